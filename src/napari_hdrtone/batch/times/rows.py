"""Find each frame's row in a table."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

from napari_hdrtone.batch.times.fields import TIME, plain, split
from napari_hdrtone.core.errors import ArgumentError

NAME = "\0"  # stands for a frame's name, which may hold any separator


@dataclass(frozen=True)
class Row:
    """The fields of a line, which is counted from 1."""

    number: int
    fields: tuple[str, ...]


@dataclass(frozen=True)
class _Mention:
    row: Row
    length: int  # of the file's name
    fit: tuple[int, bool]  # the folders that agree, and whether none disagrees


def rows_by_frame(lines: Sequence[str], names: Sequence[str], origin: str) -> list[list[Row]]:
    """For each frame, the rows that name it best. Folders tell equal names apart."""
    frames = [_Frame(name) for name in names]
    mentions: list[list[_Mention]] = [[] for _ in names]
    for number, line in enumerate(lines, 1):
        found = [frame.mention(number, line) for frame in frames]
        longest = max(each.length if each else 0 for each in found)
        for own, each in zip(mentions, found, strict=True):
            if each and each.length == longest:
                own.append(each)
    best = [[m for m in own if m.fit == max(other.fit for other in own)] for own in mentions]

    def is_own(index: int, mention: _Mention) -> bool:
        number = mention.row.number
        rivals = [(m.fit, i) for i, own in enumerate(best) for m in own if m.row.number == number]
        top = max(rivals)[0]
        equals = list(dict.fromkeys(names[i] for fit, i in rivals if fit == top))
        if len(equals) > 1:
            raise ArgumentError(
                f"Line {number} of {origin} could mean {equals[0]} or {equals[1]}; write each "
                "name with its folder and suffix."
            )
        return names[index] in equals

    return [[m.row for m in own if is_own(index, m)] for index, own in enumerate(best)]


def line_without_time(lines: Sequence[str], name: str) -> int | None:
    """The number of the last line that names this frame and has no time, comments aside."""
    frame = _Frame(name)
    numbers = [
        number
        for number, line in enumerate(lines, 1)
        if frame.pattern.search(line.split("#")[0]) and not frame.mention(number, line)
    ]
    return max(numbers, default=None)


class _Frame:
    def __init__(self, name: str) -> None:
        file = PureWindowsPath(plain(str(Path(name).absolute())))  # splits at both kinds of slash
        self.folders = file.parent.parts[::-1]
        # A whole word, with or without its suffix unless it would then be a number.
        forms = [file.name] if TIME.fullmatch(file.stem) else [file.name, file.stem]
        suffix = "" if file.suffix else r"(?:\.[a-z]\w*)?"  # layers are named without it
        either = "|".join(map(re.escape, forms))
        self.pattern = re.compile(rf"(?<![\w.-])(?:{either}){suffix}(?![\w./\\-])")

    def mention(self, number: int, line: str) -> _Mention | None:
        """None also for a title or a comment that names the frame and gives no number."""
        match = max(self.pattern.finditer(line), key=lambda m: len(m[0]), default=None)
        if match is None:
            return None
        before, depth = line[: match.start()], 0
        for folder in self.folders:
            parent = re.search(rf"(?<![\w.-]){re.escape(folder)}[/\\]+$", before)
            if parent is None:
                break
            before, depth = before[: parent.start()], depth + 1
        fields = split(before + NAME + line[match.end() :])
        if not any(NAME in field for field in fields) or not any(map(TIME.fullmatch, fields)):
            return None
        depth = depth or int(any(folder in fields for folder in self.folders[:1]))
        is_elsewhere = re.search(r"[^\s./\\][/\\]+$", before) is not None
        return _Mention(Row(number, tuple(fields)), len(match[0]), (depth, not is_elsewhere))
