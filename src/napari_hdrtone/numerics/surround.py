"""Average with a Gaussian whose width shrinks behind edges.

Seen from a centre pixel, another pixel at distance r has the weight exp(-r^2 / wide^2), or exp(-r^2
/ narrow^2) if an edge lies between them. The rays from the centre form a tree, in which each offset
follows the one that is a step nearer. Finding the edges therefore costs one addition for each
offset.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np

from napari_hdrtone._jit.kernels import kernel
from napari_hdrtone._jit.threads import parallel_map
from napari_hdrtone.numerics.arrays import Array

_REACH = 3  # times the wide constant
_BAND_ROWS = 4  # a band's sums and flags then stay in the cache


@dataclass(frozen=True)
class _Rays:
    """The (N, 2) offsets of a disc, and the number of steps from the centre to each.

    They come depth first, so an offset follows the last one before it that has one step less.
    """

    offsets: Array
    steps: Array

    def weights(self, constant: float) -> Array:
        """Return exp(-r^2 / constant^2) for each offset."""
        squares = (self.offsets**2).sum(axis=1)
        weights = np.exp(-squares / max(constant, 1e-3) ** 2)
        return np.where(weights > 1e-20, weights, 0).astype(np.float32)  # denormals are slow


@lru_cache(maxsize=4)
def _rays(radius: int, height: int, width: int) -> _Rays:
    """Return the offsets within `radius` that can occur in a plane of this height and width."""
    down, across = min(radius, height - 1), min(radius, width - 1)
    followers: defaultdict[tuple[int, int], list[tuple[int, int]]] = defaultdict(list)
    for y, x in product(range(-down, down + 1), range(-across, across + 1)):
        if (steps := max(abs(y), abs(x))) and y * y + x * x <= radius * radius:
            followers[round(y * (steps - 1) / steps), round(x * (steps - 1) / steps)].append((y, x))
    ordered, pending = [], [(0, 0)]
    while pending:
        ordered.append(pending.pop())
        pending += followers[ordered[-1]]
    offsets = np.array(ordered)
    return _Rays(offsets, np.abs(offsets).max(axis=1))


def surround_mean(plane: Array, cover: Array, edges: Array, wide: float, narrow: float) -> Array:
    """Return the weighted mean around every pixel of an (H, W) plane.

    Parameters
    ----------
    cover
        (H, W) and positive: how much each pixel counts.
    edges
        (H, W): True on the pixels that are edges.
    wide, narrow
        The Gaussian's constants in pixels, before and behind an edge.
    """
    height, width = plane.shape
    rays = _rays(int(_REACH * wide), height, width)
    down, across = rays.offsets.max(axis=0)
    # With empty margins the rows can be laid end to end, and each offset is one long loop.
    margins, stride = ((down + 1, down + 1), (0, across)), width + across
    weighted, counts, flags = (
        np.pad(part.astype(np.float32), margins).ravel() for part in (plane * cover, cover, edges)
    )
    shifts = (rays.offsets[:, 0] + down + 1) * stride + rays.offsets[:, 1]
    weights = rays.weights(wide), rays.weights(narrow)
    out = np.empty((height, stride), np.float32)

    def band(start: int) -> None:
        rows = out[start : start + _BAND_ROWS].reshape(-1)
        _surround(weighted, counts, flags, shifts + start * stride, rays.steps, *weights, rows)

    parallel_map(band, range(0, height, _BAND_ROWS))
    return np.ascontiguousarray(out[:, :width])


def surround_weights(
    cover: Array, edges: Array, wide: float, narrow: float, row: int, column: int
) -> Array:
    """Return the (H, W) weights that `surround_mean` uses for one pixel. They sum to 1."""
    rays = _rays(int(_REACH * wide), *cover.shape)
    places = rays.offsets + np.array([row, column])
    inside = ((places >= 0) & (places < cover.shape)).all(axis=1)
    at = tuple(places[inside].T)
    crossed = np.zeros(len(places), bool)
    crossed[inside] = edges[at]
    on_ray = [False] * (int(rays.steps.max()) + 1)
    for index, step in enumerate(rays.steps.tolist()):
        crossed[index] = on_ray[step] = step > 0 and (on_ray[step - 1] or crossed[index])
    weights = np.zeros(cover.shape, np.float32)
    weights[at] = np.where(crossed, rays.weights(narrow), rays.weights(wide))[inside] * cover[at]
    weights /= weights.sum()
    return weights


@kernel
def _surround(
    weighted: Array,
    cover: Array,
    edges: Array,
    shifts: Array,
    steps: Array,
    free: Array,
    blocked: Array,
    out: Array,
) -> None:
    crossed = np.zeros((steps.max() + 1, out.size), np.float32)
    totals = np.empty(out.size, np.float32)
    for x in range(out.size):
        out[x], totals[x] = weighted[shifts[0] + x], cover[shifts[0] + x]
    for k in range(1, shifts.size):
        values, counts, here = weighted[shifts[k] :], cover[shifts[k] :], edges[shifts[k] :]
        before, now = crossed[steps[k] - 1], crossed[steps[k]]
        open_weight, closed_weight = free[k], blocked[k]
        for x in range(out.size):
            flag = before[x] + here[x]
            now[x] = flag
            weight = closed_weight if flag > 0 else open_weight
            out[x] += weight * values[x]
            totals[x] += weight * counts[x]
    for x in range(out.size):
        out[x] /= totals[x]
