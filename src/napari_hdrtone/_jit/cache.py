"""numba's cache on disk, made safe against upgrades and quicker to start.

This builds on numba's internals. If a later numba renames a method that is overridden here, the
override falls idle and numba's own behaviour remains.
"""

from collections.abc import Callable
from contextlib import suppress
from contextvars import ContextVar
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

# Loading without the compiler's tables is a matter of symbols, and a missing one ends the process.
_NEWEST_TESTED = (0, 68)
_only_loading: ContextVar[bool] = ContextVar("only_loading", default=False)


class _NotCachedError(Exception):
    pass


class _KernelCache(FunctionCache):  # type: ignore[misc]  # numba has no types
    def __init__(self, function: Callable[..., Any], fingerprint: str) -> None:
        super().__init__(function)
        self._fingerprint = fingerprint

    def _index_key(self, *arguments: Any) -> Any:
        """numba looks at a kernel's own file alone, and not at what it takes from others."""
        return super()._index_key(*arguments), self._fingerprint

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        if numba.version_info.short <= _NEWEST_TESTED:
            # numba would first import all that it can compile, and SciPy's linear algebra.
            rtsys.initialize(target_context)
            found = None
            with suppress(OSError):
                found = self._load_overload(sig, target_context)
        else:
            found = super().load_overload(sig, target_context)
        # Two processes that save one kernel at once can leave the index naming the other's types.
        if found is not None and tuple(found.signature.args) == tuple(sig):
            return found
        if _only_loading.get():
            raise _NotCachedError
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):  # a full disk costs only the next start its time
            super().save_overload(sig, data)


def enable_cache(dispatcher: Any, fingerprint: str) -> bool:
    """Keep a dispatcher's code on disk, for as long as `fingerprint` holds, if there is a place."""
    try:
        dispatcher._cache = _KernelCache(dispatcher.py_func, fingerprint)
    except RuntimeError:  # neither the installation nor the home folder is writable
        return False
    return True


def load_cached(dispatcher: Any, types: tuple[Any, ...]) -> bool:
    """Load the code for these argument types; False if it would have to be compiled."""
    token = _only_loading.set(True)
    try:
        dispatcher.compile(types)
    except _NotCachedError:
        return False
    finally:
        _only_loading.reset(token)
    return True
