"""Seeded scenes that many tests share."""

import numpy as np
from scipy.ndimage import gaussian_filter

LUMA = np.array([0.2126, 0.7152, 0.0722])


def room(height=72, width=96, seed=0):
    """Linear RGB: a textured dim room with a window 300 times as bright."""
    rng = np.random.default_rng(seed)
    y, x = np.mgrid[:height, :width] / np.array([height, width])[:, None, None]
    texture = gaussian_filter(rng.normal(size=(height, width)), 1.5)
    light = np.exp(2.5 * x + 1.2 * texture)
    light[(y > 0.2) & (y < 0.55) & (x > 0.55) & (x < 0.85)] *= 300
    tint = np.exp(gaussian_filter(rng.normal(size=(height, width, 3)), (4, 4, 0)) * 3)
    return (light[..., None] * tint).astype(np.float32)


def texture(height, width, size=2, seed=0):
    """Smooth noise of unit deviation, which continues across the borders."""
    noise = np.random.default_rng(seed).normal(size=(height, width))
    smooth = gaussian_filter(noise, size, mode="wrap")
    return smooth / smooth.std()


def photograph(scene, percentile=95):
    """What a camera with gamma 2.2 makes of linear RGB."""
    light = np.maximum(scene[..., :3], 0)
    encoded = np.clip(light / np.percentile(light @ LUMA, percentile), 0, 1) ** (1 / 2.2)
    return np.rint(255 * encoded).astype(np.uint8)


def levels_apart(first, second):
    """The largest difference between two pictures, out of 255."""
    return 255 * float(np.abs(np.asarray(first) - np.asarray(second)).max())
