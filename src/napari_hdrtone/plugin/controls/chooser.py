"""Drop-down lists of a viewer's layers, which keep their selection when a layer is renamed."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from magicgui.widgets import ComboBox
from napari.layers import Image, Layer

from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.plugin.controls.dock import Dock
from napari_hdrtone.plugin.controls.parts import keep_narrow, wrapped_tooltip
from napari_hdrtone.plugin.layers.canvas import fit_view
from napari_hdrtone.plugin.layers.marks import (
    RESULT,
    is_made_from,
    mark_of,
    require_whole,
)
from napari_hdrtone.plugin.layers.outputs import Outputs
from napari_hdrtone.plugin.layers.samples import images_among, samples_among, source_of
from napari_hdrtone.plugin.model.state import NO_IMAGE, PanelModel

if TYPE_CHECKING:
    from napari.utils.events import Event

_REGROUPING = ("removed", "reordered", "renamed", "blending", "colormap")


class LayerChooser(ComboBox):
    """A drop-down list of some of the viewer's layers.

    Parameters
    ----------
    dock
        The widget that holds the list. The list stops following the viewer when that is closed.
    name, tooltip
        The control's magicgui name and its tooltip.
    accepts
        Returns whether a layer belongs in the list.
    nothing
        The text of a first entry whose value is None. There is no such entry by default.
    """

    def __init__(
        self,
        dock: Dock,
        name: str,
        tooltip: str,
        accepts: Callable[[Layer], bool],
        nothing: str = "",
    ) -> None:
        self._dock, self.accepts, self._nothing = dock, accepts, nothing
        super().__init__(name=name, tooltip=wrapped_tooltip(tooltip))
        keep_narrow(self.native)
        events = dock.viewer.layers.events
        for event in (events.inserted, events.removed, events.reordered, events.renamed):
            dock.listen(event, self.reset_choices)

    def reset_choices(self, *_: object) -> None:
        """List the layers again. magicgui would match them by text, and lose a renamed one."""
        entries: list[tuple[str, Layer | None]] = [(self._nothing, None)] if self._nothing else []
        entries += [(it.name, it) for it in self._dock.viewer.layers if self.accepts(it)]
        combo, chosen = self.native, self.value
        if entries == [(combo.itemText(i), combo.itemData(i)) for i in range(combo.count())]:
            return
        layers = [layer for _, layer in entries]
        was_blocked = combo.blockSignals(True)
        combo.clear()
        for text, layer in entries:
            combo.addItem(text, layer)
        fallback = 0 if self._nothing else len(layers) - 1
        combo.setCurrentIndex(layers.index(chosen) if chosen in layers else fallback)
        combo.blockSignals(was_blocked)
        if self.value is not chosen:
            self.changed.emit(self.value)

    def _on_value_change(self, value: Layer | None = None) -> None:
        self.changed.emit(value)  # magicgui emits no signal for None


class ImageChooser(LayerChooser):
    """A list of the user's images and the plugin's results, which selects each new image.

    Results of `own_task` are left out, because giving a widget its own output is always a mistake.
    """

    def __init__(self, dock: Dock, own_task: str) -> None:
        def accepts(layer: Layer) -> bool:
            mark = mark_of(layer)
            is_input = not mark or (mark["role"] == RESULT and mark["task"] != own_task)
            return isinstance(layer, Image) and is_input

        super().__init__(dock, "image", "The image to work on.", accepts)
        layers = dock.viewer.layers
        dock.listen(layers.events.inserted, self._on_inserted)
        active = layers.selection.active
        candidates = [layer for layer in self.choices if layer is active]
        if active is not None:
            candidates += [it for it in self.choices if it is not None and is_made_from(active, it)]
        candidates += [layer for layer in reversed(self.choices) if not mark_of(layer)]
        if candidates:
            self.value = candidates[0]

    def require(self) -> Image:
        """Return the chosen layer, or refuse if there is none or it is only a preview."""
        layer: Image | None = self.value
        if layer is None:
            raise ArgumentError(NO_IMAGE)
        require_whole(layer.name, layer.metadata)
        return layer

    def _on_inserted(self, event: Event) -> None:
        self.reset_choices()
        layer = event.value
        is_new_scene = not mark_of(layer) or layer.metadata.get("encoding") == "linear"
        is_duplicate = layer.source.parent is not None
        if self.accepts(layer) and is_new_scene and layer.visible and not is_duplicate:
            self.value = layer
            others = [it for it in event.source if it is not layer and not mark_of(it)]
            if others and not mark_of(layer) and _size(others[-1]) != _size(layer):
                fit_view(self._dock.viewer, layer)  # napari fits the view to its first layer only


def _size(layer: Layer) -> list[float]:
    """Return a layer's height and width in world coordinates."""
    return list(np.ptp(layer.extent.world[:, -2:], axis=0))


class SourceSelection:
    """Tells the model which samples are open, and which of their layers the user has chosen.

    A layer is chosen in the widget's list of images, or in napari's layer list, where a result
    stands for its source. There, a single colour image is chosen only if it is being mapped
    already, so that browsing photographs does not start work on each.
    """

    def __init__(self, dock: Dock, chooser: ImageChooser, model: PanelModel) -> None:
        self._layers, self._chooser, self._model = dock.viewer.layers, chooser, model
        self._outputs = dock.outputs
        self._together = self._picked()  # the layers that were selected with the chosen one
        chooser.changed.connect(self.announce)
        chooser.native.activated.connect(lambda _: self.turn_to(chooser.value))
        dock.listen(self._layers.selection.events.changed, self._on_selection)
        dock.listen(self._layers.events, self._on_layer_event)
        if len(self._together) > 1 and chooser.value not in self._together:
            with chooser.changed.blocked():
                chooser.value = self._together[-1]

    def announce(self) -> None:
        """Give the model the current samples and the chosen layers."""
        chosen = self._chooser.value
        layers = [layer for layer in images_among(self._layers) if self._chooser.accepts(layer)]
        if chosen not in self._together:
            self._together = []
        others = [it for it in self._together if it is not chosen and it in layers]
        self._model.select(samples_among(layers), [*others, chosen] if chosen in layers else [])

    def turn_to(self, source: Image) -> None:
        """Choose one layer, select it or its result in the layer list, and show its sample."""
        self._together = []
        self._chooser.value = source
        self.announce()
        if not source.rgb:
            self._layers.selection.active = self._outputs.find(source) or source
        self._model.show()
        if self._outputs.find(source) is None:
            self._outputs.reveal(source)

    def _picked(self) -> list[Image]:
        """Return the sources that the selected images are, or were made from."""
        found = []
        for layer in images_among(self._layers):
            if layer in self._layers.selection:
                is_source = self._chooser.accepts(layer)
                found.append(layer if is_source else source_of(layer, self._layers))
        return [it for it in dict.fromkeys(found) if it is not None and self._chooser.accepts(it)]

    def _on_selection(self) -> None:
        model, picked = self._model, self._picked()
        if Outputs.is_placing or not picked or set(picked) == set(model.selected):
            return
        if len(picked) == 1 and picked[0].rgb and picked[0] not in model.on_show:
            picked = [self._chooser.value]
        former, self._together = model.on_show, picked
        if self._chooser.value not in picked and picked[-1] in self._chooser.choices:
            self._chooser.value = picked[-1]
        else:
            self.announce()
        is_other_sample = model.source not in former and len(picked) == 1
        if is_other_sample and self._outputs.has_canvas and self._outputs.find(model.source):
            model.show()

    def _on_layer_event(self, event: Event) -> None:
        """Group the layers again after an event that can change which are channels."""
        if (event.type in _REGROUPING and not Outputs.is_placing) or (
            event.type == "inserted" and self._chooser.accepts(event.value)
        ):
            self.announce()
