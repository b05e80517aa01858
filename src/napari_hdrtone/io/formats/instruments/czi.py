"""Zeiss CZI, through pylibCZIrw. Each scene is a layer, with its tiles put together."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from napari_hdrtone.io.formats.instruments.stack import Acquisition, layers_of
from napari_hdrtone.io.guards import import_extra
from napari_hdrtone.io.metadata.geometry import Channel
from napari_hdrtone.io.picture import ONLY_LAYER, Layers
from napari_hdrtone.io.planes import PlaneReader
from napari_hdrtone.numerics.arrays import Array

_AXES = "BVIRHTCZ"  # block, view, illumination, rotation and phase come before the usual three
_TYPES = ("Gray8", "Gray16", "Gray32Float", "Bgr24", "Bgr48", "Bgr96Float")
_DIMENSIONS = "Metadata/Information/Image/Dimensions"

Indices = dict[str, list[int]]
"""For each axis, the indices at which a scene has planes; they need not start at 0."""


def _open(path: Path) -> Any:
    return import_extra("pylibCZIrw.czi", "czi", path).open_czi(str(path))


def open_layers(path: Path) -> Layers:
    scenes: dict[int | None, list[dict[str, int]]] = defaultdict(list)

    def note(_: int, block: Any) -> bool:
        place = block.coordinate.to_dict()
        scenes[place.get("S")].append(place)
        return True

    with _open(path) as file:
        file.enumerate_subblocks(note)
        root = ElementTree.fromstring(file.raw_metadata or "<ImageDocument/>")
    names = {s.get("Index"): s.get("Name") for s in root.iterfind(f"{_DIMENSIONS}/S/Scenes/Scene")}
    images = []
    for scene, places in sorted(scenes.items()):
        indices = {axis: sorted({place.get(axis, 0) for place in places}) for axis in _AXES}
        unnamed = f"scene {(scene or 0) + 1}" if len(scenes) > 1 else ONLY_LAYER
        describe = partial(_describe, path, root, scene, indices)
        images.append((names.get(str(scene)) or unnamed, describe))
    return layers_of(path, images)


def _describe(
    path: Path, root: ElementTree.Element, scene: int | None, indices: Indices
) -> Acquisition:
    with _open(path) as file:
        # The smaller levels of a pyramid reach a little beyond the image.
        boxes = file.scenes_bounding_rectangle_no_pyramid
        box = file.total_bounding_rectangle_no_pyramid if scene is None else boxes[scene]
        widest = max(map(file.get_channel_pixel_type, indices["C"]), key=_TYPES.index)
    sizes = {axis: len(each) for axis, each in indices.items() if len(each) > 1}
    steps = {
        str(each.get("Id")): (float(each.findtext("Value") or 0) * 1e6, "micrometer")
        for each in root.iterfind("Metadata/Scaling/Items/Distance")
    }
    interval = root.findtext(f"{_DIMENSIONS}/T/Positions/Interval/Increment")
    steps["T"] = (float(interval or 0), "second")
    shown = root.findall("Metadata/DisplaySetting/Channels/Channel")
    channels = [
        _channel(each, shown[number] if number < len(shown) else each)
        for number, each in enumerate(root.iterfind(f"{_DIMENSIONS}/Channels/Channel"))
        if number in indices["C"]
    ]
    options = {"roi": tuple(box), "scene": scene, "pixel_type": widest}
    opener = partial(_open_planes, path, indices, options)
    return Acquisition(sizes | {"Y": box.h, "X": box.w}, opener, steps, channels)


def _channel(acquired: ElementTree.Element, shown: ElementTree.Element) -> Channel:
    argb = shown.findtext("Color") or acquired.findtext("Color") or ""
    colour = f"#{argb[-6:].lower()}" if re.fullmatch("#(..)?[0-9A-Fa-f]{6}", argb) else ""
    wavelengths = (acquired.findtext(f"{kind}Wavelength") for kind in ("Emission", "Excitation"))
    name = acquired.get("Name") or acquired.findtext("Fluor") or ""
    return Channel(name, colour, *(float(each or 0) for each in wavelengths))


@contextmanager
def _open_planes(path: Path, indices: Indices, options: dict[str, Any]) -> Iterator[PlaneReader]:
    def read(index: tuple[int, ...]) -> Array:
        given = iter(index)
        place = {axis: each[next(given) if len(each) > 1 else 0] for axis, each in indices.items()}
        plane = np.asarray(file.read(plane=place, **options))
        return plane[..., 0] if plane.shape[-1] == 1 else plane[..., ::-1]  # blue comes first

    with _open(path) as file:
        yield read
