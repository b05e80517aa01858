"""Read the exposures of a bracket's frames from a table.

A column that could change the exposure is either understood or refused by name. It is never
ignored, because wrong times would give a wrong merge without a warning.
"""

import csv
import re
from collections.abc import Sequence

from napari_hdrtone.batch.times.columns import read_columns
from napari_hdrtone.batch.times.fields import (
    NUMBER,
    QUANTITY,
    UNIT,
    as_float,
    is_surely_time,
    join_quoted_lines,
    normalised,
    seconds,
    separator_of,
)
from napari_hdrtone.batch.times.headings import Column, TimeName
from napari_hdrtone.batch.times.rows import Row, named_rows, unnamed_rows
from napari_hdrtone.core.errors import ArgumentError, warn
from napari_hdrtone.io import Exposure

_LONGEST_SHUTTER = 60  # seconds; a camera's dial goes no further
_SAME_RATIO = 1.12  # a sixth of a stop, because 1/60 is written for 1/64
_LARGEST_SETTING = 1e8

# Headings of settings that change the exposure, but that cannot be allowed for.
_GAIN_OR_FILTER = re.compile(r"gain|filter|\bnd\b")
# Headings of numbers that have no effect on the exposure.
_BOOKKEEPING = re.compile(
    r"#|\b(id|no|nr|n|[xyz])\b|index|number|frame|count|order|seq|date|time|delay|elapsed|interval|"
    r"size|length|width|height|temp|mean|median|dist|pos"
)
_COUNTER_HEADING = re.compile(r"#|index|shot|^n[or]?$")
_UNITS_HEADING = re.compile(r"\bunits?$")
_BRACKET = re.compile(r"[(\[]")

_SETTING_PREFIX = re.compile(r"^(f/?|iso ?)")
# An ISO is a whole number, so the mark in 1,600 or 1.600 is for thousands. But 100.000 is 100.
_ISO_THOUSANDS = re.compile(r"^(\d\d?|\d{3}(?!.000))\W(?=\d{3}$)")


def read_table(text: str, names: Sequence[str], origin: str) -> list[Exposure]:
    """Return the exposures in a table: one for each frame if it names them, else one for each row.

    `names` are the frames' file or layer names, and `origin` is what an error calls the table.
    """
    lines = normalised(text).splitlines()
    try:
        separator = separator_of(lines)
        lines = join_quoted_lines(lines, separator)
    except csv.Error as error:
        raise ArgumentError(f"{origin} is not a table of times ({error}); check it.") from error
    rows_by_frame = named_rows(lines, separator, names, origin)
    named = [row for own in rows_by_frame for row in own]
    if not named and (unnamed := unnamed_rows(lines, separator)):
        return _exposures(lines, separator, unnamed, origin)

    exposures = _exposures(lines, separator, named, origin) if named else []
    by_line = {row.number: exposure for row, exposure in zip(named, exposures, strict=True)}
    return [
        _exposure_of_frame(name, own, by_line, origin)
        for name, own in zip(names, rows_by_frame, strict=True)
    ]


def _exposure_of_frame(
    name: str, rows: list[Row], by_line: dict[int, Exposure], origin: str
) -> Exposure:
    """Return the exposure in a frame's rows. Refuse a frame without rows, or rows that disagree."""
    if not rows:
        raise ArgumentError(
            f"{origin} gives no time for {name}; write a line such as '{name} 1/60', with the "
            "time as one plain number or fraction."
        )
    first, *others = rows
    for row in others:
        if by_line[row.number] != by_line[first.number]:
            raise ArgumentError(
                f"Line {row.number} of {origin} gives {name} a second time, after line "
                f"{first.number}; remove one, or write each name with its folder."
            )
    return by_line[first.number]


def _exposures(lines: list[str], separator: str, rows: list[Row], origin: str) -> list[Exposure]:
    """Return the time of each row, with its aperture and ISO if the table has them."""
    columns, unit = read_columns(lines, separator, rows, origin)
    _attach_units(columns, origin)
    _check_settings_are_numbers(columns, origin)
    columns = [column for column in columns if column.has_numbers]
    is_named = rows[0].match is not None
    if is_named and len(columns) > 1:
        starts_each_line = columns[0].fields[0] == rows[0].fields[0]
        if starts_each_line and _counts_rows(columns[0], rows):
            del columns[0]

    row_names = [f"Line {row.number} of {origin}" for row in rows]
    time_column, *rivals = _time_columns(columns, is_named, origin)
    values = {"seconds": _times(time_column, unit, row_names)}
    has_all_settings = {"f_number", "iso"} <= {column.quantity for column in columns}
    for column in columns:
        if column.quantity and column.is_setting:
            values[column.quantity] = _settings(column, row_names)
        elif column in rivals:
            if any(map(_differ, values["seconds"], _times(column, unit, row_names))):
                raise _column_error(column, origin, f"disagrees with {time_column.heading!r}")
        elif column is not time_column and _may_change_exposure(column, rows, has_all_settings):
            raise _column_error(column, origin, "may change the exposure")
    return [
        Exposure(**{quantity: numbers[index] for quantity, numbers in values.items()})
        for index in range(len(rows))
    ]


def _column_error(column: Column, origin: str, fault: str) -> ArgumentError:
    name = repr(column.heading) if column.heading else f"that begins with {column.fields[0]}"
    return ArgumentError(f"The column {name} of {origin} {fault}; rename or remove it.")


def _attach_units(columns: list[Column], origin: str) -> None:
    """Append a column of units to the numbers on its left or, failing that, on its right."""
    for index, column in enumerate(columns):
        filled = [field for field in column.fields if field]
        has_only_units = all(re.fullmatch(UNIT, field) for field in filled)
        if not (_UNITS_HEADING.search(column.words) or (filled and has_only_units)):
            continue
        neighbours = [columns[at] for at in (index - 1, index + 1) if 0 <= at < len(columns)]
        owner = next((each for each in neighbours if each.may_hold_times), None)
        if owner is None or not has_only_units:
            raise _column_error(column, origin, "holds no unit of time for a column beside it")
        pairs = zip(owner.fields, column.fields, strict=True)
        owner.fields = [number + unit for number, unit in pairs]


def _check_settings_are_numbers(columns: list[Column], origin: str) -> None:
    """Refuse a setting that changes between frames and is given in words, such as "high"."""
    for column in columns:
        affects_exposure = column.is_setting or _GAIN_OR_FILTER.search(column.words)
        if affects_exposure and column.varies and not column.has_numbers:
            raise _column_error(column, origin, "changes, and its values are not numbers")


def _counts_rows(column: Column, rows: list[Row]) -> bool:
    """Return whether a column only numbers the rows, and so rises by one with each line."""
    if column.heading and not _COUNTER_HEADING.search(column.words):
        return False
    if not all(field.isdecimal() for field in column.fields):
        return False
    offsets = {row.number - int(field) for row, field in zip(rows, column.fields, strict=True)}
    return len(offsets) == 1


def _may_change_exposure(column: Column, rows: list[Row], has_all_settings: bool) -> bool:
    """Return whether an unknown column could be a factor on the exposure, such as a lamp's power.

    A table with both aperture and ISO is usually an export of all EXIF tags. Only a gain or a
    filter is suspect there. In any other table, every column is suspect but for bookkeeping.
    """
    if has_all_settings:
        is_suspect = bool(_GAIN_OR_FILTER.search(column.words))
    else:
        is_suspect = not _BOOKKEEPING.search(column.words)
    if column.is_known or not is_suspect:
        return False
    if "-" in "".join(column.fields) or _counts_rows(column, rows):  # a factor is never negative
        return False
    numbers = filter(QUANTITY.fullmatch, column.fields)
    return _differ(*(as_float(re.findall(NUMBER, field)[-1]) for field in numbers))


def _differ(*sizes: float) -> bool:
    """Return whether values differ by more than the rounding of a camera's dial."""
    return max(sizes) > _SAME_RATIO * min(sizes)


def _time_columns(columns: list[Column], is_named: bool, origin: str) -> list[Column]:
    """Return the columns whose headings name the times most surely, or else the only candidate.

    `is_named` says whether the rows name their frames.
    """
    candidates = [column for column in columns if column.may_hold_times]
    headed = {
        column: (column.time_name, column.is_inverse)
        for column in candidates
        if column.time_name is not None
    }
    if headed:
        return [column for column, rank in headed.items() if rank == min(headed.values())]

    # A heading such as "focus (mm)" has a unit that is not one of time.
    candidates = [each for each in candidates if each.unit or not _BRACKET.search(each.heading)]
    if marked := [
        each for each in candidates if each.unit or any(map(is_surely_time, each.fields))
    ]:
        candidates = marked
    if len(candidates) == 1:
        return candidates
    varying = [column for column in candidates if column.varies]
    if is_named and len(varying) == 1:
        warn(f"No heading in {origin} names the times, so the only column that changes is taken.")
        return varying
    found = " or ".join(column.fields[0] for column in candidates) or "in none of the columns"
    raise ArgumentError(
        f"The first time in {origin} could be {found}; give every column a heading, and call "
        "that of the times 'exposure (s)'."
    )


def _times(column: Column, table_unit: str, row_names: list[str]) -> list[float]:
    """Return a column's times in seconds. `table_unit` applies if its heading has no unit."""
    unit = column.unit or table_unit
    all_fields = " ".join(column.fields)
    times = [
        seconds(field, where, unit or "s", among_commas="," in all_fields)
        for field, where in zip(column.fields, row_names, strict=True)
    ]
    # Only a bare number can be a reciprocal. A fraction, or a number with a unit, is a time.
    bare = [index for index, field in enumerate(column.fields) if not is_surely_time(field)]

    # Cameras show a shutter speed of 1/250 as 250.
    is_inverse = column.is_inverse
    is_explicit = unit or is_inverse or "/" in all_fields
    is_speed = column.time_name is TimeName.SHUTTER_SPEED and not is_explicit
    if is_speed and bare and all(times[index] >= 1 for index in bare):
        _announce_inverse(max(times[index] for index in bare), column.heading, row_names[0])
        is_inverse = True
    if is_inverse:
        for index in bare:
            times[index] = 1 / times[index]
    return times


def _announce_inverse(largest: float, heading: str, where: str) -> None:
    """Warn that shutter speeds are read as reciprocals, or refuse them if they could be seconds."""
    speed = f"{largest:g}"
    doubt = f"{where} stands under {heading!r}, where {speed}"
    if largest <= _LONGEST_SHUTTER:
        raise ArgumentError(
            f"{doubt} could mean {speed} s or 1/{speed} s; add (s) or (1/s) to the heading."
        )
    warn(f"{doubt} is read as 1/{speed} s; if it is not, add (s) to the heading.")


def _settings(column: Column, row_names: list[str]) -> list[float]:
    """Return a column's f-numbers or ISOs. A word that never changes, such as "auto", gives 0."""
    values = []
    for field, where in zip(column.fields, row_names, strict=True):
        text = _SETTING_PREFIX.sub("", field)
        if column.quantity == "iso":
            text = _ISO_THOUSANDS.sub(r"\1", text)
        value = as_float(text) if re.fullmatch(NUMBER, text) else 0
        if value > _LARGEST_SETTING or (column.varies and not value):
            raise ArgumentError(f"{where} has {field!r} under {column.heading!r}; write a number.")
        values.append(value)
    return values
