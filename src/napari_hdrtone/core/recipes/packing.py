"""Convert dataclasses that hold arrays to compact JSON data, and back."""

import base64
import math
import typing
import zlib
from collections.abc import Mapping
from dataclasses import MISSING, fields, is_dataclass
from typing import Any, TypeVar

import numpy as np

from napari_hdrtone.numerics.arrays import Array

D = TypeVar("D")

_LARGEST_ARRAY = 1 << 20


def pack(value: object) -> object:
    """Convert `value` to JSON data, with arrays as float32 and without fields at their defaults."""
    if isinstance(value, np.ndarray):
        return f"{'x'.join(map(str, value.shape))}:{_compressed(value)}"
    if is_dataclass(value):
        packed = {item.name: pack(getattr(value, item.name)) for item in fields(value)}
        defaults = {item.name: item.default for item in fields(value)}
        return {
            name: own
            for name, own in packed.items()
            if defaults[name] is MISSING or own != pack(defaults[name])
        }
    if isinstance(value, tuple):
        return [pack(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def unpack(kind: type[D], packed: Mapping[str, object]) -> D:
    """Rebuild the dataclass that `pack` was given. Damaged data raises ValueError or TypeError."""
    hints = typing.get_type_hints(kind)
    return kind(**{name: _value(hints[name], packed[name]) for name in hints if name in packed})


def _value(hint: object, packed: Any) -> Any:
    """Rebuild one field from its JSON data, as its type annotation `hint` describes it."""
    options = (hint, *typing.get_args(hint))
    if packed is None and type(None) in options:
        return None
    if Array in options:
        return _array(packed)
    if nested := [each for each in options if isinstance(each, type) and is_dataclass(each)]:
        return unpack(nested[0], packed)
    if isinstance(packed, list) and hint is not float:
        item_hint = float if hint == tuple[float, ...] else object
        return tuple(_value(item_hint, item) for item in packed)
    if typing.get_origin(hint) is typing.Literal and packed not in options:
        raise ValueError(f"{packed!r} is not known")
    if (hint is float or isinstance(packed, float)) and not math.isfinite(packed):
        raise ValueError("a number is not finite")
    return packed


def _compressed(array: Array) -> str:
    """Compress losslessly. The second differences of a smooth curve's bit patterns are tiny."""
    bits = np.ascontiguousarray(array, "<f4").ravel().view("<i4")
    steps = np.diff(bits, 2, prepend=np.zeros(2, "<i4"))
    unsigned = ((steps << 1) ^ (steps >> 31)).astype("<i4")
    by_significance = unsigned.view(np.uint8).reshape(-1, 4).T.tobytes()
    packer = zlib.compressobj(strategy=zlib.Z_RLE)
    return base64.b64encode(packer.compress(by_significance) + packer.flush()).decode()


def _array(text: str) -> Array:
    """Rebuild an array that `pack` wrote as its shape, a colon and the compressed values."""
    sides, _, data = str(text).partition(":")
    shape = [int(side) for side in sides.split("x")]
    if min(shape) < 0 or math.prod(shape) > _LARGEST_ARRAY:
        raise ValueError(f"a table has the size {sides}")
    try:
        raw = zlib.decompressobj().decompress(base64.b64decode(data), 4 * math.prod(shape) + 1)
    except zlib.error as error:
        raise ValueError("a table is cut short or changed") from error
    unsigned = np.frombuffer(raw, np.uint8).reshape(4, -1).T.copy().view("<u4").ravel()
    steps = (unsigned >> 1) ^ -(unsigned & 1)
    array: Array = (
        steps.cumsum(dtype=np.uint32).cumsum(dtype=np.uint32).view(np.float32).reshape(shape)
    )
    if not np.isfinite(array).all():
        raise ValueError("a table is not finite")
    return array
