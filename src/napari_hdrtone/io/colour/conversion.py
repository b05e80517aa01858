"""Convert colour to the primaries of Rec. 709."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from napari_hdrtone.core.errors import warn
from napari_hdrtone.numerics.arrays import Array

# Chromaticities are x and y of red, green, blue and white.
REC709 = (0.64, 0.33, 0.30, 0.60, 0.15, 0.06, 0.3127, 0.3290)
REC2020 = (0.708, 0.292, 0.170, 0.797, 0.131, 0.046, 0.3127, 0.3290)
DISPLAY_P3 = (0.68, 0.32, 0.265, 0.69, 0.15, 0.06, 0.3127, 0.3290)
ADOBE_RGB = (0.64, 0.33, 0.21, 0.71, 0.15, 0.06, 0.3127, 0.3290)
CIE_XYZ = (1.0, 0.0, 0.0, 1.0, 0.0, 0.0, 1 / 3, 1 / 3)

_BRADFORD = np.array(
    [[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]]
)
_ROUNDING = 2e-3  # matrices this close to the identity differ by how a writer rounded


def _white_xyz(x: float, y: float) -> Array:
    return np.array([x / y, 1, (1 - x - y) / y])


def rgb_to_xyz(chromaticities: Sequence[float]) -> Array:
    """Return the 3 x 3 matrix that takes RGB of these primaries to CIE XYZ."""
    x, y = np.reshape(chromaticities[:6], (3, 2)).T
    primaries = np.array([x, y, 1 - x - y])
    matrix: Array = primaries * np.linalg.solve(primaries, _white_xyz(*chromaticities[6:]))
    return matrix


def rec709_matrix(chromaticities: Sequence[float], neutral: Sequence[float] | None = None) -> Array:
    """Return the 3 x 3 matrix from RGB of these primaries to Rec. 709.

    It also adapts the (x, y) of `neutral` to D65, by Bradford's method. By default that is the
    white among the `chromaticities`.
    """
    if neutral is None:
        # XYZ has no white of its own: its 1/3, 1/3 only sets the scale of the axes.
        is_xyz = np.allclose(chromaticities, CIE_XYZ, atol=1e-3)
        neutral = (REC709 if is_xyz else chromaticities)[6:]
    gains = (_BRADFORD @ _white_xyz(*REC709[6:])) / (_BRADFORD @ _white_xyz(*neutral))
    adaptation = np.linalg.solve(_BRADFORD, gains[:, None] * _BRADFORD)
    return np.linalg.solve(rgb_to_xyz(REC709), adaptation @ rgb_to_xyz(chromaticities))


def convert_primaries(
    path: Path,
    pixels: Array,
    chromaticities: Sequence[float],
    neutral: Sequence[float] | None = None,
) -> Array | None:
    """Convert linear float (..., 3 or 4) `pixels` to Rec. 709 in place, and return the matrix.

    `chromaticities` and `neutral` are as for `rec709_matrix`. If they are impossible, it warns,
    naming `path`, leaves the pixels alone and returns None.
    """
    try:
        with np.errstate(all="raise", under="ignore"):
            matrix = rec709_matrix(chromaticities, neutral)
        usable = np.isfinite(matrix).all() and np.linalg.cond(matrix) < 1e4
    except (ArithmeticError, TypeError, ValueError):
        usable = False
    if usable:
        apply_matrix(pixels, matrix)
        return matrix
    warn(f"{path} names impossible primaries, so its colours are taken as Rec. 709.")
    return None


def is_identity(matrix: Array) -> bool:
    """Return whether a colour matrix differs from the identity by no more than rounding."""
    return bool(np.abs(matrix - np.eye(3)).max() < _ROUNDING)


def apply_matrix(pixels: Array, matrix: Array) -> None:
    """Multiply the first three channels of float `pixels` by `matrix`, in place."""
    if is_identity(matrix):
        return
    transposed = matrix.T.astype(np.float32)
    with np.errstate(invalid="ignore", over="ignore"):
        for row in np.ndindex(pixels.shape[:-2]):  # row by row, so that no second image is needed
            pixels[row][:, :3] = pixels[row][:, :3] @ transposed


def as_float32(path: Path, values: Array) -> Array:
    """Return `values` as float32, with a warning that names `path` if some do not fit."""
    with np.errstate(over="ignore", invalid="ignore"):
        narrow = values.astype(np.float32, order="C", copy=False)
    is_wider = values.dtype.itemsize > 4
    if is_wider and (lost := np.count_nonzero(np.isinf(narrow) & np.isfinite(values))):
        warn(f"{lost:,} values of {path} are too large for 32-bit floats and became infinite.")
    return narrow
