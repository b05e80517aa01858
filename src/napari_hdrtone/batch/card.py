"""Find the brackets among a memory card's photographs, from when and how they were exposed."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from pathlib import Path

from napari_hdrtone.batch.listing import list_frames, without_repeats
from napari_hdrtone.batch.times import times_from_exif
from napari_hdrtone.core.errors import ArgumentError, HDRToneError
from napari_hdrtone.core.progress import Progress, ProgressCallback
from napari_hdrtone.io import Exposure, exposure_of, read_metadata, read_tags

DEFAULT_GAP = 10.0
"""The longest pause within a bracket, in seconds: enough to turn a dial by hand."""

# The longest pause within a burst, in seconds. Clocks that count whole seconds show 0 or 1.
_BURST_PAUSE = 2.0
# Exposures this close are the same. A third of a stop, as dials round it, is at least 0.2.
_SAME_STOPS = 0.15
_LEAST_SPAN = 0.5  # stops from a bracket's darkest frame to its brightest
_WIDE_STEP = 0.9  # a whole stop, as dials round it
_MOST_FRAMES = 32
_AUTOMATIC_MODE, _MANUAL_PROGRAM = 0, 1  # values of EXIF's ExposureMode and ExposureProgram


@dataclass(frozen=True)
class ShotFacts:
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

    shots: list[tuple[ShotFacts, ...]]
    reasons: dict[Path, str]

    @property
    def brackets(self) -> list[tuple[Path, ...]]:
        """The files of each bracket."""
        return [tuple(shot.path for shot in bracket) for bracket in self.shots]

    @property
    def singles(self) -> list[Path]:
        """The files that belong to no bracket."""
        return list(self.reasons)

    def lines(self) -> list[str]:
        """Describe each bracket in a line, and then the other files by folder and reason."""
        lines = []
        for number, bracket in enumerate(self.shots, 1):
            names = _listed([shot.path for shot in bracket])
            stops = _stops(bracket)
            span = max(stops) - min(stops)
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
    series: dict[object, list[ShotFacts]] = defaultdict(list)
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


def group_shots(
    shots: Sequence[ShotFacts], gap: float = DEFAULT_GAP
) -> list[tuple[ShotFacts, ...]]:
    """Return the brackets among one camera's shots, which must be in the order of time.

    Longer brackets are chosen first, so that a single shot beside one does not take its frames.
    `gap` is the longest pause within a bracket, in seconds.
    """
    spans = [
        (start, stop)
        for start in range(len(shots))
        for stop in _possible_ends(shots, start, gap)
        if _is_bracket(shots[start:stop])
    ]
    chosen: list[tuple[int, int]] = []
    taken: set[int] = set()
    for start, stop in sorted(spans, key=lambda span: span[1] - span[0], reverse=True):
        if taken.isdisjoint(range(start, stop)):
            taken.update(range(start, stop))
            chosen.append((start, stop))
    return [tuple(shots[start:stop]) for start, stop in sorted(chosen)]


def _listed(files: Sequence[Path]) -> str:
    """List files of one folder, naming the folder only once."""
    return ", ".join([str(files[0]), *(file.name for file in files[1:])])


def _read_shot(file: Path) -> tuple[object, ShotFacts]:
    """Return a key that identifies the camera, and the shot's EXIF facts."""
    facts, tags = read_metadata(file), read_tags(file)
    exposure = exposure_of(tags)
    if facts.date is None or exposure is None or not exposure.seconds:
        raise HDRToneError("no date or no exposure time in its EXIF")
    start = (facts.date.replace(tzinfo=None) - datetime.min).total_seconds()
    is_metered = (
        tags.get("ExposureMode") == _AUTOMATIC_MODE
        and tags.get("ExposureProgram") != _MANUAL_PROGRAM
    )
    shot = ShotFacts(file, start, exposure, facts.exposure_bias, facts.focal_length, is_metered)
    return (facts.make, facts.model, str(tags.get("BodySerialNumber"))), shot


def _possible_ends(shots: Sequence[ShotFacts], start: int, gap: float) -> Iterator[int]:
    """Yield each stop index up to which the shots from `start` could be one bracket.

    A long pause, another focal length or a repeated exposure ends the search.
    """
    for last in range(start + 1, min(start + _MOST_FRAMES, len(shots))):
        before, shot = shots[last - 1], shots[last]
        if _pause(before, shot) > gap or before.focal_length != shot.focal_length:
            return
        *earlier, stops = _stops(shots[start : last + 1])
        for other, its_stops in zip(shots[start:last], earlier, strict=True):
            # At the end of the shutter's range, frames of one bracket differ only in their bias.
            if abs(stops - its_stops) < _SAME_STOPS and other.bias == shot.bias:
                return
        yield last + 1


def _is_bracket(shots: Sequence[ShotFacts]) -> bool:
    """Return whether the shots follow one rhythm, and their exposures were stepped on purpose."""
    *pauses, longest = sorted(_pause(*pair) for pair in pairwise(shots))
    if pauses and longest > _BURST_PAUSE + 3 * pauses[len(pauses) // 2]:
        return False
    steps = [b - a for a, b in pairwise(sorted(_stops(shots)))]
    if sum(steps) < _LEAST_SPAN:
        return False
    is_pair = len(shots) == 2  # two shots differ by chance too easily, unless they are a burst
    is_burst = longest <= _BURST_PAUSE
    biases = {shot.bias for shot in shots} - {None}
    if len(biases) > 1:  # automatic bracketing gives each frame a bias of its own
        return len(biases) == len(shots) and (is_burst or not is_pair)
    evenness = min(steps) / max(steps)
    if any(shot.is_metered for shot in shots):  # chance seldom makes wide, even steps
        return not is_pair and evenness > 0.75 and min(steps) > _WIDE_STEP
    if is_pair:
        return is_burst and steps[0] > _WIDE_STEP
    return evenness > 0.3


def _pause(before: ShotFacts, after: ShotFacts) -> float:
    """Return the least number of seconds for which the camera was idle between two shots.

    Cameras stamp either the start or the end of a frame, and may follow it with an equally long
    dark frame.
    """
    busy = 2 * max(before.exposure.seconds or 0, after.exposure.seconds or 0)
    return max(after.start - before.start - busy, 0)


def _stops(shots: Sequence[ShotFacts]) -> list[float]:
    return [math.log2(time) for time in times_from_exif([shot.exposure for shot in shots]) or ()]


def _why_single(pause: float, gap: float) -> str:
    """Explain why a shot is in no bracket, given the seconds to its nearest neighbour."""
    if pause <= gap:
        return "its exposure makes no series with its neighbours'"
    if pause < 600:
        return f"a single shot, {math.ceil(pause)} s from the nearest"
    return "a single shot"
