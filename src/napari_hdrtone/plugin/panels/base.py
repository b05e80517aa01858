"""The widget of any declared method: its form, its run, and the layers that it fills."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, Container

from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.core.errors import ArgumentError, HDRToneError
from napari_hdrtone.core.progress import ProgressCallback
from napari_hdrtone.core.result import Result
from napari_hdrtone.plugin.controls.form import Form, title_of
from napari_hdrtone.plugin.controls.parts import (
    Fold,
    StatusBar,
    button,
    fill_dock,
    group,
    scrolling,
    text_label,
    wrapped_tooltip,
)
from napari_hdrtone.plugin.controls.plots import Plot
from napari_hdrtone.plugin.controls.recipe_bar import RecipeBar
from napari_hdrtone.plugin.controls.runner import Runner
from napari_hdrtone.plugin.layers.outputs import Outputs
from napari_hdrtone.plugin.layers.plans import LayerPlan, plan_diagnostic, plan_result


@dataclass(frozen=True)
class Request:
    """A run, with all that it needs already read from the layers.

    The new layers take the name and place of `source`. `rgb` says whether the result has colour.
    `plane` picks, from the leading axes of a curve, the one to plot; empty plots them all.
    """

    source: Any
    rgb: bool
    work: Callable[[ProgressCallback], Result]
    plane: tuple[int, ...] = ()


class Panel(Container[Any]):
    """A magicgui widget generated from a `Declaration`.

    A subclass passes the widgets that choose its input, and implements `request`. It may add
    buttons to `tools`.
    """

    def __init__(
        self, viewer: Any, declaration: Declaration[Any], *inputs: Any, action: str = "Run"
    ) -> None:
        super().__init__(labels=False)
        self.viewer, self.declaration = viewer, declaration
        self.outputs = Outputs(viewer, declaration.task, declaration.method)
        self.runner, self._diagnostic_runner = Runner(self.native), Runner(self.native)
        self.last: tuple[Request, Result] | None = None
        self._running_source: Any = None
        self.form = Form(declaration.parameters)
        self.run_button = button(action, "Work on the whole image at full size.", self.run)
        self.run_row = group(self.run_button, across=True)
        self.tools = group()
        self.status = StatusBar(self.runner, self.cancel)
        self.recipe_bar = RecipeBar(
            self.recipe, self.load_recipe, self.reset, self.status.say, self.runner.refuse
        )
        self.diagnostic_boxes = {
            spec.name: CheckBox(text=title_of(spec.name), tooltip=wrapped_tooltip(spec.help))
            for spec in declaration.diagnostics
        }
        self.plots: dict[str, Plot] = {}
        self._diagnostics = group(*self.diagnostic_boxes.values())
        self.advanced_fold = Fold("Advanced", self.form.advanced.native)
        self.diagnostics_fold = Fold("Diagnostics", self._diagnostics.native, is_open=True)

        self.extend([text_label(declaration.summary), *inputs, self.form.basic])
        self.extend([self.run_row, self.tools, self.recipe_bar])
        layout = self.native.layout()
        layout.insertWidget(layout.count() - 1, self.status)
        layout.addWidget(scrolling(self.advanced_fold, self.diagnostics_fold), stretch=1)
        self.advanced_fold.setVisible(len(self.form.advanced) > 0)
        self.diagnostics_fold.setVisible(bool(self.diagnostic_boxes))
        fill_dock(self.native)
        for box in self.diagnostic_boxes.values():
            box.changed.connect(self.refresh_diagnostics)
        viewer.layers.events.removed.connect(self._on_layer_removed)

    def request(self, parameters: dict[str, Any]) -> Request:
        """Read the input on the GUI thread; an `HDRToneError` becomes a notification."""
        raise NotImplementedError

    @property
    def is_busy(self) -> bool:
        return self.runner.is_busy or self._diagnostic_runner.is_busy

    def run(self) -> None:
        """Start the work, in place of any that is under way."""
        try:
            request = self.request(self.recipe()["parameters"])
        except HDRToneError as error:
            self.runner.refuse(str(error))
            return
        declaration, names, started = self.declaration, self._ticked(), time.perf_counter()

        def work(progress: ProgressCallback) -> tuple[Result, list[LayerPlan]]:
            result = request.work(progress)
            picture = plan_result(result, declaration, request.rgb, progress)
            return result, [picture, *_plan_diagnostics(request, result, names, progress)]

        def deliver(outcome: tuple[Result, list[LayerPlan]]) -> None:
            self.last = request, outcome[0]
            self.show_plans(request, outcome[1])
            self.status.say(f"Done in {time.perf_counter() - started:.1f} s.")
            self.form.show_resolved(outcome[0].recipe["parameters"])
            self.finished(*self.last)
            if self._ticked() != names:
                self.refresh_diagnostics()

        self._diagnostic_runner.cancel()
        self._running_source = request.source
        self.runner.start(work, deliver)

    def finished(self, request: Request, result: Result) -> None:
        """Called when a run's layers are in the viewer."""

    def cancel(self) -> None:
        self.runner.cancel()
        self._diagnostic_runner.cancel()

    def recipe(self) -> dict[str, Any]:
        """The settings in the form, with automatic ones left automatic."""
        return self.declaration.recipe(self.declaration.parse(self.form.values()))

    def load_recipe(self, recipe: Mapping[str, Any]) -> None:
        """Take over a recipe of this method."""
        own = self.declaration
        if (recipe["task"], recipe["method"]) != (own.task, own.method):
            raise ArgumentError(
                f"This recipe is for {recipe['task']} with {recipe['method']}; load it in that "
                f"method's widget, not in {own.title}."
            )
        self.form.set_values(own.parse(recipe["parameters"]).as_dict())

    def reset(self) -> None:
        self.form.set_values({})

    def _ticked(self) -> list[str]:
        return [name for name, box in self.diagnostic_boxes.items() if box.value]

    def refresh_diagnostics(self) -> None:
        """Show the ticked diagnostics of the last result, and remove the others."""
        if self.last is not None and not self.runner.is_busy:
            (request, result), names = self.last, self._ticked()
            self._diagnostic_runner.start(
                lambda progress: _plan_diagnostics(request, result, names, progress),
                lambda plans: self.show_plans(request, plans),
            )

    def show_plans(self, request: Request, plans: list[LayerPlan]) -> None:
        """Put layers and plots in place, and take away the diagnostics that are not among them."""
        specs = {spec.name: spec for spec in self.declaration.diagnostics}
        for plan in plans:
            if plan.kind is Plot:
                self._plot(plan.role).draw(plan.data, specs[plan.role].columns)
            else:
                self.outputs.show(request.source, plan)
        for name in specs.keys() - {plan.role for plan in plans}:
            self.outputs.remove(request.source, name)
            if name in self.plots:
                self.plots[name].hide()

    def _plot(self, name: str) -> Plot:
        if name not in self.plots:
            self.plots[name] = Plot(self.viewer, title_of(name))
            self.diagnostics_fold.layout().addWidget(self.plots[name])
        self.plots[name].show()
        return self.plots[name]

    def _on_layer_removed(self, event: Any) -> None:
        if event.value is self._running_source:
            self.cancel()
            self._running_source = None
        if self.last is not None and event.value is self.last[0].source:
            self._diagnostic_runner.cancel()
            self.last = None


def _plan_diagnostics(
    request: Request, result: Result, names: list[str], progress: ProgressCallback
) -> list[LayerPlan]:
    plans = []
    for name in names:
        if name not in result.diagnostics or progress(1.0, "Making diagnostics") is False:
            continue
        spec, data = result.diagnostics.specs[name], result.diagnostics[name]
        if spec.kind == "curve":
            plans.append(LayerPlan(name, Plot, np.asarray(data[request.plane]), {}))
        else:
            plans.append(plan_diagnostic(spec, data, result.recipe))
    return plans
