"""Read a table of exposures: choose the column of times, or say why that cannot be done."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from napari_hdrtone.batch.times.fields import TIME, check_count, is_marked, plain, seconds, split
from napari_hdrtone.batch.times.headings import Heading, read_headings, stated_unit
from napari_hdrtone.batch.times.rows import NAME, Row, line_without_time, rows_by_frame
from napari_hdrtone.core.errors import ArgumentError, warn
from napari_hdrtone.io import Exposure

_LONGEST_SHUTTER = 60  # seconds; a camera's dial goes no further
_ROUNDING = 0.1  # 1/60 is written for 1/64
_CLOCK = re.compile(r"\d+([:/.-])\d+\1\d+.*|\d+:\d\d.*")
_SETTING = re.compile(r"(?:f/?|iso ?)?(\d+(?:[.,]\d+)?)")


@dataclass(frozen=True)
class _Column:
    heading: Heading
    fields: list[str]


def read_table(text: str, names: Sequence[str], origin: str) -> list[Exposure]:
    """Each frame's exposure, from rows that name the frames or stand in the frames' order."""
    lines = plain(text).splitlines()
    named = rows_by_frame(lines, names, origin)
    if not any(named):
        return _from_bare_rows(lines, names, origin)
    rows = [row for own in named for row in own]
    exposures = dict(zip(rows, _Table(lines, rows, origin).exposures(), strict=True))
    for name, own in zip(names, named, strict=True):
        for row in own:
            if exposures[row] != exposures[own[0]]:
                raise ArgumentError(
                    f"Line {row.number} of {origin} gives {name} a second time, after line "
                    f"{own[0].number}; remove one, or write each name with its folder."
                )
    for name, own in zip(names, named, strict=True):
        if not own:
            raise _no_time(name, lines, origin)
    return [exposures[own[0]] for own in named]


def _no_time(name: str, lines: Sequence[str], origin: str) -> ArgumentError:
    if number := line_without_time(lines, name):
        return ArgumentError(
            f"Line {number} of {origin} gives no time for {name}; write seconds, such as 1/60."
        )
    return ArgumentError(f"{origin} gives no time for {name}; add a line: {name} 1/60.")


def _from_bare_rows(lines: list[str], names: Sequence[str], origin: str) -> list[Exposure]:
    rows = [Row(number, tuple(split(line))) for number, line in enumerate(lines, 1)]
    rows = [row for row in rows if _is_bare(row.fields)]
    if not rows:
        raise _no_time(names[0], lines, origin)
    headings = _Table(lines, rows, origin).headings
    values = [replace(row, fields=tuple(filter(None, row.fields))) for row in rows]
    if len(rows) == 1:
        rows = [replace(rows[0], fields=(field,)) for field in values[0].fields]
    elif len(headings) < 2:
        rows = values
        if any(row.fields[0] == "0" and len(row.fields) == 2 for row in rows):
            rows = [replace(row, fields=(",".join(row.fields),)) for row in rows]  # decimal commas
        for row in rows:
            if sum(TIME.fullmatch(field) is not None for field in row.fields) > 1:
                raise ArgumentError(
                    f"Line {row.number} of {origin} has several values and names no frame; give "
                    "one time a line, with a decimal point, or head the columns."
                )
    exposures = _Table(lines, rows, origin).exposures()
    check_count(len(exposures), names, origin)
    return exposures


def _is_bare(fields: Sequence[str]) -> bool:
    """Numbers, and no file's name: a row about another file says nothing of these frames."""
    filled = [field for field in fields if field]
    if not any(map(TIME.fullmatch, filled)) or any(re.search(r"\w\.[a-z]", f) for f in filled):
        return False
    return any(kind.fullmatch(filled[0]) for kind in (TIME, _CLOCK, _SETTING))


class _Table:
    """The `rows` that matter, with the headings and the unit that stand above them."""

    def __init__(self, lines: Sequence[str], rows: Sequence[Row], origin: str) -> None:
        self.rows, self.origin = rows, origin
        self.headings: list[Heading] = []
        self.unit: str | None = None
        for line in lines[: min(row.number for row in rows) - 1]:
            if any(map(TIME.fullmatch, split(line))):
                continue
            headings = read_headings(line)
            is_units = all(
                not each.text or each.text.strip("([])") == each.unit for each in headings
            )
            if self.headings and is_units:
                headings = []
            if len(headings) != len(rows[0].fields):
                self.unit = stated_unit(line) or self.unit
            self.headings = headings or self.headings

    def exposures(self) -> list[Exposure]:
        columns = self._headed_columns()
        times = self._headed_times(columns) or self._times(self._only_candidate(columns))
        exposures = [Exposure(time) for time in times]
        for column in columns:
            matches = [_SETTING.fullmatch(field) for field in column.fields]
            values = [float(match[1].replace(",", ".")) for match in matches if match]
            if column.heading.setting and len(values) == len(times):
                pairs = zip(exposures, values, strict=True)
                exposures = [replace(e, **{column.heading.setting: value}) for e, value in pairs]
        return exposures

    def _headed_columns(self) -> list[_Column]:
        """Empty unless every row lines up with the headings; the names need not have one."""
        lined_up = []
        for row in self.rows:
            joined = re.sub(r"(\d+([:/.-])\d+\2\d+)\n(\d+:\d\d)", r"\1 \3", "\n".join(row.fields))
            forms: list[Sequence[str]] = [row.fields, joined.split("\n")]
            if all(each.doubt is not None or each.is_other_quantity for each in self.headings):
                forms.append([field for field in row.fields if NAME not in field])
            lined_up += [form for form in forms if len(form) == len(self.headings)][:1]
        if not self.headings or len(lined_up) < len(self.rows):
            return []
        columns = zip(self.headings, zip(*lined_up, strict=True), strict=True)
        return [_Column(heading, list(fields)) for heading, fields in columns]

    def _headed_times(self, columns: list[_Column]) -> list[float] | None:
        def rank(column: _Column) -> tuple[int, bool]:
            return column.heading.doubt or 0, column.heading.is_inverse

        timed = [
            column
            for column in columns
            if column.heading.doubt is not None and any(map(TIME.fullmatch, column.fields))
        ]
        if not timed:
            return None
        first, *rivals = (column for column in timed if rank(column) == min(map(rank, timed)))
        times = self._times(first)
        for rival in rivals:
            if any(
                abs(a / b - 1) > _ROUNDING for a, b in zip(times, self._times(rival), strict=True)
            ):
                raise ArgumentError(
                    f"The columns {first.heading.text!r} and {rival.heading.text!r} of "
                    f"{self.origin} disagree about the times; remove or rename one."
                )
        return times

    def _only_candidate(self, headed: list[_Column]) -> _Column:
        """The one column that can hold times, where the headings do not point to it."""
        if headed:
            numeric = [c for c in headed if any(map(TIME.fullmatch, c.fields))]
            candidates = [c for c in numeric if not c.heading.is_other_quantity]
        else:
            titles = [each for each in self.headings if each.doubt is not None]
            heading = min(titles, key=lambda each: each.doubt or 0, default=Heading(""))
            candidates = [_Column(heading, fields) for fields in self._numbers()]
            if len(candidates) > 1 and titles and len(self.headings) > 1:
                raise ArgumentError(
                    f"Line {self.rows[0].number} of {self.origin} has {len(self.rows[0].fields)} "
                    f"values under {len(self.headings)} headings; part the columns with commas, "
                    "and write decimals with a point."
                )
        marked = [column for column in candidates if any(map(is_marked, column.fields))]
        candidates = marked or candidates
        if len(candidates) == 1:
            return candidates[0]
        varying = [column for column in candidates if len(set(column.fields)) > 1]
        if len(varying) == 1:
            warn(
                f"No heading in {self.origin} names the times, so they are taken from the only "
                f"column that changes, which begins with {varying[0].fields[0]}."
            )
            return varying[0]
        if not candidates:
            titles_found = ", ".join(repr(each.text) for each in self.headings)
            raise ArgumentError(
                f"None of the columns of {self.origin} ({titles_found}) holds exposure times; "
                "add one with the heading 'exposure (s)'."
            )
        choices = " or ".join(column.fields[0] for column in varying or candidates)
        raise ArgumentError(
            f"In line {self.rows[0].number} of {self.origin} the time could be {choices}; give "
            "every column a heading, and call that of the times 'exposure (s)'."
        )

    def _numbers(self) -> list[list[str]]:
        """The columns of numbers, but for a count of the rows before the names."""
        numbers = [[field for field in row.fields if TIME.fullmatch(field)] for row in self.rows]
        for row, own in zip(self.rows, numbers, strict=True):
            if len(own) != len(numbers[0]):
                raise ArgumentError(
                    f"Lines {self.rows[0].number} and {row.number} of {self.origin} have "
                    f"{len(numbers[0])} and {len(own)} numbers; give every line the same columns, "
                    "and write decimals with a point."
                )
        columns = [list(column) for column in zip(*numbers, strict=True)]
        pairs = zip(self.rows, columns[0], strict=True)
        offsets = {row.number - int(field) if field.isdecimal() else None for row, field in pairs}
        is_count = len(columns) > 1 and len(offsets) == 1 and None not in offsets
        return columns[1:] if is_count and self.rows[0].fields[0] == columns[0][0] else columns

    def _times(self, column: _Column) -> list[float]:
        heading, unit = column.heading, column.heading.unit or self.unit
        places = [f"Line {row.number} of {self.origin}" for row in self.rows]
        times = [
            seconds(f, where, unit or "s") for f, where in zip(column.fields, places, strict=True)
        ]
        if any("," in field for field in column.fields):
            for field, where in zip(column.fields, places, strict=True):
                if re.match(r"[1-9]\d{0,2}\.\d{3}(?!\d)", field):
                    raise ArgumentError(
                        f"{where} has {field!r} among decimal commas, so its point could mark "
                        "thousands; leave it out, or make it a comma."
                    )
        marked = [is_marked(field) for field in column.fields]
        if heading.is_inverse:  # 1/250 is a time, whatever stands above it
            return [
                time if is_time else 1 / time for time, is_time in zip(times, marked, strict=True)
            ]
        bare = [time for time, is_time in zip(times, marked, strict=True) if not is_time]
        has_fraction = any("/" in field for field in column.fields)
        if not heading.may_be_inverse or unit or has_fraction or min(bare, default=0) < 1:
            return times
        example = f"{max(bare):g} under {heading.text!r} in {self.origin}"
        if max(bare) <= _LONGEST_SHUTTER:
            raise ArgumentError(
                f"The {example} could mean {max(bare):g} s or 1/{max(bare):g} s; add (s) or (1/s) "
                "to the heading."
            )
        warn(f"The {example} is read as 1/{max(bare):g} s; if it is not, add (s) to the heading.")
        return self._times(replace(column, heading=replace(heading, is_inverse=True)))
