"""Samples and their channels, which are the two ways in which source layers are grouped."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    from napari.layers import Image, Labels

SourceLayer: TypeAlias = "Image"
"""An image that a widget works on. The model runs without napari, and uses it mainly as a key."""

PaintedLayer: TypeAlias = "Labels"
"""A layer of brush strokes, which the model asks to undo and redo them."""

_NUMBERED = re.compile(r"C\d+")


@dataclass(frozen=True)
class Sample:
    """One image, as a layer for each of its channels. A photograph has a single layer."""

    name: str
    layers: tuple[SourceLayer, ...]
    channel_names: tuple[str, ...]
    is_colour: bool = False

    def channel_name(self, layer: SourceLayer) -> str:
        return self.channel_names[self.layers.index(layer)]


def numbered_channel(index: int) -> str:
    """Return the name of a channel that its file does not name: C1, C2 and so on, as in Fiji."""
    return f"C{index + 1}"


def pair_channels(names: Sequence[str], other_names: Sequence[str]) -> dict[int, int]:
    """Return, for the index of each channel in `names`, that of its partner in `other_names`.

    Channels of the same name belong together, wherever they stand. If both images have equally
    many channels, the remaining ones are paired in order. A name such as C2 only counts the
    channels, so it does not pair those of a two-channel image with those of a three-channel one.
    """
    pairs: dict[int, int] = {}
    for index, name in enumerate(names):
        is_unique = names.count(name) == other_names.count(name) == 1
        if is_unique and not _NUMBERED.fullmatch(name):
            pairs[index] = other_names.index(name)
    if len(names) == len(other_names):
        unpaired = [index for index in range(len(names)) if index not in pairs]
        partners = [index for index in range(len(names)) if index not in pairs.values()]
        pairs |= dict(zip(unpaired, partners, strict=True))
    return pairs
