"""Read BMP, WebP, GIF, TGA, QOI and Netpbm through imageio, and write all but GIF and QOI."""

import re
from io import BytesIO
from pathlib import Path
from typing import Any

import imageio.v3 as imageio
import numpy as np
from PIL import Image, ImageFile
from PIL.BmpImagePlugin import BmpImageFile
from PIL.GifImagePlugin import GifImageFile
from PIL.PpmImagePlugin import PpmImageFile
from PIL.QoiImagePlugin import QoiImageFile
from PIL.TgaImagePlugin import TgaImageFile
from PIL.WebPImagePlugin import WebPImageFile

from napari_hdrtone.io.colour.icc import profile_space, standard_profile
from napari_hdrtone.io.colour.spaces import ColourSpace, linear
from napari_hdrtone.io.formats.photo import photo_of
from napari_hdrtone.io.guards import (
    announce_first_frame,
    beyond_decoder,
    check_claim,
    check_pixel_count,
)
from napari_hdrtone.io.metadata.blocks import to_exif
from napari_hdrtone.io.metadata.description import description_as_xmp
from napari_hdrtone.io.metadata.embedded import EmbeddedMetadata
from napari_hdrtone.io.picture import Outgoing, Picture
from napari_hdrtone.numerics.arrays import Array

# For each signature: Pillow's reader of the header, and the most pixels that one byte can encode.
_READERS: dict[bytes, tuple[type[ImageFile.ImageFile], int]] = {
    b"BM": (BmpImageFile, 256),
    b"RIFF": (WebPImageFile, 1 << 24),
    b"GIF8": (GifImageFile, 1 << 12),
    b"qoif": (QoiImageFile, 64),
    **{b"P%d" % kind: (PpmImageFile, 8) for kind in range(1, 7)},
    b"": (TgaImageFile, 512),
}
_BYTES_PER_PIXEL = 16
# White space and comments, which separate the fields of a Netpbm header.
_GAP = rb"(?:\s|#[^\r\n]*+)++"
# The header of a colour file. The groups are its kind (3 is text, 6 binary) and its white level.
_COLOUR_NETPBM = re.compile(rb"P([36])%b\d+%b\d+%b(\d+)\s" % (_GAP, _GAP, _GAP))
# Lossy WebP always halves the resolution of colour. In lossless mode, "quality" sets the effort.
_WEBP = {"lossless": True, "exact": True, "quality": 25, "method": 1}


def _header(path: Path, content: bytes) -> ImageFile.ImageFile:
    """Parse the header, and refuse a size that the file or the memory cannot hold."""
    reader, density = next(found for mark, found in _READERS.items() if content.startswith(mark))
    if reader is GifImageFile:  # Pillow would apply a limit of its own first
        width, height = (int.from_bytes(content[at : at + 2], "little") for at in (6, 8))
        check_pixel_count(path, width * height)
    image = reader(BytesIO(content))
    count = image.width * image.height
    check_claim(path, count, least_bytes=count / density, memory=_BYTES_PER_PIXEL * count)
    return image


def _embedded(image: ImageFile.ImageFile) -> EmbeddedMetadata:
    return EmbeddedMetadata(image.info.get("exif"), image.info.get("xmp"), image.info.get("dpi"))


def read_embedded(path: Path) -> EmbeddedMetadata:
    """Read the file's metadata without decoding its pixels."""
    return _embedded(_header(path, path.read_bytes()))


def read_photo(path: Path) -> Picture:
    """Read the picture, or the first frame of an animation."""
    content = path.read_bytes()
    try:
        image = _header(path, content)
        if (netpbm := _COLOUR_NETPBM.match(content)) and int(netpbm[2]) > 255:
            pixels = _read_16_bit_netpbm(content, netpbm, image.size)
        else:
            pixels = imageio.imread(content, plugin="pillow", index=0, mode=_mode(image))
    except (Image.DecompressionBombError, OSError) as error:
        if not isinstance(error.__cause__ or error, Image.DecompressionBombError):
            raise
        raise beyond_decoder(path) from None
    if getattr(image, "is_animated", False):
        announce_first_frame(path)
    pixels = pixels.astype(np.uint16) if image.mode.startswith("I") else pixels
    return photo_of(path, pixels, _space(path, content, image), _embedded(image))


def _mode(image: Image.Image) -> str | None:
    """Return the Pillow mode to decode to, or None to leave 16-bit grey as it is."""
    if image.mode.startswith("I"):
        return None
    if image.has_transparency_data:
        return "RGBA"
    return "L" if image.mode in ("1", "L") else "RGB"


def _read_16_bit_netpbm(content: bytes, header: re.Match[bytes], size: tuple[int, int]) -> Array:
    """Decode colour of more than 8 bits, which imageio would cut to 8."""
    data, count = content[header.end() :], 3 * size[0] * size[1]
    if header[1] == b"3":
        values = np.array(re.sub(rb"#[^\r\n]*", b"", data).split()[:count], np.uint16)
    else:
        values = np.frombuffer(data, ">u2", count)
    scaled: Array = np.rint(values * np.float32(65535 / int(header[2]))).clip(0, 65535)
    return scaled.astype(np.uint16).reshape(size[1], size[0], 3)


def _space(path: Path, content: bytes, image: Image.Image) -> ColourSpace:
    """Return the colour space. Pillow reports neither BMP's profile nor QOI's linear flag."""
    icc = image.info.get("icc_profile") or None
    if image.format == "QOI" and content[13] == 1:
        return ColourSpace(linear)
    # Only BMP's 124-byte header can embed a profile, which it marks as "MBED", reversed.
    if image.format == "BMP" and content[14] >= 124 and content[70:74] == b"DEBM":
        start, size = (int.from_bytes(content[at : at + 4], "little") for at in (126, 130))
        icc = content[14 + start :][:size]
    return profile_space(path, icc) or ColourSpace()


def save(path: Path, image: Outgoing) -> None:
    """Write 8 bits without loss. Only WebP has room for metadata, and BMP for the resolution."""
    suffix = image.path.suffix.lower()
    options: dict[str, Any] = {}
    if suffix == ".webp":
        options = {
            **_WEBP,
            "icc_profile": image.profile or standard_profile("srgb", True),
            "exif": to_exif(image.metadata),
            "xmp": description_as_xmp(image.metadata, image.recipe),
        }
    elif suffix == ".bmp":
        options = {"dpi": image.metadata.dpi or (0, 0)}
    encoded = imageio.imwrite(
        "<bytes>", image.pixels, plugin="pillow", extension=suffix, is_batch=False, **options
    )
    path.write_bytes(encoded)
