"""Inputs and published constants that the tests of several formats share."""

import numpy as np

XYZ_TO_REC709 = np.array(
    [[3.2406, -1.5372, -0.4986], [-0.9689, 1.8758, 0.0415], [0.0557, -0.2040, 1.0570]]
)
P3_TO_REC709 = np.array([[1.2249, -0.2249, 0], [-0.0421, 1.0421, 0], [-0.0196, -0.0786, 1.0983]])
RECIPE = {
    "version": 4,
    "task": "tonemap",
    "method": "curve",
    "parameters": {"detail": 0.5},
    "notes": {"source": "église 教会 <b>\n" + " " * 300},
}


def scene(height=12, width=20, channels=3, stops=16):
    """Seeded linear light with no symmetry; no channels gives grey."""
    random = np.random.default_rng(height * 1000 + width)
    light = 2 ** random.uniform(-stops / 2, stops / 2, (height, width, 1))
    colour = (light * random.uniform(0.3, 1, (height, width, 3))).astype(np.float32)
    if channels == 4:
        return np.dstack([colour, random.uniform(0.1, 1, (height, width)).astype(np.float32)])
    return colour if channels else colour[..., 0].copy()


def ramp(height=32, width=48):
    """Smooth colour in 0..1, which survives JPEG."""
    y, x = np.mgrid[0 : 1 : height * 1j, 0 : 1 : width * 1j]
    return np.dstack([0.2 + 0.7 * x, 0.2 + 0.6 * y, 0.7 - 0.2 * (x + y)]).astype(np.float32)


def p3_profile(gamma):
    """An ICC profile with Display P3's primaries."""
    import imagecodecs

    primaries = [0.68, 0.32, 1, 0.265, 0.69, 1, 0.15, 0.06, 1]
    white = [0.3127, 0.329, 1]
    return imagecodecs.cms_profile("rgb", whitepoint=white, primaries=primaries, gamma=gamma)
