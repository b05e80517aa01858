"""The brushes of a method that takes strokes."""

from typing import Any

import numpy as np
from magicgui.widgets import ComboBox
from napari.utils.colormaps import DirectLabelColormap

from napari_hdrtone.core.memory import require_memory
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.operators.edits import Brush
from napari_hdrtone.operators.registry import operators_for
from napari_hdrtone.plugin.controls.dock import Dock
from napari_hdrtone.plugin.controls.form import title_of
from napari_hdrtone.plugin.controls.parts import Group, button, keep_narrow
from napari_hdrtone.plugin.layers.canvas import set_visible
from napari_hdrtone.plugin.layers.marks import STROKES, in_python, layer_shape
from napari_hdrtone.plugin.model.state import PanelModel

_COLOURS = {
    Brush.BRIGHTEN: "#ffd23f",
    Brush.DARKEN: "#3d6be9",
    Brush.HOLD: "#e5484d",
    Brush.MORE_DETAIL: "#35d37e",
    Brush.LESS_DETAIL: "#c667d9",
}


class Brushes(Group):
    """Adds a Labels layer of named brushes; the panel runs again when a stroke ends."""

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
            tooltip="What a stroke does. Hold keeps other strokes out.",
        )
        keep_narrow(self.brush.native)
        super().__init__(self.button, self.brush, across=True)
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
                self._model.inputs_revision += 1

    def layer(self, source: Any) -> Any:
        return self._outputs.find(source, STROKES) if self.is_offered else None

    def strokes(self, source: Any) -> Array | None:
        """A copy of the strokes on `source`, if there are any."""
        layer = self.layer(source)
        return None if layer is None or not layer.data.any() else np.array(layer.data)

    def python_strokes(self, source: Any) -> dict[str, str]:
        has_strokes = self.strokes(source) is not None
        return {"strokes": f"{in_python(self.layer(source))}.data"} if has_strokes else {}

    def paint(self) -> None:
        """Select the strokes layer, made if need be, with the chosen brush in hand."""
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

    def _add_layer(self, source: Any) -> Any:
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
        layer.brush_size = max(3, max(shape) // 60)
        return layer
