"""Reduce pixels to a coarse grid of cells that covers a plane, and enlarge cells to pixels.

A pixel's share in each cell depends on its position alone, so tiles can be processed separately.
"""

import numpy as np

from napari_hdrtone._jit.kernels import kernel
from napari_hdrtone._jit.threads import run_bands
from napari_hdrtone.numerics.arrays import Array


def cell_counts(shape: tuple[int, ...], long_side: float) -> tuple[int, int]:
    """Return the numbers of nearly square cells down and across a plane of `shape`.

    About `long_side` of them lie along the longer side, but none is smaller than a pixel.
    """
    scale = min(long_side / max(shape), 1.0)
    return max(round(shape[0] * scale), 1), max(round(shape[1] * scale), 1)


class CellAxis:
    """The pixels at `positions` along an axis of `length` pixels that is cut into `count` cells."""

    def __init__(self, positions: Array, length: int, count: int) -> None:
        self.count = count
        starts = positions.astype(np.int64) * count  # whole numbers keep the shares exact
        self.cells = starts // length
        self._shares = np.minimum(((self.cells + 1) * length - starts) / count, 1.0)
        centres = np.clip((starts + count / 2) / length - 0.5, 0, count - 1)
        self.before = centres.astype(np.intp)
        """The last cell whose centre does not lie past the pixel's."""
        self.after = np.minimum(self.before + 1, count - 1)
        self.fraction = (centres - self.before).astype(np.float32)
        """How far the pixel lies from `before` towards `after`."""

    def sum_columns(self, plane: Array) -> Array:
        """Sum an (H, positions) plane by area within each cell, to float64 (H, cells)."""
        out = np.zeros((len(plane), self.count + 1))
        _sum_columns(np.ascontiguousarray(plane), self.cells, self._shares, out)
        return out[:, :-1]

    def sum_rows(self, plane: Array) -> Array:
        """Sum a (positions, W) plane by area within each cell, to float64 (cells, W)."""
        out = np.zeros((self.count + 1, plane.shape[1]))
        _sum_rows(np.ascontiguousarray(plane, np.float64), self.cells, self._shares, out)
        return out[:-1]

    def enlarge_columns(self, cells: Array) -> Array:
        """Interpolate (H, cells) values linearly to (H, positions)."""
        before = cells.take(self.before, axis=1)
        enlarged: Array = before + self.fraction * (cells.take(self.after, axis=1) - before)
        return enlarged

    def enlarge_rows(self, cells: Array, start: int, stop: int, first: int = 0) -> Array:
        """Interpolate rows of cells linearly to the positions with the indices `start` to `stop`.

        The first row of `cells` is that of the cell with the index `first`.
        """
        out = np.empty((stop - start, cells.shape[1]), np.float32)
        before, after = self.before[start:stop] - first, self.after[start:stop] - first
        _blend_rows(cells, before, after, self.fraction[start:], out)
        return out


class Cells:
    """A whole plane of `shape`, cut into `counts` cells."""

    def __init__(self, shape: tuple[int, ...], counts: tuple[int, ...]) -> None:
        self.shape, self.counts = shape, counts
        self.rows = CellAxis(np.arange(shape[0]), shape[0], counts[0])
        self.columns = CellAxis(np.arange(shape[1]), shape[1], counts[1])

    def reduce(self, plane: Array) -> Array:
        """Return the mean of a float32 plane in each cell."""
        if self.counts == self.shape:
            return plane
        bands = run_bands(lambda a, b: self.columns.sum_columns(plane[a:b]), self.shape)
        sums = self.rows.sum_rows(np.concatenate(bands))
        return np.asarray(sums * (sums.size / plane.size), np.float32, order="C")

    def enlarge(self, cells: Array, start: int = 0, stop: int | None = None) -> Array:
        """Interpolate the cells' float32 values bilinearly to the rows `start` to `stop`."""
        stop = self.shape[0] if stop is None else stop
        first, last = self.rows.before[start], self.rows.after[stop - 1]
        wide = self.columns.enlarge_columns(cells[first : last + 1])
        return self.rows.enlarge_rows(wide, start, stop, first)

    def repeat(self, cells: Array) -> Array:
        """Return a plane in which each pixel has the value of its cell."""
        return cells.take(self.columns.cells, axis=1).take(self.rows.cells, axis=0)


@kernel
def _sum_columns(plane: Array, cells: Array, shares: Array, out: Array) -> None:
    for y in range(plane.shape[0]):
        row, sums = plane[y], out[y]
        cell, total, spill = cells[0], 0.0, 0.0
        for x in range(row.size):
            if cells[x] != cell:
                sums[cell] += total
                sums[cell + 1] += spill
                cell, total, spill = cells[x], 0.0, 0.0
            total += row[x] * shares[x]
            spill += row[x] * (1 - shares[x])
        sums[cell] += total
        sums[cell + 1] += spill


@kernel
def _sum_rows(plane: Array, cells: Array, shares: Array, out: Array) -> None:
    for y in range(plane.shape[0]):
        row, sums, spills, share = plane[y], out[cells[y]], out[cells[y] + 1], shares[y]
        for x in range(row.size):
            sums[x] += share * row[x]
            spills[x] += (1 - share) * row[x]


@kernel
def _blend_rows(cells: Array, before: Array, after: Array, fraction: Array, out: Array) -> None:
    for y in range(out.shape[0]):
        above, below, share, row = cells[before[y]], cells[after[y]], fraction[y], out[y]
        for x in range(row.size):
            row[x] = above[x] + share * (below[x] - above[x])
