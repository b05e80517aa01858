"""The Inspect widget: what an image holds, and what a tone mapper did with it."""

from functools import partial
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, Container, FloatSlider
from napari.layers import Image, Shapes
from napari.utils.colormaps import ensure_colormap
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QGridLayout, QLabel, QWidget

from napari_hdrtone.core.errors import HDRToneError
from napari_hdrtone.plugin.controls.chooser import ImageChooser
from napari_hdrtone.plugin.controls.parts import (
    button,
    fill_dock,
    group,
    scrolling,
    single_shot,
    text_label,
)
from napari_hdrtone.plugin.controls.plots import Plot
from napari_hdrtone.plugin.controls.runner import Runner
from napari_hdrtone.plugin.layers.outputs import Outputs, full_data, mark_of, placement
from napari_hdrtone.plugin.layers.plans import PREVIEW, RESULT, LayerPlan
from napari_hdrtone.plugin.layers.shown_plane import PlaneOnShow
from napari_hdrtone.plugin.tools.inspected_view import InspectedView

_FALSE_COLOUR = "false_colour"
_COLORMAP = "turbo"
_AXIS = "stops from the median"
_IDLE = "Radiance: point at the image\nResult:"


class Legend(QWidget):
    """The false colours, over the stops that they stand for."""

    def __init__(self) -> None:
        super().__init__()
        colours = 255 * ensure_colormap(_COLORMAP).map(np.linspace(0, 1, 17))
        stops = (
            f"stop:{i / 16} rgb({r:.0f},{g:.0f},{b:.0f})" for i, (r, g, b, _) in enumerate(colours)
        )
        bar = QLabel()
        bar.setFixedHeight(14)
        bar.setStyleSheet(f"background: qlineargradient(x1:0, x2:1, {', '.join(stops)})")
        self.ticks = [QLabel() for _ in range(3)]
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.addWidget(bar, 0, 0, 1, 3)
        flags = Qt.AlignmentFlag
        for column, flag in enumerate((flags.AlignLeft, flags.AlignHCenter, flags.AlignRight)):
            grid.addWidget(self.ticks[column], 1, column, flag)
            grid.setColumnStretch(column, 1)

    def set_span(self, low: float, high: float) -> None:
        for tick, stops in zip(self.ticks, (low, (low + high) / 2, high), strict=True):
            tick.setText(f"{stops:+g} stops")


class InspectWidget(Container[Any]):
    """Follows the chosen image, and the topmost visible result and diagnostic made from it."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(labels=False)
        viewer = self.viewer = napari_viewer
        self.outputs = Outputs(viewer, "inspect", "inspect")
        self.runner = Runner(self.native)
        self.chooser = ImageChooser(viewer, "tonemap")
        self.summary, self.readout = text_label(), text_label(_IDLE)
        self.exposure = FloatSlider(
            value=0, min=-12, max=12, step=0.1, tooltip="Brighten the image's layer on screen."
        )
        self.false_colour = CheckBox(text="False colour", tooltip="Show stops as colours.")
        self.line_button = button("Line profile", "Add a line; drag its ends.", self.add_line)
        self.legend = Legend()
        self.histogram = Plot(viewer, "Histogram", 150)
        self.curve, self.profile = Plot(viewer, "Tone curve"), Plot(viewer, "Profile", 200)
        self.profile.canvas.setYRange(0, 1.7)  # the legend stands above the lines
        self.view: InspectedView | None = None
        self._exposed: tuple[Any, float] | None = None
        self._line: Any = None
        self._soon = single_shot(self.native, self._refresh)  # gathers a burst of layer events

        exposure_row = group(text_label("Exposure (stops)"), self.exposure)
        tools = group(self.false_colour, self.line_button, across=True)
        self.extend([self.chooser, self.summary, self.readout, exposure_row, tools])
        plots = scrolling(self.legend, self.histogram, self.curve, self.profile)
        self.native.layout().addWidget(plots, stretch=1)
        fill_dock(self.native)
        self.chooser.changed.connect(self._on_source)
        self.exposure.changed.connect(self._expose)
        self.false_colour.changed.connect(self._show_false_colour)
        self.runner.failed.connect(self.summary.native.setText)
        viewer.cursor.events.position.connect(self._on_cursor)
        viewer.dims.events.current_step.connect(self._schedule)
        viewer.layers.events.connect(self._on_layers)
        self._on_source()

    @property
    def is_busy(self) -> bool:
        return self.runner.is_busy or self._soon.isActive()

    def add_line(self) -> None:
        """Put a line across the image, ready to be dragged."""
        if (source := self.chooser.value) is None:
            return
        if self._line not in self.viewer.layers:
            height, width = full_data(source).shape[source.ndim - 2 : source.ndim]
            self._line = Shapes(
                [[[height / 2, 0.1 * width], [height / 2, 0.9 * width]]],
                shape_type="line",
                edge_color="#ffd23f",
                edge_width=max(height, width) / 300,
                name=f"{source.name} (profile)",
                **placement(source, 2),
            )
            self.viewer.add_layer(self._line)
            self._line.events.data.connect(self._draw_profile)
        self.viewer.layers.selection.active = self._line
        self._line.mode = "direct"
        self._draw_profile()

    def _on_source(self) -> None:
        self.exposure.value = 0  # gives the last layer its own limits back
        self.view = None
        self.runner.cancel()
        self._refresh()

    def _on_layers(self, event: Any) -> None:
        is_change = event.type in ("inserted", "removed", "reordered", "data", "visible")
        layer = event.value if event.type in ("inserted", "removed") else event.sources[0]
        if is_change and isinstance(layer, Image):
            mark = mark_of(layer)
            if mark.get("task") != "inspect" and mark.get("role") != PREVIEW:
                self._schedule()
        elif event.type == "reordered":
            self._schedule()

    def _schedule(self) -> None:
        self._soon.start(100)

    def _refresh(self) -> None:
        self._soon.stop()
        if (source := self.chooser.value) is None:
            self._show(None)
            return
        made = [
            (mark["role"], layer)
            for layer in reversed(self.viewer.layers)
            if isinstance(layer, Image)
            and (mark := mark_of(layer)).get("source") == str(source.unique_id)
            and mark["task"] in ("tonemap", "enhance")
            and mark["role"] != PREVIEW
        ]
        made.sort(key=lambda each: not each[1].visible)
        result = next((layer for role, layer in made if role == RESULT), None)
        diagnostic = next((layer for role, layer in made if role != RESULT), None)
        try:
            shown = PlaneOnShow.of(self.viewer, source)
            others = [
                None if it is None else PlaneOnShow.of(self.viewer, it)
                for it in (result, diagnostic)
            ]
        except HDRToneError as error:
            self.summary.value = str(error)
            return
        self.runner.start(partial(InspectedView.load, shown, others[0], others[1]), self._show)

    def _show(self, view: InspectedView | None) -> None:
        self.view = view
        self.summary.value = view.summary() if view else "Open an image to inspect."
        self.histogram.setVisible(view is not None)
        self.curve.setVisible(view is not None and view.curve is not None)
        if view is not None:
            self.histogram.draw(view.inspection.histogram, (_AXIS, "share of pixels"))
            if view.curve is not None:
                self.curve.draw(view.curve, (_AXIS, "median level", "5 %", "95 %"))
        self._show_false_colour()
        self._draw_profile()

    def _expose(self, stops: float) -> None:
        layer, applied = self._exposed or (self.chooser.value, 0.0)
        if layer is not None:
            black, white = layer.contrast_limits
            # A step in light is a smaller one in encoded values.
            power = 1 / 2.2 if layer.metadata.get("encoding") == "srgb" else 1
            layer.contrast_limits = (
                black,
                black + (white - black) * 2 ** ((applied - stops) * power),
            )
        self._exposed = (layer, stops) if stops else None

    def _show_false_colour(self) -> None:
        source, view = self.chooser.value, self.view
        self.legend.setVisible(view is not None and self.false_colour.value)
        if source is None or view is None:
            return
        if not self.false_colour.value:
            self.outputs.remove(source, _FALSE_COLOUR)
            return
        facts = view.inspection
        low, high = float(np.floor(facts.stops_span[0])), float(np.floor(facts.stops_span[1]) + 1)
        stops = np.nan_to_num(facts.stops(facts.light), nan=low, posinf=high)
        style = {"colormap": _COLORMAP, "contrast_limits": (low, high)}
        self.outputs.show(source, LayerPlan(_FALSE_COLOUR, Image, stops, style), view.stride)
        self.legend.set_span(low, high)

    def _on_cursor(self, event: Any) -> None:
        source = self.chooser.value
        if source is not None and self.view is not None and len(event.value) >= source.ndim:
            point = np.asarray(source.world_to_data(event.value))[-2:]
            self.readout.value = self.view.readout(point) or _IDLE

    def _draw_profile(self) -> None:
        has_line = self._line in self.viewer.layers and len(self._line.data) > 0
        self.profile.setVisible(has_line and self.view is not None)
        if has_line and self.view is not None:
            points = self._line.data[-1]
            self.profile.draw(*self.view.profile(points[0], points[-1]))
