"""White balance, given as the temperature and tint of the light that should look white."""

import numpy as np

from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.pixels.encoding import LUMA
from napari_hdrtone.numerics.arrays import Array

DAYLIGHT = 6500.0
"""The temperature, in kelvin, at which white balance changes nothing."""

TEMPERATURES = (1500.0, 25000.0)
TINTS = (-2.0, 2.0)

# By Wien's law the logarithm of a glowing body's colour is linear in one over its temperature.
# These slopes, in stops times kelvin, give a tungsten lamp (CIE A) its linear sRGB colour.
_WARMTH = np.array([5880.0, 0.0, -9260.0])
_MAGENTA = np.array([0.0, -1.0, 0.0])


def balance_gains(temperature: float, tint: float) -> Array:
    """Return the gains for red, green and blue that make a light look neutral.

    `temperature` is in kelvin, and `tint` in stops towards magenta.
    """
    light = np.exp2(_WARMTH * (1 / temperature - 1 / DAYLIGHT) + _MAGENTA * tint)
    return np.asarray(light @ LUMA / light, np.float32)


def neutral_balance(colour: Array) -> tuple[float, float]:
    """Return the `temperature` and `tint` that make a linear RGB `colour` neutral.

    Both are limited to the ranges that the parameters allow.

    Examples
    --------
    >>> neutral_balance([1.0, 1.0, 1.0])
    (6500.0, 0.0)
    """
    channels = np.asarray(colour, np.float64).ravel()[:3]
    if len(channels) < 3 or not (np.isfinite(channels) & (channels > 0)).all():
        raise ArgumentError("A neutral needs light in red, green and blue; pick a lighter spot.")
    red, green, blue = np.log2(channels)
    inverse = 1 / DAYLIGHT + (red - blue) / (_WARMTH[0] - _WARMTH[2])
    temperature = 1 / np.clip(inverse, 1 / TEMPERATURES[1], 1 / TEMPERATURES[0])
    tint = (red + blue - _WARMTH.sum() * (1 / temperature - 1 / DAYLIGHT)) / 2 - green
    return float(round(temperature)), round(float(np.clip(tint, *TINTS)), 3) + 0.0
