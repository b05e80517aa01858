"""The segments of a JPEG file's header."""

from napari_hdrtone.io.picture import RECIPE_KEY

START, END = b"\xff\xd8", b"\xff\xd9"
APP0, APP1, APP2, COMMENT = 0xE0, 0xE1, 0xE2, 0xFE
ICC_MARK = b"ICC_PROFILE\0\1\1"  # the first of one part
ISO_MARK = b"urn:iso:std:iso:ts:21496:-1\0"
XMP_MARK = b"http://ns.adobe.com/xap/1.0/\0"
RECIPE_PREFIX = f"{RECIPE_KEY} ".encode()
LONGEST_SEGMENT = 65_533


def segment(marker: int, data: bytes) -> bytes:
    return bytes([0xFF, marker]) + (len(data) + 2).to_bytes(2) + data
