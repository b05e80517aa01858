"""Notice when the user has painted on, or undone something in, a Labels or Shapes layer."""

from collections.abc import Callable, Iterable
from typing import Any

from napari_hdrtone.plugin.controls.dock import Dock
from napari_hdrtone.plugin.controls.parts import single_shot
from napari_hdrtone.plugin.layers.masks import fingerprint

_PAINTING = ("paint", "set_data", "data")


class PaintWatcher:
    """Calls `changed` when the marks in the `watched` layers, among which None may be, differ."""

    def __init__(
        self, dock: Dock, watched: Callable[[], Iterable[Any]], changed: Callable[[], None]
    ) -> None:
        self._watched, self._changed = watched, changed
        self._seen: list[object] = []
        self.timer = single_shot(dock.native, self._check)
        dock.listen(dock.viewer.layers.events, self._on_event)

    def accept(self) -> None:
        """Take the marks as they are now for known."""
        self._seen = self._marks()

    def _marks(self) -> list[object]:
        layers = (layer for layer in self._watched() if layer is not None)
        return [found for found in map(fingerprint, layers) if found]

    def _on_event(self, event: Any) -> None:
        is_painting = event.type in _PAINTING and event.sources[0] in self._watched()
        if is_painting or event.type == "removed":
            self.timer.start(0)  # napari announces a stroke before it changes the pixels

    def _check(self) -> None:
        if self._marks() != self._seen:
            self._changed()
