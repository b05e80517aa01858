"""Split the lines of a table into fields, and read a field as a time.

All patterns in this package are lower case, because they are applied to `normalised` text.
"""

import csv
import math
import re
import unicodedata
from collections.abc import Sequence

from napari_hdrtone.core.errors import ArgumentError

# The spellings of each unit of time, and how many of that unit make a second.
_UNITS = {
    r"s|sec(?:ond)?s?": 1.0,
    r"ms|msecs?|millisec(?:ond)?s?": 1e3,
    r"[uμ]s|[uμ]secs?|microsec(?:ond)?s?": 1e6,
    r"ns|nanosec(?:ond)?s?": 1e9,
    r"min(?:ute)?s?": 1 / 60,
}
UNIT = "|".join(_UNITS)
"""The pattern of any unit of time."""

NUMBER = r"(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[-+]?\d+)?"
"""The pattern of an unsigned number with a decimal point or comma, such as 2, 0,5 or 1e-3."""

TIME = re.compile(rf"(?P<numerator>[-+]?{NUMBER})(?:/(?P<denominator>{NUMBER}))?(?P<unit>{UNIT})?")
"""Anything that could be a time: a number or a fraction, with or without a unit."""

QUANTITY = re.compile(rf"{TIME.pattern}|(?:f/?|iso ?|nd ?|x){NUMBER}|{NUMBER} ?(?:x|db|%)")
"""A time, or a number with another setting's mark, such as f/8, iso100, nd4, 2x or 6db."""


SPACES = " "
"""The separator of a table whose columns are separated by any white space."""

_SEPARATORS = ";|\t,"  # in order of preference
# A comma that cannot be a decimal mark, because it does not stand within a number.
_SEPARATING_COMMA = re.compile(r"[^\d\s]\s*,|,\D")
_DIGIT_BEFORE_COMMENT = re.compile(r"[^#]*\d")

# The spaces within "1 / 60" and "f / 16", within "iso 100", and within "5 ms".
_SPACED_SLASH = re.compile(r"(\d|\bf) */ *(?=\d)")
_SPACE_AFTER_PREFIX = re.compile(r"\b(f|iso|nd) +(?=\d)")
_SPACE_BEFORE_UNIT = re.compile(rf"(?<=\d) +(?=({UNIT})\b)")
# Cameras show 2 s as 2", and 0.5 s as 0"5.
_CAMERA_SECONDS = re.compile(r'(\d)"(\d*)')

# Numbers such as 1,000 and 1.000, which mean a thousand in some countries and one in others.
_COMMA_AT_THOUSANDS = re.compile(r"(?<![\d.,])[1-9]\d{0,2},\d{3}(?!\d)")
_MARK_AT_THOUSANDS = re.compile(r"(?<![\d.,])[1-9]\d{0,2}[,.]\d{3}(?!\d)")


_SPELLINGS = str.maketrans(
    {
        "\N{FRACTION SLASH}": "/",
        "\N{DIVISION SLASH}": "/",
        "\N{LATIN SMALL LETTER F WITH HOOK}": "f",
        "\N{ZERO WIDTH NO-BREAK SPACE}": None,
        "\N{ZERO WIDTH SPACE}": None,
    }
)


def normalised(text: str) -> str:
    """Return `text` in lower case and in one Unicode form, without invisible characters."""
    return unicodedata.normalize("NFKC", text).casefold().translate(_SPELLINGS)


def separator_of(lines: Sequence[str], is_list: bool = False) -> str:
    """Return the separator that splits most of a table's rows, or else `SPACES`.

    In a line that has spaces, a comma between digits is taken as a decimal mark. `is_list` turns
    that rule off, for a heading or a typed list such as "1,2, 4".
    """
    lines = [_without_inner_spaces(line.partition(" # ")[0]) for line in lines]

    def splits(line: str, separator: str) -> bool:
        if separator == "," and " " in line and not is_list:
            return len(split(line, ",")) > 1 and bool(_SEPARATING_COMMA.search(line))
        return len(split(line.strip(), separator)) > 1

    def count_numbers(separator: str) -> int:
        fields = (field for line in lines for field in split(line, separator))
        return sum(QUANTITY.fullmatch(field) is not None for field in fields)

    lines_split = {each: sum(splits(line, each) for line in lines) for each in _SEPARATORS}
    best = max(_SEPARATORS, key=lambda each: (lines_split[each], count_numbers(each)))
    row_count = sum(_DIGIT_BEFORE_COMMENT.match(line) is not None for line in lines)
    return best if lines_split[best] > row_count / 2 else SPACES


def join_quoted_lines(lines: Sequence[str], separator: str) -> list[str]:
    """Join the lines that a quoted field spans. Empty lines are added to keep the numbering."""
    joined: list[str] = []
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    for _ in reader:
        spanned = lines[len(joined) : reader.line_num]
        joined.append(" ".join(spanned))
        joined.extend("" for _ in spanned[1:])
    return joined


def split(line: str, separator: str) -> list[str]:
    """Return the fields of a line, up to a comment. Several tabs or spaces count as one."""
    line = _without_inner_spaces(line)
    if separator == SPACES:
        line = " ".join(line.split())
    elif separator == "\t":
        line = re.sub(r"\t+", "\t", line)
    fields: list[str] = []
    for field in next(csv.reader([line], delimiter=separator, skipinitialspace=True), []):
        # A hash starts a comment at the start of a field or after a number, but not in a name.
        if "#" in field:
            value = _bare(field.partition("#")[0])
            if not value:
                return fields
            if QUANTITY.fullmatch(value):
                return [*fields, value]
        fields.append(_bare(field))
    return fields


def _bare(field: str) -> str:
    """Strip spaces and quotes from a field, and the colon or equals sign of "name: 1/60"."""
    return field.strip().strip("\"':= ")


def _without_inner_spaces(line: str) -> str:
    """Remove the spaces within each value, so that "1 / 60 s" or "iso 100" is one field."""
    line = _SPACED_SLASH.sub(r"\1/", line.strip(" "))
    line = _SPACE_AFTER_PREFIX.sub(r"\1", line)
    line = _SPACE_BEFORE_UNIT.sub("", line)
    if line.count('"') == 1:  # a pair would be quoting a field
        line = _CAMERA_SECONDS.sub(r"\1.\g<2>0s", line)
    return line


def per_second(unit: str) -> float:
    """Return how many of `unit` make a second, or NaN if it is not a unit of time."""
    return next((count for names, count in _UNITS.items() if re.fullmatch(names, unit)), math.nan)


def is_surely_time(field: str) -> bool:
    """Return whether `field` can only be a time, because it is a fraction or has a unit."""
    match = TIME.fullmatch(field)
    return match is not None and bool(match["denominator"] or match["unit"])


def as_float(number: str) -> float:
    """Return the value of a number that has a decimal point or a decimal comma."""
    return float(number.replace(",", "."))


def seconds(field: str, where: str, unit: str = "s", among_commas: bool = False) -> float:
    """Return the time in a field in seconds. Refuse one that is ambiguous or not positive.

    Parameters
    ----------
    field
        Text such as "0.25", "1/4" or "250ms".
    where
        What an error calls the field's position, such as "Line 3 of times.txt".
    unit
        The unit of a field that has none of its own.
    among_commas
        Whether the column has decimal commas, so that a point could mark thousands.
    """
    if match := TIME.fullmatch(field):
        ambiguous = _MARK_AT_THOUSANDS if among_commas else _COMMA_AT_THOUSANDS
        if ambiguous.search(field):
            raise ArgumentError(
                f"{where} has {field!r}, which could mark thousands or decimals; write no commas, "
                "and a point only for decimals."
            )
        denominator = as_float(match["denominator"] or "1")
        if denominator:
            time = as_float(match["numerator"]) / denominator / per_second(match["unit"] or unit)
            if 0 < time < math.inf:
                return time
    raise ArgumentError(f"{where} has {field!r} for a time; write seconds, such as 0.25 or 1/4.")
