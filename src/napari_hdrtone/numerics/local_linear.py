"""Weighted smoothing of small n-dimensional grids."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np

from napari_hdrtone.numerics.arrays import Array

_SLOPE_RIDGE = 0.001  # keeps a slope level where the weights lie in one spot


def local_linear(field: Array, weights: Array, places: Mapping[int, Array]) -> tuple[Array, Array]:
    """Local linear regression under a Gaussian window; unlike a blur, it keeps ramps.

    Parameters
    ----------
    places
        For each axis to smooth along, its samples' coordinates in units of the window's sigma.

    Returns
    -------
    fitted, support
        The smooth field, and the weight in each window as a share of the usual one.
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


def weighted_quantile(values: Array, weights: Array, share: float, axes: Sequence[int]) -> Array:
    """A quantile over `axes`, which stay with length 1. It is arbitrary where nothing weighs."""
    shape = [1 if axis in axes else length for axis, length in enumerate(values.shape)]
    values, weights = (
        np.moveaxis(each, axes, range(-len(axes), 0)).reshape(*shape, -1)
        for each in (values, weights)
    )
    order = np.argsort(values, axis=-1)
    totals = np.take_along_axis(weights, order, -1).cumsum(axis=-1)
    rank = np.argmax(totals >= share * totals[..., -1:], axis=-1, keepdims=True)
    return np.take_along_axis(values, np.take_along_axis(order, rank, -1), -1)[..., 0]


def interpolation(places: Array, wanted: Array) -> Array:
    """The float32 matrix that takes values at `places` to `wanted`, along straight lines."""
    at = np.interp(wanted, places, np.arange(len(places))).astype(np.float32)
    distance = np.abs(at[:, None] - np.arange(len(places), dtype=np.float32))
    return np.asarray(np.maximum(1 - distance, 0))
