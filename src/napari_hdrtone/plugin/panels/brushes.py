"""The widget of a method that takes brush strokes."""

from typing import Any

import numpy as np
from magicgui.widgets import ComboBox
from napari.layers import Labels
from napari.utils.colormaps import DirectLabelColormap

from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.core.errors import HDRToneError
from napari_hdrtone.core.memory import require_memory
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.operators.windowed.strokes import Brush
from napari_hdrtone.plugin.controls.form import title_of
from napari_hdrtone.plugin.controls.parts import button, group, keep_narrow, single_shot
from napari_hdrtone.plugin.layers.outputs import full_data
from napari_hdrtone.plugin.layers.plans import STROKES, LayerPlan
from napari_hdrtone.plugin.panels.operator import OperatorPanel

_COLOURS = {
    Brush.BRIGHTEN: "#ffd23f",
    Brush.DARKEN: "#3d6be9",
    Brush.HOLD: "#e5484d",
    Brush.MORE_DETAIL: "#35d37e",
    Brush.LESS_DETAIL: "#c667d9",
}


class BrushPanel(OperatorPanel):
    """Adds a Labels layer of named brushes, and runs again when a stroke ends."""

    def __init__(self, viewer: Any, declaration: Declaration[Any]) -> None:
        super().__init__(viewer, declaration)
        self.paint_button = button(
            "Paint edits", "Add a layer to paint on; an edit spreads over the object.", self.paint
        )
        self.brush = ComboBox(
            choices=[(title_of(brush.name.lower()), brush.value) for brush in Brush],
            tooltip="What a stroke does. Hold keeps other strokes out.",
        )
        keep_narrow(self.brush.native)
        self.brush.changed.connect(self.paint)
        self.tools.append(group(self.paint_button, self.brush, across=True))
        self._seen: Any = None
        viewer.layers.events.removed.connect(self._on_strokes_removed)
        self._painted: Any = None
        self._stroke_check = single_shot(self.native, self._check_strokes)

    @property
    def is_busy(self) -> bool:
        return super().is_busy or self._stroke_check.isActive()

    def strokes(self, source: Any) -> Array | None:
        layer = self.outputs.find(source, STROKES)
        return None if layer is None or not layer.data.any() else np.array(layer.data)

    def paint(self) -> None:
        """Select the strokes layer, made if need be, with the chosen brush in hand."""
        try:
            source = self.chooser.require()
            layer = self.outputs.find(source, STROKES) or self._add_layer(source)
        except HDRToneError as error:
            self.runner.refuse(str(error))
            return
        self.viewer.layers.selection.active = layer
        layer.visible, layer.selected_label, layer.mode = True, self.brush.value, "paint"
        if layer is not self._painted:
            self._painted, self._seen = layer, np.array(layer.data)
            layer.events.paint.connect(self._on_stroke)
            layer.events.set_data.connect(self._on_stroke)  # undo and redo
        if self.last is None and not self.runner.is_busy:
            self.follow()

    def _add_layer(self, source: Any) -> Any:
        shape = full_data(source).shape[source.ndim - 2 : source.ndim]
        require_memory(3 * shape[0] * shape[1], "A layer of strokes", "reduce the image")
        names = ["", *(brush.name.lower().replace("_", " ") for brush in Brush)]
        colours = {None: "white", 0: "transparent"} | {b.value: c for b, c in _COLOURS.items()}
        style = {
            "colormap": DirectLabelColormap(color_dict=colours),
            "features": {"brush": names},
            "opacity": 0.45,
        }
        layer = self.outputs.show(
            source, LayerPlan(STROKES, Labels, np.zeros(shape, np.uint8), style)
        )
        layer.brush_size = max(3, max(shape) // 60)
        return layer

    def _on_stroke(self) -> None:
        self._stroke_check.start(0)  # napari announces a stroke before it changes the pixels

    def _check_strokes(self) -> None:
        if self._painted is not None and not np.array_equal(self._painted.data, self._seen):
            self._seen = np.array(self._painted.data)
            self.follow()

    def _on_strokes_removed(self, event: Any) -> None:
        if event.value is self._painted:
            had_strokes = self._painted.data.any()
            self._painted = self._seen = None
            if had_strokes:
                self.follow()
