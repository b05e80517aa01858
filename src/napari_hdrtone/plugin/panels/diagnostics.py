"""A method's workings: a tick for each, with its colour bar or plot and how to read it."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from magicgui.widgets import Container
from napari.layers import Image, Points

from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.result import DiagnosticSpec, Result
from napari_hdrtone.plugin.controls.colour_bar import ColourBar, Scale
from napari_hdrtone.plugin.controls.form import title_of
from napari_hdrtone.plugin.controls.parts import (
    button,
    discard,
    group,
    single_shot,
    switch,
    text_label,
    toggle_button,
)
from napari_hdrtone.plugin.controls.plots import Plot
from napari_hdrtone.plugin.layers.canvas import fit_view, set_visible
from napari_hdrtone.plugin.layers.marks import layer_shape, mark_of
from napari_hdrtone.plugin.layers.shown_plane import position_on_show
from napari_hdrtone.plugin.layers.styles import diagnostic_layer
from napari_hdrtone.plugin.panels.steps import curve_at, lay_out, steps_of

if TYPE_CHECKING:
    from napari_hdrtone.plugin.panels.base import Panel

STEPS = "steps"
_SCALE_EVENTS = ("contrast_limits", "gamma", "colormap")


class _Entry(Container[Any]):
    """One diagnostic's tick, and under it the legend while it is ticked."""

    def __init__(self, spec: DiagnosticSpec, show: Any) -> None:
        self.spec = spec
        self.box = switch(title_of(spec.name), spec.help)
        self.show_button = button("Show", "Put this on the canvas again.", partial(show, spec.name))
        self.bar = ColourBar()
        self.reading = text_label()
        self.legend = group(self.bar, self.reading)
        self.plot: Plot | None = None
        heading = group(self.box, self.show_button, across=True)
        heading.native.layout().setStretch(0, 1)
        super().__init__(widgets=[heading, self.legend], labels=False)
        self.margins = (0, 0, 0, 0)
        self.native.layout().setSpacing(0)
        self.explain(False)

    def explain(self, is_made: bool) -> None:
        words = f"{self.spec.help} {self.spec.reading}"
        self.reading.value = words if is_made else f"{self.spec.help} This run has none."
        self.legend.native.setVisible(self.box.value)
        self.show_button.native.setVisible(is_made and self.spec.kind != "curve")

    def draw(self, viewer: Any, table: Any) -> None:
        if self.plot is None:
            self.plot = Plot(viewer)
            self.legend.native.layout().insertWidget(0, self.plot)
        self.plot.draw(table, self.spec.columns)

    def describe(self, layer: Any) -> None:
        unit = self.spec.unit
        if isinstance(layer, Image):
            scale = Scale.between(layer.colormap, layer.contrast_limits, layer.gamma, unit)
            self.bar.show_scale(scale)
        elif isinstance(layer, Points) and layer.face_contrast_limits is not None:
            self.bar.show_scale(
                Scale.between(layer.face_colormap, layer.face_contrast_limits, 1, unit)
            )


class DiagnosticsBox(Container[Any]):
    """Shows the workings of the chosen layer's result. Maps take turns; the rest lie on top."""

    def __init__(self, panel: "Panel") -> None:
        self._panel, self.runner = panel, panel.new_runner()
        self.entries: dict[str, _Entry] = {}
        self.steps = toggle_button(
            "Show the steps", "Lay the source, the workings and the result side by side."
        )
        self._rows = group()
        self._wanted: str | None = None  # to be put on the canvas once it is made
        super().__init__(widgets=[self.steps, self._rows], labels=False)
        self.margins = (0, 0, 0, 0)
        self._to_read: _Entry | None = None
        self._scroll = single_shot(self.native, self._scroll_to_legend)
        self.steps.native.toggled.connect(partial(self._on_tick, STEPS))
        panel.status.follow(self.runner)
        panel.listen(panel.viewer.layers.events, self._on_layer_event)
        panel.listen(panel.viewer.dims.events.current_step, self._draw_curves)

    @property
    def boxes(self) -> dict[str, Any]:
        return {name: entry.box for name, entry in self.entries.items()}

    def build(self, specs: Sequence[DiagnosticSpec]) -> None:
        self.runner.cancel()
        self.steps.value = self.steps.value and bool(specs)
        former, self.entries = (
            self.entries,
            {spec.name: _Entry(spec, self.reveal) for spec in specs},
        )
        for name in former:
            self._panel.outputs.remove(name)
        discard(self._rows)
        self._rows.extend(self.entries.values())
        for name, entry in self.entries.items():
            entry.box.changed.connect(partial(self._on_tick, name))

    def resume(self) -> None:
        """Tick what a closed widget left in the viewer."""
        for name, entry in self.entries.items():
            if (layer := self._panel.outputs.find(self._panel.source, name)) is not None:
                with entry.box.changed.blocked():
                    entry.box.value = True
                entry.explain(True)
                entry.describe(layer)

    def refresh(self, names: Sequence[str] | None = None) -> None:
        """Make the ticked diagnostics, or those of them in `names`, from the latest result."""
        panel = self._panel
        if (result := self._result()) is None:
            return
        source = panel.source
        ticked = [name for name, box in self.boxes.items() if box.value]
        ticked += [STEPS] * self.steps.value
        names = ticked if names is None or self.runner.is_busy else names
        make_steps = steps_of(panel, source, result) if STEPS in names else None

        def work(progress: Progress) -> dict[str, Any]:
            made: dict[str, Any] = {}
            for name in (name for name in names if name in result.diagnostics):
                progress(1, "Making diagnostics")
                spec, data = result.diagnostics.specs[name], result.diagnostics[name]
                is_curve = spec.kind == "curve"
                made[name] = None if is_curve else diagnostic_layer(spec, data, progress)
            return made | ({STEPS: make_steps(progress)} if make_steps else {})

        if names:
            self.runner.start(work, partial(self._show, source, result, names))

    def reveal(self, name: str) -> None:
        """Put one diagnostic on the canvas."""
        panel = self._panel
        if (layer := panel.outputs.find(panel.source, name)) is None:
            return
        panel.reveal()
        if name == STEPS:
            set_visible(layer)
            fit_view(panel.viewer, layer)
        elif isinstance(layer, Image):
            panel.outputs.reveal(panel.source, name)
        else:
            set_visible(layer)

    def _result(self) -> Result | None:
        """The chosen layer's latest result, if it is this method's."""
        result = self._panel.results.get(self._panel.source)
        method = self._panel.declaration.method
        return result if result and method in ("auto", result.recipe["method"]) else None

    def _on_tick(self, name: str, is_ticked: bool) -> None:
        panel = self._panel
        self._wanted = name if is_ticked else None
        if not is_ticked:
            if self.runner.is_busy:
                self.runner.cancel()
                self.refresh()
            panel.outputs.remove(name)
            if name != STEPS:
                self.entries[name].explain(False)
            elif panel.source is not None:
                fit_view(panel.viewer, panel.source)
        elif panel.is_current:
            self.refresh([name])
        elif panel.source is not None and not panel.runner.is_busy:
            panel.run()

    def _show(
        self, source: Any, result: Result, names: Sequence[str], made: dict[str, Any]
    ) -> None:
        panel, outputs = self._panel, self._panel.outputs
        for name in names:
            outputs.remove(name, but_for=source if name in made else None)
            if name == STEPS:
                sheet, tile_width = lay_out(made[name], panel.viewer)
                step = layer_shape(source)[-1] / tile_width
                outputs.show_beside(source, name, (sheet, {"rgb": True}, "image"), step, -1)
                continue
            self.entries[name].explain(name in made)
            if made.get(name) is not None:
                made[name][1]["metadata"] = {"recipe": result.recipe}
                is_new = outputs.find(source, name) is None
                layer = outputs.show(source, name, made[name])
                self.entries[name].describe(layer)
                if is_new and isinstance(layer, Image) and name != self._wanted:
                    layer.visible = False
        self._draw_curves()
        wanted, self._wanted = self._wanted, None
        if wanted is not None and source is panel.source:
            self.reveal(wanted)
            if wanted in self.entries:  # its legend has its height only after the next layout
                self._to_read = self.entries[wanted]
                self._scroll.start(50)
        panel.diagnostics_shown()

    def _scroll_to_legend(self) -> None:
        if self._to_read is not None and self._to_read in self.entries.values():
            self._panel.scrolling.ensureWidgetVisible(self._to_read.native, 0, 30)

    def _draw_curves(self) -> None:
        """The curve of the plane or frame on show."""
        panel = self._panel
        if (result := self._result()) is None:
            return
        for name, entry in self.entries.items():
            if entry.spec.kind == "curve" and entry.box.value and name in result.diagnostics:
                position = position_on_show(panel.viewer, panel.source)
                data, task = result.diagnostics[name], result.recipe["task"]
                entry.draw(panel.viewer, curve_at(data, task, position, panel.viewer.dims.point))

    def _on_layer_event(self, event: Any) -> None:
        if event.type in _SCALE_EVENTS and self._panel.outputs.owns(layer := event.sources[0]):
            if entry := self.entries.get(mark_of(layer)["role"]):
                entry.describe(layer)
        elif event.type == "removed" and self._panel.outputs.owns(event.value, self._panel.source):
            name = mark_of(event.value)["role"]
            box = self.steps if name == STEPS else self.boxes.get(name)
            if box is not None and not self._panel.outputs.is_changing:
                box.value = False  # the user deleted it
