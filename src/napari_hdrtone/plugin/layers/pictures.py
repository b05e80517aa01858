"""A layer as a `Picture`: its pixels, what its file said, and the calibration that it has now."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeAlias

from napari_hdrtone.io import Channel, Geometry, Picture
from napari_hdrtone.io.metadata.geometry import UNKNOWN_AXIS
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.plugin.files.reader import origin_of
from napari_hdrtone.plugin.layers.colours import colormap_table
from napari_hdrtone.plugin.layers.marks import LayerArray, full_data

if TYPE_CHECKING:
    from napari.layers import Image

Attributes: TypeAlias = Mapping[str, Any]
"""A layer's attributes by name, as napari gives them to a writer."""

_WHITE = "#ffffff"
_READ = (
    *("name", "rgb", "metadata", "scale", "translate", "units", "axis_labels"),
    *("colormap", "contrast_limits", "gamma", "opacity"),
)


def attributes_of(layer: Image) -> dict[str, Any]:
    """Return the attributes of an image layer that mapping and saving need, for a worker."""
    return {name: getattr(layer, name) for name in _READ} | {"metadata": dict(layer.metadata)}


def layer_picture(layer: Image) -> Picture:
    """Return an image layer at full resolution as a picture. No pixel is read."""
    return picture_from(full_data(layer), attributes_of(layer))


def picture_from(pixels: LayerArray, attributes: Attributes, is_channel: bool = False) -> Picture:
    """Return the picture that a layer's pixels and attributes describe.

    Its encoding is None unless a file has stated one. With `is_channel`, its geometry has a named
    channel even if the layer is plain grey.
    """
    metadata, rgb = attributes.get("metadata") or {}, bool(attributes.get("rgb"))
    known = origin_of(metadata)
    encoding: Any = metadata.get("encoding")  # None, which a `Picture` of a file never has
    picture = known if isinstance(known, Picture) else Picture("", pixels, rgb, "linear")
    picture = replace(picture, pixels=pixels, rgb=rgb, encoding=encoding)
    ndim, former = pixels.ndim - rgb, picture.geometry
    if "scale" not in attributes:
        return picture
    labels = [str(label).upper() for label in attributes["axis_labels"][-ndim:-2]]
    labels = ["T" if label == "TIME" else label for label in labels]
    axes = "".join(it if it in ("T", "Z", "C") else UNKNOWN_AXIS for it in labels) + "YX"
    colour = _WHITE if rgb else _hex(colormap_table(attributes["colormap"])[-1])
    if picture.min_is_white:  # for as long as the user leaves the layer dark on white
        picture = replace(picture, min_is_white=colour == "#000000")
        colour = _WHITE if picture.min_is_white else colour
    named = former.channels if former and former.channel_axis is None else ()
    channels = former.channels if former else ()
    has_channel = bool(named) or is_channel or colour != _WHITE
    if has_channel and (is_channel or former is None or former.channel_axis is None):
        channels = (replace(named[0] if named else Channel(attributes["name"]), colour=colour),)
    geometry = replace(
        former or Geometry("YX"),
        axes=former.axes[-ndim:] if former and len(former.axes) >= ndim else axes,
        scale=tuple(attributes["scale"][-ndim:]),
        translation=tuple(attributes["translate"][-ndim:]),
        units=tuple(str(unit) for unit in attributes["units"][-ndim:]),
        channels=channels,
    )
    # An EXR's window is an offset within its frame, not a calibration.
    placed = replace(geometry, translation=()) if any(picture.origin) else geometry
    has_more = former or has_channel or placed.is_calibrated or set(axes) - {*"QYX"}
    return replace(picture, geometry=geometry if has_more else None)


def _hex(colour: Array) -> str:
    return "#" + "".join(f"{round(255 * float(part)):02x}" for part in colour)
