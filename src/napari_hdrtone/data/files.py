"""The samples as files, for trying the command."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from napari_hdrtone.data import bracket, exposures, photographs, stacks, volume
from napari_hdrtone.io import Geometry, PhotoMetadata, Picture, write
from napari_hdrtone.io.picture import FilePath, as_path
from napari_hdrtone.numerics.arrays import Array, ImageLike

_MICROMETRE = "micrometer"
_SHOT_FRAMES = 8


def save_files(folder: FilePath = ".") -> list[Path]:
    """Save the samples as the files that the manual's commands use, and return their paths.

    The folder is made if it is missing. A file that exists already is left as it is.
    """
    paths = []
    for name, image, source in _samples():
        path = as_path(folder) / name
        paths.append(path)
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            write(path, image, source=source, overwrite=False)
    return paths


def _samples() -> Iterator[tuple[str, ImageLike, Picture | PhotoMetadata | None]]:
    credit = PhotoMetadata.of(copyright=photographs.CREDIT)
    courtyard = photographs.courtyard()
    yield "scenes/courtyard.exr", courtyard, credit
    yield "scenes/interior.exr", photographs.interior(), credit
    yield "scenes/sunrise.exr", photographs.sunrise(), credit
    yield "dark-photo.jpg", photographs.dark_photo(), credit
    for number in range(_SHOT_FRAMES):  # the camera pans across the courtyard
        left = 280 + 12 * number
        yield f"shot/frame.{number + 1:04}.exr", courtyard[120:390, left : left + 480], credit

    for number, (frame, seconds) in enumerate(zip(*bracket.moving_bracket(), strict=True)):
        date = datetime(2000, 1, 1) + timedelta(seconds=number)
        yield f"bracket/{number + 1}.jpg", frame, PhotoMetadata.of(date=date, seconds=seconds)
    plane = Geometry("YX", (exposures.PIXEL_SIZE,) * 2, units=(_MICROMETRE,) * 2)
    for frame, seconds in zip(*exposures.neuron_exposures(), strict=True):
        yield _counts(f"neuron/{round(1000 * seconds)}ms.tif", frame, plane)

    for name, stack in stacks.control_and_treated().items():
        yield f"{name}.ome.tif", stack.pixels, stack
    time_lapse = Geometry("TYX", (30, 0.25, 0.25), units=("second", _MICROMETRE, _MICROMETRE))
    yield _counts("fading-cells.ome.tif", stacks.fading_cells(), time_lapse)
    depth = Geometry("ZYX", volume.VOXEL_SIZE, units=(_MICROMETRE,) * 3)
    yield _counts("deep-tissue.ome.tif", volume.deep_tissue(), depth)


def _counts(name: str, counts: Array, geometry: Geometry) -> tuple[str, Array, Picture]:
    return name, counts, Picture(name, np.empty(0), False, "linear", geometry=geometry)
