"""Extend numba's cache on disk, so that it notices upgrades and loads more quickly.

This builds on numba's internals. If a later numba renames a method that is overridden here, the
override is no longer called, and numba's own behaviour remains.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from contextvars import ContextVar

import numba
from numba.core.caching import FunctionCache
from numba.core.dispatcher import Dispatcher
from numba.core.runtime import rtsys

# The quick way of loading skips the compiler's set-up. If a newer numba needed a symbol from it,
# the process would crash, so that way is taken only in the versions that we have tested.
_NEWEST_TESTED = (0, 68)
_only_loading: ContextVar[bool] = ContextVar("only_loading", default=False)


class _NotCachedError(Exception):
    """Raised to stop numba from compiling when only loading was asked for."""


class _KernelCache(FunctionCache):  # type: ignore[misc]  # numba has no types
    """A function's cache whose entries are valid for one fingerprint of its code."""

    def __init__(self, function: Callable[..., object], fingerprint: str) -> None:
        super().__init__(function)
        self._fingerprint = fingerprint

    def _index_key(self, *arguments: object) -> object:
        """Add the fingerprint, since numba does not notice changes outside a kernel's own file."""
        return super()._index_key(*arguments), self._fingerprint

    def load_overload(self, sig: Sequence[object], target_context: object) -> object:
        """Return the cached code for a signature, or None if it must be compiled."""
        if numba.version_info.short <= _NEWEST_TESTED:
            # numba would first import all that it can compile, and SciPy's linear algebra.
            rtsys.initialize(target_context)
            found = None
            with suppress(OSError):
                found = self._load_overload(sig, target_context)
        else:
            found = super().load_overload(sig, target_context)
        # If two processes save one kernel at once, the index may point to code for other types.
        if found is not None and tuple(found.signature.args) == tuple(sig):
            return found
        if _only_loading.get():
            raise _NotCachedError
        return None

    def save_overload(self, sig: Sequence[object], data: object) -> None:
        with suppress(OSError):  # if the disk is full, the next start simply compiles again
            super().save_overload(sig, data)


def enable_cache(dispatcher: Dispatcher, fingerprint: str) -> bool:
    """Cache a dispatcher's code on disk for as long as `fingerprint` stays the same.

    Return False if there is no folder that can be written to.
    """
    try:
        dispatcher._cache = _KernelCache(dispatcher.py_func, fingerprint)
    except RuntimeError:  # neither the installation nor the home folder is writable
        return False
    return True


def load_cached(dispatcher: Dispatcher, types: tuple[object, ...]) -> bool:
    """Load the code for these argument types, and return False if it is not in the cache."""
    token = _only_loading.set(True)
    try:
        dispatcher.compile(types)
    except _NotCachedError:
        return False
    finally:
        _only_loading.reset(token)
    return True
