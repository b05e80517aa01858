"""Measure an image's colours from a sample grid."""

import numpy as np

from napari_hdrtone.core.pixels.encoding import srgb_decode, unit_range
from napari_hdrtone.numerics.arrays import Array

WEIGHTS = {"rec709": (0.2126, 0.7152, 0.0722), "rec601": (0.299, 0.587, 0.114)}
"""The weights of red, green and blue in the luminance."""


def first_component(sample: Array, decode: bool) -> tuple[float, ...]:
    """Return luminance weights along the colours' first principal component, or else Rec. 709's."""
    if sample.ndim == 3:
        colours = sample[..., :3].reshape(-1, 3)
        colours = _linear(colours, decode)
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


def _linear(colours: Array, decode: bool) -> Array:
    return (srgb_decode(unit_range(colours)) if decode else colours).astype(np.float64)
