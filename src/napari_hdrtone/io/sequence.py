"""Read several files as frames that can be compared, or as one stack."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from napari_hdrtone.core.errors import ArgumentError, warn
from napari_hdrtone.core.memory import require_memory
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.io.metadata.exif import turn_like
from napari_hdrtone.io.metadata.geometry import UNKNOWN_AXIS
from napari_hdrtone.io.numbered import split_at_numbers
from napari_hdrtone.io.picture import FilePath, Picture, as_path
from napari_hdrtone.io.reading import read_like, read_picture


def read_sequence(paths: Iterable[FilePath], layer: str | None = None) -> Picture:
    """Read one layer of each file, and stack them in the given order along a new first axis.

    RAW frames get one white balance and scale, and all frames are turned to one orientation.
    """
    files = [as_path(path) for path in paths]
    return stack_frames(files, read_frames(files, layer=layer, gain_map=True, will_stack=True))


def read_frames(
    paths: Iterable[FilePath],
    progress: Progress | None = None,
    gain_map: bool = False,
    *,
    layer: str | None = None,
    will_stack: bool = False,
    lazy: bool = False,
) -> list[Picture]:
    """Read the frames of a bracket or a sequence, all in one orientation.

    RAW frames are developed with the white balance and the scale of the middle one.

    Parameters
    ----------
    paths
        The files, in order.
    progress
        Is told of each file as it is read.
    gain_map
        Whether gain maps are applied. They are not by default, because in a bracket whatever they
        lift above white would count as overexposed.
    layer, lazy
        As for `read_picture`.
    will_stack
        Whether the caller will copy the frames into one array, which doubles the memory needed.
    """
    files = [as_path(path) for path in paths]
    progress = progress or Progress()
    if not files:
        raise ArgumentError("A sequence or a bracket needs at least one file; choose some.")
    middle = len(files) // 2
    progress(0, f"Reading {files[middle].name}")
    model = read_picture(files[middle], layer, gain_map=gain_map, lazy=lazy)
    if not lazy or isinstance(model.pixels, np.ndarray):
        check_room(model, len(files), will_stack)
    pictures = []
    for done, file in enumerate(files[:middle] + files[middle + 1 :], 1):
        progress(done / len(files), f"Reading {file.name}")
        pictures.append(read_like(file, model, layer, gain_map, lazy))
    pictures.insert(middle, model)
    if any(picture.encoding == "srgb" for picture in pictures):
        for picture in pictures:
            if picture.is_untagged:  # a dark frame among pictures holds no counts
                picture.encoding = "srgb"
    return turned_alike(pictures, [str(file) for file in files])


def turned_alike(pictures: Sequence[Picture], names: Sequence[str] = ()) -> list[Picture]:
    """Return the frames in the orientation that most of them have. A warning uses `names`."""
    usual = Counter(picture.orientation for picture in pictures).most_common(1)[0][0]
    model = next(picture for picture in pictures if picture.orientation == usual)
    frames = []
    for picture, name in zip(pictures, names or [each.name for each in pictures], strict=True):
        pixels = turn_like(picture, model)
        if pixels is not picture.pixels:
            warn(f"{name} has another orientation tag than the other frames, and is turned to fit.")
            picture = replace(
                picture, pixels=pixels, header={**picture.header, "Orientation": usual}
            )
        frames.append(picture)
    return frames


def check_room(first: Picture, count: int, will_stack: bool = True) -> None:
    """Refuse a sequence that will not fit in memory, once its first frame is known."""
    need = math.prod(first.pixels.shape) * first.pixels.dtype.itemsize
    need *= 2 * count if will_stack else count - 1
    job = "Stacking" if will_stack else "Reading"
    require_memory(need, f"{job} {count} files", "open fewer at once")


def _kind(picture: Picture) -> str:
    channels = "RGBA"[: picture.pixels.shape[-1]] if picture.rgb else "grey"
    return f"{picture.encoding} {picture.pixels.dtype} {channels}"


def _size(picture: Picture) -> tuple[int, ...]:
    return picture.pixels.shape[: -1 if picture.rgb else None]


def stack_frames(paths: Sequence[Path], frames: Sequence[Picture]) -> Picture:
    """Stack pictures of one kind and size, which were read from `paths`.

    The header is that of the first. Cropped OpenEXR frames are padded to a common data window.
    """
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
    need = np.prod(shape, dtype=float) * first.pixels.dtype.itemsize
    require_memory(need, f"Stacking {len(frames)} files", "open them singly")
    pixels = np.zeros(shape, first.pixels.dtype)
    for plane, frame, start, stop in zip(pixels, frames, starts, stops, strict=True):
        plane[tuple(map(slice, start - corner, stop - corner))] = frame.pixels
    box = np.flip([corner, stops.max(axis=0) - 1], axis=1) + np.array(window)[0]
    header = first.header | {"dataWindow": box.tolist()}
    return replace(first, pixels=pixels, header=header, origin=(int(corner[0]), int(corner[1])))


def in_natural_order(paths: Sequence[Path]) -> list[Path]:
    """Return the paths sorted so that frame2 comes before frame10, and f.-002 before f.-001."""
    unique = sorted(set(paths))
    pieces = split_at_numbers([str(path).casefold() for path in unique])
    keys = (
        [int(part) if index % 2 else part for index, part in enumerate(each)] for each in pieces
    )
    return [path for _, path in sorted(zip(keys, unique, strict=True))]
