"""Find the gain map among a JPEG file's pictures."""

import re
from pathlib import Path

import numpy as np
from PIL.JpegImagePlugin import JpegImageFile

from napari_hdrtone.core.errors import FileError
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
from napari_hdrtone.io.colour.icc import profile_space
from napari_hdrtone.io.formats.jpeg.segments import ISO_MARK, XMP_MARK
from napari_hdrtone.io.formats.jpeg.stream import check_scans, open_jpeg
from napari_hdrtone.io.metadata.blocks import maker_note

_MARKS = (ADOBE.encode(), ISO_MARK, APPLE.encode(), APPLE_KIND)


def find_gain_map(path: Path, content: bytes, exif: bytes | None) -> GainMap | None:
    """Decode the gain map in a file's bytes, or return None if the file mentions none.

    It searches for the start of each picture, because editors often leave the file's index of
    pictures out of date. `exif` is that of the main picture.
    """
    if not any(mark in content for mark in _MARKS):
        return None
    for start in re.compile(rb"\xff\xd8\xff").finditer(content, 2):
        try:
            image = open_jpeg(path, content[start.start() :])
        except (FileError, OSError, SyntaxError):  # these three bytes occur in other data too
            continue
        if boost := _boost(image, exif):
            check_scans(path, content[start.start() :])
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
