"""Names such as shot.####.exr and shot.%04d.exr, which stand for numbered files."""

import itertools
import os
import re
from collections.abc import Sequence
from pathlib import Path

from napari_hdrtone.core.errors import FileError, warn
from napari_hdrtone.io.detection import split_name
from napari_hdrtone.io.guards import reading_errors

# The last such place counts. "Take #2" and "50%dark" have none.
_PATTERN = re.compile(r"(.*)(?:(?<!#)(#+)|%(?:0?(\d))?d)(?![#\da-zA-Z])(.*)", re.DOTALL)
_NUMBERED = re.compile(r"(.*?)([0-9]+)([^0-9]*)", re.DOTALL)
_LISTED_GAPS = 8


def is_pattern(path: Path) -> bool:
    """Whether the name has a place for a number, and is not that of a file."""
    return _PATTERN.fullmatch(path.name) is not None and not os.path.lexists(path)


def frame_path(pattern: Path, number: int) -> Path:
    before, width, after = _parts(pattern)
    return pattern.with_name(f"{before}{number:0{width}d}{after}")


def existing_frames(pattern: Path) -> dict[int, Path]:
    """The files by their numbers, in order. A single # takes any number of digits."""
    before, width, after = _parts(pattern)
    form = re.compile(f"{re.escape(before)}(-?[0-9]+){re.escape(after)}")
    with reading_errors(pattern):
        matches = (form.fullmatch(entry.name) for entry in sorted(pattern.parent.iterdir()))
        found = {
            int(match[1]): pattern.with_name(match[0])
            for match in matches
            if match and (width == 1 or match[1] == f"{int(match[1]):0{width}d}")
        }
    return dict(sorted(found.items()))


def find_frames(pattern: Path) -> dict[int, Path]:
    """The same for a sequence that is to be read: it must exist, and its gaps are announced."""
    if not (frames := existing_frames(pattern)):
        raise FileError(
            f"{pattern} does not exist, nor any file with a frame number in that place; check the "
            "name, and write one # for each digit."
        )
    warn_of_gaps(pattern, list(frames))
    return frames


def first_file(path: Path) -> Path:
    """The first frame of a sequence; any other path as it is."""
    return next(iter(files_of(path)))


def files_of(path: Path) -> list[Path]:
    """The frames that a pattern stands for. Any other path, or one without frames, is itself."""
    return (is_pattern(path) and list(existing_frames(path).values())) or [path]


def without_number(path: Path) -> Path:
    """A name for one file that is made of a sequence: shot.exr for shot.####.exr."""
    if not is_pattern(path):
        return path
    before, _, after = _parts(path)
    return path.with_name((before.rstrip("._- ") or path.absolute().parent.name or "shot") + after)


def warn_of_gaps(pattern: Path, numbers: Sequence[int]) -> None:
    gaps = [(a + 1, b - 1) for a, b in itertools.pairwise(numbers) if b - a > 1]
    if count := sum(last - first + 1 for first, last in gaps):
        listed = [f"{first}-{last}" if last > first else str(first) for first, last in gaps]
        more = ", ..." * (len(gaps) > _LISTED_GAPS)
        warn(
            f"{pattern} has a gap: {count} {'frame is' if count == 1 else 'frames are'} missing "
            f"({', '.join(listed[:_LISTED_GAPS])}{more}), and the others follow one another."
        )


def pattern_of(files: Sequence[Path]) -> tuple[Path, list[int]] | None:
    """The pattern and the numbers of several files whose names differ only in their last number."""
    matches = [_NUMBERED.fullmatch(split_name(file)[0]) for file in files]
    found = [(file, match) for file, match in zip(files, matches, strict=True) if match]
    forms = {(file.parent, match[1], match[3] + split_name(file)[1]) for file, match in found}
    if len(forms) != 1 or not 1 < len(found) == len(files):
        return None
    ((folder, before, after),), digits = forms, [match[2] for _, match in found]
    return folder / f"{before}{'#' * min(map(len, digits))}{after}", list(map(int, digits))


def _parts(pattern: Path) -> tuple[str, int, str]:
    match = _PATTERN.fullmatch(pattern.name)
    assert match is not None
    before, hashes, width, after = match.groups()
    return before, len(hashes) if hashes else max(int(width or 1), 1), after
