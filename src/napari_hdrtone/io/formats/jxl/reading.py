"""Read JPEG XL: ordinary, PQ and HLG, linear, and with a gain map."""

from contextlib import suppress
from functools import partial
from pathlib import Path

import imagecodecs
import numpy as np

from napari_hdrtone._jit.threads import thread_count
from napari_hdrtone.core.errors import FileError
from napari_hdrtone.core.pixels.encoding import srgb_encode, type_range, unit_range
from napari_hdrtone.io.colour.alpha import grey_alpha_to_rgba, straighten_alpha
from napari_hdrtone.io.colour.code_points import curve_of, matrix_of
from napari_hdrtone.io.colour.gain_map import GainMap, UnusableGainMap, iso_boost
from napari_hdrtone.io.colour.icc import profile_space
from napari_hdrtone.io.colour.spaces import ColourSpace, fill_type, linear, power_curve, to_light
from napari_hdrtone.io.formats.boxes import Fields, box, boxes
from napari_hdrtone.io.formats.jpeg.reading import decode_jpeg
from napari_hdrtone.io.formats.jxl.header import (
    ALPHA,
    BLACK,
    SIGNATURE,
    CodestreamHeader,
    former_metadata,
    parse_colour,
    parse_header,
    with_twelve_bits,
)
from napari_hdrtone.io.formats.photo import photo_of
from napari_hdrtone.io.guards import announce_first_frame, check_claim, import_extra
from napari_hdrtone.io.metadata.blocks import TIFF_HEADER, from_box
from napari_hdrtone.io.metadata.embedded import EmbeddedMetadata
from napari_hdrtone.io.picture import Picture
from napari_hdrtone.numerics.arrays import Array

_START = box(b"JXL ", b"\r\n\x87\n") + box(b"ftyp", b"jxl \0\0\0\0jxl ")
_LONGEST_METADATA = 1 << 20
_BYTES_A_SAMPLE = 12
_MOST_PIXELS_A_BYTE = 1 << 20  # a flat picture shrinks to almost nothing


def _unpack(content: bytes) -> tuple[bytes, dict[bytes, bytes]]:
    """Return the codestream, and the file's other boxes by their kind."""
    if content.startswith(SIGNATURE):
        return content, {}
    pieces, found = [], {}
    for kind, data in boxes(content):
        if kind == b"jxlc":
            pieces.append(data)
        elif kind == b"jxlp":  # a part of the codestream, after its index
            pieces.append(data[4:])
        elif kind != b"brob":
            found[kind] = data
        else:
            with suppress(imagecodecs.BrotliError):  # damaged metadata must not cost the picture
                found[data[:4]] = bytes(imagecodecs.brotli_decode(data[4:], out=_LONGEST_METADATA))
    return b"".join(pieces), found


def _embedded(header: CodestreamHeader, found: dict[bytes, bytes]) -> EmbeddedMetadata:
    """Return the metadata. Its orientation is the codestream's, which EXIF only repeats."""
    own = {"Orientation": header.orientation}
    return EmbeddedMetadata(from_box(found.get(b"Exif", b"")), found.get(b"xml "), own=own)


def read_embedded(path: Path) -> EmbeddedMetadata:
    """Return the file's metadata without decoding its pixels."""
    codestream, found = _unpack(path.read_bytes())
    return _embedded(parse_header(codestream), found)


def read_photo(path: Path, gain_map: bool) -> Picture:
    """Read a JPEG XL file upright. With `gain_map`, any gain map is applied."""
    codestream, found = _unpack(path.read_bytes())
    header = _checked_header(path, codestream)
    embedded = _embedded(header, found)
    if jpeg := _former_jpeg(codestream, found.get(b"jbrd")):
        return decode_jpeg(path, jpeg, gain_map, embedded)
    if header.is_animated:
        announce_first_frame(path)
    pixels, space = _decode_colours(path, codestream, header)
    if pixels.dtype.kind == "f":  # floats can reach beyond white with any curve
        picture = embedded.picture(to_light(pixels, pixels.ndim == 3, space), "linear")
        picture.to_rec709 = space.matrix
        return picture
    find = partial(_gain_map, path, found[b"jhgm"]) if b"jhgm" in found else None
    return photo_of(path, pixels, space, embedded, find, gain_map)


def _former_jpeg(codestream: bytes, record: bytes | None) -> bytes | None:
    """Rebuild the JPEG file that was repacked as JPEG XL, or return None if that fails.

    Its profile and gain map can then be read as those of any JPEG. libjxl insists on metadata of
    the original lengths, which editors change, so it is given blank metadata.
    """
    if record is None:
        return None
    try:
        blanks = [
            box(kind, (bytes(4) + TIFF_HEADER if kind == b"Exif" else b"").ljust(size, b"\0"))
            for kind, size in former_metadata(record)
        ]
        file = b"".join([_START, box(b"jbrd", record), *blanks, box(b"jxlc", codestream)])
        return bytes(imagecodecs.jpegxl_decode_jpeg(file))
    except (RuntimeError, ValueError):  # the pixels do not depend on the record
        return None


def _checked_header(path: Path, codestream: bytes) -> CodestreamHeader:
    """Parse the header, and refuse a picture that is too large or is CMYK."""
    header = parse_header(codestream)
    count = header.width * header.height
    memory = count * (3 + len(header.extra_channels)) * _BYTES_A_SAMPLE
    check_claim(path, count, least_bytes=count / _MOST_PIXELS_A_BYTE, memory=memory)
    if BLACK in header.extra_channels:
        raise FileError(f"{path} stores its colour as CMYK; export it as RGB.")
    return header


def _decode(codestream: bytes, header: CodestreamHeader, bits: int) -> Array:
    """Decode to grey, RGB or RGBA. Integers of `bits` bits are scaled to their type's range."""
    samples: Array = imagecodecs.jpegxl_decode(
        codestream, 0, keeporientation=True, numthreads=thread_count()
    )
    # The decoder paints spot colours in and drops other channels, but for those of plain grey.
    has_planes = header.is_grey and header.extra_channels and ALPHA not in header.extra_channels
    pixels = np.atleast_3d(samples[0] if has_planes else samples)
    pixels = unit_range(pixels) if pixels.dtype.kind == "f" else fill_type(pixels, bits)
    if pixels.shape[-1] == 2:
        pixels = grey_alpha_to_rgba(pixels)
    if header.is_premultiplied and pixels.shape[-1] == 4:
        straighten_alpha(pixels)
    return pixels[..., 0] if pixels.shape[-1] == 1 else pixels


def _decode_colours(
    path: Path, codestream: bytes, header: CodestreamHeader
) -> tuple[Array, ColourSpace]:
    """Decode the pixels, and return them with their colour space."""
    if header.has_profile and header.is_xyb:
        return _decode_without_profile(codestream, header)
    pixels = _decode(codestream, header, header.bits)
    if header.has_profile:
        usual = ColourSpace(linear) if pixels.dtype.kind == "f" else ColourSpace()
        return pixels, profile_space(path, _profile(path, codestream)) or usual
    return pixels, _coded_space(path, header)


def _coded_space(path: Path, header: CodestreamHeader) -> ColourSpace:
    """Return the colour space that a header without a profile gives in numbers."""
    curve = power_curve(1 / header.gamma) if header.gamma else curve_of(path, header.transfer)
    return ColourSpace(curve, matrix_of(path, header.chromaticities))


def _profile(path: Path, codestream: bytes) -> bytes:
    """Return the ICC profile, which is compressed and which imagecodecs does not hand out."""
    _, metadata = import_extra("pylibjxl", "jxl", path).decode(codestream, metadata=True)
    return bytes(metadata.get("icc", b""))


def _decode_without_profile(
    codestream: bytes, header: CodestreamHeader
) -> tuple[Array, ColourSpace]:
    """Decode a lossy picture that has an ICC profile, which libjxl gives as linear Rec. 709.

    Linear light is too coarse in 8 bits, so such a picture is decoded in 12 and then encoded as
    sRGB.
    """
    if header.bits == 8:
        light, dtype = _decode(with_twelve_bits(codestream, header), header, 12), np.dtype(np.uint8)
    else:
        light = _decode(codestream, header, header.bits)
        dtype = light.dtype
    if dtype.kind == "f":
        return light, ColourSpace(linear)
    shown = unit_range(light)
    colour = shown[..., :3] if shown.ndim == 3 else shown
    colour[...] = srgb_encode(colour)
    return np.rint(shown * type_range(dtype)).astype(dtype), ColourSpace()


def _gain_map(path: Path, bundle: bytes) -> GainMap:
    """Decode a jhgm box.

    It holds a version, the ISO 21496-1 record, the HDR picture's colour space in two forms, and the
    map.
    """
    fields = Fields(bundle[1:])
    record, coded, profile = (fields.take(fields.number(size)) for size in (2, 1, 4))
    boost = iso_boost(record)
    space = None
    if (coded or profile) and not boost.in_base_primaries:
        if not coded or (colour := parse_colour(coded)).has_profile:
            raise UnusableGainMap("only a compressed profile gives the primaries that it works in")
        space = _coded_space(path, colour)
    codestream, _ = _unpack(fields.rest())
    header = _checked_header(path, codestream)
    return GainMap(_decode(codestream, header, header.bits), boost, space)
