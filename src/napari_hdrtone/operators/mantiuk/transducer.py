"""Convert between contrast, as a difference of base-10 logarithms, and the eye's response."""

from functools import cache

import numpy as np

from napari_hdrtone.numerics.arrays import Array

_DETECTABLE = np.log10(1.01)
_LEAST_WEIGHED = 0.001


def discrimination_threshold(contrast: Array) -> Array:
    """Return the smallest change in a contrast that the eye can see."""
    return np.asarray(0.0405 * contrast**0.6628 + 0.00042435 * contrast**-0.38072)


@cache
def _table() -> tuple[Array, Array]:
    """Tabulate contrasts and their responses, which count just noticeable differences from 0."""
    contrasts = np.geomspace(_DETECTABLE, 64, 256)
    middles = np.sqrt(contrasts[1:] * contrasts[:-1])
    steps = np.cumsum(np.diff(contrasts) / discrimination_threshold(middles))
    return np.concatenate([[0], contrasts]), np.concatenate([[0, 1], 1 + steps])


def response_to(contrast: Array) -> Array:
    """Return the eye's response to contrasts of 0 or more. This is the paper's transducer."""
    return np.asarray(np.interp(contrast, *_table()), np.float32)


def contrast_for(response: Array) -> Array:
    """Return the contrast that gives a response, which undoes `response_to`."""
    return np.asarray(np.interp(response, *_table()[::-1]), np.float32)


def weight_of(contrast: Array) -> Array:
    """Return how much an error in a contrast matters: one over a simpler fit of the threshold."""
    return np.asarray(np.maximum(np.abs(contrast), _LEAST_WEIGHED) ** -0.537756 / 0.038737)
