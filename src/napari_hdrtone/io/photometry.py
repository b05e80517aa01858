"""Convert a file's values to absolute luminance, in cd/m²."""

import math
from collections.abc import Mapping

import numpy as np

from napari_hdrtone.core.pixels.encoding import LUMA
from napari_hdrtone.io.picture import Picture
from napari_hdrtone.numerics.arrays import Array

WHITE_KEY = "whiteLuminance"
"""OpenEXR's attribute for the cd/m² of the value 1. A PQ picture's header has it too."""

# The luminous efficacy by which Radiance converts watts to lumens, in lm/W.
RADIANCE_EFFICACY = 179
# The luminance weights of Radiance's standard primaries, which reading does not convert.
_RADIANCE_WEIGHTS = (0.265, 0.670, 0.065)


def is_radiance(header: Mapping[str, object]) -> bool:
    """Return whether a header comes from a Radiance file."""
    return header.keys() >= {"resolution", "history"}


def candelas(picture: Picture) -> Array | None:
    """Return the cd/m² of one unit of red, green and blue, or None if the scale is unknown."""
    header = {} if picture.recipe else picture.header  # a result has a scale of its own
    white = header.get(WHITE_KEY)
    if isinstance(white, int | float) and 0 < white < math.inf:
        return white * LUMA.astype(np.float64)
    # Radiance's programs write one of these lines. Without them, it is usually an unscaled photo.
    if not (is_radiance(header) and header.keys() & {"EXPOSURE", "VIEW"}):
        return None
    if header.get("FORMAT", "").lower().endswith("xyze"):  # its Y is photometric already
        return LUMA.astype(np.float64)
    weights = LUMA if header.get("PRIMARIES", "").strip("0. ") else _RADIANCE_WEIGHTS
    return RADIANCE_EFFICACY * np.asarray(weights, np.float64)
