"""Shorten the start of a process, which for one picture takes longer than the work."""

import atexit
import gc

_OBJECTS_BETWEEN_COLLECTIONS = 20_000  # a format or a method may still import a large library
_is_loading = False


def begin_loading() -> None:
    """Pause the garbage collector, for imports make many objects and free few."""
    global _is_loading
    _is_loading = True
    gc.disable()
    atexit.register(gc.freeze)  # nor need the last collection visit every module


def finish_loading() -> None:
    """Collect garbage again. Does nothing unless `begin_loading` was called."""
    global _is_loading
    if not _is_loading:
        return
    _is_loading = False
    gc.freeze()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    gc.enable()
