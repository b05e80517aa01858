"""Carry a result that was found on blocks of pixels back to the pixels, along the image's edges.

Around each block the result is fitted as a line in the image, a slope and an offset, and those
are interpolated. A pixel's block depends on its position alone, so tiles can be handled apart.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from napari_hdrtone._jit.threads import run_strips
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.fastmath import f32

_REACH = 2  # rows that a block's line depends on, to each side


def block_side(shape: tuple[int, ...], longest: float) -> int:
    """The side of the smallest blocks of which at most `longest` lie along the plane."""
    return math.ceil(max(shape) / longest)


def block_sums(strip: Array, top: int, left: int, side: int) -> Array:
    """The sums of the blocks that a strip touches, whose first pixel is at `top` and `left`.

    Rows are the first axis, and columns the last.
    """
    for start in top, left:
        before = start % side
        total = np.zeros_like(strip, shape=(-(-(before + len(strip)) // side), *strip.shape[1:]))
        for line in range(side):
            part = strip[(line - before) % side :: side]
            total[int(line < before) :][: len(part)] += part
        strip = total.T
    return strip


def smoothed(plane: Array) -> Array:
    """The mean of 3 x 3 pixels with the weights 1 2 1, repeating the border."""
    for _ in range(2):
        pairs = np.empty_like(plane, shape=(len(plane) + 1, plane.shape[1]))
        np.add(plane[:-1], plane[1:], out=pairs[1:-1])
        pairs[0], pairs[-1] = 2 * plane[0], 2 * plane[-1]
        plane = (pairs[:-1] + pairs[1:]).T
    plane *= 1 / 16
    return plane


@dataclass(frozen=True)
class BlockLines:
    """A slope and an offset for each block."""

    slope: Array
    offset: Array

    @classmethod
    def fit(cls, guide: Array, values: Array, variance: Array, inner_slope: Array) -> Self:
        """Fit the blocks' `values` to their `guide`, in whose unit a step of 1 is an edge.

        The blocks cannot tell what the detail inside them should get: that is `inner_slope`, and
        it counts as much as the guide's `variance` there.
        """
        slope, offset = np.empty((2, *guide.shape), f32)

        def fill(start: int, stop: int) -> None:
            top = max(start - _REACH, 0)
            near = (plane[top : stop + _REACH] for plane in (guide, values, variance, inner_slope))
            slope[start:stop], offset[start:stop] = (
                plane[start - top : stop - top] for plane in _lines(*near)
            )

        run_strips(fill, guide.shape)
        return cls(slope, offset)

    @classmethod
    def level(cls, values: Array) -> Self:
        """Lines without slope, which only interpolate the blocks' `values`."""
        return cls(np.zeros_like(values), values)

    def at(self, rows: Array, columns: Array, side: int, guide: Array) -> Array:
        """The values of the pixels at these rising positions; a block is `side` wide."""
        first = max(int(rows[0]) // side - 1, 0)
        near = np.s_[first : rows[-1] // side + 2]
        wide = _between(np.stack([self.slope[near], self.offset[near]]), columns, side, 2)
        values, offset = _between(wide, rows, side, 1, first)
        values *= guide
        values += offset
        return np.asarray(values)


def _lines(guide: Array, values: Array, variance: Array, inner_slope: Array) -> tuple[Array, Array]:
    purity = 1 / (1 + variance)
    # A block that an edge cuts holds a tone that none of its pixels has. Put on the line
    # between the blocks on both sides, it leaves no outline.
    weight = purity**2
    slope, guide_mean, value_mean = _regression(guide, values, weight, 0.01, inner_slope)
    values = values + (1 - weight) * (value_mean + slope * (guide - guide_mean) - values)
    slope = _regression(guide, values, np.ones_like(guide), 1 - purity, inner_slope)[0]
    # Each line passes through its own block, so nothing that the blocks show is blurred.
    return slope, values - slope * guide


def _regression(
    guide: Array, values: Array, weight: Array, ridge: Array | float, prior: Array
) -> tuple[Array, Array, Array]:
    """Around each block, the weighted slope, drawn towards `prior`, and the two means."""
    total = smoothed(weight)
    guide_mean, value_mean = (smoothed(weight * plane) / total for plane in (guide, values))
    variance = total * (smoothed(ridge) if isinstance(ridge, np.ndarray) else ridge)
    covariance = total * smoothed(ridge * prior)
    guides, all_values, weights = (np.pad(each, 1, mode="edge") for each in (guide, values, weight))
    taps = [weights * f32(share) for share in (1 / 16, 1 / 8, 1 / 4)]  # as in `smoothed`
    step, weighted = np.empty_like(variance), np.empty_like(variance)
    # Differences from the means are taken first, or float32 would lose faint texture.
    for y, x in np.ndindex(3, 3):
        near = np.s_[y : y + len(guide), x : x + guide.shape[1]]
        np.subtract(guides[near], guide_mean, out=step)
        np.multiply(step, taps[y % 2 + x % 2][near], out=weighted)
        variance += np.multiply(step, weighted, out=step)
        np.subtract(all_values[near], value_mean, out=step)
        covariance += np.multiply(step, weighted, out=step)
    return covariance / variance, guide_mean, value_mean


def _between(planes: Array, positions: Array, side: int, axis: int, first: int = 0) -> Array:
    """Linear interpolation between the centres of blocks from the `first` on, along one axis."""
    if side == 1:
        return planes.take(positions - first, axis)
    centres = np.maximum((positions + 0.5) / side - 0.5, 0) - first
    before = centres.astype(np.intp)
    low, values = planes.take(before, axis, mode="clip"), planes.take(before + 1, axis, mode="clip")
    values -= low
    values *= np.expand_dims((centres - before).astype(f32), 2 - axis)
    values += low
    return np.asarray(values)
