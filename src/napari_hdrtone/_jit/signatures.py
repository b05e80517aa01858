"""Write and read a kernel's argument types as text, such as "float32[2C] const:uint8[3C] int64".

An array is written as its number type, then its number of axes and its memory layout in brackets.
"const:" marks one that is read-only.
"""

from collections.abc import Iterable
from typing import Any

_READ_ONLY = "const:"


def describe(arguments: Iterable[object]) -> str:
    """Return the signature of a call whose arguments are numbers and arrays."""
    import numba

    def word(kind: Any) -> str:
        if not isinstance(kind, numba.types.Array):
            return str(kind)
        prefix = "" if kind.mutable else _READ_ONLY
        return f"{prefix}{kind.dtype}[{kind.ndim}{kind.layout}]"

    return " ".join(word(numba.typeof(argument)) for argument in arguments)


def parse(signature: str) -> tuple[Any, ...]:
    """Return numba's types for a signature that `describe` wrote."""
    from numba import types

    def kind(word: str) -> Any:
        name, _, axes = word.removeprefix(_READ_ONLY).partition("[")
        number = types.boolean if name == "bool" else getattr(types, name)
        if not axes:
            return number
        return types.Array(number, int(axes[:-2]), axes[-2], word.startswith(_READ_ONLY))

    return tuple(map(kind, signature.split()))
