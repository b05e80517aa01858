"""Luminance, the sRGB transfer curve and the ranges of number types."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import DTypeLike

from napari_hdrtone.numerics.arrays import Array, at_least

LUMA = np.array([0.2126, 0.7152, 0.0722], np.float32)
"""Rec. 709 weights of red, green and blue."""


def luminance(plane: Array, weights: Sequence[float] | Array = LUMA) -> Array:
    """Return the luminance of a grey (H, W) or colour (H, W, 3 or 4) plane."""
    if plane.ndim == 2:
        return plane
    red, green, blue = np.asarray(weights, np.float32)
    with np.errstate(invalid="ignore", over="ignore"):
        weighted: Array = plane[..., 0] * red + plane[..., 1] * green
        weighted += plane[..., 2] * blue
    return weighted


def planar_luminance(planes: Array, weights: Sequence[float] | Array = LUMA) -> Array:
    """Return the luminance of (1 or 3, H, W) planes."""
    return planes[0] if len(planes) == 1 else luminance(planes.transpose(1, 2, 0), weights)


def strongest_channel(plane: Array) -> Array:
    """Return the largest of each pixel's channels, which lie on the last axis, without alpha.

    `plane.max(axis=-1)` is much slower along so short an axis.
    """
    if plane.shape[-1] == 1:
        return plane[..., 0]
    return np.asarray(np.maximum(np.maximum(plane[..., 0], plane[..., 1]), plane[..., 2]))


def visible_light(plane: Array, weights: Sequence[float] | Array = LUMA) -> Array:
    """Return the luminance, but at least that of a pure blue as strong as the strongest channel.

    A blue LED lies so far outside the gamut that its plain luminance is negative.
    """
    light = luminance(plane, weights)
    if plane.ndim == 2 or plane.min(initial=0) >= 0:
        return light
    least = strongest_channel(plane) * np.float32(min(weights))
    return np.asarray(np.where((least > 0) & (light > -np.inf), np.maximum(light, least), light))


def type_range(dtype: DTypeLike) -> float:
    """Return the value that means white: an integer type's largest, or else 1."""
    return float(np.iinfo(dtype).max) if np.dtype(dtype).kind in "iu" else 1.0


def unit_range(values: Array) -> Array:
    """Convert values to float32 with white at 1."""
    with np.errstate(over="ignore"):
        scaled: Array = values.astype(np.float32) / np.float32(type_range(values.dtype))
    return scaled


def srgb_decode(encoded: Array) -> Array:
    """Convert sRGB floats to linear light."""
    base = np.asarray(at_least(encoded, 0.04045) + 0.055)
    base /= 1.055
    light = _power(base, 2.4)
    np.divide(encoded, 12.92, out=light, where=encoded <= 0.04045)
    return light


def srgb_encode(linear: Array) -> Array:
    """Convert linear light to sRGB floats."""
    encoded = _power(at_least(linear, 0.0031308), 1 / 2.4)
    encoded -= 1  # written so that white stays exactly 1
    encoded *= 1.055
    encoded += 1
    with np.errstate(over="ignore"):  # above the toe, the straight part exceeds the curve
        return np.minimum(encoded, np.multiply(linear, 12.92), out=encoded)


def _power(base: Array, exponent: float) -> Array:
    """Raise to a power in place. NumPy usually vectorises log and exp, but not its own power."""
    np.log(base, out=base)
    base *= exponent
    with np.errstate(over="ignore"):
        return np.exp(base, out=base)
