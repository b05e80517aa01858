"""Build pyramids whose coarse levels are the same for a picture at any size.

Every level but the first has a power of two as its long side, whatever the size of the first.
Levels share their outer edges, and not a corner pixel, so the result does not depend on which way
up the picture is.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from napari_hdrtone._jit.kernels import kernel
from napari_hdrtone._jit.threads import run_bands
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.cells import cell_counts

Shape = tuple[int, int]


class Resampler:
    """A filter that resizes float32 planes from the shape `source` to the shape `target`.

    It uses quadratic B-splines as wide as the coarser pixel. `wrap` joins the left and right edges.
    """

    def __init__(self, source: Shape, target: Shape, wrap: bool) -> None:
        self._target = target
        shrinks = target[0] < source[0] or target[1] < source[1]
        self._resample = _shrink if shrinks else _enlarge
        self._work = target[0], max(target[1], math.prod(source) // target[0])
        self._taps = *_taps(source[0], target[0], False), *_taps(source[1], target[1], wrap)

    def __call__(self, plane: Array) -> Array:
        out = np.empty(self._target, np.float32)
        run_bands(lambda a, b: self._resample(plane, *self._taps, out[a:b], a), self._work)
        return out

    def rows(self, planes: Sequence[Array], start: int, stop: int) -> Array:
        """Resize each plane, but compute only the rows from `start` to `stop` of the results."""
        out = np.empty((len(planes), stop - start, self._target[1]), np.float32)
        for plane, band in zip(planes, out, strict=True):
            self._resample(plane, *self._taps, band, start)
        return out


class Pyramid:
    """The `shapes` of the levels from fine to coarse, and the resamplers `down` and `up`.

    The first level has `shape`. The long sides of the others lie between `least` and `most` pixels.
    `down[n]` takes level n to level n + 1, and `up[n]` takes it back.
    """

    def __init__(self, shape: Shape, least: int, most: int, wrap: bool) -> None:
        first = math.floor(math.log2(min(max(shape) / math.sqrt(2), most)))
        sides = [side for side in (2**power for power in range(first, -1, -1)) if side >= least]
        self.shapes = [shape, *(cell_counts(shape, side) for side in sides)]
        self.down = [Resampler(fine, coarse, wrap) for fine, coarse in pairwise(self.shapes)]
        self.up = [Resampler(coarse, fine, wrap) for fine, coarse in pairwise(self.shapes)]

    def level_within(self, side: int) -> int:
        """Return the finest level whose long side is at most `side` pixels."""
        return next(level for level, shape in enumerate(self.shapes) if max(shape) <= side)

    def blurred(self, plane: Array, first: int, last: int | None = None) -> list[Array]:
        """Return the Gaussian pyramid of a plane, from its own level `first` to level `last`."""
        levels = [plane]
        for shrink in self.down[first:last]:
            levels.append(shrink(levels[-1]))
        return levels


def _taps(source: int, target: int, wrap: bool) -> tuple[Array, Array]:
    """Return the source pixels that each target pixel reads along one axis, and their weights."""
    width = max(source / target, 1)
    centres = (np.arange(target)[:, None] + 0.5) * source / target - 0.5
    first = np.floor(centres - 1.5 * width).astype(np.intp) + 1
    positions = first + np.arange(math.ceil(3 * width))
    distance = np.abs(positions - centres) / width
    weights = np.where(distance < 0.5, 0.75 - distance**2, np.maximum(1.5 - distance, 0) ** 2 / 2)
    positions %= source if wrap else 2 * source
    mirrored = np.minimum(positions, 2 * source - 1 - positions).astype(np.uint32)
    return mirrored, (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


@kernel
def _mix_rows(plane: Array, positions: Array, weights: Array, out: Array) -> None:
    out[:] = 0
    for tap in range(positions.size):
        weight, row = weights[tap], plane[positions[tap]]
        for x in range(out.size):
            out[x] += weight * row[x]


@kernel
def _shrink(
    plane: Array,
    rows: Array,
    row_weights: Array,
    columns: Array,
    weights: Array,
    out: Array,
    start: int,
) -> None:
    """Shrink a plane four rows at a time, so that the rows share the look-up of their taps."""
    lines, last = np.empty((4, plane.shape[1]), np.float32), len(out) - 1
    for top in range(0, len(out), 4):
        y0, y1, y2, y3 = top, min(top + 1, last), min(top + 2, last), min(top + 3, last)
        for line, y in enumerate((y0, y1, y2, y3)):
            _mix_rows(plane, rows[start + y], row_weights[start + y], lines[line])
        for x in range(out.shape[1]):
            a = b = c = d = np.float32(0)
            for tap in range(columns.shape[1]):
                weight, at = weights[x, tap], columns[x, tap]
                a, b = a + weight * lines[0, at], b + weight * lines[1, at]
                c, d = c + weight * lines[2, at], d + weight * lines[3, at]
            out[y0, x], out[y1, x], out[y2, x], out[y3, x] = a, b, c, d


@kernel
def _enlarge(
    plane: Array,
    rows: Array,
    row_weights: Array,
    columns: Array,
    weights: Array,
    out: Array,
    start: int,
) -> None:
    wide, held = np.empty((3, out.shape[1]), np.float32), np.full(3, -1)
    for y in range(start, start + len(out)):
        for row in rows[y]:  # always three taps; each coarse row is widened once
            if held[row % 3] != row:
                held[row % 3], source, line = row, plane[row], wide[row % 3]
                for x in range(line.size):
                    line[x] = (
                        weights[x, 0] * source[columns[x, 0]]
                        + weights[x, 1] * source[columns[x, 1]]
                        + weights[x, 2] * source[columns[x, 2]]
                    )
        a, b, c = wide[rows[y, 0] % 3], wide[rows[y, 1] % 3], wide[rows[y, 2] % 3]
        u, v, w, total = row_weights[y, 0], row_weights[y, 1], row_weights[y, 2], out[y - start]
        for x in range(total.size):
            total[x] = u * a[x] + v * b[x] + w * c[x]
