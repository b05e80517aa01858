"""Pixels as a layer would show them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from napari.utils.colormaps import ensure_colormap

from napari_hdrtone.numerics.arrays import Array


def appearance(layer: Any) -> dict[str, Any]:
    """What `as_seen` needs of an image layer."""
    return {name: getattr(layer, name) for name in ("contrast_limits", "gamma", "colormap")}


def colour_table(colormap: Any, size: int = 256) -> Array:
    """(size, 3) colours from black level to white level."""
    return np.asarray(ensure_colormap(colormap).map(np.linspace(0, 1, size))[:, :3], np.float32)


def displayed(values: Any, style: Mapping[str, Any]) -> Any:
    """Levels from 0 to 1 under a layer's limits and gamma. A lazy array stays lazy."""
    low, high = style.get("contrast_limits", (0.0, 1.0))
    shares = np.nan_to_num((values.astype(np.float64) - low) / (high - low)).clip(0, 1)
    return (shares ** style.get("gamma", 1.0)).astype(np.float32)


def as_seen(plane: Array, style: Mapping[str, Any]) -> Array:
    """A grey or colour plane as uint8 RGB, under a layer's limits, gamma and colormap."""
    levels = np.rint(255 * displayed(plane, style)).astype(np.uint8)
    if plane.ndim == 3:
        return np.asarray(levels[..., :3])
    seen: Array = np.rint(255 * colour_table(style.get("colormap", "gray"))).astype(np.uint8)
    return np.asarray(seen[levels])
