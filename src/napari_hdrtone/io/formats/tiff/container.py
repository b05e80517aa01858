"""Open a TIFF container, and tell a picture from the sensor data of a camera."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from xml.etree import ElementTree

import tifffile
from tifffile import PHOTOMETRIC

from napari_hdrtone.core.errors import collected_warnings
from napari_hdrtone.io.formats.tiff.checks import check_chain
from napari_hdrtone.io.formats.tiff.ome_sets import find_set
from napari_hdrtone.io.guards import MAX_PLANES, check_count, muted, reading_errors

SENSOR = (PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW)


@contextmanager
def open_tiff(path: Path) -> Iterator[tifffile.TiffFile]:
    """Open one TIFF file, without following the names of other files in it."""
    with muted("tifffile"), path.open("rb") as stream, tifffile.TiffFile(stream) as file:
        _check_ome_planes(path, file)
        yield file


@contextmanager
def open_image(path: Path) -> Iterator[tifffile.TiffFile]:
    """Open a TIFF file together with the rest of its OME-TIFF set, if it belongs to one."""
    with open_tiff(path) as file:
        if (members := find_set(path, file)) is None:
            yield file
            return
    for member in members.files:
        with reading_errors(member), open_tiff(member) as file:
            check_chain(member, file)
    with muted("tifffile"), tifffile.TiffFile(path, omexml=members.xml) as file:
        _check_ome_planes(path, file)
        yield file


def files_of_set(path: Path) -> frozenset[Path]:
    """Return the files that hold the planes of this TIFF file's images."""
    with collected_warnings(), open_tiff(path) as file:  # reading will repeat any warning
        members = find_set(path, file)
    return members.files if members else frozenset([path])


def _check_ome_planes(path: Path, file: tifffile.TiffFile) -> None:
    """Count the planes that OME-XML claims, before tifffile makes a list of them all."""
    if not (file.pages and file.is_ome):
        return
    with suppress(ElementTree.ParseError, ValueError):  # then tifffile does not use it either
        images = ElementTree.fromstring(file.ome_metadata or "").iterfind(".//{*}Pixels")
        sizes = ([abs(int(image.get(f"Size{axis}", 1))) for axis in "ZCT"] for image in images)
        check_count(path, sum(map(math.prod, sizes)), "planes", MAX_PLANES)


def holds_sensor_data(path: Path, has_raw_suffix: bool) -> bool:
    """Tell whether this is one of the many camera formats that are TIFF on the outside."""
    with open_tiff(path) as file:
        if not file.pages:
            return False
        first = file.pages.first
        if "DNGVersion" in first.tags:
            return True
        if "Make" not in first.tags:
            return False
        if any(page.photometric in SENSOR for page in [first, *(first.pages or ())]):
            return True
        return has_raw_suffix and not file.is_shaped
