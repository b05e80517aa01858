"""Which pictures Export is to save: those on the canvas, or the selected ones."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from napari.layers import Image, Layer

from napari_hdrtone.plugin.layers.canvas import is_in_view, is_overlay, overlaps_picture
from napari_hdrtone.plugin.layers.marks import RESULT, STEPS, is_made_from, mark_of
from napari_hdrtone.plugin.layers.outputs import Outputs
from napari_hdrtone.plugin.layers.samples import (
    MIXING,
    channels_with,
    images_among,
    is_switched_on,
    source_of,
)
from napari_hdrtone.plugin.model.state import PanelModel

if TYPE_CHECKING:
    from napari import Viewer


@dataclass(frozen=True)
class Subject:
    """What goes into one file.

    Attributes
    ----------
    name
        Tells the file from the others, if several are saved.
    role
        `RESULT`, `STEPS` or the name of a diagnostic.
    layers
        For each channel's source, the layer to be saved. None stands for the widget's own, which
        may have to be made again first.
    """

    name: str
    role: str
    layers: dict[Image, Image | None]

    @property
    def own_sources(self) -> list[Image]:
        return [source for source, layer in self.layers.items() if layer is None]


class SubjectFinder:
    """Works out from the layer list which pictures a widget's Export should save."""

    def __init__(self, viewer: Viewer, outputs: Outputs, model: PanelModel) -> None:
        self._viewer, self._outputs, self._model = viewer, outputs, model

    def subjects(self) -> list[Subject]:
        """Return one subject for what is on show, or one for each of several selected pictures."""
        viewer, model, layers = self._viewer, self._model, self._viewer.layers
        chosen = model.require_source()
        sheet = self._outputs.find(chosen, STEPS)
        if sheet and is_in_view(viewer, sheet) and not is_in_view(viewer, chosen):
            return [self.of_role(STEPS)]
        source_by_picture = self._selected_pictures()
        selected = list(source_by_picture)
        has_channel = any(len(channels_with(it, layers)) > 1 for it in source_by_picture.values())
        if len(selected) > 1 and not (_add_up(selected) or has_channel):
            return [self._subject(it.name, {source_by_picture[it]: it}) for it in selected]
        sources = model.selected
        if len(selected) > 1 or (selected and self._is_seen(selected[0])):
            sources = list(source_by_picture.values())
        sources = sorted(set(sources), key=layers.index)
        samples = list(dict.fromkeys(channels_with(source, layers) for source in sources))
        if _add_up(sources) and all(len(channels) == 1 for channels in samples):
            samples = [tuple(sources)]
        return [self._of_channels(channels) for channels in samples]

    def of_role(self, role: str) -> Subject:
        """Return the chosen sample's result, or a diagnostic of its chosen layer."""
        chosen = self._model.require_source()
        sources = self._switched_on(self._model.on_show) if role == RESULT else [chosen]
        return Subject(chosen.name, role, dict.fromkeys(sources))

    def samples(self) -> list[Subject]:
        """Return the result of every sample that is like the chosen one, in the same channels."""
        model = self._model
        channels = self._switched_on(model.on_show)
        alike = [layer for channel in channels for layer in model.counterparts(channel)]
        found = [
            (it.name, [layer for layer in it.layers if layer in alike]) for it in model.samples
        ]
        return [Subject(name, RESULT, dict.fromkeys(layers)) for name, layers in found if layers]

    def _of_channels(self, channels: tuple[Image, ...]) -> Subject:
        shown = {source: self._shown(source) for source in self._switched_on(list(channels))}
        sample = self._model.sample_of(channels[0])
        return self._subject(sample.name if sample else channels[0].name, shown)

    def _subject(self, name: str, shown: dict[Image, Layer | None]) -> Subject:
        """Return the subject for the layer that is on show of each source, or None for no layer."""
        outputs, model = self._outputs, self._model
        own = {it: layer for it, layer in shown.items() if layer is None or outputs.owns(layer)}
        for source, layer in own.items():
            if layer is not None and mark_of(layer)["role"] in model.specs:
                return Subject(name, mark_of(layer)["role"], {source: None})
        if len(shown) > 1:  # a bracket's other frames are no sources of the widget
            shown = {it: layer for it, layer in shown.items() if layer or it in model.layers}
        saved: dict[Image, Image | None] = dict.fromkeys(shown)
        for source, layer in shown.items():
            if isinstance(layer, Image) and not (source in own and source in model.layers):
                saved[source] = layer
        return Subject(name, RESULT, saved)

    def _switched_on(self, channels: list[Image]) -> list[Image]:
        return [it for it in channels if is_switched_on(it, self._viewer.layers)] or channels

    def _shown(self, source: Image) -> Layer | None:
        """Return the selected layer that was made from `source`, or else the topmost visible."""
        layers, specs = self._viewer.layers, self._model.specs
        made = [it for it in layers if it.visible and is_made_from(it, source)]
        made = [it for it in made if overlaps_picture(it, source)]
        images = [it for it in made if not is_overlay(it)]
        own = [it for it in made if self._outputs.owns(it) and mark_of(it)["role"] in specs]
        selected = [it for it in (*images, *own) if it in layers.selection]
        return next(reversed(selected or images), None)

    def _selected_pictures(self) -> dict[Image, Image]:
        """Return the selected images that lie over their sources, each with its source."""
        layers, found = self._viewer.layers, {}
        for layer in images_among(layers):
            source = source_of(layer, layers) if layer in layers.selection else None
            if source is not None and not is_overlay(layer) and overlaps_picture(layer, source):
                found[layer] = source
        return found

    def _is_seen(self, picture: Image) -> bool:
        """Return whether a picture is visible, and not under the chosen image's own picture."""
        layers, source = self._viewer.layers, self._model.require_source()
        own = self._shown(source)
        if not picture.visible or own is None or is_made_from(picture, source):
            return bool(picture.visible)
        is_under = layers.index(picture) < layers.index(own) and overlaps_picture(picture, own)
        return bool(self._viewer.canvas.grid.enabled or not is_under)


def _add_up(layers: list[Image]) -> bool:
    """Return whether layers, given from the bottom up, blend into one picture on the canvas."""
    return all(layer.blending in MIXING for layer in layers[1:])
