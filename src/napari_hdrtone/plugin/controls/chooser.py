"""Drop-down lists of a viewer's layers, which keep their layer whatever it is called."""

from collections.abc import Callable
from typing import Any

import numpy as np
from magicgui.widgets import ComboBox
from napari.layers import Image
from psygnal import Signal

from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.plugin.controls.dock import Dock
from napari_hdrtone.plugin.controls.parts import keep_narrow, text_label, wrapped_tooltip
from napari_hdrtone.plugin.layers.canvas import fit_view
from napari_hdrtone.plugin.layers.marks import RESULT, is_made_from, mark_of, require_whole


class LayerChooser(ComboBox):
    """Lists the layers that it `accepts`, after an entry named `nothing` if one is given."""

    def __init__(
        self, dock: Dock, name: str, tooltip: str, accepts: Callable[[Any], bool], nothing: str = ""
    ) -> None:
        self._dock, self.accepts, self._nothing = dock, accepts, nothing
        super().__init__(name=name, tooltip=wrapped_tooltip(tooltip))
        keep_narrow(self.native)
        events = dock.viewer.layers.events
        for event in (events.inserted, events.removed, events.reordered, events.renamed):
            dock.listen(event, self.reset_choices)

    def reset_choices(self, *_: Any) -> None:
        """magicgui's own matches entries by their text, and so loses a renamed layer."""
        entries = [(self._nothing, None)] if self._nothing else []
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

    def _on_value_change(self, value: Any = None) -> None:
        self.changed.emit(value)  # magicgui keeps quiet about None


class ImageChooser(LayerChooser):
    """Lists the user's images and our results, and moves to an image when one is opened.

    Results of `own_task` are left out: feeding a widget its own output is always a slip.
    """

    def __init__(self, dock: Dock, own_task: str) -> None:
        def accepts(layer: Any) -> bool:
            mark = mark_of(layer)
            is_input = not mark or (mark["role"] == RESULT and mark["task"] != own_task)
            return isinstance(layer, Image) and is_input

        super().__init__(dock, "image", "The image to work on.", accepts)
        layers = dock.viewer.layers
        dock.listen(layers.events.inserted, self._on_inserted)
        active = layers.selection.active
        candidates = [layer for layer in self.choices if layer is active]
        candidates += [it for it in self.choices if active is not None and is_made_from(active, it)]
        candidates += [layer for layer in reversed(self.choices) if not mark_of(layer)]
        if candidates:
            self.value = candidates[0]

    def require(self) -> Any:
        """The chosen layer."""
        if self.value is None:
            raise ArgumentError("There is no image to work on; open one, or File > Open Sample.")
        require_whole(self.value.name, self.value.metadata)
        return self.value

    def _on_inserted(self, event: Any) -> None:
        self.reset_choices()
        layer = event.value
        is_new_scene = not mark_of(layer) or layer.metadata.get("encoding") == "linear"
        is_duplicate = layer.source.parent is not None
        if self.accepts(layer) and is_new_scene and layer.visible and not is_duplicate:
            self.value = layer
            others = [it for it in event.source if it is not layer and not mark_of(it)]
            if others and not mark_of(layer) and _size(others[-1]) != _size(layer):
                fit_view(self._dock.viewer, layer)  # napari fits the view to its first layer only


def _size(layer: Any) -> list[float]:
    return list(np.ptp(layer.extent.world[:, -2:], axis=0))


class ImageGroup:
    """The chosen image, with the others if it is one of several that were selected together.

    The group lasts while results or labels are selected, and ends when a single image is.
    """

    changed = Signal()

    def __init__(self, dock: Dock, chooser: ImageChooser) -> None:
        self._layers, self._chooser = dock.viewer.layers, chooser
        self._together: list[Any] = []
        self.note = text_label()
        chooser.changed.connect(self._announce)
        dock.listen(self._layers.selection.events.changed, self._on_selection)
        dock.listen(self._layers.events.removed, self._on_removed)
        self._on_selection()
        self._announce()

    def members(self) -> list[Any]:
        """The chosen one comes last."""
        chosen = self._chooser.value
        others = [it for it in self._together if it is not chosen and it in self._layers]
        return [*others, chosen] if chosen in self._layers else []

    def _on_selection(self, _: Any = None) -> None:
        selected = (layer for layer in self._layers if layer in self._layers.selection)
        picked = [layer for layer in selected if layer in self._chooser.choices]
        former, together = self._together, picked if len(picked) > 1 else []
        if picked and together != former:
            self._together = together
            if (together or picked[0] in former) and self._chooser.value not in picked:
                self._chooser.value = picked[-1]
            else:
                self._announce()

    def _on_removed(self, event: Any) -> None:
        if event.value in self._together:
            self._together.remove(event.value)
            self._announce()

    def _announce(self) -> None:
        if self._chooser.value not in self._together or len(self._together) < 2:
            self._together = []
        self.note.value = f"All {len(self._together)} selected layers are mapped."
        self.note.native.setVisible(bool(self._together))
        self.changed.emit()
