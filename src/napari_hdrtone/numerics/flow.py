"""Find the small, smooth displacements that remain between two planes after a homography.

Iterated Lucas-Kanade steps (Le Besnerais and Champagnat, "Dense optical flow by iterative local
window registration", 2005) run from coarse to fine. Only vectors that make the two planes match
are kept, and these are spread over the rest. So something that has moved on its own, or is in only
one plane, follows its surroundings and keeps its shape.
"""

import math

import numpy as np

from napari_hdrtone._jit.kernels import kernel
from napari_hdrtone._jit.threads import run_bands
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.cells import Cells
from napari_hdrtone.numerics.fastmath import f32
from napari_hdrtone.numerics.filters import gaussian_blur
from napari_hdrtone.numerics.homography import flow_along_row
from napari_hdrtone.numerics.registration import Level, texture_pyramid

_CELL = 6  # pixels of a pyramid level from one vector to the next
_WINDOW = 1.0  # cells; the deviation of the Gaussian window in which a vector is measured
_STEPS = 2  # on each level
_DAMPING = 0.03  # of a typical window's squared gradient; keeps still what a window leaves open
_CHANCE, _MATCH = 0.6, 0.85  # the correlations at which a vector begins to count, and counts fully
_BROAD = 0.08  # of the long side; the deviation of the Gaussian that gives the broad flow
_REACH = 0.007  # of the long side; what lies farther from the broad flow has moved on its own
_COARSE_ROUNDS = 4  # each lets the broad flow follow a smooth surface one reach farther
_SPREADS = 4.0, 1.0  # cells; the checked vectors are averaged widely, then refined nearby
_DETAIL = 1.5  # pixels; detail is what a Gaussian blur of this deviation removes
_FAINT = 0.005  # of white; the loss of detail that is weaker than this cannot be seen
_OVER_NOISE = 4  # times the noise's variance; a smaller mismatch may be noise


def find_flow(fixed: Array, moved: Array) -> tuple[Array, Array]:
    """Find where each part of `fixed` lies in `moved`.

    Parameters
    ----------
    fixed, moved
        float32 planes of one shape and the same tones, in about 0 to 1.

    Returns
    -------
    flow : (2, h, w) float32
        Displacements down and right, in pixels, at the centres of equal cells that tile the plane.
    trust : (h, w) float32
        From 1 where a vector was measured, to 0 where it comes from its surroundings alone.
    """
    flow = broad = np.zeros((2, 1, 1), f32)
    for depth, level in enumerate(texture_pyramid(fixed, moved)):
        counts = _cell_counts(level.fixed.shape)
        enlarge = Cells(counts, flow.shape[1:]).enlarge
        flow, broad = (2 * np.stack(list(map(enlarge, each))) for each in (flow, broad))
        for _ in range(max(_COARSE_ROUNDS >> depth, 1)):
            equations, trust = _checked_equations(level, flow, broad)
            broad = _solve(equations, _BROAD * max(counts), broad)
            for spread in _SPREADS:
                flow = _solve(equations, spread, flow)
    return flow, trust


def find_mismatch(fixed: Array, moved: Array) -> Array:
    """Mark the cells in which two aligned planes both have detail, but not the same detail.

    The planes are as for `find_flow`, and the boolean result has that function's cells.
    """
    reduce = Cells(fixed.shape, _cell_counts(fixed.shape)).reduce
    first, second = (plane - gaussian_blur(plane, _DETAIL) for plane in (fixed, moved))
    own, other, both = (
        gaussian_blur(reduce(product), _WINDOW)
        for product in (first * first, second * second, first * second)
    )
    weaker = np.minimum(own, other)
    has_detail = weaker > _FAINT**2
    if not has_detail.any():
        return has_detail
    # What the two planes do not share is noise, except in the few cells that are out of line.
    unshared = np.sqrt(own * other) - both
    noise = np.median(unshared[weaker > (_FAINT / 10) ** 2])
    mismatch: Array = has_detail & (unshared > np.maximum(_OVER_NOISE * noise, both / 2))
    return mismatch


def _cell_counts(shape: tuple[int, ...]) -> tuple[int, int]:
    return math.ceil(shape[0] / _CELL), math.ceil(shape[1] / _CELL)


def _checked_equations(level: Level, flow: Array, broad: Array) -> tuple[Array, Array]:
    """Refine each vector on its own, and weigh its equations by how far it can be trusted."""
    for _ in range(_STEPS):
        flow = _solve(_measure(level.fixed, level.moved, flow)[:5], _WINDOW, flow)
    sums = _measure(level.fixed, level.moved, flow)
    own, other, both = (gaussian_blur(plane, _WINDOW) for plane in sums[5:])
    correlation = both / np.sqrt(own * other + f32(1))
    departure = np.hypot(*(flow - broad)) / f32(_REACH * max(level.fixed.shape))
    trust = ((correlation - _CHANCE) / (_MATCH - _CHANCE)).clip(0, 1)
    trust *= (3 - 3 * departure).clip(0, 1)
    return sums[:5] * trust, trust


def _measure(fixed: Array, moved: Array, flow: Array) -> Array:
    """Return each cell's normal equations (5 planes) and the terms of its correlation (3)."""
    sums = np.zeros((8, *flow.shape[1:]), f32)
    run_bands(_sum_cells, (flow.shape[1], _CELL * fixed.shape[1]), fixed, moved, flow, sums)
    return sums


def _solve(equations: Array, window: float, guess: Array) -> Array:
    """Solve the equations of a Gaussian window round each cell, held weakly to a `guess`."""
    yy, xy, xx, pull_y, pull_x = (gaussian_blur(plane, window) for plane in equations)
    damping = f32(_DAMPING * _CELL**2 / 2 * 0.25)
    yy, xx = yy + damping, xx + damping
    pull_y, pull_x = pull_y + damping * guess[0], pull_x + damping * guess[1]
    flow: Array = np.stack([xx * pull_y - xy * pull_x, yy * pull_x - xy * pull_y])
    flow /= yy * xx - xy * xy
    return flow


@kernel
def _sum_cells(fixed: Array, moved: Array, flow: Array, sums: Array, start: int, stop: int) -> None:
    height, width = fixed.shape
    _, rows, columns = flow.shape
    shifts, positions = np.empty((2, width), np.float32), np.arange(width)
    for i in range(start, stop):
        for y in range(max(i * height // rows, 1), min((i + 1) * height // rows, height - 1)):
            flow_along_row(flow, y, positions, height, width, shifts)
            for j in range(columns):
                yy = xy = xx = pull_y = pull_x = own = other = both = f32(0)
                first, last = max(j * width // columns, 1), (j + 1) * width // columns
                # Smooth planes need only every other pixel.
                for x in range(first + (first + y) % 2, min(last, width - 1), 2):
                    down, right = shifts[0, x], shifts[1, x]
                    at_y, at_x = f32(y) + down, f32(x) + right
                    if not (0 <= at_y < height - 1 and 0 <= at_x < width - 1):
                        continue
                    r, c = int(at_y), int(at_x)
                    across = at_x - f32(c)
                    upper = moved[r, c] + across * (moved[r, c + 1] - moved[r, c])
                    lower = moved[r + 1, c] + across * (moved[r + 1, c + 1] - moved[r + 1, c])
                    mine, theirs = fixed[y, x], upper + (at_y - f32(r)) * (lower - upper)
                    dy = f32(0.5) * (fixed[y + 1, x] - fixed[y - 1, x])
                    dx = f32(0.5) * (fixed[y, x + 1] - fixed[y, x - 1])
                    misfit = mine - theirs + dy * down + dx * right
                    yy, xy, xx = yy + dy * dy, xy + dy * dx, xx + dx * dx
                    pull_y, pull_x = pull_y + dy * misfit, pull_x + dx * misfit
                    own, other = own + mine * mine, other + theirs * theirs
                    both += mine * theirs
                for term, value in enumerate((yy, xy, xx, pull_y, pull_x, own, other, both)):
                    sums[term, i, j] += value
