"""Write JPEG files, as Ultra HDR if there is a gain map."""

import struct
from pathlib import Path

import imagecodecs
import numpy as np

from napari_hdrtone.core.errors import warn
from napari_hdrtone.io.colour.icc import standard_profile
from napari_hdrtone.io.formats.jpeg.segments import (
    APP0,
    APP1,
    APP2,
    COMMENT,
    ICC_MARK,
    LONGEST_SEGMENT,
    RECIPE_PREFIX,
    START,
    XMP_MARK,
    header_segments,
    segment,
)
from napari_hdrtone.io.metadata.blocks import EXIF_MARK, UNCALIBRATED, to_exif
from napari_hdrtone.io.metadata.description import description_as_xmp, sphere_attributes
from napari_hdrtone.io.metadata.directories import OPAQUE, SHORT, TagValue
from napari_hdrtone.io.metadata.photo import PhotoMetadata
from napari_hdrtone.io.picture import Outgoing
from napari_hdrtone.numerics.arrays import Array

_LEAST_STOPS = 2**-6  # readers refuse a map whose range is empty


def save(path: Path, image: Outgoing) -> None:
    """Write 8-bit pixels with a colour profile, and without subsampling their colour."""
    pixels = image.pixels
    if image.gain is None:
        packet = description_as_xmp(image.metadata)
        header = _header(image, image.rgb) + (segment(APP1, XMP_MARK + packet) if packet else b"")
        path.write_bytes(START + header + _compress(pixels, image.quality))
        return
    from napari_hdrtone.io.formats.jpeg.ultra_hdr import join_pictures, map_header

    colour = pixels if image.rgb else np.dstack([pixels] * 3)  # phones expect a colour picture
    low, high = min(float(image.gain.min()), 0), max(float(image.gain.max()), _LEAST_STOPS)
    levels = np.rint((image.gain - low) * np.float32(255 / (high - low))).astype(np.uint8)
    gain_map = START + _jfif(None) + map_header(low, high) + _compress(levels, image.quality)
    compressed, sphere = _compress(colour, image.quality), sphere_attributes(image.metadata.sphere)
    path.write_bytes(join_pictures(_header(image, True), compressed, gain_map, sphere))


def _jfif(dpi: tuple[float, float] | None) -> bytes:
    """Return the JFIF segment, with the resolution if there is one that fits."""
    density = [round(value) for value in dpi or ()]
    if density and all(0 < value < 2**16 for value in density):
        resolution = struct.pack(">BHHxx", 1, *density)  # 1 means dots per inch
    else:
        resolution = struct.pack(">BHHxx", 0, 1, 1)  # square pixels of no stated size
    return segment(APP0, b"JFIF\0\1\2" + resolution)


def _exif(image: Outgoing, rgb: bool) -> bytes:
    """Return the EXIF block, with the description of the pixels that JPEG files need."""
    if not image.metadata:
        return b""
    height, width = image.pixels.shape[:2]
    coding = {
        0x9101: TagValue(OPAQUE, b"\1\2\3\0" if rgb else b"\1\0\0\0"),  # Y, Cb and Cr
        0xA000: TagValue(OPAQUE, b"0100"),  # the FlashPix version
        0xA001: TagValue.of(SHORT, UNCALIBRATED if image.profile else 1),  # 1 is sRGB
        0xA002: TagValue.of(SHORT, width),
        0xA003: TagValue.of(SHORT, height),
    }
    return to_exif(image.metadata | PhotoMetadata({0x0213: TagValue.of(SHORT, 1)}, coding))


def _header(image: Outgoing, rgb: bool) -> bytes:
    """Return the segments for the resolution, the EXIF block, the profile and the recipe."""
    header = _jfif(image.metadata.dpi)
    for name, marker, mark, data in (
        ("metadata", APP1, EXIF_MARK, _exif(image, rgb)),
        ("profile", APP2, ICC_MARK, image.profile or standard_profile("srgb", rgb)),
        ("recipe", COMMENT, RECIPE_PREFIX, (image.recipe or "").encode()),
    ):
        if len(mark + data) > LONGEST_SEGMENT:
            warn(f"The {name} is too long for {image.path} and is left out; .png would keep it.")
        elif data:
            header += segment(marker, mark + data)
    return header


def _compress(pixels: Array, quality: int) -> bytes:
    """Encode 8-bit pixels, and return all that follows the encoder's own JFIF header."""
    picture: bytes = imagecodecs.jpeg8_encode(
        np.ascontiguousarray(pixels), quality, subsampling="444", optimize=False
    )
    _, jfif_end = next(header_segments(picture))
    return picture[jfif_end:]
