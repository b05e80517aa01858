"""What a sample grid tells of an image's colours: their main direction, and their noise."""

import numpy as np

from napari_hdrtone.core.encoding import srgb_decode, unit_range
from napari_hdrtone.numerics.arrays import Array

WEIGHTS = {"rec709": (0.2126, 0.7152, 0.0722), "rec601": (0.299, 0.587, 0.114)}
"""Of red, green and blue in the luminance."""

_MIN_PAIRS = 500
_VISIBLE_NOISE = 0.25  # the difference between neighbours' colours, as a share of their light


def first_component(sample: Array, decode: bool) -> tuple[float, ...]:
    """Weights along the first principal component of linear colour, if it has one."""
    if sample.ndim == 3:
        colours = sample[..., :3].reshape(-1, 3)
        colours = _linear(colours, decode)
        colours = colours[np.isfinite(colours).all(axis=1)]
        if len(colours) > 1 and np.ptp(colours, axis=0).any():
            axis = np.linalg.eigh(np.cov((colours / np.abs(colours).max()).T))[1][:, -1]
            return tuple((np.abs(axis) / np.abs(axis).sum()).tolist())
    return WEIGHTS["rec709"]


def some_colours(
    sample: Array, grid: Array, decode: bool, black: float, unit: float, span: tuple[float, float]
) -> Array | None:
    """A few thousand of the sample's pixels whose luminance, `grid`, lies within `span`."""
    if sample.ndim == 2:
        return None
    step = grid.size // 8192 | 1
    light = grid.ravel()[::step].astype(np.float64) - black
    kept = (light >= span[0]) & (light <= span[1])
    colours = sample.reshape(grid.size, -1)[::step][kept, :3]
    colours = _linear(colours, decode) - black
    working: Array = np.maximum(colours, 1e-3 * light[kept, None]) / unit
    return working.astype(np.float32)


def colour_noise(sample: Array, light: Array, decode: bool, black: float) -> float:
    """The light at which colour noise rivals colour; 0 if the shadows are as clean as the rest.

    Texture and coloured edges part neighbours at any brightness. Noise parts the dark ones more.
    """
    if sample.ndim == 2:
        return 0.0
    rows = slice(None, None, light.size // 40_000 + 1)
    sides = [np.s_[rows, 0:-1:2], np.s_[rows, 1::2]]
    lights = [light[side].ravel().astype(np.float64) - black for side in sides]
    lit = (lights[0] > 0) & (lights[1] > 0)
    if lit.sum() < _MIN_PAIRS:
        return 0.0
    shares = []
    for side in sides:
        colour = sample[side][..., :3].reshape(-1, 3)[lit]
        colour = _linear(colour, decode) - black
        shares.append(colour / np.abs(colour).sum(axis=1, keepdims=True))
    difference = np.abs(shares[0] - shares[1]).sum(axis=1)
    mean = lights[0][lit] / 2 + lights[1][lit] / 2
    dim, middle = np.percentile(mean, [10, 50])
    in_shadow, in_light = np.median(difference[mean <= dim]), np.median(difference[mean >= middle])
    excess = max(in_shadow - in_light - _VISIBLE_NOISE / 2, 0.0)
    return float(np.median(mean[mean <= dim]) * excess / _VISIBLE_NOISE)


def _linear(colours: Array, decode: bool) -> Array:
    return (srgb_decode(unit_range(colours)) if decode else colours).astype(np.float64)
