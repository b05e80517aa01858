"""Read JPEG files upright, and as HDR if they carry a gain map."""

import re
from functools import partial
from io import BytesIO
from pathlib import Path

import numpy as np
from PIL.JpegImagePlugin import JpegImageFile

from napari_hdrtone.core.errors import FileError
from napari_hdrtone.io.colour.code_points import matrix_of
from napari_hdrtone.io.colour.conversion import ADOBE_RGB
from napari_hdrtone.io.colour.gain_map import (
    ADOBE,
    APPLE,
    APPLE_KIND,
    Boost,
    GainMap,
    UnusableGainMap,
    described_boost,
    iso_boost,
)
from napari_hdrtone.io.colour.icc import cmyk_to_srgb, profile_space
from napari_hdrtone.io.colour.spaces import ColourSpace, signed_power
from napari_hdrtone.io.formats.jpeg.segments import (
    END,
    ISO_MARK,
    RECIPE_PREFIX,
    XMP_MARK,
    header_segments,
)
from napari_hdrtone.io.formats.photo import photo_of
from napari_hdrtone.io.guards import check_claim, damaged
from napari_hdrtone.io.metadata.blocks import maker_note, names_adobe_rgb
from napari_hdrtone.io.metadata.embedded import EmbeddedMetadata
from napari_hdrtone.io.picture import RECIPE_KEY, Picture

_ADOBE_GAMMA = 563 / 256

_MARKS = (ADOBE.encode(), ISO_MARK, APPLE.encode(), APPLE_KIND)

_MOST_PIXELS_A_BYTE = 8 * 64  # a block of 64 pixels takes at least one bit
_BYTES_A_PIXEL = 10
_SEQUENTIAL_FRAMES, _HUFFMAN_TABLES = (0xC0, 0xC1), 0xC4
_AC_TABLE, _END_OF_BLOCK = 0x10, b"\0"
_HOLE = bytes(512)  # a disk's sector


def read_embedded(path: Path) -> EmbeddedMetadata:
    """Return the file's metadata without decoding its pixels."""
    return _embedded(_open(path, path.read_bytes()))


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
    image = _open(path, content)
    _check_scans(path, content)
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
    find = partial(_find_gain_map, path, content, embedded.exif)
    return photo_of(path, pixels, space, embedded, find, gain_map)


def _camera_space(path: Path, exif: bytes | None) -> ColourSpace | None:
    """Return Adobe RGB if the EXIF tags name it, as cameras do instead of embedding a profile."""
    if not names_adobe_rgb(exif):
        return None
    return ColourSpace(partial(signed_power, _ADOBE_GAMMA), matrix_of(path, ADOBE_RGB))


def _find_gain_map(path: Path, content: bytes, exif: bytes | None) -> GainMap | None:
    """Decode the gain map in a file's bytes, or return None if the file mentions none.

    It searches for the start of each picture, because editors often leave the file's index of
    pictures out of date. `exif` is that of the main picture.
    """
    if not any(mark in content for mark in _MARKS):
        return None
    for start in re.compile(rb"\xff\xd8\xff").finditer(content, 2):
        try:
            image = _open(path, content[start.start() :])
        except (FileError, OSError, SyntaxError):  # these three bytes occur in other data too
            continue
        if boost := _boost(image, exif):
            _check_scans(path, content[start.start() :])
            levels = np.asarray(image.convert("L" if image.mode == "L" else "RGB"))
            icc = None if boost.in_base_primaries else image.info.get("icc_profile")
            return GainMap(levels, boost, profile_space(path, icc))
    raise UnusableGainMap("it is missing")


def _boost(image: JpegImageFile, exif: bytes | None) -> Boost | None:
    """Return the formula in a picture's ISO record or XMP, or None if it is no gain map."""
    segments = [segment for _, segment in image.applist]
    for segment in segments:
        if segment.startswith(ISO_MARK) and len(segment) > len(ISO_MARK) + 4:
            return iso_boost(segment.removeprefix(ISO_MARK))
    packets = (each.removeprefix(XMP_MARK) for each in segments if each.startswith(XMP_MARK))
    boosts = (described_boost(packet, False, maker_note(exif)) for packet in packets)
    return next(filter(None, boosts), None)


def _open(path: Path, content: bytes) -> JpegImageFile:
    """Parse and check a picture's header. Pillow decodes the pixels when they are asked for."""
    try:
        image = JpegImageFile(BytesIO(content))  # Image.open would refuse large panoramas
    except SyntaxError as error:
        if depth := re.search(r"\b(9|1[0-6])-bit", str(error)):
            raise FileError(
                f"{path} is a {depth[0]} JPEG, which cannot be read; export it as PNG or TIFF."
            ) from error
        raise
    count = image.width * image.height
    check_claim(path, count, least_bytes=count / _MOST_PIXELS_A_BYTE, memory=_BYTES_A_PIXEL * count)
    return image


def _check_scans(path: Path, content: bytes) -> None:
    """Refuse a truncated picture, or one with the run of zeros that a failed copy leaves.

    The decoder would take such zeros for pixels.
    """
    segments, ends = zip(*header_segments(content), strict=True)
    if (end := content.find(END, ends[-1])) < 0:
        raise damaged(path, "its picture has no end")
    if not _can_code_as_zeros(segments) and content.find(_HOLE, ends[-1], end - len(_HOLE)) > 0:
        raise damaged(path, "a part of its picture is zeros")


def _can_code_as_zeros(segments: tuple[bytes, ...]) -> bool:
    """Return whether an intact picture with these segments could hold a long run of zeros.

    A flat area gives one if the Huffman code of all zeros ends a block. Progressive scans can give
    one in other ways.
    """
    if not any(each[1] in _SEQUENTIAL_FRAMES for each in segments):
        return True
    wanted = _AC_TABLE | segments[-1][6] & 15  # that of the scan's first component
    tables = b"".join(each[4:] for each in segments if each[1] == _HUFFMAN_TABLES)
    while tables and tables[0] != wanted:
        tables = tables[17 + sum(tables[1:17]) :]
    return tables[17:18] == _END_OF_BLOCK
