"""The widget of each registered operator, as the attribute `<task>_<method>` of this module."""

from collections.abc import Mapping
from functools import cache
from typing import Any

from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.result import Result
from napari_hdrtone.operators.registry import all_operators, find_operator
from napari_hdrtone.plugin.controls.parts import button
from napari_hdrtone.plugin.panels.base import Request
from napari_hdrtone.plugin.panels.brushes import BrushPanel
from napari_hdrtone.plugin.panels.filter_probe import FilterProbePanel
from napari_hdrtone.plugin.panels.operator import OperatorPanel
from napari_hdrtone.quality.auto import AUTO

PLUGIN = "napari-hdrtone"


class AutoPanel(OperatorPanel):
    """Says what it chose, and hands that on to the method's own widget."""

    def __init__(self, viewer: Any, declaration: Declaration[Any]) -> None:
        super().__init__(viewer, declaration)
        self.refine_button = button(
            "Refine…", "Open the chosen method's widget with these settings.", self._refine
        )
        self.refine_button.enabled = False
        self.tools.append(self.refine_button)

    def finished(self, request: Request, result: Result) -> None:
        super().finished(request, result)
        title = find_operator("tonemap", result.recipe["method"]).declaration.title
        self.status.say(f"{self.status.text.value} Chose {title}.")
        self.refine_button.enabled = True

    def load_recipe(self, recipe: Mapping[str, Any]) -> None:
        """A picture that "auto" made holds the chosen method's recipe, so that goes there."""
        if recipe["task"] == AUTO.task and recipe["method"] != AUTO.method:
            hand_over(self.viewer, self.chooser.value, recipe)
        else:
            super().load_recipe(recipe)

    def _refine(self) -> None:
        if self.last is not None:
            hand_over(self.viewer, self.last[0].source, self.last[1].recipe)


@cache
def _declarations() -> dict[str, Declaration[Any]]:
    found = [AUTO, *(operator.declaration for operator in all_operators())]
    return {f"{each.task}_{each.method}": each for each in found}


@cache
def _widget_class(name: str) -> type[OperatorPanel]:
    declaration = _declarations()[name]
    base: type[OperatorPanel] = FilterProbePanel if name == "tonemap_retinex" else OperatorPanel
    if declaration is AUTO:
        base = AutoPanel
    elif find_operator(declaration.task, declaration.method).takes_strokes:
        base = BrushPanel

    # napari passes its viewer to a constructor's parameter of this name.
    def __init__(self: OperatorPanel, napari_viewer: Any) -> None:
        base.__init__(self, napari_viewer, declaration)

    return type(name, (base,), {"__init__": __init__, "__doc__": declaration.summary})


def __getattr__(name: str) -> type[OperatorPanel]:
    if name not in _declarations():
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return _widget_class(name)


def open_widget(viewer: Any, task: str, method: str) -> Any:
    """Dock a method's widget, or raise the one that is there, and return it."""
    if (declaration := _declarations().get(f"{task}_{method}")) is None:
        raise ArgumentError(f"{task} has no method {method!r}; upgrade napari-hdrtone.")
    dock, widget = viewer.window.add_plugin_dock_widget(PLUGIN, declaration.title, tabify=True)
    dock.show()
    dock.raise_()
    return widget


def hand_over(viewer: Any, source: Any, recipe: Mapping[str, Any]) -> Any:
    """Open a recipe's widget with its settings, on `source`."""
    widget = open_widget(viewer, recipe["task"], recipe["method"])
    if source in widget.chooser.choices:
        widget.chooser.value = source
    widget.load_recipe(recipe)
    return widget
