"""Read PNG, following its colour chunks."""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import imagecodecs

from napari_hdrtone.core.errors import warn
from napari_hdrtone.io.colour.alpha import grey_alpha_to_rgba
from napari_hdrtone.io.colour.code_points import coded_space, decode_rec709, matrix_of
from napari_hdrtone.io.colour.conversion import REC709
from napari_hdrtone.io.colour.icc import profile_space
from napari_hdrtone.io.colour.spaces import ColourSpace, power_curve
from napari_hdrtone.io.colour.untagged import may_be_counts
from napari_hdrtone.io.formats.photo import photo_of
from napari_hdrtone.io.guards import (
    DEFLATE_RATIO,
    announce_first_frame,
    check_claim,
    damaged,
    muted,
)
from napari_hdrtone.io.metadata.embedded import EmbeddedMetadata
from napari_hdrtone.io.picture import Picture

_SIGNATURE_BYTES = 8
_SAMPLES = {0: 1, 2: 3, 3: 1, 4: 2, 6: 4}  # by colour type
_LONGEST_METADATA = 1 << 23
_PIXEL_CHUNKS = (b"IHDR", b"PLTE", b"tRNS", b"IDAT", b"IEND")
_COLOUR_CHUNKS = {b"cICP", b"iCCP", b"sRGB", b"gAMA"}
_TEXT_CHUNKS = (b"tEXt", b"zTXt", b"iTXt")
_XMP_KEY = "XML:com.adobe.xmp"
_UNIT = 100_000  # of gAMA and cHRM


def _chunks(path: Path, content: bytes) -> Iterator[tuple[bytes, memoryview]]:
    """Yield each chunk's kind, and all its bytes: length, kind, data and checksum."""
    at, kind = _SIGNATURE_BYTES, b""
    while kind != b"IEND":
        end = at + 12 + int.from_bytes(content[at : at + 4])
        if end > len(content):
            raise damaged(path, "it ends before its last PNG chunk")
        kind = content[at + 4 : at + 8]
        yield kind, memoryview(content)[at:end]
        at = end


def _inflate(data: bytes) -> bytes:
    """Decompress metadata up to a safe length, and return no bytes if it is damaged."""
    try:
        return zlib.decompressobj().decompress(data, _LONGEST_METADATA)
    except zlib.error:
        return b""


def _text(kind: bytes, data: bytes) -> tuple[str, str]:
    """Return the key and the text of a tEXt, zTXt or iTXt chunk."""
    key, _, rest = data.partition(b"\0")
    if kind == b"iTXt":
        value = rest[2:].split(b"\0", 2)[-1]
        text = (_inflate(value) if rest[:1] == b"\1" else value).decode(errors="replace")
    else:
        text = (_inflate(rest[1:]) if kind == b"zTXt" else rest).decode("latin-1")
    return key.decode("latin-1"), text


def _parse(path: Path) -> tuple[bytes, dict[bytes, bytes], EmbeddedMetadata]:
    """Return the file without its metadata, the data of its small chunks, and the metadata."""
    content = path.read_bytes()
    texts: dict[str, str] = {}
    found: dict[bytes, bytes] = {}
    # libpng sees only what it needs, so it has no flawed metadata to complain about.
    essentials: list[bytes | memoryview] = [content[:_SIGNATURE_BYTES]]
    for kind, chunk in _chunks(path, content):
        if kind in _PIXEL_CHUNKS:
            essentials.append(chunk)
        elif zlib.crc32(chunk[4:-4]) != int.from_bytes(chunk[-4:]):
            warn(f"{path} has a damaged {kind.decode('latin-1')!r} chunk, which is ignored.")
            continue
        if kind in _TEXT_CHUNKS:
            texts.update([_text(kind, bytes(chunk[8:-4]))])
        elif kind != b"IDAT":
            found[kind] = bytes(chunk[8:-4])
    across, down, is_metric = struct.unpack_from(">IIB", found.get(b"pHYs", b"") + bytes(9))
    dpi = (across * 0.0254, down * 0.0254) if is_metric else None
    texts.pop("Orientation", None)  # only the EXIF tag of this name turns a picture
    embedded = EmbeddedMetadata(found.get(b"eXIf"), texts.get(_XMP_KEY, "").encode(), dpi, texts)
    return b"".join(essentials), found, embedded


def read_embedded(path: Path) -> EmbeddedMetadata:
    """Return the file's metadata without decoding its pixels."""
    return _parse(path)[2]


def read_photo(path: Path) -> Picture:
    """Read a PNG file as an upright picture in Rec. 709."""
    content, chunks, embedded = _parse(path)
    if len(chunks.get(b"IHDR", b"")) != 13 or chunks[b"IHDR"][9] not in _SAMPLES:
        raise damaged(path, "its PNG header is not valid")
    width, height, depth, colour_type = struct.unpack_from(">IIBB", chunks[b"IHDR"])
    space = _space(path, chunks)
    stored = width * height * _SAMPLES[colour_type] * depth / 8
    floats = 32 if space.is_hdr else 0  # bytes a pixel
    memory = width * height * (max(depth, 8) + floats)
    check_claim(path, width * height, least_bytes=stored / DEFLATE_RATIO, memory=memory)

    with muted("imagecodecs"):
        pixels = imagecodecs.png_decode(content)
    if b"acTL" in chunks:
        announce_first_frame(path)
    if pixels.ndim == 3 and pixels.shape[-1] == 2:
        pixels = grey_alpha_to_rgba(pixels)
    picture = photo_of(path, pixels, space, embedded, header={"bit depth": depth})
    if not chunks.keys() & _COLOUR_CHUNKS:
        picture.is_untagged = may_be_counts(picture.pixels, picture.rgb, picture.header)
    return picture


def _space(path: Path, chunks: dict[bytes, bytes]) -> ColourSpace:
    """Follow the colour chunks in the order of precedence that the standard gives them."""
    if len(code_points := chunks.get(b"cICP", b"")) == 4:
        primaries, transfer, _, is_full_range = code_points
        coded = coded_space(path, primaries, transfer, not is_full_range)
        # PNG is display-referred: a camera's curve stands for the display of BT.1886.
        return replace(coded, curve=power_curve(2.4)) if coded.curve is decode_rec709 else coded
    if b"iCCP" in chunks:
        profile = _inflate(chunks[b"iCCP"].partition(b"\0")[2][1:])
        if space := profile_space(path, profile):
            return space
    if b"sRGB" in chunks:
        return ColourSpace()
    chromaticities: tuple[float, ...] = REC709
    if len(chunks.get(b"cHRM", b"")) == 32:
        white_first = [value / _UNIT for value in struct.unpack(">8i", chunks[b"cHRM"])]
        chromaticities = (*white_first[2:], *white_first[:2])
    exponent = _UNIT / (int.from_bytes(chunks.get(b"gAMA", b"")) or _UNIT / 2.2)
    if not 0.1 <= exponent <= 10:
        warn(f"{path} names an impossible gamma, so its curve is taken as sRGB's.")
        exponent = 2.2
    return ColourSpace(power_curve(exponent), matrix_of(path, chromaticities))
