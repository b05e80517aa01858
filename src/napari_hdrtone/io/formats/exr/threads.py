"""Give the OpenEXR library threads while it reads or writes. By default it has none."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import OpenEXR

from napari_hdrtone._jit.threads import thread_count

_lock = threading.Lock()
_users: list[int] = []  # an entry for each open block: the pool's size before the first


@contextmanager
def library_threads() -> Iterator[None]:
    """Enlarge the library's thread pool for the duration of the block.

    The pool is global, and would hang a forked process, so the last block to end restores it.
    """
    with _lock:
        _users.append(_users[0] if _users else OpenEXR.global_thread_count())
        if len(_users) == 1 and thread_count() > 1:
            OpenEXR.set_global_thread_count(thread_count())
    try:
        yield
    finally:
        with _lock:
            before = _users.pop()
            if not _users:
                OpenEXR.set_global_thread_count(before)
