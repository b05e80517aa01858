"""The widget of any declared method: a model, and the parts that watch it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Self

from psygnal import Signal

from napari_hdrtone.core.errors import Cancelled
from napari_hdrtone.core.recipes.recipe import Recipe
from napari_hdrtone.core.result import Result
from napari_hdrtone.plugin.controls.dock import Dock, Field
from napari_hdrtone.plugin.controls.form import Form
from napari_hdrtone.plugin.controls.manual import page_of
from napari_hdrtone.plugin.controls.parts import Fold, WidgetGroup, button
from napari_hdrtone.plugin.layers.display import ResultDisplay
from napari_hdrtone.plugin.layers.marks import STEPS, mark_of
from napari_hdrtone.plugin.model.state import PanelModel
from napari_hdrtone.plugin.panels.diagnostics import DiagnosticsBox
from napari_hdrtone.plugin.panels.export import Exporter
from napari_hdrtone.plugin.panels.notes import Notes
from napari_hdrtone.plugin.panels.recipe_bar import RecipeBar
from napari_hdrtone.plugin.panels.runs import PanelInputs, Runs
from napari_hdrtone.plugin.panels.versions import Versions

if TYPE_CHECKING:
    from napari import Viewer
    from napari.layers import Image


class Panel(Dock):
    """A widget with the parts that every method has.

    Add further parts to the groups `top`, `tools` and `folds`, and then call `start`.

    Parameters
    ----------
    viewer
        The viewer whose layers the widget works on.
    model
        The widget's methods and state.
    inputs
        Builds the part that chooses and reads the source layers.
    title
        The widget's name in the menu.
    """

    called = Signal(object)
    """Gives each `Result` once its layer is in the viewer."""

    def __init__(
        self,
        viewer: Viewer,
        model: PanelModel,
        inputs: Callable[[Dock, PanelModel], PanelInputs],
        title: str,
    ) -> None:
        self.model, self.form = model, Form(model, lambda: self.is_slider_held)
        super().__init__(viewer, title, "", "", model.declaration.task)
        self.inputs = inputs(self, model)
        self.on_canvas = ResultDisplay(viewer, self.outputs, model, self.listen)
        self.notes, self.versions = Notes(model), Versions(self, model)
        self.diagnostics, self.exporter = DiagnosticsBox(self, model), Exporter(self, model)
        self.runs = self._make_runs()
        self.recipe_bar = RecipeBar(self, model, self.inputs)
        self.call_button = button(
            "Run", "Make the whole result at full size, for every plane of a stack.", model.run
        )

        self.top, self.tools, self.folds = WidgetGroup(self.inputs), WidgetGroup(), WidgetGroup()
        self.advanced_fold = Fold("Advanced", self.form.advanced)
        self.diagnostics_fold = Fold("Diagnostics", self.diagnostics, is_open=True)
        saving = Fold("Export options and recipes", WidgetGroup(self.exporter, self.recipe_bar))
        self.folds.append(self.advanced_fold)
        # A method's own widget is there to show how it works; Tone mapping is there to be used.
        middle = [self.diagnostics_fold, self.form.basic]
        if len(model.methods) > 1 or not model.declaration.diagnostics:
            middle.reverse()
        self.body.extend([self.top, self.notes, *middle, self.tools, self.folds, saving])
        self.run_row = WidgetGroup(self.call_button, self.exporter.button, across=True)
        self.footer.extend([self.versions, self.run_row, self.status])

        model.changed.connect(self._follow, priority=-1)  # after the parts
        model.outdated.connect(self._announce_edit, priority=-1)
        model.finished.connect(self._announce_result, priority=-1)
        model.said.connect(self.status.say)
        self.came_into_view.connect(self._on_view)
        self.closed.connect(lambda: model.release_results())

    def _make_runs(self) -> Runs:
        return Runs(self, self.model, self.inputs, self.on_canvas)

    def start(self) -> Self:
        """Read the viewer's layers, and resume any results from before the widget was closed."""
        model = self.model
        self.inputs.announce()
        for source in model.layers:
            layer = self.outputs.find(source)
            if layer is not None and (asked := mark_of(layer).get("asked")):
                model.resume(source, asked, layer.metadata["recipe"])
        model.ticked = [
            it for it in self.outputs.roles(model.source) if it in (*model.specs, STEPS)
        ]
        self.diagnostics.take_as_shown()
        model.changed.emit()
        return self

    @property
    def source(self) -> Image | None:
        return self.model.source

    def run(self) -> None:
        """Start the work, in place of any on the same layers."""
        self.model.run()

    def recipe(self) -> Recipe:
        """Return the chosen layer's settings, with the automatic ones left automatic."""
        return self.inputs.recipe()

    def fields(self) -> dict[str, Field]:
        return self.named | self.form.controls

    def update(
        self, mapping: Mapping[str, object] | Iterable[tuple[str, object]] = (), **values: object
    ) -> None:
        """Set the inputs and the method, and then all given parameters as one edit."""
        values = dict(mapping, **values)
        super().update({name: values.pop(name) for name in list(values) if name in self.named})
        if values:
            self.check_names(values)
            self.model.update(values)

    def __call__(self, **values: object) -> Result:
        """Set `values`, run, and return the chosen layer's result. The window stays alive."""
        self.update(values)
        self.model.release_results(self.model.sources)
        self.run()
        self.wait()
        if self.runner.error is not None:
            raise self.runner.error
        if (result := self.model.result) is None:
            raise Cancelled("The run was cancelled.")
        return result

    def _follow(self) -> None:
        declaration = self.model.declaration
        self.call_button.text = self.inputs.verb
        if self.summary.value != declaration.summary:
            self.summary.value, self.page = declaration.summary, page_of(declaration)
            self.advanced_fold.native.setVisible(len(self.form.advanced) > 0)

    def _announce_edit(self, _: list[Image], is_edit: bool) -> None:
        if is_edit:
            self.changed.emit(self)

    def _announce_result(self, _: Image, result: Result) -> None:
        self.called.emit(result)

    def _on_view(self) -> None:
        if self.outputs.find(self.source) is not None:
            self.on_canvas.keep_in_view()
