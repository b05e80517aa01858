"""Split the lines of a table into fields, and read a field as a time."""

import csv
import math
import re
import unicodedata
from collections.abc import Sequence

from napari_hdrtone.core.errors import ArgumentError

_UNITS = {
    r"s|sec(?:ond)?s?": 1.0,
    r"ms|msecs?|millisec(?:ond)?s?": 1e3,
    r"[uμ]s|[uμ]secs?|microsec(?:ond)?s?": 1e6,
    r"ns|nanosec(?:ond)?s?": 1e9,
    r"min(?:ute)?s?": 1 / 60,
}
UNIT = "|".join(_UNITS)
NUMBER = r"(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[-+]?\d+)?"
TIME = re.compile(rf"(?P<above>[-+]?{NUMBER})(?:/(?P<below>{NUMBER}))?(?P<unit>{UNIT})?")
QUANTITY = re.compile(rf"{TIME.pattern}|(?:f/?|iso ?|nd ?|x){NUMBER}|{NUMBER} ?(?:x|db|%)")

SPACES = " "
"""The separator of a table whose columns are parted by any white space."""

_SPELLINGS = str.maketrans(
    {
        "\N{FRACTION SLASH}": "/",
        "\N{DIVISION SLASH}": "/",
        "\N{LATIN SMALL LETTER F WITH HOOK}": "f",
        "\N{ZERO WIDTH NO-BREAK SPACE}": None,
        "\N{ZERO WIDTH SPACE}": None,
    }
)


def plain(text: str) -> str:
    """Return `text` in one case and one Unicode form, without invisible marks."""
    return unicodedata.normalize("NFKC", text).casefold().translate(_SPELLINGS)


def separator_of(lines: Sequence[str], is_list: bool = False) -> str:
    """Return the one separator of a table: that which parts the most lines, or else `SPACES`.

    A comma between digits is a decimal one in a line that has spaces, unless the line `is_list`.
    """

    def parts(line: str, separator: str) -> bool:
        if separator == "," and " " in line and not is_list:
            return len(split(line, ",")) > 1 and bool(re.search(r"[^\d\s]\s*,|,\D", line))
        return len(split(line.strip(), separator)) > 1

    def merit(separator: str) -> tuple[int, int]:
        fields = (field for line in lines for field in split(line, separator))
        numbers = sum(QUANTITY.fullmatch(field) is not None for field in fields)
        return sum(parts(line, separator) for line in lines), numbers

    lines = [_closed_up(line.partition(" # ")[0]) for line in lines]
    merits = {separator: merit(separator) for separator in ";|\t,"}
    best = max(merits, key=merits.__getitem__)
    rows = sum(re.match(r"[^#]*\d", line) is not None for line in lines)
    return best if 2 * merits[best][0] > rows else SPACES


def records(lines: Sequence[str], separator: str) -> list[str]:
    """Join the lines that a quoted field spans. Empty lines take their place, to keep the count."""
    joined: list[str] = []
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    for _ in reader:
        spanned = lines[len(joined) : reader.line_num]
        joined += [" ".join(spanned), *[""] * (len(spanned) - 1)]
    return joined


def split(line: str, separator: str) -> list[str]:
    """Return the fields of a line, up to a comment. Several tabs or spaces count as one."""
    line = _closed_up(line)
    if separator == SPACES:
        line = " ".join(line.split())
    elif separator == "\t":
        line = re.sub(r"\t+", "\t", line)
    fields = []
    for field in next(csv.reader([line], delimiter=separator, skipinitialspace=True), []):
        value, mark, _ = field.partition("#")
        if mark and (not (value := _bare(value)) or QUANTITY.fullmatch(value)):
            return [*fields, value] if value else fields
        fields.append(_bare(field))
    return fields


def _bare(field: str) -> str:
    return field.strip().strip("\"':= ")


def _closed_up(line: str) -> str:
    """Remove the spaces within a value, as in "1 / 60 s", "f / 16" or "ISO 100"."""
    line = re.sub(r"(\d|\bf) */ *(?=\d)", r"\1/", line.strip(" "))
    line = re.sub(r"\b(f|iso|nd) +(?=\d)", r"\1", line)
    line = re.sub(rf"(?<=\d) +(?=({UNIT})\b)", "", line)
    if line.count('"') == 1:  # as cameras mark seconds: 2" and 0"5
        line = re.sub(r'(\d)"(\d*)', r"\1.\g<2>0s", line)
    return line


def per_second(unit: str) -> float:
    """How many of `unit` make a second; NaN if it is no unit of time."""
    return next((count for names, count in _UNITS.items() if re.fullmatch(names, unit)), math.nan)


def is_marked(field: str) -> bool:
    """Whether `field` can only be a time, being a fraction or having a unit."""
    return bool((match := TIME.fullmatch(field)) and (match["below"] or match["unit"]))


def seconds(field: str, where: str, unit: str = "s", among_commas: bool = False) -> float:
    """The time in `field`, which is in `unit` unless it has one of its own."""
    match = TIME.fullmatch(field)
    marks = "[,.]" if among_commas else ","
    if match and re.search(rf"(?<![\d.,])[1-9]\d{{0,2}}{marks}\d{{3}}(?!\d)", field):
        raise ArgumentError(
            f"{where} has {field!r}, which could mark thousands or decimals; write no commas, "
            "and a point only for decimals."
        )
    if match:
        above, below = (float((part or "1").replace(",", ".")) for part in match.group(1, 2))
        time = above / below / per_second(match["unit"] or unit) if below else 0.0
        if 0 < time < math.inf:
            return time
    raise ArgumentError(f"{where} has {field!r} for a time; write seconds, such as 0.25 or 1/4.")
