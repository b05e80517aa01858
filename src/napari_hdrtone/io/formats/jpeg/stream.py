"""Open one JPEG picture, of which a file can hold several."""

import re
from io import BytesIO
from pathlib import Path

from PIL.JpegImagePlugin import JpegImageFile

from napari_hdrtone.core.errors import FileError
from napari_hdrtone.io.formats.jpeg.segments import END, header_segments
from napari_hdrtone.io.guards import check_claim, damaged

_MOST_PIXELS_A_BYTE = 8 * 64  # a block of 64 pixels takes at least one bit
_BYTES_A_PIXEL = 10
_SEQUENTIAL_FRAMES, _HUFFMAN_TABLES = (0xC0, 0xC1), 0xC4
_AC_TABLE, _END_OF_BLOCK = 0x10, b"\0"
_HOLE = bytes(512)  # a disk's sector


def open_jpeg(path: Path, content: bytes) -> JpegImageFile:
    """Parse and check a picture's header. Pillow decodes the pixels when they are asked for."""
    try:
        image = JpegImageFile(BytesIO(content))  # Image.open would refuse large panoramas
    except SyntaxError as error:
        if depth := re.search(r"\b(9|1[0-6])-bit", str(error)):
            raise FileError(
                f"{path} is a {depth[0]} JPEG, which cannot be read; export it as PNG or TIFF."
            ) from error
        raise
    count = image.width * image.height
    check_claim(path, count, least_bytes=count / _MOST_PIXELS_A_BYTE, memory=_BYTES_A_PIXEL * count)
    return image


def check_scans(path: Path, content: bytes) -> None:
    """Refuse a truncated picture, or one with the run of zeros that a failed copy leaves.

    The decoder would take such zeros for pixels.
    """
    segments, ends = zip(*header_segments(content), strict=True)
    if (end := content.find(END, ends[-1])) < 0:
        raise damaged(path, "its picture has no end")
    if not _can_code_as_zeros(segments) and content.find(_HOLE, ends[-1], end - len(_HOLE)) > 0:
        raise damaged(path, "a part of its picture is zeros")


def _can_code_as_zeros(segments: tuple[bytes, ...]) -> bool:
    """Return whether an intact picture with these segments could hold a long run of zeros.

    A flat area gives one if the Huffman code of all zeros ends a block. Progressive scans can give
    one in other ways.
    """
    if not any(each[1] in _SEQUENTIAL_FRAMES for each in segments):
        return True
    wanted = _AC_TABLE | segments[-1][6] & 15  # that of the scan's first component
    tables = b"".join(each[4:] for each in segments if each[1] == _HUFFMAN_TABLES)
    while tables and tables[0] != wanted:
        tables = tables[17 + sum(tables[1:17]) :]
    return tables[17:18] == _END_OF_BLOCK
