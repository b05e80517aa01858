"""Split a line into fields, and read a field as a time."""

import math
import re
import unicodedata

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


def plain(text: str) -> str:
    """`text` in one case and one Unicode form, without invisible marks."""
    folded = unicodedata.normalize("NFKC", text).casefold().replace("\N{FRACTION SLASH}", "/")
    return re.sub("[\ufeff\u200b]", "", folded)


def split(line: str, is_list: bool = False) -> list[str]:
    """Split at the first kind of separator present. Elsewhere, a comma is a decimal one."""
    line = re.sub(r"(?<=\d)\s*/\s*(?=\d)", "/", line.split("#")[0].strip(" "))
    line = re.sub(rf"(?<=\d) +(?=({UNIT})\b)", "", line)
    if line.count('"') == 1:  # as cameras mark seconds: 2" and 0"5
        line = re.sub(r'(\d)"(\d*)', r"\1.\g<2>0s", line)
    if re.search(r"[;|]|\t", line.strip()):
        fields = re.split(r"[;|]|\t+", line)
    elif re.search(r"[^\d\s]\s*,|,\D", line) or ("," in line and (is_list or " " not in line)):
        fields = re.split(r',(?=(?:[^"]*"[^"]*")*[^"]*$)', line)
    else:
        fields = line.split()
    return [field.strip().strip("\"':= ") for field in fields]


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
