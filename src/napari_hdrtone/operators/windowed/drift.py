"""Broad tones that the solution of eq. 3 has and the scene lacks.

A soft edge keeps more contrast than a sharp one. Where the two meet, the solve spreads their
disagreement over the areas beside them, as glows and pits. These are found on coarse cells.
"""

import numpy as np

from napari_hdrtone._jit.threads import parallel_map
from napari_hdrtone.core.solving import converged
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.cells import Cells, cell_counts
from napari_hdrtone.numerics.filters import gaussian_blur
from napari_hdrtone.numerics.solver.conjugate_gradients import solve
from napari_hdrtone.numerics.solver.stencil import OFFSETS, ROW_SUM, Stencil
from napari_hdrtone.operators.windowed.guidance import TYPICAL_SHARE

_CELLS = 96  # along the long side; smaller shapes are detail
_BROAD_CONTRAST = 0.45  # of the global curve; the rest of the range goes to detail
_BROAD_WIDTH = 0.09  # of the long side
_ALIKE_STOPS = 0.5  # cells within this of each other should drift alike
_LEAST_SHAPE = 1.2  # cells; the blur that keeps texture out of the correction
_EVEN_STOPS = 0.1  # a cell; on steeper ground, a gradient's error soon stops counting
_GRADIENT_SHARES = 0.4, 2.0  # of the global curve's gradient, the range that the method may give
_EDGE_WEIGHT = 0.003  # of an even area's; it keeps the correction smooth across edges


def drift_of(solution: Array, global_tones: Array, stops: Array, balance: float) -> Array:
    """What to take from `solution`: its free constant, part of its broadest tones, and its pits.

    All are measured against `global_tones`, from a curve that all planes of a stack share.
    """
    cells = Cells(stops.shape, cell_counts(stops.shape, _CELLS))
    tones, global_tones, stops = (cells.reduce(each) for each in (solution, global_tones, stops))
    excess = tones - _BROAD_CONTRAST * global_tones
    ordered = np.sort(excess, axis=None)
    constant = ordered[len(ordered) // 4 : len(ordered) - len(ordered) // 4].mean()
    total = constant + balance * gaussian_blur(excess - constant, _BROAD_WIDTH * max(excess.shape))
    if share := min(2 * balance, 1.0):
        local = _local_excess(tones - total - TYPICAL_SHARE * global_tones, stops)
        total += share * (local + _false_shading(tones - total - local, global_tones, stops))
    return cells.enlarge(total.astype(np.float32))


def _local_excess(excess: Array, stops: Array) -> Array:
    """The smooth part of `excess` that the cells nearby with the same light do not share."""
    places, reach = stops / np.float32(_ALIKE_STOPS), _BROAD_WIDTH * max(excess.shape)

    def share_at(place: float) -> Array:
        alike = np.maximum(1 - np.abs(places - place), 0)
        total, weight = (gaussian_blur(plane, reach) for plane in (alike * excess, alike))
        return np.asarray(alike * total / np.maximum(weight, 1e-20))

    shared = sum(parallel_map(share_at, np.union1d(np.floor(places), np.ceil(places)).tolist()))
    return gaussian_blur(excess - shared, _LEAST_SHAPE)


def _false_shading(tones: Array, global_tones: Array, stops: Array) -> Array:
    """The integral of the gradients that run against the scene's, or far beyond them.

    It is fitted by least squares that weigh even areas most, where such shading shows, so that
    edges take up what does not integrate. Unlike a local mean, it reaches pits of any width.
    """
    height, width = tones.shape
    padded = np.pad(stops, 1, mode="edge")
    steepness = np.hypot(padded[2:, 1:-1] - padded[:-2, 1:-1], padded[1:-1, 2:] - padded[1:-1, :-2])
    stencil, rhs = Stencil.zeros(height, width), np.zeros(tones.shape, np.float32)
    for dy, dx in ((0, 1), (1, 0)):
        first, second = np.s_[: height - dy, : width - dx], np.s_[dy:, dx:]
        step, usual, change = (each[second] - each[first] for each in (tones, global_tones, stops))
        slope = np.maximum((steepness[first] + steepness[second]) / 4, np.abs(change))
        weight = 1 / (1 + (slope / _EVEN_STOPS) ** 2)
        ends = [share * usual for share in _GRADIENT_SHARES]
        error = weight * (step - step.clip(np.minimum(*ends), np.maximum(*ends)))
        rhs[first] -= error
        rhs[second] += error
        couplings = stencil.blocks[: height - dy, OFFSETS.index((dy, dx)), 2 : width + 2 - dx]
        couplings[...] = -(weight + _EDGE_WEIGHT)
    stencil.blocks[:, ROW_SUM, 2:-2] = max(height, width) ** -2  # fixes the free constant
    return converged(solve(stencil, rhs, tolerance=1e-3), "set balance to 0")
