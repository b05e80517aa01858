"""The class that napari calls for each widget. That of an operator is named `<task>_<method>`."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

from magicgui.widgets import Container

from napari_hdrtone.batch.bracket_files import DECLARATIONS
from napari_hdrtone.operators.registry import all_operators
from napari_hdrtone.plugin.controls.dock import TONE_MAPPING, Dock, find_dock, unwrapped
from napari_hdrtone.plugin.files.reader_widget import ReaderWidget
from napari_hdrtone.plugin.panels.brackets import bracket_panel
from napari_hdrtone.plugin.panels.operator import MethodPanel, ToneMappingPanel
from napari_hdrtone.plugin.tools.batch import BatchWidget
from napari_hdrtone.plugin.tools.compare import CompareWidget
from napari_hdrtone.plugin.tools.correction import CorrectionWidget
from napari_hdrtone.plugin.tools.inspect import InspectWidget
from napari_hdrtone.quality.auto import AUTO
from napari_hdrtone.stacks.even.correction import EVEN_OUT


def _opener(title: str, make: Callable[[Any], Dock]) -> type:
    """napari hands its viewer only to a class, and its menu does not know of a script's docks."""

    class Opener(Container[Any]):
        def __new__(cls, napari_viewer: Any) -> Any:
            found = find_dock(napari_viewer, title)
            return make(unwrapped(napari_viewer)) if found is None else found

        def __init__(self, napari_viewer: Any) -> None:
            """Never called, but napari looks here for the argument's name."""

    return Opener


@cache
def _openers() -> dict[str, type]:
    makers: dict[str, tuple[str, Callable[[Any], Dock]]] = {
        "tone_mapping": (TONE_MAPPING, ToneMappingPanel),
        "open_files": ("Open HDR files", ReaderWidget),
        "compare": ("Compare tone mappers", CompareWidget),
        "inspect": ("Inspect", InspectWidget),
        "correct_bleaching": (EVEN_OUT.title, CorrectionWidget),
        "batch": ("Batch", BatchWidget),
    }
    for each in (AUTO, *(operator.declaration for operator in all_operators())):
        makers[f"{each.task}_{each.method}"] = each.title, partial(MethodPanel, declaration=each)
    for task in DECLARATIONS.values():
        makers[task.task] = task.title, partial(bracket_panel, declaration=task)
    return {name: _opener(*maker) for name, maker in makers.items()}


def __getattr__(name: str) -> type:
    if name not in _openers():
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return _openers()[name]
