"""A method's diagnostics: a tick for each, with its colour bar or plot and how to read it."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from magicgui.widgets import CheckBox
from napari.layers import Image, Labels
from qtpy.QtCore import Qt

from napari_hdrtone.batch.methods import BRACKET_TASKS
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.recipes.recipe import Recipe
from napari_hdrtone.core.result import DiagnosticSpec, Result
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.plugin.controls.colour_bar import ColourBarWidget, layer_scale
from napari_hdrtone.plugin.controls.dock import Dock
from napari_hdrtone.plugin.controls.parts import (
    WidgetGroup,
    check_box,
    discard,
    row,
    set_quietly,
    text_label,
    toggle_button,
)
from napari_hdrtone.plugin.controls.plots import Plot
from napari_hdrtone.plugin.files.reader import LayerData
from napari_hdrtone.plugin.layers.canvas import fit_view, is_in_view, set_visible
from napari_hdrtone.plugin.layers.marks import RESULT, STEPS, layer_shape, mark_of
from napari_hdrtone.plugin.layers.outputs import Outputs
from napari_hdrtone.plugin.layers.samples import is_switched_on
from napari_hdrtone.plugin.layers.shown_plane import position_on_show, projected_axes
from napari_hdrtone.plugin.layers.styles import diagnostic_layer
from napari_hdrtone.plugin.layers.view import CanvasView
from napari_hdrtone.plugin.model.mapper import LayerPreview
from napari_hdrtone.plugin.model.state import PanelModel
from napari_hdrtone.plugin.panels.steps import StepDrawer, StepTile, curve_at, lay_out

if TYPE_CHECKING:
    from napari import Viewer
    from napari.utils.events import Event

_Made: TypeAlias = LayerData | list[StepTile] | None
"""A diagnostic's layer, the tiles of the sheet of steps, or None if there is no layer to add."""

_LOOK_EVENTS = ("contrast_limits", "gamma", "colormap", "visible")
_SLIDER_DELAY_MS = 150  # nothing is made again for each plane that a slider passes


class _Entry(WidgetGroup):
    """One diagnostic's legend, which is there while its `box` is ticked."""

    def __init__(self, spec: DiagnosticSpec, model: PanelModel, outputs: Outputs) -> None:
        self.spec, self._model, self._outputs = spec, model, outputs
        self.box = check_box(spec.title, spec.help)
        self.show_button = toggle_button("Show", "Show or hide this diagnostic on the canvas.")
        self.bar, self.reading = ColourBarWidget(), text_label()
        self.plot: Plot | None = None
        description = row(self.reading, self.show_button)
        description.native.layout().setAlignment(self.show_button.native, Qt.AlignmentFlag.AlignTop)
        super().__init__(description, self.bar)
        self.native.layout().setSpacing(0)
        self.explain(True)
        self.box.changed.connect(lambda is_ticked: model.tick(spec.name, is_ticked))
        self.show_button.native.toggled.connect(lambda is_down: self._show(is_down))

    def follow(self) -> None:
        """Update the legend from the model and the layer."""
        name, model = self.spec.name, self._model
        layer = self._outputs.find(model.source, name) if name in model.ticked else None
        set_quietly(self.box, name in model.ticked)
        self.native.setVisible(name in model.ticked)
        self.show_button.native.setVisible(layer is not None)
        if layer is not None:
            set_quietly(self.show_button, layer.visible)
            self.bar.show_scale(layer_scale(layer, self.spec.unit))

    def explain(self, is_made: bool) -> None:
        ending = self.spec.reading if is_made else "These settings do not make it."
        self.reading.value = f"{self.spec.help} {ending}"

    def draw(self, viewer: Viewer, table: Array) -> None:
        if self.plot is None:
            self.plot = Plot(viewer)
            self.native.layout().addWidget(self.plot)
            self.plot.show()  # at once, so that the dock can scroll to it
        self.plot.draw(table, self.spec.columns)

    def _show(self, is_shown: bool) -> None:
        name, model = self.spec.name, self._model
        if model.is_map(name):
            model.show(name if is_shown else RESULT)
        for layer in filter(None, (self._outputs.find(it, name) for it in model.on_show)):
            set_visible(layer, is_shown)


class DiagnosticsBox(WidgetGroup):
    """Makes the ticked diagnostics from each result and preview.

    Labels and points lie over the picture, and are made for every channel on show. Maps, curves
    and the sheet of steps are those of the chosen layer.
    """

    def __init__(self, dock: Dock, model: PanelModel) -> None:
        self._dock, self._model = dock, model
        self._viewer, self._outputs, self.runner = dock.viewer, dock.outputs, dock.new_runner()
        self.entries: dict[str, _Entry] = {}
        self.steps = toggle_button(
            "Show the steps", "Lay the source, each stage and the result side by side."
        )
        self._ticks, self._legends = WidgetGroup(), WidgetGroup()
        super().__init__(self._ticks, self.steps, self._legends)
        self._ticked: list[str] = []  # when last looked at
        self._awaited: list[str] = []  # to be put on the canvas once they are made
        self._due: list[str] = []  # to be made from the present results
        self._soon = dock.new_timer(self._make)
        self.steps.native.toggled.connect(lambda is_down: model.tick(STEPS, is_down))
        model.changed.connect(self._follow)
        model.outdated.connect(self._on_outdated)
        model.sources_changed.connect(self._on_sources)
        model.finished.connect(self._on_result)
        dock.listen(dock.viewer.layers.events, self._on_layer_event)
        dock.listen(dock.viewer.dims.events.current_step, self._on_slider)
        dock.listen(dock.viewer.dims.events.margin_right, self._on_thickness)

    @property
    def boxes(self) -> dict[str, CheckBox]:
        return {name: entry.box for name, entry in self.entries.items()}

    def take_as_shown(self) -> None:
        """Treat the ticked diagnostics as already in the viewer, and do not remake them."""
        self._ticked = list(self._model.ticked)

    def wanted_for(self, source: Image, only_seen: bool = False) -> list[str]:
        """Return the ticked diagnostics of one source; `only_seen` leaves out the covered maps."""
        model = self._model
        names = [name for name in model.ticked if source in self._sources_of(name)]
        if only_seen and not self._viewer.canvas.grid.enabled:
            return [name for name in names if name == model.front or not model.is_map(name)]
        return names

    def show_preview(self, source: Image, preview: LayerPreview) -> None:
        """Show the diagnostics that came with a preview of `source`."""
        for spec, data in preview.diagnostics.items():
            if spec.name not in self.wanted_for(source):
                continue
            if spec.kind == "curve":
                self.entries[spec.name].draw(self._viewer, data)
            else:
                step, start = (1, 0) if spec.kind == "points" else (preview.step, preview.start)
                made = diagnostic_layer(spec, data, Progress())
                self._place(source, spec.name, made, preview.recipe, step, start, preview=True)

    def _sources_of(self, name: str) -> list[Image]:
        model, spec = self._model, self._model.specs.get(name)
        is_overlay = spec is not None and spec.kind in ("labels", "points")
        return model.on_show if is_overlay else model.selected[-1:]

    def _follow(self) -> None:
        model, specs = self._model, self._model.specs
        if [entry.spec for entry in self.entries.values()] != list(specs.values()):
            self._build(specs)
        for entry in self.entries.values():
            entry.follow()
        set_quietly(self.steps, STEPS in model.ticked)
        former, self._ticked = self._ticked, list(model.ticked)
        for name in (name for name in former if name not in model.ticked):
            self._outputs.remove(name)
            if name == STEPS and model.source is not None:
                fit_view(self._viewer, model.source)
        for name in (name for name in model.ticked if name not in former):
            self._awaited.append(name)
            self._ask_for([name])

    def _build(self, specs: dict[str, DiagnosticSpec]) -> None:
        """Lay the ticks out in two columns, over the legends."""
        discard(self._ticks)
        discard(self._legends)
        self.entries = {name: _Entry(it, self._model, self._outputs) for name, it in specs.items()}
        boxes = list(self.boxes.values())
        columns = [WidgetGroup(*boxes[start::2]) for start in (0, 1)]
        for column in columns:
            column.native.layout().addStretch()
        self._ticks.append(WidgetGroup(*columns, across=True))
        self._legends.extend(self.entries.values())

    def _ask_for(self, names: Sequence[str]) -> None:
        """Make diagnostics from the results, after a run for the layers that lack one."""
        model = self._model
        sources = dict.fromkeys(source for name in names for source in self._sources_of(name))
        lacking = [source for source in sources if model.result_of(source) is None]
        self._make_soon(names)
        if lacking and not self._dock.runner.is_busy:
            model.start_run(lacking)

    def _make_soon(self, names: Sequence[str], delay_ms: int = 0) -> None:
        if names:
            self._due = list(dict.fromkeys([*self._due, *names]))
            self._soon.start(delay_ms)

    def _on_outdated(self, sources: list[Image]) -> None:
        if sources:
            self.runner.cancel()

    def _on_sources(self) -> None:
        """Show the diagnostics of the layers that are chosen now, in place of the former ones."""
        self.runner.cancel()
        self._make_soon(self._model.ticked)

    def _on_result(self, source: Image) -> None:
        if self.wanted_for(source):
            self._make_soon(self._model.ticked)

    def _on_slider(self) -> None:
        self._draw_curves()
        if STEPS in self._model.ticked:
            self._make_soon([STEPS], _SLIDER_DELAY_MS)
        if any(projected_axes(self._viewer, source) for source in self._model.on_show):
            self._on_thickness()

    def _on_thickness(self) -> None:
        """Make labels again, since those over a projection depend on the planes that it merges."""
        specs = self._model.specs.values()
        labels = [it.name for it in specs if it.kind == "labels" and it.name in self._model.ticked]
        if self._model.declaration.task not in BRACKET_TASKS:  # their labels may have been painted
            self._make_soon(labels, _SLIDER_DELAY_MS)

    def _make(self) -> None:
        model = self._model
        # The new task replaces one that is running, so it must then make everything.
        due = model.ticked if self.runner.is_busy else self._due
        self._due = []
        if model.is_grey(model.source):
            self._turn_to_sample(due)
        wanted = [
            (source, name, result)
            for name in due
            for source in self._sources_of(name)
            if name in model.ticked and (result := model.result_of(source)) is not None
        ]
        steps = None
        if STEPS in due and model.result is not None:
            steps = StepDrawer(self._viewer, self._outputs, model.require_source(), model.result)

        views = {source: CanvasView.of(self._viewer, source) for source, _, _ in wanted}

        def work(progress: Progress) -> list[_Made]:
            return [_made(name, result, views[it], steps, progress) for it, name, result in wanted]

        if wanted:
            self.runner.start(work, partial(self._show, wanted))

    def _turn_to_sample(self, names: Sequence[str]) -> None:
        """Remove other samples' diagnostics, and run this one if it has only a preview."""
        model, find = self._model, self._outputs.find
        lacking = []
        for name in names:
            sources = self._sources_of(name)
            if any(find(layer, name) for layer in model.layers if layer not in sources):
                self._outputs.remove(name, *sources)
                lacking += [it for it in sources if find(it) and model.result_of(it) is None]
        if lacking and not (self._dock.is_slider_held or self._dock.runner.is_busy):
            model.start_run(list(dict.fromkeys(lacking)))

    def _show(self, wanted: list[tuple[Image, str, Result]], made: list[_Made]) -> None:
        for (source, name, result), layer in zip(wanted, made, strict=True):
            if name not in self.wanted_for(source):
                continue
            is_made = name == STEPS or name in result.diagnostics
            spared = [it for it in self._sources_of(name) if is_made or it is not source]
            self._outputs.remove(name, *spared)
            if isinstance(layer, list):
                sheet, tile_width = lay_out(layer, self._viewer)
                step = layer_shape(source)[-1] / tile_width
                self._outputs.show_beside(source, name, (sheet, {"rgb": True}, "image"), step, -1)
                continue
            self.entries[name].explain(is_made)
            if layer is not None:
                self._place(source, name, layer, result.recipe)
        self._draw_curves()
        shown = {name for _, name, _ in wanted}
        awaited, self._awaited = self._awaited, [it for it in self._awaited if it not in shown]
        for name in (name for name in awaited if name in shown and name in self._model.ticked):
            self._bring_forward(name)

    def _place(
        self,
        source: Image,
        name: str,
        made: LayerData,
        recipe: Recipe,
        step: float | Array = 1,
        start: float | Array = 0,
        preview: bool = False,
    ) -> None:
        model, outputs = self._model, self._outputs
        is_new = outputs.find(source, name) is None
        made[1]["metadata"] = {"recipe": recipe}
        if is_new and model.is_map(name):
            made[1]["visible"] = self._viewer.canvas.grid.enabled
        elif is_new and model.is_channel(source):
            made[1]["visible"] = is_switched_on(source, self._viewer.layers)
        label = self.entries[name].spec.title.lower()
        layer = outputs.show(source, name, made, step, start, label=label, preview=preview)
        if is_new and isinstance(layer, Labels) and source is model.source:
            _turn_to_marks(self._viewer, layer)
        self.entries[name].follow()
        if is_new and name == model.front and outputs.has_canvas:
            model.show()

    def _bring_forward(self, name: str) -> None:
        """Make sure that the user sees what they have just ticked."""
        model, viewer = self._model, self._viewer
        if (layer := self._outputs.find(model.source, name)) is not None:
            if name == STEPS:
                model.show()
            else:
                model.show(name if model.is_map(name) else RESULT)
            set_visible(layer)
            if name == STEPS:
                fit_view(viewer, layer)
            elif not is_in_view(viewer, source := model.require_source()):
                fit_view(viewer, source)
        if name in self.entries:
            self._dock.scrolling.scroll_to(self.entries[name].native)

    def _draw_curves(self) -> None:
        """Plot the curves of the plane or frame on show."""
        if (result := self._model.result) is None:
            return
        for name, entry in self.entries.items():
            if entry.spec.kind == "curve" and entry.box.value and name in result.diagnostics:
                position = position_on_show(self._viewer, self._model.require_source())
                data, task = result.diagnostics[name], result.recipe["task"]
                entry.draw(self._viewer, curve_at(data, task, position, self._viewer.dims.point))

    def _on_layer_event(self, event: Event) -> None:
        outputs = self._outputs
        if event.type in _LOOK_EVENTS and outputs.owns(layer := event.sources[0]):
            if entry := self.entries.get(mark_of(layer)["role"]):
                entry.follow()
        elif event.type == "removed" and not outputs.is_changing:  # the user has deleted it
            role = mark_of(event.value).get("role", "")
            if outputs.owns(event.value, self._model.source):
                self._model.tick(role, False)


def _made(
    name: str, result: Result, view: CanvasView, steps: StepDrawer | None, progress: Progress
) -> _Made:
    """Return a diagnostic's layer, the list of steps, or None for a curve or a missing one."""
    if name == STEPS and steps is not None:
        return steps.all(progress)
    if name not in result.diagnostics:
        return None
    progress(1, f"Making {result.diagnostics.specs[name].title.lower()}")
    spec, data = result.diagnostics.specs[name], result.diagnostics[name]
    if spec.kind == "labels":
        data = view.labels(data, result.image)
    return None if spec.kind == "curve" else diagnostic_layer(spec, data, progress)


def _turn_to_marks(viewer: Viewer, layer: Labels) -> None:
    """Move to the frame with most labels if this one has none, like a bracket's reference."""
    if layer.ndim == 3 and isinstance(layer.data, np.ndarray):
        counts = [np.count_nonzero(plane) for plane in layer.data]
        if any(counts) and not counts[position_on_show(viewer, layer)[0]]:
            point = layer.data_to_world((int(np.argmax(counts)), 0, 0))[0]
            viewer.dims.set_point(viewer.dims.ndim - 3, point)
