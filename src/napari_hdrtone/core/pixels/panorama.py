"""Recognise a 360 degree panorama."""

import numpy as np

from napari_hdrtone.core.pixels.encoding import luminance
from napari_hdrtone.numerics.arrays import Array

_LEAST_HEIGHT = 16


def is_panorama(plane: Array) -> bool:
    """Tell whether a plane is twice as wide as high, and its left and right edges join up.

    `plane` is grey (H, W) or colour (H, W, C). Its first and last columns must be about as alike as
    neighbouring columns, and more alike than distant ones. The second test rules out an image with
    a blank border.
    """
    height, width = plane.shape[:2]
    if height < _LEAST_HEIGHT or abs(width - 2 * height) > 1:
        return False
    positions = 0, 1, width // 2, width - 2, width - 1
    columns = np.stack([np.asarray(plane[:, position], np.float64) for position in positions])
    if columns.ndim == 3:
        columns = luminance(columns) if columns.shape[2] >= 3 else columns[..., 0]
    first, second, middle, last_but_one, last = np.nan_to_num(columns, posinf=0, neginf=0)

    def apart(one: Array, other: Array) -> float:
        return float(np.mean(abs(one - other) / (abs(one) + abs(other) + 1e-300)))

    seam = apart(first, last)
    usual = (apart(first, second) + apart(last, last_but_one)) / 2
    return bool(
        np.ptp(first) > 0 and seam <= 2 * usual + 1e-3 and seam < 0.7 * apart(first, middle)
    )
