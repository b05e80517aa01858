"""Find the rows of a table: by the frames' names, or else by their order."""

import re
from collections.abc import Sequence
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from napari_hdrtone.batch.times.fields import QUANTITY, TIME, plain, split
from napari_hdrtone.core.errors import ArgumentError

NAME = "\0"  # stands for a frame's name, which may hold any separator


class Row(NamedTuple):
    number: int  # of the line, from 1
    fields: list[str]
    fit: tuple[int, ...] = ()  # the name's length, the folders that agree, whether none disagrees


def named_rows(
    lines: Sequence[str], separator: str, names: Sequence[str], origin: str
) -> list[list[Row]]:
    """For each frame, the rows that name it best. Folders tell equal names apart."""
    found: list[list[Row]] = [[] for _ in names]
    for number, line in enumerate(lines, 1):
        rows = [_mention(name, number, line, separator) for name in names]
        best = max((row.fit for row in rows if row), default=None)
        for own, row in zip(found, rows, strict=True):
            own += [row] if row and row.fit == best else []
    found = [[row for row in own if row.fit[1:] == max(r.fit[1:] for r in own)] for own in found]
    owners: dict[int, str] = {}
    for name, own in zip(names, found, strict=True):
        for row in own:
            if owners.setdefault(row.number, name) != name:
                raise ArgumentError(
                    f"Line {row.number} of {origin} could mean {owners[row.number]} or {name}; "
                    "write each name with its folder and suffix."
                )
    return found


def bare_rows(lines: Sequence[str], separator: str) -> list[Row]:
    """Those that begin with a number, and name no file: that would be another bracket's."""
    starts = r"(?!.*\w\.[a-z])[\s,;|\"']*(f ?/? ?|iso ?)?[-+.,]?\d"
    rows = [
        Row(n, split(s, separator))
        for n, s in enumerate(lines, 1)
        if re.match(starts, s.split("#")[0])
    ]
    rows = [row for row in rows if any(map(QUANTITY.fullmatch, row.fields))]
    if len(rows) == 1:
        return [Row(rows[0].number, [field]) for field in rows[0].fields if field]
    # Alone in its line, 0,5 has a decimal comma; unless a heading is parted by commas too.
    whole = [Row(row.number, [lines[row.number - 1].split("#")[0].strip()]) for row in rows]
    is_decimal = any(re.match(r"0,\d", row.fields[0]) for row in whole)
    is_decimal &= all(TIME.fullmatch(row.fields[0]) for row in whole)
    return whole if is_decimal and not re.search(r"[a-z)\]],[a-z]", "\n".join(lines)) else rows


def _mention(name: str, number: int, line: str, separator: str) -> Row | None:
    """None also for a title or a comment that names the frame and gives no number."""
    file = PureWindowsPath(plain(str(Path(name).absolute())))  # splits at both kinds of slash
    # A whole word, with or without its suffix unless it would then be a number.
    forms = "|".join(map(re.escape, [file.name, *[file.stem] * (not TIME.fullmatch(file.stem))]))
    suffix = "" if file.suffix else r"(?:\.[a-z]\w*)?"  # layers are named without it
    matches = re.finditer(rf"(?<![\w.-])(?:{forms}){suffix}(?![\w./\\-])", line)
    if (match := max(matches, key=lambda each: len(each[0]), default=None)) is None:
        return None
    before, depth = line[: match.start()], 0
    for folder in reversed(file.parent.parts):
        if (parent := re.search(rf"(?<![\w.-]){re.escape(folder)}[/\\]+$", before)) is None:
            break
        before, depth = before[: parent.start()], depth + 1
    fields = split(before + NAME + line[match.end() :], separator)
    if NAME not in "".join(fields) or not any(map(TIME.fullmatch, fields)):
        return None
    is_elsewhere = re.search(r"[^\s./\\][/\\]+$", before)
    return Row(
        number, fields, (len(match[0]), depth or file.parent.name in fields, not is_elsewhere)
    )
