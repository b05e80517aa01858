"""The drop-down list of a viewer's image layers."""

from typing import Any

from magicgui.widgets import ComboBox
from napari.layers import Image

from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.plugin.controls.parts import keep_narrow
from napari_hdrtone.plugin.layers.outputs import mark_of
from napari_hdrtone.plugin.layers.plans import RESULT


class ImageChooser(ComboBox):
    """Lists the user's images and our results, and moves to an image when one is opened.

    Results of `own_task` are left out: feeding a widget its own output is always a slip.
    """

    def __init__(self, viewer: Any, own_task: str = "") -> None:
        self._viewer, self._own_task = viewer, own_task
        super().__init__(name="image", choices=self._images, tooltip="The image to work on.")
        keep_narrow(self.native)
        layers = viewer.layers
        for event in (layers.events.removed, layers.events.moved, layers.events.renamed):
            event.connect(self.reset_choices)
        layers.events.inserted.connect(self._on_inserted)
        candidates = [layer for layer in (layers.selection.active,) if layer in self.choices]
        candidates += [layer for layer in reversed(self.choices) if not mark_of(layer)]
        if candidates:
            self.value = candidates[0]

    def require(self) -> Any:
        """The chosen layer."""
        if self.value is None:
            raise ArgumentError("There is no image to work on; open one, or File > Open Sample.")
        return self.value

    def _images(self, _: Any = None) -> list[tuple[str, Any]]:
        return [(layer.name, layer) for layer in self._viewer.layers if self._accepts(layer)]

    def _accepts(self, layer: Any) -> bool:
        mark = mark_of(layer)
        is_input = not mark or (mark.get("role") == RESULT and mark.get("task") != self._own_task)
        return isinstance(layer, Image) and is_input

    def _on_inserted(self, event: Any) -> None:
        self.reset_choices()
        layer = event.value
        is_new_scene = not mark_of(layer) or layer.metadata.get("encoding") == "linear"
        if self._accepts(layer) and is_new_scene and layer.visible:
            self.value = layer
