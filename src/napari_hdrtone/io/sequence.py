"""Several files as one stack."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.memory import require_memory
from napari_hdrtone.io.detection import RAW, detect
from napari_hdrtone.io.guards import reading_errors
from napari_hdrtone.io.metadata.exif import turn_like
from napari_hdrtone.io.metadata.geometry import UNKNOWN_AXIS
from napari_hdrtone.io.picture import FilePath, Picture, as_path
from napari_hdrtone.io.reading import read_picture


def read_sequence(paths: Iterable[FilePath], layer: str | None = None) -> Picture:
    """One layer of each file, in the order given, as frames on a new first axis.

    RAW frames are developed with the white balance of the middle one, and all are turned like it.
    """
    files = [as_path(path) for path in paths]
    if not files:
        raise ArgumentError("A sequence needs at least one file; choose some.")
    middle = read_picture(files[len(files) // 2], layer)
    check_room(middle, len(files))
    frames = [
        middle if index == len(files) // 2 else read_like(file, middle, layer)
        for index, file in enumerate(files)
    ]
    return stack_frames(files, [replace(each, pixels=turn_like(each, middle)) for each in frames])


def read_like(
    path: Path, model: Picture, layer: str | None = None, gain_map: bool = True
) -> Picture:
    """A further frame. If both are RAW, it is developed with `model`'s white balance and scale."""
    with reading_errors(path):
        is_sensor_data = detect(path) is RAW
    if is_sensor_data and RAW.load().is_raw(model):
        developed: Picture = RAW.load().read_alike(path, model)
        return developed
    return read_picture(path, layer, gain_map=gain_map)


def check_room(first: Picture, count: int) -> None:
    """Refuse a sequence that will not fit in memory, once its first frame is known."""
    require_memory(2 * count * first.pixels.nbytes, f"Stacking {count} files", "open fewer at once")


def _kind(picture: Picture) -> str:
    channels = ("RGB", "RGBA")[picture.pixels.shape[-1] - 3] if picture.rgb else "grey"
    return f"{picture.encoding} {picture.pixels.dtype} {channels}"


def _size(picture: Picture) -> tuple[int, ...]:
    return picture.pixels.shape[: -1 if picture.rgb else None]


def stack_frames(paths: Sequence[Path], frames: Sequence[Picture]) -> Picture:
    """Stack pictures of one kind and size. The header is that of the first."""
    first = frames[0]
    # A renderer stores only the part of each frame that it drew on.
    window = first.header.get("displayWindow")
    is_cropped = window is not None and all(f.header.get("displayWindow") == window for f in frames)
    for path, frame in zip(paths, frames, strict=True):
        if _kind(frame) != _kind(first) or not (is_cropped or _size(frame) == _size(first)):
            ours, theirs = (f"{_kind(each)} of shape {_size(each)}" for each in (frame, first))
            raise ArgumentError(
                f"{path} is {ours} but {paths[0]} is {theirs}; stack files of one kind and size, "
                "or open them singly."
            )
    if not is_cropped:
        pixels = np.stack([frame.pixels[...] for frame in frames])
        geometry = first.geometry and first.geometry.with_axis(UNKNOWN_AXIS)
        return replace(first, pixels=pixels, geometry=geometry)

    starts = np.array([frame.origin for frame in frames])
    stops = starts + [_size(frame) for frame in frames]
    corner = starts.min(axis=0)
    shape = (len(frames), *(stops.max(axis=0) - corner), *first.pixels.shape[2:])
    need = np.prod(shape, dtype=float) * first.pixels.itemsize
    require_memory(need, f"Stacking {len(frames)} files", "open them singly")
    pixels = np.zeros(shape, first.pixels.dtype)
    for plane, frame, start, stop in zip(pixels, frames, starts, stops, strict=True):
        plane[tuple(map(slice, start - corner, stop - corner))] = frame.pixels
    box = np.flip([corner, stops.max(axis=0) - 1], axis=1) + np.array(window)[0]
    header = first.header | {"dataWindow": box.tolist()}
    return replace(first, pixels=pixels, header=header, origin=(int(corner[0]), int(corner[1])))


def in_natural_order(paths: Sequence[Path]) -> list[Path]:
    """Sorted so that frame2 comes before frame10."""

    def key(path: Path) -> list[int | str]:
        pieces = re.split(r"(\d+)", str(path).casefold())
        return [int(piece) if index % 2 else piece for index, piece in enumerate(pieces)]

    return sorted(sorted(set(paths)), key=key)
