"""Decode any one picture of a HEIF file.

The decoders give only a file's main picture, and differ in how they crop and turn it. So each is
handed a file that holds just the picture wanted, with nothing to crop or turn.
"""

import struct
from dataclasses import replace
from io import BytesIO
from pathlib import Path
from typing import NamedTuple

import imagecodecs
import numpy as np

from napari_hdrtone._jit.threads import thread_count
from napari_hdrtone.core.errors import FileError
from napari_hdrtone.io.colour.alpha import grey_alpha_to_rgba, straighten_alpha
from napari_hdrtone.io.colour.code_points import UNSPECIFIED
from napari_hdrtone.io.colour.spaces import fill_type
from napari_hdrtone.io.formats.boxes import Fields
from napari_hdrtone.io.formats.heif.container import Container, HeifItem, pack
from napari_hdrtone.io.framing import turn_upright
from napari_hdrtone.io.guards import beyond_decoder, check_claim, damaged, import_extra
from napari_hdrtone.numerics.arrays import Array

_AV1, _HEVC = b"av01", b"hvc1"
_BRANDS = {_AV1: b"avif\0\0\0\0avifmif1miaf", _HEVC: b"heic\0\0\0\0mif1heic"}
_FRAMING = (b"clap", b"irot", b"imir")
_ALPHA_KINDS = (b"auxiliary:alpha", b"hevc:2015:auxid:1")
_BYTES_A_PIXEL = 32
_MOST_PIXELS_A_BYTE = 1 << 20  # both codecs shrink a flat picture to almost nothing
_MOST_AV1_PIXELS, _LONGEST_AV1_SIDE = 1 << 28, 1 << 15  # libavif's limits
_CORNERS = np.arange(4).reshape(2, 2)

_SEQUENCE_HEADER = 1
_HEADER_BYTES = 16


class Still(NamedTuple):
    """The size and colour that a still picture's AV1 stream gives, apart from its container."""

    width: int
    height: int
    code_points: tuple[int, int]  # primaries and transfer


def parts_of(container: Container, number: int) -> list[int]:
    """Return the numbers of a picture and of those that it is made of, such as its tiles."""
    found = {number: None}
    waiting = [number]
    for each in waiting:
        new = [n for n in container.items[each].references.get(b"dimg", ()) if n not in found]
        found |= dict.fromkeys(new)
        waiting += new
    return list(found)


def decode(path: Path, container: Container, number: int) -> Array:
    """Decode the item `number`, cropped but not rotated, to the full range of uint8 or uint16."""
    item = container.items[number]
    width, height = _size(item)
    count = width * height
    check_claim(path, count, least_bytes=count / _MOST_PIXELS_A_BYTE, memory=_BYTES_A_PIXEL * count)
    items = _needed(container, number)
    coded = next((each for each in items.values() if each.kind in _BRANDS), None)
    if coded is None:
        raise FileError(f"{path} is a HEIF file coded in neither AV1 nor HEVC; export it as AVIF.")
    for each in items.values():
        _check_coded_size(path, each)
    if coded.kind == _AV1 and (count > _MOST_AV1_PIXELS or max(width, height) > _LONGEST_AV1_SIDE):
        raise beyond_decoder(path)
    alone = pack(Container(_BRANDS[coded.kind], number, items))
    pixels = _decode_av1(alone, coded) if coded.kind == _AV1 else _decode_hevc(path, alone)
    if pixels.ndim == 3 and pixels.shape[-1] == 2:
        pixels = grey_alpha_to_rgba(pixels)
    return _cropped(pixels, item)


def _size(item: HeifItem) -> tuple[int, int]:
    width, height = struct.unpack(">4xII", item.find(b"ispe") or bytes(12))
    return width, height


def _check_coded_size(path: Path, item: HeifItem) -> None:
    """Refuse a picture that is smaller than its container claims. libavif would stretch it."""
    still, (width, height) = still_of(item), _size(item)
    if still and (still.width < width or still.height < height):
        coded = f"{still.width} x {still.height} pixels"
        raise damaged(path, f"its {coded} cannot hold the {width} x {height} that it claims")


def still_of(item: HeifItem) -> Still | None:
    """Return what an item's AV1 stream says of itself, or None if it is no still AV1 picture."""
    return parse_still(item.data) if item.kind == _AV1 else None


def _needed(container: Container, number: int) -> dict[int, HeifItem]:
    """Return the items that make up a picture and its alpha, without their crops and rotations."""
    numbers = parts_of(container, number)
    owners = set(numbers)  # alpha belongs to the picture, or to each of its tiles
    for other, item in container.items.items():
        is_alpha = (item.find(b"auxC") or b"")[4:].partition(b"\0")[0].endswith(_ALPHA_KINDS)
        if is_alpha and owners.intersection(item.references.get(b"auxl", ())):
            numbers += parts_of(container, other)
    items = {}
    for each in numbers:
        item = container.items[each]
        dropped = (*_FRAMING, b"auxC") if each == number else _FRAMING
        items[each] = replace(
            item, properties=[p for p in item.properties if p.kind not in dropped]
        )
    return items


def _decode_av1(content: bytes, coded: HeifItem) -> Array:
    pixels: Array = imagecodecs.avif_decode(content, numthreads=thread_count())
    is_twelve_bits = (coded.find(b"av1C") or bytes(3))[2] & 0x20
    if pixels.dtype == np.uint8:
        return pixels
    return fill_type(pixels, 12 if is_twelve_bits else 10)


def _decode_hevc(path: Path, content: bytes) -> Array:
    library = import_extra("pi_heif", "heic", path)
    image = library.open_heif(BytesIO(content), convert_hdr_to_8bit=False, hdr_to_16bit=False)
    pixels = np.array(image)
    pixels = fill_type(pixels, 8 if pixels.dtype == np.uint8 else image.info["bit_depth"])
    if image.premultiplied_alpha and pixels.shape[-1] == 4:
        straighten_alpha(pixels)
    return pixels


def _cropped(pixels: Array, item: HeifItem) -> Array:
    """Apply the item's clean aperture: a width, a height and a shift, each as a fraction."""
    if (aperture := item.find(b"clap")) is None:
        return pixels
    numbers = struct.unpack(">IIIIiIiI", aperture)
    width, height, across, down = (a / b for a, b in zip(numbers[::2], numbers[1::2], strict=True))
    left = int((pixels.shape[1] - width) / 2 + across)
    top = int((pixels.shape[0] - height) / 2 + down)
    part = pixels[top : top + round(height), left : left + round(width)]
    if min(left, top) < 0 or part.size == 0:
        raise ValueError("its crop lies outside its picture")
    return part


def orientation_of(item: HeifItem) -> int:
    """Return the EXIF orientation that equals the item's rotations and mirrorings together."""
    corners = _CORNERS
    for kind, data, _ in item.properties:
        if kind == b"irot":
            corners = np.rot90(corners, data[0] & 3)
        elif kind == b"imir":
            corners = np.flip(corners, data[0] & 1)
    return next(n for n in range(1, 9) if np.array_equal(turn_upright(_CORNERS, n, False), corners))


def parse_still(stream: bytes) -> Still | None:
    """Parse a still picture's short sequence header, or return None for a film's long one."""
    fields = Fields(stream)
    while fields:
        flags = fields.number(1)
        fields.take(flags >> 2 & 1)
        unit = fields.take(_length(fields)) if flags & 2 else fields.rest()
        if flags >> 3 & 15 == _SEQUENCE_HEADER:
            return _parse_header(unit)
    return None


def _length(fields: Fields) -> int:
    """Read a length that is stored as seven bits in each byte, the lowest first."""
    length, shift, byte = 0, 0, 128
    while byte >= 128 and shift < 56:
        byte = fields.number(1)
        length, shift = length | (byte & 127) << shift, shift + 7
    return length


def _parse_header(unit: bytes) -> Still | None:
    bits, left = int.from_bytes(unit[:_HEADER_BYTES].ljust(_HEADER_BYTES, b"\0")), 8 * _HEADER_BYTES

    def read(count: int) -> int:
        nonlocal left
        left -= count
        return bits >> left & (1 << count) - 1

    profile, _, is_short, _ = read(3), read(1), read(1), read(5)
    if not is_short:
        return None
    width_bits, height_bits = 1 + read(4), 1 + read(4)
    width, height = 1 + read(width_bits), 1 + read(height_bits)
    read(6)  # coding tools
    has_high_depth = read(1)
    if profile == 2 and has_high_depth:
        read(1)  # whether it has 12 bits
    if profile != 1:
        read(1)  # whether it is grey
    names_colour = read(1)
    return Still(width, height, (read(8), read(8)) if names_colour else (UNSPECIFIED, UNSPECIFIED))
