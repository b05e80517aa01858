"""Parse EXIF blocks, and rotate pixels by the orientation that they give."""

from numbers import Rational
from typing import Any

import numpy as np

from napari_hdrtone.io.picture import Picture, plain
from napari_hdrtone.numerics.arrays import Array

_CAMERA_SETTINGS = 0x8769
# Orientation -> whether to swap the axes, then the step along rows and along columns.
_TURNS = {
    2: (False, 1, -1),
    3: (False, -1, -1),
    4: (False, -1, 1),
    5: (True, 1, 1),
    6: (True, 1, -1),
    7: (True, -1, -1),
    8: (True, -1, 1),
}
_UNDONE_BY = {6: 8, 8: 6}  # the others undo themselves


def parse_exif(block: bytes | None) -> dict[str, Any]:
    """Return the main and camera tags by name. A broken block gives none, and is no error."""
    if not block:
        return {}
    from PIL import ExifTags, Image

    exif = Image.Exif()
    try:
        exif.load(block)
        tags = {**exif, **exif.get_ifd(_CAMERA_SETTINGS)}
        return {
            ExifTags.TAGS[code]: _plain_tag(value)
            for code, value in tags.items()
            if code in ExifTags.TAGS and not isinstance(value, bytes)
        }
    except Exception:  # Pillow raises many types on bad bytes
        return {}


def _plain_tag(value: object) -> object:
    if isinstance(value, Rational) and not isinstance(value, int):
        return int(value.numerator) / int(value.denominator) if value.denominator else None
    return plain(value)


def turn_upright(pixels: Array, orientation: object, rgb: bool) -> Array:
    """Apply an EXIF or TIFF orientation (1 to 8), and return a contiguous array.

    `pixels` is (..., H, W), or (..., H, W, C) if `rgb`. Any other orientation leaves them unturned.
    """
    if isinstance(orientation, int) and orientation in _TURNS:
        swap, row_step, column_step = _TURNS[orientation]
        planes = pixels if rgb else pixels[..., None]
        planes = planes.swapaxes(-3, -2) if swap else planes
        planes = planes[..., ::row_step, ::column_step, :]
        pixels = planes if rgb else planes[..., 0]
    return np.ascontiguousarray(pixels)


def turn_like(picture: Picture, reference: Picture) -> Array:
    """Return the pixels of a bracket's frame, rotated in the same way as those of `reference`.

    A camera that points up or down guesses its orientation anew for each frame. A frame that an
    editor has rotated already, so that its shape fits only as it is, is left unchanged.
    """
    own, wanted = picture.orientation, reference.orientation
    size, wanted_size = (
        each.pixels.shape[: -1 if each.rgb else None][-2:] for each in (picture, reference)
    )
    swaps = (own > 4) != (wanted > 4)
    if own == wanted or (size[::-1] if swaps else size) != wanted_size:
        return picture.pixels
    stored = turn_upright(picture.pixels, _UNDONE_BY.get(own, own), picture.rgb)
    return turn_upright(stored, wanted, picture.rgb)
