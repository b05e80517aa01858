"""Notice when the user has painted on, or undone something in, a Labels or Shapes layer."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

from napari_hdrtone.plugin.controls.dock import Dock
from napari_hdrtone.plugin.layers.masks import fingerprint
from napari_hdrtone.plugin.model.state import PanelModel

if TYPE_CHECKING:
    from napari.layers import Layer
    from napari.utils.events import Event

_PAINTING = ("paint", "set_data", "data")


class PaintWatcher:
    """Tells the model about strokes and other changes in the layers that `watched` returns."""

    def __init__(
        self, dock: Dock, model: PanelModel, watched: Callable[[], Iterable[Layer | None]]
    ) -> None:
        self._model, self._watched = model, watched
        self._seen: list[object] = []
        self._revision = model.inputs_revision
        self._timer = dock.new_timer(self._check)
        dock.listen(dock.viewer.layers.events, self._on_event)
        model.sources_changed.connect(self._accept)
        model.outdated.connect(self._on_outdated)

    def _on_outdated(self) -> None:
        if self._revision != self._model.inputs_revision:
            self._accept()

    def _accept(self) -> None:
        """Record the layers' current content as already known to the model."""
        self._seen, self._revision = self._fingerprints(), self._model.inputs_revision

    def _fingerprints(self) -> list[object]:
        layers = (layer for layer in self._watched() if layer is not None)
        return [found for found in map(fingerprint, layers) if found]

    def _on_event(self, event: Event) -> None:
        is_painting = event.type in _PAINTING and event.sources[0] in self._watched()
        if is_painting and event.type == "paint":
            self._model.add_stroke(event.sources[0])
        if is_painting or event.type == "removed":
            self._timer.start(0)  # napari announces a stroke before it changes the pixels

    def _check(self) -> None:
        if self._fingerprints() != self._seen:
            self._model.edit_inputs()
