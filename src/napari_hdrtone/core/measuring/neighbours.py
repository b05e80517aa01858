"""Measure the brightest light and the texture from the neighbouring pixels of a sample grid.

The grid's columns come in pairs that touch in the image.
"""

import numpy as np

from napari_hdrtone.numerics.arrays import Array

_TEXTURE_POINTS = 128  # along the long side
_EDGE_STOPS = 1.0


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
