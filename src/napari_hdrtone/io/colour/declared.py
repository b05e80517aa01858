"""Find colour spaces by name, and convert pictures whose colour space the user has declared."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from napari_hdrtone.core.errors import ArgumentError, warn
from napari_hdrtone.core.parameters import suggest
from napari_hdrtone.core.pixels.blocks import as_dask
from napari_hdrtone.io.colour.conversion import (
    ADOBE_RGB,
    CIE_XYZ,
    DISPLAY_P3,
    REC709,
    REC2020,
    is_identity,
    rec709_matrix,
)
from napari_hdrtone.io.colour.spaces import ColourSpace, linear, to_light, to_standard
from napari_hdrtone.io.picture import DATA_KEY, Picture
from napari_hdrtone.numerics.arrays import Array

COLOUR_SPACES = ("ACEScg", "ACES2065-1", "Rec. 2020", "P3", "Rec. 709")

_ACES_WHITE = (0.32168, 0.33767)
AP0 = (0.7347, 0.2653, 0.0, 1.0, 0.0001, -0.077, *_ACES_WHITE)
AP1 = (0.713, 0.293, 0.165, 0.83, 0.128, 0.044, *_ACES_WHITE)
# The patterns match a name in lower case, without punctuation and the words in _FILLERS.
_GAMUTS = {
    "acescg|ap1": AP1,
    "aces(20651)?|ap0": AP0,
    "(rec|bt)?2020": REC2020,
    "(dci)?p3d65|displayp3|p3": DISPLAY_P3,
    "adobe(rgb)?(1998)?": ADOBE_RGB,
    "(cie)?xyz(d65)?": CIE_XYZ,
    "((rec|bt)?709|srgb)*|raw|data|noncolor|unknown|none|default|auto": REC709,
}
_FILLERS = re.compile(r"^(aces|utility) - |linear|\blin\b|\bscene\b|\bitu r\b")


def gamut_named(name: str) -> Sequence[float] | None:
    """Return the chromaticities that renderers and OpenColorIO mean by `name`, or None."""
    name = name.lower().strip()
    words = name if " - " in name else re.sub(r"[\W_]+", " ", name)
    rest = re.sub(r"[\W_]", "", _FILLERS.sub("", words))
    return next((gamut for pattern, gamut in _GAMUTS.items() if re.fullmatch(pattern, rest)), None)


def declared_gamut(name: object) -> Sequence[float]:
    """Return the chromaticities for a user's `colour_space`, and refuse an unknown name."""
    if not isinstance(name, str) or (gamut := gamut_named(name)) is None:
        raise ArgumentError(f"There is no colour space {name!r}; {suggest(name, COLOUR_SPACES)}")
    return gamut


def as_declared(picture: Picture, name: str | None, path: Path | None) -> Picture:
    """Convert a picture that has just been read from the colour space `name` to Rec. 709.

    If the file has a colour tag of its own, that tag is kept, unless it says Rec. 709, which many
    programs write on anything. If a `path` is given, a tag that disagrees with `name` gives a
    warning.
    """
    if name is None:
        return picture
    gamut, tagged = declared_gamut(name), picture.to_rec709
    matrix = rec709_matrix(gamut)
    if not picture.rgb or picture.header.get(DATA_KEY):
        return picture
    if tagged is not None:
        if np.allclose(tagged, matrix, atol=5e-3):
            return picture
        if not is_identity(tagged):
            if path is not None:
                warn(f"{path} names its own colour space, so it is not read as {name}.")
            return picture
        if path is not None:
            warn(f"{path} is tagged as Rec. 709, but is read as {name}.")
    is_linear = picture.encoding == "linear" or gamut in (AP0, AP1)  # ACES has no curve
    pixels, convert = picture.pixels, partial(_converted, matrix, is_linear)
    if isinstance(pixels, np.ndarray):
        pixels = convert(pixels)
    else:
        dtype = np.float32 if is_linear else pixels.dtype
        pixels = as_dask(pixels, True).rechunk({-1: -1}).map_blocks(convert, dtype=dtype)
    geometry = picture.geometry and replace(picture.geometry, levels=())
    encoding = "linear" if is_linear else picture.encoding
    return replace(picture, pixels=pixels, encoding=encoding, geometry=geometry, to_rec709=matrix)


def _converted(matrix: Array, is_linear: bool, pixels: Array) -> Array:
    if is_linear:
        return to_light(pixels, True, ColourSpace(linear, matrix))
    return to_standard(pixels.copy(), True, ColourSpace(matrix=matrix))[0]
