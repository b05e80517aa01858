"""FITS: each image extension is a picture, in physical units."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from napari_hdrtone.core.errors import FileError
from napari_hdrtone.io.colour.conversion import as_float32
from napari_hdrtone.io.guards import check_claim, check_pixel_count, damaged, import_extra
from napari_hdrtone.io.picture import Layers, Picture, plain, unused_name


@contextmanager
def _open(path: Path, **options: Any) -> Iterator[Any]:
    fits = import_extra("astropy.io.fits", "fits", path)
    with warnings.catch_warnings(), path.open("rb") as stream:
        warnings.filterwarnings("ignore", module="astropy")  # few real headers keep every rule
        with fits.open(stream, memmap=False, **options) as units:
            yield units


def open_layers(path: Path) -> Layers:
    layers: Layers = {}
    size = path.stat().st_size
    with _open(path, disable_image_compression=True) as units:
        for unit in units:
            if unit.size and hasattr(unit, "shape"):  # here, compressed images are still tables
                check_pixel_count(path, math.prod(unit.shape))
            if unit.fileinfo()["datLoc"] + unit.size > size:
                raise damaged(path, "its data reach beyond its end")
        last = unit.fileinfo()
    with path.open("rb") as file:  # astropy passes over an extension whose header is cut short
        file.seek(last["datLoc"] + last["datSpan"])
        if (rest := file.read(8)) and b"XTENSION".startswith(rest):
            raise damaged(path, "its last extension is cut short")
    with _open(path) as units:
        images = [
            (index, unit.name or f"extension {index}")
            for index, unit in enumerate(units)
            if unit.is_image and len(unit.shape) >= 2 and all(unit.shape)
        ]
    for index, name in sorted(images, key=lambda image: image[0] > 0 and image[1] != "SCI"):
        name = unused_name(name, layers)
        layers[name] = partial(_read, path, index, name)
    if not layers:
        raise FileError(f"{path} holds tables or spectra but no image; open it with astropy.")
    return layers


def _read(path: Path, index: int, name: str) -> Picture:
    with _open(path, do_not_scale_image_data=True) as units:
        unit = units[index]
        count = math.prod(unit.shape)
        check_claim(path, count, least_bytes=0, memory=20 * count)
        header = _cards(units[0].header) | _cards(unit.header)
        scale, zero = unit.header.get("BSCALE", 1), unit.header.get("BZERO", 0)
        blank, stored = unit.header.get("BLANK"), unit.data
    physical = stored if (scale, zero) == (1, 0) else stored * np.float64(scale) + float(zero)
    pixels = as_float32(path, physical)
    if blank is not None and stored.dtype.kind in "iu":
        pixels[stored == blank] = np.nan
    # Axes of length one (polarisation, frequency) say nothing about the picture.
    pixels = pixels.reshape([n for n in pixels.shape[:-2] if n > 1] + list(pixels.shape[-2:]))
    if header.get("ROWORDER") != "TOP-DOWN":  # by convention the first row is the bottom one
        pixels = np.ascontiguousarray(pixels[..., ::-1, :])
    return Picture(name, pixels, False, "linear", header)


def _cards(header: Any) -> dict[str, Any]:
    cards: dict[str, Any] = {}
    for card in header.cards:
        card.verify("silentfix+ignore")
        if card.keyword in ("COMMENT", "HISTORY"):
            cards.setdefault(card.keyword, []).append(str(card.value))
        elif card.keyword:
            cards[card.keyword] = plain(header.get(card.keyword))
    return cards
