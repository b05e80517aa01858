"""Nikon ND2, through nd2. Each stage position is a layer."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, cast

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
    from nd2 import ND2File
    from nd2.structures import ChannelMeta, FrameMetadata

_POSITION = "P"
_TIMES_READ = 64  # enough to see a pause, and quick for any length of recording


def _open(path: Path) -> "ND2File":
    file: ND2File = import_extra("nd2", "nd2", path).ND2File(path)
    return file


def open_layers(path: Path) -> Layers:
    """Open a layer for each stage position, without reading its pixels."""
    with _open(path) as file:
        loops = [loop for loop in file.experiment if loop.type == "XYPosLoop"]
    points = loops[0].parameters.points if loops else ()
    names = [point.name or f"position {number}" for number, point in enumerate(points, 1)]
    images = enumerate(names or [ONLY_LAYER])
    return layers_of(path, [(name, partial(_describe, path, at)) for at, name in images])


def _describe(path: Path, position: int) -> Acquisition:
    with _open(path) as file:
        sizes = {axis: file.sizes[axis] for axis in _leading_axes(file)}
        sizes["Y"], sizes["X"] = _plane_size(file)
        channels = file.metadata.channels or ()
        steps = {"T": _time_step(path, file, position)}
    if channels:
        volume = channels[0].volume
        known = zip("XYZ", volume.axesCalibration, volume.axesCalibrated, strict=True)
        steps |= {axis: (step, "micrometer") for axis, step, is_known in known if is_known}
    pixels = planes_on_disk(path, sizes.values(), partial(_open_planes, path, position))
    return Acquisition(list(sizes), pixels, steps, [_channel(each.channel) for each in channels])


def _time_step(path: Path, file: "ND2File", position: int) -> AxisStep:
    """Return the time step. Recorded times come first, as a microscope may run slower than set."""
    recorded = _recorded_seconds(file, position)
    if any(recorded.values()):
        return time_step(path, recorded)
    for loop in file.experiment:
        if loop.type in ("TimeLoop", "NETimeLoop"):
            phases = getattr(loop.parameters, "periods", [loop.parameters])
            if len({phase.periodMs for phase in phases}) == 1:
                return (phases[0].periodDiff.avg or phases[0].periodMs) / 1000, "second"
    return None, "second"


def _recorded_seconds(file: "ND2File", position: int) -> dict[int, float]:
    """Return when some of the time points began, by their index, as far as the file says."""
    count = file.sizes.get("T", 1)
    seconds = {}
    if count == 1 or file.is_legacy:
        return {}
    for index in np.linspace(0, count - 1, min(count, _TIMES_READ)).round().astype(int).tolist():
        number = _frame_number(file, {"T": index, _POSITION: position})
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Failed to load frame times")
                frame = cast("FrameMetadata", file.frame_metadata(number))  # a dict if legacy
                seconds[index] = frame.channels[0].time.relativeTimeMs / 1000
        except IndexError:  # the times are missing, or the recording was stopped early
            break
    return seconds


def _frame_number(file: "ND2File", index: Mapping[str, int]) -> int:
    """Return the number of the stored frame, which holds all channels, at a named index."""
    number = 0
    for axis, length in file.sizes.items():
        if axis not in ("C", "Y", "X", "S"):
            number = number * length + index.get(axis, 0)
    return number


def _plane_size(file: "ND2File") -> tuple[int, int]:
    return file.attributes.heightPx, file.attributes.widthPx or 0


def _leading_axes(file: "ND2File") -> list[str]:
    return [axis for axis in file.sizes if axis not in (_POSITION, "Y", "X", "S")]


def _channel(facts: "ChannelMeta") -> Channel:
    colour = facts.color.as_hex() if any(facts.color[:3]) else ""
    return Channel(facts.name, colour, facts.emissionLambdaNm, facts.excitationLambdaNm)


@contextmanager
def _open_planes(path: Path, position: int) -> Iterator[PlaneReader]:
    def read(index: tuple[int, ...]) -> Array:
        at_axis = dict(zip(_leading_axes(file), index, strict=True)) | {_POSITION: position}
        shape = (file.sizes.get("C", 1), *_plane_size(file), -1)
        plane = file.read_frame(_frame_number(file, at_axis)).reshape(shape)[at_axis.get("C", 0)]
        # A copy, since the frame is a view of the open file. Colour is the axis "S", along which
        # the file stores blue first.
        return np.array(plane[..., ::-1] if "S" in file.sizes else plane[..., 0])

    with _open(path) as file:
        yield read
