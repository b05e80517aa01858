"""From a sensor's white-balanced colours to Rec. 709."""

import math
from collections.abc import Sequence

import numpy as np

from napari_hdrtone.io.colour.conversion import REC709, rgb_to_xyz
from napari_hdrtone.numerics.arrays import Array

_CLIPPING = (0.92, 0.98)  # between these shares of saturation, a value turns from true to clipped
_LOWEST_SATURATION = 0.7  # of the stated white
_SAME_LEVEL = 0.005


def usable_gains(*candidates: Sequence[float]) -> list[float]:
    """The first white balance that is one, scaled so that its least gain is 1."""
    for gains in candidates:
        if len(gains) >= 3 and all(0 < gain < math.inf for gain in gains[:3]):
            return [gain / min(gains[:3]) for gain in gains[:3]]
    return [1.0, 1.0, 1.0]


def camera_matrix(xyz_to_camera: Array) -> Array:
    """The matrix to Rec. 709 under which balanced grey stays grey."""
    to_camera = xyz_to_camera @ rgb_to_xyz(REC709)
    return np.linalg.inv(to_camera / to_camera.sum(axis=1, keepdims=True))


def noise_floor(values: Array) -> float:
    """How far the values under black lie under it: their median."""
    negative = values[values < 0]
    return -float(np.median(negative)) if negative.size else 0.0


def plateau(mosaic: Array, period: tuple[int, ...], black: float, white: float) -> float:
    """Where the sensor saturates, as a share of `white`, which many cameras overstate.

    Only saturation stops every site of the colour pattern at one and the same level.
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
        # Another clipped channel is no witness: it is at least as bright as the third.
        pair += clipped[:, others] * (pair.max(axis=1, keepdims=True) - pair)
        mended[:, channel] += clipped[:, channel] * np.maximum(pair.mean(1) - values[:, channel], 0)
    balanced[near] = mended
