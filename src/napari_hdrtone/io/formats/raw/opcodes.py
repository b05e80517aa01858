"""Apply DNG's opcodes, the corrections that a camera leaves to the reader (DNG 1.7, chapter 7).

All fourteen are applied, whether or not the file calls them optional. Nothing is clipped.
"""

import struct
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from napari_hdrtone.core.errors import warn
from napari_hdrtone.io.formats.boxes import Fields
from napari_hdrtone.io.formats.raw.warps import WARPS, optical_axis, warp
from napari_hdrtone.numerics.arrays import Array

_NAMES = (
    *("WarpRectilinear", "WarpFisheye", "FixVignetteRadial", "FixBadPixelsConstant"),
    *("FixBadPixelsList", "TrimBounds", "MapTable", "MapPolynomial", "GainMap", "DeltaPerRow"),
    *("DeltaPerColumn", "ScalePerRow", "ScalePerColumn", "WarpRectilinear2"),
)
_GAINS = ("FixVignetteRadial", "GainMap", "ScalePerRow", "ScalePerColumn")
_OPTIONAL = 1
_HIGHEST_DEGREE = 8
_LARGEST = 1e30
_TABLE_TOP = 65535


class SampleScale(NamedTuple):
    """The value at which a table ends, and a pixel's width divided by its height."""

    white: float
    aspect: float


class Opcode(NamedTuple):
    name: str
    is_optional: bool
    parameters: bytes

    @property
    def is_known(self) -> bool:
        """Whether `apply_opcodes` can apply it."""
        return self.name in _NAMES

    @property
    def is_gain(self) -> bool:
        """Whether it multiplies the values, and so also moves the level at which they saturate."""
        return self.name in _GAINS

    @property
    def moves_pixels(self) -> bool:
        """Whether it warps or crops the picture."""
        return self.name in WARPS or self.name == "TrimBounds"


def parse_opcodes(data: bytes) -> Iterator[Opcode]:
    """Yield the opcodes of a list, and raise ValueError if it is not valid."""
    fields = Fields(data, "its list of corrections")
    has_fallback = False
    for _ in range(fields.number(4) if data else 0):
        number, _, flags, size = (fields.number(4) for _ in range(4))
        name = _NAMES[number - 1] if 0 < number <= len(_NAMES) else f"number {number}"
        opcode = Opcode(name, bool(flags & _OPTIONAL), fields.take(size))
        # An older warp after an optional WarpRectilinear2 is only for readers that skip that one.
        if not (has_fallback and name in ("WarpRectilinear", "WarpFisheye")):
            has_fallback = name == "WarpRectilinear2" and opcode.is_optional
            yield opcode


def announce_skipped(path: Path, opcodes: list[Opcode]) -> None:
    """Warn of those among the skipped `opcodes` that the file marks as mandatory."""
    if names := dict.fromkeys(each.name for each in opcodes if not each.is_optional):
        warn(
            f"{path} is read without its mandatory DNG opcode {', '.join(names)}; if the picture "
            "is distorted or wrong, develop it in a RAW converter and save it as TIFF."
        )


def apply_opcodes(values: Array, opcodes: list[Opcode], scale: SampleScale) -> Array:
    """Correct float32 (H, W, planes) in place, and return the part that is not trimmed off."""
    for opcode in opcodes:
        if not opcode.is_known:
            continue
        fields = Fields(opcode.parameters, f"its opcode {opcode.name}")
        with np.errstate(all="ignore"):
            if opcode.name == "TrimBounds":
                values = _trimmed(values, fields)
            elif opcode.name in WARPS:
                warp(opcode.name, values, fields, scale.aspect)
            else:
                _STEPS[opcode.name](values, fields, scale)
        if not -_LARGEST < values.min() <= values.max() < _LARGEST:
            raise ValueError(f"its opcode {opcode.name} gives impossible values")
    return values


def _trimmed(values: Array, fields: Fields) -> Array:
    top, left, bottom, right = (fields.number(4) for _ in range(4))
    if not (top < bottom <= values.shape[0] and left < right <= values.shape[1]):
        raise ValueError("its opcode TrimBounds reaches outside the picture")
    return values[top:bottom, left:right]


def _numbers(fields: Fields, kind: str, count: int) -> Array:
    return np.frombuffer(fields.take(count * struct.calcsize(kind)), f">{kind}")


def _area(values: Array, fields: Fields) -> tuple[Array, list[Array]]:
    """Read an opcode's area, and return a view of its samples with their indices on each axis."""
    top, left, bottom, right, plane, planes, down, across = (fields.number(4) for _ in range(8))
    if bottom <= top or right <= left:  # an empty rectangle stands for the whole picture
        top, left, bottom, right = 0, 0, *values.shape[:2]
    if not (down and across):
        raise ValueError("one of its opcodes has a pitch of zero")
    area = np.s_[top:bottom:down, left:right:across, plane : plane + planes]
    return values[area], [np.arange(n)[part] for n, part in zip(values.shape, area, strict=True)]


def _map_table(values: Array, fields: Fields, scale: SampleScale) -> None:
    part, _ = _area(values, fields)
    table = _numbers(fields, "H", fields.number(4))
    step = scale.white / _TABLE_TOP
    levels = np.arange(len(table)) * step
    for plane in np.moveaxis(part, -1, 0):
        plane[...] = np.interp(plane, levels, table * step)


def _map_polynomial(values: Array, fields: Fields, scale: SampleScale) -> None:
    part, _ = _area(values, fields)
    if (degree := fields.number(4)) > _HIGHEST_DEGREE:
        raise ValueError(f"its opcode MapPolynomial has the degree {degree}")
    coefficients = _numbers(fields, "d", degree + 1)[::-1]
    for row in part:
        row[...] = np.polyval(coefficients, row)


def _gain_map(values: Array, fields: Fields, scale: SampleScale) -> None:
    part, (*places, planes) = _area(values, fields)
    points = fields.number(4), fields.number(4)
    spacing, origin = _numbers(fields, "d", 4).reshape(2, 2)
    depth = fields.number(4)
    gains = _numbers(fields, "f", points[0] * points[1] * depth)
    if not gains.size:
        raise ValueError("its opcode GainMap is empty")
    gains = gains.reshape(*points, depth)[..., np.minimum(planes, depth - 1)]
    for axis in (1, 0):
        place = ((places[axis] + 0.5) / values.shape[axis] - origin[axis]) / spacing[axis]
        share, before = np.modf(np.nan_to_num(place).clip(0, points[axis] - 1))
        low, high = (gains.take(before.astype(int) + n, axis, mode="clip") for n in (0, 1))
        gains = low + (high - low) * share.astype(np.float32).reshape(-1, *[1] * (2 - axis))
    part *= gains


def _vignette(values: Array, fields: Fields, scale: SampleScale) -> None:
    """Multiply by a polynomial in the squared radius, which is 1 in the farthest corner."""
    *terms, across, down = _numbers(fields, "d", 7)
    centre, units = optical_axis(values.shape, across, down, scale.aspect)
    rows, columns = (
        (np.arange(values.shape[axis]) - centre[axis]) / units[axis] for axis in (0, 1)
    )
    for row, y in zip(values, rows, strict=True):
        row *= np.polyval([*terms[::-1], 1], y**2 + columns**2)[:, None]


def _per_line(operation: np.ufunc, axis: int) -> Callable[[Array, Fields, SampleScale], None]:
    """Return the step that applies `operation` with one number for each row (axis 0) or column."""

    def step(values: Array, fields: Fields, scale: SampleScale) -> None:
        lines = np.moveaxis(_area(values, fields)[0], axis, -1)
        numbers = _numbers(fields, "f", fields.number(4))
        if len(numbers) < lines.shape[-1]:
            raise ValueError("one of its opcodes has too few values")
        operation(lines, numbers[: lines.shape[-1]], out=lines)

    return step


def _bad_constant(values: Array, fields: Fields, scale: SampleScale) -> None:
    _fill(values[..., 0], values[..., 0] == fields.number(4))


def _bad_list(values: Array, fields: Fields, scale: SampleScale) -> None:
    _, points, rectangles = (fields.number(4) for _ in range(3))
    is_bad = np.zeros(values.shape[:2], bool)
    for row, column in _numbers(fields, "I", 2 * points).reshape(-1, 2).tolist():
        is_bad[row : row + 1, column : column + 1] = True
    for top, left, bottom, right in _numbers(fields, "I", 4 * rectangles).reshape(-1, 4).tolist():
        is_bad[top:bottom, left:right] = True
    _fill(values[..., 0], is_bad)


def _fill(mosaic: Array, is_bad: Array) -> None:
    """Give each bad site of a Bayer mosaic the mean of the good ones of its colour around it."""
    sites = np.array(np.nonzero(is_bad))
    total, count = np.zeros((2, sites.shape[1]))
    for step in np.ndindex(3, 3):
        near = sites + 2 * np.array(step)[:, None] - 2
        is_inside = (near >= 0) & (near < np.array(mosaic.shape)[:, None])
        place = tuple(np.where(is_inside, near, sites))
        total += mosaic[place] * ~is_bad[place]
        count += ~is_bad[place]
    mosaic[is_bad] = np.where(count > 0, total / count, mosaic[is_bad])


_STEPS: dict[str, Callable[[Array, Fields, SampleScale], None]] = {
    "FixVignetteRadial": _vignette,
    "FixBadPixelsConstant": _bad_constant,
    "FixBadPixelsList": _bad_list,
    "MapTable": _map_table,
    "MapPolynomial": _map_polynomial,
    "GainMap": _gain_map,
    "DeltaPerRow": _per_line(np.add, 0),
    "DeltaPerColumn": _per_line(np.add, 1),
    "ScalePerRow": _per_line(np.multiply, 0),
    "ScalePerColumn": _per_line(np.multiply, 1),
}
