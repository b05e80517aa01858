"""Neighbourhood weights (eq. 3), and the gain map that obeys them (eq. 4)."""

import numpy as np

from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.solving import converged
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.fastmath import f32
from napari_hdrtone.numerics.jit import kernel
from napari_hdrtone.numerics.solver import solve
from napari_hdrtone.numerics.stencil import Guide, Stencil, line_of
from napari_hdrtone.numerics.threads import run_bands
from napari_hdrtone.numerics.windows import WindowSystem
from napari_hdrtone.operators.lne.constraints import Constraints

# Eight weights that fit one number need a ridge: a share of the squared differences, plus a floor.
RELATIVE_RIDGE = 1e-3
LEAST_RIDGE = 1e-6
WINDOW_RIDGE = 1e-4
_DAMPING = 0.5
_GUIDE_RIDGE = f32(3e-3)  # affects the solver's speed alone


def neighbourhood_weights(log_image: Array, start: int, stop: int) -> Array:
    """(stop - start, 3, 3, W + 4): the weights that rebuild each pixel of those rows.

    Neighbours outside the image weigh nothing; so do all those of a pixel outside it, in the
    rows or in the border of two columns.
    """
    height, width = log_image.shape
    values, inside = np.zeros((2, stop - start + 2, width + 2), np.float32)
    first, last = max(start - 1, 0), min(stop + 1, height)
    present = np.s_[first - start + 1 : last - start + 1, 1:-1]
    values[present], inside[present] = log_image[first:last], 1
    weights = np.zeros((stop - start, 3, 3, width + 4), np.float32)
    _weights(values, inside, weights)
    return weights


def embedding_matrix(log_image: Array, stiffness: float) -> Stencil:
    """(1 - W)'(1 - W), plus `stiffness` times the matrix of being linear in each 3 x 3 window."""
    height, width = log_image.shape
    windows = WindowSystem(log_image, WINDOW_RIDGE, stiffness)
    guide = Guide(log_image, np.broadcast_to(_GUIDE_RIDGE, log_image.shape))
    matrix = Stencil.zeros(height, width, guide)

    def assemble(start: int, stop: int) -> None:
        matrix.blocks[start:stop] = windows.rows(start, stop)
        residuals = neighbourhood_weights(log_image, start - 1, stop + 1)
        residuals[:, 1, 1] = -1
        _add_products(residuals, matrix.blocks[start:stop])

    run_bands(assemble, (height, width))
    return matrix


def embed(
    log_image: Array,
    constraints: Constraints,
    stiffness: float,
    tolerance: float,
    progress: Progress,
) -> Array:
    """The gain that takes the constraints' values and elsewhere follows the image's weights."""
    start = np.zeros(log_image.shape, np.float32)
    if not constraints.gains.any():
        return start
    fixed = np.zeros(log_image.shape, bool)
    at = constraints.rows, constraints.columns
    start[at], fixed[at] = constraints.gains, True
    solution = solve(
        embedding_matrix(log_image, stiffness),
        np.zeros_like(start),
        start=start,
        fixed=fixed,
        tolerance=tolerance,
        damping=_DAMPING,
        progress=lambda fraction: progress(fraction, "Solving for the gain map"),
    )
    return converged(solution, "raise stiffness or lower patch_size")


@kernel
def _weights(values: Array, inside: Array, weights: Array) -> None:
    # With d = neighbours - centre, (d d' + ridge) w = 1 gives w = 1 - d sum(d) / (ridge + d'd).
    width = values.shape[1] - 2
    slopes, scales = np.empty(width, np.float32), np.empty(width, np.float32)
    for y in range(weights.shape[0]):
        if inside[y + 1, 1] == 0:
            continue
        near, present, centres = values[y:], inside[y:], values[y + 1, 1:]
        for x in range(width):
            count, total, squares = f32(-1), f32(0), f32(0)
            for i in range(3):
                for j in range(3):
                    step = (near[i, x + j] - centres[x]) * present[i, x + j]
                    count += present[i, x + j]
                    total += step
                    squares += step * step
            slopes[x] = total / (f32(1 + RELATIVE_RIDGE) * squares + f32(LEAST_RIDGE))
            scales[x] = f32(1) / (count - slopes[x] * total)
        for i in range(3):
            for j in range(3):
                if i == 1 and j == 1:
                    continue
                neighbours, there, out = near[i, j:], present[i, j:], weights[y, i, j, 2:]
                for x in range(width):
                    step = neighbours[x] - centres[x]
                    out[x] = there[x] * scales[x] * (f32(1) - slopes[x] * step)


@kernel
def _add_products(residuals: Array, blocks: Array) -> None:
    """Add R'R to `blocks`; `residuals` holds the rows of R for one more pixel row at each end."""
    width = blocks.shape[2] - 4
    for y in range(blocks.shape[0]):
        for wy in range(-1, 2):  # the neighbourhoods that hold this pixel
            for wx in range(-1, 2):
                window = residuals[y + 1 + wy]
                own = window[1 - wy, 1 - wx, 2 + wx :]
                for dy in range(wy + 2):  # and their later pixels
                    for dx in range(1 if dy == 0 else wx - 1, wx + 2):
                        entries = blocks[y, line_of(dy, dx), 2:]
                        other = window[1 + dy - wy, 1 + dx - wx, 2 + wx :]
                        for x in range(width):
                            entries[x] += own[x] * other[x]
