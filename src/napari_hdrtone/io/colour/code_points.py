"""Look up colour spaces by their numbers in ITU-T H.273, as PNG, HEIF and JPEG XL give them."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from napari_hdrtone.core.errors import warn
from napari_hdrtone.core.pixels.encoding import srgb_decode
from napari_hdrtone.io.colour.conversion import (
    CIE_XYZ,
    DISPLAY_P3,
    REC709,
    REC2020,
    convert_primaries,
)
from napari_hdrtone.io.colour.spaces import (
    ColourSpace,
    TransferCurve,
    decode_hlg,
    decode_pq,
    linear,
    power_curve,
)
from napari_hdrtone.numerics.arrays import Array

UNSPECIFIED = 2
REC709_PRIMARIES, REC2020_PRIMARIES, P3_PRIMARIES = 1, 9, 12
SRGB, PQ, HLG = 13, 16, 18

D65, DCI_WHITE = REC709[6:], (0.314, 0.351)
_ILLUMINANT_C = (0.310, 0.316)
PRIMARIES = {
    REC709_PRIMARIES: REC709,
    UNSPECIFIED: REC709,
    4: (0.67, 0.33, 0.21, 0.71, 0.14, 0.08, *_ILLUMINANT_C),
    5: (0.64, 0.33, 0.29, 0.60, 0.15, 0.06, *D65),
    **dict.fromkeys((6, 7), (0.630, 0.340, 0.310, 0.595, 0.155, 0.070, *D65)),
    8: (0.681, 0.319, 0.243, 0.692, 0.145, 0.049, *_ILLUMINANT_C),
    REC2020_PRIMARIES: REC2020,
    10: CIE_XYZ,
    11: (*DISPLAY_P3[:6], *DCI_WHITE),
    P3_PRIMARIES: DISPLAY_P3,
    22: (0.630, 0.340, 0.295, 0.605, 0.155, 0.077, *D65),
}


def decode_rec709(signal: Array) -> Array:
    """Invert the camera curve of Rec. 601, 709 and 2020, mirrored for negative signals."""
    size = np.abs(signal)
    light = np.where(size < 0.081243, size / 4.5, ((size + 0.099297) / 1.099297) ** (1 / 0.45))
    signed: Array = np.copysign(light, signal)
    return signed


_CURVES: dict[int, TransferCurve] = {
    **dict.fromkeys((1, 6, 7, 11, 12, 14, 15), decode_rec709),  # curve 7 is within 0.006 of it
    **dict.fromkeys((UNSPECIFIED, 4, SRGB), srgb_decode),
    5: power_curve(2.8),
    8: linear,
    9: lambda signal: (signal > 0) * 10 ** (2 * (signal - 1)),
    10: lambda signal: (signal > 0) * 10 ** (2.5 * (signal - 1)),
    PQ: decode_pq,
    17: power_curve(2.6),
    HLG: decode_hlg,
}


def matrix_of(path: Path, chromaticities: Sequence[float]) -> Array:
    """Return the 3 x 3 matrix from these primaries to Rec. 709.

    For impossible ones it warns, naming `path`, and returns the identity.
    """
    unit_colours = np.eye(3)[None].copy()
    convert_primaries(path, unit_colours, chromaticities)
    return np.transpose(unit_colours[0])


def curve_of(path: Path, transfer: int) -> TransferCurve:
    """Return the transfer curve with this number. For an unknown one, warn and return sRGB's."""
    if transfer not in _CURVES:
        warn(f"{path} names an unknown transfer curve ({transfer}), so it is taken as sRGB's.")
    return _CURVES.get(transfer, srgb_decode)


def coded_space(path: Path, primaries: int, transfer: int, is_narrow: bool = False) -> ColourSpace:
    """Return the colour space that a file's code points describe.

    An unknown number gives a warning that names `path`, and that part is taken from sRGB.
    `is_narrow` says that black and white lie at 16 and 235 of 256.
    """
    if primaries not in PRIMARIES or (primaries == UNSPECIFIED and transfer in (PQ, HLG)):
        warn(f"{path} names no known primaries ({primaries}), so they are taken as Rec. 709.")
    matrix = matrix_of(path, PRIMARIES.get(primaries, REC709))
    return ColourSpace(curve_of(path, transfer), matrix, is_narrow)
