"""Compute the colours in which a layer would show its pixels."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from napari.utils.colormaps import Colormap, ensure_colormap

from napari_hdrtone.numerics.arrays import Array, NumpyOrDask

if TYPE_CHECKING:
    from napari.layers import Image


def appearance(layer: Image) -> dict[str, Any]:
    """Return a layer's contrast limits, gamma and colormap, as a `style` for `as_seen`."""
    return {name: getattr(layer, name) for name in ("contrast_limits", "gamma", "colormap")}


def colormap_table(colormap: Colormap | str, size: int = 256) -> Array:
    """Return a colormap's RGB colours (0 to 1) from lowest to highest, with shape (size, 3)."""
    return np.asarray(ensure_colormap(colormap).map(np.linspace(0, 1, size))[:, :3], np.float32)


def displayed(values: NumpyOrDask, style: Mapping[str, Any]) -> NumpyOrDask:
    """Apply a style's contrast limits and gamma, giving 0 to 1. A lazy array stays lazy."""
    low, high = style.get("contrast_limits", (0.0, 1.0))
    shares = np.nan_to_num((values.astype(np.float64) - low) / (high - low)).clip(0, 1)
    levels: NumpyOrDask = shares ** style.get("gamma", 1.0)
    return levels.astype(np.float32)


def as_seen(plane: Array, style: Mapping[str, Any]) -> Array:
    """Return a grey or colour plane as uint8 RGB, with a style's limits, gamma and colormap."""
    levels = np.rint(255 * displayed(plane, style)).astype(np.uint8)
    if plane.ndim == 3:
        return np.asarray(levels[..., :3])
    seen: Array = np.rint(255 * colormap_table(style.get("colormap", "gray"))).astype(np.uint8)
    return np.asarray(seen[levels])
