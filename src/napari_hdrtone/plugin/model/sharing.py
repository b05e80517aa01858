"""One mapping for the same channel in several samples, and recipes channel by channel."""

from __future__ import annotations

import threading
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from napari_hdrtone.core.recipes.recipe import Recipe
from napari_hdrtone.plugin.model.samples import Sample, SourceLayer, numbered_channel, pair_channels
from napari_hdrtone.plugin.model.settings import LayerSettings
from napari_hdrtone.stacks.channel_recipes import CHANNEL_NAMES, split_recipe


class FrozenMapping:
    """A frozen mapping that is fitted once, by the first worker thread that needs it.

    One that `is_given` came from a result or a file, and is never fitted.
    """

    def __init__(self, recipe: Recipe | None = None) -> None:
        self.recipe, self.is_given = recipe, recipe is not None
        self._lock = threading.Lock()

    def get(self, fit: Callable[[], Recipe]) -> Recipe:
        """Return the mapping's recipe, calling `fit` if there is none yet."""
        with self._lock:
            if self.recipe is None:
                self.recipe = fit()
            return self.recipe


@dataclass(frozen=True)
class Link:
    """What one channel shares between samples: its settings, and the mapping fitted with them.

    The values that the settings leave automatic are fitted to the layers in `references` together.
    Samples that are opened later follow the link, and do not change it.
    """

    name: str
    settings: LayerSettings
    references: tuple[SourceLayer, ...]
    mapping: FrozenMapping = field(default_factory=FrozenMapping)

    def refitted(self, settings: LayerSettings | None = None) -> Link:
        """Return a link whose mapping is still to be fitted, perhaps with other settings."""
        return Link(self.name, settings or self.settings, self.references)


@dataclass(frozen=True)
class Lock:
    """The locked mappings: a link for each channel, applied to every sample that has them."""

    links: tuple[Link, ...]
    is_colour: bool

    def refitted(self, links: Collection[Link | None]) -> Lock:
        """Return the lock with the mappings of these links still to be fitted."""
        kept = tuple(link.refitted() if link in links else link for link in self.links)
        return Lock(kept, self.is_colour)

    def link_of(self, sample: Sample, layer: SourceLayer) -> Link | None:
        """Return the link that a layer of a sample follows, or None if no channel matches."""
        if sample.is_colour != self.is_colour:
            return None
        pairs = pair_channels(sample.channel_names, [link.name for link in self.links])
        index = pairs.get(sample.layers.index(layer))
        return None if index is None else self.links[index]


def channel_recipes(recipe: Mapping[str, Any]) -> list[tuple[str, Recipe]]:
    """Return the name and the recipe of each channel in a recipe; see `split_recipe`."""
    parts, notes = split_recipe(recipe), recipe.get("notes")
    names = notes.get(CHANNEL_NAMES) if isinstance(notes, dict) else None
    if not isinstance(names, list) or len(names) != len(parts):
        names = [numbered_channel(index) for index in range(len(parts))]
    return list(zip(map(str, names), parts, strict=True))
