"""Frames of one-shot colour cameras, whose pixels lie under a Bayer pattern of filters."""

import numpy as np

from napari_hdrtone.io.formats.fits.cards import Cards
from napari_hdrtone.numerics.arrays import Array

PATTERNS = ("RGGB", "BGGR", "GRBG", "GBRG")
CARDS = ("BAYERPAT", "XBAYROFF", "YBAYROFF")

# Bilinear interpolation. Green fills half of the pixels, and red and blue a quarter each.
_GREEN = np.array([[0, 1, 0], [1, 4, 1], [0, 1, 0]]) / 4
_RED_OR_BLUE = np.array([[1, 2, 1], [2, 4, 2], [1, 2, 1]]) / 4


def with_upright_pattern(header: Cards, height: int) -> Cards:
    """Return a header whose BAYERPAT gives the top left corner of the image as we read it.

    The pattern starts at the top if ROWORDER is given. Without that card, it starts at the first
    stored row, as cameras write it, and we show that row at the bottom.
    """
    pattern = str(header.get("BAYERPAT")).strip().upper()
    if pattern not in PATTERNS:
        return header
    down, across = (int(float(header.get(card) or 0)) for card in ("YBAYROFF", "XBAYROFF"))
    if header.get("ROWORDER") not in ("TOP-DOWN", "BOTTOM-UP"):
        down += height - 1
    cell = np.roll(np.reshape(list(pattern), (2, 2)), (down, across), (0, 1))
    kept = {key: value for key, value in header.items() if key not in CARDS}
    return kept | {"BAYERPAT": "".join(cell.ravel())}


def demosaic(frames: Array, pattern: str) -> Array:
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
