"""Find out which of a viewer's layers belong together, as channels or as source and result."""

from collections.abc import Iterable, Sequence

from napari.layers import Image, Layer

from napari_hdrtone.plugin.layers.marks import (
    CHANNEL,
    RESULT,
    WIPE,
    is_made_from,
    layer_shape,
    mark_of,
)
from napari_hdrtone.plugin.model.samples import Sample

MIXING = ("additive", "minimum")
"""The kinds of blending with which channels show through one another."""


def images_among(layers: Iterable[Layer]) -> list[Image]:
    """Return the image layers, in their order."""
    return [layer for layer in layers if isinstance(layer, Image)]


def source_of(layer: Layer, layers: Iterable[Layer]) -> Image | None:
    """Return the one among `layers` that `layer` was made from, or None."""
    return next((other for other in images_among(layers) if is_made_from(layer, other)), None)


def samples_among(layers: Iterable[Image]) -> list[Sample]:
    """Group image layers into samples, in the order of the layer list.

    Our reader marks the channels of a file. Any other grey layer is a further channel of the image
    under it if it has the same shape, blends with it, and has a colour of its own. That describes
    `viewer.add_image(..., channel_axis=0)`, and channels that were opened from separate files.
    """
    groups: list[list[Image]] = []
    for layer in layers:
        group = next((it for it in reversed(groups) if _is_of_same_file(layer, it)), None)
        if group is None and groups and _blends_with(layer, groups[-1]):
            group = groups[-1]
        if group is None:
            groups.append([layer])
        else:
            group.append(layer)
    return [_sample(group) for group in groups]


def channels_with(layer: Image, layers: Iterable[Layer]) -> tuple[Image, ...]:
    """Return all channels of the image that `layer` is a channel of, including that layer."""
    images = (it for it in images_among(layers) if not mark_of(it))
    return next((it.layers for it in samples_among(images) if layer in it.layers), (layer,))


def results_of_channels(result: Image, layers: Sequence[Layer]) -> list[Image]:
    """Return the results that one widget made of every channel of an image, given one of them.

    If some channel has none, the given result is returned alone.
    """
    source, owner = source_of(result, layers), mark_of(result).get("owner")
    if source is None or owner is None:
        return [result]
    own = [
        it
        for it in images_among(layers)
        if mark_of(it).get("owner") == owner and mark_of(it)["role"] == RESULT
    ]
    channels = channels_with(source, layers)
    found = [layer for channel in channels for layer in own if is_made_from(layer, channel)]
    return found if len(found) == len(channels) > 1 else [result]


def is_switched_on(channel: Layer, layers: Iterable[Layer]) -> bool:
    """Return whether a channel is visible, as itself or as an image that was made from it."""
    made = (it for it in images_among(layers) if is_made_from(it, channel))
    return bool(channel.visible or any(it.visible and mark_of(it)["role"] != WIPE for it in made))


def _is_of_same_file(layer: Image, group: list[Image]) -> bool:
    own, others = layer.metadata.get(CHANNEL), [it.metadata.get(CHANNEL) for it in group]
    if not own or not others[0] or own["image"] != others[0]["image"]:
        return False
    return own not in others  # a duplicate is an image of its own


def _blends_with(layer: Image, group: list[Image]) -> bool:
    members = [layer, *group]
    if any(it.rgb or mark_of(it) or CHANNEL in it.metadata for it in members):
        return False
    is_new_colour = all(layer.colormap.name != other.colormap.name for other in group)
    return (
        layer.blending in MIXING and is_new_colour and layer_shape(layer) == layer_shape(group[0])
    )


def _sample(group: list[Image]) -> Sample:
    if len(group) == 1 or CHANNEL not in group[0].metadata:
        names = tuple(layer.name for layer in group)
        return Sample(" + ".join(names), tuple(group), names, bool(group[0].rgb))
    group = sorted(group, key=lambda layer: layer.metadata[CHANNEL]["index"])
    names = tuple(map(_channel_name, group))
    return Sample(group[0].metadata[CHANNEL]["sample"], tuple(group), names)


def _channel_name(layer: Image) -> str:
    """Return the name that the file gave the channel, unless the user has renamed its layer."""
    name: str = layer.metadata[CHANNEL]["name"]
    return name if layer.name.startswith(f"{name} in ") else str(layer.name)
