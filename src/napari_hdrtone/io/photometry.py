"""Absolute light: what a file's values come to in cd/m²."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from napari_hdrtone.core.pixels.encoding import LUMA
from napari_hdrtone.io.picture import Picture
from napari_hdrtone.numerics.arrays import Array

WHITE_KEY = "whiteLuminance"
"""OpenEXR's attribute for the cd/m² of the value 1. A PQ picture's header has it too."""

RADIANCE_EFFICACY = 179  # lm/W
# Of its standard primaries, which reading leaves as they are.
_RADIANCE_WEIGHTS = (0.265, 0.670, 0.065)


def is_radiance(header: Mapping[str, Any]) -> bool:
    return header.keys() >= {"resolution", "history"}


def candelas(picture: Picture) -> Array | None:
    """The cd/m² of one unit each of red, green and blue as read; None if the light is relative."""
    header = {} if picture.recipe else picture.header  # a result has left its source's scale
    white = header.get(WHITE_KEY)
    if isinstance(white, int | float) and 0 < white < math.inf:
        return white * LUMA.astype(np.float64)
    # Radiance's programs leave either line; a picture without both is usually a photo on no scale.
    if not (is_radiance(header) and header.keys() & {"EXPOSURE", "VIEW"}):
        return None
    if header.get("FORMAT", "").lower().endswith("xyze"):  # its Y is photometric already
        return LUMA.astype(np.float64)
    weights = LUMA if header.get("PRIMARIES", "").strip("0. ") else _RADIANCE_WEIGHTS
    return RADIANCE_EFFICACY * np.asarray(weights, np.float64)
