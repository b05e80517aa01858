"""Marks: entries in a layer's metadata that record what the plugin made the layer from.

A mark is plain data, and stays valid when a layer is renamed. The model imports this module,
so it needs napari only for annotations.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, TypeAlias, TypedDict

from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.recipes.recipe import Recipe
from napari_hdrtone.numerics.arrays import Array, ChunkedArray

if TYPE_CHECKING:
    from napari.layers import Layer

MARK = "hdrtone"
"""The metadata key of a `Mark`."""

CHANNEL = "hdrtone_channel"
"""The metadata key of a layer that holds one of a file's channels. Its entries are the channel's
`name` and `index`, the `sample`'s name, and `image`, an identifier that its channels share."""

CHANNEL_NAME = "hdrtone_channel_name"
"""The metadata key under which a result has the name of the channel that it was made from."""

RESULT, STROKES, STEPS, WIPE = "result", "strokes", "steps", "wipe"
"""The roles that a layer can have. A diagnostic's layer has the diagnostic's name as its role."""


LayerArray: TypeAlias = Array | ChunkedArray
"""The pixels of a layer, or of one level of its pyramid: in memory, or read chunk by chunk."""

LayerPixels: TypeAlias = LayerArray | Sequence[LayerArray]
"""What napari takes as a layer's data. A sequence holds a pyramid, with the finest level first."""


class Mark(TypedDict, total=False):
    """What the plugin records about a layer that it made."""

    task: str
    role: str
    source: str  # the identifier of the layer that it was made from
    layer: str  # its own identifier, which a duplicate does not share
    owner: str | None  # the widget that may overwrite it
    name: str | None  # the name that it was given, or None once the user has renamed it
    label: str  # the end of that name
    preview: bool
    asked: Recipe | None  # of a result: the settings as the user made them


def full_data(layer: Layer) -> LayerArray:
    """Return a layer's array at full resolution, without loading it."""
    data: LayerArray = layer.data[0] if layer.multiscale else layer.data
    return data


def finest_level(pixels: LayerPixels) -> LayerArray:
    """Return the first level of a pyramid, or else the array itself."""
    return pixels[0] if isinstance(pixels, Sequence) else pixels


def layer_shape(layer: Layer) -> tuple[int, ...]:
    """Return a layer's full shape without its colour axis."""
    return tuple(full_data(layer).shape[: layer.ndim])


def mark_of(layer: Layer) -> Mark:
    """Return a layer's mark, which is empty for a user's own layer. A duplicate has no owner."""
    mark: Mark = layer.metadata.get(MARK, {})
    if not isinstance(mark, dict) or not {"task", "role", "source"} <= mark.keys():
        return {}
    return mark if mark.get("layer") == str(layer.unique_id) else {**mark, "owner": None}


def is_made_from(layer: Layer, source: Layer) -> bool:
    return mark_of(layer).get("source") == str(source.unique_id)


def is_preview(metadata: Mapping[str, object]) -> bool:
    mark = metadata.get(MARK)
    return isinstance(mark, dict) and bool(mark.get("preview"))


def require_whole(name: str, metadata: Mapping[str, object]) -> None:
    """Refuse a layer that holds only a preview, given its name and metadata."""
    if is_preview(metadata):
        raise ArgumentError(f"{name} is only a preview; run its widget for the whole result.")


def in_python(layer: Layer) -> str:
    """Return the expression for a layer in napari's console."""
    return f"viewer.layers[{layer.name!r}]"


def data_in_python(layer: Layer) -> str:
    """Return the expression for a layer's array at full resolution in napari's console."""
    return in_python(layer) + (".data[0]" if layer.multiscale else ".data")
