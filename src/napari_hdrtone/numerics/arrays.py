"""The array type that recurs in signatures, and a quicker form of a NumPy function."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]


def at_least(values: Array, least: float) -> Array:
    """`np.maximum` of floats and a number. NumPy vectorises this form, and not that."""
    return np.asarray(np.clip(values, float(least), math.inf))
