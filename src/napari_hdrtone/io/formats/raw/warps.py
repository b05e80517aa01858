"""Correct a lens's distortion and colour fringes, as DNG's three warp opcodes describe them.

Each opcode says where in the stored picture a corrected pixel lies. The pixel's distance from the
optical centre is multiplied by a ratio that depends on that distance, and two tangential terms are
added. Distances are measured so that the farthest corner is at 1.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from napari_hdrtone._jit.kernels import kernel
from napari_hdrtone._jit.threads import run_bands
from napari_hdrtone.io.formats.boxes import Fields
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.fastmath import f32
from napari_hdrtone.numerics.homography import cubic_taps, cubic_weights

# The number of coefficients that each opcode gives for one plane.
WARPS = {"WarpRectilinear": 6, "WarpFisheye": 4, "WarpRectilinear2": 19}

_RADII = np.linspace(1e-9, 1, 4097)  # at which the ratio is tabulated; it may be 0 / 0 at zero


class _Lens(NamedTuple):
    """One plane's distortion: the ratio at each of `_RADII`, and the two tangential terms."""

    ratios: Array
    tangential: Array


def warp(name: str, values: Array, fields: Fields, aspect: float) -> None:
    """Apply a warp opcode to float32 (H, W, planes) in place.

    Parameters
    ----------
    name, fields
        The opcode, which is one of `WARPS`, and its parameters.
    aspect
        A pixel's width divided by its height.
    """
    count = fields.number(4)
    if count not in (1, values.shape[-1]):
        raise ValueError(f"its opcode {name} is for {count} colours")
    numbers = np.frombuffer(fields.take(8 * (count * WARPS[name] + 2)), ">f8").astype(float)
    is_reciprocal = name == "WarpRectilinear2" and fields.number(4) != 0
    lenses = [_lens(name, each, is_reciprocal) for each in numbers[:-2].reshape(count, -1)]
    if not (np.isfinite(numbers).all() and all(np.isfinite(each.ratios).all() for each in lenses)):
        raise ValueError(f"its opcode {name} gives impossible positions")
    centre, units = optical_axis(values.shape, numbers[-2], numbers[-1], aspect)
    for index, plane in enumerate(np.moveaxis(values, -1, 0)):
        lens = lenses[index % count]
        if lens.tangential.any() or (lens.ratios != 1).any():
            stored = plane.copy()
            run_bands(_resample, plane.shape, stored, *lens, centre, units, plane)


def optical_axis(
    shape: tuple[int, ...], across: float, down: float, aspect: float
) -> tuple[Array, Array]:
    """Return the row and column of the optical centre, and the unit of distance in each.

    Parameters
    ----------
    shape
        The picture's shape, which begins with its height and width.
    across, down
        The centre, as fractions of the width and of the height.
    aspect
        A pixel's width divided by its height.
    """
    size, fractions = np.array(shape[:2]), np.array([down, across])
    sides = np.array([1, aspect])
    farthest = np.hypot(*(np.maximum(fractions, 1 - fractions) * size * sides))
    return fractions * size - 0.5, farthest / sides


def _lens(name: str, terms: Array, is_reciprocal: bool) -> _Lens:
    """Evaluate one plane's coefficients."""
    if name == "WarpRectilinear":
        return _Lens(polyval(_RADII**2, terms[:4]), terms[4:])
    if name == "WarpFisheye":
        angles = np.arctan(_RADII)
        return _Lens(angles * polyval(angles**2, terms) / _RADII, np.zeros(2))
    nearest, farthest = terms[17:]  # the radii between which the polynomial holds
    ratios = polyval(_RADII.clip(nearest, farthest), terms[:15])
    return _Lens(1 / ratios if is_reciprocal else ratios, terms[15:17])


@kernel
def _resample(
    stored: Array,
    ratios: Array,
    tangential: Array,
    centre: Array,
    units: Array,
    out: Array,
    start: int,
    stop: int,
) -> None:
    """Fill these rows of `out` with the values of `stored` at their distorted positions."""
    for row in range(start, stop):
        y = (row - centre[0]) / units[0]
        for column in range(out.shape[1]):
            x = (column - centre[1]) / units[1]
            squared = x * x + y * y
            at = _within(math.sqrt(squared), 1.0) * (ratios.size - 1)
            index = min(int(at), ratios.size - 2)
            ratio = ratios[index] + (at - index) * (ratios[index + 1] - ratios[index])
            down = y * ratio + tangential[0] * (squared + 2 * y * y) + 2 * tangential[1] * x * y
            across = x * ratio + tangential[1] * (squared + 2 * x * x) + 2 * tangential[0] * x * y
            out[row, column] = _interpolate(
                stored, centre[0] + units[0] * down, centre[1] + units[1] * across
            )


@kernel
def _interpolate(plane: Array, y: float, x: float) -> float:
    """Interpolate bicubically. A position outside the plane takes the value at its edge.

    The result is kept between the four nearest values, or a lamp would get a black ring.
    """
    height, width = plane.shape
    y, x = _within(y, height - 1.0), _within(x, width - 1.0)
    rows = cubic_taps(y, height)
    before, left, right, after = cubic_taps(x, width)
    down, across = cubic_weights(f32(y - int(y))), cubic_weights(f32(x - int(x)))
    value = 0.0
    for step in range(4):
        row = rows[step]
        value += down[step] * (
            across[0] * plane[row, before]
            + across[1] * plane[row, left]
            + across[2] * plane[row, right]
            + across[3] * plane[row, after]
        )
    top, bottom = rows[1], rows[2]
    nearest = (plane[top, left], plane[top, right], plane[bottom, left], plane[bottom, right])
    return float(min(max(value, min(nearest)), max(nearest)))


@kernel
def _within(value: float, highest: float) -> float:
    """Clip a value to the range from 0 to `highest`. NaN becomes 0, as it must not be an index."""
    return min(value, highest) if value > 0 else 0.0
