"""Average over a small square, in about half the passes of a general convolution."""

import numpy as np

from napari_hdrtone._jit.kernels import kernel
from napari_hdrtone.numerics.arrays import Array


def box_mean(plane: Array, side: int) -> Array:
    """Return the mean of the `side` x `side` pixels around each pixel of a float32 (H, W) plane.

    `side` is odd, and the border pixels are repeated. It runs in one thread.
    """
    out = np.empty_like(plane)
    _box_mean(plane, side // 2, np.empty(plane.shape[1] + side - 1, np.float32), out)
    return out if side > 1 else plane.copy()


@kernel
def _box_mean(plane: Array, radius: int, padded: Array, out: Array) -> None:
    height, width = plane.shape
    share = np.float32(1 / (2 * radius + 1) ** 2)
    middle = padded[radius:]
    for y in range(height):
        centre = plane[y]
        for step in range(1, radius + 1):
            above, below = plane[max(y - step, 0)], plane[min(y + step, height - 1)]
            if step == 1:
                for x in range(width):
                    middle[x] = (centre[x] + (above[x] + below[x])) * share
            else:
                for x in range(width):
                    middle[x] += (above[x] + below[x]) * share
        for x in range(radius):
            padded[x], middle[width + x] = middle[0], middle[width - 1]
        row = out[y]
        for step in range(1, radius + 1):
            left, right = padded[radius - step :], padded[radius + step :]
            if step == 1:
                for x in range(width):
                    row[x] = middle[x] + (left[x] + right[x])
            else:
                for x in range(width):
                    row[x] += left[x] + right[x]
