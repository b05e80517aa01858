"""What the neighbouring pixels of a sample grid tell: real lights, colour noise and texture.

The grid's columns come in pairs that touch in the image.
"""

import numpy as np

from napari_hdrtone.core.encoding import srgb_decode, unit_range
from napari_hdrtone.numerics.arrays import Array

_MIN_PAIRS = 500
_VISIBLE_NOISE = 0.25  # the difference between neighbours' colours, as a share of their light
_TEXTURE_POINTS = 128  # along the long side
_EDGE_STOPS = 1.0


def brightest_light(light: Array) -> float:
    """The most light that two neighbours both reach; a hot pixel has no such neighbour."""
    pairs = np.minimum(light[:, 0:-1:2], light[:, 1::2])
    return float(np.fmax.reduce(pairs, axis=None, initial=-np.inf))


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
        colour = (srgb_decode(unit_range(colour)) if decode else colour).astype(np.float64) - black
        shares.append(colour / np.abs(colour).sum(axis=1, keepdims=True))
    difference = np.abs(shares[0] - shares[1]).sum(axis=1)
    mean = lights[0][lit] / 2 + lights[1][lit] / 2
    dim, middle = np.percentile(mean, [10, 50])
    in_shadow, in_light = np.median(difference[mean <= dim]), np.median(difference[mean >= middle])
    excess = max(in_shadow - in_light - _VISIBLE_NOISE / 2, 0.0)
    return float(np.median(mean[mean <= dim]) * excess / _VISIBLE_NOISE)


def texture(light: Array) -> float:
    """The mean step in stops between points a fixed share of the picture apart, edges aside."""
    rows, columns = (
        np.linspace(0, side - 1, min(side, _TEXTURE_POINTS)).astype(int) for side in light.shape
    )
    stops = np.log2(light[np.ix_(rows, columns)])
    steps = np.concatenate([np.diff(stops, axis=axis).ravel() for axis in (0, 1)])
    steps = np.abs(steps[np.isfinite(steps)])
    return float(np.minimum(steps, _EDGE_STOPS).mean()) if len(steps) else 0.0
