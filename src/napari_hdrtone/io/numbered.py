"""Names such as shot.####.exr and shot.%04d.exr, which stand for numbered files."""

import itertools
import os
import re
from collections.abc import Sequence
from pathlib import Path

from napari_hdrtone.core.errors import FileError, warn
from napari_hdrtone.io.detection import split_name
from napari_hdrtone.io.guards import reading_errors

# Splits a name at its last placeholder, #### or %04d, into the text before, the hashes, printf's
# width and the text after. A placeholder cannot be followed by a letter or a digit, so "Take #2"
# and "50%dark" have none.
_PATTERN = re.compile(r"(.*)(?:(?<!#)(#+)|%(?:0?(\d))?d)(?![#\da-zA-Z])(.*)", re.DOTALL)
_LISTED_GAPS = 8


def is_pattern(path: Path) -> bool:
    """Return whether a name has a placeholder for a frame number, and is not a real file's."""
    return _PATTERN.fullmatch(path.name) is not None and not os.path.lexists(path)


def frame_path(pattern: Path, number: int) -> Path:
    """Return the path of the frame with this number."""
    before, width, after = _parts(pattern)
    return pattern.with_name(f"{before}{number:0{width}d}{after}")


def existing_frames(pattern: Path) -> dict[int, Path]:
    """Return a pattern's files by frame number, in order. One # matches any number of digits."""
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
    """Return `existing_frames` of a sequence to be read. Refuse an empty one, and warn of gaps."""
    if not (frames := existing_frames(pattern)):
        raise FileError(
            f"{pattern} does not exist, and no numbered file matches it as a pattern; check the "
            "name, and write one # for each digit."
        )
    warn_of_gaps(pattern, list(frames))
    return frames


def first_file(path: Path) -> Path:
    """Return the first frame of a sequence, or any other path as it is."""
    return next(iter(files_of(path)))


def files_of(path: Path) -> list[Path]:
    """Return the frames that a pattern stands for, or just the path if it matches none."""
    frames = existing_frames(path) if is_pattern(path) else {}
    return list(frames.values()) or [path]


def without_number(path: Path) -> Path:
    """Return a name for one file made from a whole sequence: shot.exr for shot.####.exr."""
    if not is_pattern(path):
        return path
    before, _, after = _parts(path)
    stem = before.rstrip("._- ") or path.absolute().parent.name or "shot"
    return path.with_name(stem + after)


def warn_of_gaps(pattern: Path, numbers: Sequence[int]) -> None:
    """Warn if frames are missing between these ascending frame numbers."""
    gaps = [(a + 1, b - 1) for a, b in itertools.pairwise(numbers) if b - a > 1]
    if not gaps:
        return
    count = sum(last - first + 1 for first, last in gaps)
    missing = "1 frame is missing" if count == 1 else f"{count} frames are missing"
    listed = [f"{first}-{last}" if last > first else str(first) for first, last in gaps]
    if len(listed) > _LISTED_GAPS:
        listed[_LISTED_GAPS:] = ["..."]
    warn(
        f"{pattern} has a gap: {missing} ({', '.join(listed)}). The other frames are used in "
        "order, with nothing in between."
    )


def split_at_numbers(names: Sequence[str]) -> list[list[str]]:
    """Split each name into alternating text and numbers, beginning and ending with text.

    A hyphen before a number is usually just a separator, as in img-003. It is taken as a minus sign
    if it follows another separator, as in f.-003, or if another of the names has a number at the
    same point without a hyphen.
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
    folder, before, after = forms.pop()
    digits = [parts[-2] for parts in names]
    placeholder = "#" * min(map(len, digits))
    return folder / f"{before}{placeholder}{after}", list(map(int, digits))


def _parts(pattern: Path) -> tuple[str, int, str]:
    """Return the text before a pattern's placeholder, its number of digits, and the text after."""
    match = _PATTERN.fullmatch(pattern.name)
    assert match is not None
    before, hashes, width, after = match.groups()
    return before, len(hashes) if hashes else max(int(width or 1), 1), after
