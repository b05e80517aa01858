"""Tools that act on a click on the picture."""

from collections.abc import Sequence

import numpy as np

from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.pixels.encoding import srgb_decode, type_range
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.result import DiagnosticSpec
from napari_hdrtone.core.white_balance import neutral_balance
from napari_hdrtone.numerics.arrays import to_numpy
from napari_hdrtone.plugin.controls.dock import Dock
from napari_hdrtone.plugin.controls.parts import WidgetGroup, check_box, toggle_button
from napari_hdrtone.plugin.files.reader import LayerData
from napari_hdrtone.plugin.layers.canvas import pixel_at, set_visible
from napari_hdrtone.plugin.layers.marks import full_data
from napari_hdrtone.plugin.layers.shown_plane import PlaneOnShow, position_on_show
from napari_hdrtone.plugin.layers.styles import diagnostic_layer
from napari_hdrtone.plugin.model.state import PanelModel
from napari_hdrtone.plugin.panels.image_inputs import ImageInputs

_FILTER = DiagnosticSpec("filter", "image", "One pixel's surround.", "inferno", "unit")
_NEUTRAL_REACH = 3  # pixels each way; one pixel alone is mostly noise


class NeutralPicker(WidgetGroup):
    """Sets the white balance from the next click."""

    def __init__(self, dock: Dock, model: PanelModel, inputs: ImageInputs) -> None:
        self._dock, self._model, self._inputs = dock, model, inputs
        self.button = toggle_button(
            "Pick a neutral",
            "To set the white balance, press this and then click something white or grey.",
        )
        super().__init__(self.button)
        self.button.native.toggled.connect(self._on_toggle)
        dock.listen_to_clicks(self._on_click)
        model.changed.connect(self._follow)

    def _follow(self) -> None:
        source = self._model.source
        is_offered = "temperature" in self._model.values and (source is None or source.rgb)
        self.native.setVisible(is_offered)
        self.button.value = self.button.value and is_offered

    def pick(self, row: int, column: int) -> None:
        """Make the source's colour around this pixel neutral."""
        dock, source = self._dock, self._inputs.image.require()
        if not source.rgb:
            raise ArgumentError(f"{source.name} is grey, so it has no white balance to set.")
        around = (slice(max(i - _NEUTRAL_REACH, 0), i + _NEUTRAL_REACH + 1) for i in (row, column))
        plane_index = position_on_show(dock.viewer, source)[:-2]
        where: tuple[int | slice, ...] = (*plane_index, *around)
        patch = to_numpy(full_data(source)[where])
        light = patch[..., :3].reshape(-1, 3).astype(np.float32)
        encoding = self._inputs.encoding_of(source) or PlaneOnShow.of(dock.viewer, source).encoding
        if encoding == "srgb":
            light = srgb_decode(light / type_range(patch.dtype))
        temperature, tint = neutral_balance(light[np.isfinite(light).all(axis=1)].sum(axis=0))
        self._model.update({"temperature": temperature, "tint": tint})

    def _on_toggle(self, is_on: bool) -> None:
        self._model.said.emit("Click something that should be white or grey." if is_on else "")

    def _on_click(self, position: Sequence[float]) -> None:
        source = self._model.source
        if self.button.value and source is not None and (pixel := pixel_at(source, position)):
            self.button.value = False
            with self._dock.runner.refusing():
                self.pick(*pixel)


class FilterProbe(WidgetGroup):
    """Shows the adaptive filter of Retinex at a pixel."""

    def __init__(self, dock: Dock, model: PanelModel, inputs: ImageInputs) -> None:
        self._dock, self._model, self._inputs = dock, model, inputs
        self._runner = dock.new_runner()
        self.box = check_box(
            "Click a pixel to see its filter",
            "Show the weights with which Retinex averages the neighbours of a pixel.",
        )
        super().__init__(self.box)
        self.box.changed.connect(self._on_tick)
        dock.listen_to_clicks(self._on_click)
        model.changed.connect(self._follow)

    def _follow(self) -> None:
        is_offered = self._model.declaration.method == "retinex"
        self.native.setVisible(is_offered)
        self.box.value = self.box.value and is_offered

    def show_filter(self, row: int, column: int) -> None:
        """Show the filter of a pixel of the plane on show."""
        from napari_hdrtone.operators.retinex import Retinex, adaptive_filter

        dock, source = self._dock, self._inputs.image.require()
        shown = PlaneOnShow.of(dock.viewer, source)
        settings = Retinex.declaration.parse(
            self._model.values | {"encoding": self._inputs.encoding_of(source)}
        )
        stride = shown.stride

        def work(progress: Progress) -> LayerData:
            weights = adaptive_filter(
                shown.load(progress), settings, row // stride, column // stride
            )
            data, style, kind = diagnostic_layer(_FILTER, weights, progress)
            return data, style | {"opacity": 0.7}, kind

        def show(made: LayerData) -> None:
            if source in dock.viewer.layers:
                layer = dock.outputs.show(source, _FILTER.name, made, stride, (stride - 1) / 2)
                set_visible(layer)

        self._runner.start(work, show)

    def _on_tick(self, is_on: bool) -> None:
        if not is_on:
            self._runner.cancel()
            self._dock.outputs.remove(_FILTER.name)

    def _on_click(self, position: Sequence[float]) -> None:
        source = self._model.source
        if self.box.value and source is not None and (pixel := pixel_at(source, position)):
            with self._runner.refusing():
                self.show_filter(*pixel)
