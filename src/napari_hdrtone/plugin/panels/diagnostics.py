"""A method's workings: a tick for each, with its colour bar or plot and how to read it."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from napari.layers import Labels

from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.result import DiagnosticSpec, Result
from napari_hdrtone.plugin.controls.colour_bar import ColourBar, layer_scale
from napari_hdrtone.plugin.controls.dock import Dock
from napari_hdrtone.plugin.controls.form import title_of
from napari_hdrtone.plugin.controls.parts import (
    Group,
    discard,
    row,
    set_quietly,
    switch,
    text_label,
    toggle_button,
)
from napari_hdrtone.plugin.controls.plots import Plot
from napari_hdrtone.plugin.layers.canvas import fit_view, is_in_view, set_visible
from napari_hdrtone.plugin.layers.marks import RESULT, STEPS, layer_shape, mark_of
from napari_hdrtone.plugin.layers.outputs import Outputs
from napari_hdrtone.plugin.layers.shown_plane import position_on_show
from napari_hdrtone.plugin.layers.styles import diagnostic_layer
from napari_hdrtone.plugin.model.mapper import Preview
from napari_hdrtone.plugin.model.state import PanelModel
from napari_hdrtone.plugin.panels.steps import Steps, curve_at, lay_out

_LOOK_EVENTS = ("contrast_limits", "gamma", "colormap", "visible")
_STEPS_DELAY_MS = 150  # the sheet is not redrawn for each plane that a slider passes


class _Entry(Group):
    """One diagnostic's tick, and under it the legend while it is ticked."""

    def __init__(self, spec: DiagnosticSpec, model: PanelModel, outputs: Outputs) -> None:
        self.spec, self._model, self._outputs = spec, model, outputs
        self.box = switch(title_of(spec.name), spec.help)
        self.show_button = toggle_button("Show", "Put this on the canvas, or take it off.")
        self.bar, self.reading = ColourBar(), text_label()
        self.legend = Group(self.bar, self.reading)
        self.plot: Plot | None = None
        super().__init__(row(self.box, self.show_button), self.legend)
        self.native.layout().setSpacing(0)
        self.explain(True)
        self.box.changed.connect(lambda is_ticked: model.tick(spec.name, is_ticked))
        self.show_button.native.toggled.connect(lambda is_down: self._show(is_down))

    def follow(self) -> None:
        """Agree with the model, and with the layer."""
        name, model = self.spec.name, self._model
        layer = self._outputs.find(model.source, name) if name in model.ticked else None
        set_quietly(self.box, name in model.ticked)
        self.legend.native.setVisible(name in model.ticked)
        self.show_button.native.setVisible(layer is not None)
        if layer is not None:
            set_quietly(self.show_button, layer.visible)
            self.bar.show_scale(layer_scale(layer, self.spec.unit))

    def _show(self, is_shown: bool) -> None:
        name, model = self.spec.name, self._model
        if model.is_map(name):
            model.show(name if is_shown else RESULT)
        if (layer := self._outputs.find(model.source, name)) is not None:
            set_visible(layer, is_shown)

    def explain(self, is_made: bool) -> None:
        ending = self.spec.reading if is_made else "These settings do not make it."
        self.reading.value = f"{self.spec.help} {ending}"

    def draw(self, viewer: Any, table: Any) -> None:
        if self.plot is None:
            self.plot = Plot(viewer)
            self.legend.native.layout().insertWidget(0, self.plot)
            self.plot.show()  # at once, so that the dock can scroll to it
        self.plot.draw(table, self.spec.columns)


class DiagnosticsBox(Group):
    """Makes the ticked workings of the chosen source, from each result and preview."""

    def __init__(self, dock: Dock, model: PanelModel) -> None:
        self._dock, self._model = dock, model
        self._viewer, self._outputs, self.runner = dock.viewer, dock.outputs, dock.new_runner()
        self.entries: dict[str, _Entry] = {}
        self.steps = toggle_button(
            "Show the steps", "Lay the source, each stage and the result side by side."
        )
        self._rows = Group()
        super().__init__(self.steps, self._rows)
        self._ticked: list[str] = []  # when last looked at
        self._awaited: list[str] = []  # to be put on the canvas once they are made
        self._redraw = dock.new_timer(partial(self._make, [STEPS]))
        self.steps.native.toggled.connect(lambda is_down: model.tick(STEPS, is_down))
        model.changed.connect(self._follow)
        model.tick_added.connect(self._on_tick)
        model.outdated.connect(self._stop)
        model.sources_changed.connect(self._stop)
        model.previewed.connect(self._show_preview)
        model.finished.connect(self._on_result)
        dock.listen(dock.viewer.layers.events, self._on_layer_event)
        dock.listen(dock.viewer.dims.events.current_step, self._on_slider)

    @property
    def boxes(self) -> dict[str, Any]:
        return {name: entry.box for name, entry in self.entries.items()}

    def _follow(self) -> None:
        model = self._model
        if [entry.spec for entry in self.entries.values()] != [*model.specs.values()]:
            discard(self._rows)
            self.entries = {
                name: _Entry(spec, model, self._outputs) for name, spec in model.specs.items()
            }
            self._rows.extend(self.entries.values())
        for entry in self.entries.values():
            entry.follow()
        set_quietly(self.steps, STEPS in model.ticked)
        gone, self._ticked = {*self._ticked} - {*model.ticked}, [*model.ticked]
        for name in gone:
            self._outputs.remove(name)
        if STEPS in gone and model.source is not None:
            fit_view(self._viewer, model.source)

    def _stop(self) -> None:
        self.runner.cancel()

    def _on_tick(self, name: str) -> None:
        model = self._model
        self._awaited.append(name)
        if model.is_current:
            self._make([name])
        elif model.source is not None and not self._dock.runner.is_busy:
            model.run()

    def _on_result(self, source: Any) -> None:
        if source is self._model.source:
            self._make(self._model.ticked)

    def _on_slider(self) -> None:
        self._draw_curves()
        if STEPS in self._model.ticked:
            self._redraw.start(_STEPS_DELAY_MS)

    def _make(self, names: Sequence[str]) -> None:
        source, result = self._model.source, self._model.result
        names = [*(self._model.ticked if self.runner.is_busy else names)]
        if result is None or not names:
            return
        steps = Steps(self._viewer, self._outputs, source, result) if STEPS in names else None

        def work(progress: Progress) -> dict[str, Any]:
            made: dict[str, Any] = {}
            for name in (name for name in names if name in result.diagnostics):
                progress(1, f"Making {title_of(name).lower()}")
                spec, data = result.diagnostics.specs[name], result.diagnostics[name]
                is_curve = spec.kind == "curve"
                made[name] = None if is_curve else diagnostic_layer(spec, data, progress)
            return made | ({STEPS: steps.all(progress)} if steps else {})

        self.runner.start(work, partial(self._show, source, result, names))

    def _show(
        self, source: Any, result: Result, names: Sequence[str], made: dict[str, Any]
    ) -> None:
        for name in (name for name in names if name in self._model.ticked):
            self._outputs.remove(name, but_for=source if name in made else None)
            if name == STEPS:
                sheet, tile_width = lay_out(made[name], self._viewer)
                step = layer_shape(source)[-1] / tile_width
                self._outputs.show_beside(source, name, (sheet, {"rgb": True}, "image"), step, -1)
                continue
            self.entries[name].explain(name in made)
            if made.get(name) is not None:
                self._place(name, made[name], result.recipe)
        self._draw_curves()
        awaited, self._awaited = self._awaited, []
        for name in (name for name in awaited if name in self._model.ticked):
            self._bring_forward(name)
        self._model.diagnosed.emit()

    def _show_preview(self, preview: Preview) -> None:
        for spec, data in preview.diagnostics.items():
            if spec.name not in self._model.ticked:
                continue
            if spec.kind == "curve":
                self.entries[spec.name].draw(self._viewer, data)
            else:
                place = () if spec.kind == "points" else (preview.step, preview.start)
                made = diagnostic_layer(spec, data, Progress())
                self._place(spec.name, made, preview.recipe, *place, preview=True)

    def _place(self, name: str, made: Any, recipe: Any, *place: Any, **notes: Any) -> None:
        model, outputs = self._model, self._outputs
        is_new = outputs.find(model.source, name) is None
        made[1]["metadata"] = {"recipe": recipe}
        if is_new and model.is_map(name):
            made[1]["visible"] = self._viewer.canvas.grid.enabled
        layer = outputs.show(model.source, name, made, *place, **notes)
        if is_new and isinstance(layer, Labels):
            _turn_to_marks(self._viewer, layer)
        self.entries[name].follow()
        if is_new and name == model.front and outputs.has_canvas:
            model.show()

    def _bring_forward(self, name: str) -> None:
        """Make sure that the user sees what they have just ticked."""
        model, viewer = self._model, self._viewer
        if (layer := self._outputs.find(model.source, name)) is not None:
            model.show(None if name == STEPS else name if model.is_map(name) else RESULT)
            set_visible(layer)
            if name == STEPS or not is_in_view(viewer, model.source):
                fit_view(viewer, layer if name == STEPS else model.source)
        if name in self.entries:
            self._dock.scrolling.scroll_to(self.entries[name].native)

    def _draw_curves(self) -> None:
        """The curves of the plane or frame on show."""
        if (result := self._model.result) is None:
            return
        for name, entry in self.entries.items():
            if entry.spec.kind == "curve" and entry.box.value and name in result.diagnostics:
                position = position_on_show(self._viewer, self._model.source)
                data, task = result.diagnostics[name], result.recipe["task"]
                entry.draw(self._viewer, curve_at(data, task, position, self._viewer.dims.point))

    def _on_layer_event(self, event: Any) -> None:
        outputs = self._outputs
        if event.type in _LOOK_EVENTS and outputs.owns(layer := event.sources[0]):
            if entry := self.entries.get(mark_of(layer)["role"]):
                entry.follow()
        elif event.type == "removed" and not outputs.is_changing:  # the user has deleted it
            role = mark_of(event.value).get("role", "")
            if outputs.owns(event.value, self._model.source):
                self._model.tick(role, False)


def _turn_to_marks(viewer: Any, layer: Any) -> None:
    """If the frame on show has no marks, as a bracket's reference has no motion, turn to one."""
    if layer.ndim == 3 and isinstance(layer.data, np.ndarray):
        counts = [np.count_nonzero(plane) for plane in layer.data]
        if any(counts) and not counts[position_on_show(viewer, layer)[0]]:
            place = layer.data_to_world((int(np.argmax(counts)), 0, 0))[0]
            viewer.dims.set_point(viewer.dims.ndim - 3, place)
