"""Find the colour space that an OpenEXR header gives, in numbers or by name."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from napari_hdrtone.core.errors import warn
from napari_hdrtone.core.pixels.encoding import srgb_decode
from napari_hdrtone.io.colour.conversion import REC709
from napari_hdrtone.io.colour.declared import AP0, gamut_named
from napari_hdrtone.io.colour.spaces import signed_power
from napari_hdrtone.numerics.arrays import Array

NAMING_KEY = re.compile(
    r"colorInteropID|(\w+[/:])?(ocio|rendering|working)?[ _]?colou?r[ _]?space", re.IGNORECASE
)
"""Attributes that name the space, such as oiio:ColorSpace and arnold/color_space."""

_ENCODED = re.compile(r"(srgb|g\d\d)_(\w+)_(?:scene|display)")  # the Color Interop Forum's form


@dataclass(frozen=True)
class StatedSpace:
    """A file's primaries, and whether it really states them (`is_tagged`).

    `decode` converts the stored values to light, and is None if they are linear.
    """

    chromaticities: Sequence[float] = REC709
    decode: Callable[[Array], Array] | None = None
    is_tagged: bool = False


def colour_space(path: Path, header: Mapping[str, Any]) -> StatedSpace:
    """Return the colour space of a header. Chromaticities take precedence over a name.

    A name that is unknown, or that contradicts the chromaticities, gives a warning.
    """
    numbers = header.get("chromaticities") or _spelled_out(header)
    keys = [key for key in header if NAMING_KEY.fullmatch(key) and isinstance(header[key], str)]
    if not keys:
        return StatedSpace(numbers or REC709, is_tagged=bool(numbers))
    name = header[min(keys, key=lambda key: key != "colorInteropID")]
    named = _by_name(name)
    if named is None:
        taken = "linear in its own chromaticities" if numbers else "linear Rec. 709"
        warn(
            f"{path} names the colour space {name[:60]!r}, which is unknown; it counts as {taken}."
        )
        return StatedSpace(numbers or REC709, is_tagged=bool(numbers))
    is_telling = named.chromaticities is not REC709  # a plain "linear" says nothing of primaries
    if numbers and is_telling and not np.allclose(numbers, named.chromaticities, atol=2e-3):
        warn(f"{path} names the colour space {name[:60]!r} but its other chromaticities hold.")
    return StatedSpace(numbers or named.chromaticities, named.decode, bool(numbers or is_telling))


def _spelled_out(header: Mapping[str, Any]) -> Sequence[float] | None:
    """Return the chromaticities that the ACES flag or four separate attributes give, or None."""
    if header.get("acesImageContainerFlag"):
        return AP0
    corners = [
        header.get(f"ColorSpace/{name} Primary") for name in ("Red", "Green", "Blue", "White")
    ]
    if not all(isinstance(corner, list) for corner in corners):
        return None
    return [number for corner in corners for number in corner or ()]


def _by_name(name: str) -> StatedSpace | None:
    """Return the space that a name stands for, or None if it is unknown or ambiguous."""
    name = name.lower().strip()
    decode: Callable[[Array], Array] | None = None
    if encoded := _ENCODED.fullmatch(name):
        curve, name = encoded.groups()
        decode = srgb_decode if curve == "srgb" else partial(signed_power, int(curve[1:]) / 10)
    elif name in ("srgb", "rec709"):  # writers mean the curve by these as often as the primaries
        return None
    gamut = gamut_named(name)
    return None if gamut is None else StatedSpace(gamut, decode)
