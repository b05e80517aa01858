"""Turn a photograph's stored pixels into a `Picture`, in the same way for every format."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from napari_hdrtone.io.colour.gain_map import GainMap, apply_gain_map
from napari_hdrtone.io.colour.original import Original
from napari_hdrtone.io.colour.spaces import ColourSpace, linear
from napari_hdrtone.io.metadata.embedded import EmbeddedMetadata
from napari_hdrtone.io.picture import Picture
from napari_hdrtone.numerics.arrays import Array

_BEYOND_SRGB = -0.01  # a gamut is wider if its matrix to Rec. 709 has an entry below this


def photo_of(
    path: Path,
    pixels: Array,
    space: ColourSpace | None,
    embedded: EmbeddedMetadata,
    find_gain_map: Callable[[], GainMap | None] | None = None,
    applies_map: bool = False,
    header: dict[str, object] | None = None,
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
