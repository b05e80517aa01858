"""Zeiss CZI, through pylibCZIrw. Each scene is a layer, with its tiles put together."""

import re
import struct
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias
from xml.etree import ElementTree

import numpy as np

from napari_hdrtone.io.formats.instruments.stack import (
    Acquisition,
    AxisStep,
    layers_of,
    planes_on_disk,
    time_step,
)
from napari_hdrtone.io.guards import import_extra
from napari_hdrtone.io.metadata.geometry import Channel
from napari_hdrtone.io.picture import ONLY_LAYER, Layers
from napari_hdrtone.io.planes import PlaneReader
from napari_hdrtone.numerics.arrays import Array

if TYPE_CHECKING:
    from pylibCZIrw.czi import CziReader

_AXES = "BVIRHTCZ"  # block, view, illumination, rotation and phase come before the usual three
_GREY_TYPES = {"Gray8": np.uint8, "Gray16": np.uint16, "Gray32Float": np.float32}
_DIMENSIONS = "Metadata/Information/Image/Dimensions"

# The byte layout of attachments, which pylibCZIrw does not read.
_ATTACHMENT_DIRECTORY = struct.Struct("<104xq")  # its offset, in the file's header
_DIRECTORY_HEADER = struct.Struct("<32xi252x")  # the number of entries
_DIRECTORY_ENTRY = struct.Struct("<12xq20x8s80x")  # an attachment's offset and type
_TIME_STAMPS_HEADER = struct.Struct("<292xi")  # the number of float64 times that follow

Indices: TypeAlias = dict[str, list[int]]
"""For each axis, the indices at which a layer has planes; they need not start at 0."""


@contextmanager
def _open(path: Path) -> Iterator["CziReader"]:
    with import_extra("pylibCZIrw.czi", "czi", path).open_czi(str(path)) as file:
        yield file


def open_layers(path: Path) -> Layers:
    """Open a layer for each scene, without reading its pixels.

    Grey channels share a layer. Colour channels cannot be in the same array as grey ones, or as
    colour of another bit depth, so a scene with such a mixture gives several layers.
    """
    with _open(path) as file:
        scenes = _planes_by_scene(file)
        root = ElementTree.fromstring(file.raw_metadata or "<ImageDocument/>")
    names = {s.get("Index"): s.get("Name") for s in root.iterfind(f"{_DIMENSIONS}/S/Scenes/Scene")}
    images = []
    for scene, kinds in scenes.items():
        unnamed = f"scene {(scene or 0) + 1}" if len(scenes) > 1 else ONLY_LAYER
        for members in kinds.values():
            indices = {axis: sorted({each.get(axis, 0) for each in members}) for axis in _AXES}
            name = names.get(str(scene)) or unnamed
            if len(kinds) > 1:
                name += " channel " + "+".join(str(number + 1) for number in indices["C"])
            images.append((name, partial(_describe, path, root, scene, indices)))
    return layers_of(path, images)


def _planes_by_scene(file: "CziReader") -> dict[int | None, dict[str, list[dict[str, int]]]]:
    """Return the coordinates of the file's planes, grouped by scene and then by kind of pixel."""
    planes: list[dict[str, int]] = []

    def note(_: int, block: Any) -> bool:
        planes.append(block.coordinate.to_dict())
        return True  # go on to the next block

    file.enumerate_subblocks(note)
    channels = {plane.get("C", 0) for plane in planes}
    types = {channel: file.get_channel_pixel_type(channel) for channel in channels}
    scenes: dict[int | None, dict[str, list[dict[str, int]]]] = defaultdict(dict)
    for plane in sorted(planes, key=lambda each: (each.get("S", 0), each.get("C", 0))):
        stored = types[plane.get("C", 0)]
        kind = "grey" if stored in _GREY_TYPES else stored
        scenes[plane.get("S")].setdefault(kind, []).append(plane)
    return scenes


def _describe(
    path: Path, root: ElementTree.Element, scene: int | None, indices: Indices
) -> Acquisition:
    with _open(path) as file:
        # The smaller levels of a pyramid reach a little beyond the image.
        boxes = file.scenes_bounding_rectangle_no_pyramid
        box = file.total_bounding_rectangle_no_pyramid if scene is None else boxes[scene]
    sizes = {axis: len(each) for axis, each in indices.items() if len(each) > 1}
    sizes |= {"Y": box.h, "X": box.w}
    steps: dict[str, AxisStep] = {
        str(each.get("Id")): (float(each.findtext("Value") or 0) * 1e6, "micrometer")
        for each in root.iterfind("Metadata/Scaling/Items/Distance")
    }
    steps["T"] = _time_step(path, root, indices["T"])
    shown = root.findall("Metadata/DisplaySetting/Channels/Channel")
    channels = [
        _channel(each, shown[number] if number < len(shown) else each)
        for number, each in enumerate(root.iterfind(f"{_DIMENSIONS}/Channels/Channel"))
        if number in indices["C"]
    ]
    opener = partial(_open_planes, path, indices, scene, tuple(box))
    return Acquisition(list(sizes), planes_on_disk(path, sizes.values(), opener), steps, channels)


def _time_step(path: Path, root: ElementTree.Element, indices: list[int]) -> AxisStep:
    """Return the time step, which CZI gives as a list, as an attachment or as an interval."""
    positions = f"{_DIMENSIONS}/T/Positions"
    listed = [float(each) for each in root.findtext(f"{positions}/List/Offsets", "").split()]
    times = listed or _attached_times(path)
    if any(times) and indices[0] >= 0 and indices[-1] < len(times):
        return time_step(path, {number: times[index] for number, index in enumerate(indices)})
    return float(root.findtext(f"{positions}/Interval/Increment") or 0), "second"


def _attached_times(path: Path) -> list[float]:
    """Return the seconds of each time point from the TimeStamps attachment, if there is one."""

    def unpack(layout: struct.Struct) -> tuple[Any, ...]:
        return layout.unpack(file.read(layout.size))

    with path.open("rb") as file, suppress(struct.error):
        (directory,) = unpack(_ATTACHMENT_DIRECTORY)
        if directory <= 0:
            return []
        file.seek(directory)
        for _ in range(*unpack(_DIRECTORY_HEADER)):
            offset, kind = unpack(_DIRECTORY_ENTRY)
            if kind.startswith(b"CZTIMS") and offset > 0:
                file.seek(offset)
                count = min(*unpack(_TIME_STAMPS_HEADER), path.stat().st_size // 8)
                return list(unpack(struct.Struct(f"<{count}d")))
    return []


def _channel(acquired: ElementTree.Element, shown: ElementTree.Element) -> Channel:
    """Describe a channel from its acquisition settings and its display settings."""
    argb = shown.findtext("Color") or acquired.findtext("Color") or ""
    colour = f"#{argb[-6:].lower()}" if re.fullmatch("#(..)?[0-9A-Fa-f]{6}", argb) else ""
    wavelengths = (acquired.findtext(f"{kind}Wavelength") for kind in ("Emission", "Excitation"))
    name = acquired.get("Name") or acquired.findtext("Fluor") or ""
    return Channel(name, colour, *(float(each or 0) for each in wavelengths))


@contextmanager
def _open_planes(
    path: Path, indices: Indices, scene: int | None, box: tuple[int, ...]
) -> Iterator[PlaneReader]:
    def read(index: tuple[int, ...]) -> Array:
        given = iter(index)
        at = {axis: each[next(given) if len(each) > 1 else 0] for axis, each in indices.items()}
        # Each channel is read in its own type, because the library's conversions change values.
        plane = np.asarray(file.read(plane=at, roi=box, scene=scene))
        if plane.shape[-1] > 1:
            return plane[..., ::-1]  # blue comes first
        return plane[..., 0].astype(np.result_type(*grey_types), copy=False)

    with _open(path) as file:
        stored = {file.get_channel_pixel_type(channel) for channel in indices["C"]}
        grey_types = [_GREY_TYPES[name] for name in stored & _GREY_TYPES.keys()]
        yield read
