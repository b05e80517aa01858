"""The declarations of the methods that files can be processed with."""

from collections.abc import Mapping
from typing import Any

from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.parameters import Settings
from napari_hdrtone.operators.registry import operators_for
from napari_hdrtone.quality.auto import AUTO
from napari_hdrtone.stacks.even.settings import checked_axes
from napari_hdrtone.stacks.options import split_options
from napari_hdrtone.stacks.plan import find_declaration

BRACKET_TASKS = ("fuse", "merge")
CORRECTION_TASK = "even_out"
DEFAULT_METHODS = {
    "tonemap": AUTO.method,
    "enhance": "windowed",
    "expand": "highlights",
    **{task: task for task in (*BRACKET_TASKS, CORRECTION_TASK)},
}


def declaration_of(task: str, method: str) -> Declaration[Settings]:
    """Return one method's declaration, without importing the other methods."""
    if task not in DEFAULT_METHODS:
        raise ArgumentError(
            f"Files cannot be processed with the task {task!r}; use {', '.join(DEFAULT_METHODS)}."
        )
    if task in BRACKET_TASKS:
        from napari_hdrtone.batch.bracket_files import DECLARATIONS

        return DECLARATIONS[task]
    if task == CORRECTION_TASK:
        from napari_hdrtone.stacks.even.correction import EVEN_OUT

        return EVEN_OUT
    return find_declaration(task, method)


def own_parameters(task: str, parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Return the parameters that the method declares, without those about the image's axes."""
    if task in BRACKET_TASKS:
        return dict(parameters)
    own = split_options(parameters)[1]
    if task == CORRECTION_TASK:
        checked_axes(own.pop("axes", None), "axes")
    return own


def declarations_for(task: str) -> list[Declaration[Settings]]:
    """Return the declarations of all of a task's methods, with the default first."""
    default = declaration_of(task, DEFAULT_METHODS[task])
    others = (operator.declaration for operator in operators_for(task).values())
    return [default, *(other for other in others if other is not default)]
