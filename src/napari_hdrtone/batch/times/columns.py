"""Cut a table's rows into columns, and tell from the other lines what each holds."""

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
from napari_hdrtone.batch.times.rows import NAME, Row
from napari_hdrtone.core.errors import ArgumentError

# From the surest name for an exposure time to the least: "time" may well be the time of day.
_TIME_NAMES = (
    r"(exposure|exp|shutter|integration) ?(times?|duration)|exposures?|exp|t ?exp",
    r"shutter( ?speeds?)?|speed|tv",
    r"times?|t|duration|",
)
SHUTTER_SPEED = 1
_OTHER_NAMES = {
    "f_number": r"aperture( ?value)?|f|f ?(stop|number|no)|av",
    "iso": r"iso( ?speed)?( ?ratings?)?|(photographic ?)?sensitivity",
    "stops": r".*(\b(ev|stops)\b|bias|comp(ensation|\b)|\w ?value).*",
}
_INVERSE = r"^(1 ?/|inverse|reciprocal) ?| ?\b(in )?(1/(s|sec|x)|hz|s\^?\W1|per second)$"
# Where only spaces part the columns, these words continue the heading before them.
_SPACED_HEADING = re.compile(
    r"(?:(exposure|exp\.?|shutter|integration|iso|file|image|focal|f) "
    r"(times?|speeds?|bias|value|comp\w*|mode|name|length|stop|number)|\S+)"
    rf"(?: +[(\[][^)\]]*[)\]]| in (?:{UNIT})\b)?"
)
_STATED_UNIT = re.compile(rf"(?:\b(?:in|are) |[(\[]|(?:^|[,;\t#:=]) *)({UNIT}) *(?:$|[)\],;\t.:])")


class Column:
    """`rank` says how surely the heading names times, from 0; `quantity` names anything else."""

    def __init__(self, heading: str, fields: Sequence[str] = ()) -> None:
        self.heading, self.fields, self.varies = heading, fields, len(set(fields)) > 1
        text = re.sub(r"^(?:[\w-]+:)+(?=\w)", "", heading)  # ExifTool's groups
        self.words = " ".join(re.sub(r"[_()\[\].,]|(?<=[a-z])[-/](?=[a-z])", " ", text).split())
        name, self.is_inverse = re.subn(_INVERSE, "", self.words)
        named = [re.fullmatch(rf"(?:{n}) ?(?:in )?(?P<unit>{UNIT})??", name) for n in _TIME_NAMES]
        self.rank = next((rank for rank, match in enumerate(named) if match and text), None)
        unit = next(filter(None, named), re.search(rf" (?P<unit>{UNIT})$", name))
        self.unit = unit["unit"] if unit else None
        mark = "".join({re.sub(r"[/ ]?\d.*", "", field) for field in fields})  # as in f/8
        others = (q for q, n in _OTHER_NAMES.items() for w in (name, mark) if re.fullmatch(n, w))
        self.quantity = next(others, None)
        self.is_known = self.rank is not None or self.quantity is not None


def read_columns(
    lines: Sequence[str], separator: str, rows: list[Row], origin: str
) -> tuple[list[Column], str]:
    """The columns of `rows`, and the unit, if any, that a title or a note states for them all."""
    headings: list[str] = []
    unit, first, last, merit = "", min(rows).number, max(rows).number, (False, False)
    for number, line in enumerate(lines, 1):
        if any(map(TIME.fullmatch, split(line, separator))):
            continue  # a row, of these frames or of others
        line = re.sub(r"(?<=[;|,\t]) *#(?= *([;|,\t]|$))", "no", line)
        text = line.lstrip("# ")
        own_separator = separator_of([text], is_list=True)  # a heading may differ from its rows
        is_parted = own_separator != SPACES
        titles = split(text, separator if separator in text.replace(" ", "") else own_separator)
        if not is_parted:
            titles = [
                match[0].strip("\"':=") for match in _SPACED_HEADING.finditer(line.lstrip("#"))
            ]
        cells = [re.fullmatch(rf"[(\[]?({UNIT}|1/s|hz)[)\]]?", title) for title in titles]
        if number < first and any(cells) and len(titles) == len(headings):
            for index, cell in enumerate(cells):
                if cell and not (own := Column(headings[index]).unit):
                    headings[index] += f" ({cell[1]})"
                elif cell and own and per_second(own) != per_second(cell[1]):
                    raise ArgumentError(f"Line {number} of {origin} has a second unit; remove one.")
            continue
        is_known = any(Column(title).is_known for title in titles)
        fits = bool((is_known or is_parted) and _lined_up(titles, rows))
        if number < first and (fits or is_known) and (fits, is_known) >= merit:
            headings, merit = titles, (fits, is_known)
        if not (fits and titles == headings) and (stated := _STATED_UNIT.search(line)):
            if first < number < last or (unit and per_second(unit) != per_second(stated[1])):
                raise ArgumentError(f"Line {number} of {origin} has a second unit; remove one.")
            unit = stated[1]
    return _lined_up(headings, rows) or _quantities(headings, rows, origin), unit


def _lined_up(headings: list[str], rows: list[Row]) -> list[Column]:
    """Empty unless every row has a field for each heading; the names need not have one."""
    table = []
    for row in rows:
        dated = re.sub(r"(\d+([:/.-])\d+\2\d+)\n(\d+:\d\d)", r"\1 \3", "\n".join(row.fields))
        forms = [row.fields, dated.split("\n"), "\n".join(row.fields).rstrip().split("\n")]
        if all(Column(heading).is_known for heading in headings):
            forms.append([field for field in row.fields if NAME not in field])
        table += [form for form in forms if len(form) == len(headings)][:1]
    return list(map(Column, headings, zip(*table, strict=True))) if len(table) == len(rows) else []


def _quantities(headings: list[str], rows: list[Row], origin: str) -> list[Column]:
    """Without headings that fit, words are remarks, and only numbers and units make columns."""
    table = [[f for f in r.fields if QUANTITY.fullmatch(f) or re.fullmatch(UNIT, f)] for r in rows]
    timed = sorted((c.rank, c.heading) for c in map(Column, headings) if c.rank is not None)
    is_single = len(table[0]) == 1
    for row, own in zip(rows, table, strict=True):
        if len(own) != len(table[0]) or (timed and len(headings) > 1 and not is_single):
            raise ArgumentError(
                f"Line {row.number} of {origin} has other columns than the lines above it; give "
                "all lines the same, part them with commas, and write decimals with a point."
            )
    return [Column(timed[0][1] if timed and is_single else "", f) for f in zip(*table, strict=True)]
