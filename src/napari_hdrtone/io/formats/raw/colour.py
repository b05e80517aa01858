"""Convert a sensor's white-balanced colours to Rec. 709."""

import math
from collections.abc import Sequence

import numpy as np

from napari_hdrtone.io.colour.conversion import REC709, rgb_to_xyz
from napari_hdrtone.numerics.arrays import Array

_CLIPPING = (0.92, 0.98)  # the fractions of saturation between which a value becomes clipped
_LOWEST_SATURATION = 0.7  # of the stated white
_SAME_LEVEL = 0.005


def usable_gains(*candidates: Sequence[float]) -> list[float]:
    """Return the first valid white balance, scaled so that its lowest gain is 1."""
    for gains in candidates:
        if len(gains) >= 3 and all(0 < gain < math.inf for gain in gains[:3]):
            return [gain / min(gains[:3]) for gain in gains[:3]]
    return [1.0, 1.0, 1.0]


def camera_matrix(xyz_to_camera: Array) -> Array:
    """Return the matrix from balanced sensor colours to Rec. 709, which keeps grey neutral."""
    to_camera = xyz_to_camera @ rgb_to_xyz(REC709)
    return np.linalg.inv(to_camera / to_camera.sum(axis=1, keepdims=True))


def noise_floor(values: Array) -> float:
    """Return the median distance below black of the negative `values`, as a measure of noise."""
    negative = values[values < 0]
    return -float(np.median(negative)) if negative.size else 0.0


def plateau(mosaic: Array, period: tuple[int, ...], black: float, white: float) -> float:
    """Return the level at which the sensor saturates, as a fraction of the stated range.

    Many cameras overstate `white`. Only saturation stops every site of the colour pattern at the
    same level, so the result is 1 unless their maxima agree.

    Parameters
    ----------
    mosaic
        The (H, W) sensor values.
    period
        The rows and columns after which the colour pattern repeats.
    black, white
        The stated levels, in the units of `mosaic`.
    """
    peaks = [mosaic[y :: period[0], x :: period[1]].max() for y, x in np.ndindex(period)]
    low, high = ((float(peak) - black) / (white - black) for peak in (min(peaks), max(peaks)))
    return low if high - low < _SAME_LEVEL and _LOWEST_SATURATION < low < 1 else 1.0


def mend_highlights(balanced: Array, limits: Array) -> None:
    """Raise each channel that has reached its limit to the mean of the other two, in place.

    White balance leaves the channels clipped at different levels, which would turn white pink.
    `limits` are the same for all pixels, or given for each.
    """
    start, end = _CLIPPING
    red, green, blue = (balanced[..., index] > start * limits[..., index] for index in range(3))
    near = red | green | blue
    values, limits = balanced[near], np.broadcast_to(limits, balanced.shape)[near]
    clipped = np.clip((values / limits - start) / (end - start), 0, 1)
    mended = values.copy()
    for channel, others in enumerate(([1, 2], [0, 2], [0, 1])):
        pair = values[:, others]
        # If one of the other two is clipped as well, it is at least as bright as the third.
        pair += clipped[:, others] * (pair.max(axis=1, keepdims=True) - pair)
        mended[:, channel] += clipped[:, channel] * np.maximum(pair.mean(1) - values[:, channel], 0)
    balanced[near] = mended
