"""Keep the canvas showing what a widget's model says is on show."""

from collections.abc import Callable
from typing import Any

from napari.layers import Image

from napari_hdrtone.plugin.files.reader import ORIGIN, LayerData, origin_of
from napari_hdrtone.plugin.layers.canvas import bring_to_front, fit_view, is_in_view, set_visible
from napari_hdrtone.plugin.layers.marks import RESULT, STEPS, is_made_from, mark_of
from napari_hdrtone.plugin.layers.outputs import Outputs
from napari_hdrtone.plugin.model.state import PanelModel


class Display:
    """`listen` connects to one of the viewer's events."""

    def __init__(
        self, viewer: Any, outputs: Outputs, model: PanelModel, listen: Callable[..., None]
    ) -> None:
        self._viewer, self._outputs, self._model = viewer, outputs, model
        self._front = RESULT  # when last revealed
        model.view_changed.connect(self._reveal)
        listen(viewer.canvas.grid.events.enabled, self._on_grid)
        listen(viewer.layers.events, self._on_layer_event)

    def show_picture(self, source: Any, made: LayerData, *place: Any, **notes: Any) -> None:
        """Put a result or a preview into the source's one lasting layer."""
        outputs = self._outputs
        is_new = outputs.find(source) is None
        made[1]["metadata"][ORIGIN] = origin_of(source.metadata) or source.source.path
        layer = outputs.show(source, RESULT, made, *place, **notes)
        if is_new and outputs.has_canvas and source in self._model.sources:
            self._model.show()
        elif is_new and any(_is_other_version(other, layer) for other in self._viewer.layers):
            layer.visible = False

    def keep_in_view(self) -> None:
        """Turn to the picture, unless it or its sheet of steps is in view."""
        source = self._model.source
        places = [source, *filter(None, [self._outputs.find(source, STEPS)])]
        if source is not None and not any(is_in_view(self._viewer, it) for it in places):
            fit_view(self._viewer, source)

    def _reveal(self) -> None:
        model, outputs = self._model, self._outputs
        outputs.take_canvas()
        for source in (it for it in model.sources if it in self._viewer.layers):
            role = model.front if outputs.find(source, model.front) else RESULT
            if model.is_before:
                bring_to_front(self._viewer, source, source)
            elif (layer := outputs.find(source, role)) is not None:
                outputs.reveal(source, role)
                self._select(layer, source)
        if self._front != model.front and not self._viewer.canvas.grid.enabled:
            for name in (it for it in model.ticked if it not in (STEPS, model.front)):
                if (other := outputs.find(model.source, name)) is not None:
                    # Labels and points belong on the picture, and would clutter a map.
                    set_visible(other, model.front == RESULT and not model.is_map(name))
        self._front = model.front
        self.keep_in_view()

    def _select(self, layer: Any, source: Any) -> None:
        """The selection follows the front, so that napari's controls and Export act on that."""
        selection = self._viewer.layers.selection
        active = selection.active
        is_version = isinstance(active, Image) and is_made_from(active, source)
        if is_version and active is not layer and not self._viewer.canvas.grid.enabled:
            selection.active = layer

    def _on_grid(self) -> None:
        """In a grid nothing covers anything."""
        model = self._model
        if self._viewer.canvas.grid.enabled:
            for role in (RESULT, *model.ticked):
                if (layer := self._outputs.find(model.source, role)) is not None:
                    set_visible(layer)
        elif self._outputs.has_canvas:
            self._front = ""
            self._reveal()

    def _on_layer_event(self, event: Any) -> None:
        """The eye in the layer list brings a map forward, or takes it away."""
        model = self._model
        if event.type != "visible" or model.is_before or self._viewer.canvas.grid.enabled:
            return
        layer = event.sources[0]
        role = mark_of(layer).get("role", "")
        is_own_map = model.is_map(role) and layer is self._outputs.find(model.source, role)
        if is_own_map and layer.visible != (role == model.front):
            model.front = role if layer.visible else RESULT
            model.changed.emit()
            if (front := self._outputs.find(model.source, model.front)) is not None:
                self._select(front, model.source)


def _is_other_version(other: Any, layer: Any) -> bool:
    mark = mark_of(other)
    is_alike = all(mark.get(key) == mark_of(layer)[key] for key in ("source", "role"))
    return is_alike and other is not layer and other.visible
