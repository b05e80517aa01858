"""JPEG XR (ITU-T T.832), in which Windows saves HDR screenshots."""

import struct
from dataclasses import replace
from io import BytesIO
from pathlib import Path

import imagecodecs
import numpy as np

from napari_hdrtone.core.errors import FileError
from napari_hdrtone.io.colour.alpha import straighten_alpha
from napari_hdrtone.io.colour.icc import profile_space
from napari_hdrtone.io.colour.spaces import ColourSpace, linear
from napari_hdrtone.io.formats.photo import photo_of
from napari_hdrtone.io.guards import check_claim, damaged
from napari_hdrtone.io.metadata.directories import LONG, Directory, DirectoryFormat, TagValue
from napari_hdrtone.io.metadata.embedded import EmbeddedMetadata
from napari_hdrtone.io.picture import Picture
from napari_hdrtone.numerics.arrays import Array

_TIFF_FORMAT = DirectoryFormat("<")
_XMP, _PROFILE, _PIXEL_FORMAT, _TRANSFORMATION = 0x02BC, 0x8773, 0xBC01, 0xBC02
_PICTURE, _ALPHA = 0xBCC0, 0xBCC2  # the offset of each codestream; its length is the next tag
_ORIENTATIONS = (1, 4, 2, 3, 6, 7, 5, 8)  # the EXIF orientation of each transformation
# A pixel format is a GUID. All but one begin alike, and their last byte tells them apart.
_FAMILY = bytes.fromhex("24c3dd6f034efe4bb1853d77768dc9")
_RGB_FLOAT = bytes.fromhex("8fd7fee3dbe8cf4a84c1e97f6136b327")
# A format with an unused fourth sample has the same codestream as its twin with three, and the
# decoder knows only the twin: 8-bit, float, 16- and 32-bit fixed point, and half float.
_WITHOUT_PADDING = {
    _FAMILY + b"\x0e": _FAMILY + b"\x0c",
    _FAMILY + b"\x1b": _RGB_FLOAT,
    _FAMILY + b"\x40": _FAMILY + b"\x12",
    _FAMILY + b"\x41": _FAMILY + b"\x18",
    _FAMILY + b"\x42": _FAMILY + b"\x3b",
}
_PREMULTIPLIED, _RGBE = (0x10, 0x17, 0x1A), 0x3D
_INKS_AND_BANDS = (0x1C, *range(0x1F, 0x3A))
_SHORT_HEADER = 0x80
_BYTES_PER_PIXEL = 40
_MOST_PIXELS_PER_BYTE = 1 << 12  # a macroblock of 256 pixels takes at least one bit


def _directory(content: bytes) -> Directory:
    file = BytesIO(content)
    return _TIFF_FORMAT.read(file, _TIFF_FORMAT.first_offset(file))


def _number(tags: Directory, tag: int) -> int:
    return int(tags[tag].numbers[0]) if tag in tags else 0


def _embedded(content: bytes, tags: Directory) -> EmbeddedMetadata:
    """Read the metadata. Apart from its signature, the file is laid out as an EXIF block."""
    own = {"Orientation": _ORIENTATIONS[_number(tags, _TRANSFORMATION) & 7]}
    return EmbeddedMetadata(
        b"II*\0" + content[4:], tags[_XMP].data if _XMP in tags else None, own=own
    )


def read_embedded(path: Path) -> EmbeddedMetadata:
    """Read the file's metadata without decoding its pixels."""
    content = path.read_bytes()
    return _embedded(content, _directory(content))


def read_photo(path: Path) -> Picture:
    """Read the picture. Floats and fixed-point numbers are linear Rec. 709, with 80 cd/m² at 1."""
    content = path.read_bytes()
    tags = _directory(content)
    _check_size(path, content, tags)
    stated = tags[_PIXEL_FORMAT].data
    kind = stated[-1] if stated.startswith(_FAMILY) else None
    if stated in _WITHOUT_PADDING:
        content = content.replace(stated, _WITHOUT_PADDING[stated], 1)
    if kind in _INKS_AND_BANDS:
        raise FileError(f"{path} stores inks or bands, and not grey or RGB; export it as TIFF.")
    pixels = _as_numbers(imagecodecs.jpegxr_decode(_unturned(content)), kind)
    if kind in _PREMULTIPLIED:
        straighten_alpha(pixels)
    elif pixels.shape[2:] == (4,) and not pixels[..., 3].any():  # screens leave alpha unset
        pixels = pixels[..., :3]
    space = profile_space(path, tags[_PROFILE].data if _PROFILE in tags else None) or ColourSpace()
    if pixels.dtype.kind == "f":
        space = replace(space, curve=linear, to_srgb=None)
    return photo_of(path, pixels, space, _embedded(content, tags))


def _check_size(path: Path, content: bytes, tags: Directory) -> None:
    """Refuse a file that is cut short, because the decoder would make up what is missing."""
    start = _number(tags, _PICTURE)
    if _PIXEL_FORMAT not in tags or not content.startswith(b"WMPHOTO\0", start):
        raise damaged(path, "it holds no JPEG XR picture")
    # Some encoders give the end of the alpha as its length.
    alpha, length = _number(tags, _ALPHA), _number(tags, _ALPHA + 1)
    alpha_end = length if length == len(content) else alpha + length
    if max(start + _number(tags, _PICTURE + 1), alpha_end) > len(content):
        raise damaged(path, "its pixels reach beyond its end")
    sizes = ">HH" if content[start + 10] & _SHORT_HEADER else ">II"
    width, height = (last + 1 for last in struct.unpack_from(sizes, content, start + 12))
    count = width * height
    check_claim(
        path, count, least_bytes=count / _MOST_PIXELS_PER_BYTE, memory=_BYTES_PER_PIXEL * count
    )


def _unturned(content: bytes) -> bytes:
    """Return the file without its transformation, which the decoder gets wrong."""
    file = BytesIO(content)
    at = _TIFF_FORMAT.first_offset(file)
    upright = _TIFF_FORMAT.pack({_TRANSFORMATION: TagValue.of(LONG, 0)}, 0)[2:14]  # just the record
    record = _TIFF_FORMAT.records(file, at).get(_TRANSFORMATION, upright)
    return content[:at] + content[at:].replace(record, upright, 1)


def _as_numbers(pixels: Array, kind: int | None) -> Array:
    """Convert decoded samples to uint8, uint16 or float32."""
    if kind == _RGBE:
        pixels = np.ldexp(pixels[..., :3].astype(np.float32), pixels[..., 3:].astype(int) - 136)
    if pixels.dtype == bool:
        return np.where(pixels, np.uint8(255), np.uint8(0))
    return pixels.astype(np.float32, copy=False) if pixels.dtype.kind == "f" else pixels
