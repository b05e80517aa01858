"""Compiling, the kernel cache and the thread pool: all use of numba's internals."""
