"""Read each image extension of a FITS file as a picture, in physical units."""

import io
import math
import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, TypeAlias

import numpy as np

from napari_hdrtone.core.errors import FileError, warn
from napari_hdrtone.core.memory import require_memory
from napari_hdrtone.io.colour.conversion import as_float32
from napari_hdrtone.io.colour.spaces import Encoding
from napari_hdrtone.io.formats.fits import cards
from napari_hdrtone.io.formats.packing import packer_of
from napari_hdrtone.io.guards import check_claim, check_pixel_count, damaged, import_extra
from napari_hdrtone.io.metadata.geometry import UNKNOWN_AXIS, Geometry
from napari_hdrtone.io.picture import (
    RECIPE_KEY,
    Layers,
    LayersWithParts,
    Picture,
    plain,
    unused_name,
)
from napari_hdrtone.numerics.arrays import Array

if TYPE_CHECKING:
    from astropy.io.fits import HDUList, Header

_Opener: TypeAlias = Callable[[], BinaryIO]

_UNPACKING_STEP = 1 << 26

# The orders of the filters over the pixels of a one-shot colour camera, and the cards for them.
_BAYER_PATTERNS = ("RGGB", "BGGR", "GRBG", "GBRG")
_BAYER_CARDS = ("BAYERPAT", "XBAYROFF", "YBAYROFF")

# Bilinear interpolation. Green fills half of the pixels, and red and blue a quarter each.
_GREEN = np.array([[0, 1, 0], [1, 4, 1], [0, 1, 0]]) / 4
_RED_OR_BLUE = np.array([[1, 2, 1], [2, 4, 2], [1, 2, 1]]) / 4


def _opener(path: Path) -> _Opener:
    """Return a function that opens the file's content.

    A compressed file is unpacked into memory once, because each backward seek would start over.
    """
    if (packer := packer_of(path)) is None:
        return lambda: path.open("rb")
    content = io.BytesIO()
    with packer.open(path) as stream:
        while content.write(stream.read(_UNPACKING_STEP)):
            require_memory(2 * content.tell(), f"Unpacking {path}", "unpack it on disk first")
    return partial(io.BytesIO, content.getvalue())


@contextmanager
def _open(path: Path, opener: _Opener, **options: bool) -> Iterator["HDUList"]:
    fits = import_extra("astropy.io.fits", "fits", path)
    with warnings.catch_warnings(), opener() as stream:
        warnings.filterwarnings("ignore", module="astropy")  # few real headers keep every rule
        with fits.open(stream, memmap=False, **options) as units:
            yield units


def open_layers(path: Path) -> Layers:
    """Open a layer for each image extension, with the primary and "SCI" images first.

    The unlisted layer "NAME mosaic" gives a colour sensor's frame without demosaicing.
    """
    mosaics: Layers = {}
    layers = LayersWithParts(mosaics)
    opener = _opener(path)
    _check_whole(path, opener)
    with _open(path, opener) as units:
        images = [
            (index, unit.name or f"extension {index}")
            for index, unit in enumerate(units)
            if unit.is_image and len(unit.shape) >= 2 and all(unit.shape)
        ]
    for index, name in sorted(images, key=lambda image: image[0] > 0 and image[1] != "SCI"):
        name = unused_name(name, layers)
        layers[name] = partial(_read, path, opener, index, name)
        mosaics[f"{name} mosaic"] = partial(_read, path, opener, index, name, as_mosaic=True)
    if not layers:
        raise FileError(f"{path} holds tables or spectra but no image; open it with astropy.")
    return layers


def _check_whole(path: Path, opener: _Opener) -> None:
    """Refuse a file that is cut short, or that claims too many pixels."""
    with opener() as file, _open(path, opener, disable_image_compression=True) as units:
        size = file.seek(0, os.SEEK_END)
        for unit in units:
            if unit.size and hasattr(unit, "shape"):  # here, compressed images are still tables
                check_pixel_count(path, math.prod(unit.shape))
            if unit.fileinfo()["datLoc"] + unit.size > size:
                raise damaged(path, "its data reach beyond its end")
        # astropy passes over an extension whose header is cut short.
        file.seek(unit.fileinfo()["datLoc"] + unit.fileinfo()["datSpan"])
        if (rest := file.read(8)) and b"XTENSION".startswith(rest):
            raise damaged(path, "its last extension is cut short")


def _read(path: Path, opener: _Opener, index: int, name: str, as_mosaic: bool = False) -> Picture:
    """Read the extension with this index as the layer `name`, with its top row first."""
    with _open(path, opener, do_not_scale_image_data=True) as units:
        unit = units[index]
        count = math.prod(unit.shape)
        check_claim(path, count, least_bytes=0, memory=20 * count)
        primary, own = _cards(units[0].header), _cards(unit.header)
        stored = unit.data
    header = _merged_header(primary, own)
    pixels, header = _without_single_axes(_physical(path, stored, own), header)

    header = _with_upright_pattern(header, pixels.shape[-2])

    # By convention the first row is the bottom one.
    is_flipped = header.get("ROWORDER") != "TOP-DOWN"
    if is_flipped:
        pixels = pixels[..., ::-1, :]
        header = cards.flip_rows(header, pixels.shape[-2])
    header |= {"BITPIX": -32, "ROWORDER": "TOP-DOWN", cards.FLIPPED_CARD: is_flipped}

    encoding: Encoding = "srgb" if header.get(cards.ENCODING_CARD) == "srgb" else "linear"
    rgb = _is_colour_cube(pixels.shape, header, name)
    if rgb and stored.dtype == np.uint8 and cards.ENCODING_CARD not in header:
        encoding = "srgb"  # a finished picture, as sky surveys and planetarium programs export
    if encoding == "srgb" and stored.dtype.kind != "f":
        pixels /= 2 ** (8 * stored.dtype.itemsize) - 1
    if cards.RECIPE_CARD in header:
        header[RECIPE_KEY] = header.pop(cards.RECIPE_CARD)
    if rgb:
        pixels = np.moveaxis(pixels, -3, -1)
    elif pattern := header.get("BAYERPAT"):
        if pattern not in _BAYER_PATTERNS:
            warn(f"{path} has the colour filter pattern {pattern!r}, and is read as a grey mosaic.")
        elif not as_mosaic and min(pixels.shape[-2:]) > 1:
            require_memory(6 * pixels.nbytes, f"Reading {path}", f"read the layer '{name} mosaic'")
            pixels = _demosaic(pixels, pattern)
            rgb = True
    if rgb:  # stacking programs leave these cards in pictures that they have demosaiced
        header = {key: value for key, value in header.items() if key not in _BAYER_CARDS}
    axes = "YX".rjust(pixels.ndim - 1 if rgb else pixels.ndim, UNKNOWN_AXIS)
    geometry = Geometry(axes, wcs=cards.coordinate_cards(header) or None)
    return Picture(name, np.ascontiguousarray(pixels), rgb, encoding, header, geometry=geometry)


def _merged_header(primary: cards.Cards, own: cards.Cards) -> cards.Cards:
    """Return an extension's cards with those of the primary header, less the storage cards."""
    if own.keys() & {"CTYPE1", "CRPIX1"}:  # two coordinate systems must not mix
        replaced = cards.coordinate_cards(primary).keys() - {"RADESYS", "RADECSYS", "EQUINOX"}
        primary = {key: value for key, value in primary.items() if key not in replaced}
    return {key: value for key, value in (primary | own).items() if not cards.STORAGE.match(key)}


def _is_colour_cube(shape: tuple[int, ...], header: cards.Cards, name: str) -> bool:
    """Tell whether three planes are red, green and blue.

    The standard has no card for that. Astronomical cameras and stacking programs save colour as the
    file's primary image, and do not describe its third axis as they would a spectrum or a time.
    """
    if shape[-3:-2] != (3,):
        return False
    if "COLORSPC" in header:
        return str(header["COLORSPC"]).upper() == "RGB"
    if third_axis := str(header.get("CTYPE3") or "").strip():
        return third_axis.upper() == "RGB"
    is_our_stack = cards.ENCODING_CARD in header or cards.RECIPE_CARD in header
    return len(shape) == 3 and name in ("PRIMARY", "COMPRESSED_IMAGE") and not is_our_stack


def _physical(path: Path, stored: Array, header: cards.Cards) -> Array:
    """Apply BSCALE and BZERO, and return float32 values with NaN for BLANK pixels."""
    scale, zero = header.get("BSCALE", 1), header.get("BZERO", 0)
    physical = stored if (scale, zero) == (1, 0) else stored * np.float64(scale) + float(zero)
    pixels = as_float32(path, physical)
    if "BLANK" in header and stored.dtype.kind in "iu":
        pixels[stored == header["BLANK"]] = np.nan
    return pixels


def _without_single_axes(pixels: Array, header: cards.Cards) -> tuple[Array, cards.Cards]:
    """Drop axes of length one, such as polarisation, and describe them last in the header."""
    lengths = dict(enumerate(reversed(pixels.shape), start=1))
    kept = [axis for axis, length in lengths.items() if axis <= 2 or length > 1]
    if len(kept) < pixels.ndim:
        header = cards.select_axes(header, kept + [a for a in range(1, 10) if a not in kept])
        for axis in range(len(kept), pixels.ndim):
            header.pop(f"NAXIS{axis + 1}", None)
    return pixels.reshape([lengths[a] for a in reversed(kept)]), header | {"NAXIS": len(kept)}


def _cards(header: "Header") -> cards.Cards:
    """Return a header as plain data. COMMENT and HISTORY become lists of lines."""
    found: cards.Cards = {}
    for card in header.cards:
        card.verify("silentfix+ignore")
        if card.keyword in ("COMMENT", "HISTORY"):
            found.setdefault(card.keyword, []).append(str(card.value))
        elif card.keyword:
            found[card.keyword] = plain(header.get(card.keyword))
    return found


def _with_upright_pattern(header: cards.Cards, height: int) -> cards.Cards:
    """Return a header whose BAYERPAT gives the top left corner of the image as we read it.

    The pattern starts at the top if ROWORDER is given. Without that card, it starts at the first
    stored row, as cameras write it, and we show that row at the bottom.
    """
    pattern = str(header.get("BAYERPAT")).strip().upper()
    if pattern not in _BAYER_PATTERNS:
        return header
    down, across = (int(float(header.get(card) or 0)) for card in ("YBAYROFF", "XBAYROFF"))
    if header.get("ROWORDER") not in ("TOP-DOWN", "BOTTOM-UP"):
        down += height - 1
    cell = np.roll(np.reshape(list(pattern), (2, 2)), (down, across), (0, 1))
    kept = {key: value for key, value in header.items() if key not in _BAYER_CARDS}
    return kept | {"BAYERPAT": "".join(cell.ravel())}


def _demosaic(frames: Array, pattern: str) -> Array:
    """Interpolate (..., H, W) float32 frames to (..., H, W, 3), keeping every measured value.

    The interpolation is linear, so stars keep their flux and get no dark rings.
    """
    from scipy.ndimage import convolve

    colours = np.zeros((*frames.shape, 3), np.float32)
    for (row, column), colour in zip(np.ndindex(2, 2), pattern, strict=True):
        colours[..., row::2, column::2, "RGB".index(colour)] = frames[..., row::2, column::2]
    for band, weights in enumerate((_RED_OR_BLUE, _GREEN, _RED_OR_BLUE)):
        kernel = np.expand_dims(weights, tuple(range(frames.ndim - 2)))
        colours[..., band] = convolve(colours[..., band], kernel, mode="mirror")
    return colours
