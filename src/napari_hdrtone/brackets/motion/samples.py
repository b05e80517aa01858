"""The samples of frames on which motion is found.

They are not averaged: the mean of a blown and a dark pixel would not follow the intensity mapping.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from napari_hdrtone._jit.kernels import kernel
from napari_hdrtone._jit.threads import parallel_map
from napari_hdrtone.brackets.declarations import MotionSettings
from napari_hdrtone.brackets.frames.bracket import Frame, even_grid
from napari_hdrtone.core.pixels.sampling import Grid
from napari_hdrtone.numerics.arrays import Array

_DENSER = 4  # times the sample's pixels give the ranges, lest thin things slip between them
_SPARSER = 3.75  # times fewer pixels suffice for curves and superpixels, and save time
_GLARE_REACH = 2  # times the tremor; glare eats into a dark thing from both sides


@dataclass(frozen=True)
class SampledFrame:
    """A frame's uint8 (C, h, w) levels, and which of them can be relied on.

    `least` and `most` bound the levels within a tremor of each pixel, `near_range` those within one
    pixel, and `glare` is `most` from farther round.
    """

    levels: Array
    known: Array
    least: Array
    most: Array
    glare: Array
    near_range: tuple[Array, Array]
    sparse_grid: Grid

    def without(self, doubtful: Array) -> "SampledFrame":
        return replace(self, known=self.known & ~doubtful)

    @cached_property
    def sparse(self) -> tuple[Array, Array]:
        """The levels and `known` at fewer pixels."""
        take = self.sparse_grid.take
        return np.stack([take(plane) for plane in self.levels]), take(self.known)

    @cached_property
    def top(self) -> Array:
        top: Array = self.levels.max(axis=0)
        return top


class Sampler:
    """Makes samples, of `shape`, from frames that were loaded at the positions of `grid`."""

    def __init__(self, shape: tuple[int, int], settings: MotionSettings, wrap: bool) -> None:
        pixels = 1e6 * settings.sample or _SPARSER * math.prod(shape)
        self.grid = even_grid(shape, _DENSER * pixels)
        dense = len(self.grid.rows), len(self.grid.columns)
        self.kept = even_grid(dense, pixels)
        self.shape = len(self.kept.rows), len(self.kept.columns)
        self._sparse = even_grid(self.shape, pixels / _SPARSER)
        self._reach, self._wrap = math.ceil(settings.tremor * max(dense) / 1000), wrap

    def __call__(self, frame: Frame) -> SampledFrame:
        out = np.empty((6, len(frame.planes), *self.shape), np.uint8)
        near, reach = min(self._reach, 1), self._reach

        def sample(channel: int) -> None:
            levels = np.empty(frame.planes.shape[1:], np.uint8)
            _round_to_levels(frame.planes[channel], levels)
            if frame.usable is not None:
                levels *= frame.usable
            low, high = self._dilated(~levels, near), self._dilated(levels, near)
            least, most = self._dilated(low, reach - near), self._dilated(high, reach - near)
            glare = self._dilated(most, (_GLARE_REACH - 1) * reach)
            for index, plane in enumerate((levels, ~least, most, glare, ~low, high)):
                _take(plane, self.kept.rows, self.kept.columns, out[index, channel])

        parallel_map(sample, range(len(frame.planes)))
        known = np.ones(self.shape, bool) if frame.usable is None else self.kept.take(frame.usable)
        levels, least, most, glare, low, high = out
        return SampledFrame(levels, known, least, most, glare, (low, high), self._sparse)

    def _dilated(self, levels: Array, reach: int) -> Array:
        """The highest level within `reach` steps along rows and columns."""
        for _ in range(reach):
            source, levels = levels, np.empty_like(levels)
            _dilate(source, self._wrap, levels)
        return levels


@kernel
def _round_to_levels(plane: Array, out: Array) -> None:
    for y in range(len(out)):
        for x in range(out.shape[1]):
            out[y, x] = np.int32(plane[y, x] * np.float32(255) + np.float32(0.5))


@kernel
def _dilate(levels: Array, wrap: bool, out: Array) -> None:
    last = levels.shape[1] - 1
    for y in range(len(out)):
        above, own, below = levels[max(y - 1, 0)], levels[y], levels[min(y + 1, len(out) - 1)]
        row = out[y]
        for x in range(last + 1):
            row[x] = max(above[x], own[x], below[x])
        for x in range(last):
            row[x] = max(row[x], own[x + 1])
        for x in range(last):
            row[x + 1] = max(row[x + 1], own[x])
        if wrap:
            row[0], row[last] = max(row[0], own[last]), max(row[last], own[0])


@kernel
def _take(plane: Array, rows: Array, columns: Array, out: Array) -> None:
    for y in range(len(out)):
        source, row = plane[rows[y]], out[y]
        for x in range(row.size):
            row[x] = source[np.uintp(columns[x])]
