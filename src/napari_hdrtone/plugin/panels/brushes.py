"""The brushes of a method that takes strokes."""

from typing import TYPE_CHECKING, Any

import numpy as np
from magicgui.widgets import ComboBox, Container
from napari.utils.colormaps import DirectLabelColormap

from napari_hdrtone.core.memory import require_memory
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.operators.registry import operators_for
from napari_hdrtone.operators.windowed.strokes import Brush
from napari_hdrtone.plugin.controls.form import title_of
from napari_hdrtone.plugin.controls.parts import button, keep_narrow
from napari_hdrtone.plugin.layers.canvas import set_visible
from napari_hdrtone.plugin.layers.marks import STROKES, in_python, layer_shape

if TYPE_CHECKING:
    from napari_hdrtone.plugin.panels.operator import OperatorPanel

_COLOURS = {
    Brush.BRIGHTEN: "#ffd23f",
    Brush.DARKEN: "#3d6be9",
    Brush.HOLD: "#e5484d",
    Brush.MORE_DETAIL: "#35d37e",
    Brush.LESS_DETAIL: "#c667d9",
}


class Brushes(Container[Any]):
    """Adds a Labels layer of named brushes; the panel runs again when a stroke ends."""

    def __init__(self, panel: "OperatorPanel") -> None:
        self._panel = panel
        self.button = button(
            "Paint edits", "Add a layer to paint on; an edit spreads over the object.", self.paint
        )
        self.brush = ComboBox(
            choices=[(title_of(brush.name.lower()), brush.value) for brush in Brush],
            tooltip="What a stroke does. Hold keeps other strokes out.",
        )
        keep_narrow(self.brush.native)
        super().__init__(widgets=[self.button, self.brush], layout="horizontal", labels=False)
        self.margins = (0, 0, 0, 0)
        self.brush.changed.connect(self.paint)

    @property
    def is_offered(self) -> bool:
        declaration = self._panel.declaration
        operator = operators_for(declaration.task).get(declaration.method)
        return operator is not None and operator.takes_strokes

    def fit_to_method(self) -> None:
        self.native.setVisible(self.is_offered)
        if (layer := self._panel.outputs.find(self._panel.source, STROKES)) is not None:
            set_visible(layer, self.is_offered)

    def layer(self, source: Any) -> Any:
        return self._panel.outputs.find(source, STROKES) if self.is_offered else None

    def strokes(self, source: Any) -> Array | None:
        """A copy of the strokes on `source`, if there are any."""
        layer = self.layer(source)
        return None if layer is None or not layer.data.any() else np.array(layer.data)

    def python_strokes(self, source: Any) -> dict[str, str]:
        has_strokes = self.strokes(source) is not None
        return {"strokes": f"{in_python(self.layer(source))}.data"} if has_strokes else {}

    def paint(self) -> None:
        """Select the strokes layer, made if need be, with the chosen brush in hand."""
        panel = self._panel
        with panel.runner.refusing():
            source = panel.image.require()
            layer = self.layer(source) or self._add_layer(source)
            panel.viewer.layers.selection.active = layer
            layer.visible, layer.selected_label, layer.mode = True, self.brush.value, "paint"
            if panel.is_current:
                panel.reveal()
            elif not panel.runner.is_busy:
                panel.edited()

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
        layer = self._panel.outputs.show(
            source, STROKES, (np.zeros(shape, np.uint8), style, "labels")
        )
        layer.brush_size = max(3, max(shape) // 60)
        return layer
