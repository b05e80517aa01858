"""Which layers a widget works on, and the settings and result that each of them has."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeAlias

from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.core.parameters import Settings
from napari_hdrtone.core.recipes.recipe import Recipe
from napari_hdrtone.core.result import Result
from napari_hdrtone.operators.stretch.settings import DEEPEST_PROJECTION
from napari_hdrtone.plugin.model.samples import Sample, SourceLayer, pair_channels
from napari_hdrtone.plugin.model.settings import STRETCH, LayerSettings, declared_defaults
from napari_hdrtone.plugin.model.sharing import Link, Lock
from napari_hdrtone.plugin.model.survey import LevelSurvey
from napari_hdrtone.quality.auto import AUTO

_FOR_COLOUR = {
    *("saturation", "temperature", "tint", "red_offset", "blue_offset", "luminance_weights"),
    *("colour_restraint", "colour_step", "chroma_factor", "luminance_axis"),
}

Change: TypeAlias = Callable[["SourceLayer | None", LayerSettings], LayerSettings]
"""Returns a layer's new settings, given its present ones. None stands for the template."""


class VersionStamp(NamedTuple):
    """All that a layer's picture depends on. The picture is current while this is unchanged."""

    settings: LayerSettings
    link: Link | None
    revision: int
    projected: int


@dataclass
class LayerState:
    """What a widget knows about one source layer."""

    detected: dict[str, Any]
    revision: int = 0  # counts changes of what the settings do not hold, such as pixels or strokes
    reads_all: bool = False  # an export reads every plane of this lazy stack, so all of them count
    survey: LevelSurvey | None = None
    remembered: dict[str, LayerSettings] = field(default_factory=dict)  # by method

    stamp: VersionStamp | None = None  # of the picture on the canvas, which may be a preview
    recipe: Recipe | None = None  # of that picture
    is_settled: bool = False  # whether that is the result, or the exact preview of a stack
    result: Result | None = None


class Sources:
    """The open samples, the layers that are chosen among them, and each layer's own state.

    A layer gets settings of its own when it is first edited or mapped. Until then it follows the
    `template`, which is what the user worked with last. Under a `lock`, the same channel of every
    sample has the settings of one link.

    Attributes
    ----------
    source
        The chosen layer, whose settings the controls show, or None.
    selected
        The layers that a control changes. The chosen layer is one of them.
    projected
        How many planes the maximum projection on show merges, or 1.
    detect
        Returns the defaults that a layer's pixels suggest.
    """

    def __init__(self, declaration: Declaration[Settings]) -> None:
        self.samples: list[Sample] = []
        self._sample_of: dict[SourceLayer, Sample] = {}
        self.source: SourceLayer | None = None
        self.selected: list[SourceLayer] = []
        self.template = LayerSettings.usual(declaration)
        self.own: dict[SourceLayer, LayerSettings] = {}
        self.lock: Lock | None = None
        self.projected = 1
        self.detect: Callable[[SourceLayer], dict[str, Any]] = lambda _: {}
        self.states: dict[SourceLayer, LayerState] = {}

    # Groups

    @property
    def layers(self) -> list[SourceLayer]:
        """The layers of all open samples."""
        return [layer for sample in self.samples for layer in sample.layers]

    @property
    def on_show(self) -> list[SourceLayer]:
        """Every channel of the samples that have a selected layer."""
        chosen = (it for it in self.samples if any(layer in self.selected for layer in it.layers))
        return [layer for sample in chosen for layer in sample.layers]

    @property
    def sources(self) -> list[SourceLayer]:
        """The layers whose pictures are kept up to date: those on show, and those under a lock."""
        shown = self.on_show
        return [it for it in self.layers if it in shown or self._is_kept_alike(it)]

    def sample_of(self, layer: SourceLayer | None) -> Sample | None:
        return None if layer is None else self._sample_of.get(layer)

    def set_samples(self, samples: Sequence[Sample]) -> None:
        self.samples = list(samples)
        self._sample_of = {layer: sample for sample in samples for layer in sample.layers}

    def counterparts(self, layer: SourceLayer | None) -> list[SourceLayer]:
        """Return the same channel in every sample that has it, including `layer` itself."""
        sample = self.sample_of(layer)
        if layer is None or sample is None:
            return []
        found = []
        for other in self.samples:
            if other.is_colour == sample.is_colour:
                pairs = pair_channels(sample.channel_names, other.channel_names)
                if (index := pairs.get(sample.layers.index(layer))) is not None:
                    found.append(other.layers[index])
        return found

    def link_of(self, layer: SourceLayer | None) -> Link | None:
        """Return the locked mapping that a layer follows, or None."""
        if layer is None or self.lock is None or (sample := self.sample_of(layer)) is None:
            return None
        return self.lock.link_of(sample, layer)

    def _is_kept_alike(self, layer: SourceLayer) -> bool:
        link = self.link_of(layer)
        return link is not None and (layer in link.references or bool(self.state(layer).stamp))

    # Each layer's settings and result

    def state(self, layer: SourceLayer | None) -> LayerState:
        """Return a layer's state, which is created on first use. None gets an empty state."""
        if layer is None:
            return LayerState({})
        if layer not in self.states:
            self.states[layer] = LayerState(self.detect(layer))
        return self.states[layer]

    def settings_of(self, layer: SourceLayer | None) -> LayerSettings:
        """Return the settings of a layer's link, or else its own, or else the template's."""
        if (link := self.link_of(layer)) is not None:
            return link.settings
        own = None if layer is None else self.own.get(layer)
        return own or self.template.for_layer(self.state(layer).detected)

    def stamp_of(self, layer: SourceLayer | None) -> VersionStamp:
        settings, revision = self.settings_of(layer), self.state(layer).revision
        return VersionStamp(settings, self.link_of(layer), revision, self._projected(layer))

    def settings_to_run(self, layer: SourceLayer) -> LayerSettings:
        """Return a layer's settings, with an automatic black that suits the projection on show.

        A maximum projection raises the background to the top of its noise. The command tells
        `stretch` so through `projection_depth`, and so does the dock.
        """
        settings, depth = self.settings_of(layer), self._projected(layer)
        if depth == 1:
            return settings
        stretch = settings.as_stretch()
        values = stretch.values | {"projection_depth": min(depth, DEEPEST_PROJECTION)}
        return replace(stretch, values=values, fitted=stretch.fitted | {"projection_depth"})

    def _projected(self, layer: SourceLayer | None) -> int:
        """Return the depth of the projection that the layer's automatic black allows for."""
        if self.projected == 1 or layer is None or layer.ndim == 2:
            return 1
        if (link := self.link_of(layer)) is not None and link.mapping.is_given:
            return 1
        settings, survey = self.settings_of(layer), self.state(layer).survey
        is_measured = self.is_channel(layer) or (survey is not None and survey.is_measured)
        is_stretch = settings.declaration is STRETCH or (
            settings.declaration is AUTO and is_measured and settings.values["kind"] != "photograph"
        )
        is_open = not {"black_level", "background", "projection_depth"} & settings.given().keys()
        return self.projected if is_stretch and is_open else 1

    def has_current_picture(self, layer: SourceLayer | None) -> bool:
        """Return whether the layer's result or preview was made with its present settings."""
        return self.state(layer).stamp == self.stamp_of(layer)

    def result_of(self, layer: SourceLayer | None) -> Result | None:
        """Return the layer's whole result, if that is up to date."""
        return self.state(layer).result if self.has_current_picture(layer) else None

    def unsettled(self, layers: Iterable[SourceLayer]) -> list[SourceLayer]:
        """Return the layers whose picture is missing, out of date, or only a quick preview."""
        return [
            layer
            for layer in layers
            if not (self.state(layer).is_settled and self.has_current_picture(layer))
        ]

    def assign(self, layers: Sequence[SourceLayer], change: Change) -> None:
        """Change the settings of some layers, or of the links that they follow."""
        links = [self.link_of(layer) for layer in layers]
        for layer, link in zip(layers, links, strict=True):
            if link is None:
                self.own[layer] = change(layer, self.settings_of(layer))
        if self.lock is not None:
            changed = list(self.lock.links)
            for index, link in enumerate(changed):
                settings = link.settings
                if link in links:
                    settings = change(layers[links.index(link)], settings)
                if settings != link.settings:
                    changed[index] = link.refitted(settings)
            self.lock = Lock(tuple(changed), self.lock.is_colour)

    # What suits a layer's data

    def is_channel(self, layer: SourceLayer | None) -> bool:
        sample = self.sample_of(layer)
        return sample is not None and len(sample.layers) > 1

    def is_grey(self, layer: SourceLayer | None) -> bool:
        sample = self.sample_of(layer)
        return sample is not None and not sample.is_colour

    def is_measured(self, layer: SourceLayer | None) -> bool:
        """Return whether a layer is known to hold measured data, and not a photograph."""
        settings, state = self.settings_of(layer), self.state(layer)
        if settings.declaration.task != AUTO.task:
            return False
        if kind := settings.values.get("kind"):
            return bool(kind != "photograph")
        if settings.declaration is AUTO and state.recipe and self.has_current_picture(layer):
            return bool(state.recipe["method"] == STRETCH.method)
        return self.is_channel(layer) or (state.survey is not None and state.survey.is_measured)

    def stretch_of(self, layer: SourceLayer | None) -> dict[str, Any] | None:
        """Return all parameters of the stretch that a grey layer has or would get, if any."""
        settings, state = self.settings_of(layer), self.state(layer)
        is_automatic = settings.declaration is AUTO and self.is_measured(layer)
        if not (settings.declaration is STRETCH or is_automatic) or not self.is_grey(layer):
            return None
        if settings.channel_axis is not None or settings.values["encoding"] == "srgb":
            return None  # the levels are lists, or are not in the units of the data
        found = state.survey.automatic if state.survey else None
        if (recipe := state.recipe) and recipe["method"] == STRETCH.method:
            is_one_mapping = isinstance(recipe["parameters"]["white_level"], float | int)
            found = recipe["parameters"] if is_one_mapping else found
        if found is None:
            return None
        typed = settings.given() if settings.declaration is STRETCH else {}
        typed.pop("kind", None)  # it may say only "measured"
        return {name: typed.get(name, found[name]) for name in declared_defaults(STRETCH)}

    def is_in_effect(self, name: str) -> bool:
        """Return whether a parameter can change the chosen layer's picture."""
        settings, recipe = self.settings_of(self.source), self.state(self.source).recipe
        if name in settings.given().keys() - settings.fitted:
            return True  # it must be possible to set it back
        if name in _FOR_COLOUR and self.is_grey(self.source):
            return False
        if name == "ct_window" and (stretch := self.stretch_of(self.source)):
            return stretch["kind"] not in ("emission", "transmission")
        if settings.declaration is not AUTO or name == "kind":
            return True
        if self.is_measured(self.source):
            return name in declared_defaults(STRETCH)
        return recipe is None or name in recipe["parameters"]
