"""What the headings of a table say about its columns."""

import re
from dataclasses import dataclass

from napari_hdrtone.batch.times.fields import UNIT, split

# From the surest name for an exposure time to the least: "time" may well be the time of day.
_TIME_NAMES = (
    r"(exposure|exp|shutter|integration) ?(times?|duration)|exposures?|exp|t ?exp",
    r"shutter( ?speeds?)?|speed|tv",
    r"times?|t|duration|",
)
_SPEED = 1
_SETTINGS = {"f_number": r"aperture|f|f ?(stop|number|no)|av", "iso": r"iso( ?speed)?( ?ratings)?"}
_STOPS = r"\b(ev|stops|bias|comp\w*)\b"
_RATE = r"1/(?:s|sec|x)|hz|s\^?[-\N{MINUS SIGN}]1|per second"
# Where only spaces part the columns, these words continue the heading before them.
_SECOND_WORDS = re.compile(
    r"(?:(exposure|exp\.?|shutter|integration|iso|file|image|focal|f) "
    r"(times?|speeds?|bias|value|comp\w*|mode|name|length|stop|number)|\S+)"
    rf"(?: +[(\[][^)\]]*[)\]]| in (?:{UNIT})\b)?"
)


@dataclass(frozen=True)
class Heading:
    """A column's title. `doubt` ranks the titles of times from 0, and is None for the others."""

    text: str
    doubt: int | None = None
    unit: str | None = None
    is_inverse: bool = False
    setting: str | None = None  # a field of `Exposure`

    @property
    def is_other_quantity(self) -> bool:
        return self.setting is not None or re.search(_STOPS, self.text) is not None

    @property
    def may_be_inverse(self) -> bool:
        """Cameras show a shutter speed of 1/250 as 250."""
        return self.doubt == _SPEED and self.unit is None and not self.is_inverse


def read_headings(line: str) -> list[Heading]:
    """The headings in `line`, or none unless one of them names a time or a camera's setting."""
    line = line.lstrip("# ")
    titles = split(line, is_list=True)
    if not re.search(r"[;|,\t]", line.strip()):
        titles = [match[0].strip("\"':=") for match in _SECOND_WORDS.finditer(line)]
    headings = [_heading(title) for title in titles]
    return (
        headings
        if any(each.doubt is not None or each.is_other_quantity for each in headings)
        else []
    )


def stated_unit(line: str) -> str | None:
    """The unit in a title such as "Times in ms", or in a row of units under the headings."""
    match = re.search(rf"(?:\bin |[(\[]|(?:^|[,;\t#:]) *)({UNIT}) *(?:$|[)\],;\t.:])", line)
    return match[1] if match else None


def _heading(text: str) -> Heading:
    words = " ".join(re.sub(r"[_()\[\].,]|(?<=[a-z])[-/](?=[a-z])", " ", text).split())
    name, inverse = re.subn(rf"^(?:1 ?/|inverse|reciprocal) ?|\b(?:in )?(?:{_RATE})$", "", words)
    for doubt, names in enumerate(_TIME_NAMES):
        match = re.fullmatch(rf"(?:{names}) ?(?:in )?(?P<unit>{UNIT})??", name.strip())
        if match and words:
            return Heading(text, doubt, match["unit"], bool(inverse))
    settings = (setting for setting, names in _SETTINGS.items() if re.fullmatch(names, words))
    return Heading(text, setting=next(settings, None))
