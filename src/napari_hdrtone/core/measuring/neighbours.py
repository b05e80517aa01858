"""What the neighbouring pixels of a sample grid tell: real lights, and texture.

The grid's columns come in pairs that touch in the image.
"""

import numpy as np

from napari_hdrtone.numerics.arrays import Array

_TEXTURE_POINTS = 128  # along the long side
_EDGE_STOPS = 1.0


def brightest_light(light: Array) -> float:
    """The most light that two neighbours both reach; a hot pixel has no such neighbour."""
    pairs = np.minimum(light[:, 0:-1:2], light[:, 1::2])
    return float(np.fmax.reduce(pairs, axis=None, initial=-np.inf))


def texture(light: Array) -> float:
    """The mean step in stops between points a fixed share of the picture apart, edges aside."""
    rows, columns = (
        np.linspace(0, side - 1, min(side, _TEXTURE_POINTS)).astype(int) for side in light.shape
    )
    stops = np.log2(light[np.ix_(rows, columns)])
    steps = np.concatenate([np.diff(stops, axis=axis).ravel() for axis in (0, 1)])
    steps = np.abs(steps[np.isfinite(steps)])
    return float(np.minimum(steps, _EDGE_STOPS).mean()) if len(steps) else 0.0
