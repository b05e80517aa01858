"""The samples of frames on which motion is found.

They are not averaged: the mean of a blown and a dark pixel would not follow the intensity mapping.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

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
        return _take(self.sparse_grid, self.levels), self.sparse_grid.take(self.known)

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
        levels = (frame.planes * np.float32(255) + np.float32(0.5)).astype(np.uint8)
        known = np.ones(levels.shape[1:], bool) if frame.usable is None else frame.usable
        if frame.usable is not None:
            levels *= known
        near = min(self._reach, 1)
        near_range = self._spread(levels, np.minimum, near), self._spread(levels, np.maximum, near)
        least = self._spread(near_range[0], np.minimum, self._reach - near)
        most = self._spread(near_range[1], np.maximum, self._reach - near)
        glare = self._spread(most, np.maximum, (_GLARE_REACH - 1) * self._reach)
        take = partial(_take, self.kept)
        ranges = take(least), take(most), take(glare), (take(near_range[0]), take(near_range[1]))
        return SampledFrame(take(levels), self.kept.take(known), *ranges, self._sparse)

    def _spread(self, levels: Array, pick: np.ufunc, reach: int) -> Array:
        """The extreme level within `reach` steps along rows and columns."""
        for _ in range(reach):
            source, levels = levels, levels.copy()
            for near, far in ((np.s_[1:], np.s_[:-1]), (np.s_[:-1], np.s_[1:])):
                pick(levels[:, near], source[:, far], out=levels[:, near])
                pick(levels[..., near], source[..., far], out=levels[..., near])
            if self._wrap:
                levels[..., [0, -1]] = pick(levels[..., [0, -1]], source[..., [-1, 0]])
        return levels


def _take(grid: Grid, planes: Array) -> Array:
    if planes.shape[1:] == (len(grid.rows), len(grid.columns)):
        return planes
    return planes.take(grid.rows, axis=1).take(grid.columns, axis=2)
