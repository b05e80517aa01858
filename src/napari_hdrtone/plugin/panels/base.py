"""The widget of any declared method: its form, its run, and the layers that it fills."""

import time
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

from napari.utils.notifications import show_warning
from psygnal import Signal

from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.core.errors import ArgumentError, Cancelled
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.result import Result
from napari_hdrtone.plugin.controls.colour_bar import Scale
from napari_hdrtone.plugin.controls.form import Form
from napari_hdrtone.plugin.controls.manual import page_of
from napari_hdrtone.plugin.controls.parts import Fold, StatusBar, button, group
from napari_hdrtone.plugin.controls.runner import Work, as_plain_text
from napari_hdrtone.plugin.controls.scriptable import ScriptableDock
from napari_hdrtone.plugin.files.reader import ORIGIN, LayerData, origin_of
from napari_hdrtone.plugin.layers.canvas import keep_in_view
from napari_hdrtone.plugin.layers.marks import RESULT, mark_of
from napari_hdrtone.plugin.layers.outputs import Outputs
from napari_hdrtone.plugin.layers.styles import picture_layer
from napari_hdrtone.plugin.panels.diagnostics import DiagnosticsBox
from napari_hdrtone.plugin.panels.export import Exporter
from napari_hdrtone.plugin.panels.panorama import PanoramaNote
from napari_hdrtone.plugin.panels.recipe_bar import RecipeBar
from napari_hdrtone.plugin.panels.versions import Versions


class Panel(ScriptableDock):
    """A magicgui widget generated from a `Declaration`.

    A subclass adds the widgets that choose its input to `inputs`, implements `sources` and `jobs`,
    and calls `edited` whenever something changes that a result depends on.
    """

    called = Signal(object)
    """Gives each `Result` once its layer is in the viewer."""

    def __init__(self, viewer: Any, declaration: Declaration[Any], title: str = "") -> None:
        self.form = Form()
        super().__init__(viewer, title or declaration.title, "", "")
        self.declaration = declaration
        self.outputs = Outputs(viewer, self.title, declaration.task, declaration.title)
        self.results: dict[Any, Result] = {}  # of the latest run, by source layer
        self.is_current = False  # whether they answer to the inputs and settings on show
        self._edits = 0  # tells whether anything changed while a run was under way
        self._when_done: Callable[[], object] | None = None

        self.inputs, self.tools = group(), group()
        self.panorama = PanoramaNote(self.form)
        self.call_button = button("Run", "Work on the whole image at full size.", self.run)
        self.run_row = group(self.call_button, across=True)
        self.status = StatusBar(self.runner, self.cancel)
        self.versions, self.exporter = Versions(self), Exporter(self)
        self.diagnostics, self.recipe_bar = DiagnosticsBox(self), RecipeBar(self)
        self.advanced_fold = Fold("Advanced", self.form.advanced)
        self.diagnostics_fold = Fold("Diagnostics", self.diagnostics, is_open=True)
        saving = Fold("Export options and recipes", group(self.exporter, self.recipe_bar))
        self.body.extend(
            [self.inputs, self.panorama, self.form.basic, self.tools, self.advanced_fold]
        )
        self.body.extend([self.diagnostics_fold, saving])
        self.run_row.append(self.exporter.button)
        self.footer.extend([self.versions, self.run_row, self.status])

        self._build(declaration)
        self.form.changed.connect(self._on_form)
        self.runner.warned.connect(lambda message: show_warning(as_plain_text(message)))
        self.listen(viewer.layers.events.removed, self._on_layer_removed)
        self.listen(viewer.layers.events, self._on_layer_event)

    def sources(self) -> list[Any]:
        """The layers that each get a result, the chosen one last."""
        raise NotImplementedError

    def jobs(self) -> dict[Any, Work]:
        """Read the layers and controls now, and return the work that gives each its `Result`."""
        raise NotImplementedError

    def python_inputs(self) -> dict[str, str]:
        """The keywords that no recipe holds, as expressions for napari's console."""
        return {}

    def finished(self, source: Any, result: Result) -> None:
        """Called when a result's layer is in the viewer."""

    def diagnostics_shown(self) -> None:
        """Called when the diagnostics' layers are."""

    def colour_scale(self, source: Any) -> Scale | None:
        """The colour bar of a source's result, if it has one."""
        return None

    def reads(self, layer: Any) -> bool:
        return layer in self.sources()

    @property
    def run_button(self) -> Any:
        """The released name of `call_button`."""
        return self.call_button

    @property
    def source(self) -> Any:
        """The chosen layer, or None."""
        return next(reversed(self.sources()), None)

    def run(self) -> None:
        """Start the work, in place of any on the same layers."""
        with self.runner.refusing():
            self.start(self.jobs())
            self.reveal()

    def start(self, jobs: Mapping[Any, Work]) -> None:
        asked = Panel.recipe(self)
        styles = {it: (it.rgb, len(it.data) if it.multiscale else 0) for it in jobs}

        def work(progress: Progress) -> dict[Any, tuple[Result, LayerData]]:
            made = {}
            for done, (source, job) in enumerate(jobs.items()):
                result = job(progress.part(done / len(jobs), (done + 1) / len(jobs)))
                rgb, levels = styles[source]
                layer = picture_layer(result.image, result.recipe, rgb, progress.part(1, 1), levels)
                made[source] = result, layer
            return made

        self.stop(jobs)
        self.diagnostics.runner.cancel()
        deliver = partial(self._deliver, asked, self._edits, time.perf_counter())
        self.runner.start(work, deliver, tuple(jobs))

    def _deliver(
        self, asked: dict[str, Any], edits: int, started: float, made: dict[Any, Any]
    ) -> None:
        self.results = {source: result for source, (result, _) in made.items()}
        for source, (result, layer) in made.items():
            self.show_picture(source, layer, asked=asked)
            self.finished(source, result)
        self.is_current = edits == self._edits and set(made) == set(self.sources())
        action, self._when_done = self._when_done, None
        if self.is_current:
            kind = self.results[self.source].recipe.get("notes", {}).get("kind", "photograph")
            taken = "" if kind == "photograph" else f" Stretched as {kind} data."
            self.status.say(f"Done in {time.perf_counter() - started:.1f} s.{taken}")
            self.form.show_resolved(self.results[self.source].recipe["parameters"])
            self.diagnostics.refresh()
        else:
            self.status.say(f"The result of {', '.join(it.name for it in made)} is ready.")
        for result in list(self.results.values()):
            self.called.emit(result)
        if action is not None and self.is_current:
            action()

    def show_picture(self, source: Any, made: LayerData, *place: Any, **notes: Any) -> None:
        """Put a result or a preview into the source's one lasting layer."""
        is_new = self.outputs.find(source) is None
        made[1]["metadata"][ORIGIN] = origin_of(source.metadata) or source.source.path
        layer = self.outputs.show(source, RESULT, made, *place, **notes)
        if is_new and self.outputs.has_canvas and source in self.sources():
            self.reveal()
        elif is_new and any(self._is_rival(other, layer) for other in self.viewer.layers):
            layer.visible = False

    def _is_rival(self, other: Any, layer: Any) -> bool:
        mark = mark_of(other)
        is_alike = all(mark.get(key) == mark_of(layer)[key] for key in ("source", "role"))
        return is_alike and other is not layer and other.visible

    def reveal(self) -> None:
        """Make this widget's picture the one on the canvas."""
        self.outputs.take_canvas()
        self.versions.show_after()
        for source in filter(self.outputs.find, self.sources()):
            self.outputs.reveal(source)
        if self.source is not None and not self.diagnostics.steps.value:
            keep_in_view(self.viewer, self.source)

    def edited(self) -> None:
        """The result on show no longer answers to the widget."""
        self.is_current, self._when_done = False, None
        self._edits += 1
        self.stop(self.sources())
        is_stale = any(self.outputs.find(source) for source in self.sources())
        self.status.say(f"The picture is out of date; press {self.call_button.text}." * is_stale)

    def stop(self, sources: Iterable[Any]) -> None:
        """End the work on these layers, and let that on others finish."""
        self.runner.cancel(lambda subject: any(source in subject for source in sources))

    def with_result(self, action: Callable[[], object]) -> None:
        """Do `action` once the result answers to the settings, which may take a run."""
        if self.is_current:
            action()
        else:
            self.run()
            self._when_done = action if self.runner.error is None else None

    def cancel(self) -> None:
        super().cancel()
        self._when_done = None

    def came_into_sight(self) -> None:
        if self.outputs.find(self.source) is not None and not self.diagnostics.steps.value:
            keep_in_view(self.viewer, self.source)

    def closed(self) -> None:
        self.versions.release_key()
        self.results, self.is_current = {}, False

    def recipe(self) -> dict[str, Any]:
        """The settings in the form, with automatic ones left automatic."""
        return self.declaration.recipe(self.declaration.parse(self.form.values()))

    def load_recipe(self, recipe: Mapping[str, Any]) -> None:
        """Take over a recipe of this method."""
        self.take_settings(recipe)
        self.form.changed.emit("")

    def take_settings(self, recipe: Mapping[str, Any]) -> None:
        own = self.declaration
        if (recipe["task"], recipe["method"]) != (own.task, own.method):
            raise ArgumentError(
                f"This recipe is for {recipe['task']} with {recipe['method']}; load it in that "
                f"method's widget, not in {own.title}."
            )
        self.form.set_values(own.parse(recipe["parameters"]).as_dict())

    def resume(self) -> None:
        """Go on from the result that this widget left when it was closed."""
        layer = self.outputs.find(self.source)
        if layer is not None and "asked" in mark_of(layer):
            self.take_settings(mark_of(layer)["asked"])
        self.diagnostics.resume()
        self.versions.forget()

    def set_method(self, declaration: Declaration[Any]) -> None:
        """Show another method's controls, with their defaults."""
        if declaration is not self.declaration:
            self._build(declaration)

    def _build(self, declaration: Declaration[Any]) -> None:
        self.declaration, self.outputs.title = declaration, declaration.title
        self.summary.value, self.page = declaration.summary, page_of(declaration)
        self.form.build(declaration.settings)
        self.diagnostics.build(declaration.diagnostics)
        self.advanced_fold.native.setVisible(len(self.form.advanced) > 0)
        self.diagnostics_fold.native.setVisible(bool(declaration.diagnostics))

    def _on_form(self, name: str) -> None:
        self.versions.record(name)
        self.edited()
        self.changed.emit(self)

    def _on_layer_removed(self, event: Any) -> None:
        layer = event.value
        self.stop([layer])
        if self.results.pop(layer, None) is not None:
            self.diagnostics.runner.cancel()
        is_result = self.outputs.owns(layer) and mark_of(layer)["role"] == RESULT
        if is_result and self.is_current and not all(map(self.outputs.find, self.sources())):
            self.is_current = False
            self.status.say("")

    def _on_layer_event(self, event: Any) -> None:
        if event.type == "data" and self.reads(event.sources[0]):
            self.pixels_changed()

    def pixels_changed(self) -> None:
        Panel.edited(self)

    def fields(self) -> dict[str, Any]:
        return self.named | self.form.controls

    def set_fields(self, values: dict[str, Any]) -> None:
        """The parameters change as one edit, after the inputs and the method."""
        super().set_fields({k: v for k, v in values.items() if k in self.named})
        if rest := {k: v for k, v in values.items() if k not in self.named}:
            self.check_names(rest)
            self.form.update(rest)

    def __call__(self, **values: Any) -> Result:
        """Set `values`, run, and return the chosen layer's result. The window stays alive."""
        self.update(values)
        self.is_current = False
        self.run()
        self.wait()
        if self.runner.error is not None:
            raise self.runner.error
        if not self.is_current:
            raise Cancelled("The run was cancelled.")
        return self.results[self.source]
