"""Fuse or merge a bracket whose frames are pictures, from files or from layers."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_hdrtone import brackets
from napari_hdrtone.batch.times import resolve_exposures, times_from_exif
from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.pixels.blocks import as_dask
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.result import Result
from napari_hdrtone.io import Exposure, Picture, read_exposure, read_picture
from napari_hdrtone.io.metadata.exposure import header_of_slice, stated_seconds
from napari_hdrtone.io.picture import SECONDS_KEY, FilePath
from napari_hdrtone.numerics.arrays import to_numpy

DECLARATIONS = {each.method: brackets.for_files(each) for each in brackets.DECLARATIONS}
"""Each task's declaration with the defaults for files: alignment on, and their own encoding."""

_EXPOSURE_CARDS = "EXPTIME", "EXPOSURE", "PEDESTAL", SECONDS_KEY


def combine(
    frames: Sequence[Picture],
    names: Sequence[str],
    task: str,
    parameters: Mapping[str, Any],
    progress: Progress,
    times: FilePath | None = None,
    darks: Sequence[Path] = (),
) -> Result:
    """Fuse or merge the frames of a bracket.

    Parameters
    ----------
    frames, names
        The exposures, and their files' paths or else what `frame_names` calls them.
    task, parameters
        "fuse" or "merge", and the parameters that the user has set.
    times
        For merging, a list such as "1/60,1/15" or a text file. By default, the files' own.
    darks
        For merging, the file of one dark frame, or of one for each exposure.
    """
    arrays = [frame.pixels for frame in frames]
    brackets.check_frames(arrays, None, names, allow_stacks=task == "merge")
    keywords = DECLARATIONS[task].parse(dict(parameters)).as_dict()
    keywords |= reading_keywords(task, frames, names, keywords["encoding"])
    exposures: Sequence[Exposure | None] | None = None
    if darks:
        keywords["dark"] = [to_numpy(read_picture(path).pixels[...]) for path in darks]
    if task == "merge" and times is not None:
        exposures = resolve_exposures(times, names)
    elif task == "merge" and (stated := stated_times(frames)) is not None:
        keywords["times"] = stated
    elif task == "merge" and all(Path(name).is_file() for name in names):
        exposures = [read_exposure(name) for name in names]
    if exposures is not None:
        keywords["times"] = times_from_exif(exposures)
    result: Result = getattr(brackets, task)(arrays, progress=progress, **keywords)
    if exposures is not None and keywords["times"]:
        result.recipe["notes"]["exposures"] = list(map(str, exposures))
    return result


def frames_of_stack(stack: Picture, name: str) -> list[Picture]:
    """Split a picture that holds a whole bracket into its frames. `name` names it in an error.

    The exposures lie along the first axis, unless the file says that its times change with depth
    or with time.
    """
    pixels, geometry = stack.pixels, stack.geometry
    depth = len(pixels.shape) - (3 if stack.rgb else 2)
    if depth < 1:
        raise ArgumentError(f"{name} is one picture; give two or more exposures.")
    letters = geometry.axes[:depth] if geometry else ""
    letter = stack.header.get(SECONDS_KEY, {}).get("axis")
    axis = letters.index(letter) if letter and letter in letters.replace("C", "") else 0
    if not isinstance(pixels, np.ndarray):
        pixels = as_dask(pixels, stack.rgb)
    frames = []
    for index in range(pixels.shape[axis]):
        header = header_of_slice(stack.header, letters[axis : axis + 1], index)
        frame = replace(stack, pixels=pixels[(slice(None),) * axis + (index,)], header=header)
        if geometry is not None:
            kept = geometry.select([each for each in range(len(geometry.axes)) if each != axis])
            frame.geometry = replace(kept, channels=()) if letters[axis] == "C" else kept
        frames.append(frame)
    return frames


def frame_names(count: int) -> list[str]:
    """Return names for the frames of a bracket that is held in one stack."""
    return [f"frame {index}" for index in range(count)]


def reading_keywords(
    task: str, frames: Sequence[Picture], names: Sequence[str], encoding: str | None
) -> dict[str, Any]:
    """Return the keywords of `fuse` or `merge` that follow from what the frames' files say.

    Parameters
    ----------
    task
        "fuse" or "merge".
    frames, names
        The exposures, and what an error calls them.
    encoding
        The user's choice, or None to follow the files, which must then agree.
    """
    first = frames[0]
    if encoding is None:
        encodings = [frame.encoding or "srgb" for frame in frames]
        for name, own in zip(names, encodings, strict=True):
            if own != encodings[0]:
                raise ArgumentError(
                    f"{name} is {own} but {names[0]} is {encodings[0]}; use frames of one kind, "
                    "or set the encoding."
                )
        # Cameras save grey counts in PNG and 8-bit TIFF too, and merging can tell them from photos.
        is_undecided = task == "merge" and not first.rgb and encodings[0] == "srgb"
        encoding = None if is_undecided else encodings[0]
    keywords: dict[str, Any] = {"encoding": encoding}
    if task == "merge" and not first.rgb:
        keywords["rgb"] = first.rgb_keyword
        keywords["channel_axis"] = first.geometry and first.geometry.channel_axis
    return keywords


def stated_times(frames: Sequence[Picture]) -> list[Any] | None:
    """Return the seconds in the frames' OME or FITS headers, or None unless all have them.

    A frame whose channels have different times gets a list of them.
    """
    stated = (stated_seconds(frame.header) for frame in frames)
    times = [each for each in stated if each is not None]
    if len(times) < len(frames):
        return None
    widths = {len(each) for each in times if isinstance(each, list)}
    if not widths:
        return times
    has_channels = frames[0].geometry is not None and frames[0].geometry.channel_axis is not None
    if len(widths) > 1 or not has_channels:
        return None
    return [np.broadcast_to(each, tuple(widths)).tolist() for each in times]


def merged_source(reference: Picture, recipe: Mapping[str, Any]) -> Picture:
    """Return the reference frame without the header entries that a merge has made untrue."""
    header = {key: value for key, value in reference.header.items() if key not in _EXPOSURE_CARDS}
    is_rate = recipe["parameters"]["scale"] == "counts" and not recipe["notes"]["estimated"]
    if is_rate and "BITPIX" in header:
        header["EXPTIME"] = 1.0  # so that photometry divides by the right time
    return replace(reference, header=header)


def findings(recipe: Mapping[str, Any], names: Sequence[str]) -> list[str]:
    """Describe what a run found, in one line for each frame: its shift, rotation and exposure."""
    notes = recipe["notes"]
    lines = []
    for index, name in enumerate(names):
        facts = []
        if index == recipe["parameters"]["reference"]:
            facts.append("reference")
        elif "shifts" in notes:
            down, right = notes["shifts"][index]
            angle = notes["rotations"][index]
            kept = "" if notes["resampled"][index] else " (left as it is)"
            facts.append(f"{down:+z.2f} px down, {right:+z.2f} px right, {angle:+z.3f} deg{kept}")
            if notes["resampled"][index] and "models" in notes:
                facts.append(f"{notes['models'][index]} fit to {notes['residuals'][index]:.2f} px")
        if "times" in notes:
            time = notes["times"][index]
            used = f"exposure x{time:.3g}" if notes["estimated"] else f"{time:.4g} s"
            read = f" (read: {notes['exposures'][index]})" if "exposures" in notes else ""
            facts.append(used + read)
        if facts:
            lines.append(f"{name}: {'; '.join(facts)}")
    return lines


def detector_findings(recipe: Mapping[str, Any]) -> list[str]:
    """Describe the detector that a merge found, in one line for each channel; none for photos."""
    notes, lines = recipe["notes"], []
    for index, channel in enumerate(notes.get("channels", [notes])):
        if (found := channel.get("detector")) is None:
            continue
        offset = "unknown" if found["offset"] is None else f"{found['offset']:.5g}"
        if found["dark_frame"]:
            offset += " after the dark frame"
        level = "not reached" if found["saturation"] is None else f"at {found['saturation']:,.6g}"
        subject = f"Channel {index}" if "channels" in notes else "Detector"
        lines.append(
            f"{subject}: offset {offset}, saturation {level}, {found['gain']:.3g} counts per "
            f"photon, read noise {found['read_noise']:.3g} counts"
        )
    return lines
