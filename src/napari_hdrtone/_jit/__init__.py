"""Compile kernels, cache them and run them on threads. Only this package uses numba's internals."""
