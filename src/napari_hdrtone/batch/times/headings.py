"""Tell from a column's heading what it holds: exposure times, apertures, ISOs or stops."""

import re
from collections.abc import Sequence
from enum import IntEnum

from napari_hdrtone.batch.times.fields import QUANTITY, TIME, UNIT


class TimeName(IntEnum):
    """The kinds of heading that name exposure times, from the surest to the least sure."""

    EXPOSURE = 0
    SHUTTER_SPEED = 1  # "250" under it usually means 1/250 s
    TIME = 2  # it may as well be the time of day


_TIME_NAMES = {
    TimeName.EXPOSURE: (
        r"(exposure|exp|shutter|integration) ?(times?|duration)|exposures?|exp|t ?exp"
    ),
    TimeName.SHUTTER_SPEED: r"shutter( ?speeds?)?|speed|tv",
    TimeName.TIME: r"times?|t|duration|",  # or no name at all, as in "(ms)"
}
_OTHER_NAMES = {
    "f_number": r"aperture( ?value)?|f|f ?(stop|number|no)|av",
    "iso": r"iso( ?speed)?( ?ratings?)?|(photographic ?)?sensitivity",
    "stops": r".*(\b(ev|stops)\b|bias|comp(ensation|\b)|\w ?value).*",
}

_EXIFTOOL_GROUPS = re.compile(r"^(?:[\w-]+:)+(?=\w)")  # as in "exif:exposuretime"
# What separates a heading's words besides spaces. The slash of "1/s" does not.
_WORD_BREAK = re.compile(r"[_()\[\].,]|(?<=[a-z])[-/](?=[a-z])")
# The marks of a reciprocal: before the name as in "1/t", or after it as in "speed (Hz)".
_INVERSE = re.compile(
    r"^(1 ?/|inverse|reciprocal) ?"
    r"| ?\b(in )?(1/(s|sec|x)|hz|s\^?\W1|per second)$"
)
_TRAILING_UNIT = re.compile(rf" (?P<unit>{UNIT})$")
_FROM_NUMBER_ON = re.compile(r"[/ ]?\d.*")  # removing this leaves the "f" of "f/8"


class Column:
    """A column of a table, and what its heading says about it.

    Attributes
    ----------
    words
        The heading as words with single spaces between them.
    time_name
        The way in which the heading names exposure times, or None if it does not.
    unit
        The unit of time in the heading, or None.
    is_inverse
        Whether the heading says that the values are reciprocals of times.
    quantity
        "f_number", "iso" or "stops", if the heading or the prefix of the values names one.
    varies
        Whether the fields differ from one another.
    """

    def __init__(self, heading: str, fields: Sequence[str] = ()) -> None:
        self.heading = heading
        self.fields = fields
        self.varies = len(set(fields)) > 1
        text = _EXIFTOOL_GROUPS.sub("", heading)
        self.words = " ".join(_WORD_BREAK.sub(" ", text).split())
        name = _INVERSE.sub("", self.words)
        self.is_inverse = name != self.words
        self.time_name, self.unit = _time_name_and_unit(name) if text else (None, None)
        self.quantity = _other_quantity(name, fields)

    @property
    def is_known(self) -> bool:
        """Whether the column is named as times, apertures, ISOs or stops."""
        return self.time_name is not None or self.quantity is not None

    @property
    def is_setting(self) -> bool:
        """Whether the column holds apertures or ISOs, which change the exposure."""
        return self.quantity in ("f_number", "iso")

    @property
    def has_numbers(self) -> bool:
        """Whether any field is a number of any kind."""
        return any(map(QUANTITY.fullmatch, self.fields))

    @property
    def may_hold_times(self) -> bool:
        """Whether any field could be a time, and the column is not named as something else."""
        return self.quantity is None and any(map(TIME.fullmatch, self.fields))


def _time_name_and_unit(name: str) -> tuple[TimeName | None, str | None]:
    for kind, pattern in _TIME_NAMES.items():
        # The unit is matched lazily, so that the "s" of "times" is not taken for seconds.
        if match := re.fullmatch(rf"(?:{pattern}) ?(?:in )?(?P<unit>{UNIT})??", name):
            return kind, match["unit"]
    match = _TRAILING_UNIT.search(name)
    return None, match["unit"] if match else None


def _other_quantity(name: str, fields: Sequence[str]) -> str | None:
    prefix = "".join({_FROM_NUMBER_ON.sub("", field) for field in fields})
    for quantity, pattern in _OTHER_NAMES.items():
        if re.fullmatch(pattern, name) or re.fullmatch(pattern, prefix):
            return quantity
    return None
