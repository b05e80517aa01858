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


def split_at_numbers(names: Sequence[str]) -> list[list[str]]:
    """Split each name into text and numbers by turns, beginning and ending with text.

    A hyphen before a number usually only separates it, as in img-003. It is a minus sign if it
    follows another separator, as in f.-003, or if another of the names does without it there.
    """
    split = [re.split(r"([0-9]+)", name) for name in names]
    starts = {"".join(parts[:at]) for parts in split for at in range(1, len(parts), 2)}
    for parts in split:
        for at in range(len(parts) - 2, 0, -2):
            start = "".join(parts[:at])
            is_sign = start.endswith((".-", "_-")) or start[:-1] in starts
            if start.endswith("-") and is_sign:
                parts[at - 1], parts[at] = parts[at - 1][:-1], f"-{parts[at]}"
    return split


def pattern_of(files: Sequence[Path]) -> tuple[Path, list[int]] | None:
    """Return the pattern and the numbers of files whose names differ only in their last number."""
    names = split_at_numbers([split_name(file)[0] for file in files])
    if len(files) < 2 or any(len(parts) == 1 for parts in names):
        return None
    forms = {
        (file.parent, "".join(parts[:-2]), parts[-1] + split_name(file)[1])
        for file, parts in zip(files, names, strict=True)
    }
    if len(forms) != 1:
        return None
    ((folder, before, after),), digits = forms, [parts[-2] for parts in names]
    return folder / f"{before}{'#' * min(map(len, digits))}{after}", list(map(int, digits))


def _parts(pattern: Path) -> tuple[str, int, str]:
    match = _PATTERN.fullmatch(pattern.name)
    assert match is not None
    before, hashes, width, after = match.groups()
    return before, len(hashes) if hashes else max(int(width or 1), 1), after
