"""Read the metadata of OME-Zarr, of any version, and as leniently as its writers require."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from napari_hdrtone.io.metadata.geometry import UNKNOWN_AXIS, Channel, Geometry
from napari_hdrtone.numerics.arrays import Array


def ome_attributes(attributes: Mapping[str, Any]) -> Mapping[str, Any]:
    """Return a group's OME attributes, which since version 0.5 are nested under "ome"."""
    ome = attributes.get("ome")
    return ome if isinstance(ome, Mapping) else attributes


def level_paths(ome: Mapping[str, Any]) -> list[str]:
    """Return the paths of an image's levels, the largest first; none if the group is no image."""
    images = ome.get("multiscales")
    return [dataset["path"] for dataset in images[0]["datasets"]] if images else []


def read_geometry(ome: Mapping[str, Any], shape: Sequence[int]) -> tuple[Geometry, list[int]]:
    """Return the geometry of the largest level, whose shape is `shape`, and an order of axes.

    The geometry describes the array once it is transposed to that order, which puts Y and X last.
    """
    image = ome["multiscales"][0]
    listed = image.get("axes") or image.get("coordinateSystems", [{}])[0].get("axes")
    if not listed:  # the first versions had a fixed order
        listed = "tczyx"[-len(shape) :]
    axes = [{"name": axis} if isinstance(axis, str) else axis for axis in listed]
    if len(axes) != len(shape):
        raise ValueError(f"it names {len(axes)} axes for an array of {len(shape)}")
    letters = axis_letters(axes)
    order = sorted(range(len(axes)), key=lambda axis: "YX".find(letters[axis]))
    steps = [
        *image["datasets"][0].get("coordinateTransformations", ()),
        *image.get("coordinateTransformations", ()),
    ]
    scale, translation = _compose(steps, np.ones(len(axes)), np.zeros(len(axes)))
    channels = [_channel(each) for each in (ome.get("omero") or {}).get("channels", ())]
    count = shape[letters.index("C")] if "C" in letters else 1
    geometry = Geometry(
        "".join(letters[axis] for axis in order),
        tuple(np.where(scale == 0, 1, scale)[order]),
        tuple(translation[order]),
        tuple(axes[axis].get("unit") or "" for axis in order),
        tuple(channels) if len(channels) == count else (),
    )
    return geometry, order


def axis_letters(axes: Iterable[Mapping[str, Any]]) -> str:
    """Return a letter for each axis, by its type or name. The last two default to Y and X."""
    letters = ""
    for axis in axes:
        name = str(axis.get("name")).lower()
        kinds = {"time": "T", "channel": "C"}
        letter = kinds.get(axis.get("type") or name) or name.upper()
        letters += letter if letter in set("TCZYX") - set(letters) else UNKNOWN_AXIS
    if "Y" in letters and "X" in letters:
        return letters
    return re.sub("[YX]", UNKNOWN_AXIS, letters[:-2]) + "YX"


def _compose(
    steps: Iterable[Mapping[str, Any]], scale: Array, translation: Array
) -> tuple[Array, Array]:
    """Apply a list of coordinate transformations to a scale and a translation for each axis."""
    for step in steps:
        scale, translation = _compose(step.get("transformations", ()), scale, translation)
        factor = np.asarray(step.get("scale", 1))
        scale = scale * factor
        translation = translation * factor + step.get("translation", 0)
    return scale, translation


def _channel(settings: Mapping[str, Any]) -> Channel:
    colour = re.match("#?([0-9a-f]{6})", str(settings.get("color")).lower())
    return Channel(str(settings.get("label") or ""), f"#{colour[1]}" if colour else "")
