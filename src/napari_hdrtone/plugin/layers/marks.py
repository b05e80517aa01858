"""How a layer of ours says what it shows. Marks are plain data, and outlast renaming."""

from collections.abc import Mapping
from typing import Any

from napari_hdrtone.core.errors import ArgumentError

MARK = "hdrtone"
"""The metadata key. Its entries are the `task`, the `role`, the `source` layer's identifier, and
the `owner`: the widget that may overwrite the layer, or None."""

CHANNEL = "hdrtone_channel"
"""The metadata key of a layer that holds one of a file's channels. Its entries are the channel's
`name` and `index`, the `sample`'s name, and `image`, an identifier that its channels share."""

CHANNEL_NAME = "hdrtone_channel_name"
"""The metadata key under which a result has the name of the channel that it was made from."""

RESULT, STROKES, STEPS, WIPE = "result", "strokes", "steps", "wipe"
"""The roles other than those of diagnostics, which go by their names."""


def full_data(layer: Any) -> Any:
    """Return a layer's array at full resolution, without loading it."""
    return layer.data[0] if layer.multiscale else layer.data


def layer_shape(layer: Any) -> tuple[int, ...]:
    """Return a layer's full shape without its colour axis."""
    return tuple(full_data(layer).shape[: layer.ndim])


def mark_of(layer: Any) -> dict[str, Any]:
    """Return a layer's mark, which is empty for the user's own. A duplicate has no owner."""
    mark = layer.metadata.get(MARK)
    if not isinstance(mark, dict) or not {"task", "role", "source"} <= mark.keys():
        return {}
    return mark if mark.get("layer") == str(layer.unique_id) else {**mark, "owner": None}


def is_made_from(layer: Any, source: Any) -> bool:
    return bool(mark_of(layer).get("source") == str(source.unique_id))


def source_of(layer: Any, layers: Any) -> Any:
    """Return the one among `layers` that `layer` was made from, or None."""
    return next((other for other in layers if is_made_from(layer, other)), None)


def is_preview(metadata: Mapping[str, Any]) -> bool:
    mark = metadata.get(MARK)
    return isinstance(mark, dict) and bool(mark.get("preview"))


def require_whole(name: str, metadata: Mapping[str, Any]) -> None:
    if is_preview(metadata):
        raise ArgumentError(f"{name} is only a preview; run its widget for the whole result.")


def in_python(layer: Any) -> str:
    """Return the expression for a layer in napari's console."""
    return f"viewer.layers[{layer.name!r}]"
