"""Buttons that show a stack's maximum or mean projection, through napari's thick slices."""

from magicgui.widgets import Label
from napari.utils.events import Event
from qtpy.QtCore import Qt

from napari_hdrtone.plugin.controls.dock import Dock
from napari_hdrtone.plugin.controls.parts import WidgetGroup, set_quietly, toggle_button
from napari_hdrtone.plugin.layers.marks import layer_shape
from napari_hdrtone.plugin.layers.shown_plane import axes_on_show, projected_axes
from napari_hdrtone.plugin.model.state import PanelModel

PLANE = "plane"
_MODES = {
    PLANE: ("One plane", "Show the plane that the slider points at."),
    "max": ("Maximum", "Show the brightest value of each pixel through the whole stack."),
    "mean": ("Mean", "Show the mean of each pixel through the whole stack."),
}


class Projection(WidgetGroup):
    """The three buttons. The viewer holds the state, so they also follow napari's controls."""

    def __init__(self, dock: Dock, model: PanelModel) -> None:
        self._dock, self._model, self._viewer = dock, model, dock.viewer
        self.buttons = {mode: toggle_button(*words) for mode, words in _MODES.items()}
        self._along = Label()
        self._along.native.setTextFormat(Qt.TextFormat.PlainText)
        super().__init__(self._along, *self.buttons.values(), across=True)
        for mode, made in self.buttons.items():
            made.native.clicked.connect(lambda _=False, mode=mode: self.project(mode))
        model.changed.connect(self._follow)
        events = dock.viewer.dims.events
        for event in (events.margin_right, events.order, events.ndisplay):
            dock.listen(event, self._follow)
        dock.listen(events.margin_right, self._on_thickness)
        dock.listen(dock.viewer.layers.events, self._on_layer_event)

    def project(self, mode: str) -> None:
        """Show every sample as its projection by "max" or "mean", or as one "plane"."""
        dims, source = self._viewer.dims, self._model.source
        thickness, depth = [0.0] * dims.ndim, 1
        if mode != PLANE and source is not None and (axis := self._depth_axis()) is not None:
            for layer in self._model.layers:
                for each in filter(None, (layer, self._dock.outputs.find(layer))):
                    each.projection_mode = mode
            depth = layer_shape(source)[axis] if mode == "max" else 1
            axis += dims.ndim - source.ndim
            start, stop, step = dims.range[axis]
            thickness[axis] = 2 * (stop - start + step)  # wherever the slider stands
        dims.thickness = tuple(thickness)
        self._model.project(depth)
        self._follow()

    def _depth_axis(self) -> int | None:
        """Return the chosen layer's Z axis if it has a slider, or else the last axis that has."""
        source = self._model.source
        if source is None or self._viewer.dims.ndisplay == 3:
            return None
        taken = *axes_on_show(self._viewer, source), self._model.chosen.channel_axis
        axes = [a for a, length in enumerate(layer_shape(source)) if length > 1 and a not in taken]
        named = (axis for axis in axes if source.axis_labels[axis].upper() == "Z")
        return next(named, axes[-1] if axes else None)

    def _on_thickness(self) -> None:
        if not any(self._viewer.dims.margin_right):  # the user has ended it in napari's controls
            self._model.project(1)

    def _on_layer_event(self, event: Event) -> None:
        if event.type == "projection_mode":
            self._follow()

    def _follow(self) -> None:
        source = self._model.source
        axis = self._depth_axis() if self._model.is_grey(source) else None
        self.native.setVisible(axis is not None)
        if source is None or axis is None:
            return
        label = source.axis_labels[axis]
        self._along.value = f"Along {label if label.isalpha() else f'axis {axis}'}"
        shown = self._dock.outputs.find(source) or source
        mode = str(shown.projection_mode) if projected_axes(self._viewer, source) else PLANE
        for name, made in self.buttons.items():
            set_quietly(made, name == mode)
