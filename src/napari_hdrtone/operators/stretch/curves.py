"""The four functions, on values that run from 0 at black to 1 at white."""

from typing import Any

import numpy as np

from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.operators.stretch.settings import LevelSettings

LEAST_SOFTENING, _MOST_SOFTENING = 1e-9, 1e3


def display_levels(values: Array, settings: LevelSettings) -> Array:
    """The function that complete settings describe."""
    black, white = settings.black_level, settings.white_level
    assert black is not None and white is not None and settings.function is not None
    assert settings.softening is not None and settings.centre is not None
    softening = min(max(settings.softening / (white - black), LEAST_SOFTENING), _MOST_SOFTENING)
    centre = min(max((settings.centre - black) / (white - black), 0.0), 1.0)
    return apply_function(settings.function, values, softening, centre, settings.gamma)


def apply_function(
    function: str, values: Any, softening: Any, centre: float = 0.0, gamma: Any = 1.0
) -> Array:
    """Display levels in 0..1. `softening` and `gamma` may be columns of several values."""
    values = np.clip(values, 0, 1)
    if function in ("linear", "gamma"):
        return np.asarray(values if function == "linear" else values**gamma)
    bend: Any = _signed_log
    if function == "asinh":  # the plain logarithm loses the digits of a nearly straight line
        bend = _asinh if np.max(softening) < 10 else np.arcsinh
    ends = np.array([0, 1], values.dtype)
    low, high, bent = (bend((each - centre) / softening) for each in (*ends, values))
    return np.asarray(np.clip((bent - low) / (high - low), 0, 1))


def _asinh(values: Array) -> Array:
    """NumPy's own is several times slower."""
    size = np.abs(values)
    size += np.sqrt(size * size + 1)
    return np.asarray(np.copysign(np.log(size), values))


def _signed_log(values: Array) -> Array:
    return np.asarray(np.copysign(np.log1p(np.abs(values)), values))
