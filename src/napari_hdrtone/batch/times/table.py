"""Read a table of exposures. What could change their meaning is understood, or refused by name."""

import csv
import re
from collections.abc import Sequence

from napari_hdrtone.batch.times.columns import SHUTTER_SPEED, Column, read_columns
from napari_hdrtone.batch.times.fields import (
    NUMBER,
    QUANTITY,
    TIME,
    UNIT,
    is_marked,
    plain,
    records,
    seconds,
    separator_of,
)
from napari_hdrtone.batch.times.rows import Row, bare_rows, named_rows
from napari_hdrtone.core.errors import ArgumentError, warn
from napari_hdrtone.io import Exposure

_LONGEST_SHUTTER = 60  # seconds; a camera's dial goes no further
_SAME = 1.12  # the ratio of a sixth of a stop; 1/60 is written for 1/64
_DIMMING = r"gain|filter|\bnd\b"
_BOOKKEEPING = (
    r"#|\b(id|no|nr|n|[xyz])\b|index|number|frame|count|order|seq|date|time|delay|elapsed|interval|"
    r"size|length|width|height|temp|mean|median|dist|pos"
)


def read_table(text: str, names: Sequence[str], origin: str) -> list[Exposure]:
    """The exposures in rows that name the frames, or else in all rows."""
    lines = plain(text).splitlines()
    try:
        separator = separator_of(lines)
        lines = records(lines, separator)
    except csv.Error as error:
        raise ArgumentError(f"{origin} is not a table of times ({error}); check it.") from error
    named = named_rows(lines, separator, names, origin)
    rows = [row for own in named for row in own] or bare_rows(lines, separator)
    exposures = _exposures(lines, separator, rows, origin) if rows else []
    if rows and not any(named):
        return exposures
    by_line = {row.number: exposure for row, exposure in zip(rows, exposures, strict=True)}
    for name, own in zip(names, named, strict=True):
        if rival := next((r for r in own if by_line[r.number] != by_line[own[0].number]), None):
            raise ArgumentError(
                f"Line {rival.number} of {origin} gives {name} a second time, after line "
                f"{own[0].number}; remove one, or write each name with its folder."
            )
        if not own:
            raise ArgumentError(
                f"{origin} gives no time for {name}; write a line such as '{name} 1/60', with the "
                "time as one plain number or fraction."
            )
    return [by_line[own[0].number] for own in named]


def _exposures(lines: list[str], separator: str, rows: list[Row], origin: str) -> list[Exposure]:
    columns, unit = read_columns(lines, separator, rows, origin)
    columns = _with_units(columns, origin)
    for column in columns:
        is_setting = column.quantity in ("f_number", "iso") or re.search(_DIMMING, column.words)
        is_unreadable = bool(is_setting) and column.varies and not _has_numbers(column)
        _refuse_if(is_unreadable, column, origin, "changes, and its values are not numbers")
    columns = list(filter(_has_numbers, columns))
    if rows[0].fit and columns[1:] and columns[0].fields[0] == rows[0].fields[0]:
        columns = columns[_counts_rows(columns[0], rows) :]
    places = [f"Line {row.number} of {origin}" for row in rows]
    timed, *rivals = _time_columns(columns, bool(rows[0].fit), origin)
    values = {"seconds": _times(timed, unit, places)}
    # Beside an aperture and an ISO, as among all of a file's EXIF tags, little else can matter.
    is_complete = {"f_number", "iso"} <= {column.quantity for column in columns}
    harmless = rf"^(?!.*({_DIMMING}))" if is_complete else _BOOKKEEPING
    for column in columns:
        if column.quantity in ("f_number", "iso"):
            values[column.quantity] = _settings(column, places)
        elif column in rivals:
            differs = any(map(_differ, values["seconds"], _times(column, unit, places)))
            _refuse_if(differs, column, origin, f"disagrees with {timed.heading!r}")
        elif not (column is timed or column.is_known or re.search(harmless, column.words)):
            found = [re.findall(NUMBER, f) for f in column.fields if QUANTITY.fullmatch(f)]
            sizes = [float(parts[-1].replace(",", ".")) for parts in found]
            is_factor = not ("-" in "".join(column.fields) or _counts_rows(column, rows))
            _refuse_if(is_factor and _differ(*sizes), column, origin, "may change the exposure")
    return [Exposure(**{key: each[i] for key, each in values.items()}) for i in range(len(rows))]


def _has_numbers(column: Column) -> bool:
    return any(map(QUANTITY.fullmatch, column.fields))


def _counts_rows(column: Column, rows: list[Row]) -> bool:
    pairs = zip(rows, column.fields, strict=True)
    offsets = {row.number - int(field) if field.isdecimal() else None for row, field in pairs}
    is_count = not column.heading or re.search(r"#|index|shot|^n[or]?$", column.words)
    return bool(is_count) and len(offsets) == 1 and None not in offsets


def _differ(*sizes: float) -> bool:
    return max(sizes) > _SAME * min(sizes)


def _refuse_if(is_wrong: bool, column: Column, origin: str, fault: str) -> None:
    if is_wrong:
        name = repr(column.heading) if column.heading else f"that begins with {column.fields[0]}"
        raise ArgumentError(f"The column {name} of {origin} {fault}; head it anew, or remove it.")


def _with_units(columns: list[Column], origin: str) -> list[Column]:
    """A column of units belongs to the one before it; or, if that has no numbers, to the next."""
    for index, column in enumerate(columns):
        has_units = all(re.fullmatch(f"{UNIT}|", field) for field in column.fields)
        if re.search(r"\bunits?$", column.words) or (has_units and any(column.fields)):
            numeric = [i for i, c in enumerate(columns) if any(map(TIME.fullmatch, c.fields))]
            owners = [i for i in numeric if abs(i - index) == 1 and not columns[i].quantity]
            _refuse_if(not (has_units and owners), column, origin, "holds no unit of a time by it")
            owner = columns[owners[0]]
            owner.fields = list(map(str.__add__, owner.fields, column.fields))
    return columns


def _time_columns(columns: list[Column], is_named: bool, origin: str) -> list[Column]:
    """Those whose headings name the times most surely; or else the only one that can hold them."""
    columns = [c for c in columns if any(map(TIME.fullmatch, c.fields)) and not c.quantity]
    if ranks := [(c.rank, c.is_inverse) for c in columns if c.rank is not None]:
        return [column for column in columns if (column.rank, column.is_inverse) == min(ranks)]
    columns = [c for c in columns if c.unit or not re.search(r"[(\[]", c.heading)]
    columns = [c for c in columns if c.unit or any(map(is_marked, c.fields))] or columns
    varying = [column for column in columns if column.varies]
    if is_named and len(varying) == 1 < len(columns):
        warn(f"No heading in {origin} names the times, so the only column that changes is taken.")
        return varying
    if len(columns) != 1:
        found = " or ".join(column.fields[0] for column in columns) or "in none of the columns"
        raise ArgumentError(
            f"The first time in {origin} could be {found}; give every column a heading, and call "
            "that of the times 'exposure (s)'."
        )
    return columns


def _times(column: Column, unit: str, places: list[str]) -> list[float]:
    unit, is_inverse, written = (
        column.unit or unit,
        bool(column.is_inverse),
        " ".join(column.fields),
    )
    pairs = zip(column.fields, places, strict=True)
    times = [(seconds(f, where, unit or "s", "," in written), is_marked(f)) for f, where in pairs]
    bare = [time for time, is_time in times if not is_time]
    # Cameras show a shutter speed of 1/250 as 250.
    is_doubtful = column.rank == SHUTTER_SPEED and not (unit or is_inverse or "/" in written)
    if is_doubtful and min(bare, default=0) >= 1:
        most, is_inverse = f"{max(bare):g}", True
        doubt = f"{places[0]} stands under {column.heading!r}, where {most}"
        if max(bare) <= _LONGEST_SHUTTER:
            raise ArgumentError(f"{doubt} could mean {most} s or 1/{most} s; add (s) or (1/s).")
        warn(f"{doubt} is read as 1/{most} s; if it is not, add (s) to the heading.")
    return [1 / time if is_inverse and not is_time else time for time, is_time in times]


def _settings(column: Column, places: list[str]) -> list[float]:
    values = []
    for field, where in zip(column.fields, places, strict=True):
        text = re.sub(r"^(f/?|iso ?)", "", field)
        if column.quantity == "iso":  # a whole number, so 1,600 has thousands; but 100.000 is 100
            text = re.sub(r"^(\d\d?|\d{3}(?!.000))\W(?=\d{3}$)", r"\1", text)
        values.append(float(text.replace(",", ".")) if re.fullmatch(NUMBER, text) else 0)
        if values[-1] > 1e8 or (column.varies and not values[-1]):
            raise ArgumentError(f"{where} has {field!r} under {column.heading!r}; write a number.")
    return values
