"""The differences between neighbours at every scale, and the plane that has given ones."""

from typing import TypeAlias

import numpy as np

from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.poisson import solve_poisson
from napari_hdrtone.numerics.solver.conjugate_gradients import Solution

Contrasts: TypeAlias = list[Array]
"""For each level, finest first, (2, h, w): the steps down and to the right, 0 at the far border."""

_SMALLEST_SIDE = 3
_MOST_STEPS = 200


def contrasts_of(plane: Array) -> Contrasts:
    levels = []
    while True:
        steps = np.zeros((2, *plane.shape), plane.dtype)
        np.subtract(plane[1:], plane[:-1], out=steps[0, :-1])
        np.subtract(plane[:, 1:], plane[:, :-1], out=steps[1, :, :-1])
        levels.append(steps)
        if min(plane.shape) < 2 * _SMALLEST_SIDE:
            return levels
        rows = plane[0:-1:2] + plane[1::2]
        plane = (rows[:, 0:-1:2] + rows[:, 1::2]) * plane.dtype.type(0.25)


def _gathered(levels: Contrasts) -> Array:
    """The transpose of `contrasts_of`."""
    total = None
    for down, right in reversed(levels):
        plane = -down - right
        plane[1:] += down[:-1]
        plane[:, 1:] += right[:, :-1]
        if total is not None:
            wide = (total * total.dtype.type(0.25)).repeat(2, axis=1)
            for row in (0, 1):
                plane[row : 2 * len(wide) : 2, : wide.shape[1]] += wide
        total = plane
    return np.asarray(total)


def plane_with(wanted: Contrasts, weights: Contrasts, tolerance: float) -> Solution:
    """The plane of mean 0 whose contrasts are nearest to `wanted`, by weighted least squares.

    Conjugate gradients, with a plain Poisson solve as the preconditioner.
    """

    def weighed(levels: Contrasts) -> Array:
        return _gathered([level * weight for level, weight in zip(levels, weights, strict=True)])

    def dot(first: Array, second: Array) -> float:
        return float(np.einsum("ij,ij->i", first, second).sum(dtype=np.float64))

    residual = weighed(wanted)
    plane, direction = np.zeros_like(residual), solve_poisson(-residual)
    size = first = dot(residual, direction)
    for step in range(_MOST_STEPS):
        error = (max(size, 0) / first) ** 0.5 if first > 0 else 0.0
        if error <= tolerance:
            return Solution(plane, step, error, True)
        change = weighed(contrasts_of(direction))
        length = size / dot(direction, change)
        plane += length * direction
        residual -= length * change
        smooth = solve_poisson(-residual)
        size, before = dot(residual, smooth), size
        direction = smooth + size / before * direction
    return Solution(plane, _MOST_STEPS, error, False)
