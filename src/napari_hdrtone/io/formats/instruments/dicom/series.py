"""The frames of a series, in order, as one stack."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from napari_hdrtone.core.errors import FileError, warn
from napari_hdrtone.io.formats.instruments.dicom.files import (
    dicom_files,
    leniently,
    read_dataset,
    stack_key,
)
from napari_hdrtone.io.formats.instruments.dicom.frames import (
    Frame,
    frame_tag,
    frames_of,
    modality_values,
    padding_of,
    read_frame,
)
from napari_hdrtone.io.formats.instruments.stack import Acquisition, layers_of
from napari_hdrtone.io.guards import reading_errors
from napari_hdrtone.io.picture import ONLY_LAYER, Layers, plain
from napari_hdrtone.io.planes import PlaneReader
from napari_hdrtone.numerics.arrays import Array

# Only these tags leave the file, so none that names a patient, a place or a date can be saved.
_HEADER = ("Modality", "PhotometricInterpretation", "BitsStored", "RescaleType")
_MM = "millimeter"
_SAME_DEPTH_DIGITS = 3  # of a millimetre
_UNEVEN_SHARE = 0.1  # of the usual gap; positions are often rounded to a tenth of a millimetre


def open_layers(path: Path) -> Layers:
    """The stack with the most files comes first, so a localiser is not taken for the scan."""
    stacks: dict[object, list[Any]] = defaultdict(list)
    for file in dicom_files(path) if path.is_dir() else [path]:
        dataset = read_dataset(file)
        if (key := stack_key(dataset)) is not None:
            stacks[key].append(dataset)
    if not stacks:
        raise FileError(f"{path} is DICOM without pixels, or damaged; choose an image or a series.")
    with leniently():
        images = [
            (_name(each[0]) if len(stacks) > 1 else ONLY_LAYER, partial(_describe, path, each))
            for each in sorted(stacks.values(), key=len, reverse=True)
        ]
    return layers_of(path, images)


def _name(dataset: Any) -> str:
    words = (dataset.get(f"Series{name}") for name in ("Number", "Description"))
    return " ".join(["series", *(str(word) for word in words if word)])


def _describe(path: Path, datasets: Sequence[Any]) -> Acquisition:
    first = datasets[0]
    with leniently():
        frames = [frame for dataset in datasets for frame in frames_of(dataset)]
        as_float = bool(first.get("ModalityLUTSequence")) or any(
            (frame.slope, frame.intercept) != (1, 0) for frame in frames
        )
        nodata = None
        if (padding := padding_of(first)) is not None:
            nodata = float(modality_values(padding, first, frames[0], as_float)[0])
        spacing = frame_tag(first, 0, "PixelMeasuresSequence", "PixelSpacing")
        spacing = np.ravel(spacing or first.get("ImagerPixelSpacing") or 0)
        steps = {"Y": (float(spacing[0]), _MM), "X": (float(spacing[-1]), _MM)}
        steps["T"] = (float(first.get("FrameTime") or 0) / 1000, "second")
        frames, sizes, gap = _in_order(path, frames, first)
        header = {name: plain(first.get(name)) for name in _HEADER if name in first}
    sizes = {axis: length for axis, length in sizes.items() if length > 1}
    opener = partial(_open_planes, frames, tuple(sizes.values()), as_float, nodata)
    sizes |= {"Y": first.Rows, "X": first.Columns}
    return Acquisition(sizes, opener, steps | {"Z": (gap, _MM)}, nodata=nodata, header=header)


def _in_order(
    path: Path, frames: list[Frame], first: Any
) -> tuple[list[Frame], dict[str, int], float]:
    """The frames in the order of their axes, the lengths of those, and the gap between slices."""
    frames = sorted(frames, key=lambda frame: frame.instance)
    slices: dict[float | None, list[Frame]] = defaultdict(list)
    for frame in frames:
        slices[frame.depth and round(frame.depth, _SAME_DEPTH_DIGITS)].append(frame)
    depths = sorted(depth for depth in slices if depth is not None)
    if len(depths) < 2 or None in slices:
        gap = float(first.get("SpacingBetweenSlices") or 0) if None in slices else 0
        is_film = "FrameTime" in first or "FrameTimeVector" in first
        return frames, {"T" if is_film else "Z" if gap else "frame": len(frames)}, gap
    if len({len(each) for each in slices.values()}) > 1:
        warn(f"The series in {path} repeats some slices only, so it is left in its own order.")
        return frames, {"frame": len(frames)}, 0
    gaps = np.diff(depths)
    if np.ptp(gaps) > _UNEVEN_SHARE * (usual := float(np.median(gaps))):
        warn(
            f"The slices in {path} are {gaps.min():g} to {gaps.max():g} mm apart, and are taken "
            f"as {usual:g} mm; check that none is missing."
        )
    volumes = list(zip(*(slices[depth] for depth in depths), strict=True))  # times, echoes or such
    ordered = [frame for volume in volumes for frame in volume]
    return ordered, {"volume": len(volumes), "Z": len(depths)}, usual


@contextmanager
def _open_planes(
    frames: Sequence[Frame], leading: tuple[int, ...], as_float: bool, nodata: float | None
) -> Iterator[PlaneReader]:
    dataset_of = lru_cache(maxsize=1)(partial(read_dataset, with_pixels=True))

    def read(index: tuple[int, ...]) -> Array:
        frame = frames[int(np.ravel_multi_index(index, leading)) if leading else 0]
        with reading_errors(frame.file):
            return read_frame(dataset_of(frame.file), frame, as_float, nodata)

    yield read
