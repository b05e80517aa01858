"""Halve and double float32 planes, for Gaussian and Laplacian pyramids.

Pixels are cells, so a coarse pixel lies between its four fine ones; borders are repeated.
Several planes that are reduced together lie along an axis between the rows and the columns.
"""

import numpy as np

from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.fastmath import f32


def gaussian_pyramid(plane: Array, levels: int) -> list[Array]:
    """Return `plane`, followed by `levels` copies that are each half the size of the one before."""
    pyramid = [plane]
    for _ in range(levels):
        pyramid.append(reduce(pyramid[-1]))
    return pyramid


def reduce(plane: Array) -> Array:
    """Halve a plane, rounding its size up, with the binomial filter 1 3 3 1."""
    half = _halved(_halved(plane).T).T
    half *= f32(1 / 64)
    return np.ascontiguousarray(half)


def _halved(plane: Array) -> Array:
    """Halve the first axis with the weights 1 3 3 1, without dividing by their sum."""
    even, odd = plane[0::2], plane[1::2]
    total: Array = np.empty_like(even)
    np.add(even[: len(odd)], odd, out=total[: len(odd)])
    total[len(odd) :] = 2 * plane[-1]
    total *= f32(3)
    total[1:] += odd[: len(even) - 1]
    total[:-1] += even[1:]
    total[0] += plane[0]
    total[-1] += plane[-1]
    return total


def expand(plane: Array, shape: tuple[int, ...]) -> Array:
    """Double a plane by bilinear interpolation, to the `shape` that `reduce` made it from."""
    wide = np.empty((len(plane), shape[1]), f32)
    _double(plane.T, wide.T)
    out = np.empty(shape, f32)
    _double(wide, out)
    return out


def expand_picked(planes: Array, index: Array) -> Array:
    """Expand (h, n, w) planes, but compute for each pixel only the plane that its `index` names.

    `index` is an (H, W) array of integers below n, and the result has its shape.
    """
    (height, count, width), flat = planes.shape, planes.ravel()
    first, total = index * width, np.zeros(index.shape, f32)
    for rows, row_share in _parents(len(index), height):
        starts = first + rows[:, None] * (count * width)
        for columns, share in _parents(index.shape[1], width):
            total += f32(row_share * share) * flat.take(starts + columns)
    return total


def _parents(length: int, coarse: int) -> list[tuple[Array, float]]:
    """Return the nearest and the second nearest coarse pixel of each fine one, with weights."""
    near, is_odd = np.divmod(np.arange(length), 2)
    return [(near, 0.75), ((near + 2 * is_odd - 1).clip(0, coarse - 1), 0.25)]


def _double(plane: Array, out: Array) -> None:
    """Interpolate along the first axis into `out`, which is about twice as long."""
    step = plane[1:] - plane[:-1]
    step *= f32(0.25)
    out[0], out[-1] = plane[0], plane[-1]
    np.add(plane[:-1], step, out=out[1 : 2 * len(step) : 2])
    np.subtract(plane[1:], step, out=out[2::2])
