"""Measure the colours, the brightest light and the texture of an image from a sample grid.

The grid's columns come in pairs that touch in the image.
"""

import numpy as np

from napari_hdrtone.core.pixels.encoding import srgb_decode, unit_range
from napari_hdrtone.numerics.arrays import Array

WEIGHTS = {"rec709": (0.2126, 0.7152, 0.0722), "rec601": (0.299, 0.587, 0.114)}
"""The weights of red, green and blue in the luminance."""

_TEXTURE_POINTS = 128  # along the long side
_EDGE_STOPS = 1.0


def linear_values(sample: Array, decode: bool) -> Array:
    """Return a sample as float32 or float64 values, decoded from sRGB if `decode` is true."""
    values = srgb_decode(unit_range(sample)) if decode else sample
    with np.errstate(over="ignore"):
        return values if values.dtype == np.float32 else values.astype(np.float64)


def first_component(sample: Array, decode: bool) -> tuple[float, ...]:
    """Return luminance weights along the colours' first principal component, or else Rec. 709's."""
    if sample.ndim == 3:
        colours = linear_values(sample[..., :3].reshape(-1, 3), decode).astype(np.float64)
        colours = colours[np.isfinite(colours).all(axis=1)]
        if len(colours) > 1 and np.ptp(colours, axis=0).any():
            axis = np.linalg.eigh(np.cov((colours / np.abs(colours).max()).T))[1][:, -1]
            return tuple((np.abs(axis) / np.abs(axis).sum()).tolist())
    return WEIGHTS["rec709"]


def some_colours(colours: Array, light: Array, span: tuple[float, float]) -> Array:
    """Pick a few thousand of a grid's colours whose `light` is within `span`, made positive."""
    step = light.size // 8192 | 1  # odd, so that it takes both columns of the pairs
    light = light.ravel()[::step]
    kept = (light >= span[0]) & (light <= span[1])
    return np.asarray(np.maximum(colours.reshape(-1, 3)[::step][kept], 1e-3 * light[kept, None]))


def brightest_light(light: Array) -> float:
    """Return the most light that two neighbours both reach, which leaves out hot pixels."""
    pairs = np.minimum(light[:, 0:-1:2], light[:, 1::2])
    return float(np.fmax.reduce(pairs, axis=None, initial=-np.inf))


def texture(light: Array) -> float:
    """Return the mean step, in stops, between points a fixed share of the picture apart.

    A step counts for at most one stop, so that edges do not outweigh the texture.
    """
    rows, columns = (
        np.linspace(0, side - 1, min(side, _TEXTURE_POINTS)).astype(int) for side in light.shape
    )
    stops = np.log2(light[np.ix_(rows, columns)])
    steps = np.concatenate([np.diff(stops, axis=axis).ravel() for axis in (0, 1)])
    steps = np.abs(steps[np.isfinite(steps)])
    return float(np.minimum(steps, _EDGE_STOPS).mean()) if len(steps) else 0.0
