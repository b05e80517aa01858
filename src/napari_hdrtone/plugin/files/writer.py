"""File > Save Layer."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from napari_hdrtone.core.errors import ArgumentError, FileError
from napari_hdrtone.io import write


def write_layer(path: str, data: Any, attributes: Mapping[str, Any]) -> list[str]:
    """Save an image layer in the format that the suffix names."""
    return _write(path, data, attributes, None)


def write_layer_16(path: str, data: Any, attributes: Mapping[str, Any]) -> list[str]:
    """Save an image layer as 16-bit PNG."""
    return _write(path, data, attributes, 16)


def _write(path: str, data: Any, attributes: Mapping[str, Any], bits: int | None) -> list[str]:
    pixels = data[0] if attributes.get("multiscale") else data  # the largest level
    metadata = attributes.get("metadata") or {}
    recipe = metadata.get("recipe")
    if not (isinstance(recipe, Mapping) and {"version", "task"} <= recipe.keys()):
        recipe = None  # another plugin's use of the same key
    linear = {"linear": True, "srgb": False}.get(str(metadata.get("encoding")))
    if linear is None and recipe is not None and np.dtype(pixels.dtype).kind == "f":
        # A diagnostic can carry its result's recipe, but its numbers must stay as they are.
        linear = None if str(path).lower().endswith((".png", ".jpg", ".jpeg")) else True
    try:
        write(path, pixels, recipe=recipe, bits=bits, linear=linear, rgb=attributes.get("rgb"))
    except ArgumentError as error:  # napari takes any ValueError for "no such writer" and hides it
        raise FileError(str(error)) from error
    return [str(path)]
