"""The four functions, on values that run from 0 at black to 1 at white."""

from collections.abc import Callable
from functools import partial

import numpy as np

from napari_hdrtone.core.rendering.display import rolled_off
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.operators.stretch.settings import LevelSettings

LEAST_SOFTENING, _MOST_SOFTENING = 1e-9, 1e3


def display_levels(values: Array, settings: LevelSettings) -> Array:
    """Apply the function that complete settings describe, and return display values (0 to 1)."""
    black, white = settings.black_level, settings.white_level
    assert black is not None and white is not None and settings.function is not None
    assert settings.softening is not None and settings.centre is not None
    assert settings.gamma is not None
    softening = min(max(settings.softening / (white - black), LEAST_SOFTENING), _MOST_SOFTENING)
    centre = min(max((settings.centre - black) / (white - black), 0.0), 1.0)
    curve = partial(
        apply_function,
        settings.function,
        softening=softening,
        centre=centre,
        gamma=settings.gamma,
        top=settings.clips_at,
    )
    if settings.clips_at == 1:
        return curve(values)
    return rolled_off(curve(values), float(curve(np.array([settings.clips_at]))[0]))


def apply_function(
    function: str,
    values: Array,
    softening: Array | float,
    centre: float = 0.0,
    gamma: Array | float = 1.0,
    top: float = 1.0,
) -> Array:
    """Apply one of the four functions, scaled to give 0 at 0 and 1 at 1.

    Parameters
    ----------
    function
        "asinh", "log", "gamma" or "linear".
    values
        Values that are 0 at the black level and 1 at the white level.
    softening, centre
        For asinh and log, the width and the position of the steepest part, on the same scale.
    gamma
        The exponent of the gamma function. Like `softening`, it may be an (N, 1) column of several
        values, which give a row of the result each.
    top
        The value at which the function stops rising.
    """
    values = np.clip(values, 0, top)
    if function in ("linear", "gamma"):
        return np.asarray(values if function == "linear" else values**gamma)
    bend: Callable[[Array], Array] = _signed_log
    if function == "asinh":  # the plain logarithm loses the digits of a nearly straight line
        bend = _asinh if np.max(softening) < 10 else np.arcsinh
    ends = np.array([0, 1], values.dtype)
    low, high, bent = (bend((each - centre) / softening) for each in (*ends, values))
    return np.asarray(np.clip((bent - low) / (high - low), 0, 1 if top == 1 else None))


def _asinh(values: Array) -> Array:
    """Compute asinh from a logarithm, which is several times faster than NumPy's own."""
    size = np.abs(values)
    size += np.sqrt(size * size + 1)
    return np.asarray(np.copysign(np.log(size), values))


def _signed_log(values: Array) -> Array:
    return np.asarray(np.copysign(np.log1p(np.abs(values)), values))
