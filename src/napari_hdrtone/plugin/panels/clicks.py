"""Tools that act on a click on the picture."""

from typing import TYPE_CHECKING, Any

import numpy as np
from magicgui.widgets import Container

from napari_hdrtone.core.encoding import srgb_decode, type_range
from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.result import DiagnosticSpec
from napari_hdrtone.core.white_balance import neutral_balance
from napari_hdrtone.plugin.controls.parts import switch, toggle_button
from napari_hdrtone.plugin.files.reader import LayerData
from napari_hdrtone.plugin.layers.canvas import pixel_at, set_visible
from napari_hdrtone.plugin.layers.marks import full_data
from napari_hdrtone.plugin.layers.shown_plane import PlaneOnShow, position_on_show
from napari_hdrtone.plugin.layers.styles import diagnostic_layer

if TYPE_CHECKING:
    from napari_hdrtone.plugin.panels.operator import OperatorPanel

_FILTER = DiagnosticSpec("filter", "image", "One pixel's surround.", "inferno", "unit")
_NEUTRAL_REACH = 3  # pixels each way; one pixel alone is mostly noise


class NeutralPicker(Container[Any]):
    """Sets the white balance from the next click."""

    def __init__(self, panel: "OperatorPanel") -> None:
        self._panel = panel
        self.button = toggle_button(
            "Pick a neutral", "Then click something white or grey; it sets Temperature and Tint."
        )
        super().__init__(widgets=[self.button], labels=False)
        self.margins = (0, 0, 0, 0)
        self.button.native.toggled.connect(self._on_toggle)
        panel.listen_to_clicks(self._on_click)

    def fit_to_method(self) -> None:
        self.button.value = False
        source, has_balance = self._panel.source, "temperature" in self._panel.form.controls
        self.native.setVisible(has_balance and (source is None or source.rgb))

    def pick(self, row: int, column: int) -> None:
        """Make the source's colour around this pixel neutral."""
        panel, source = self._panel, self._panel.image.require()
        if not source.rgb:
            raise ArgumentError(f"{source.name} is grey, so it has no white balance to set.")
        around = (slice(max(i - _NEUTRAL_REACH, 0), i + _NEUTRAL_REACH + 1) for i in (row, column))
        patch = np.asarray(
            full_data(source)[(*position_on_show(panel.viewer, source)[:-2], *around)]
        )
        light = patch[..., :3].reshape(-1, 3).astype(np.float32)
        if (panel.encoding_of(source) or PlaneOnShow.of(panel.viewer, source).encoding) == "srgb":
            light = srgb_decode(light / type_range(patch.dtype))
        temperature, tint = neutral_balance(light[np.isfinite(light).all(axis=1)].sum(axis=0))
        panel.update(temperature=temperature, tint=tint)

    def _on_toggle(self, is_on: bool) -> None:
        self._panel.status.say("Click something that should be white or grey." * is_on)

    def _on_click(self, position: Any) -> None:
        source = self._panel.source
        if self.button.value and source is not None and (pixel := pixel_at(source, position)):
            self.button.value = False
            with self._panel.runner.refusing():
                self.pick(*pixel)


class FilterProbe(Container[Any]):
    """Shows the adaptive filter of Retinex at a pixel."""

    def __init__(self, panel: "OperatorPanel") -> None:
        self._panel, self._runner = panel, panel.new_runner()
        self.box = switch(
            "Click a pixel to see its filter",
            "Shows the weights with which the pixel's surround is averaged.",
        )
        super().__init__(widgets=[self.box], labels=False)
        self.margins = (0, 0, 0, 0)
        self.box.changed.connect(self._on_tick)
        panel.listen_to_clicks(self._on_click)

    def fit_to_method(self) -> None:
        self.box.value = False
        self.native.setVisible(self._panel.declaration.method == "retinex")

    def show_filter(self, row: int, column: int) -> None:
        """Show the filter of a pixel of the plane on show."""
        from napari_hdrtone.operators.retinex import adaptive_filter

        panel, source = self._panel, self._panel.image.require()
        shown = PlaneOnShow.of(panel.viewer, source)
        settings = panel.declaration.parse(
            panel.form.values() | {"encoding": panel.encoding_of(source)}
        )
        stride = shown.stride

        def work(progress: Progress) -> LayerData:
            weights = adaptive_filter(
                shown.load(progress), settings, row // stride, column // stride
            )
            data, style, kind = diagnostic_layer(_FILTER, weights, progress)
            return data, style | {"opacity": 0.7}, kind

        def show(made: LayerData) -> None:
            if source in panel.viewer.layers:
                layer = panel.outputs.show(source, _FILTER.name, made, stride, (stride - 1) / 2)
                set_visible(layer)

        self._runner.start(work, show)

    def _on_tick(self, is_on: bool) -> None:
        if not is_on:
            self._runner.cancel()
            self._panel.outputs.remove(_FILTER.name)

    def _on_click(self, position: Any) -> None:
        source = self._panel.source
        if self.box.value and source is not None and (pixel := pixel_at(source, position)):
            with self._runner.refusing():
                self.show_filter(*pixel)
