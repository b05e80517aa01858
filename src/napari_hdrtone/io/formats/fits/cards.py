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
# Cards that belong to particular axes. The named groups are the axes' numbers.
_NUMBERED = re.compile(
    rf"({_OF_ONE_AXIS}|NAXIS)(?P<i>\d)[A-Z]?|(CD|PC)(?P<j>\d)_(?P<k>\d)[A-Z]?|(PV|PS)(?P<l>\d)_\w+"
)
# All cards of the world coordinate systems.
_COORDINATES = re.compile(
    rf"({_OF_ONE_AXIS})\d[A-Z]?|(CD|PC|PV|PS)\d+_\d+[A-Z]?|(CD|PC)\d{{6}}|[AB]P?_(\d+_\d+|ORDER)"
    r"|(WCSAXES|WCSNAME|LONPOLE|LATPOLE|RADESYS|EQUINOX|RESTFRQ|RESTWAV|SPECSYS)[A-Z]?"
    r"|RADECSYS|EPOCH|RESTFREQ|VELREF|PLT(RA|DEC)\w+|PPO\d|AMD[XY]\d+|CNPIX\d|[XY]PIXELSZ"
)


def coordinate_cards(cards: Mapping[str, object]) -> Cards:
    """Return the cards that make up the world coordinate systems."""
    return {key: value for key, value in cards.items() if _COORDINATES.fullmatch(key)}


def flip_rows(cards: Mapping[str, Any], height: int) -> Cards:
    """Return the header of the same image, `height` rows high, with its rows in reverse order."""
    numbers = {key: value for key, value in cards.items() if type(value) in (int, float)}
    flipped = dict(cards)
    # A letter after a card's name marks an alternative system.
    matches = (re.fullmatch(r"(?:CTYPE|CRPIX|CDELT|CRVAL|CD2_)2([A-Z]?)", key) for key in cards)
    for system in {match[1] for match in matches if match}:
        flipped |= _flipped_system(numbers, system, height)
    for key, value in numbers.items():
        # SIP terms with an odd power of y change sign. B is a shift in y, so it changes once more.
        if term := re.fullmatch(r"([AB])P?_\d+_(\d+)", key):
            sign = (-1) ** int(term[2])
            flipped[key] = -sign * value if term[1] == "B" else sign * value
    if numbers.keys() >= {"CNPIX2", "YPIXELSZ"}:  # a plate solution
        flipped |= {"CNPIX2": -height - numbers["CNPIX2"], "YPIXELSZ": -numbers["YPIXELSZ"]}
    if "LTM2_2" in numbers:  # IRAF's transformation to the detector's pixels
        flipped |= {"LTM2_2": -numbers["LTM2_2"], "LTV2": height + 1 - numbers.get("LTV2", 0.0)}
    return flipped


def _flipped_system(numbers: Mapping[str, float], system: str, height: int) -> dict[str, float]:
    """Return the cards of one coordinate system that change when the rows are reversed."""

    def has_matrix(name: str) -> bool:
        return any(re.fullmatch(rf"{name}(\d+_\d+|\d{{6}}){system}", key) for key in numbers)

    changed = {f"CRPIX2{system}": height + 1 - numbers.get(f"CRPIX2{system}", 0.0)}
    second_column = re.compile(rf"(CD|PC)(\d+_2|00\d002){system}")
    changed |= {key: -value for key, value in numbers.items() if second_column.fullmatch(key)}
    if has_matrix("PC"):
        if not {f"PC2_2{system}", f"PC002002{system}"} & numbers.keys():  # it defaults to 1
            changed[f"PC2_2{system}"] = -1.0
    elif not has_matrix("CD"):
        changed[f"CDELT2{system}"] = -numbers.get(f"CDELT2{system}", 1.0)
    return changed


def select_axes(cards: Mapping[str, object], axes: Sequence[int]) -> Cards:
    """Return a header that describes only the FITS `axes`, renumbered from 1 in that order."""
    selected = {}
    for key, value in cards.items():
        match = _NUMBERED.fullmatch(key)
        offsets = [match.start(group) for group in "ijkl" if match[group]] if match else []
        if all(int(key[offset]) in axes for offset in offsets):
            letters = list(key)
            for offset in offsets:
                letters[offset] = str(axes.index(int(key[offset])) + 1)
            if key.startswith("WCSAXES") and isinstance(value, int):
                value = min(value, len(axes))
            selected["".join(letters)] = value
    return selected
