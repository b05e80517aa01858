"""Find out whether an OpenEXR file is whole.

The library allocates first, and reports a short file only by printing to the terminal.
"""

import os
import re
import struct
from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO

from napari_hdrtone.core.errors import FileError
from napari_hdrtone.io.guards import damaged

_MULTIPART = 0x1000
_LONGEST_NAME = 256
# The fields before a chunk's data, for each kind of part. Only the sizes of the data are unpacked.
_LEADERS = {
    "scanlineimage": "<4xI",
    "tiledimage": "<16xI",
    "deepscanline": "<4xQQ8x",
    "deeptile": "<16xQQ8x",
}


def check_complete(path: Path, part_kinds: Sequence[str]) -> None:
    """Refuse a file whose table of chunks, or whose last chunk, reaches beyond its end.

    `part_kinds` holds each part's type, such as "scanlineimage".
    """
    size = path.stat().st_size
    with path.open("rb") as file:
        is_multipart = _unpack(file, "<4xI")[0] & _MULTIPART
        for _ in part_kinds:
            while _read_name(file):
                _read_name(file)
                file.seek(_unpack(file, "<I")[0], os.SEEK_CUR)
        file.seek(1 if is_multipart else 0, os.SEEK_CUR)

        first, last = size, 0
        while file.tell() + 8 <= first:  # the table ends where the first chunk starts
            (offset,) = _unpack(file, "<Q")
            if not file.tell() <= offset < size:
                raise damaged(path, "some of its rows or tiles are missing")
            first, last = min(first, offset), max(last, offset)
        file.seek(last)
        try:
            kind = part_kinds[_unpack(file, "<I")[0] if is_multipart else 0]
            is_whole = last > 0 and sum(_unpack(file, _LEADERS[kind])) + file.tell() <= size
        except (struct.error, IndexError):
            is_whole = False
    if not is_whole:
        raise damaged(path, "its last rows or tiles are missing")


def check_compression(path: Path, known: int) -> None:
    """Refuse a compression numbered `known` or higher, which the library would take for ZIP."""
    with path.open("rb") as file:
        found = re.search(rb"(?s)compression\0compression\0\x01\0{3}(.)", file.read(1 << 20))
    if found and found[1][0] >= known:
        raise FileError(
            f"{path} uses a compression that this OpenEXR library does not know; upgrade it with: "
            "pip install --upgrade OpenEXR"
        )


def _unpack(file: BinaryIO, layout: str) -> tuple[int, ...]:
    return struct.unpack(layout, file.read(struct.calcsize(layout)))


def _read_name(file: BinaryIO) -> bytes:
    """Read a name that ends with a zero byte. An empty one ends a header."""
    start = file.tell()
    name = file.read(_LONGEST_NAME).partition(b"\0")[0]
    file.seek(start + len(name) + 1)
    return name
