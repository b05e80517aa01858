"""Planes that are worked out on a sample of a frame, and enlarged to its size."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from napari_hdrtone.brackets.frames.bracket import even_grid
from napari_hdrtone.brackets.planes.pyramid import Resampler
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.cells import Cells
from napari_hdrtone.numerics.filters import fill_holes, gaussian_blur

Rows = Callable[[int, int], Array]
"""Gives the rows from a start to a stop, at full size."""

_PIXELS = 40_000  # enough for planes that are blurred anyway


def enlarged(small: Array, shape: tuple[int, ...], wrap: bool = False) -> Rows:
    cells = Cells(shape, small.shape)
    if wrap:
        wide = Resampler(small.shape, (len(small), shape[1]), wrap)(small)
        return partial(cells.rows.enlarge_rows, wide)
    return partial(cells.enlarge, small)


def smoothed(small: Array, width: float, wrap: bool = False) -> Array:
    """Blurred by a Gaussian whose deviation is `width` times the long side."""
    sigma = width * max(small.shape)
    return with_wrapped_margin(
        partial(gaussian_blur, sigma=sigma), math.ceil(3 * sigma) * wrap, small
    )


def filled(small: Array, holes: Array, wrap: bool = False) -> Array:
    """With its surroundings spread over the `holes`."""

    def fill(plane: Array, holes: Array) -> Array:
        # A fill depends on which way up the plane is; the mean of both ways does not.
        both = fill_holes(plane, holes) + np.flip(fill_holes(np.flip(plane), np.flip(holes)))
        return gaussian_blur(both / 2, 1.0)

    return with_wrapped_margin(fill, small.shape[1] // 2 * wrap, small, holes)


def with_wrapped_margin(function: Callable[..., Array], margin: int, *planes: Array) -> Array:
    """Call `function` on planes that are continued round by `margin` columns at both ends."""
    if not margin:
        return function(*planes)
    padded = (np.pad(plane, ((0, 0), (margin, margin)), "wrap") for plane in planes)
    return np.ascontiguousarray(function(*padded)[:, margin:-margin])


def repeated(small: Array, shape: tuple[int, ...]) -> Array:
    """Enlarge by taking the nearest value, alike from both ends so that a half turn commutes."""
    for axis in (1, 0):
        count, length = small.shape[axis], shape[axis]
        if count != length:
            nearest = (2 * np.arange(length) + 1) * count // (2 * length)
            nearest[::-1][: length // 2] = count - 1 - nearest[: length // 2]
            small = small.take(nearest, axis)
    return small


def feathered(mask: Array, width: float, wrap: bool = False) -> Rows:
    """At least 1 on the edge of a broad `mask`, falling to 0 beyond; `width` as for `smoothed`."""
    small = even_grid(mask.shape, _PIXELS).take(mask).astype(np.float32)
    return enlarged(2 * smoothed(small, width, wrap), mask.shape, wrap)


def spread_over(plane: Array, holes: Array) -> Rows:
    """The plane, blurred, with its surroundings spread over the `holes`."""
    grid = even_grid(plane.shape, _PIXELS)
    return enlarged(filled(grid.take(plane), grid.take(holes)), plane.shape)
