"""The classes that napari calls to open each widget.

The class for an operator's widget is named `<task>_<method>`.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial
from typing import TYPE_CHECKING

from magicgui.widgets import Container, Widget

from napari_hdrtone.batch.bracket_files import DECLARATIONS
from napari_hdrtone.operators.registry import all_operators
from napari_hdrtone.plugin.controls.dock import TONE_MAPPING, Dock, find_dock, unwrapped
from napari_hdrtone.plugin.files.reader_widget import ReaderWidget
from napari_hdrtone.plugin.panels.brackets import BracketPanel
from napari_hdrtone.plugin.panels.operator import MethodPanel, ToneMappingPanel
from napari_hdrtone.plugin.tools.batch import BatchWidget
from napari_hdrtone.plugin.tools.compare import CompareWidget
from napari_hdrtone.plugin.tools.correction import CorrectionWidget
from napari_hdrtone.plugin.tools.inspect import InspectWidget
from napari_hdrtone.quality.auto import AUTO
from napari_hdrtone.stacks.even.correction import EVEN_OUT

if TYPE_CHECKING:
    from napari import Viewer


def _opener(title: str, make: Callable[[Viewer], Dock]) -> type:
    """Return a class whose call gives the viewer's open dock of this title, or else a new one.

    It must be a class, because napari passes its viewer to classes only. It looks for an open dock
    because napari's menu does not know about docks that a script has opened.
    """

    class Opener(Container[Widget]):
        def __new__(cls, napari_viewer: Viewer) -> Dock:  # type: ignore[misc]
            found = find_dock(napari_viewer, title)
            return make(unwrapped(napari_viewer)) if found is None else found

        def __init__(self, napari_viewer: Viewer) -> None:
            """Do nothing. napari only reads the argument's name from this signature."""

    return Opener


@cache
def _openers() -> dict[str, type]:
    makers: dict[str, tuple[str, Callable[[Viewer], Dock]]] = {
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
        makers[task.task] = task.title, partial(BracketPanel, declaration=task)
    return {name: _opener(*maker) for name, maker in makers.items()}


def __getattr__(name: str) -> type:
    if name not in _openers():
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return _openers()[name]
