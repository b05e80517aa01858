"""Nikon ND2, through nd2. Each stage position is a layer."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from napari_hdrtone.io.formats.instruments.stack import Acquisition, layers_of
from napari_hdrtone.io.guards import import_extra
from napari_hdrtone.io.metadata.geometry import Channel
from napari_hdrtone.io.picture import ONLY_LAYER, Layers
from napari_hdrtone.io.planes import PlaneReader
from napari_hdrtone.numerics.arrays import Array

_POSITION = "P"


def _open(path: Path) -> Any:
    return import_extra("nd2", "nd2", path).ND2File(path)


def open_layers(path: Path) -> Layers:
    with _open(path) as file:
        loops = [loop for loop in file.experiment if loop.type == "XYPosLoop"]
    points = loops[0].parameters.points if loops else ()
    names = [point.name or f"position {number}" for number, point in enumerate(points, 1)]
    images = enumerate(names or [ONLY_LAYER])
    return layers_of(path, [(name, partial(_describe, path, at)) for at, name in images])


def _describe(path: Path, position: int) -> Acquisition:
    with _open(path) as file:
        sizes = {axis: file.sizes[axis] for axis in _leading_axes(file)}
        sizes |= {"Y": file.attributes.heightPx, "X": file.attributes.widthPx}
        channels, loops = file.metadata.channels or (), file.experiment
    steps = {}
    if channels:
        volume = channels[0].volume
        known = zip("XYZ", volume.axesCalibration, volume.axesCalibrated, strict=True)
        steps = {axis: (step, "micrometer") for axis, step, is_known in known if is_known}
    for loop in loops:
        if loop.type in ("TimeLoop", "NETimeLoop"):
            phases = getattr(loop.parameters, "periods", [loop.parameters])
            if len({phase.periodMs for phase in phases}) == 1:
                # The microscope may have been slower than it was asked to be.
                steps["T"] = ((phases[0].periodDiff.avg or phases[0].periodMs) / 1000, "second")
    opener = partial(_open_planes, path, position)
    return Acquisition(sizes, opener, steps, [_channel(each.channel) for each in channels])


def _leading_axes(file: Any) -> list[str]:
    return [axis for axis in file.sizes if axis not in (_POSITION, "Y", "X", "S")]


def _channel(facts: Any) -> Channel:
    colour = facts.color.as_hex() if any(facts.color[:3]) else ""
    return Channel(facts.name, colour, facts.emissionLambdaNm, facts.excitationLambdaNm)


@contextmanager
def _open_planes(path: Path, position: int) -> Iterator[PlaneReader]:
    def read(index: tuple[int, ...]) -> Array:
        place = dict(zip(_leading_axes(file), index, strict=True)) | {_POSITION: position}
        number = 0
        for axis, length in file.sizes.items():
            number = number if axis in "CYXS" else number * length + place[axis]
        shape = (file.sizes.get("C", 1), file.attributes.heightPx, file.attributes.widthPx, -1)
        plane = file.read_frame(number).reshape(shape)[place.get("C", 0)]
        # A copy, since the frame is a view of the open file. Blue comes first.
        return np.array(plane[..., ::-1] if "S" in file.sizes else plane[..., 0])

    with _open(path) as file:
        yield read
