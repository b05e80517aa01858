"""The four functions, on values that run from 0 at black to 1 at white."""

from typing import Any

import numpy as np

from napari_hdrtone.numerics.arrays import Array

LEAST_SOFTENING, MOST_SOFTENING = 1e-9, 1e3


def apply_function(
    function: str, values: Any, softening: Any, centre: float = 0.0, gamma: Any = 1.0
) -> Array:
    """Display levels in 0..1. `softening` and `gamma` may be columns of several values."""
    values = np.clip(values, 0, 1)
    if function in ("linear", "gamma"):
        return np.asarray(values if function == "linear" else values**gamma)
    bend = np.arcsinh if function == "asinh" else _signed_log
    ends = np.array([0, 1], values.dtype)
    low, high, bent = (bend((each - centre) / softening) for each in (*ends, values))
    return np.asarray(np.clip((bent - low) / (high - low), 0, 1))


def _signed_log(values: Array) -> Array:
    return np.asarray(np.copysign(np.log1p(np.abs(values)), values))
