"""Open a TIFF container, and tell a picture from the sensor data of a camera."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import tifffile
from tifffile import PHOTOMETRIC

from napari_hdrtone.io.guards import muted

SENSOR = (PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW)


@contextmanager
def open_tiff(path: Path) -> Iterator[Any]:
    with muted("tifffile"), path.open("rb") as stream, tifffile.TiffFile(stream) as file:
        yield file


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
