"""Neighbourhood weights (eq. 3), and the gain map that obeys them (eq. 4)."""

from itertools import combinations, product

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from napari_hdrtone._jit.threads import parallel_map
from napari_hdrtone.core.memory import require_memory
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.solver.conjugate_gradients import solve
from napari_hdrtone.numerics.solver.stencil import OFFSETS, Guide, Stencil
from napari_hdrtone.numerics.solver.windows import WindowSystem, grown_to_window
from napari_hdrtone.operators.base import converged
from napari_hdrtone.operators.lne.constraints import Constraints

# Eight weights that fit one number need a ridge: a share of the squared differences, plus a floor.
RELATIVE_RIDGE = 1e-3
LEAST_RIDGE = 1e-6
WINDOW_RIDGE = 1e-4
_WINDOW = tuple(product(range(3), repeat=2))
_CHUNK_PIXELS = 24_000  # few enough for their arrays to stay in the cache
_MOST_FACTORED = 1_100_000  # the most pixels that are solved for directly
_FACTOR_BYTES = 8000  # the memory that this takes for each pixel
_DAMPING = 0.5
_GUIDE_RIDGE = np.float32(3e-3)  # affects the solver's speed alone


def neighbourhood_weights(log_image: Array, start: int, stop: int) -> Array:
    """Return the weights that rebuild each pixel from its neighbours, for some rows (eq. 3).

    The result is (stop - start, 3, 3, W + 4), with a border of two columns on each side. A
    neighbour outside the image has no weight. Nor has any neighbour of a pixel outside the image.
    """
    height, width = log_image.shape
    values, inside = np.zeros((2, stop - start + 2, width + 2), np.float32)
    first, last = max(start - 1, 0), min(stop + 1, height)
    present = np.s_[first - start + 1 : last - start + 1, 1:-1]
    values[present], inside[present] = log_image[first:last], 1
    there = sliding_window_view(inside, (stop - start, width)) * inside[1:-1, 1:-1]
    there[1, 1] = 0
    steps = (sliding_window_view(values, (stop - start, width)) - values[1:-1, 1:-1]) * there

    # With d = neighbours - centre, (d d' + ridge) w = 1 gives w = 1 - d sum(d) / (ridge + d'd).
    squares = np.einsum("ijyx,ijyx->yx", steps, steps)
    steps *= steps.sum(axis=(0, 1)) / ((1 + RELATIVE_RIDGE) * squares + LEAST_RIDGE)
    there -= steps
    total = there.sum(axis=(0, 1))
    weights = np.zeros((stop - start, 3, 3, width + 4), np.float32)
    np.divide(there, np.where(total, total, 1), out=np.moveaxis(weights, 0, 2)[..., 2:-2])
    return weights


def embedding_matrix(log_image: Array, stiffness: float) -> Stencil:
    """Return the matrix (1 - W)'(1 - W) of eq. 4, with a term against blotches.

    That term asks the gain to be linear in the image within each 3 x 3 window, and has the weight
    `stiffness`.
    """
    height, width = log_image.shape
    windows = WindowSystem(log_image, WINDOW_RIDGE, stiffness)
    guide = Guide(log_image, np.broadcast_to(_GUIDE_RIDGE, log_image.shape))
    matrix = Stencil.zeros(height, width, guide)

    def assemble(start: int) -> None:
        stop = min(start + rows, height)
        matrix.blocks[start:stop] = windows.rows(start, stop)
        residuals = neighbourhood_weights(log_image, start - 1, stop + 1)
        residuals[:, 1, 1] = -1
        _add_products(residuals, matrix.blocks[start:stop])

    rows = max(_CHUNK_PIXELS // width, 8)
    parallel_map(assemble, range(0, height, rows))
    return matrix


def embed(
    log_image: Array,
    constraints: Constraints,
    stiffness: float,
    tolerance: float,
    progress: Progress,
) -> Array:
    """Return the (H, W) gain that meets the constraints and elsewhere obeys the image's weights.

    Parameters
    ----------
    log_image
        (H, W) natural logarithms of the luminance.
    constraints
        The pixels at which the gain is fixed.
    stiffness
        See `embedding_matrix`.
    tolerance
        The error at which the iterative solver stops.
    progress
        Receives the solver's progress.
    """
    start = np.zeros(log_image.shape, np.float32)
    if not constraints.gains.any():
        return start
    fixed = np.zeros(log_image.shape, bool)
    at = constraints.rows, constraints.columns
    start[at], fixed[at] = constraints.gains, True
    if fixed.all():
        return start
    if stiffness == 0 and log_image.size <= _MOST_FACTORED:
        progress(0, "Solving for the gain map")
        return _solved_directly(log_image, start, fixed)
    guide = grown_to_window(log_image)
    solution = solve(
        embedding_matrix(guide, stiffness),
        np.zeros_like(guide),
        start=grown_to_window(start),
        fixed=grown_to_window(fixed),
        tolerance=tolerance,
        damping=_DAMPING,
        progress=lambda fraction: progress(fraction, "Solving for the gain map"),
    )
    gain = converged(solution, "raise stiffness or lower patch_size")
    return gain[: len(log_image), : log_image.shape[1]]


def _solved_directly(log_image: Array, gains: Array, fixed: Array) -> Array:
    """Solve eq. 4 by factoring. Without stiffness it is too ill-conditioned to iterate on."""
    height, width = log_image.shape
    size = log_image.size
    require_memory(size * _FACTOR_BYTES, "lne without stiffness", "lower solve_size")
    weights = neighbourhood_weights(log_image, 0, height)[..., 2:-2].astype(np.float64)
    weights /= weights.sum(axis=(1, 2), keepdims=True)
    weights[:, 1, 1] = -1
    index = np.pad(np.arange(size).reshape(height, width), 1)  # outside, the weights are 0
    neighbours = np.moveaxis(sliding_window_view(index, (height, width)), 2, 0)
    own = np.broadcast_to(index[1:-1, None, None, 1:-1], weights.shape)
    residuals = scipy.sparse.csc_array((weights.ravel(), (own.ravel(), neighbours.ravel())))
    free = np.flatnonzero(~fixed)
    solution = gains.astype(np.float64).ravel()
    of_free = residuals[:, free]
    factor = scipy.sparse.linalg.splu(
        (of_free.T @ of_free).tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}
    )
    solution[free] = factor.solve(-(of_free.T @ (residuals @ solution)))
    return solution.reshape(height, width).astype(np.float32)


def _add_products(residuals: Array, blocks: Array) -> None:
    """Add R'R to `blocks`; `residuals` holds the rows of R for one more pixel row at each end."""
    count, width = len(blocks), blocks.shape[2] - 4
    for (y, x), (later_y, later_x) in combinations(_WINDOW, 2):
        # The neighbourhoods in which a pixel stands at (y, x).
        holding = residuals[2 - y : 2 - y + count, :, :, 3 - x : 3 - x + width]
        line = OFFSETS.index((later_y - y, later_x - x))
        blocks[:, line, 2:-2] += holding[:, y, x] * holding[:, later_y, later_x]
