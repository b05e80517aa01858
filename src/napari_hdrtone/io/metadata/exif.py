"""Parse EXIF blocks, and give the frames of a bracket one orientation."""

from numbers import Rational

from napari_hdrtone.io.framing import turn_upright
from napari_hdrtone.io.picture import Picture, plain
from napari_hdrtone.numerics.arrays import Array, ChunkedArray, to_numpy

_CAMERA_SETTINGS = 0x8769
_UNDONE_BY = {6: 8, 8: 6}  # the others undo themselves


def parse_exif(block: bytes | None) -> dict[str, object]:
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


def turn_like(picture: Picture, reference: Picture) -> Array | ChunkedArray:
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
    stored = turn_upright(to_numpy(picture.pixels[...]), _UNDONE_BY.get(own, own), picture.rgb)
    return turn_upright(stored, wanted, picture.rgb)
