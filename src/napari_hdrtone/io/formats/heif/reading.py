"""Read AVIF and HEIC: ordinary, PQ or HLG, and with a gain map in any of three standards."""

import struct
from functools import partial
from pathlib import Path

from napari_hdrtone.core.errors import FileError, warn
from napari_hdrtone.io.colour.code_points import HLG, PQ, UNSPECIFIED, coded_space
from napari_hdrtone.io.colour.gain_map import (
    APPLE_KIND,
    GainMap,
    described_boost,
    iso_boost,
)
from napari_hdrtone.io.colour.icc import profile_space
from napari_hdrtone.io.colour.spaces import ColourSpace
from napari_hdrtone.io.formats.heif.container import Container, HeifItem, parse
from napari_hdrtone.io.formats.heif.pictures import decode, orientation_of, parts_of, still_of
from napari_hdrtone.io.formats.photo import photo_of
from napari_hdrtone.io.guards import announce_first_frame
from napari_hdrtone.io.metadata.blocks import from_box, maker_note
from napari_hdrtone.io.metadata.embedded import EmbeddedMetadata
from napari_hdrtone.io.picture import Picture

_FILM_BRANDS = (b"avis", b"hevc", b"msf1")


def _open(path: Path) -> Container:
    container = parse(path.read_bytes())
    if container is None:
        raise FileError(f"{path} is a film or is incomplete: it has no still picture; export one.")
    return container


def read_embedded(path: Path) -> EmbeddedMetadata:
    """Return the main picture's metadata without decoding its pixels."""
    container = _open(path)
    return _embedded(container, container.primary)


def _embedded(container: Container, number: int) -> EmbeddedMetadata:
    """Return an item's metadata. Its orientation is the container's, which EXIF only repeats."""
    notes = container.attached(b"cdsc", number).values()
    exif = next((from_box(item.data) for item in notes if item.kind == b"Exif"), None)
    xmp = next((item.data for item in notes if b"xml" in item.content_type), None)
    return EmbeddedMetadata(exif, xmp, own={"Orientation": orientation_of(container.items[number])})


def read_photo(path: Path, gain_map: bool) -> Picture:
    """Read the main picture upright. With `gain_map`, any gain map is applied."""
    container = _open(path)
    number = container.primary
    embedded = _embedded(container, number)
    if (main := container.items[number]).kind == b"tmap":
        number = main.references[b"dimg"][0]
    pixels = decode(path, container, number)
    if container.brands[:4] in _FILM_BRANDS:
        announce_first_frame(path)
    space = _space(path, container, parts_of(container, number))
    if space is None and pixels.itemsize > 1:  # with 8 bits, sRGB is the format's default
        warn(f"{path} has more than 8 bits and names no colour space, so it is taken as sRGB.")
    find = partial(_gain_map, path, container, number, embedded)
    return photo_of(path, pixels, space, embedded, find, gain_map)


def _space(path: Path, container: Container, numbers: list[int]) -> ColourSpace | None:
    """Return the colour space of the first of these items that states one, or None.

    An ICC profile takes precedence over code points, unless those name PQ or HLG.
    """
    for item in (container.items[number] for number in numbers):
        primaries, transfer = _code_points(item)
        icc = item.find(b"colr", b"prof") or item.find(b"colr", b"rICC")
        if transfer not in (PQ, HLG) and (space := profile_space(path, icc)):
            return space
        if (primaries, transfer) != (UNSPECIFIED, UNSPECIFIED):
            return coded_space(path, primaries, transfer)
    return None


def _code_points(item: HeifItem) -> tuple[int, ...]:
    """Return an item's primaries and transfer curve, from its property or its AV1 stream."""
    if points := item.find(b"colr", b"nclx"):
        return struct.unpack_from(">HH", points)
    still = still_of(item)
    return still.code_points if still else (UNSPECIFIED, UNSPECIFIED)


def _gain_map(
    path: Path, container: Container, base: int, embedded: EmbeddedMetadata
) -> GainMap | None:
    """Decode the gain map of the item `base`: ISO's, or else Adobe's or Apple's."""
    for number, item in container.attached(b"dimg", base).items():
        if item.kind == b"tmap":
            _, gain_map = item.references[b"dimg"]
            boost = iso_boost(item.data[1:])  # the first byte is the item's own version
            space = None if boost.in_base_primaries else _space(path, container, [number])
            return GainMap(decode(path, container, gain_map), boost, space)
    for number, item in container.attached(b"auxl", base).items():
        is_named = APPLE_KIND in (item.find(b"auxC") or b"")
        packet = _embedded(container, number).xmp or (embedded.xmp if is_named else None)
        if described := described_boost(packet, is_named, maker_note(embedded.exif)):
            return GainMap(decode(path, container, number), described)
    return None
