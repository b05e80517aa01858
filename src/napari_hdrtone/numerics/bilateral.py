"""The bilateral filter on a coarse grid over position and value.

Paris and Durand, "A Fast Approximation of the Bilateral Filter using a Signal Processing Approach".
"""

import math
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import scipy

from napari_hdrtone._jit.kernels import kernel
from napari_hdrtone._jit.threads import run_bands
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.cells import CellAxis, cell_counts
from napari_hdrtone.numerics.fastmath import clamp, f32

Place: TypeAlias = tuple[CellAxis, CellAxis]

_LEVELS_PER_SIGMA = 2
_MOST_LEVELS = 128
_SAMPLING_VARIANCE = 1 / 12 + 1 / 6  # the blur of binning and of interpolating, in steps squared


@dataclass(frozen=True)
class BilateralGrid:
    """A bilateral filter, applied in three steps: `gather`, `smooth` and `read`.

    The first and the last step take pixels whose positions come from `locate`, so a plane may be
    processed in tiles.

    Attributes
    ----------
    low, high
        The range of the values.
    reach
        The spatial sigma, as a fraction of the plane's longer side.
    value_sigma
        The sigma of differences in value.
    """

    low: float
    high: float
    reach: float
    value_sigma: float

    @property
    def _step(self) -> float:
        return max(self.value_sigma / _LEVELS_PER_SIGMA, (self.high - self.low) / _MOST_LEVELS)

    @property
    def _levels(self) -> Array:
        return self.low + self._step * np.arange(int((self.high - self.low) / self._step) + 2)

    def locate(self, rows: Array, columns: Array, shape: tuple[int, int]) -> Place:
        """Return where these rows and columns of a plane of `shape` lie in the grid."""
        counts = cell_counts(shape, 1 / self.reach)
        return CellAxis(rows, shape[0], counts[0]), CellAxis(columns, shape[1], counts[1])

    def gather(self, values: Array, holes: Array | None, place: Place) -> Array:
        """Return the sum and the count of the values in each bin. Those of tiles can be added up.

        `values` is float32 (H, W), and pixels where `holes` is True are left out. The result is
        (cells down, cells across, levels, 2).
        """
        down, across = place
        sums = np.zeros((down.count, across.count, len(self._levels), 2))
        skipped = np.zeros((1, values.shape[1]), bool) if holes is None else holes
        scale = f32(self.low), f32(1 / self._step)

        def gather_band(start: int, stop: int) -> tuple[int, Array]:
            cells = down.cells[start:stop]
            part = np.zeros((np.ptp(cells) + 1, *sums.shape[1:]))
            band = values[start:stop], skipped if holes is None else skipped[start:stop]
            _gather(*band, cells - cells.min(), across.cells, *scale, part)
            return cells.min(), part

        for first, part in run_bands(gather_band, values.shape):
            sums[first : first + len(part)] += part
        return sums

    def smooth(self, sums: Array, doubt: float = 0.0) -> Array:
        """Return the filtered value in each bin, given the result of `gather` for the whole plane.

        A value that resembles less than the fraction `doubt` of the pixels around it is mostly kept
        as it is.
        """
        cells = self.reach * max(sums.shape[:2])
        widths = cells, cells, self.value_sigma / self._step
        sigmas = [math.sqrt(max(width**2 - _SAMPLING_VARIANCE, 0)) for width in widths]
        blurred = scipy.ndimage.gaussian_filter(sums, [*sigmas, 0], mode="constant")
        totals, support = blurred[..., 0], blurred[..., 1]
        unanimous = support.sum(axis=2, keepdims=True) / max(widths[2] * math.sqrt(2 * math.pi), 1)
        trust = support**2 / (support**2 + (doubt * unanimous) ** 2 + 1e-18)
        filtered = self._levels + trust * (totals / (support + 1e-12) - self._levels)
        return np.asarray(filtered, np.float32)

    def read(self, filtered: Array, values: Array, place: Place) -> Array:
        """Return the filtered (H, W) `values`, interpolated from the result of `smooth`."""
        places = [(axis.before, axis.after, axis.fraction) for axis in place]
        out = np.empty(values.shape, np.float32)
        scale = f32(self.low), f32(1 / self._step)
        run_bands(_read, values.shape, filtered, values, *places, *scale, out)
        return out


@kernel
def _gather(
    values: Array, holes: Array, rows: Array, columns: Array, low: f32, scale: f32, sums: Array
) -> None:
    last = f32(sums.shape[2] - 1)
    for y in range(values.shape[0]):
        row, skipped, bins = values[y], holes[y % holes.shape[0]], sums[rows[y]]
        for x in range(row.size):
            if not skipped[x]:
                cell = np.uint32(columns[x])
                level = np.uint32(clamp((row[x] - low) * scale + f32(0.5), f32(0), last))
                bins[cell, level, 0] += row[x]
                bins[cell, level, 1] += 1


@kernel
def _read(
    grid: Array,
    values: Array,
    rows: tuple[Array, Array, Array],
    columns: tuple[Array, Array, Array],
    low: f32,
    scale: f32,
    out: Array,
    start: int,
    stop: int,
) -> None:
    levels, one = grid.shape[2], np.uint32(1)
    before, after, across = columns
    lefts, rights = (before * levels).astype(np.uint32), (after * levels).astype(np.uint32)
    line = np.empty(grid.shape[1] * levels, np.float32)
    for y in range(start, stop):
        above, below, down = grid[rows[0][y]].reshape(-1), grid[rows[1][y]].reshape(-1), rows[2][y]
        for i in range(line.size):
            line[i] = above[i] + down * (below[i] - above[i])
        row, result = values[y], out[y]
        for x in range(row.size):
            result[x] = clamp((row[x] - low) * scale, f32(0), f32(levels - 1.001))
        for x in range(row.size):
            level = np.uint32(result[x])
            up, left, right = result[x] - f32(level), lefts[x] + level, rights[x] + level
            first = line[left] + up * (line[left + one] - line[left])
            second = line[right] + up * (line[right + one] - line[right])
            result[x] = first + across[x] * (second - first)
