"""Compute smooth planes on a small sample of a frame, and enlarge them to the frame's size.

Throughout, `wrap` says that the left and right edges are joined, as in a 360° panorama.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from napari_hdrtone.brackets.frames.bracket import even_grid
from napari_hdrtone.brackets.pyramid import Resampler
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.cells import Cells
from napari_hdrtone.numerics.filters import fill_holes, gaussian_blur

Rows = Callable[[int, int], Array]
"""A function that computes the rows from `start` to `stop` of a plane at full size."""

_PIXELS = 40_000  # enough for planes that are blurred anyway


def enlarged(small: Array, shape: tuple[int, ...], wrap: bool = False) -> Rows:
    """Return a function that gives rows of a `small` plane, interpolated to `shape`."""
    cells = Cells(shape, small.shape)
    if wrap:
        wide = Resampler(small.shape, (len(small), shape[1]), wrap)(small)
        return partial(cells.rows.enlarge_rows, wide)
    return partial(cells.enlarge, small)


def smoothed(small: Array, width: float, wrap: bool = False) -> Array:
    """Blur a plane with a Gaussian whose standard deviation is `width` times its long side."""
    sigma = width * max(small.shape)
    margin = math.ceil(3 * sigma) if wrap else 0
    return with_wrapped_margin(partial(gaussian_blur, sigma=sigma), margin, small)


def filled(small: Array, holes: Array, wrap: bool = False) -> Array:
    """Fill a plane from the surroundings wherever the mask `holes` is set, and blur it a little."""

    def fill(plane: Array, holes: Array) -> Array:
        # A fill depends on which way up the plane is; the mean of both ways does not.
        both = fill_holes(plane, holes) + np.flip(fill_holes(np.flip(plane), np.flip(holes)))
        return gaussian_blur(both / 2, 1.0)

    margin = small.shape[1] // 2 if wrap else 0
    return with_wrapped_margin(fill, margin, small, holes)


def with_wrapped_margin(function: Callable[..., Array], margin: int, *planes: Array) -> Array:
    """Call `function` on planes with `margin` columns wrapped round, and crop its result again."""
    if not margin:
        return function(*planes)
    padded = (np.pad(plane, ((0, 0), (margin, margin)), "wrap") for plane in planes)
    return np.ascontiguousarray(function(*padded)[:, margin:-margin])


def repeated(small: Array, shape: tuple[int, ...]) -> Array:
    """Enlarge a plane to `shape` by taking the nearest value.

    Both ends are rounded alike, so the result does not depend on which way up the plane is.
    """
    for axis in (1, 0):
        count, length = small.shape[axis], shape[axis]
        if count != length:
            nearest = (2 * np.arange(length) + 1) * count // (2 * length)
            nearest[::-1][: length // 2] = count - 1 - nearest[: length // 2]
            small = small.take(nearest, axis)
    return small


def feathered(mask: Array, width: float, wrap: bool = False) -> Rows:
    """Return the rows of a soft copy of a boolean (H, W) mask.

    The copy is at least 1 on the edge of a broad mask, and falls to 0 outside it. `width` is as for
    `smoothed`.
    """
    small = even_grid(mask.shape, _PIXELS).take(mask).astype(np.float32)
    return enlarged(2 * smoothed(small, width, wrap), mask.shape, wrap)


def spread_over(plane: Array, holes: Array) -> Rows:
    """Return the rows of a blurred copy of a plane, with its `holes` filled from around them."""
    grid = even_grid(plane.shape, _PIXELS)
    return enlarged(filled(grid.take(plane), grid.take(holes)), plane.shape)
