"""A bracket's exposure times: typed as a list, written in a text file, or given by EXIF."""

import codecs
import math
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path, PureWindowsPath

from napari_hdrtone.core.errors import ArgumentError, FileError
from napari_hdrtone.io import Exposure
from napari_hdrtone.io.guards import reading_errors
from napari_hdrtone.io.picture import FilePath, as_path

_LONGEST_FILE = 1 << 20
_NUMBER = r"(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[-+]?\d+)?"
_TIME = re.compile(rf"([-+]?{_NUMBER})(?:/({_NUMBER}))?(ms|s|sec|)")
_HEADING = re.compile(r"(exposure|shutter)[ _]?(time|speed)?|(time|seconds)s?")
_NAME = "\0"  # stands for a frame's name, which may hold any separator


def times_from_exif(exposures: Sequence[Exposure | None]) -> list[float] | None:
    """The times that would give the same light at the bracket's widest aperture and lowest ISO."""
    known = [exposure for exposure in exposures if exposure and exposure.seconds]
    if len(known) < len(exposures):
        return None
    times = [exposure.seconds or 0.0 for exposure in known]
    for name, power in (("f_number", -2), ("iso", 1)):
        values = [getattr(exposure, name) for exposure in known]
        if all(values):
            times = [t * (v / min(values)) ** power for t, v in zip(times, values, strict=True)]
    return times


def resolve_times(given: FilePath, names: Sequence[str]) -> list[float]:
    """One time for each frame, from a list such as "1/60, 1/15" or from a text file."""
    if isinstance(given, str):
        fields = _fields(_plain(given), is_list=True)
        if (
            len(fields) > 1
            and _TIME.fullmatch(fields[0])
            and not given.lower().endswith((".txt", ".csv"))
        ):
            return _in_order([_seconds(field, "times") for field in fields], names, "times")
    path = as_path(given)
    return _from_table(_read_text(path), names, str(path))


def _read_text(path: Path) -> str:
    if not path.is_file():
        raise FileError(
            f"{path} is no file; give a text file of exposure times, or a list such as 1/60,1/15."
        )
    with reading_errors(path), path.open("rb") as file:
        content = file.read(_LONGEST_FILE + 1)
    is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    # Only names can be other than ASCII, and one in a legacy code page is reported as missing.
    text = content.decode("utf-16" if is_wide else "utf-8-sig", "replace")
    if len(content) > _LONGEST_FILE or "\0" in text:
        raise FileError(f"{path} is not a short text file; save the times as UTF-8 text.")
    return text


def _from_table(text: str, names: Sequence[str], origin: str) -> list[float]:
    """Rows of a name and a time, in any order; or bare times in the frames' order."""
    patterns = [_name_pattern(name) for name in names]
    named: dict[int, float] = {}
    bare: list[list[str]] = []
    headings: list[str] = []
    for number, line in enumerate(_plain(text).splitlines(), 1):
        where = f"Line {number} of {origin}"
        found = [(m, i) for i, pattern in enumerate(patterns) if (m := pattern.search(line))]
        if found:
            match, index = max(found, key=lambda pair: len(pair[0][0]))
            fields = _fields(line[: match.start()] + _NAME + line[match.end() :])
            if (field := _time_field(fields, headings)) is None:
                continue  # a title or a comment that mentions the frame
            if named.setdefault(index, time := _seconds(field, where)) != time:
                raise ArgumentError(f"{where} gives {names[index]} a second time; remove one.")
        elif any(map(_HEADING.fullmatch, fields := _fields(line.lstrip("# \t")))):
            headings = fields
        elif (fields := _fields(line)) and any(fields) and _TIME.fullmatch(fields[0]):
            bare.append([where, *filter(None, fields)])
    if not named and bare:
        if len(bare) == 1:
            return _in_order([_seconds(field, bare[0][0]) for field in bare[0][1:]], names, origin)
        if any(fields[0] == "0" and len(fields) == 2 for _, *fields in bare):
            bare = [[where, ".".join(fields)] for where, *fields in bare]  # decimal commas
        for where, *fields in bare:
            if len(fields) > 1:
                raise ArgumentError(
                    f"{where} has several values and names no frame; give one time a line, "
                    "with a decimal point, or a file's name and its time."
                )
        return _in_order([_seconds(field, where) for where, field in bare], names, origin)
    for index, name in enumerate(names):
        if index not in named:
            raise ArgumentError(f"{origin} gives no time for {name}; add a line: {name} 1/60.")
    return [named[index] for index in range(len(names))]


def _plain(text: str) -> str:
    plain = unicodedata.normalize("NFKC", text).casefold().replace("\N{FRACTION SLASH}", "/")
    return re.sub("[\ufeff\u200b]", "", plain)


def _name_pattern(name: str) -> re.Pattern[str]:
    """The name as a whole word, with or without its suffix unless it would then be a number."""
    file = PureWindowsPath(_plain(name))  # splits at both kinds of slash
    forms = [file.name] if _TIME.fullmatch(file.stem) else [file.name, file.stem]
    suffix = "" if file.suffix else r"(?:\.[a-z]\w*)?"  # layers are named without it
    return re.compile(rf"(?<![\w.-])(?:{'|'.join(map(re.escape, forms))}){suffix}(?![\w.-])")


def _fields(line: str, is_list: bool = False) -> list[str]:
    """Split at the first kind of separator present. Elsewhere, a comma is a decimal one."""
    line = re.sub(r"(?<=\d)\s*/\s*(?=\d)", "/", line.split("#")[0].strip())
    line = re.sub(r"(?<=\d) +(?=(ms|s|sec)\b)", "", line)
    if re.search(r"[;|]|\t", line):
        fields = re.split(r"[;|]|\t+", line)
    elif re.search(r"[^\d\s]\s*,|,\D", line) or ("," in line and (is_list or " " not in line)):
        fields = re.split(r',(?=(?:[^"]*"[^"]*")*[^"]*$)', line)
    else:
        fields = line.split()
    return [field.strip().strip("\"':= ") for field in fields]


def _time_field(fields: list[str], headings: list[str]) -> str | None:
    """The column headed as the exposure; else the one after the name, or before a last one."""
    place = next((i for i, field in enumerate(fields) if _NAME in field), None)
    if place is None or not any(map(_TIME.fullmatch, fields)):
        return None
    if len(headings) == len(fields):
        return next(f for f, h in zip(fields, headings, strict=True) if _HEADING.fullmatch(h))
    return next(filter(None, fields[place + 1 :]), fields[place - 1])


def _seconds(field: str, where: str) -> float:
    match = _TIME.fullmatch(field)
    if match and not re.search(r"(?<![\d.])[1-9]\d{0,2},\d{3}(?!\d)", field):  # 1,000 is unclear
        above, below = (float((part or "1").replace(",", ".")) for part in match.group(1, 2))
        seconds = above / below / (1000 if match[3] == "ms" else 1) if below else 0.0
        if 0 < seconds < math.inf:
            return seconds
    raise ArgumentError(f"{where} has {field!r} for a time; write seconds, such as 0.25 or 1/4.")


def _in_order(times: list[float], names: Sequence[str], origin: str) -> list[float]:
    if len(times) != len(names):
        raise ArgumentError(
            f"{origin} has {len(times)} times for {len(names)} frames; give one for each frame."
        )
    return times
