"""Fuse or merge a bracket that lies in files."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from napari_hdrtone import brackets
from napari_hdrtone.batch.bracket_times import resolve_exposures, times_from_exif
from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.result import Result
from napari_hdrtone.io import Exposure, Picture, read_exposure
from napari_hdrtone.io.picture import FilePath

DECLARATIONS = {each.method: brackets.for_files(each) for each in brackets.DECLARATIONS}
"""By task, with the defaults for files: alignment is on, and the encoding is the files' own."""


def combine(
    pictures: Sequence[Picture],
    files: Sequence[Path],
    task: str,
    parameters: Mapping[str, Any],
    times: FilePath | None,
    progress: Progress,
) -> Result:
    """Fuse or merge the pictures of one file a frame, or of one file with a stack.

    `times`, for merging, is a list such as "1/60,1/15" or a text file; by default EXIF is asked.
    """
    keywords = DECLARATIONS[task].parse(dict(parameters)).as_dict()
    if len(files) == 1:
        if pictures[0].pixels.ndim == 2 + pictures[0].rgb:
            raise ArgumentError(f"{files[0]} is one picture; give two or more exposures.")
        frames, names = list(pictures[0].pixels), frame_names(len(pictures[0].pixels))
    else:
        frames, names = [picture.pixels for picture in pictures], [str(file) for file in files]
    brackets.check_frames(frames, None, names)
    if keywords["encoding"] is None:
        keywords["encoding"] = shared_encoding([picture.encoding for picture in pictures], names)
    exposures: Sequence[Exposure | None] = []
    if task == "merge" and (times is not None or len(files) > 1):
        if times is None:
            exposures = [read_exposure(file) for file in files]
        else:
            exposures = resolve_exposures(times, names)
        keywords["times"] = times_from_exif(exposures)
    result: Result = getattr(brackets, task)(frames, progress=progress, **keywords)
    if keywords.get("times"):
        result.recipe["notes"]["exposures"] = list(map(str, exposures))
    return result


def frame_names(count: int) -> list[str]:
    return [f"frame {index}" for index in range(count)]


def shared_encoding(encodings: Sequence[str], names: Sequence[str]) -> str:
    """The encoding of all frames; they must agree."""
    for name, encoding in zip(names, encodings, strict=False):
        if encoding != encodings[0]:
            raise ArgumentError(
                f"{name} is {encoding} but {names[0]} is {encodings[0]}; use frames of one kind, "
                "or set the encoding."
            )
    return encodings[0]


def findings(recipe: Mapping[str, Any], names: Sequence[str]) -> list[str]:
    """One line a frame on what a run found: the reference, shifts, rotations and exposures."""
    notes, lines = recipe["notes"], []
    has_read = "exposures" in notes
    for index, name in enumerate(names):
        facts = []
        if index == recipe["parameters"]["reference"]:
            facts.append("reference")
        elif "shifts" in notes:
            (down, right), turn = notes["shifts"][index], notes["rotations"][index]
            kept = "" if notes["resampled"][index] else " (left as it is)"
            facts.append(f"{down:+z.2f} px down, {right:+z.2f} px right, {turn:+z.3f} deg{kept}")
            if notes["resampled"][index] and "models" in notes:
                facts.append(f"{notes['models'][index]} fit to {notes['residuals'][index]:.2f} px")
        if "times" in notes:
            time = notes["times"][index]
            used = f"exposure x{time:.3g}" if notes["estimated"] else f"{time:.4g} s"
            facts.append(used + (f" (read: {notes['exposures'][index]})" if has_read else ""))
        if facts:
            lines.append(f"{name}: {'; '.join(facts)}")
    return lines
