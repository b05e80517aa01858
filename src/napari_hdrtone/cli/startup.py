"""Shorten the start of a process, which for one picture takes longer than the work."""

import atexit
import ctypes
import gc
import os
import sys

_OBJECTS_BETWEEN_COLLECTIONS = 20_000  # a format or a method may still import a large library
# glibc's options: what it keeps when freed, its step of growth, no blocks mapped apart, one heap.
_MALLOC_OPTIONS = {-1: 256 << 20, -2: 16 << 20, -4: 0, -8: 1}
_is_loading = False


def begin_loading() -> None:
    """Pause the garbage collector, for imports make many objects and free few."""
    global _is_loading
    _is_loading = True
    gc.disable()
    atexit.register(gc.freeze)  # nor need the last collection visit every module
    # OpenBLAS's idle threads would spin for a tenth of a second, on the cores that we need.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")
    _keep_freed_memory()


def _keep_freed_memory() -> None:
    """Memory that goes back to the system must be cleared anew for NumPy's next array."""
    if sys.platform == "linux" and (set_option := getattr(ctypes.CDLL(None), "mallopt", None)):
        for option, size in _MALLOC_OPTIONS.items():
            set_option(option, size)


def finish_loading() -> None:
    """Collect garbage again. Does nothing unless `begin_loading` was called."""
    global _is_loading
    if not _is_loading:
        return
    _is_loading = False
    gc.freeze()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    gc.enable()
