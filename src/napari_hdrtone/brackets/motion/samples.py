"""Take the small samples of frames on which motion is found.

Pixels are picked and not averaged, because the mean of an overexposed and a dark pixel would not
follow the intensity mapping.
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

_DENSER = 4  # ranges are found on this many times more pixels, so that thin things are not missed
_SPARSER = 3.75  # curves and superpixels are found on this many times fewer pixels, to save time
_GLARE_REACH = 2  # times the tremor; glare eats into a dark thing from both sides


@dataclass(frozen=True)
class SampledFrame:
    """A sample of a frame, as uint8 levels.

    Attributes
    ----------
    levels : (C, h, w)
        The sampled values.
    known : (h, w) bool
        The pixels that can be relied on.
    least, most : (C, h, w)
        The lowest and highest levels within the distance `tremor` of each pixel.
    glare : (C, h, w)
        The highest level within a larger distance.
    near_range
        The lowest and highest levels within one pixel.
    sparse_grid
        The positions of a still smaller sample, for curves and superpixels.
    """

    levels: Array
    known: Array
    least: Array
    most: Array
    glare: Array
    near_range: tuple[Array, Array]
    sparse_grid: Grid

    def without(self, doubtful: Array) -> "SampledFrame":
        """Return a copy in which the pixels of the mask `doubtful` are no longer known."""
        return replace(self, known=self.known & ~doubtful)

    @cached_property
    def sparse(self) -> tuple[Array, Array]:
        """The arrays `levels` and `known` at the positions of `sparse_grid`."""
        take = self.sparse_grid.take
        return np.stack([take(plane) for plane in self.levels]), take(self.known)

    @cached_property
    def top(self) -> Array:
        """The level of each pixel's brightest channel."""
        top: Array = self.levels.max(axis=0)
        return top


class Sampler:
    """A function that turns a frame, loaded at the positions of `grid`, into a `SampledFrame`.

    Its attribute `shape` is that of the samples, and `kept` gives their positions within `grid`.
    """

    def __init__(self, shape: tuple[int, int], settings: MotionSettings, wrap: bool) -> None:
        # A sample size of 0 asks for every pixel, even in the sparse sample.
        pixels = 1e6 * settings.sample if settings.sample else _SPARSER * math.prod(shape)
        self.grid = even_grid(shape, _DENSER * pixels)
        dense = len(self.grid.rows), len(self.grid.columns)
        self.kept = even_grid(dense, pixels)
        self.shape = len(self.kept.rows), len(self.kept.columns)
        self._sparse = even_grid(self.shape, pixels / _SPARSER)
        self._reach = math.ceil(settings.tremor * max(dense) / 1000)
        self._wrap = wrap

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
        """Return the highest level within `reach` steps along rows and columns."""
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
