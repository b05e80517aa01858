"""Leica LIF, through liffile. Each image of the project is a layer, and so is each tile."""

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import lru_cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, cast
from xml.etree import ElementTree

import numpy as np

from napari_hdrtone.core.errors import FileError
from napari_hdrtone.io.formats.instruments.stack import (
    Acquisition,
    AxisStep,
    layers_of,
    planes_on_disk,
)
from napari_hdrtone.io.guards import check_claim, damaged, import_extra, muted
from napari_hdrtone.io.metadata.geometry import UNKNOWN_AXIS, Channel
from napari_hdrtone.io.picture import Layers
from napari_hdrtone.io.planes import PlaneReader, Planes
from napari_hdrtone.numerics.arrays import Array

if TYPE_CHECKING:
    from liffile import LifFile, LifImage, LifImageABC

_TILE = "M"
_DESCRIPTION = "Data/Image/ImageDescription"
_AXES = {"1": "X", "2": "Y", "3": "Z", "4": "T"}
_UNITS = {"m": (1e6, "micrometer"), "s": (1, "second")}
_COLOURS = {
    "Red": "#ff0000",
    "Green": "#00ff00",
    "Blue": "#0000ff",
    "Gray": "#ffffff",
    "Cyan": "#00ffff",
    "Magenta": "#ff00ff",
    "Yellow": "#ffff00",
}


def _open(path: Path) -> "LifFile":
    with muted("liffile"):
        file: LifFile = import_extra("liffile", "lif", path).LifFile(path)
    return file


def open_layers(path: Path) -> Layers:
    """Open a layer for each image and each tile of a mosaic, without reading its pixels."""
    images = []
    with _open(path) as file:
        for number, image in enumerate(file.images):
            if image.is_flim or len(image.sizes.keys() - {"C", "S", _TILE}) < 2:
                continue  # photons' arrival times, or a measured curve
            tiles = image.sizes.get(_TILE, 1)
            for tile in range(tiles):
                name = f"{image.path} tile {tile + 1}" if tiles > 1 else image.path
                images.append((name, partial(_describe, path, number, tile)))
    if not images:
        raise FileError(f"{path} holds no image of intensities; export one from LAS X.")
    return layers_of(path, images)


def _describe(path: Path, number: int, tile: int) -> Acquisition:
    with _open(path) as file:
        image = file.images[number]
        plane = {axis: n for axis, n in image.frames.frame_sizes.items() if axis != "S"}
        if len(plane) != 2:
            raise FileError(f"{path} stores {image.path} line by line; export it as OME-TIFF.")
        if image.memory_block.offset + image.memory_block.size > path.stat().st_size:
            raise damaged(path, "its pixels reach beyond its end")
        sizes = {axis: image.sizes[axis] for axis in _leading_axes(image)} | plane
        element = image.xml_element
    steps = _steps(element)
    described = element.findall(f"{_DESCRIPTION}/Channels/ChannelDescription")
    described.sort(key=lambda each: int(each.attrib["BytesInc"]))
    channels = [_channel(each) for each in described]
    opener = partial(_open_planes, path, number, tile)
    if list(plane) == ["Z", "X"] and "Y" in sizes:
        return _upright_volume(path, sizes, opener, steps, channels)
    # A single vertical section, or a line scan over time, keeps the plane that was scanned.
    rows, columns = (axis if axis in _AXES.values() else UNKNOWN_AXIS for axis in plane)
    recorded = ("Y" if rows == "Z" else "Z") + rows + columns
    pixels = planes_on_disk(path, sizes.values(), opener)
    return Acquisition(list(sizes), pixels, steps, channels, recorded_axes=recorded)


def _steps(image: ElementTree.Element) -> dict[str, AxisStep]:
    """Return the step along each axis. LIF gives the length from the first element to the last."""
    steps: dict[str, AxisStep] = {}
    for dimension in image.iterfind(f"{_DESCRIPTION}/Dimensions/DimensionDescription"):
        factor, unit = _UNITS.get(dimension.get("Unit", ""), (0, ""))
        intervals = int(dimension.attrib["NumberOfElements"]) - 1
        axis = _AXES.get(dimension.get("DimID", ""))
        if intervals and axis:
            steps[axis] = (factor * float(dimension.attrib["Length"]) / intervals, unit)
    return steps


def _upright_volume(
    path: Path,
    sizes: dict[str, int],
    open_sections: Callable[[], AbstractContextManager[PlaneReader]],
    steps: dict[str, AxisStep],
    channels: list[Channel],
) -> Acquisition:
    """Describe a volume that was scanned as XZ sections in the usual order Z, Y, X."""
    leading = {axis: length for axis, length in sizes.items() if axis not in ("Z", "Y", "X")}
    voxels = math.prod(sizes[axis] for axis in "ZYX")
    check_claim(path, voxels, least_bytes=voxels, memory=8 * voxels)
    opener = partial(_open_volumes, open_sections, list(sizes).index("Y"), sizes["Y"])
    pixels = Planes(path, tuple(leading.values()), opener)
    return Acquisition([*leading, *"ZYX"], pixels, steps, channels)


@contextmanager
def _open_volumes(
    open_sections: Callable[[], AbstractContextManager[PlaneReader]], y_axis: int, count: int
) -> Iterator[PlaneReader]:
    @lru_cache(maxsize=1)  # its planes are asked for one after another
    def read(index: tuple[int, ...]) -> Array:
        sections = [read_section((*index[:y_axis], y, *index[y_axis:])) for y in range(count)]
        return np.stack(sections, axis=1)

    with open_sections() as read_section:
        yield read


def _leading_axes(image: "LifImageABC") -> list[str]:
    return [axis for axis in image.sizes if axis not in (_TILE, *image.frames.frame_sizes)]


def _channel(element: ElementTree.Element) -> Channel:
    """Name a channel after its dye or, in older files, after its colour table."""
    table = element.get("LUTName", "")
    dye = element.findtext("ChannelProperty[Key='DyeName']/Value") or table
    return Channel(dye.removeprefix("Leica/"), _COLOURS.get(table, ""))


@contextmanager
def _open_planes(path: Path, number: int, tile: int) -> Iterator[PlaneReader]:
    def read(index: tuple[int, ...]) -> Array:
        at_axis = dict(zip(_leading_axes(image), index, strict=True))
        if _TILE in image.sizes:
            at_axis[_TILE] = tile
        plane = image.frame(out=None, **at_axis)
        return np.asarray(plane, np.float32 if plane.dtype.kind == "f" else None)

    with _open(path) as file:
        image = cast("LifImage", file.images[number])  # lifetime images have no layer
        yield read
