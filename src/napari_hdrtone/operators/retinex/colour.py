"""Luminance and chrominance by principal components (section IV)."""

import math

import numpy as np

from napari_hdrtone.numerics.arrays import Array

GREY_AXIS = np.full(3, 3**-0.5)
_WIDEST_ANGLE = math.radians(10)  # further from grey, the component is a hue and not luminance
_LEAST_VARIANCE = 1e-4  # stops squared
_TINT = 0.25  # stops between two channels


def principal_axis(colours: Array | None, restraint: float) -> Array:
    """Return the first principal component of (N, 3) colours' logarithms, as a unit vector.

    It is the grey axis if the colours have no clear component near grey.

    An axis that leans away from grey tints the lightest and darkest greys; with `restraint` it
    leans only as far as keeps that tint faint.
    """
    if colours is None or len(colours) < 3:
        return GREY_AXIS
    stops = np.log2(colours, dtype=np.float64)
    variances, axes = np.linalg.eigh(np.cov(stops, rowvar=False))
    axis = axes[:, -1] * np.sign(axes[:, -1].sum())
    along_grey = float(axis @ GREY_AXIS)
    if variances[-1] < _LEAST_VARIANCE or along_grey < math.cos(_WIDEST_ANGLE):
        return GREY_AXIS
    lean = axis / along_grey - GREY_AXIS
    tint = restraint * np.ptp(lean) * np.quantile(np.abs(stops @ GREY_AXIS), 0.99)
    axis = GREY_AXIS + lean / max(tint / _TINT, 1.0)
    return np.asarray(axis / np.linalg.norm(axis))


def chrominance(axis: Array) -> Array:
    """Return the 3 x 3 projection onto the two components other than `axis`."""
    return np.asarray(np.eye(3) - np.outer(axis, axis))


def recomposed(encoded: Array, levels: Array, axis: Array, factor: float) -> Array:
    """Replace the first principal component of a picture, and scale the other two.

    Parameters
    ----------
    encoded
        (H, W, 3) log-encoded colour.
    levels
        (H, W) new luminance. It is scaled as a grey's first component is, so that 1 is white.
    axis
        The first component, as a unit vector.
    factor
        The factor on the other two components (alpha).
    """
    colour = levels[..., None] * (axis.sum() * axis) + factor * encoded @ chrominance(axis)
    return np.asarray(colour.clip(0, 1))
