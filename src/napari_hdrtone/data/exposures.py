"""Three exposures of a neuron from a simulated 12-bit camera, none of which holds all of it."""

import numpy as np
import scipy

from napari_hdrtone.numerics.arrays import Array

SECONDS = 0.01, 0.08, 0.64
PIXEL_SIZE = 0.32  # micrometres
_SIDE = 384
_OFFSET, _GAIN, _READ_NOISE, _SATURATION = 100, 2.0, 3.0, 4095


def neuron_exposures() -> tuple[Array, list[float]]:
    """Return three simulated exposures of a neuron, and their times in seconds.

    The frames are 12-bit counts over an offset of 100, of shape (3, 384, 384).
    """
    rng = np.random.default_rng(0)
    rate = neuron_rate()
    photons = rng.poisson(np.multiply.outer(SECONDS, rate) / _GAIN)
    counts = rng.normal(_OFFSET + _GAIN * photons, _READ_NOISE)
    frames = np.rint(counts).clip(0, _SATURATION).astype(np.uint16)
    return frames, list(SECONDS)


def neuron_rate() -> Array:
    """Return the true counts per second: a bright cell body, and ever fainter branches."""
    rng = np.random.default_rng(1)
    branches = np.zeros((_SIDE, _SIDE))
    tips = [(np.full(2, _SIDE / 2), angle, 6e5) for angle in np.arange(6) * np.pi / 3]
    for _ in range(5):
        grown = []
        for start, angle, light in tips:
            angles = angle + rng.normal(0, 0.04, 90).cumsum()
            path = start + 0.5 * np.stack([np.sin(angles), np.cos(angles)], 1).cumsum(axis=0)
            inside = ((path >= 0) & (path < _SIDE)).all(axis=1)
            fading = np.geomspace(light, light / 4.5, len(path))
            np.add.at(branches, tuple(path[inside].astype(int).T), 0.25 * fading[inside])
            forks = angles[-1] + rng.uniform(0.2, 0.7, 2) * (-1, 1)
            grown += [(path[-1], fork, fading[-1]) for fork in forks]
        tips = grown
    radius = np.hypot(*(np.indices(branches.shape) - _SIDE / 2))
    grain = scipy.ndimage.gaussian_filter(rng.normal(size=branches.shape), 1.5)
    body = 2.1e5 * np.exp(-((radius / 20) ** 4) + 1.3 * grain)
    rate: Array = 40 + body + scipy.ndimage.gaussian_filter(branches, 1.1)
    return rate
