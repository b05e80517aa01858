"""Keep a FITS header true when rows are reversed or axes left out.

The coordinate cards are those of Greisen and Calabretta (2002), with the SIP polynomials and the
plate solutions of the Digitized Sky Survey.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

Cards: TypeAlias = dict[str, Any]

RECIPE_CARD = "HDRTONE"
ENCODING_CARD = "HDRTENC"
FLIPPED_CARD = "HDRTFLIP"
"""True in a header whose rows were reversed on reading."""

STORAGE = re.compile(r"BSCALE|BZERO|BLANK|CHECKSUM|DATASUM|(CPDIS|CPERR|CQDIS|DP|DQ)\d.*|D2IM.*")
"""Cards about the stored numbers, and about distortion tables in other extensions."""

_OF_ONE_AXIS = "CTYPE|CUNIT|CRVAL|CDELT|CRPIX|CROTA|CNAME|CRDER|CSYER"
_NUMBERED = re.compile(
    rf"({_OF_ONE_AXIS}|NAXIS)(?P<i>\d)[A-Z]?|(CD|PC)(?P<j>\d)_(?P<k>\d)[A-Z]?|(PV|PS)(?P<l>\d)_\w+"
)
_COORDINATES = re.compile(
    rf"({_OF_ONE_AXIS})\d[A-Z]?|(CD|PC|PV|PS)\d+_\d+[A-Z]?|(CD|PC)\d{{6}}|[AB]P?_(\d+_\d+|ORDER)"
    r"|(WCSAXES|WCSNAME|LONPOLE|LATPOLE|RADESYS|EQUINOX|RESTFRQ|RESTWAV|SPECSYS)[A-Z]?"
    r"|RADECSYS|EPOCH|RESTFREQ|VELREF|PLT(RA|DEC)\w+|PPO\d|AMD[XY]\d+|CNPIX\d|[XY]PIXELSZ"
)


def coordinate_cards(cards: Mapping[str, Any]) -> Cards:
    """The cards that make up the world coordinate systems."""
    return {key: value for key, value in cards.items() if _COORDINATES.fullmatch(key)}


def flip_rows(cards: Mapping[str, Any], height: int) -> Cards:
    """The header of the same image with its rows in reverse order."""
    numbers = {key: value for key, value in cards.items() if type(value) in (int, float)}
    flipped = dict(cards)
    # A letter after a card's name marks an alternative system.
    matches = (re.fullmatch(r"(?:CTYPE|CRPIX|CDELT|CRVAL|CD2_)2([A-Z]?)", key) for key in cards)
    for system in {match[1] for match in matches if match}:
        flipped[f"CRPIX2{system}"] = height + 1 - numbers.get(f"CRPIX2{system}", 0.0)
        column = [key for key in numbers if re.fullmatch(rf"(CD|PC)(\d+_2|00\d002){system}", key)]
        flipped |= {key: -numbers[key] for key in column}
        if any(re.fullmatch(rf"PC(\d+_\d+|\d{{6}}){system}", key) for key in numbers):
            if not {f"PC2_2{system}", f"PC002002{system}"} & numbers.keys():
                flipped[f"PC2_2{system}"] = -1.0
        elif not any(re.fullmatch(rf"CD(\d+_\d+|\d{{6}}){system}", key) for key in numbers):
            flipped[f"CDELT2{system}"] = -numbers.get(f"CDELT2{system}", 1.0)
    for key, value in numbers.items():
        if term := re.fullmatch(r"([AB])P?_\d+_(\d+)", key):  # SIP: B is itself a shift in y
            flipped[key] = value * (-1) ** (int(term[2]) + (term[1] == "B"))
    if numbers.keys() >= {"CNPIX2", "YPIXELSZ"}:
        flipped |= {"CNPIX2": -height - numbers["CNPIX2"], "YPIXELSZ": -numbers["YPIXELSZ"]}
    if "LTM2_2" in numbers:  # IRAF's way back to the detector's pixels
        flipped |= {"LTM2_2": -numbers["LTM2_2"], "LTV2": height + 1 - numbers.get("LTV2", 0.0)}
    return flipped


def select_axes(cards: Mapping[str, Any], axes: Sequence[int]) -> Cards:
    """The header in which the FITS `axes` are numbered 1, 2, ... and no others are described."""
    selected = {}
    for key, value in cards.items():
        match = _NUMBERED.fullmatch(key)
        places = [match.start(group) for group in "ijkl" if match[group]] if match else []
        if all(int(key[place]) in axes for place in places):
            letters = list(key)
            for place in places:
                letters[place] = str(axes.index(int(key[place])) + 1)
            is_count = key.startswith("WCSAXES") and isinstance(value, int)
            selected["".join(letters)] = min(value, len(axes)) if is_count else value
    return selected
