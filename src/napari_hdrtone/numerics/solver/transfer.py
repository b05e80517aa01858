"""Transfer vectors between a grid and one of half its size.

Coarse node i lies on fine node 2i. The last fine node of an even side has no coarse node beyond it,
and takes its whole value from the one before, so that constants are transferred exactly.

The interpolation is stored by coarse node, as float32 (h + 2, 9, w + 4) `weights`. The line
`weight_line(dy, dx)` holds each node's share in the fine pixel at that offset from it. The last two
rows, and two columns at each side, are zero.
"""

from dataclasses import replace
from itertools import product

import numpy as np

from napari_hdrtone._jit.kernels import kernel
from napari_hdrtone._jit.threads import run_bands
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.solver.stencil import Guide

_LEAST_RIDGE = np.float32(1e-3)  # of a pixel's squared step in the guide; bounds the weights


def coarse_shape(shape: tuple[int, int]) -> tuple[int, int]:
    """Return the shape of the next coarser grid."""
    return (shape[0] + 1) // 2, (shape[1] + 1) // 2


def coarse_guide(guide: Guide) -> Guide:
    """Return the guide for the next coarser grid."""
    # A line that is fitted over a wider gap deserves less trust.
    return replace(guide, values=guide.values[::2, ::2].copy(), ridge=2 * guide.ridge[::2, ::2])


def weight_line(dy: int, dx: int) -> int:
    """Return the line of `weights` for a fine pixel at this offset, from -1 to 1, from its node."""
    return 3 * dy + dx + 4


def interpolation_weights(guide: Guide) -> Array:
    """Return the `weights` that interpolate from the coarse grid to the grid of `guide`.

    Each fine pixel takes its value from a linear function of the guide, fitted to the nodes around
    it. Where the guide is flat, that is bilinear interpolation. At edges and thin lights it follows
    the guide, as the solution does, which saves a third of the solver's steps.
    """
    height, width = coarse_shape((guide.values.shape[0], guide.values.shape[1]))
    weights = np.zeros((height + 2, 9, width + 4), np.float32)

    def fill(start: int, stop: int) -> None:
        weights[start:stop, weight_line(0, 0), 2:-2] = 1
        nodes = guide.values[2 * start : 2 * stop + 1 : 2, ::2]
        nodes = np.pad(nodes, (0, 1), mode="edge")  # a missing node is the one before it again
        for odd_y, odd_x in (0, 1), (1, 0), (1, 1):
            pixels = np.s_[2 * start + odd_y : 2 * stop : 2, odd_x::2]
            values = guide.values[pixels].copy()
            rows, columns = values.shape
            parents = list(product(range(odd_y + 1), range(odd_x + 1)))
            steps = [nodes[y : y + rows, x : x + columns] - values for y, x in parents]
            ridge = guide.ridge[pixels] + np.square(guide.least_contrast * values)
            for (y, x), weight in zip(parents, _fit(steps, ridge), strict=True):
                line = weights[start + y :, weight_line(odd_y - 2 * y, odd_x - 2 * x), 2 + x :]
                line[:rows, :columns] = weight

    run_bands(fill, (height, 4 * width))
    by_offset = weights.reshape(height + 2, 3, 3, width + 4)
    by_offset[height - 1, 2] += by_offset[height, 0]
    by_offset[:, :, 2, width + 1] += by_offset[:, :, 0, width + 2]
    weights[height] = weights[:, :, width + 2] = 0
    return weights


def _fit(steps: list[Array], ridge: Array) -> list[Array]:
    """Return ridge regression's weights for nodes whose guide exceeds the pixel's by `steps`."""
    share = np.float32(1 / len(steps))
    mean = share * sum(steps[1:], steps[0])
    spread = len(steps) * (ridge + _LEAST_RIDGE * mean * mean + np.float32(1e-30))
    for step in steps:
        step -= mean
        spread += step * step
    lever = mean / spread
    others = [share - lever * step for step in steps[1:]]
    return [1 - sum(others[1:], others[0]), *others]  # so that rounding cannot spoil the sum


@kernel
def restrict(weights: Array, fine: Array, coarse: Array, start: int, stop: int) -> None:
    """Gather a fine vector into rows `start`..`stop` of a coarse one."""
    for y in range(start, stop):
        out = coarse[y + 2]
        for x in range(coarse.shape[1] - 4):
            out[x + 2] = 0
        for row in range(3):
            shares, values = weights[y, 3 * row :], fine[2 * y + 1 + row]
            for x in range(coarse.shape[1] - 4):
                sides = shares[0, x + 2] * values[2 * x + 1] + shares[2, x + 2] * values[2 * x + 3]
                out[x + 2] += shares[1, x + 2] * values[2 * x + 2] + sides


@kernel
def prolong(weights: Array, coarse: Array, fine: Array, start: int, stop: int) -> None:
    """Interpolate a coarse vector into rows `start`..`stop` of a fine one."""
    for y in range(start, stop):
        node, is_odd = y >> 1, y & 1
        above, below, out = coarse[node + 2], coarse[node + 3], fine[y + 2]
        upper = weights[node, 3 + 3 * is_odd :]
        lower = weights[node + 1 if is_odd else len(weights) - 1]  # the last row is zero
        for x in range(coarse.shape[1] - 4):
            before = upper[2, x + 2] * above[x + 2] + lower[2, x + 2] * below[x + 2]
            after = upper[0, x + 3] * above[x + 3] + lower[0, x + 3] * below[x + 3]
            out[2 * x + 2] = upper[1, x + 2] * above[x + 2] + lower[1, x + 2] * below[x + 2]
            out[2 * x + 3] = before + after
