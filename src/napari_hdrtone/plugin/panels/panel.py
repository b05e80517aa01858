"""The widget of any declared method: a model, and the parts that watch it."""

from collections.abc import Callable
from typing import Any

from psygnal import Signal

from napari_hdrtone.core.errors import Cancelled
from napari_hdrtone.core.result import Result
from napari_hdrtone.plugin.controls.dock import Dock
from napari_hdrtone.plugin.controls.form import Form
from napari_hdrtone.plugin.controls.manual import page_of
from napari_hdrtone.plugin.controls.parts import Fold, Group, button
from napari_hdrtone.plugin.layers.display import Display
from napari_hdrtone.plugin.layers.marks import STEPS, mark_of
from napari_hdrtone.plugin.model.state import PanelModel
from napari_hdrtone.plugin.panels.diagnostics import DiagnosticsBox
from napari_hdrtone.plugin.panels.export import Exporter
from napari_hdrtone.plugin.panels.notes import Notes
from napari_hdrtone.plugin.panels.recipe_bar import RecipeBar
from napari_hdrtone.plugin.panels.runs import Inputs, Runs
from napari_hdrtone.plugin.panels.versions import Versions


class Panel(Dock):
    """The parts that every method has. Others go into the groups `top`, `tools` and `folds`.

    Call `start` once they are all there.
    """

    called = Signal(object)
    """Gives each `Result` once its layer is in the viewer."""

    def __init__(
        self,
        viewer: Any,
        model: PanelModel,
        inputs: Callable[[Dock, PanelModel], Inputs],
        title: str,
    ) -> None:
        self.model, self.form = model, Form(model)
        super().__init__(viewer, title, "", "", model.declaration.task)
        self.inputs: Any = inputs(self, model)
        self.on_canvas = Display(viewer, self.outputs, model, self.listen)
        self.runs = Runs(self, model, self.inputs, self.on_canvas)
        self.notes, self.versions = Notes(model), Versions(self, model)
        self.diagnostics, self.exporter = DiagnosticsBox(self, model), Exporter(self, model)
        self.recipe_bar = RecipeBar(self, model, self.inputs)
        self.call_button = button("Run", "Make the whole result, at full size.", model.run)

        self.top, self.tools, self.folds = Group(self.inputs), Group(), Group()
        self.advanced_fold = Fold("Advanced", self.form.advanced)
        self.diagnostics_fold = Fold("Diagnostics", self.diagnostics, is_open=True)
        saving = Fold("Export options and recipes", Group(self.exporter, self.recipe_bar))
        self.folds.append(self.advanced_fold)
        self.body.extend([self.top, self.notes, self.form.basic, self.tools, self.folds])
        self.body.extend([self.diagnostics_fold, saving])
        self.run_row = Group(self.call_button, self.exporter.button, across=True)
        self.footer.extend([self.versions, self.run_row, self.status])

        model.changed.connect(self._follow)
        model.edited.connect(self._announce_edit)
        model.finished.connect(self._announce_result, priority=-1)
        model.said.connect(self.status.say)
        self.came_into_view.connect(self._on_view)
        self.closed.connect(model.release_results)

    def start(self) -> "Panel":
        """Take up the viewer's layers, and what this widget left among them when it was closed."""
        self.inputs.announce()
        model, layer = self.model, self.outputs.find(self.model.source)
        model.resume(mark_of(layer).get("asked") if layer else None, ())
        if layer is not None:
            model.shown_recipe = layer.metadata["recipe"]
        left = [it for it in self.outputs.roles(model.source) if it in (*model.specs, STEPS)]
        model.resume(None, left)
        return self

    @property
    def source(self) -> Any:
        return self.model.source

    def run(self) -> None:
        """Start the work, in place of any on the same layers."""
        self.model.run()

    def recipe(self) -> dict[str, Any]:
        """The settings, with automatic ones left automatic."""
        recipe: dict[str, Any] = self.inputs.recipe()
        return recipe

    def fields(self) -> dict[str, Any]:
        return self.named | self.form.controls

    def update(self, mapping: Any = (), **values: Any) -> None:
        """The parameters change as one edit, after the inputs and the method."""
        values = dict(mapping, **values)
        super().update({name: values.pop(name) for name in list(values) if name in self.named})
        if values:
            self.check_names(values)
            self.model.update(values)

    def __call__(self, **values: Any) -> Result:
        """Set `values`, run, and return the chosen layer's result. The window stays alive."""
        self.update(values)
        self.model.release_results()
        self.run()
        self.wait()
        if self.runner.error is not None:
            raise self.runner.error
        if (result := self.model.result) is None:
            raise Cancelled("The run was cancelled.")
        return result

    def _follow(self) -> None:
        declaration = self.model.declaration
        self.outputs.title, self.call_button.text = self.model.title, self.inputs.verb
        if self.summary.value != declaration.summary:
            self.summary.value, self.page = declaration.summary, page_of(declaration)
            self.advanced_fold.native.setVisible(len(self.form.advanced) > 0)

    def _announce_edit(self) -> None:
        self.changed.emit(self)

    def _announce_result(self, _: Any, result: Result) -> None:
        self.called.emit(result)

    def _on_view(self) -> None:
        if self.outputs.find(self.source) is not None:
            self.on_canvas.keep_in_view()
