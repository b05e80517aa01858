"""Save layers with their source's metadata, for File > Save and for Export picture."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_hdrtone.batch.keywords import noting_axes
from napari_hdrtone.core.errors import ArgumentError, FileError, HDRToneError
from napari_hdrtone.core.pixels.blocks import as_dask
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.recipes.recipe import Recipe
from napari_hdrtone.io import Picture, read_metadata, write
from napari_hdrtone.io.picture import FilePath, as_path
from napari_hdrtone.io.targets import target_of
from napari_hdrtone.numerics.arrays import NumpyOrDask
from napari_hdrtone.plugin.files.reader import origin_of
from napari_hdrtone.plugin.layers.marks import (
    CHANNEL_NAME,
    LayerArray,
    LayerPixels,
    finest_level,
    full_data,
    require_whole,
)
from napari_hdrtone.plugin.layers.pictures import Attributes, attributes_of, picture_from
from napari_hdrtone.stacks.channel_recipes import join_recipes

if TYPE_CHECKING:
    from napari.layers import Image

Saved = tuple[LayerArray, Attributes]
"""A layer's pixels at full resolution, and its attributes."""


_NO_CHANNELS = "Only grey layers of one shape can be channels; save them one by one."


def write_layer(path: str, data: LayerPixels, attributes: Attributes) -> list[str]:
    """Save an image layer in the format that the suffix names."""
    return _for_napari(path, [(data, attributes)])


def write_layer_16(path: str, data: LayerPixels, attributes: Attributes) -> list[str]:
    """Save an image layer as 16-bit PNG."""
    return _for_napari(path, [(data, attributes)], bits=16)


def write_channels(path: str, layers: Sequence[tuple[LayerPixels, Attributes, str]]) -> list[str]:
    """Save image layers as the channels of one file."""
    return _for_napari(path, [layer[:2] for layer in layers])


def _for_napari(
    path: str, layers: Sequence[tuple[LayerPixels, Attributes]], bits: int | None = None
) -> list[str]:
    finest = [(finest_level(data), more) for data, more in layers]
    try:
        save_layers(path, finest, Progress(), bits=bits)
    except ArgumentError as error:  # napari takes any ValueError for "no such writer" and hides it
        raise FileError(str(error)) from error
    return [str(path)]


def save_layers(path: FilePath, layers: Sequence[Saved], progress: Progress, **more: Any) -> None:
    """Save one layer, or several as channels. `more` holds further keywords for `write`."""
    file = as_path(path)
    progress(0, f"Saving {file.name}")
    for _, attributes in layers:
        require_whole(attributes.get("name", "The layer"), attributes.get("metadata") or {})
    arrays = [data for data, _ in layers]
    pixels, attributes = arrays[0], layers[0][1]
    metadata = attributes.get("metadata") or {}
    source, recipe = _origin(pixels, attributes, is_channel=False), _recipe_in(attributes)
    if len(layers) > 1:
        if len({array.shape for array in arrays}) > 1:
            raise ArgumentError(_NO_CHANNELS)
        pairs = zip(arrays, layers, strict=True)
        source = _with_channel_axis([_origin(it, more, is_channel=True) for it, (_, more) in pairs])
        assert source.geometry is not None and source.geometry.channel_axis is not None
        pixels, recipe = _stacked(arrays, source.geometry.channel_axis), recipe_of_channels(layers)
    linear = {"linear": True, "srgb": False}.get(str(metadata.get("encoding")))
    if linear is None and recipe is not None and np.dtype(pixels.dtype).kind == "f":
        # A diagnostic can carry its result's recipe, but its numbers must stay as they are.
        linear = True if target_of(file).float_bits else None
    rgb = attributes.get("rgb")
    write(
        file,
        pixels,
        recipe=recipe,
        linear=linear,
        rgb=rgb,
        source=source,
        progress=progress,
        **more,
    )


def _origin(pixels: LayerArray, attributes: Attributes, is_channel: bool) -> Picture:
    """Return the layer as a picture, with the camera data of a file that it only has a path to."""
    picture = picture_from(pixels, attributes, is_channel)
    known = origin_of(attributes.get("metadata") or {})
    if isinstance(known, Picture):
        return replace(picture, pixels=known.pixels, rgb=known.rgb, encoding=known.encoding)
    picture = replace(picture, pixels=np.empty(0), encoding="linear")
    if known is not None and Path(known).is_file():
        with suppress(HDRToneError):  # another reader may have opened what we cannot
            picture.metadata = read_metadata(known)
    return picture


def _stacked(arrays: list[LayerArray], axis: int) -> NumpyOrDask:
    in_memory = [array for array in arrays if isinstance(array, np.ndarray)]
    if len(in_memory) == len(arrays):
        return np.stack(in_memory, axis)
    return np.stack([as_dask(array, False) for array in arrays], axis)


def _with_channel_axis(channels: list[Picture]) -> Picture:
    """Return the first picture with the geometry of an image that has them all as channels."""
    geometry = channels[0].geometry
    if geometry is None or "C" in geometry.axes or any(each.rgb for each in channels):
        raise ArgumentError(_NO_CHANNELS)
    named = tuple(each.geometry.channels[0] for each in channels if each.geometry)
    position = int(geometry.axes.startswith("T"))
    return replace(channels[0], geometry=replace(geometry.with_axis("C", position), channels=named))


def recipe_of_channels(layers: Sequence[Saved]) -> Recipe | None:
    """Return the recipe that maps a file of these channels as their layers were, if one can."""
    recipes = [_recipe_in(attributes) for _, attributes in layers]
    if None in recipes:
        return None
    channels = [picture_from(*layer, is_channel=True) for layer in layers]
    source = _with_channel_axis(channels)
    assert source.geometry is not None and source.geometry.channel_axis is not None
    axis = source.geometry.channel_axis
    names = [it["metadata"].get(CHANNEL_NAME) or it["name"] for _, it in layers]
    recipe = join_recipes([it for it in recipes if it is not None], axis, names)
    return None if recipe is None else noting_axes(recipe, source, axis)


def recipe_for_file(
    layers: Sequence[Image], names: Sequence[str], recipes: Sequence[Mapping[str, Any]]
) -> Recipe:
    """Return one recipe for a file with these channels, given each one's layer, name and recipe."""
    saved = []
    for layer, name, recipe in zip(layers, names, recipes, strict=True):
        attributes = attributes_of(layer)
        attributes["metadata"] |= {"recipe": recipe, CHANNEL_NAME: name}
        saved.append((full_data(layer), attributes))
    if (joined := recipe_of_channels(saved)) is None:
        raise ArgumentError(
            "One recipe cannot hold these channels; give them the same method and evening."
        )
    return joined


def _recipe_in(attributes: Attributes) -> Mapping[str, Any] | None:
    """Return a layer's recipe; another plugin may use the same key for something else."""
    recipe = (attributes.get("metadata") or {}).get("recipe")
    return recipe if isinstance(recipe, Mapping) and {"version", "task"} <= recipe.keys() else None
