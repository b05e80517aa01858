"""Solve A x = b for a stencil matrix by multigrid-preconditioned conjugate gradients."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from typing import Protocol, runtime_checkable

import numpy as np

from napari_hdrtone._jit.kernels import kernel, summing_kernel
from napari_hdrtone._jit.threads import run_bands
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.solver.multigrid import Multigrid
from napari_hdrtone.numerics.solver.stencil import FreePart, System, padded, zero_vector

VectorMap = Callable[[Array, Array], None]
"""Writes a function of its first vector into its second."""

_MAX_ITERATIONS = 3000
_CENTRING_PERIOD = 4
_STALL = 80  # iterations without a new low, after which a safer preconditioner is tried


@runtime_checkable
class SelfPreconditioned(Protocol):
    """A matrix that is too wide for a stencil, and so brings its own preconditioner."""

    shape: tuple[int, int]
    ignores_constants: bool
    """Whether the constants are its null space. Otherwise it has none."""

    def apply(self, vector: Array, out: Array) -> None: ...

    def preconditioner(
        self, multigrid: Callable[[System, Array | None], VectorMap], free: Array | None
    ) -> VectorMap:
        """Return an approximate inverse, built with `multigrid(stencil, free pixels)`."""


@dataclass(frozen=True)
class Solution:
    """The (H, W) `values` that a solver found. `error` is relative, in the matrix's own norm."""

    values: Array
    iterations: int
    error: float
    converged: bool


def solve(
    system: System | SelfPreconditioned,
    rhs: Array,
    *,
    start: Array | None = None,
    fixed: Array | None = None,
    tolerance: float = 1e-4,
    damping: float = 0.25,
    progress: Callable[[float], None] = lambda fraction: None,
) -> Solution:
    """Solve `system` x = `rhs`; a singular system needs a consistent right-hand side.

    Parameters
    ----------
    rhs, start : (H, W) arrays
        `start` is the first guess.
    fixed : (H, W) bool array
        Pixels that keep their value in `start`; their own equations are dropped.
    damping
        See `cholesky.factorise`. If the solve stalls it goes on with a value that cannot fail.
    progress
        Called often with the fraction done; it may raise to stop the solve.
    """
    solution = zero_vector(system.shape) if start is None else padded(start)
    residual = padded(rhs)
    energy = 0.0 if start is None else _subtract_product(system, solution, residual)
    del rhs, start  # the caller's temporaries are freed before the large allocations
    free = None if fixed is None else padded(~fixed)
    if free is not None:
        residual *= free

    iterations, error = 0, math.inf
    for attempt in (damping, 1.0):
        cycle = _preconditioner(system, free, attempt, lambda: progress(0.0))
        steps, error, energy = _iterate(
            _masked(system.apply, free), cycle, solution, residual, energy, tolerance, progress
        )
        iterations += steps
        del cycle
        if error <= tolerance:
            break
    return Solution(solution[2:-2, 2:-2], iterations, error, error <= tolerance)


def _subtract_product(system: System | SelfPreconditioned, vector: Array, residual: Array) -> float:
    """Subtract the matrix times `vector` from `residual`, and return the vector's energy."""
    product = zero_vector(system.shape)
    system.apply(vector, product)
    residual -= product
    return abs(_dots(vector, product, product)[0])


def _preconditioner(
    system: System | SelfPreconditioned,
    free: Array | None,
    damping: float,
    checkpoint: Callable[[], None],
) -> VectorMap:
    """Return the multigrid cycle for a system, restricted to the pixels where `free` is 1."""

    def multigrid(stencil: System, free: Array | None) -> VectorMap:
        if free is not None and not free[2:-2, 2:-2].all():
            return Multigrid(FreePart(stencil, free), damping, checkpoint)
        cycle = Multigrid(stencil, damping, checkpoint)
        return _centred(cycle) if cycle.ignores_constants else cycle

    if isinstance(system, SelfPreconditioned):
        cycle = system.preconditioner(multigrid, free)
        is_singular = system.ignores_constants and free is None
        return _centred(cycle) if is_singular else _masked(cycle, free)
    return _masked(multigrid(system, free), free)


def _masked(function: VectorMap, free: Array | None) -> VectorMap:
    """Return `function` with its output set to zero where `free` is 0."""
    if free is None:
        return function

    def masked(vector: Array, out: Array) -> None:
        function(vector, out)
        out *= free

    return masked


def _centred(cycle: VectorMap) -> VectorMap:
    """Return `cycle` with the residual's mean removed every few calls.

    Rounding gives the residual of a singular system a mean that no step can remove, and that the
    cycle magnifies.
    """
    calls = count()

    def centred(residual: Array, out: Array) -> None:
        if next(calls) % _CENTRING_PERIOD == 0:
            inside = residual[2:-2, 2:-2]
            inside -= np.float32(inside.sum(axis=1).mean(dtype=np.float64) / inside.shape[1])
        cycle(residual, out)

    return centred


def _iterate(
    product: VectorMap,
    precondition: VectorMap,
    solution: Array,
    residual: Array,
    energy: float,
    tolerance: float,
    progress: Callable[[float], None],
) -> tuple[int, float, float]:
    """Run flexible conjugate gradients in place, and return the steps, the error and the energy.

    The error is relative to the given `energy`, or to what the steps really gained if that is more.
    That scale never comes from the preconditioner, because an unstable one would make any error
    look small.
    """
    direction, image, correction = (np.zeros(solution.shape, np.float32) for _ in range(3))
    curvature, gained, lowest, lowest_step = 1.0, 0.0, math.inf, 0
    for step in range(_MAX_ITERATIONS):
        precondition(residual, correction)
        remaining, overlap = _dots(correction, residual, image)
        if not math.isfinite(remaining):
            return step, math.inf, energy
        error = math.sqrt(abs(remaining) / (energy or abs(remaining) or 1.0))
        if error < lowest:
            lowest, lowest_step = error, step
        if error <= tolerance or step > lowest_step + _STALL:
            return step, error, energy
        progress(math.log(min(lowest, 1.0)) / math.log(tolerance))
        run_bands(
            _redirect, solution.shape, correction, np.float32(-overlap / curvature), direction
        )
        product(direction, image)
        curvature, descent = _dots(direction, image, residual)
        if not 0 < curvature < math.inf:
            return step, error, energy
        gained += descent * descent / curvature
        energy = max(energy, gained)
        length = np.float32(descent / curvature)
        run_bands(_advance, solution.shape, length, direction, image, solution, residual)
    return _MAX_ITERATIONS, error, energy


def _dots(vector: Array, first: Array, second: Array) -> tuple[float, float]:
    """Return the dot products of `vector` with `first` and with `second`."""
    parts = run_bands(_band_dots, vector.shape, vector, first, second)
    return sum(part[0] for part in parts), sum(part[1] for part in parts)


@summing_kernel
def _band_dots(
    vector: Array, first: Array, second: Array, start: int, stop: int
) -> tuple[float, float]:
    with_first = with_second = 0.0
    for y in range(start, stop):
        row_first = row_second = np.float32(0)
        for x in range(vector.shape[1]):
            row_first += vector[y, x] * first[y, x]
            row_second += vector[y, x] * second[y, x]
        with_first += float(row_first)
        with_second += float(row_second)
    return with_first, with_second


@kernel
def _redirect(correction: Array, kept: np.float32, direction: Array, start: int, stop: int) -> None:
    """Set the search direction to the correction plus `kept` times the former direction."""
    for y in range(start, stop):
        for x in range(direction.shape[1]):
            direction[y, x] = correction[y, x] + kept * direction[y, x]


@kernel
def _advance(
    length: np.float32,
    direction: Array,
    image: Array,
    solution: Array,
    residual: Array,
    start: int,
    stop: int,
) -> None:
    """Move the solution `length` along `direction`. `image` is the matrix times that direction."""
    for y in range(start, stop):
        for x in range(solution.shape[1]):
            solution[y, x] += length * direction[y, x]
            residual[y, x] -= length * image[y, x]
