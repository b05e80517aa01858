"""Leica LIF, through liffile. Each image of the project is a layer, and so is each tile."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from napari_hdrtone.core.errors import FileError
from napari_hdrtone.io.formats.instruments.stack import Acquisition, layers_of
from napari_hdrtone.io.guards import damaged, import_extra, muted
from napari_hdrtone.io.metadata.geometry import Channel
from napari_hdrtone.io.picture import Layers
from napari_hdrtone.io.planes import PlaneReader
from napari_hdrtone.numerics.arrays import Array

_TILE = "M"
_DESCRIPTION = "Data/Image/ImageDescription"
_AXES = {"1": "X", "2": "Y", "3": "Z", "4": "T"}
_UNITS = {"m": (1e6, "micrometer"), "s": (1, "second")}
_COLOURS = {"Red": "#ff0000", "Green": "#00ff00", "Blue": "#0000ff", "Gray": "#ffffff"}
_COLOURS |= {"Cyan": "#00ffff", "Magenta": "#ff00ff", "Yellow": "#ffff00"}


def _open(path: Path) -> Any:
    with muted("liffile"):
        return import_extra("liffile", "lif", path).LifFile(path)


def open_layers(path: Path) -> Layers:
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
    steps = {}
    for each in element.iterfind(f"{_DESCRIPTION}/Dimensions/DimensionDescription"):
        factor, unit = _UNITS.get(each.get("Unit"), (0, ""))
        if (gaps := int(each.get("NumberOfElements")) - 1) and each.get("DimID") in _AXES:
            steps[_AXES[each.get("DimID")]] = (factor * float(each.get("Length")) / gaps, unit)
    described = element.findall(f"{_DESCRIPTION}/Channels/ChannelDescription")
    described.sort(key=lambda each: int(each.get("BytesInc")))
    channels = [_channel(each) for each in described]
    return Acquisition(sizes, partial(_open_planes, path, number, tile), steps, channels)


def _leading_axes(image: Any) -> list[str]:
    return [axis for axis in image.sizes if axis not in (_TILE, *image.frames.frame_sizes)]


def _channel(element: ElementTree.Element) -> Channel:
    """Older files name only the colour table."""
    table = element.get("LUTName", "")
    dye = element.findtext("ChannelProperty[Key='DyeName']/Value") or table
    return Channel(dye.removeprefix("Leica/"), _COLOURS.get(table, ""))


@contextmanager
def _open_planes(path: Path, number: int, tile: int) -> Iterator[PlaneReader]:
    def read(index: tuple[int, ...]) -> Array:
        place = dict(zip(_leading_axes(image), index, strict=True))
        plane = image.frame(**place, **({_TILE: tile} if _TILE in image.sizes else {}))
        return np.asarray(plane, np.float32 if plane.dtype.kind == "f" else None)

    with _open(path) as file:
        image = file.images[number]
        yield read
