"""Tune the command's process for a short run: collect less garbage, and keep freed memory.

Each of the two saves 6 to 9 % of the processor time of tone-mapping or fusing up to 6 megapixels.
"""

import atexit
import ctypes
import gc
import os
import sys

_OBJECTS_BETWEEN_COLLECTIONS = 20_000  # a format or a method may still import a large library
_MALLOC_OPTIONS = {
    -1: 256 << 20,  # M_TRIM_THRESHOLD: the free bytes that are kept
    -2: 16 << 20,  # M_TOP_PAD: the step by which the heap grows
    -4: 0,  # M_MMAP_MAX: large blocks come from the heap too
    -8: 1,  # M_ARENA_MAX: all threads share one heap
}
_is_loading = False


def begin_loading() -> None:
    """Pause the garbage collector, because imports make many objects and free few."""
    global _is_loading
    _is_loading = True
    gc.disable()
    atexit.register(gc.freeze)  # so that the collection at exit skips every module
    # OpenBLAS's idle threads would spin for a tenth of a second, on the cores that we need.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")
    _keep_freed_memory()


def _keep_freed_memory() -> None:
    """Tell glibc to keep freed memory, which the system would have to clear for the next array."""
    if sys.platform == "linux" and (set_option := getattr(ctypes.CDLL(None), "mallopt", None)):
        for option, size in _MALLOC_OPTIONS.items():
            set_option(option, size)


def finish_loading() -> None:
    """Collect garbage again, but not among the imported objects.

    This does nothing unless `begin_loading` was called.
    """
    global _is_loading
    if not _is_loading:
        return
    _is_loading = False
    gc.freeze()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    gc.enable()
