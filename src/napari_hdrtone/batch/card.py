"""Find the brackets among a card's photographs, from when and how they were exposed."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from pathlib import Path

from napari_hdrtone.batch.bracket_times import times_from_exif
from napari_hdrtone.batch.listing import list_frames, without_repeats
from napari_hdrtone.core.errors import ArgumentError, HDRToneError
from napari_hdrtone.core.progress import Progress, ProgressCallback
from napari_hdrtone.io import Exposure, exposure_of, read_metadata, read_tags

DEFAULT_GAP = 10.0
"""The longest pause within a bracket, in seconds: enough to turn a dial by hand."""

_BURST = 2.0  # seconds; clocks that count whole ones make a burst's pauses 0 or 1
_SAME = 0.15  # stops; a third of a stop, as dials round it, is at least 0.2
_MOST_FRAMES = 32
_AUTOMATIC_MODE, _MANUAL_PROGRAM = 0, 1  # values of EXIF's ExposureMode and ExposureProgram


@dataclass(frozen=True)
class Shot:
    """What EXIF says about one photograph."""

    path: Path
    start: float  # seconds on the camera's clock
    exposure: Exposure
    bias: float | None = None
    focal_length: float | None = None
    is_metered: bool = False  # the camera chose the exposure, so it changes with the subject


@dataclass(frozen=True)
class Card:
    """The brackets that were found, each in shooting order, and why other files are in none."""

    shots: list[tuple[Shot, ...]]
    reasons: dict[Path, str]

    @property
    def brackets(self) -> list[tuple[Path, ...]]:
        return [tuple(shot.path for shot in bracket) for bracket in self.shots]

    @property
    def singles(self) -> list[Path]:
        return list(self.reasons)

    def lines(self) -> list[str]:
        """One line for each bracket, and one for a folder's files that one reason leaves alone."""
        lines = []
        for number, bracket in enumerate(self.shots, 1):
            names = _listed([shot.path for shot in bracket])
            span = max(stops := _stops(bracket)) - min(stops)
            lines.append(f"Bracket {number}, {len(bracket)} frames over {span:.1f} stops: {names}")
        alike: dict[tuple[Path, str], list[Path]] = defaultdict(list)
        for path, reason in self.reasons.items():
            alike[path.parent, reason].append(path)
        return lines + [
            f"Left alone: {_listed(files)} ({why})" for (_, why), files in alike.items()
        ]


def find_brackets(
    paths: Sequence[Path], progress: ProgressCallback | None = None, gap: float = DEFAULT_GAP
) -> Card:
    """Sort files, and the images in folders, into brackets and single shots.

    Parameters
    ----------
    gap
        The longest pause between two frames of a bracket, in seconds.
    """
    if not 0 <= gap < math.inf:
        raise ArgumentError(f"gap must be a number of seconds from 0 up, not {gap!r}.")
    files, report = without_repeats(list_frames(paths)), Progress(progress)
    series: dict[object, list[Shot]] = defaultdict(list)
    reasons: dict[Path, str] = {}
    for done, file in enumerate(files):
        report(done / len(files), f"Reading {file.name}")
        try:
            camera, shot = _read_shot(file)
        except HDRToneError as error:
            reasons[file] = str(error).removeprefix(f"{file} ").rstrip(".")
        else:  # a camera that saves RAW and JPEG makes every bracket twice
            series[file.parent, file.suffix.lower(), camera].append(shot)
    found = []
    for shots in series.values():
        shots.sort(key=lambda shot: shot.start)
        found += group_shots(shots, gap)
        pauses = [math.inf, *(_pause(*pair) for pair in pairwise(shots)), math.inf]
        for shot, around in zip(shots, pairwise(pauses), strict=True):
            reasons[shot.path] = _why_single(min(around), gap)
    taken = {shot.path for bracket in found for shot in bracket}
    found.sort(key=lambda bracket: bracket[0].start)
    return Card(found, {file: reasons[file] for file in files if file not in taken})


def group_shots(shots: Sequence[Shot], gap: float = DEFAULT_GAP) -> list[tuple[Shot, ...]]:
    """The brackets among one camera's shots, which are in the order of time.

    Longer brackets go first, so that a single shot beside one does not take its frames.
    """
    spans = [
        (start, stop)
        for start in range(len(shots))
        for stop in _possible_ends(shots, start, gap)
        if _is_bracket(shots[start:stop])
    ]
    chosen: list[tuple[int, int]] = []
    taken: set[int] = set()
    for start, stop in sorted(spans, key=lambda span: span[0] - span[1]):
        if taken.isdisjoint(range(start, stop)):
            taken.update(range(start, stop))
            chosen.append((start, stop))
    return [tuple(shots[start:stop]) for start, stop in sorted(chosen)]


def _listed(files: Sequence[Path]) -> str:
    """The files of one folder, which is named once."""
    return ", ".join([str(files[0]), *(file.name for file in files[1:])])


def _read_shot(file: Path) -> tuple[object, Shot]:
    facts, tags = read_metadata(file), read_tags(file)
    exposure = exposure_of(tags)
    if facts.date is None or exposure is None or not exposure.seconds:
        raise HDRToneError("no date or no exposure time in its EXIF")
    start = (facts.date.replace(tzinfo=None) - datetime.min).total_seconds()
    is_metered = (
        tags.get("ExposureMode") == _AUTOMATIC_MODE
        and tags.get("ExposureProgram") != _MANUAL_PROGRAM
    )
    shot = Shot(file, start, exposure, facts.exposure_bias, facts.focal_length, is_metered)
    return (facts.make, facts.model, str(tags.get("BodySerialNumber"))), shot


def _possible_ends(shots: Sequence[Shot], start: int, gap: float) -> Iterator[int]:
    for last in range(start + 1, min(start + _MOST_FRAMES, len(shots))):
        before, shot = shots[last - 1], shots[last]
        if _pause(before, shot) > gap or before.focal_length != shot.focal_length:
            return
        *earlier, stops = _stops(shots[start : last + 1])
        for other, its_stops in zip(shots[start:last], earlier, strict=True):
            # At the end of the shutter's range, frames of one bracket differ only in their bias.
            if abs(stops - its_stops) < _SAME and other.bias == shot.bias:
                return
        yield last + 1


def _is_bracket(shots: Sequence[Shot]) -> bool:
    """Whether the shots follow one rhythm, and their exposures were stepped on purpose."""
    *pauses, longest = sorted(_pause(*pair) for pair in pairwise(shots))
    if pauses and longest > _BURST + 3 * pauses[len(pauses) // 2]:
        return False
    steps = [b - a for a, b in pairwise(sorted(_stops(shots)))]
    if sum(steps) < 0.5:
        return False
    biases = {shot.bias for shot in shots} - {None}
    if len(biases) > 1:
        return len(biases) == len(shots) and (len(shots) > 2 or longest <= _BURST)
    evenness = min(steps) / max(steps)
    if any(shot.is_metered for shot in shots):  # chance seldom makes wide, even steps
        return len(shots) > 2 and evenness > 0.75 and min(steps) > 0.9
    return evenness > 0.3 if len(shots) > 2 else longest <= _BURST and steps[0] > 0.9


def _pause(before: Shot, after: Shot) -> float:
    """Cameras stamp a frame's start or its end, and may follow it with a dark frame as long."""
    busy = 2 * max(before.exposure.seconds or 0, after.exposure.seconds or 0)
    return max(after.start - before.start - busy, 0)


def _stops(shots: Sequence[Shot]) -> list[float]:
    return [math.log2(time) for time in times_from_exif([shot.exposure for shot in shots]) or ()]


def _why_single(pause: float, gap: float) -> str:
    if pause <= gap:
        return "its exposure makes no series with its neighbours'"
    return (
        f"a single shot, {math.ceil(pause)} s from the nearest" if pause < 600 else "a single shot"
    )
