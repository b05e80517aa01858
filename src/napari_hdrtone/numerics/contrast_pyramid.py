"""Take the differences between neighbours at every scale, and rebuild a plane from them."""

from collections.abc import Callable
from functools import reduce
from typing import Any, TypeAlias

import numpy as np

from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.poisson import solve_poisson
from napari_hdrtone.numerics.solver.conjugate_gradients import Solution

Contrasts: TypeAlias = list[Array]
"""For each level, finest first, (2, h, w): the steps down and to the right, 0 at the far border."""

_SMALLEST_SIDE = 3
_MOST_STEPS = 200


def contrasts_of(plane: Array) -> Contrasts:
    """Return the contrasts of an (H, W) plane, halving it until a side is under 6 pixels."""
    levels = []
    while True:
        steps = np.zeros((2, *plane.shape), plane.dtype)
        np.subtract(plane[1:], plane[:-1], out=steps[0, :-1])
        np.subtract(plane[:, 1:], plane[:, :-1], out=steps[1, :, :-1])
        levels.append(steps)
        if min(plane.shape) < 2 * _SMALLEST_SIDE:
            return levels
        plane = _halved(plane)


def _shares(length: int, dtype: np.dtype[Any]) -> list[tuple[slice, Array]]:
    """Return the rows that each half-size row covers, as slices, with their shares in its mean."""
    count = length // 2
    if length % 2 == 0:
        shares = np.full((2, count), 0.5)
    else:  # no row may be left out: the coarse levels would draw a seam beside it
        index = np.arange(count)
        shares = np.stack([count - index, np.full(count, count), index + 1]) / length
    columns = shares.astype(dtype)[..., None]
    return [(slice(first, first + 2 * count, 2), share) for first, share in enumerate(columns)]


def _halved(plane: Array) -> Array:
    """Return the plane at half the size, by area means."""
    for _ in range(2):
        parts = (plane[rows] * share for rows, share in _shares(len(plane), plane.dtype))
        plane = reduce(np.add, parts).T
    return plane


def _doubled(plane: Array, shape: tuple[int, ...]) -> Array:
    """Apply the transpose of `_halved`, which gives a plane of `shape`."""
    for length in shape[::-1]:
        plane = plane.T
        taller = np.zeros_like(plane, shape=(length, plane.shape[1]))
        for rows, share in _shares(length, plane.dtype):
            taller[rows] += plane * share
        plane = taller
    return plane


def _gathered(levels: Contrasts) -> Array:
    """Apply the transpose of `contrasts_of`."""
    total = None
    for down, right in reversed(levels):
        plane = -down - right
        plane[1:] += down[:-1]
        plane[:, 1:] += right[:, :-1]
        if total is not None:
            plane += _doubled(total, plane.shape)
        total = plane
    return np.asarray(total)


def _area_preconditioner(weights: Contrasts) -> Callable[[Array], Array]:
    """Return an approximate inverse of the system whose contrasts are weighted by area.

    All scales are then about equally stiff, so the diagonal serves for them. Shapes that are wider
    than the coarsest level's cells are left to a Poisson solve on that level.
    """
    down, right = weights[0]
    diagonal = down + right
    diagonal[1:] += down[:-1]
    diagonal[:, 1:] += right[:, :-1]
    stiffness = float(weights[-1].mean())

    def apply(residual: Array) -> Array:
        coarse = residual
        for _ in weights[1:]:
            coarse = _halved(coarse)
        broad = solve_poisson(-coarse) * (16 ** (len(weights) - 1) / stiffness)
        for level in weights[-2::-1]:
            broad = _doubled(broad, level.shape[1:])
        return np.asarray(residual / diagonal + broad)

    return apply


def plane_with(
    wanted: Contrasts, weights: Contrasts, tolerance: float, by_area: bool = False
) -> Solution:
    """Find the plane of mean 0 whose contrasts are nearest to `wanted`, by conjugate gradients.

    Parameters
    ----------
    weights
        The weight of each contrast in the sum of squares, in the shapes of `wanted`.
    tolerance
        The relative error at which the solver stops.
    by_area
        Whether a contrast also counts once for each pixel of its cell.
    """
    if by_area:
        weights = [weight * 4**level for level, weight in enumerate(weights)]
    precondition = _area_preconditioner(weights) if by_area else lambda r: solve_poisson(-r)

    def weighed(levels: Contrasts) -> Array:
        return _gathered([level * weight for level, weight in zip(levels, weights, strict=True)])

    def dot(first: Array, second: Array) -> float:
        return float(np.einsum("ij,ij->i", first, second).sum(dtype=np.float64))

    residual = weighed(wanted)
    plane, direction = np.zeros_like(residual), precondition(residual)
    size = first = dot(residual, direction)
    for step in range(_MOST_STEPS):
        error = (max(size, 0) / first) ** 0.5 if first > 0 else 0.0
        if error <= tolerance:
            return Solution(plane - plane.mean(), step, error, True)
        change = weighed(contrasts_of(direction))
        length = size / dot(direction, change)
        plane += length * direction
        residual -= length * change
        smooth = precondition(residual)
        size, before = dot(residual, smooth), size
        direction = smooth + size / before * direction
    return Solution(plane, _MOST_STEPS, error, False)
