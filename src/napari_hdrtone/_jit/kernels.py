"""Compile loops with numba, on first use.

Kernels are serial and release the GIL; `threads.run_bands` spreads them over the cores.
numba's own `parallel=True` is never used: under its workqueue threading layer the process aborts
when two threads run such kernels at once, and napari has some of its own.
"""

import functools
import threading
from collections.abc import Callable, Iterable, Iterator
from types import ModuleType
from typing import TYPE_CHECKING, TypeVar, cast

if TYPE_CHECKING:
    from numba.core.dispatcher import Dispatcher
    from numba.core.types import Type

F = TypeVar("F", bound=Callable[..., object])

# NaN and infinity keep their meaning in every kernel.
_SAFE_MATH = frozenset({"contract", "nsz", "arcp"})
# The last two options only shorten compiling, as kernels need no C callback or array expression.
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "no_rewrites": True}
_PACKAGE = __name__.partition(".")[0]
_creation_lock = threading.Lock()
_READ_ONLY = "const:"


class LazyKernel:
    """A function that numba compiles at its first call, so that importing it does not import numba.

    Attributes
    ----------
    name
        The function as "module:name".
    size
        The length of its bytecode, which is a rough measure of the time that compiling takes.
    """

    def __init__(self, function: Callable[..., object], **options: object) -> None:
        functools.update_wrapper(self, function)
        self.name = f"{function.__module__}:{function.__qualname__}"
        self.size = len(function.__code__.co_code)
        self._function = function
        self._options = {**_OPTIONS, **options}
        self._for_python: Dispatcher | None = None
        self._for_kernels: Dispatcher | None = None
        self._has_cache = False

    def __call__(self, *arguments: object) -> object:
        return self._dispatcher()(*arguments)

    def __reduce__(self) -> str:
        return self._function.__qualname__

    @property
    def can_be_cached(self) -> bool:
        """Whether compiled code is kept on disk."""
        self._dispatcher()
        return self._has_cache

    def load(self, signature: str) -> bool:
        """Load the code for a signature from the cache, and return whether it was there."""
        if not self.can_be_cached:
            return False
        from napari_hdrtone._jit.cache import load_cached

        return load_cached(self._dispatcher(), parse_signature(signature))

    def compile(self, signature: str) -> None:
        """Compile the code for a signature, which is written as by `signature_of`."""
        self._dispatcher().compile(parse_signature(signature))

    def _dispatcher(self) -> "Dispatcher":
        """Return the numba dispatcher for calls from Python, and make it if there is none yet."""
        if self._for_python is None:
            import numba

            with _creation_lock:
                if self._for_python is None:
                    entry = numba.njit(**self._options)(self._function)
                    if not numba.config.DISABLE_JIT:
                        self._has_cache = _enable_cache(entry, self._fingerprint)
                    self._for_python = entry
        return self._for_python

    @property
    def _numba_type_(self) -> object:
        """The type that numba looks up when one kernel calls another.

        That version needs no wrapper for Python and no cache, since it becomes part of its caller.
        """
        if self._for_kernels is None:  # the compiler's lock is held
            import numba

            self._for_kernels = numba.njit(no_cpython_wrapper=True, **self._options)(self._function)
        return self._for_kernels._numba_type_

    @functools.cached_property
    def _fingerprint(self) -> str:
        """A hash of the code, its options, and the constants and kernels that it refers to."""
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


def _enable_cache(dispatcher: "Dispatcher", fingerprint: str) -> bool:
    try:
        from napari_hdrtone._jit.cache import enable_cache

        return enable_cache(dispatcher, fingerprint)
    except (ImportError, AttributeError, TypeError):
        return False  # numba's internals have moved; each process then compiles for itself


def _named_values(namespace: dict[str, object], names: tuple[str, ...]) -> Iterator[object]:
    """Yield the values of `names` in a module, and in those of our modules that it refers to."""
    for value in (namespace[name] for name in names if name in namespace):
        if isinstance(value, ModuleType):
            if value.__name__.startswith(_PACKAGE):
                yield from _named_values(vars(value), names)
        elif callable(value) and not isinstance(value, LazyKernel):
            yield None  # its repr may hold an address, which differs from run to run
        else:
            yield value


def kernel(function: F) -> F:
    """Compile `function` when it is first called. It can then take only positional arguments."""
    return cast(F, LazyKernel(function, fastmath=set(_SAFE_MATH)))


def summing_kernel(function: F) -> F:
    """Compile like `kernel`, but allow sums to be reordered, so that reductions can vectorise."""
    return cast(F, LazyKernel(function, fastmath={*_SAFE_MATH, "reassoc"}))


def inline(function: F) -> F:
    """Compile a small helper into the kernels that call it, so that their loops still vectorise."""
    return cast(F, LazyKernel(function, fastmath=set(_SAFE_MATH), forceinline=True))


def signature_of(arguments: Iterable[object]) -> str:
    """Return the signature of a call whose arguments are numbers and arrays, as text.

    An example is "float32[2C] const:uint8[3C] int64". An array is written as its number type, then
    its number of axes and its memory layout in brackets. "const:" marks one that is read-only.
    """
    import numba

    def word(kind: "Type") -> str:
        if not isinstance(kind, numba.types.Array):
            return str(kind)
        prefix = "" if kind.mutable else _READ_ONLY
        return f"{prefix}{kind.dtype}[{kind.ndim}{kind.layout}]"

    return " ".join(word(numba.typeof(argument)) for argument in arguments)


def parse_signature(signature: str) -> tuple["Type", ...]:
    """Return numba's types for a signature that `signature_of` wrote."""
    from numba import types

    def kind(word: str) -> "Type":
        name, _, axes = word.removeprefix(_READ_ONLY).partition("[")
        number = types.boolean if name == "bool" else getattr(types, name)
        if not axes:
            return number
        return types.Array(number, int(axes[:-2]), axes[-2], word.startswith(_READ_ONLY))

    return tuple(map(kind, signature.split()))
