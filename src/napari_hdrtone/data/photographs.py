"""Three real panoramas by Greg Zaal, Poly Haven (CC0), and a photo that is made of one."""

from pathlib import Path

import numpy as np

from napari_hdrtone.core.pixels.encoding import luminance
from napari_hdrtone.io import read
from napari_hdrtone.numerics.arrays import Array

CREDIT = "Greg Zaal, Poly Haven (CC0)"
COURTYARD, INTERIOR, SUNRISE = (
    Path(__file__).with_name("scenes") / f"{name}.exr"
    for name in ("courtyard", "interior", "sunrise")
)


def courtyard() -> Array:
    """Return a sunlit courtyard seen from the shade, as linear RGB of shape (512, 1024, 3)."""
    return read(COURTYARD)


def interior() -> Array:
    """Return a hotel room with a bright window, as linear RGB of shape (512, 1024, 3)."""
    return read(INTERIOR)


def sunrise() -> Array:
    """Return a field with the sun in view, as linear RGB of shape (512, 1024, 3)."""
    return read(SUNRISE)


def dark_photo() -> Array:
    """Return the courtyard as a camera would take it if it exposed for the sunlit paving.

    It is an 8-bit photo of shape (320, 580, 3).
    """
    light = courtyard()[96:416, 280:860].clip(0)
    encoded = (light / np.percentile(luminance(light), 95)).clip(0, 1) ** (1 / 2.2)
    photo: Array = np.rint(255 * encoded).astype(np.uint8)
    return photo
