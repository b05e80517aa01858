"""Save layers with what they know of their origin: for File > Save, and for Export picture."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_hdrtone.batch.keywords import noting_axes
from napari_hdrtone.core.errors import ArgumentError, FileError, HDRToneError
from napari_hdrtone.core.pixels.blocks import as_dask
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.recipes.recipe import make_recipe
from napari_hdrtone.io import Picture, read_metadata, write
from napari_hdrtone.io.picture import FilePath, as_path
from napari_hdrtone.io.targets import target_of
from napari_hdrtone.plugin.files.reader import origin_of
from napari_hdrtone.plugin.layers.marks import require_whole
from napari_hdrtone.plugin.layers.pictures import Attributes, picture_from
from napari_hdrtone.stacks.options import split_options

Saved = tuple[Any, Mapping[str, Any]]
"""A layer's data and attributes, as napari gives them to a writer."""


def write_layer(path: str, data: Any, attributes: Mapping[str, Any]) -> list[str]:
    """Save an image layer in the format that the suffix names."""
    return _for_napari(path, [(data, attributes)])


def write_layer_16(path: str, data: Any, attributes: Mapping[str, Any]) -> list[str]:
    """Save an image layer as 16-bit PNG."""
    return _for_napari(path, [(data, attributes)], bits=16)


def write_channels(path: str, layers: Sequence[tuple[Any, Mapping[str, Any], str]]) -> list[str]:
    """Save image layers as the channels of one file."""
    return _for_napari(path, [layer[:2] for layer in layers])


def _for_napari(path: str, layers: Sequence[Saved], **keywords: Any) -> list[str]:
    try:
        save_layers(path, layers, Progress(), **keywords)
    except ArgumentError as error:  # napari takes any ValueError for "no such writer" and hides it
        raise FileError(str(error)) from error
    return [str(path)]


def save_layers(path: FilePath, layers: Sequence[Saved], progress: Progress, **more: Any) -> None:
    """Save one layer, or several as channels. `more` are keywords of `write`."""
    file = as_path(path)
    progress(0, f"Saving {file.name}")
    arrays, origins = [], []
    for data, attributes in layers:
        require_whole(attributes.get("name", "The layer"), attributes.get("metadata") or {})
        arrays.append(data[0] if attributes.get("multiscale") else data)  # the largest level
        origins.append(_origin(arrays[-1], attributes, len(layers) > 1))
    pixels, source, attributes = arrays[0], origins[0], layers[0][1]
    metadata = attributes.get("metadata") or {}
    recipe = metadata.get("recipe")
    if not (isinstance(recipe, Mapping) and {"version", "task"} <= recipe.keys()):
        recipe = None  # another plugin's use of the same key
    if len(layers) > 1:
        pixels, source = _as_channels(arrays, origins)
        recipe = _recipe_of_channels(recipe, layers, source)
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


def _origin(pixels: Any, attributes: Attributes, is_channel: bool) -> Picture:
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


def _as_channels(arrays: list[Any], origins: list[Picture]) -> tuple[Any, Picture]:
    geometry = origins[0].geometry
    is_alike = len({array.shape for array in arrays}) == 1
    if not is_alike or geometry is None or arrays[0].ndim != len(geometry.axes.replace("C", "")):
        raise ArgumentError("Only grey layers of one shape can be channels; save them one by one.")
    position = int(geometry.axes.startswith("T"))
    channels = tuple(each.geometry.channels[0] for each in origins if each.geometry)
    geometry = replace(geometry.with_axis("C", position), channels=channels)
    is_lazy = not all(isinstance(array, np.ndarray) for array in arrays)
    parts = [as_dask(array, False) for array in arrays] if is_lazy else arrays
    return np.stack(parts, position), replace(origins[0], geometry=geometry)


def _recipe_of_channels(
    first: Mapping[str, Any] | None, layers: Sequence[Saved], source: Picture
) -> dict[str, Any] | None:
    """Results of one method give the recipe that maps a file of such channels alike."""
    recipes = [attributes["metadata"].get("recipe") for _, attributes in layers]
    if first is None or not all(isinstance(it, Mapping) for it in recipes) or not source.geometry:
        return None
    if {(it.get("task"), it.get("method")) for it in recipes} != {(first["task"], first["method"])}:
        return None
    own = [split_options(it["parameters"])[1] for it in recipes]
    common = {name: value for name, value in own[0].items() if all(it[name] == value for it in own)}
    parameters: dict[str, Any] = common | {"channel_axis": source.geometry.channel_axis}
    evening = split_options(first["parameters"])[0].evening
    parameters |= evening.as_parameters()
    if evening.even_axes:  # the channels' axis comes between the layers' own
        channels = source.geometry.channel_axis or 0
        parameters["even_axes"] = [axis + (axis >= channels) for axis in evening.even_axes]
    recipe = make_recipe(first["task"], first["method"], parameters, {"channels": own})
    if all(len(it.get("mapping", ())) == 1 for it in recipes):
        pairs = zip((it["mapping"][0] for it in recipes), own, strict=True)
        recipe["mapping"] = [{**it, "parameters": given | it["parameters"]} for it, given in pairs]
    return noting_axes(recipe, source, source.geometry.channel_axis)
