"""Enlarge a result that was computed on blocks of pixels, so that it follows the image's edges.

Around each block the result is fitted as a linear function of a guide image. The slopes and offsets
are interpolated, and applied to the guide at full size. A pixel's block depends on its position
alone, so tiles can be processed separately.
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
    """Return the side of the smallest blocks of which at most `longest` fit along a plane."""
    return math.ceil(max(shape) / longest)


def block_sums(strip: Array, top: int, left: int, side: int) -> Array:
    """Sum a strip of an image within each block of `side` x `side` pixels that it touches.

    The strip's first pixel lies at row `top` and column `left` of the image. Its rows are the first
    axis, and its columns the last.
    """
    for start in top, left:
        before = start % side
        count = math.ceil((before + len(strip)) / side)
        total = np.zeros_like(strip, shape=(count, *strip.shape[1:]))
        for line in range(side):
            part = strip[(line - before) % side :: side]
            # The strip begins inside a block, so the lines before that first occur in the next one.
            total[int(line < before) :][: len(part)] += part
        strip = total.T
    return strip


def smoothed(plane: Array) -> Array:
    """Return the mean of 3 x 3 pixels with the weights 1 2 1, repeating the border pixels."""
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
        """Fit the blocks' `values` as a linear function of their `guide`. All arrays are (h, w).

        Parameters
        ----------
        guide
            The mean of the guide in each block, scaled so that a step of 1 is an edge.
        variance
            The variance of the guide within each block.
        inner_slope
            The slope for detail within a block, which the blocks cannot show. It counts in
            proportion to `variance`.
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
        """Return lines without slope, which only interpolate the blocks' `values`."""
        return cls(np.zeros_like(values), values)

    def at(self, rows: Array, columns: Array, side: int, guide: Array) -> Array:
        """Return the values at the pixels in these increasing `rows` and `columns`.

        `side` is the width of a block in pixels, and `guide` is the guide at those pixels.
        """
        first = max(int(rows[0]) // side - 1, 0)
        near = np.s_[first : rows[-1] // side + 2]
        wide = _between(np.stack([self.slope[near], self.offset[near]]), columns, side, 2)
        values, offset = _between(wide, rows, side, 1, first)
        values *= guide
        values += offset
        return np.asarray(values)


def _lines(guide: Array, values: Array, variance: Array, inner_slope: Array) -> tuple[Array, Array]:
    """Return the slope and the offset of each block; see `BlockLines.fit`."""
    purity = 1 / (1 + variance)
    # A block that an edge cuts has a mean that none of its pixels has. Moving it onto the line
    # between the blocks on both sides keeps it from leaving an outline.
    weight = purity**2
    slope, guide_mean, value_mean = _regression(guide, values, weight, 0.01, inner_slope)
    values = values + (1 - weight) * (value_mean + slope * (guide - guide_mean) - values)
    slope = _regression(guide, values, np.ones_like(guide), 1 - purity, inner_slope)[0]
    # Each line passes through its own block, so nothing that the blocks show is blurred.
    return slope, values - slope * guide


def _regression(
    guide: Array, values: Array, weight: Array, ridge: Array | float, prior: Array
) -> tuple[Array, Array, Array]:
    """Return the weighted slope around each block, and the means of the guide and the values.

    The slope is drawn toward `prior` with the strength `ridge`.
    """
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
        tap = taps[y % 2 + x % 2]  # that of a corner, an edge or the centre
        np.multiply(step, tap[near], out=weighted)
        variance += np.multiply(step, weighted, out=step)
        np.subtract(all_values[near], value_mean, out=step)
        covariance += np.multiply(step, weighted, out=step)
    return covariance / variance, guide_mean, value_mean


def _between(planes: Array, positions: Array, side: int, axis: int, first: int = 0) -> Array:
    """Interpolate linearly between block centres along `axis`. `planes` begins at block `first`."""
    if side == 1:
        return planes.take(positions - first, axis)
    centres = np.maximum((positions + 0.5) / side - 0.5, 0) - first
    before = centres.astype(np.intp)
    low, values = planes.take(before, axis, mode="clip"), planes.take(before + 1, axis, mode="clip")
    values -= low
    values *= np.expand_dims((centres - before).astype(f32), 2 - axis)
    values += low
    return np.asarray(values)
