"""The Inspect widget, which shows an image's values and what a tone mapper did to them."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from magicgui.widgets import FloatSlider
from napari.layers import Image, Shapes

from napari_hdrtone.core.errors import HDRToneError
from napari_hdrtone.io import Picture
from napari_hdrtone.io.photometry import candelas
from napari_hdrtone.plugin.controls.chooser import ImageChooser
from napari_hdrtone.plugin.controls.colour_bar import BarScale, ColourBarWidget
from napari_hdrtone.plugin.controls.dock import Dock
from napari_hdrtone.plugin.controls.parts import (
    WidgetGroup,
    button,
    check_box,
    leave_wheel_to_scrolling,
    text_label,
)
from napari_hdrtone.plugin.controls.plots import Plot
from napari_hdrtone.plugin.files.reader import origin_of
from napari_hdrtone.plugin.layers.canvas import bring_to_front, is_overlay, placement
from napari_hdrtone.plugin.layers.marks import (
    RESULT,
    full_data,
    is_made_from,
    is_preview,
    mark_of,
)
from napari_hdrtone.plugin.layers.samples import channels_with, images_among
from napari_hdrtone.plugin.layers.shown_plane import PlaneOnShow
from napari_hdrtone.plugin.tools.inspected_view import InspectedView, light_text

if TYPE_CHECKING:
    from napari import Viewer
    from napari.utils.events import Event

_FALSE_COLOUR = "false_colour"
_COLORMAP = "turbo"
_AXIS = "stops from the median"
_IDLE = "Point at the image to read its values\nand those of its result."


class InspectWidget(Dock):
    """Follows the chosen image, and the topmost visible result and diagnostic made from it."""

    def __init__(self, napari_viewer: Viewer) -> None:
        viewer = napari_viewer
        summary = "Shows an image's values, and what a tone mapper did to them."
        super().__init__(viewer, "Inspect", summary, "viewer.md#inspect", "inspect")
        self.named = {
            "image": ImageChooser(self, "tonemap"),
            "exposure": FloatSlider(
                value=0,
                min=-12,
                max=12,
                step=0.1,
                tooltip="Brighten or darken the image on screen. Its data does not change.",
            ),
            "false_colour": check_box("False colour", "Show luminance as colours."),
        }
        leave_wheel_to_scrolling(self.exposure.native)
        self.facts, self.readout = text_label(), text_label(_IDLE)
        self.line_button = button(
            "Line profile", "Plot the values along a line. Drag its ends to move it.", self.add_line
        )
        self.legend = ColourBarWidget()
        self.histogram = Plot(viewer, "Histogram", 150)
        self.curve, self.profile = Plot(viewer, "Tone curve"), Plot(viewer, "Profile", 200)
        self.profile.canvas.setYRange(0, 1.7)  # the legend stands above the lines
        self.view: InspectedView | None = None
        self._exposed: tuple[Image, float] | None = None
        self._line: Shapes | None = None
        self._soon = self.new_timer(self._refresh)  # gathers a burst of layer events

        exposure_row = WidgetGroup(text_label("Exposure (stops)"), self.exposure)
        tools = WidgetGroup(self.false_colour, self.line_button, across=True)
        self.body.extend([self.image, self.facts, self.readout, exposure_row, tools, self.legend])
        for plot in (self.profile, self.histogram, self.curve):
            self.body.native.layout().addWidget(plot)
        self.image.changed.connect(self._on_source)
        self.exposure.changed.connect(self._expose)
        self.false_colour.changed.connect(self._on_false_colour)
        self.runner.failed.connect(self.facts.native.setText)
        self.listen(viewer.cursor.events.position, self._on_cursor)
        self.listen(viewer.dims.events.current_step, self._schedule)
        self.listen(viewer.layers.events, self._on_layers)
        self.closed.connect(self._on_closed)
        self.came_into_view.connect(self._schedule)
        self._on_source()

    def _on_closed(self) -> None:
        self.exposure.value = 0
        self.view = None

    def add_line(self) -> None:
        """Put a line across the image, ready to be dragged."""
        if (source := self.image.value) is None:
            return
        if self._line is None or self._line not in self.viewer.layers:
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
        self.viewer.layers.selection.active = self._line
        self._line.mode = "direct"
        self._draw_profile()

    def _on_source(self) -> None:
        self.exposure.value = 0  # restores the previous layer's contrast limits
        self.view = None
        self.runner.cancel()
        self._refresh()

    def _on_layers(self, event: Event) -> None:
        is_change = event.type in ("inserted", "removed", "reordered", "data", "visible")
        layer = event.value if event.type in ("inserted", "removed") else event.sources[0]
        if is_change and isinstance(layer, Image):
            if mark_of(layer).get("task") != "inspect" and not is_preview(layer.metadata):
                self._schedule()
        elif layer is self._line and event.type in ("data", "removed"):
            self._draw_profile()
        elif event.type == "reordered":
            self._schedule()

    def _schedule(self) -> None:
        if self.is_in_view or self.false_colour.value:
            self._soon.start(100)

    def _refresh(self) -> None:
        """Start loading the source's plane, with its topmost result and diagnostic."""
        self._soon.stop()
        if (source := self.image.value) is None:
            self._show(None)
            return
        made = [
            (mark_of(layer)["role"], layer)
            for layer in reversed(images_among(self.viewer.layers))
            if not is_overlay(layer)
            and is_made_from(layer, source)
            and mark_of(layer)["task"] in ("tonemap", "enhance")
            and not is_preview(layer.metadata)
        ]
        made.sort(key=lambda each: not each[1].visible)
        result = next((layer for role, layer in made if role == RESULT), None)
        diagnostic = next((layer for role, layer in made if role != RESULT and not layer.rgb), None)
        try:
            shown = PlaneOnShow.of(self.viewer, source)
            others = [
                None if it is None else PlaneOnShow.of(self.viewer, it)
                for it in (result, diagnostic)
            ]
        except HDRToneError as error:
            self.facts.value = str(error)
            return
        origin = origin_of(source.metadata)  # results inherit this, but are not in its units
        weights = candelas(origin) if isinstance(origin, Picture) and not mark_of(source) else None
        is_channel = len(channels_with(source, self.viewer.layers)) > 1
        load = partial(
            InspectedView.load, shown, others[0], others[1], candelas=weights, is_channel=is_channel
        )
        self.runner.start(load, self._show)

    def _show(self, view: InspectedView | None) -> None:
        self.view = view
        self.facts.value = view.summary() if view else "Open an image to inspect."
        self.histogram.setVisible(view is not None)
        self.curve.setVisible(view is not None and view.curve is not None)
        if view is not None:
            self.histogram.draw(view.inspection.histogram, (_AXIS, "share of pixels"))
            if view.curve is not None:
                self.curve.draw(view.curve, (_AXIS, "median level", "5 %", "95 %"))
        self._show_false_colour()
        self._draw_profile()

    def _expose(self, stops: float) -> None:
        """Change the layer's contrast limits to an exposure of `stops` from the original."""
        layer, applied = self._exposed or (self.image.value, 0.0)
        if layer is not None:
            if stops and layer in self.viewer.layers:
                bring_to_front(self.viewer, layer, layer)
            black, white = layer.contrast_limits
            # A step in light is a smaller one in encoded values.
            power = 1 / 2.2 if layer.metadata.get("encoding") == "srgb" else 1
            factor = 2 ** ((applied - stops) * power)
            layer.contrast_limits = (black, black + (white - black) * factor)
        self._exposed = (layer, stops) if stops else None

    def _on_false_colour(self, is_on: bool) -> None:
        self._show_false_colour()
        if is_on and self.image.value is not None:
            self.outputs.reveal(self.image.value, _FALSE_COLOUR)

    def _show_false_colour(self) -> None:
        source, view = self.image.value, self.view
        is_wanted = source is not None and view is not None and self.false_colour.value
        self.outputs.remove(_FALSE_COLOUR, source if is_wanted else None)
        if view is None or not is_wanted:
            self.legend.show_scale(None)
            return
        facts = view.inspection
        low, high = float(np.floor(facts.stops_span[0])), float(np.floor(facts.stops_span[1]) + 1)
        stops = np.nan_to_num(facts.stops(facts.light), nan=low, posinf=high)
        style = {"colormap": _COLORMAP, "contrast_limits": (low, high)}
        made = stops, style | {"rgb": False}, "image"
        self.outputs.show(source, _FALSE_COLOUR, made, view.stride)
        if facts.unit:
            ticks = tuple((at, light_text(level)) for at, level in facts.round_levels(low, high))
            self.legend.show_scale(BarScale(_COLORMAP, ticks, facts.unit))
        else:
            self.legend.show_scale(BarScale.between(_COLORMAP, (low, high), 1, _AXIS))

    def _on_cursor(self, event: Event) -> None:
        source = self.image.value
        if source is not None and self.view is not None and len(event.value) >= source.ndim:
            point = np.asarray(source.world_to_data(event.value))[-2:]
            self.readout.value = self.view.readout(point) or _IDLE

    def _draw_profile(self) -> None:
        line = self._line
        lines = line.data if line is not None and line in self.viewer.layers else []
        self.profile.setVisible(bool(lines) and self.view is not None)
        if lines and self.view is not None:
            points = lines[-1]
            self.profile.draw(*self.view.profile(points[0], points[-1]))
