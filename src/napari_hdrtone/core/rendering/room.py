"""The roll-off for values above white, which planes that were never sampled may have."""

from napari_hdrtone.core.rendering.display import shoulder
from napari_hdrtone.numerics.arrays import Array

_KNEE = 0.8  # darker values are the same with and without the roll-off


def rolled_off(levels: Array, top: float) -> Array:
    """Bend values that run on past 1, up to `top`, so that they end at 1."""
    return shoulder(levels, _KNEE, top)
