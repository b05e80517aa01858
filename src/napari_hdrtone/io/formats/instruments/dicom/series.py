"""Put the frames of a DICOM series in order, as one calibrated stack."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from napari_hdrtone.core.errors import FileError, warn
from napari_hdrtone.io.colour.spaces import Encoding
from napari_hdrtone.io.formats.instruments.dicom.files import (
    dicom_files,
    frame_tag,
    leniently,
    read_dataset,
    stack_key,
)
from napari_hdrtone.io.formats.instruments.dicom.frames import (
    DicomFrame,
    frames_of,
    is_colour,
    modality_values,
    open_frames,
    padding_of,
    stored_range,
)
from napari_hdrtone.io.formats.instruments.dicom.slides import join_tiles
from napari_hdrtone.io.formats.instruments.stack import (
    Acquisition,
    AxisStep,
    even_step,
    layers_of,
    planes_on_disk,
    time_step,
)
from napari_hdrtone.io.picture import ONLY_LAYER, Layers, plain
from napari_hdrtone.io.planes import PlaneReader
from napari_hdrtone.numerics.arrays import Array

if TYPE_CHECKING:
    from pydicom import Dataset

# Only these tags leave the file, so none that names a patient, a site or a date can be saved.
_HEADER = ("Modality", "PhotometricInterpretation", "BitsStored", "RescaleType")
_MM = "millimeter"
_SAME_DEPTH = 0.01  # slices closer than this many pixels are repeats of one slice
_TISSUE_REGION, _CENTIMETRES = 1, 3  # codes in the regions of an ultrasound image


@dataclass(frozen=True)
class _Order:
    """Frames in the order of their leading axes, with the lengths and steps of those axes."""

    frames: list[DicomFrame]
    sizes: dict[str, int]
    steps: dict[str, AxisStep] = field(default_factory=dict)


def open_layers(path: Path) -> Layers:
    """Open a layer for each stack in a file or a folder, without reading its pixels.

    The largest stack comes first, so that a localiser is not taken for the scan.
    """
    stacks: dict[object, list[Dataset]] = defaultdict(list)
    for file in dicom_files(path) if path.is_dir() else [path]:
        dataset = read_dataset(file)
        if (key := stack_key(dataset)) is not None:
            stacks[key].append(dataset)
    if not stacks:
        raise FileError(f"{path} is DICOM without pixels, or damaged; choose an image or a series.")
    with leniently():
        images = [
            (_name(each[0]) if len(stacks) > 1 else ONLY_LAYER, partial(_describe, path, each))
            for each in sorted(stacks.values(), key=_frame_count, reverse=True)
        ]
    return layers_of(path, images)


def _frame_count(datasets: Sequence["Dataset"]) -> int:
    return sum(int(dataset.get("NumberOfFrames") or 1) for dataset in datasets)


def _name(dataset: "Dataset") -> str:
    words = (dataset.get(f"Series{name}") for name in ("Number", "Description"))
    return " ".join(["series", *(str(word) for word in words if word)])


@leniently()
def _describe(path: Path, datasets: Sequence["Dataset"]) -> Acquisition:
    """Return one stack's axes, calibration and lazy pixels, from the tags of its files."""
    first = datasets[0]
    frames = frames_of(datasets)
    as_float = bool(first.get("ModalityLUTSequence")) or any(
        (frame.slope, frame.intercept) != (1, 0) for frame in frames
    )
    nodata = None
    if (padding := padding_of(first)) is not None:
        nodata = float(modality_values(padding, first, frames[0], as_float)[0])
    spacing = _pixel_spacing(path, first)
    is_slide = "TotalPixelMatrixRows" in first
    if is_slide:
        order = _Order(frames, {"tile": len(frames)}, {"Z": _slice_spacing(first)})
    else:
        order = _in_order(path, frames, first, _SAME_DEPTH * (spacing.min() or 0.1))
        order = replace(order, sizes={axis: n for axis, n in order.sizes.items() if n > 1})
    header = {name: plain(first.get(name)) for name in _HEADER if name in first}
    shifts = _shifts(order, spacing)
    if shifts.any():
        header["straightened"] = True
        if nodata is None and not is_colour(first):  # for the corners that no slice covers
            nodata = float(modality_values(stored_range(first), first, frames[0], as_float).min())
    shape = (
        *order.sizes.values(),
        *np.add(shifts.max(axis=0), (first.Rows, first.Columns)).tolist(),
    )
    opener = partial(_open_planes, order, shifts, as_float, nodata)
    axes = [*order.sizes, "Y", "X"]
    planes = planes_on_disk(path, shape, opener)
    axes, pixels = join_tiles(path, datasets, frames, planes) if is_slide else (axes, planes)
    steps = order.steps | {"Y": (spacing[0], _MM), "X": (spacing[1], _MM)}
    encoding: Encoding | None = "srgb" if is_colour(first) else None
    return Acquisition(axes, pixels, steps, encoding=encoding, nodata=nodata, header=header)


def _pixel_spacing(path: Path, dataset: "Dataset") -> Array:
    """Return the millimetres between rows and between columns, or zeros if they are unknown."""
    spacing = frame_tag(dataset, 0, "PixelMeasures", "PixelSpacing")
    if spacing := spacing or dataset.get("ImagerPixelSpacing"):
        return np.array(spacing, float).ravel()[[0, -1]]
    # Ultrasound is calibrated by regions, some of which are traces over time.
    scales = [
        (10 * abs(region.PhysicalDeltaY), 10 * abs(region.PhysicalDeltaX))
        for region in dataset.get("SequenceOfUltrasoundRegions") or ()
        if region.get("RegionSpatialFormat") == _TISSUE_REGION
        and all(region.get(f"PhysicalUnits{axis}Direction") == _CENTIMETRES for axis in "XY")
        and all(region.get(f"PhysicalDelta{axis}") for axis in "XY")
    ]
    if scales and np.allclose(scales, scales[0], rtol=1e-3, atol=0):
        return np.array(scales[0])
    if scales:
        warn(f"The regions of {path} have different scales, so it is measured in pixels.")
    return np.zeros(2)


def _slice_spacing(dataset: "Dataset") -> AxisStep:
    return float(frame_tag(dataset, 0, "PixelMeasures", "SpacingBetweenSlices") or 0), _MM


def _in_order(path: Path, frames: list[DicomFrame], first: "Dataset", tolerance: float) -> _Order:
    """Sort frames into slices along their normal, and repeats of those slices into volumes.

    Frames whose depths differ by no more than `tolerance` millimetres are the same slice.
    """
    depths = np.array([frame.position[0] for frame in frames if frame.position])
    if len(depths) < len(frames):
        return _as_series(path, frames, first, _slice_spacing(first))
    ordered = np.sort(depths)
    levels = ordered[np.diff(ordered, prepend=-np.inf) > tolerance]
    if len(levels) == 1:
        return _as_series(path, frames, first, (None, _MM))
    slices: list[list[DicomFrame]] = [[] for _ in levels]
    for frame, number in zip(frames, np.searchsorted(levels, depths, "right") - 1, strict=True):
        slices[number].append(frame)
    if len({len(each) for each in slices}) > 1:
        warn(f"The series in {path} repeats only some slices, so it keeps its stored order.")
        return _Order(frames, {"frame": len(frames)})
    if (gap := even_step(levels, range(len(levels)))) is None:
        gaps = np.diff(levels)
        gap = float(np.median(gaps))
        warn(
            f"The slices in {path} are {gaps.min():g} to {gaps.max():g} mm apart, and are taken "
            f"as {gap:g} mm; check that none is missing."
        )
    frames = [frame for volume in zip(*slices, strict=True) for frame in volume]
    interval = _interval(path, slices[0], first)
    repeats = "T" if interval else "volume"  # echoes or diffusion directions, for example
    steps: dict[str, AxisStep] = {"Z": (gap, _MM), "T": interval or (None, "")}
    return _Order(frames, {repeats: len(slices[0]), "Z": len(levels)}, steps)


def _as_series(path: Path, frames: list[DicomFrame], first: "Dataset", gap: AxisStep) -> _Order:
    """Leave frames in their own order, as a film, as slices `gap` apart, or as plain frames."""
    if interval := _interval(path, frames, first):
        return _Order(frames, {"T": len(frames)}, {"T": interval})
    return _Order(frames, {"Z" if gap[0] else "frame": len(frames)}, {"Z": gap})


def _interval(path: Path, frames: Sequence[DicomFrame], first: "Dataset") -> AxisStep | None:
    """Return the time between `frames`, or None if they are not a series in time."""
    if first.get("FrameTime"):
        return float(first.FrameTime) / 1000, "second"
    if "FrameTimeVector" in first:  # the milliseconds since the frame before
        seconds = np.cumsum(np.array(first.FrameTimeVector or 0, float)) / 1000
        return time_step(path, dict(enumerate(seconds.tolist())))
    if len({frame.time_point for frame in frames}) < len(frames):
        return None
    recorded = {at: frame.seconds for at, frame in enumerate(frames) if frame.seconds is not None}
    if len(set(recorded.values())) > 1:
        return time_step(path, recorded)
    return float(first.get("TemporalResolution") or 0) / 1000, "second"


def _shifts(order: _Order, spacing: Array) -> Array:
    """Return the rows and columns, (N, 2), by which each slice must move to line up with the rest.

    With a tilted gantry, the table does not move along the slices' normal, and the stack is
    sheared. Moving by whole pixels mends that to half a pixel, and changes no value.
    """
    corners = [frame.position[1:] for frame in order.frames if frame.position]
    if "Z" not in order.sizes or len(corners) < len(order.frames) or not spacing.all():
        return np.zeros((len(order.frames), 2), int)
    shifts = np.rint((np.array(corners) - corners[0]) / spacing).astype(int)
    return np.asarray(shifts - shifts.min(axis=0))


@contextmanager
def _open_planes(
    order: _Order, shifts: Array, as_float: bool, nodata: float | None
) -> Iterator[PlaneReader]:
    """Yield a reader of planes, which pads each slice so that it lines up with the rest."""
    leading = tuple(order.sizes.values())
    margin = shifts.max(axis=0)

    def read(index: tuple[int, ...]) -> Array:
        number = int(np.ravel_multi_index(index, leading)) if leading else 0
        plane = read_frame(order.frames[number])
        if not margin.any():
            return plane
        widths = np.zeros((plane.ndim, 2), int)
        widths[:2] = np.column_stack([shifts[number], margin - shifts[number]])
        return np.pad(plane, widths, constant_values=nodata or 0)

    with open_frames(as_float, nodata) as read_frame:
        yield read
