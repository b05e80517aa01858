"""A multigrid cycle that approximates the inverse of a stencil matrix."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from napari_hdrtone._jit.threads import parallel_map, row_bands, run_bands
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.solver import cholesky
from napari_hdrtone.numerics.solver.coarsening import galerkin
from napari_hdrtone.numerics.solver.stencil import (
    ROW_SUM,
    Guide,
    Stencil,
    System,
    as_dense,
    diagonal_of,
    zero_vector,
)
from napari_hdrtone.numerics.solver.transfer import (
    coarse_guide,
    coarse_shape,
    interpolation_weights,
    prolong,
    restrict,
)

_DIRECT_PIXELS = 25  # for more, LAPACK wakes threads that then spin on our cores for 0.1 s
_MIN_BAND_ROWS = 160
_OVERLAP = 6  # rows that a band's factor reaches into its neighbours, which hides the seam


@dataclass(frozen=True)
class _Band:
    """The factor of the rows `start` to `stop` of a level, which one thread smooths by itself.

    The factor begins a few rows earlier, at `first`.
    """

    start: int
    stop: int
    first: int
    factor: Array


class Multigrid:
    """Galerkin coarsening down to a few pixels, with an incomplete Cholesky smoother.

    `damping` is that of `cholesky.factorise`. `checkpoint` is called between the pieces of the
    set-up and may raise to stop it.
    """

    def __init__(
        self, system: System, damping: float, checkpoint: Callable[[], None] = lambda: None
    ) -> None:
        self._system = system
        height, width = system.shape
        self._coarser: Multigrid | None = None
        if height * width <= _DIRECT_PIXELS:
            self._inverse = np.linalg.pinv(as_dense(system), 1e-9, hermitian=True)
            self.ignores_constants: bool = not system.rows(0, height)[:, ROW_SUM].any()
            return
        guide = system.guide or Guide.flat(system.shape)
        self._weights = interpolation_weights(guide)
        coarse = Stencil.zeros(*coarse_shape(system.shape), coarse_guide(guide))

        def build(rows: tuple[int, int]) -> _Band:
            # The fine matrix exists only here, one band at a time.
            checkpoint()
            start, stop = rows
            first, last = max(start - _OVERLAP, 0), min(stop + _OVERLAP, height)
            top = max(first - 2, 0)
            blocks = system.rows(top, last)
            diagonal = diagonal_of(blocks)
            nodes = (start + 1) // 2, (stop + 1) // 2
            galerkin(blocks, diagonal, top, self._weights, coarse.blocks, *nodes)
            factor = cholesky.factorise(blocks[first - top :], diagonal[first - top :], damping)
            return _Band(start, stop, first, factor)

        self._bands = parallel_map(build, row_bands(height, width, _MIN_BAND_ROWS))
        self._product = zero_vector(system.shape)
        self._coarse_rhs, self._coarse_solution = (zero_vector(coarse.shape) for _ in range(2))
        self._coarser = Multigrid(coarse, damping, checkpoint)
        self.ignores_constants = self._coarser.ignores_constants

    def __call__(self, rhs: Array, out: Array) -> None:
        """Write an approximate solution for `rhs` into `out`.

        It solves on the coarse grid and then smooths once, so the cycle is not symmetric.
        """
        shape = self._system.shape
        if self._coarser is None:
            out[2:-2, 2:-2] = (self._inverse @ rhs[2:-2, 2:-2].ravel()).reshape(shape)
            return
        run_bands(
            restrict, (coarse_shape(shape)[0], shape[1]), self._weights, rhs, self._coarse_rhs
        )
        self._coarser(self._coarse_rhs, self._coarse_solution)
        run_bands(prolong, shape, self._weights, self._coarse_solution, out)
        self._system.apply(out, self._product)

        def smooth(band: _Band) -> None:
            cholesky.smooth(band.factor, band.first, rhs, self._product, out, band.start, band.stop)

        parallel_map(smooth, self._bands)
