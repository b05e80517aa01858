"""Average over the patches of Raman and Chaudhuri, which overlap by one pixel (section 3.3)."""

import numpy as np

from napari_hdrtone.numerics.arrays import Array


def tile_means(plane: Array, side: int, overlap: int = 0) -> Array:
    """Give each pixel of a plane the mean of its square tile, which is `side` pixels wide.

    The mean includes `overlap` further pixels below the tile and to its right.
    """
    means = plane.astype(np.float64)
    for axis, length in enumerate(plane.shape):
        starts = np.arange(length) // side * side
        stops = np.minimum(starts + side + overlap, length)
        sums = np.insert(means.cumsum(axis), 0, 0, axis)
        counts = np.expand_dims(stops - starts, 1 - axis)
        means = (sums.take(stops, axis) - sums.take(starts, axis)) / counts
    return means.astype(np.float32)
