"""Tell a render's main picture from its passes, and light from data, by their usual names."""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from napari_hdrtone.io.formats.exr.channels import ChannelGroup

_PICTURE = re.compile(r"combined|beauty|rgba?|composite|(final)?(image|colou?r)|final|main|ci?")
_LIGHT_PASS = re.compile(
    r"ao|(ambient)?occlusion|albedo|diff(use|col|dir|ind)?|spec(ular)?|gloss\w*|trans(mission|col)?"
    r"|reflect\w*|refract\w*|shadows?|emit|emission|sss|subsurface|volume|coat|sheen|(in)?direct"
    r"|env|mist|mask|matte|noisy|denoising|variance|light\w*"
)
_DATA = re.compile(
    r"\w*normals?|\w*positions?|pos|pref|pworld|[nps]w|nn|ng|\w*motion\w*|vectors?|velocity|mv|uvw?"
    r"|st|z?depth|(object|material|instance|prim|render|obj|mat)?ids?|index(ob|ma)?|\w*crypto\w*"
    r"|disparity\w*|tangents?"
)
_DATA_LETTERS = ("n", "p", "z")  # only as a whole name: "key_p" may well be a light
_VIEWS = ("left", "right")


class Rank(NamedTuple):
    """A sort key that puts the likeliest main picture first.

    `likeness` is 0 for a file's plain colour channels, and rises to 4 as a name looks less like
    that of a finished picture.
    """

    is_data: bool
    is_pass: bool
    likeness: int
    is_not_composite: bool


def cryptomattes(headers: Iterable[Mapping[str, object]]) -> set[str]:
    """Return the names of the Cryptomatte layers that the headers declare, as bare letters."""
    return {
        "".join(_words(str(value)))
        for header in headers
        for key, value in header.items()
        if re.fullmatch(r"cryptomatte/\w+/name", key)
    }


def rank(group: ChannelGroup, part: str, is_first_part: bool, mattes: set[str]) -> Rank:
    """Rank a group of channels by its layer's name, or else by its part's.

    The piece of the name after its last dot is the pass. `mattes` comes from `cryptomattes`.
    """
    label = group.layer or part
    *owners, last = [piece for piece in label.split(".") if piece not in _VIEWS] or [""]
    words = [word for word in _words(last) if word not in _VIEWS]
    whole = "".join(words)
    is_light_group = len(words) > 1 and words[0] in ("combined", "beauty", "rgba")
    is_data = (
        "data" in group.roles
        or any(re.sub(r"\d\d$", "", "".join(_words(name))) in mattes for name in (label, last))
        or whole in _DATA_LETTERS
        or (not is_light_group and any(map(_DATA.fullmatch, [whole, *words])))
    )
    is_plain = not group.layer
    if is_plain and is_first_part and (not part or "A" in group.roles):
        return Rank(is_data, False, 0, False)
    is_pass = is_light_group or any(map(_LIGHT_PASS.fullmatch, [whole, *words]))
    if _PICTURE.fullmatch(whole):
        likeness = 1
    elif is_plain:
        likeness = 2
    elif any(map(_PICTURE.fullmatch, words)):
        likeness = 3
    else:
        likeness = 4
    return Rank(is_data, is_pass, likeness, "composite" not in map(str.lower, [*owners, last]))


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", name.lower())
