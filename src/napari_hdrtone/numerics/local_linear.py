"""Smooth and interpolate small n-dimensional grids."""

import itertools
from collections.abc import Mapping

import numpy as np

from napari_hdrtone.numerics.arrays import Array

_SLOPE_RIDGE = 0.001  # keeps the slope at zero where all the weight lies in one place


def local_linear(field: Array, weights: Array, places: Mapping[int, Array]) -> tuple[Array, Array]:
    """Smooth by local linear regression in a Gaussian window, which keeps ramps up to their ends.

    Parameters
    ----------
    field, weights
        The values and their non-negative weights, of one shape.
    places
        For each axis to smooth along, the samples' coordinates in units of the window's sigma.

    Returns
    -------
    fitted, support
        The smooth field, and the total weight in each window relative to that of a typical one.
    """

    def moment(values: Array, *along: int | None) -> Array:
        for axis, place in places.items():
            distance = place - place[:, None]
            window = np.exp(-0.5 * distance**2)
            window *= distance ** along.count(axis) / window.sum(axis=1, keepdims=True)
            values = np.moveaxis(np.tensordot(window, values, (1, axis)), 0, axis)
        return values

    terms = [None, *places]
    normal = np.empty((*weights.shape, len(terms), len(terms)))
    for i, j in itertools.combinations_with_replacement(range(len(terms)), 2):
        normal[..., i, j] = normal[..., j, i] = moment(weights, terms[i], terms[j])
    mass = normal[..., 0, 0].copy()
    usual = float(np.average(mass, weights=weights))
    for i in range(1, len(terms)):
        normal[..., i, i] += _SLOPE_RIDGE * (mass + 0.01 * usual)
    sums = np.stack([moment(weights * field, term) for term in terms], axis=-1)
    normal[..., 0, 0] += 1e-9 * usual
    fitted = np.linalg.solve(normal, sums[..., None])[..., 0, 0]
    return fitted, mass / usual


def interpolation(places: Array, wanted: Array) -> Array:
    """Return the float32 matrix that interpolates values at `places` linearly to `wanted`."""
    at = np.interp(wanted, places, np.arange(len(places))).astype(np.float32)
    distance = np.abs(at[:, None] - np.arange(len(places), dtype=np.float32))
    return np.asarray(np.maximum(1 - distance, 0))
