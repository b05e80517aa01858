"""Turn a photograph's stored pixels into a `Picture`, and keep what sRGB cannot show of it."""

import struct
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_hdrtone.core.errors import FileError, warn
from napari_hdrtone.core.pixels.encoding import luminance
from napari_hdrtone.io.colour.gain_map import GainMap, UnusableGainMap, apply_gain_map
from napari_hdrtone.io.colour.spaces import ColourSpace, linear
from napari_hdrtone.io.metadata.embedded import EmbeddedMetadata
from napari_hdrtone.io.metadata.exif import turn_upright
from napari_hdrtone.io.picture import Picture
from napari_hdrtone.numerics.arrays import Array

_DECODING_ERRORS = (ArithmeticError, EOFError, OSError, RuntimeError, ValueError, struct.error)
_BEYOND_SRGB = -0.01  # a gamut is wider if its matrix to Rec. 709 has an entry below this
_LEAST_GAIN = 2.0**-8


@dataclass(frozen=True, eq=False, repr=False)
class Original:
    """What a photograph holds beyond sRGB: a wider gamut, a gain map, or both.

    Attributes
    ----------
    size
        The height and width of the upright picture.
    wide
        The stored pixels if their gamut is wider than sRGB, or else None.
    find_gain_map
        Decodes the gain map, if the file may have one.
    orientation
        The EXIF orientation of the stored pixels.
    """

    path: Path
    size: tuple[int, ...]
    space: ColourSpace
    wide: Array | None
    find_gain_map: Callable[[], GainMap | None] | None
    orientation: int = 1

    def gain_map(self) -> GainMap | None:
        """Return the gain map, or None. One that cannot be used gives a warning."""
        try:
            return self.find_gain_map() if self.find_gain_map else None
        except (UnusableGainMap, FileError, *_DECODING_ERRORS) as error:
            reason = error if isinstance(error, UnusableGainMap) else "it is damaged"
            warn(
                f"{self.path} has a gain map that cannot be applied ({reason}), so only its "
                "ordinary picture is read; export it as Ultra HDR or OpenEXR for the full range."
            )
            return None

    def gain(self) -> Array | None:
        """Return the (H, W) stops by which the gain map brightens the upright picture, or None."""
        if (found := self.gain_map()) is None:
            return None
        found = replace(found, levels=self.upright(found.levels))
        white = np.broadcast_to(np.uint8(255), self.size)
        gain = luminance(apply_gain_map(self.path, white, self.space, found))
        stops: Array = np.log2(np.maximum(gain, _LEAST_GAIN))
        return stops

    def upright(self, stored: Array) -> Array:
        """Turn an array that is oriented like the stored pixels upright."""
        return turn_upright(stored, self.orientation, stored.ndim == 3)


def photo_of(
    path: Path,
    pixels: Array,
    space: ColourSpace | None,
    embedded: EmbeddedMetadata,
    find_gain_map: Callable[[], GainMap | None] | None = None,
    applies_map: bool = False,
    header: dict[str, Any] | None = None,
) -> Picture:
    """Return the upright picture. It is linear light if it is HDR, or if a gain map is applied.

    Parameters
    ----------
    pixels
        (H, W) or (H, W, 3 or 4), as stored. They may be changed in place.
    space
        Their colour space; None means sRGB.
    find_gain_map
        Decodes the file's gain map, and returns None if there is none.
    applies_map
        Whether to apply that map. Otherwise it is kept for saving an enhanced copy.
    header
        Further entries for the header of a picture that gets no gain map applied.
    """
    space, rgb = space or ColourSpace(), pixels.ndim == 3
    if space.is_hdr:
        return embedded.converted(pixels, space, header)
    is_wide = rgb and space.curve is not linear and space.matrix.min() < _BEYOND_SRGB
    original = Original(path, (), space, pixels.copy() if is_wide else None, find_gain_map)
    if applies_map and (found := original.gain_map()):
        light = apply_gain_map(path, pixels, space, found)
        picture = embedded.picture(light, "linear", {"gain map": found.boost.settings})
        picture.to_rec709 = space.matrix
    else:
        picture = embedded.converted(pixels, space, header)
        original = replace(original, find_gain_map=None) if applies_map else original
    if is_wide or original.find_gain_map:
        size = picture.pixels.shape[:2]
        picture.original = replace(original, size=size, orientation=picture.orientation)
    return picture
