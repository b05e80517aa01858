"""Join two JPEG pictures into an Ultra HDR file, described in both XMP and ISO 21496-1."""

import struct

from napari_hdrtone.io.colour.gain_map import ADOBE, BASE_COLOUR_SPACE
from napari_hdrtone.io.formats.jpeg.segments import APP1, APP2, ISO_MARK, START, XMP_MARK, segment
from napari_hdrtone.io.metadata.blocks import TIFF_HEADER
from napari_hdrtone.io.metadata.directories import LONG, OPAQUE, DirectoryFormat, TagValue
from napari_hdrtone.io.metadata.xmp import xmp_packet

_CONTAINER = "http://ns.google.com/photos/1.0/container/"
_VERSION = {"xmlns:hdrgm": ADOBE, "hdrgm:Version": "1.0"}
_ISO_VERSIONS = bytes(4)
_MILLION = 1_000_000
_INDEX_MARK = b"MPF\0"
_PRIMARY_PICTURE = 0x030000


def map_header(low: float, high: float) -> bytes:
    """Return the segments that describe a gain map whose levels span `low` to `high` stops."""
    low, high = round(low, 6), round(high, 6)
    # In the order of the binary record of ISO 21496-1, which has the capacity before them.
    settings = {"GainMapMin": low, "GainMapMax": high, "Gamma": 1, "OffsetSDR": 0, "OffsetHDR": 0}
    capacity = {"HDRCapacityMin": 0, "HDRCapacityMax": high}
    named = settings | capacity | {"BaseRenditionIsHDR": False}
    packet = xmp_packet(_VERSION | {f"hdrgm:{name}": value for name, value in named.items()})
    record = _ISO_VERSIONS + bytes([BASE_COLOUR_SPACE])
    for value in (capacity | settings).values():
        record += struct.pack(">iI", round(value * _MILLION), _MILLION)
    return segment(APP1, XMP_MARK + packet) + segment(APP2, ISO_MARK + record)


def join_pictures(
    header: bytes, compressed: bytes, gain_map: bytes, more_xmp: dict[str, str]
) -> bytes:
    """Join the main picture's header and data to its gain map, with directories that lead to it.

    A JPEG picture has one XMP packet, so the directory takes any further attributes, `more_xmp`.
    """
    directory = _directory(len(gain_map), more_xmp)
    start = START + header + directory + segment(APP2, ISO_MARK + _ISO_VERSIONS)
    size = len(start) + len(_index(0, 0, 0)) + len(compressed)
    origin = len(start) + len(segment(APP2, _INDEX_MARK))  # the index counts from its TIFF header
    return b"".join([start, _index(size, len(gain_map), size - origin), compressed, gain_map])


def _directory(map_size: int, more_xmp: dict[str, str]) -> bytes:
    """Return the XMP segment that lists both pictures, given the gain map's size in bytes."""
    items = "".join(
        f'<rdf:li rdf:parseType="Resource"><Container:Item {item} Item:Mime="image/jpeg"/></rdf:li>'
        for item in ('Item:Semantic="Primary"', f'Item:Semantic="GainMap" Item:Length="{map_size}"')
    )
    namespaces = {"xmlns:Container": _CONTAINER, "xmlns:Item": f"{_CONTAINER}item/"}
    body = f"<Container:Directory><rdf:Seq>{items}</rdf:Seq></Container:Directory>"
    return segment(APP1, XMP_MARK + xmp_packet(namespaces | _VERSION | more_xmp, body))


def _index(main_size: int, map_size: int, map_offset: int) -> bytes:
    """Return CIPA's Multi-Picture index: its version, the number of pictures, and their rows."""
    rows = struct.pack(">III4xIII4x", _PRIMARY_PICTURE, main_size, 0, 0, map_size, map_offset)
    tags = {
        0xB000: TagValue(OPAQUE, b"0100"),
        0xB001: TagValue.of(LONG, 2),
        0xB002: TagValue(OPAQUE, rows),
    }
    return segment(APP2, _INDEX_MARK + TIFF_HEADER + DirectoryFormat().pack(tags, len(TIFF_HEADER)))
