"""Take single hot and dead pixels out of a plane."""

import numpy as np

from napari_hdrtone._jit.kernels import kernel
from napari_hdrtone._jit.threads import run_bands
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.fastmath import f32

_RATIO = 3.0  # no lens draws a point so sharply


def remove_spikes(plane: Array) -> Array:
    """Return a copy of a positive (H, W) plane without its isolated outliers.

    A pixel that is over 3 times brighter or darker than all its eight neighbours gets the nearest
    of their values.
    """
    plane = np.ascontiguousarray(plane, np.float32)
    if min(plane.shape) < 2:
        return plane.copy()
    out = np.empty(plane.shape, np.float32)
    run_bands(_remove_spikes, plane.shape, plane, out)
    return out


@kernel
def _remove_spikes(plane: Array, out: Array, start: int, stop: int) -> None:
    height, width = plane.shape
    near = np.empty((3, width + 2), np.float32)
    for y in range(start, stop):
        for i in range(3):
            source, line = plane[height - 1 - abs(height - 1 - abs(y + i - 1))], near[i]  # mirrored
            for x in range(width):
                line[x + 1] = source[x]
            line[0], line[width + 1] = source[1], source[width - 2]
        above, level, below, row = near[0], near[1], near[2], out[y]
        for x in range(width):
            a, b, c, d = above[x], above[x + 1], above[x + 2], level[x]
            e, f, g, h = below[x], below[x + 1], below[x + 2], level[x + 2]
            low, high, value = (
                min(a, b, c, d, e, f, g, h),
                max(a, b, c, d, e, f, g, h),
                level[x + 1],
            )
            value = high if value > f32(_RATIO) * high else value
            row[x] = low if value * f32(_RATIO) < low else value
