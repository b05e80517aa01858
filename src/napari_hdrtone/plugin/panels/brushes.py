"""The controls that steer linear windows pixel by pixel: brushes, and a guidance map."""

import numpy as np
from magicgui.widgets import ComboBox
from napari.layers import Image, Labels, Layer
from napari.utils.colormaps import DirectLabelColormap
from napari.utils.events import Event

from napari_hdrtone.core.memory import require_memory
from napari_hdrtone.operators.edits import Brush
from napari_hdrtone.operators.registry import operators_for
from napari_hdrtone.plugin.controls.chooser import LayerChooser
from napari_hdrtone.plugin.controls.dock import Dock
from napari_hdrtone.plugin.controls.parts import WidgetGroup, button, keep_narrow, labelled
from napari_hdrtone.plugin.controls.wording import title_of
from napari_hdrtone.plugin.layers.canvas import set_visible
from napari_hdrtone.plugin.layers.marks import (
    STROKES,
    LayerArray,
    data_in_python,
    full_data,
    layer_shape,
    mark_of,
)
from napari_hdrtone.plugin.model.state import PanelModel

_COLOURS = {
    Brush.BRIGHTEN: "#ffd23f",
    Brush.DARKEN: "#3d6be9",
    Brush.HOLD: "#e5484d",
    Brush.MORE_DETAIL: "#35d37e",
    Brush.LESS_DETAIL: "#c667d9",
}


class Brushes(WidgetGroup):
    """Adds a Labels layer of named brushes, and lets the user choose a layer as the guidance map.

    The panel runs again when a stroke ends, or when the map changes.
    """

    def __init__(self, dock: Dock, model: PanelModel) -> None:
        self._dock, self._model, self._outputs = dock, model, dock.outputs
        self._was_offered: bool | None = None
        self.button = button(
            "Paint edits",
            "Paint on an object to change it; the change spreads to its edges.",
            self.paint,
        )
        self.brush = ComboBox(
            choices=[(title_of(brush.name.lower()), brush.value) for brush in Brush],
            tooltip="Choose what a stroke does. Hold protects a region from the other strokes.",
        )
        keep_narrow(self.brush.native)
        self.guidance = LayerChooser(
            dock,
            "guidance",
            "A grey layer with the slope to give each window, such as an edited copy of the "
            "Guidance diagnostic. Its values must be above 0, and only their ratios matter.",
            _can_guide,
            "Automatic",
        )
        super().__init__(
            WidgetGroup(self.button, self.brush, across=True),
            labelled("Guidance map", self.guidance),
        )
        self.guidance.reset_choices()
        self.guidance.changed.connect(self._on_guidance)
        dock.listen(dock.viewer.layers.events, self._on_layer_event)
        self.brush.changed.connect(self.paint)
        model.changed.connect(self._follow)

    @property
    def is_offered(self) -> bool:
        declaration = self._model.declaration
        operator = operators_for(declaration.task).get(declaration.method)
        return operator is not None and operator.takes_edits

    def _follow(self) -> None:
        if self._was_offered != self.is_offered:
            self._was_offered = self.is_offered
            self.native.setVisible(self.is_offered)
            if (layer := self._outputs.find(self._model.source, STROKES)) is not None:
                set_visible(layer, self.is_offered)
            if layer is not None or self.guidance.value is not None:
                self._model.inputs_revision += 1

    def _on_guidance(self) -> None:
        self._model.edit_inputs(list(self._model.own) + self._model.sources)

    def _on_layer_event(self, event: Event) -> None:
        if event.type == "data" and event.sources[0] is self.guidance_layer:
            self._on_guidance()

    def layer(self, source: Image) -> Labels | None:
        """Return a source's layer of strokes, or None if it has none or the method takes none."""
        layer = self._outputs.find(source, STROKES)
        return layer if self.is_offered and isinstance(layer, Labels) else None

    @property
    def guidance_layer(self) -> Image | None:
        return self.guidance.value if self.is_offered else None

    def edits(self, source: Image) -> dict[str, LayerArray]:
        """Return the keywords `strokes` and `guidance` for `source`, where they have values."""
        found = {name: full_data(layer) for name, layer in self._edit_layers(source).items()}
        # The user can go on painting while a worker reads these.
        return {name: it.copy() if isinstance(it, np.ndarray) else it for name, it in found.items()}

    def python_edits(self, source: Image) -> dict[str, str]:
        """Return the same keywords as expressions for napari's console."""
        return {name: data_in_python(layer) for name, layer in self._edit_layers(source).items()}

    def _edit_layers(self, source: Image) -> dict[str, Layer]:
        strokes = self.layer(source)
        layers: dict[str, Layer] = {}
        if strokes is not None and strokes.data.any():
            layers["strokes"] = strokes
        if self.guidance_layer is not None:
            layers["guidance"] = self.guidance_layer
        return layers

    def paint(self) -> None:
        """Select the layer of strokes, adding it if need be, and start the chosen brush."""
        dock, model = self._dock, self._model
        if model.source is None:
            model.run()  # says what is missing
            return
        with dock.runner.refusing():
            layer = self.layer(model.source) or self._add_layer(model.source)
            dock.viewer.layers.selection.active = layer
            layer.visible, layer.selected_label, layer.mode = True, self.brush.value, "paint"
            if model.result is not None:
                model.show()
            elif not dock.runner.is_busy:
                model.edit()

    def _add_layer(self, source: Image) -> Labels:
        shape = layer_shape(source)[-2:]
        require_memory(3 * shape[0] * shape[1], "A layer of strokes", "reduce the image")
        names = ["", *(brush.name.lower().replace("_", " ") for brush in Brush)]
        colours = {None: "white", 0: "transparent"} | {b.value: c for b, c in _COLOURS.items()}
        style = {
            "colormap": DirectLabelColormap(color_dict=colours),
            "features": {"brush": names},
            "opacity": 0.45,
        }
        layer = self._outputs.show(source, STROKES, (np.zeros(shape, np.uint8), style, "labels"))
        assert isinstance(layer, Labels)
        layer.brush_size = max(3, max(shape) // 60)
        return layer


def _can_guide(layer: Layer) -> bool:
    """Return whether a layer is a grey image that no widget will replace on its next run."""
    is_output = bool(mark_of(layer)) and mark_of(layer).get("owner") is not None
    return isinstance(layer, Image) and not layer.rgb and not is_output
