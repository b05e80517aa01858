"""Ultra HDR: a second JPEG picture that tells how much brighter each pixel really was."""

import re
import struct
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from PIL import Image
from PIL.JpegImagePlugin import JpegImageFile

from napari_hdrtone._jit.threads import run_bands
from napari_hdrtone.core.encoding import srgb_decode
from napari_hdrtone.core.errors import FileError
from napari_hdrtone.core.memory import require_memory
from napari_hdrtone.io.colour.conversion import apply_matrix
from napari_hdrtone.io.colour.icc import inspect_profile
from napari_hdrtone.io.formats.jpeg.stream import open_jpeg
from napari_hdrtone.io.picture import plain
from napari_hdrtone.numerics.arrays import Array

_ADOBE = "http://ns.adobe.com/hdr-gain-map/1.0/"
_APPLE = b"http://ns.apple.com/HDRGainMap/"
_OLD_APPLE = b"aux:hdrgainmap"
_ISO = b"urn:iso:std:iso:ts:21496:-1\0"
_XMP = b"http://ns.adobe.com/xap/1.0/\0"
# In the order of ISO 21496-1's record. The maximum has no default.
_DEFAULTS = {
    "GainMapMin": 0.0,
    "GainMapMax": np.nan,
    "Gamma": 1.0,
    "OffsetSDR": 1 / 64,
    "OffsetHDR": 1 / 64,
}
_THREE_CHANNELS, _BASE_COLOUR_SPACE, _COMMON_DENOMINATOR, _BACKWARDS = 0x80, 0x40, 0x08, 0x04
_HDR_BASE = "its main picture is not the standard-range one"


class UnusableGainMap(Exception):
    """The message says why, as part of a sentence."""


def mentions_gain_map(content: bytes) -> bool:
    """Whether any picture in the file speaks of a gain map of any kind."""
    return any(mark in content for mark in (_ADOBE.encode(), _ISO, _APPLE, _OLD_APPLE))


def apply_gain_map(
    path: Path, content: bytes, base: JpegImageFile, pixels: Array
) -> tuple[Array, dict[str, Any]]:
    """Linear Rec. 709 at the full boost, with ordinary white at 1; and the map's settings."""
    require_memory(28 * base.width * base.height, f"Reading {path}", "open a smaller copy")
    try:
        gain_map, settings = _find(path, content)
        bands = gain_map.convert("L" if gain_map.mode == "L" else "RGB").split()
    except (FileError, OSError, SyntaxError, ValueError, struct.error) as error:
        raise UnusableGainMap("it is damaged") from error
    low, high, gamma, offset_sdr, offset_hdr = (
        np.array(settings[name], np.float32) for name in _DEFAULTS
    )
    values = np.concatenate([low, high, gamma, offset_sdr, offset_hdr])
    if not (np.abs(values) < 64).all() or (gamma <= 0).any():
        raise UnusableGainMap("its settings are missing or out of range")
    enlarged = [band.convert("F").resize(base.size, Image.Resampling.BILINEAR) for band in bands]
    recovery = np.stack([np.asarray(band) for band in enlarged], axis=-1)

    from_base = _matrix(path, base)
    from_working = from_base if settings["UseBaseColourSpace"] else _matrix(path, gain_map)
    to_working = np.linalg.solve(from_working, from_base)
    linear_of_level = srgb_decode(np.arange(256, dtype=np.float32) / 255)
    levels = np.broadcast_to(np.atleast_3d(pixels), (base.height, base.width, 3))
    light = np.empty(levels.shape, np.float32)

    def boost(start: int, stop: int) -> None:
        band = linear_of_level[levels[start:stop]]
        apply_matrix(band, to_working)
        weight = (np.maximum(recovery[start:stop], 0) / 255) ** (1 / gamma)
        band = (band + offset_sdr) * np.exp2(low + (high - low) * weight) - offset_hdr
        apply_matrix(band, from_working)
        light[start:stop] = band

    run_bands(boost, light.shape)
    return light, plain(settings)


def _matrix(path: Path, image: JpegImageFile) -> Array:
    icc = image.info.get("icc_profile")
    profile = inspect_profile(path, icc) if icc else None
    return profile.matrix if profile else np.eye(3)


def _find(path: Path, content: bytes) -> tuple[JpegImageFile, dict[str, Any]]:
    """Search by content: editors often leave the file's index of pictures out of date."""
    for start in re.compile(rb"\xff\xd8\xff").finditer(content, 2):
        try:
            image = open_jpeg(path, content[start.start() :])
        except (FileError, OSError, SyntaxError):  # these three bytes occur in other data too
            continue
        for _, segment in image.applist:
            if segment.startswith(_ISO) and len(segment) > len(_ISO) + 4:
                return image, _iso_settings(segment.removeprefix(_ISO))
        for _, segment in image.applist:
            if segment.startswith(_XMP) and _ADOBE.encode() in segment:
                return image, _xmp_settings(segment.removeprefix(_XMP))
    is_apple = _APPLE in content or _OLD_APPLE in content
    raise UnusableGainMap("it is of Apple's own kind" if is_apple else "it is missing")


def _xmp_settings(packet: bytes) -> dict[str, Any]:
    """XMP gives a value as an attribute, as an element, or as a list of three."""
    texts: dict[str, str] = {}
    for element in ElementTree.fromstring(packet.strip(b"\0 \r\n")).iter():
        texts |= element.attrib | {element.tag: " ".join(element.itertext())}
    if texts.get(f"{{{_ADOBE}}}BaseRenditionIsHDR", "").strip().lower() == "true":
        raise UnusableGainMap(_HDR_BASE)
    settings = {
        name: [float(word) for word in texts.get(f"{{{_ADOBE}}}{name}", str(default)).split()]
        for name, default in _DEFAULTS.items()
    }
    if any(len(values) not in (1, 3) for values in settings.values()):
        raise ValueError("a setting has neither one value nor three")
    return {**settings, "UseBaseColourSpace": True}


def _iso_settings(record: bytes) -> dict[str, Any]:
    """Two headrooms, then five fractions for each channel."""
    version, _, flags = struct.unpack_from(">HHB", record)
    if version > 0:
        raise UnusableGainMap("it follows a newer standard")
    count = 2 + len(_DEFAULTS) * (3 if flags & _THREE_CHANNELS else 1)
    with np.errstate(all="ignore"):
        if flags & _COMMON_DENOMINATOR:
            denominator, *numerators = struct.unpack_from(f">I{count}i", record, 5)
            values = np.divide(numerators, denominator)
        else:
            pairs = struct.unpack_from(">" + "iI" * count, record, 5)
            values = np.divide(pairs[::2], pairs[1::2])
    if flags & _BACKWARDS or values[0] > values[1]:
        raise UnusableGainMap(_HDR_BASE)
    settings = dict(zip(_DEFAULTS, values[2:].reshape(-1, len(_DEFAULTS)).T, strict=True))
    return {**settings, "UseBaseColourSpace": bool(flags & _BASE_COLOUR_SPACE)}
