"""Compile loops with numba, on first use.

Kernels are serial and release the GIL; `threads.run_bands` spreads them over the cores.
numba's own `parallel=True` is never used: under its workqueue threading layer the process aborts
when two threads run such kernels at once, and napari has some of its own.
"""

import functools
import threading
from collections.abc import Callable, Iterator
from types import ModuleType
from typing import Any, TypeVar, cast

from napari_hdrtone._jit import signatures

F = TypeVar("F", bound=Callable[..., Any])

# NaN and infinity keep their meaning in every kernel.
_SAFE_MATH = frozenset({"contract", "nsz", "arcp"})
# The last two only shorten compiling: kernels are no C callbacks, and use no array expressions.
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "no_rewrites": True}
_creation_lock = threading.Lock()


class LazyKernel:
    """Stands in for a numba dispatcher, so that importing a module does not import numba."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        functools.update_wrapper(self, function)
        self.name = f"{function.__module__}:{function.__qualname__}"
        self.size = len(function.__code__.co_code)
        self._function = function
        self._options = {**_OPTIONS, **options}
        self._entry: Any = None
        self._part: Any = None
        self._has_cache = False

    def __call__(self, *arguments: Any) -> Any:
        return self._dispatcher()(*arguments)

    def __reduce__(self) -> str:
        return self._function.__qualname__

    @property
    def can_be_cached(self) -> bool:
        self._dispatcher()
        return self._has_cache

    def load(self, signature: str) -> bool:
        """Load a version from the cache, if it is there."""
        if not self.can_be_cached:
            return False
        from napari_hdrtone._jit.cache import load_cached

        return load_cached(self._dispatcher(), signatures.parse(signature))

    def compile(self, signature: str) -> None:
        self._dispatcher().compile(signatures.parse(signature))

    def _dispatcher(self) -> Any:
        if self._entry is None:
            import numba

            with _creation_lock:
                if self._entry is None:
                    entry = numba.njit(**self._options)(self._function)
                    if not numba.config.DISABLE_JIT:
                        self._has_cache = _enable_cache(entry, self._fingerprint)
                    self._entry = entry
        return self._entry

    @property
    def _numba_type_(self) -> Any:
        """Lets one kernel call another, which then needs no wrapper for Python, nor a cache."""
        if self._part is None:  # the compiler's lock is held
            import numba

            self._part = numba.njit(no_cpython_wrapper=True, **self._options)(self._function)
        return self._part._numba_type_

    @functools.cached_property
    def _fingerprint(self) -> str:
        """Changes with the code, the options, and the constants and kernels that the code names."""
        import hashlib

        code = self._function.__code__
        options = {
            name: sorted(value) if isinstance(value, set) else value
            for name, value in self._options.items()
        }
        parts: list[object] = [code.co_code, code.co_consts, code.co_names, options]
        for value in _named_values(self._function.__globals__, code.co_names):
            parts.append(value._fingerprint if isinstance(value, LazyKernel) else value)
        return hashlib.sha256(repr(parts).encode()).hexdigest()


def _enable_cache(dispatcher: Any, fingerprint: str) -> bool:
    try:
        from napari_hdrtone._jit.cache import enable_cache

        return enable_cache(dispatcher, fingerprint)
    except (ImportError, AttributeError, TypeError):
        return False  # numba's internals have moved; each process then compiles for itself


def _named_values(namespace: dict[str, Any], names: tuple[str, ...]) -> Iterator[object]:
    """What `names` stand for in a module, and in those of our modules that it names."""
    for value in (namespace[name] for name in names if name in namespace):
        if not isinstance(value, ModuleType):
            yield value if isinstance(value, LazyKernel) or not callable(value) else None
        elif value.__name__.startswith(__name__.partition(".")[0]):
            yield from _named_values(vars(value), names)


def kernel(function: F) -> F:
    """Compile `function`. It takes positional arguments only."""
    return cast(F, LazyKernel(function, fastmath=set(_SAFE_MATH)))


def summing_kernel(function: F) -> F:
    """Like `kernel`, but sums may be reordered, which lets reductions vectorise."""
    return cast(F, LazyKernel(function, fastmath={*_SAFE_MATH, "reassoc"}))


def inline(function: F) -> F:
    """Compile a small helper into the kernels that call it, so their loops still vectorise."""
    return cast(F, LazyKernel(function, fastmath=set(_SAFE_MATH), forceinline=True))
