"""Read a photograph's metadata from EXIF blocks and TIFF files, and write it into them."""

import re
from dataclasses import replace
from io import SEEK_END, BytesIO
from pathlib import Path
from typing import BinaryIO

from napari_hdrtone.io.metadata.description import read_sphere
from napari_hdrtone.io.metadata.directories import (
    FRACTION,
    LONG,
    LONG8,
    OPAQUE,
    SHORT,
    Directory,
    DirectoryFormat,
    TagValue,
)
from napari_hdrtone.io.metadata.photo import PhotoMetadata

XMP_TAG = 700
EXIF_MARK = b"Exif\0\0"
TIFF_HEADER = b"MM\0*\0\0\0\x08"

_CAMERA, _GPS, _MAKER_NOTE = 0x8769, 0x8825, 0x927C
_DESCRIPTION, _ORIENTATION, _EXIF_VERSION = 0x010E, 0x0112, 0x9000
_X_RESOLUTION, _Y_RESOLUTION, _UNIT = 0x011A, 0x011B, 0x0128
_PRIMARIES, _COLOUR_SPACE, _INTEROPERABILITY = 0x013F, 0xA001, 0xA005
_INTEROPERABILITY_INDEX = 1
_ADOBE_RGB, UNCALIBRATED = 2, 0xFFFF
_ADOBE_GREEN = [0.21, 0.71]  # the x and y of that primary
_UNITS_PER_INCH = {2: 1.0, 3: 2.54}
# Description, make, model, date, artist, rating, copyright, and Windows' title and keywords.
_MAIN_TAGS = {_DESCRIPTION, 0x010F, 0x0110, 0x0132, 0x013B, 0x4746, 0x8298, *range(0x9C9B, 0x9CA0)}
# TIFF/EP, on which RAW formats build, has these camera settings in the main directory.
_STRAY_SETTINGS = {0x829A, 0x829D, 0x8827, 0x9003, 0x9204, 0x920A}
# Camera tags that would be wrong in a new file, and so are never copied.
_STALE_SETTINGS = {
    *(_MAKER_NOTE, 0xA005, 0xEA1C, 0xEA1D),  # point to offsets in the old file, or pad it
    *(0x8828, 0x9101, 0x9102, 0xA000, 0xA001, 0xA302, 0xA500),  # describe the old pixels' coding
    *(0x9214, 0xA002, 0xA003, 0xA214),  # are positions and sizes before turning upright
    *(0xA004, 0xA420),  # name the old file
}
_RAW_HEADER_BYTES = 1 << 20


def _first_number(directory: Directory, tag: int, default: float = 0) -> float:
    return next(iter(directory[tag].numbers), default) if tag in directory else default


def _directories(file: BinaryIO) -> tuple[Directory, Directory, Directory]:
    """Read the main, camera and GPS directories of a TIFF structure."""
    layout = DirectoryFormat.of(file.read(4))
    main = layout.read(file, layout.first_offset(file))
    offsets = (int(_first_number(main, tag)) for tag in (_CAMERA, _GPS))
    camera, gps = (layout.read(file, at) if at > 0 else {} for at in offsets)
    return main, camera, gps


def _lasting_metadata(
    main: Directory, camera: Directory, gps: Directory, dpi: tuple[float, float] | None = None
) -> PhotoMetadata:
    """Return the tags that remain true for a new, upright copy of the picture."""
    camera = {tag: main[tag] for tag in _STRAY_SETTINGS & main.keys()} | camera
    metadata = PhotoMetadata(
        {tag: entry for tag, entry in main.items() if tag in _MAIN_TAGS},
        {tag: entry for tag, entry in camera.items() if tag not in _STALE_SETTINGS},
        gps,
    )
    scale = _UNITS_PER_INCH.get(int(_first_number(main, _UNIT, 2)), 0)
    across, down = dpi or (
        scale * _first_number(main, tag) for tag in (_X_RESOLUTION, _Y_RESOLUTION)
    )
    is_on_its_side = _first_number(main, _ORIENTATION) > 4
    return metadata.with_dpi((down, across) if is_on_its_side else (across, down))


def _open(block: bytes | None) -> BinaryIO:
    return BytesIO((block or b"").removeprefix(EXIF_MARK))


def from_exif(block: bytes | None, dpi: tuple[float, float] | None = None) -> PhotoMetadata:
    """Return the metadata in an EXIF block, skipping any broken entries.

    `dpi` is the resolution that the file states outside EXIF. It takes precedence over the block's.
    """
    return _lasting_metadata(*_directories(_open(block)), dpi)


def from_box(data: bytes) -> bytes:
    """Return the EXIF block in a HEIF or JPEG XL box, whose first four bytes give its offset."""
    return data[4 + int.from_bytes(data[:4]) :]


def maker_note(block: bytes | None) -> bytes:
    """Return the camera maker's private part of an EXIF block."""
    camera = _directories(_open(block))[1]
    return camera[_MAKER_NOTE].data if _MAKER_NOTE in camera else b""


def names_adobe_rgb(block: bytes | None) -> bool:
    """Return whether an EXIF block says that the picture is in Adobe RGB.

    The DCF standard marks such a picture as uncalibrated, with the interoperability index R03.
    Some cameras give only its primaries, and others use the non-standard colour space number 2.
    """
    file = _open(block)
    main, camera, _ = _directories(file)
    if (space := _first_number(camera, _COLOUR_SPACE)) != UNCALIBRATED:
        return space == _ADOBE_RGB
    if (offset := int(_first_number(camera, _INTEROPERABILITY))) > 0:
        rules = DirectoryFormat.of(_open(block).read(4)).read(file, offset)
        if _INTEROPERABILITY_INDEX in rules and rules[_INTEROPERABILITY_INDEX].text == "R03":
            return True
    green = main[_PRIMARIES].numbers[2:4] if _PRIMARIES in main else []
    return [round(coordinate, 2) for coordinate in green] == _ADOBE_GREEN


def from_tiff_or_raw(path: Path) -> PhotoMetadata:
    """Read the metadata of a TIFF file, or of a RAW file that contains TIFF directories."""
    with path.open("rb") as file:
        start = file.read(_RAW_HEADER_BYTES)
        if start[:2] in (b"II", b"MM") and b"HEAPCCDR" not in start[:16]:
            file.seek(0)
            main, camera, gps = _directories(file)
            main.pop(_DESCRIPTION, None)  # programs describe the layout of their pixels there
            sphere = read_sphere(main[XMP_TAG].data) if XMP_TAG in main else {}
            return replace(_lasting_metadata(main, camera, gps), sphere=sphere)
    if b"CMT1" in start:  # Canon's CR3 has a box for each directory
        boxes = (start.partition(name)[2] for name in (b"CMT1", b"CMT2", b"CMT4"))
        main, camera, gps = (_directories(BytesIO(box))[0] for box in boxes)
        return _lasting_metadata(main, camera, gps)
    found = re.search(rb"II\*\0|MM\0\*", start)  # Fujifilm's preview, and Minolta's header
    return from_exif(start[found.start() :] if found else None)


def _resolution(metadata: PhotoMetadata) -> Directory:
    if metadata.dpi is None:
        return {}
    across, down = (TagValue.of(FRACTION, value) for value in metadata.dpi)
    return {_X_RESOLUTION: across, _Y_RESOLUTION: down, _UNIT: TagValue.of(SHORT, 2)}


def _pack_subdirectories(
    metadata: PhotoMetadata, layout: DirectoryFormat, at: int
) -> tuple[bytes, Directory]:
    """Return the camera and GPS directories as bytes for offset `at`, and pointers to them."""
    camera = (
        {_EXIF_VERSION: TagValue(OPAQUE, b"0232"), **metadata.camera} if metadata.camera else {}
    )
    packed, pointers = b"", {}
    for tag, directory in ((_CAMERA, camera), (_GPS, metadata.gps)):
        if directory:
            pointers[tag] = TagValue.of(LONG8 if layout.is_big else LONG, at + len(packed))
            packed += layout.pack(directory, at + len(packed))
    return packed, pointers


def to_exif(metadata: PhotoMetadata) -> bytes:
    """Return an EXIF block for an upright picture, without `EXIF_MARK`; empty if it has no tags."""
    if not metadata:
        return b""
    layout, at = DirectoryFormat(), len(TIFF_HEADER)
    main = metadata.main | _resolution(metadata) | {_ORIENTATION: TagValue.of(SHORT, 1)}
    # Some readers expect the main directory first. Its size does not depend on where it points.
    size = len(layout.pack(main | _pack_subdirectories(metadata, layout, 0)[1], at))
    subdirectories, pointers = _pack_subdirectories(metadata, layout, at + size)
    return TIFF_HEADER + layout.pack(main | pointers, at) + subdirectories


def add_to_tiff(path: Path, metadata: PhotoMetadata) -> None:
    """Add metadata to a TIFF file, by appending a fuller copy of its first directory."""
    with path.open("r+b") as file:
        layout = DirectoryFormat.of(file.read(4))
        stored = layout.records(file, layout.first_offset(file))
        link = file.read(layout.offset.size)
        file.write(bytes(file.seek(0, SEEK_END) % 2))  # a directory starts at an even offset
        subdirectories, pointers = _pack_subdirectories(metadata, layout, file.tell())
        file.write(subdirectories)
        at = file.tell()
        main = {tag: entry for tag, entry in metadata.main.items() if tag not in stored}
        file.write(layout.pack(main | _resolution(metadata) | pointers, at, stored, link))
        file.seek(layout.offset.size)
        file.write(layout.offset.pack(at))
