"""Read JPEG files upright, and as HDR if they carry a gain map."""

from functools import partial
from pathlib import Path

import numpy as np
from PIL.JpegImagePlugin import JpegImageFile

from napari_hdrtone.io.colour.code_points import matrix_of
from napari_hdrtone.io.colour.conversion import ADOBE_RGB
from napari_hdrtone.io.colour.icc import cmyk_to_srgb, profile_space
from napari_hdrtone.io.colour.spaces import ColourSpace, signed_power
from napari_hdrtone.io.formats.jpeg.gain_map import find_gain_map
from napari_hdrtone.io.formats.jpeg.segments import RECIPE_PREFIX
from napari_hdrtone.io.formats.jpeg.stream import check_scans, open_jpeg
from napari_hdrtone.io.formats.photo import photo_of
from napari_hdrtone.io.metadata.blocks import names_adobe_rgb
from napari_hdrtone.io.metadata.embedded import EmbeddedMetadata
from napari_hdrtone.io.picture import RECIPE_KEY, Picture

_ADOBE_GAMMA = 563 / 256


def read_embedded(path: Path) -> EmbeddedMetadata:
    """Return the file's metadata without decoding its pixels."""
    return _embedded(open_jpeg(path, path.read_bytes()))


def _embedded(image: JpegImageFile) -> EmbeddedMetadata:
    info, own = image.info, {}
    if comment := info.get("comment"):
        key = RECIPE_KEY if comment.startswith(RECIPE_PREFIX) else "comment"
        own[key] = comment.removeprefix(RECIPE_PREFIX).decode(errors="replace")
    has_density = info.get("jfif_unit") in (1, 2)  # without it, Pillow makes up a dpi
    return EmbeddedMetadata(
        info.get("exif"), info.get("xmp"), info["dpi"] if has_density else None, own
    )


def read_photo(path: Path, gain_map: bool) -> Picture:
    """Read a JPEG file. With `gain_map`, any gain map in it is applied."""
    return decode_jpeg(path, path.read_bytes(), gain_map)


def decode_jpeg(
    path: Path, content: bytes, gain_map: bool, outer: EmbeddedMetadata | None = None
) -> Picture:
    """Decode the bytes of a JPEG picture that came from `path`.

    With `gain_map`, any gain map is applied. `outer` is the metadata of an enclosing file, which
    takes precedence over the picture's own.
    """
    image = open_jpeg(path, content)
    check_scans(path, content)
    embedded, pixels, icc = _embedded(image), np.array(image), image.info.get("icc_profile")
    if outer is not None:
        embedded = EmbeddedMetadata(
            outer.exif or embedded.exif,
            outer.xmp or embedded.xmp,
            embedded.dpi,
            embedded.own | outer.own,
        )
    if image.mode == "CMYK":
        pixels, space = cmyk_to_srgb(pixels, icc), None
    else:
        space = profile_space(path, icc) or _camera_space(path, embedded.exif)
    find = partial(find_gain_map, path, content, embedded.exif)
    return photo_of(path, pixels, space, embedded, find, gain_map)


def _camera_space(path: Path, exif: bytes | None) -> ColourSpace | None:
    """Return Adobe RGB if the EXIF tags name it, as cameras do instead of embedding a profile."""
    if not names_adobe_rgb(exif):
        return None
    return ColourSpace(partial(signed_power, _ADOBE_GAMMA), matrix_of(path, ADOBE_RGB))
