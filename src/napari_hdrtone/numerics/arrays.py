"""Name the array type that signatures use, and speed up one NumPy function."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]


def at_least(values: Array, least: float) -> Array:
    """Return `np.maximum(values, least)` for floats, in a form that NumPy vectorises."""
    return np.asarray(np.clip(values, float(least), math.inf))
