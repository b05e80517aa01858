"""Pose the problem of `windows` for wider windows, at a cost that does not grow with their size."""

from collections.abc import Callable

import numpy as np

from napari_hdrtone._jit.kernels import kernel
from napari_hdrtone._jit.threads import parallel_map, row_bands
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.filters import shrink
from napari_hdrtone.numerics.solver.conjugate_gradients import VectorMap
from napari_hdrtone.numerics.solver.stencil import System, padded, zero_vector
from napari_hdrtone.numerics.solver.windows import WindowSystem, add_anchor, window_moments

_JACOBI_SHARE = 0.75


class WideWindowSystem:
    """The matrix for windows of `size` x `size` pixels, whose products are running sums.

    The (H, W) guide needs at least `size` pixels on each side. `ridge` and `anchor` are (H, W), as
    for `WindowSystem`.
    """

    def __init__(self, guide: Array, size: int, ridge: Array, anchor: Array | None = None) -> None:
        self._anchor, self.ignores_constants = anchor, anchor is None
        self.shape: tuple[int, int] = guide.shape[0], guide.shape[1]
        self._size = size
        self._guide = np.ascontiguousarray(guide, np.float32)
        self._inside = (slice(size // 2, -(size // 2)),) * 2
        _, variance = window_moments(self._guide, size)
        self._gain = 1 / (size**2 * variance[self._inside] + ridge[self._inside])
        self._cell_ridge = shrink(ridge, size)

    def apply(self, vector: Array, out: Array) -> None:
        self._residual(vector, np.zeros((1, self._gain.shape[1]), np.float32), out)
        add_anchor(self._anchor, vector, out)

    def rhs(self, pull: Array) -> Array:
        """Return the (H, W) right-hand side, where `pull` is ridge * c."""
        out = zero_vector(self.shape)
        self._residual(zero_vector(self.shape), np.ascontiguousarray(pull[self._inside]), out)
        return -out[2:-2, 2:-2]

    def _residual(self, vector: Array, pull: Array, out: Array) -> None:
        terms = self._guide, self._gain, pull
        bands = row_bands(*self.shape, min_rows=12 * self._size)
        parallel_map(lambda band: _residual(*terms, self._size, vector, out, *band), bands)

    def preconditioner(
        self, multigrid: Callable[[System, Array | None], VectorMap], free: Array | None
    ) -> VectorMap:
        """Return a Jacobi step plus a solve on a small image of cells.

        That solve handles the vectors that are linear in the guide within each cell. Their cost
        depends only on the guide's mean and variance. So each cell, which is as wide as a window,
        becomes a 2 x 2 chequer of mean +- deviation, and the 3 x 3 problem on that small image
        approximates ours.
        """
        size, area = self._size, self._size**2

        def enlarge(cells: Array, factor: int, shape: tuple[int, ...]) -> Array:
            return cells.repeat(factor, 1)[:, : shape[1]].repeat(factor, 0)[: shape[0]]

        mean = shrink(self._guide, size)
        contrast = self._guide - enlarge(mean, size, self.shape)
        deviation = np.sqrt(shrink(contrast**2, size)) + 1e-6 * np.abs(mean) + np.float32(1e-30)
        contrast /= enlarge(deviation, size, self.shape)
        # A spare row and column of cells make room for 3 x 3 windows in the smallest image.
        cells = (max(mean.shape[0], 2), max(mean.shape[1], 2))
        shape = (2 * cells[0], 2 * cells[1])

        def chequered(values: Array) -> Array:
            spare = [(0, want - have) for want, have in zip(cells, values.shape, strict=True)]
            return enlarge(np.pad(values, spare, mode="edge"), 2, shape)

        signs = (np.indices(shape).sum(axis=0) % 2 * 2 - 1).astype(np.float32)
        stiffness = (area - 1) / (2 * area)  # our windows' spatial variance over the chequers'
        scale = np.float32(9 / (area**2 * stiffness))
        anchor = None
        if self._anchor is not None:  # the four chequers share their cell's anchor
            anchor = chequered(shrink(self._anchor, size)) * (scale * np.float32(area / 4))
        small_system = WindowSystem(
            chequered(mean) + signs * chequered(deviation),
            chequered(self._cell_ridge) * np.float32(9 / area / stiffness),
            anchor=anchor,
        )
        free_cells = None if free is None else padded(chequered(shrink(free[2:-2, 2:-2], size)) > 0)
        cycle = multigrid(small_system, free_cells)
        counts = [np.convolve(np.ones(side - size + 1), np.ones(size)) for side in self.shape]
        jacobi = (_JACOBI_SHARE / counts[0]).astype(np.float32), (1 / counts[1]).astype(np.float32)
        coarse_rhs, coarse = zero_vector(shape), zero_vector(shape)
        bands = row_bands(mean.shape[0], size * self.shape[1])

        def precondition(residual: Array, out: Array) -> None:
            parallel_map(lambda band: _gather(residual, contrast, size, coarse_rhs, *band), bands)
            cycle(coarse_rhs, coarse)
            terms = coarse * scale, contrast, size, *jacobi, residual, out
            parallel_map(lambda band: _scatter(*terms, *band), bands)

        return precondition


@kernel
def _gather(
    residual: Array, contrast: Array, size: int, coarse: Array, start: int, stop: int
) -> None:
    """Restrict a residual to the chequers of the rows of cells from `start` to `stop`."""
    height, width = contrast.shape
    for cell_y in range(start, stop):
        plain, weighted = np.zeros(width, np.float32), np.zeros(width, np.float32)
        for y in range(cell_y * size, min((cell_y + 1) * size, height)):
            values, contrasts = residual[y + 2], contrast[y]
            for x in range(width):
                plain[x] += values[x + 2]
                weighted[x] += values[x + 2] * contrasts[x]
        for cell_x in range(-(-width // size)):
            level = slope = 0.0
            for x in range(cell_x * size, min((cell_x + 1) * size, width)):
                level, slope = level + plain[x], slope + weighted[x]
            y, x = 2 * cell_y + 2, 2 * cell_x + 2
            coarse[y, x] = coarse[y + 1, x + 1] = level - slope
            coarse[y, x + 1] = coarse[y + 1, x] = level + slope


@kernel
def _scatter(
    coarse: Array,
    contrast: Array,
    size: int,
    row_jacobi: Array,
    column_jacobi: Array,
    residual: Array,
    out: Array,
    start: int,
    stop: int,
) -> None:
    """Interpolate the chequers' solution to the pixels, and add a Jacobi step on the residual."""
    height, width = contrast.shape
    levels, slopes = np.empty(width, np.float32), np.empty(width, np.float32)
    for cell_y in range(start, stop):
        upper, lower = coarse[2 * cell_y + 2], coarse[2 * cell_y + 3]
        for cell_x in range(-(-width // size)):
            dark = upper[2 * cell_x + 2] + lower[2 * cell_x + 3]
            light = upper[2 * cell_x + 3] + lower[2 * cell_x + 2]
            for x in range(cell_x * size, min((cell_x + 1) * size, width)):
                levels[x], slopes[x] = (light + dark) / 4, (light - dark) / 4
        for y in range(cell_y * size, min((cell_y + 1) * size, height)):
            values, contrasts, result, share = (
                residual[y + 2],
                contrast[y],
                out[y + 2],
                row_jacobi[y],
            )
            for x in range(width):
                smoothed = share * column_jacobi[x] * values[x + 2]
                result[x + 2] = levels[x] + slopes[x] * contrasts[x] + smoothed


@kernel
def _residual(
    guide: Array,
    gain: Array,
    pull: Array,
    size: int,
    vector: Array,
    out: Array,
    start: int,
    stop: int,
) -> None:
    """Sum x - p guide - q over each pixel's windows (eq. 15), with p and q fitted to x.

    Windows are indexed by their top left pixel. All sums are float64, as they cancel.
    """
    width, window_rows, window_columns = guide.shape[1], gain.shape[0], gain.shape[1]
    share = 1 / size**2
    columns, sums = np.zeros((3, width + 1)), np.zeros((3, width + size))
    fits = np.zeros((size, 3, width))  # 1, p and q for the last rows of windows
    fit_columns = np.zeros((3, width + size))
    first = max(start - size + 1, 0)
    for top in range(first - size + 1, stop):
        if top < window_rows:
            _add_row(guide[top + size - 1], vector[top + size + 1], 1.0, columns)
        if top < first:
            continue
        fit = fits[top % size]
        _accumulate(fit, -1.0, size - 1, fit_columns)
        if top < window_rows:
            _slide(columns, size, window_columns, sums)
            gains, pulls = gain[top], pull[top % pull.shape[0]]
            for x in range(window_columns):
                mean = sums[0, x] * share
                slope = gains[x] * (sums[2, x] - mean * sums[1, x] + pulls[x])
                fit[0, x], fit[1, x] = 1.0, slope
                fit[2, x] = sums[1, x] * share - slope * mean
            _accumulate(fit, 1.0, size - 1, fit_columns)
            _add_row(guide[top], vector[top + 2], -1.0, columns)
        if top >= start:
            _slide(fit_columns, size, width, sums)
            values, guides, result = vector[top + 2], guide[top], out[top + 2]
            for x in range(width):
                result[x + 2] = sums[0, x] * values[x + 2] - sums[1, x] * guides[x] - sums[2, x]


@kernel
def _add_row(guides: Array, values: Array, sign: float, columns: Array) -> None:
    """Add `sign` times a row's guide, values and their products to the three lines of `columns`."""
    for x in range(guides.size):
        signed = sign * guides[x]
        columns[0, x] += signed
        columns[1, x] += sign * values[x + 2]
        columns[2, x] += signed * values[x + 2]


@kernel
def _accumulate(lines: Array, sign: float, shift: int, totals: Array) -> None:
    for line in range(3):
        source, target = lines[line], totals[line, shift:]
        for x in range(source.size):
            target[x] += sign * source[x]


@kernel
def _slide(lines: Array, size: int, count: int, sums: Array) -> None:
    """Write the first `count` sums of `size` neighbours along each of three lines."""
    ahead = lines[:, size:]
    first = second = third = 0.0
    for x in range(size):
        first, second, third = first + lines[0, x], second + lines[1, x], third + lines[2, x]
    for x in range(count):
        sums[0, x], sums[1, x], sums[2, x] = first, second, third
        first += ahead[0, x] - lines[0, x]
        second += ahead[1, x] - lines[1, x]
        third += ahead[2, x] - lines[2, x]
