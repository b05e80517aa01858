"""PNG at its full depth."""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np

from napari_hdrtone.core.encoding import unit_range
from napari_hdrtone.core.errors import warn
from napari_hdrtone.io.colour.conversion import (
    DISPLAY_P3,
    REC2020,
    convert_primaries,
    grey_alpha_to_rgba,
)
from napari_hdrtone.io.colour.icc import apply_profile
from napari_hdrtone.io.colour.rec2100 import decode_hlg, decode_pq
from napari_hdrtone.io.guards import DEFLATE_RATIO, check_claim, damaged, muted
from napari_hdrtone.io.metadata.blocks import from_exif, to_exif
from napari_hdrtone.io.metadata.exif import parse_exif, turn_upright
from napari_hdrtone.io.metadata.photo import PhotoMetadata
from napari_hdrtone.io.picture import ONLY_LAYER, RECIPE_KEY, Encoding, Layers, Outgoing, Picture
from napari_hdrtone.numerics.arrays import Array

_SIGNATURE_BYTES = 8
_AFTER_IHDR = 33
_SAMPLES = {0: 1, 2: 3, 3: 1, 4: 2, 6: 4}  # by colour type
_LONGEST_METADATA = 1 << 23
_PIXEL_CHUNKS = (b"IHDR", b"PLTE", b"tRNS", b"IDAT", b"IEND")
# Code points of ITU-T H.273, as the cICP chunk uses them.
_LINEAR_TRANSFER = 8
_HDR_TRANSFERS = {16: decode_pq, 18: decode_hlg}
_WIDE_PRIMARIES = {9: REC2020, 12: DISPLAY_P3}


def open_layers(path: Path) -> Layers:
    return {ONLY_LAYER: lambda: _read(path)}


def _chunks(path: Path, content: bytes) -> Iterator[tuple[bytes, memoryview]]:
    """Each chunk's kind, and all its bytes: length, kind, data and checksum."""
    at, kind = _SIGNATURE_BYTES, b""
    while kind != b"IEND":
        end = at + 12 + int.from_bytes(content[at : at + 4])
        if end > len(content):
            raise damaged(path, "it ends before its last PNG chunk")
        kind = content[at + 4 : at + 8]
        yield kind, memoryview(content)[at:end]
        at = end


def _inflate(data: bytes) -> bytes:
    try:
        return zlib.decompressobj().decompress(data, _LONGEST_METADATA)
    except zlib.error:
        return b""


def _text(kind: bytes, data: bytes) -> tuple[str, str]:
    key, _, rest = data.partition(b"\0")
    if kind == b"iTXt":
        value = rest[2:].split(b"\0", 2)[-1]
        text = (_inflate(value) if rest[:1] == b"\1" else value).decode(errors="replace")
    else:
        text = (_inflate(rest[1:]) if kind == b"zTXt" else rest).decode("latin-1")
    return key.decode("latin-1"), text


def _small_chunks(path: Path) -> dict[bytes, bytes]:
    chunks = _chunks(path, path.read_bytes())
    return {kind: bytes(chunk[8:-4]) for kind, chunk in chunks if kind != b"IDAT"}


def read_tags(path: Path) -> dict[str, Any]:
    """The EXIF tags, without decoding the pixels."""
    return parse_exif(_small_chunks(path).get(b"eXIf"))


def read_metadata(path: Path) -> PhotoMetadata:
    return _metadata(_small_chunks(path))


def _metadata(chunks: dict[bytes, bytes]) -> PhotoMetadata:
    across, down, is_metric = struct.unpack_from(">IIB", chunks.get(b"pHYs", b"") + bytes(9))
    return from_exif(chunks.get(b"eXIf"), (across * 0.0254, down * 0.0254) if is_metric else None)


def _read(path: Path) -> Picture:
    content = path.read_bytes()
    header: dict[str, Any] = {}
    found: dict[bytes, bytes] = {}
    # libpng sees only what it needs, so it has no flawed metadata to complain about.
    essentials: list[bytes | memoryview] = [content[:_SIGNATURE_BYTES]]
    for kind, chunk in _chunks(path, content):
        if kind in _PIXEL_CHUNKS:
            essentials.append(chunk)
        elif zlib.crc32(chunk[4:-4]) != int.from_bytes(chunk[-4:]):
            warn(f"{path} has a damaged {kind.decode('latin-1')!r} chunk, which is ignored.")
            continue
        if kind in (b"tEXt", b"zTXt", b"iTXt"):
            header.update([_text(kind, bytes(chunk[8:-4]))])
        elif kind != b"IDAT":
            found[kind] = bytes(chunk[8:-4])
    if len(found.get(b"IHDR", b"")) != 13 or found[b"IHDR"][9] not in _SAMPLES:
        raise damaged(path, "its PNG header is not valid")
    width, height, depth, colour_type = struct.unpack_from(">IIBB", found[b"IHDR"])
    stored = width * height * _SAMPLES[colour_type] * depth / 8
    memory = width * height * max(depth, 8)
    check_claim(path, width * height, least_bytes=stored / DEFLATE_RATIO, memory=memory)

    with muted("imagecodecs"):
        pixels = imagecodecs.png_decode(b"".join(essentials))
    rgb = pixels.ndim == 3
    if rgb and pixels.shape[-1] == 2:
        pixels = grey_alpha_to_rgba(pixels)
    header |= parse_exif(found.get(b"eXIf")) | {"bit depth": depth}
    pixels = turn_upright(pixels, header.get("Orientation"), rgb)
    pixels, encoding = _interpret(path, pixels, rgb, found)
    return Picture(ONLY_LAYER, pixels, rgb, encoding, header, metadata=_metadata(found))


def _interpret(
    path: Path, pixels: Array, rgb: bool, chunks: dict[bytes, bytes]
) -> tuple[Array, Encoding]:
    """Follow the colour chunks in the order of precedence that the standard gives them."""
    primaries, transfer, _, full_range = chunks.get(b"cICP", b"").ljust(4, b"\0")[:4]
    if transfer in _HDR_TRANSFERS:
        light = unit_range(pixels)
        signal = light[..., :3] if rgb else light
        if not full_range:
            step = 256 ** (pixels.itemsize - 1) / np.iinfo(pixels.dtype).max
            signal[...] = np.clip((signal - 16 * step) / (219 * step), 0, 1)
        signal[...] = _HDR_TRANSFERS[transfer](signal)
        if rgb and primaries in _WIDE_PRIMARIES:
            convert_primaries(path, light, _WIDE_PRIMARIES[primaries])
        return light, "linear"
    if b"iCCP" in chunks:
        profile = _inflate(chunks[b"iCCP"].partition(b"\0")[2][1:])
        if encoding := apply_profile(path, pixels, rgb, profile):
            return pixels, encoding
    has_unit_gamma = abs(int.from_bytes(chunks.get(b"gAMA", b"")) - 100_000) < 1000
    is_linear = transfer == _LINEAR_TRANSFER or (has_unit_gamma and b"sRGB" not in chunks)
    return pixels, "linear" if is_linear else "srgb"


def _chunk(kind: bytes, data: bytes) -> bytes:
    return len(data).to_bytes(4) + kind + data + zlib.crc32(kind + data).to_bytes(4)


def save(path: Path, image: Outgoing) -> None:
    """Write 8 or 16 bits, tagged sRGB unless the integers are known to be linear."""
    # Higher levels take several times as long to save a few per cent on photographs.
    encoded = memoryview(imagecodecs.png_encode(np.ascontiguousarray(image.pixels), level=2))
    if image.encoding == "linear":
        tags = [_chunk(b"gAMA", (100_000).to_bytes(4))]
    else:
        tags = [_chunk(b"sRGB", b"\0"), _chunk(b"gAMA", (45_455).to_bytes(4))]
    if image.metadata:
        tags.append(_chunk(b"eXIf", to_exif(image.metadata)))
    if dpi := image.metadata.dpi:
        tags.append(
            _chunk(
                b"pHYs", struct.pack(">IIB", *(min(round(d / 0.0254), 2**31 - 1) for d in dpi), 1)
            )
        )
    if image.recipe:
        tags.append(_chunk(b"tEXt", f"{RECIPE_KEY}\0{image.recipe}".encode()))
    with path.open("wb") as file:
        file.writelines([encoded[:_AFTER_IHDR], *tags, encoded[_AFTER_IHDR:]])
