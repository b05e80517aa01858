"""Build and split the segments of a JPEG file's header."""

import re
from collections.abc import Iterator

from napari_hdrtone.io.picture import RECIPE_KEY

START, END = b"\xff\xd8", b"\xff\xd9"
APP0, APP1, APP2, COMMENT = 0xE0, 0xE1, 0xE2, 0xFE
SCAN = 0xDA
ICC_MARK = b"ICC_PROFILE\0\1\1"  # part 1 of 1
ISO_MARK = b"urn:iso:std:iso:ts:21496:-1\0"
XMP_MARK = b"http://ns.adobe.com/xap/1.0/\0"
RECIPE_PREFIX = f"{RECIPE_KEY} ".encode()
LONGEST_SEGMENT = 65_533
_MARKER = re.compile(rb"\xff[\xc0-\xcf\xda-\xfe]")  # the markers that have a length


def segment(marker: int, data: bytes) -> bytes:
    """Return a whole segment: its marker, its length and `data`."""
    return bytes([0xFF, marker]) + (len(data) + 2).to_bytes(2) + data


def header_segments(picture: bytes) -> Iterator[tuple[bytes, int]]:
    """Yield each whole segment and the byte offset of its end, up to the first scan's header."""
    at, marker = len(START), 0
    while marker != SCAN and (found := _MARKER.search(picture, at)):
        start = found.end()
        marker, at = found[0][1], start + int.from_bytes(picture[start : start + 2])
        yield picture[found.start() : at], at
