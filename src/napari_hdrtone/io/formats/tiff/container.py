"""Open a TIFF container, and tell a picture from the sensor data of a camera."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import tifffile
from tifffile import PHOTOMETRIC

from napari_hdrtone.io.guards import MAX_PLANES, check_count, muted

SENSOR = (PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW)


@contextmanager
def open_tiff(path: Path) -> Iterator[Any]:
    with muted("tifffile"), path.open("rb") as stream, tifffile.TiffFile(stream) as file:
        _check_ome_planes(path, file)
        yield file


def _check_ome_planes(path: Path, file: Any) -> None:
    """Count the planes that OME-XML claims, before tifffile makes a list of them all."""
    if not (file.pages and file.is_ome):
        return
    from xml.etree import ElementTree

    with suppress(ElementTree.ParseError, ValueError):  # then tifffile does not use it either
        images = ElementTree.fromstring(file.ome_metadata).iterfind(".//{*}Pixels")
        sizes = ([abs(int(image.get(f"Size{axis}", 1))) for axis in "ZCT"] for image in images)
        check_count(path, sum(map(math.prod, sizes)), "planes", MAX_PLANES)


def holds_sensor_data(path: Path, has_raw_suffix: bool) -> bool:
    """Whether this is one of the many camera formats that are TIFF on the outside."""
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
