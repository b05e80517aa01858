"""The argument types of a kernel as text, such as "float32[2C] const:uint8[3C] int64"."""

from collections.abc import Iterable
from typing import Any

_READ_ONLY = "const:"


def describe(arguments: Iterable[object]) -> str:
    """The signature of a call with numbers and arrays."""
    import numba

    def word(kind: Any) -> str:
        if not isinstance(kind, numba.types.Array):
            return str(kind)
        return f"{'' if kind.mutable else _READ_ONLY}{kind.dtype}[{kind.ndim}{kind.layout}]"

    return " ".join(word(numba.typeof(argument)) for argument in arguments)


def parse(signature: str) -> tuple[Any, ...]:
    """numba's types for a signature."""
    from numba import types

    def kind(word: str) -> Any:
        name, _, axes = word.removeprefix(_READ_ONLY).partition("[")
        number = types.boolean if name == "bool" else getattr(types, name)
        if not axes:
            return number
        return types.Array(number, int(axes[:-2]), axes[-2], word.startswith(_READ_ONLY))

    return tuple(map(kind, signature.split()))
