"""Find a table's headings and its unit, and cut its rows into columns under them."""

import re
from collections.abc import Sequence

from napari_hdrtone.batch.times.fields import (
    QUANTITY,
    SPACES,
    TIME,
    UNIT,
    per_second,
    separator_of,
    split,
)
from napari_hdrtone.batch.times.headings import Column
from napari_hdrtone.batch.times.rows import NAME, Row
from napari_hdrtone.core.errors import ArgumentError

# One heading in a line that has only spaces between its headings.
_SPACED_HEADING = re.compile(
    # a usual pair of words, or else a single word
    r"(?:(exposure|exp\.?|shutter|integration|iso|file|image|focal|f) "
    r"(times?|speeds?|bias|value|comp\w*|mode|name|length|stop|number)|\S+)"
    # and then perhaps a unit, as in "(ms)" or "in ms"
    rf"(?: +[(\[][^)\]]*[)\]]| in (?:{UNIT})\b)?"
)
# A unit that a title or a note states, as in "times are in ms", "(ms)" or "unit: ms".
_STATED_UNIT = re.compile(rf"(?:\b(?:in|are) |[(\[]|(?:^|[,;\t#:=]) *)({UNIT}) *(?:$|[)\],;\t.:])")
# A cell that holds only a unit, as in a second line of headings.
_UNIT_CELL = re.compile(rf"[(\[]?({UNIT}|1/s|hz)[)\]]?")
# A cell that holds only a hash is the heading "number", and not the start of a comment.
_HASH_CELL = re.compile(r"(?<=[;|,\t]) *#(?= *([;|,\t]|$))")
# A date and a time of day in neighbouring fields, once the fields are joined by newlines.
_SPLIT_TIMESTAMP = re.compile(r"(\d+([:/.-])\d+\2\d+)\n(\d+:\d\d)")


def read_columns(
    lines: Sequence[str], separator: str, rows: list[Row], origin: str
) -> tuple[list[Column], str]:
    """Return the columns of `rows`, and the unit that a title or a note states, or "".

    Any line above the rows may hold the headings. The best is one that lines up with the rows and
    has a known name; of equally good ones, the last is taken.

    Parameters
    ----------
    lines, separator
        The table's normalised lines, and what separates their fields.
    rows
        The rows that belong to the frames.
    origin
        What an error calls the table.
    """
    first_row = min(row.number for row in rows)
    last_row = max(row.number for row in rows)
    headings: list[str] = []
    best_merit = (False, False)
    unit = ""
    for number, line in enumerate(lines, 1):
        if any(map(TIME.fullmatch, split(line, separator))):
            continue  # a row, of these frames or of others
        where = f"Line {number} of {origin}"
        is_above = number < first_row
        line = _HASH_CELL.sub("no", line)
        titles, has_separators = _split_headings(line, separator)
        if is_above and len(titles) == len(headings) and any(map(_UNIT_CELL.fullmatch, titles)):
            pairs = zip(headings, titles, strict=True)
            headings = [_with_unit(heading, cell, where) for heading, cell in pairs]
            continue

        is_known = any(Column(title).is_known for title in titles)
        lines_up = (is_known or has_separators) and bool(_columns_under(titles, rows))
        merit = (lines_up, is_known)
        if is_above and any(merit) and merit >= best_merit:
            headings = titles
            best_merit = merit

        is_heading = lines_up and titles == headings  # its units belong to single columns
        if not is_heading and (stated := _STATED_UNIT.search(line)):
            is_between_rows = first_row < number < last_row
            if is_between_rows or (unit and per_second(unit) != per_second(stated[1])):
                raise _second_unit(where)
            unit = stated[1]
    return _columns_under(headings, rows) or _numeric_columns(headings, rows, origin), unit


def _split_headings(line: str, separator: str) -> tuple[list[str], bool]:
    """Return the headings in a line, and whether anything but spaces separates them."""
    text = line.lstrip("# ")
    own_separator = separator_of([text], is_list=True)  # it may differ from that of the rows
    if own_separator == SPACES:
        matches = _SPACED_HEADING.finditer(line.lstrip("#"))
        return [match[0].strip("\"':=") for match in matches], False
    has_rows_separator = separator in text.replace(" ", "")
    return split(text, separator if has_rows_separator else own_separator), True


def _with_unit(heading: str, cell: str, where: str) -> str:
    """Add to a heading the unit in the cell below it, and refuse one that contradicts its own."""
    below = _UNIT_CELL.fullmatch(cell)
    if below is None:
        return heading
    own = Column(heading).unit
    if own is None:
        return f"{heading} ({below[1]})"
    if per_second(own) != per_second(below[1]):
        raise _second_unit(where)
    return heading


def _second_unit(where: str) -> ArgumentError:
    return ArgumentError(f"{where} has a second unit; remove one.")


def _columns_under(headings: list[str], rows: list[Row]) -> list[Column]:
    """Return a column for each heading, or none unless every row has a field for each."""
    table = [_lined_up(row.fields, headings) for row in rows]
    if not all(table):
        return []
    return list(map(Column, headings, zip(*table, strict=True)))


def _lined_up(fields: list[str], headings: list[str]) -> list[str]:
    """Return a row with one field for each heading, or an empty list if it cannot be read so."""
    joined = "\n".join(fields)
    with_whole_timestamps = _SPLIT_TIMESTAMP.sub(r"\1 \3", joined).split("\n")
    without_empty_end = joined.rstrip().split("\n")
    readings = [fields, with_whole_timestamps, without_empty_end]
    if all(Column(heading).is_known for heading in headings):  # so the names have no heading
        readings.append([field for field in fields if NAME not in field])
    return next((reading for reading in readings if len(reading) == len(headings)), [])


def _numeric_columns(headings: list[str], rows: list[Row], origin: str) -> list[Column]:
    """Return the columns of rows that line up with no headings.

    Only numbers and units make columns then, and other words are taken as remarks. A heading for
    times still applies if there is just one column.
    """
    table = [list(filter(_is_number_or_unit, row.fields)) for row in rows]
    width = len(table[0])
    time_headings = [
        (column.time_name, column.heading)
        for column in map(Column, headings)
        if column.time_name is not None
    ]
    is_ambiguous = bool(time_headings) and len(headings) > 1 and width != 1
    for row, fields in zip(rows, table, strict=True):
        if is_ambiguous or len(fields) != width:
            raise ArgumentError(
                f"Line {row.number} of {origin} has other columns than the lines above it; give "
                "every line the same columns, separate them with commas, and write decimals with "
                "a point."
            )
    heading = min(time_headings)[1] if time_headings and width == 1 else ""
    return [Column(heading, fields) for fields in zip(*table, strict=True)]


def _is_number_or_unit(field: str) -> bool:
    return bool(QUANTITY.fullmatch(field) or re.fullmatch(UNIT, field))
