"""Recognise a 360 degree panorama."""

from typing import Any

import numpy as np

from napari_hdrtone.core.pixels.encoding import luminance

_LEAST_HEIGHT = 16


def is_panorama(plane: Any) -> bool:
    """Whether a grey (H, W) or colour (H, W, C) plane is 2:1, and its edges continue each other.

    They must be about as alike as neighbouring columns, and more alike than distant ones, which
    an image with a blank border is not.
    """
    height, width = plane.shape[:2]
    if height < _LEAST_HEIGHT or abs(width - 2 * height) > 1:
        return False
    places = 0, 1, width // 2, width - 2, width - 1
    columns = np.stack([np.asarray(plane[:, place], np.float64) for place in places])
    if columns.ndim == 3:
        columns = luminance(columns) if columns.shape[2] >= 3 else columns[..., 0]
    first, second, middle, last_but_one, last = np.nan_to_num(columns, posinf=0, neginf=0)

    def apart(one: Any, other: Any) -> float:
        return float(np.mean(abs(one - other) / (abs(one) + abs(other) + 1e-300)))

    seam, usual = apart(first, last), (apart(first, second) + apart(last, last_but_one)) / 2
    return bool(
        np.ptp(first) > 0 and seam <= 2 * usual + 1e-3 and seam < 0.7 * apart(first, middle)
    )
