"""Write a picture or a cube, with the header of its source where that is still true."""

import json
import re
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np

from napari_hdrtone.io.formats.fits import cards
from napari_hdrtone.io.guards import import_extra
from napari_hdrtone.io.picture import Outgoing

# Cards that describe the old file's structure, and are written anew.
_STRUCTURE_CARDS = re.compile(
    r"SIMPLE|XTENSION|BITPIX|NAXIS\d*|EXTEND|NEXTEND|[PG]COUNT|EXTNAME|EXTVER|INHERIT|COLORSPC"
    r"|DATAMIN|DATAMAX|ROWORDER|HDRT\w*|hdrtone_\w*"
)
# Cards that give the values their meaning, which processing makes untrue.
_PHOTOMETRY_CARDS = re.compile(
    r"BUNIT|SATURATE|E?GAIN|MAGZ(ERO|PT?)|PHOT(FLAM|FNU|ZPT)|FLUXMAG0|NMGY"
)


def save(path: Path, image: Outgoing) -> None:
    """Write the rows in the same order as the source's file, so that the two match by pixel."""
    fits = import_extra("astropy.io.fits", "fits", image.path)
    pixels = np.moveaxis(image.pixels, -1, -3) if image.rgb else image.pixels
    known = image.source.header if image.source else {}
    is_flipped = known.get("ROWORDER") != "TOP-DOWN" or known.get(cards.FLIPPED_CARD)
    header = _inherited(image)
    if is_flipped:
        pixels = pixels[..., ::-1, :]
        header = cards.flip_rows(header, pixels.shape[-2])
    header["ROWORDER"] = "BOTTOM-UP" if is_flipped else "TOP-DOWN"
    if image.rgb:
        header["COLORSPC"] = "RGB"
    elif pixels.shape[:-2] == (3,):  # three planes would be read as colour
        header["COLORSPC"] = "Grayscale"
    if image.encoding:
        header[cards.ENCODING_CARD] = image.encoding
    if image.recipe:
        # A long value is cut into cards, where these three characters have meanings of their own.
        compact = json.dumps(json.loads(image.recipe), separators=(",", ":"))
        header[cards.RECIPE_CARD] = re.sub("[ '&]", lambda m: f"\\u{ord(m[0]):04x}", compact)

    # Given any other array, astropy would swap its bytes in place for as long as it writes.
    pixels = pixels.astype(pixels.dtype.newbyteorder(">"), order="C")
    with warnings.catch_warnings(), path.open("wb") as stream:
        warnings.filterwarnings("ignore", module="astropy")
        unit = fits.PrimaryHDU(pixels)
        for key, value in header.items():
            lines = value if isinstance(value, list) else [value]  # HISTORY has several
            for each in lines:
                with suppress(ValueError):  # skip a card of the source that breaks the standard
                    unit.header[key] = each
        unit.writeto(stream, output_verify="silentfix+ignore")


def _inherited(image: Outgoing) -> cards.Cards:
    """Return the cards that a result keeps: those of a FITS source, and the sky coordinates."""
    source = image.source
    if source is None:
        return {}
    outdated = [_STRUCTURE_CARDS, cards.STORAGE]
    if image.recipe:
        outdated.append(_PHOTOMETRY_CARDS)
    known = source.header if "BITPIX" in source.header else {}
    coordinates = cards.coordinate_cards(known)
    header = {
        key: value
        for key, value in known.items()
        if key not in coordinates and not any(kind.fullmatch(key) for kind in outdated)
    }
    if source.geometry is None:
        return header | coordinates
    header |= source.geometry.wcs or {}
    has_same_axes = len(source.geometry.axes) == image.pixels.ndim and not image.rgb
    return header if has_same_axes else cards.select_axes(header, [1, 2])
