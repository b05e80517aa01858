"""The Retinex widget, in which a click on the picture shows that pixel's adaptive filter."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox

from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.core.errors import HDRToneError
from napari_hdrtone.core.progress import Progress, ProgressCallback
from napari_hdrtone.core.result import DiagnosticSpec
from napari_hdrtone.operators.retinex import adaptive_filter
from napari_hdrtone.plugin.controls.runner import Runner
from napari_hdrtone.plugin.layers.plans import LayerPlan, plan_diagnostic
from napari_hdrtone.plugin.panels.operator import OperatorPanel

_FILTER = DiagnosticSpec("filter", "image", "One pixel's surround.", "inferno", "unit")
_CLICK_SLACK = 3  # screen pixels; a longer move pans the view


class FilterProbePanel(OperatorPanel):
    def __init__(self, viewer: Any, declaration: Declaration[Any]) -> None:
        super().__init__(viewer, declaration)
        self.probe = CheckBox(
            text="Click a pixel to see its filter",
            tooltip="Shows the weights with which the pixel's surround is averaged.",
        )
        self.probe.changed.connect(self._toggle)
        self.tools.append(self.probe)
        self._probe_runner = Runner(self.native)
        callbacks, on_click = viewer.mouse_drag_callbacks, self._on_click
        self.native.destroyed.connect(lambda: on_click in callbacks and callbacks.remove(on_click))

    @property
    def is_busy(self) -> bool:
        return super().is_busy or self._probe_runner.is_busy

    def show_filter(self, row: int, column: int) -> None:
        """Show the filter of a pixel of the plane on show; a pixel outside it is ignored."""
        try:
            source, cached, inputs = self.read_inputs()
        except HDRToneError as error:
            self.runner.refuse(str(error))
            return
        if not (0 <= row < cached.stack.height and 0 <= column < cached.stack.width):
            return
        settings, stride = self.declaration.parse(inputs.parameters), cached.stride

        def work(callback: ProgressCallback) -> LayerPlan:
            plane = cached.pixels(inputs, Progress(callback))
            plan = plan_diagnostic(
                _FILTER, adaptive_filter(plane, settings, row // stride, column // stride), None
            )
            plan.style["opacity"] = 0.7
            return plan

        def show(plan: LayerPlan) -> None:
            if source in self.viewer.layers:
                self.outputs.show(source, plan, stride)

        self._probe_runner.start(work, show)

    def _toggle(self, is_on: bool) -> None:
        callbacks = self.viewer.mouse_drag_callbacks
        if is_on:
            callbacks.append(self._on_click)
            return
        callbacks.remove(self._on_click)
        self._probe_runner.cancel()
        if self.chooser.value is not None:
            self.outputs.remove(self.chooser.value, _FILTER.name)

    def _on_click(self, _: Any, event: Any) -> Iterator[None]:
        pressed, position = np.array(event.pos), event.position
        yield
        while event.type == "mouse_move":
            yield
        source = self.chooser.value
        if source is not None and np.abs(np.array(event.pos) - pressed).max() <= _CLICK_SLACK:
            row, column = np.rint(source.world_to_data(position)[-2:]).astype(int).tolist()
            self.show_filter(row, column)
