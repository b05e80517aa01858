"""Marks: entries in a layer's metadata that record what the plugin made the layer from.

A mark is plain data, and stays valid when a layer is renamed.
"""

from collections.abc import Iterable, Mapping
from typing import Any, Protocol, TypeVar

from napari_hdrtone.core.errors import ArgumentError

MARK = "hdrtone"
"""The metadata key of a mark. Its entries are the `task`, the `role`, the `source` layer's
identifier, and the `owner`: the widget that may overwrite the layer, or None."""

CHANNEL = "hdrtone_channel"
"""The metadata key of a layer that holds one of a file's channels. Its entries are the channel's
`name` and `index`, the `sample`'s name, and `image`, an identifier that its channels share."""

CHANNEL_NAME = "hdrtone_channel_name"
"""The metadata key under which a result has the name of the channel that it was made from."""

RESULT, STROKES, STEPS, WIPE = "result", "strokes", "steps", "wipe"
"""The roles that a layer can have. A diagnostic's layer has the diagnostic's name as its role."""


class LayerLike(Protocol):
    """What this module needs of a napari layer. The model imports it, so it cannot name napari."""

    name: str
    metadata: dict[str, Any]
    unique_id: object
    ndim: int
    multiscale: bool
    data: Any


L = TypeVar("L", bound=LayerLike)


def full_data(layer: LayerLike) -> Any:
    """Return a layer's array at full resolution, without loading it."""
    return layer.data[0] if layer.multiscale else layer.data


def layer_shape(layer: LayerLike) -> tuple[int, ...]:
    """Return a layer's full shape without its colour axis."""
    return tuple(full_data(layer).shape[: layer.ndim])


def mark_of(layer: LayerLike) -> dict[str, Any]:
    """Return a layer's mark, which is empty for a user's own layer. A duplicate has no owner."""
    mark = layer.metadata.get(MARK)
    if not isinstance(mark, dict) or not {"task", "role", "source"} <= mark.keys():
        return {}
    return mark if mark.get("layer") == str(layer.unique_id) else {**mark, "owner": None}


def is_made_from(layer: LayerLike, source: LayerLike) -> bool:
    return bool(mark_of(layer).get("source") == str(source.unique_id))


def source_of(layer: LayerLike, layers: Iterable[L]) -> L | None:
    """Return the one among `layers` that `layer` was made from, or None."""
    return next((other for other in layers if is_made_from(layer, other)), None)


def is_preview(metadata: Mapping[str, Any]) -> bool:
    mark = metadata.get(MARK)
    return isinstance(mark, dict) and bool(mark.get("preview"))


def require_whole(name: str, metadata: Mapping[str, Any]) -> None:
    """Refuse a layer that holds only a preview, given its name and metadata."""
    if is_preview(metadata):
        raise ArgumentError(f"{name} is only a preview; run its widget for the whole result.")


def in_python(layer: LayerLike) -> str:
    """Return the expression for a layer in napari's console."""
    return f"viewer.layers[{layer.name!r}]"
