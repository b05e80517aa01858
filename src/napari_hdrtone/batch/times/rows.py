"""Find each frame's row in a table of exposure times: by its name, or else by its order."""

import re
from collections.abc import Sequence
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from napari_hdrtone.batch.times.fields import QUANTITY, TIME, normalised, split
from napari_hdrtone.core.errors import ArgumentError

NAME = "\0"
"""Replaces a frame's name before its line is split, because a name may hold any separator."""

# The edges of a whole name, so that "a.jpg" is not found in "data.jpg" or in "a.jpg.xmp".
_NAME_START = r"(?<![\w.-])"
_NAME_END = r"(?![\w./\\-])"
_ANY_SUFFIX = r"(?:\.[a-z]\w*)?"
_ENDS_IN_FOLDER = re.compile(r"[^\s./\\][/\\]+$")

_FILE_SUFFIX = re.compile(r"\w\.[a-z]")
# After any separators and quotes: a number, an f-number or an ISO.
_STARTS_WITH_NUMBER = re.compile(r"[\s,;|\"']*(f ?/? ?|iso ?)?[-+.,]?\d")
_DECIMAL_COMMA = re.compile(r"0,\d")
_COMMA_BETWEEN_WORDS = re.compile(r"[a-z)\]],[a-z]")


class NameMatch(NamedTuple):
    """How well a line names a frame. The greater tuple is the better match.

    Attributes
    ----------
    length
        The number of characters of the name that were found.
    folders
        How many of the frame's parent folders the line gives too.
    folders_agree
        False if the line puts the name in another folder.
    """

    length: int
    folders: int
    folders_agree: bool


class Row(NamedTuple):
    """A line's number, counted from 1, its fields, and how well it names a frame, if it does."""

    number: int
    fields: list[str]
    match: NameMatch | None = None


def named_rows(
    lines: Sequence[str], separator: str, names: Sequence[str], origin: str
) -> list[list[Row]]:
    """Return, for each frame, the rows that name it. Folders tell equal names apart.

    Parameters
    ----------
    lines, separator
        The table's normalised lines, and what separates their fields.
    names
        The frames' file or layer names.
    origin
        What an error calls the table.
    """
    candidates: list[list[Row]] = [[] for _ in names]
    for number, line in enumerate(lines, 1):
        rows = [_row_naming(name, number, line, separator) for name in names]
        best = max((row.match for row in rows if row and row.match), default=None)
        for own, row in zip(candidates, rows, strict=True):
            if row and row.match == best:
                own.append(row)
    found = [_with_best_folders(own) for own in candidates]

    owners: dict[int, str] = {}
    for name, own in zip(names, found, strict=True):
        for row in own:
            if owners.setdefault(row.number, name) != name:
                raise ArgumentError(
                    f"Line {row.number} of {origin} could mean {owners[row.number]} or {name}; "
                    "write each name with its folder and suffix."
                )
    return found


def _with_best_folders(rows: list[Row]) -> list[Row]:
    """Keep those of one frame's rows whose folders agree best with the frame's own."""

    def agreement(row: Row) -> tuple[int, bool]:
        assert row.match is not None
        return row.match.folders, row.match.folders_agree

    best = max(map(agreement, rows), default=None)
    return [row for row in rows if agreement(row) == best]


def _row_naming(name: str, number: int, line: str, separator: str) -> Row | None:
    """Return the line as a row if it names this frame and has a number, unlike a title."""
    file = PureWindowsPath(normalised(str(Path(name).absolute())))  # splits at both kinds of slash
    mention = _longest_mention(file, line)
    if mention is None:
        return None
    before, folders = _strip_folders(line[: mention.start()], file)
    fields = split(before + NAME + line[mention.end() :], separator)
    is_in_comment = NAME not in "".join(fields)
    if is_in_comment or not any(map(TIME.fullmatch, fields)):
        return None
    if not folders and file.parent.name in fields:  # the folder has a column of its own
        folders = 1
    folders_agree = not _ENDS_IN_FOLDER.search(before)
    return Row(number, fields, NameMatch(len(mention[0]), folders, folders_agree))


def _longest_mention(file: PureWindowsPath, line: str) -> re.Match[str] | None:
    """Find the file's name in a line as a whole word, with or without its suffix."""
    spellings = [file.name]
    if not TIME.fullmatch(file.stem):  # "2" is a time, even if a frame is called 2.jpg
        spellings.append(file.stem)
    alternatives = "|".join(map(re.escape, spellings))
    suffix = "" if file.suffix else _ANY_SUFFIX  # a layer is named without its file's suffix
    mentions = re.finditer(f"{_NAME_START}(?:{alternatives}){suffix}{_NAME_END}", line)
    return max(mentions, key=lambda mention: len(mention[0]), default=None)


def _strip_folders(text: str, file: PureWindowsPath) -> tuple[str, int]:
    """Remove the file's parent folders from the end of `text`. Return the rest and their count."""
    count = 0
    for folder in reversed(file.parent.parts):
        found = re.search(rf"{_NAME_START}{re.escape(folder)}[/\\]+$", text)
        if found is None:
            break
        text = text[: found.start()]
        count += 1
    return text, count


def unnamed_rows(lines: Sequence[str], separator: str) -> list[Row]:
    """Return the rows of a table that names no frames: the lines that begin with a number.

    A line with a file name is skipped, since it must belong to another bracket. If only one line
    is left, it is a list, and each of its fields becomes a row.
    """
    uncommented = [line.partition("#")[0] for line in lines]
    rows = []
    for index, text in enumerate(uncommented):
        if _STARTS_WITH_NUMBER.match(text) and not _FILE_SUFFIX.search(text):
            fields = split(lines[index], separator)
            if any(map(QUANTITY.fullmatch, fields)):
                rows.append(Row(index + 1, fields))
    if len(rows) == 1:
        return [Row(rows[0].number, [field]) for field in rows[0].fields if field]

    # Alone on its line, "0,5" is one number. But if a heading has commas between its words, the
    # comma is the table's separator.
    texts = {row.number: uncommented[row.number - 1].strip() for row in rows}
    has_decimal_commas = (
        any(map(_DECIMAL_COMMA.match, texts.values()))
        and all(map(TIME.fullmatch, texts.values()))
        and not any(map(_COMMA_BETWEEN_WORDS.search, lines))
    )
    if has_decimal_commas:
        return [Row(number, [text]) for number, text in texts.items()]
    return rows
