"""The widget of each registered operator, as the attribute `<task>_<method>` of this module."""

from functools import cache
from typing import Any

from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.operators.registry import all_operators
from napari_hdrtone.plugin.panels.operator import OperatorPanel
from napari_hdrtone.quality.auto import AUTO


@cache
def _declarations() -> dict[str, Declaration[Any]]:
    found = [AUTO, *(operator.declaration for operator in all_operators())]
    return {f"{each.task}_{each.method}": each for each in found}


@cache
def _widget_class(name: str) -> type[OperatorPanel]:
    declaration = _declarations()[name]

    # napari passes its viewer to a constructor's parameter of this name.
    def __init__(self: OperatorPanel, napari_viewer: Any) -> None:
        OperatorPanel.__init__(self, napari_viewer, declaration)
        self.resume()

    return type(name, (OperatorPanel,), {"__init__": __init__, "__doc__": declaration.summary})


def __getattr__(name: str) -> type[OperatorPanel]:
    if name not in _declarations():
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return _widget_class(name)
