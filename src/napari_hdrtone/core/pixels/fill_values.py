"""Find the values with which an instrument or a program has filled pixels that have no data."""

import math
from functools import reduce
from typing import Literal

import numpy as np

from napari_hdrtone.numerics.arrays import Array

_LEAST_SHARE = 0.0005  # rarer values cannot affect a mapping
_LEAST_COUNT = 8
_LEAST_LEVELS = 16  # with fewer, the image is a drawing or a few photons, and all of it is data
_MOST_FILLS = 3
_CT_AIR = (-1024, -1000)  # in Hounsfield units; air is data, though it is common and lies apart
_FLOAT_FILL = 1e36  # netCDF's fill value and float32's largest lie above this
_SIDES: tuple[Literal["left", "right"], ...] = ("left", "right")


def find_fill_values(pixels: Array) -> tuple[float, ...]:
    """Return the values among (N,) or (N, channels) pixels that are common and stand apart.

    Saturation and clipped noise are common too, but other values crowd up to them.
    """
    is_colour = pixels.ndim == 2
    ordered = np.sort(pixels[:, 1] if is_colour else pixels)
    if ordered.dtype.kind == "f":
        ordered = ordered[np.isfinite(ordered)]
    least = max(int(_LEAST_SHARE * len(ordered)), _LEAST_COUNT)
    found: list[float] = []
    for find in (_fill_at_top, _fill_at_bottom, _fill_at_bottom, _zero_in_noise):
        if len(ordered) > 4 * least and len(values := find(ordered, least)):
            rest = ordered[~np.isin(ordered, values)]
            if np.count_nonzero(rest[1:] != rest[:-1]) >= _LEAST_LEVELS:
                ordered = rest
                found += [float(value) + 0.0 for value in values]
    if is_colour and found:
        filled = sum(has_value(pixels, value, True).sum() for value in found)
        if filled < least:  # only one channel has these values
            return ()
    return tuple(sorted(found))


def _fill_at_top(ordered: Array, least: int) -> Array:
    """Return the largest values of a wide number type, if they lie far above all others."""
    if ordered.dtype.itemsize == 1:
        return ordered[:0]
    if ordered.dtype.kind == "f":
        is_fill = ordered[-least] == ordered[-1] and float(ordered[-1]) > _FLOAT_FILL
        start = np.searchsorted(ordered, ordered[-1]) if is_fill else len(ordered)
    else:  # some detectors mark gaps with the largest number, and bad pixels with the next
        start = np.searchsorted(ordered, ordered.dtype.type(np.iinfo(ordered.dtype).max - 2))
    count = len(ordered) - int(start)
    if count < least or start < least:
        return ordered[:0]
    next_highest = ordered[start - 1 - min(count, int(start)) // 50]
    return np.unique(ordered[start:]) if next_highest < ordered[-1] / 2 else ordered[:0]


def _fill_at_bottom(ordered: Array, least: int) -> Array:
    """Return the lowest few values, if they are zero or negative and have a gap above them."""
    start = stop = int(np.searchsorted(ordered, ordered[least // 2]))  # past any stray pixels
    values: list[np.generic] = []
    while len(values) < _MOST_FILLS and ordered[stop] <= 0 and ordered[stop] not in _CT_AIR:
        values.append(ordered[stop])
        stop = int(np.searchsorted(ordered, ordered[stop], "right"))
        if len(ordered) - stop < least:
            break
        is_common = stop - np.searchsorted(ordered, values[-1]) >= least
        if is_common and _lies_apart(float(values[-1]), ordered[stop:]):
            strays = np.unique(ordered[:start])
            return np.array([*strays, *values] if len(strays) <= 2 else values)
    return ordered[:0]


def _lies_apart(value: float, rest: Array) -> bool:
    """Tell whether the sorted `rest` begins well above `value`, by more than its own steps."""
    lowest, median = rest[len(rest) // 200], float(rest[len(rest) // 2])
    following = rest[min(int(np.searchsorted(rest, lowest, "right")), len(rest) - 1)]
    step = float(following) - float(lowest)
    return float(lowest) - value > max((median - value) / 10, 3 * step)


def _zero_in_noise(ordered: Array, least: int) -> Array:
    """Return zero if it is a spike in the noise, like the border of a sky-subtracted mosaic."""
    start, stop = (int(np.searchsorted(ordered, ordered.dtype.type(0), side)) for side in _SIDES)
    if stop - start < least or min(start, len(ordered) - stop) < len(ordered) // 50:
        return ordered[:0]
    reach = min((stop - start) // 10, start - 1, len(ordered) - stop - 1)
    is_spike = ordered[start - 1 - reach] < ordered[start - 1] and (
        ordered[stop] < ordered[stop + reach]
    )
    is_dark = -float(ordered[least]) < float(ordered[-least]) / 5
    return ordered[start : start + 1] if is_spike and is_dark else ordered[:0]


def has_value(pixels: Array, value: float, is_colour: bool) -> Array:
    """Return a mask of the pixels that have `value` in every colour channel."""
    channels = [pixels[..., channel] for channel in range(3)] if is_colour else [pixels]
    with np.errstate(over="ignore"):
        same = (np.isnan(each) if math.isnan(value) else each == value for each in channels)
        return np.asarray(reduce(np.logical_and, same))
