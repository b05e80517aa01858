"""Find operators by task and name, importing only the module that is asked for."""

from functools import cache
from importlib import import_module

from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.parameters import Settings, suggest
from napari_hdrtone.operators.base import Operator

# For each task and method, the module of this package whose tuple `OPERATORS` holds it.
MODULES = {
    "tonemap": {
        "curve": "curve",
        "drago": "drago",
        "durand": "durand",
        "fattal": "fattal",
        "laplacian": "laplacian",
        "lne": "lne",
        "mantiuk": "mantiuk",
        "reinhard": "reinhard",
        "retinex": "retinex",
        "stretch": "stretch",
        "view": "view",
        "windowed": "windowed",
    },
    "enhance": {"windowed": "enhance", "lne": "enhance"},
    "expand": {"highlights": "expand", "windowed": "expand"},
}


@cache
def all_operators() -> tuple[Operator[Settings], ...]:
    """Return every registered operator."""
    return tuple(operator for task in MODULES for operator in operators_for(task).values())


def operators_for(task: str) -> dict[str, Operator[Settings]]:
    """Return the operators of one task, by method name."""
    return {method: find_operator(task, method) for method in MODULES.get(task, ())}


def find_operator(task: str, method: object) -> Operator[Settings]:
    """Return the operator named `method`, or raise an `ArgumentError` that lists the choices."""
    known = MODULES.get(task, {})
    if not isinstance(method, str) or method not in known:
        choices = ["auto", *known] if task == "tonemap" else list(known)
        raise ArgumentError(f"{task} has no method {method!r}; {suggest(method, choices)}")
    module = import_module(f"napari_hdrtone.operators.{known[method]}")
    held: dict[str, Operator[Settings]] = {
        each.declaration.method: each for each in module.OPERATORS
    }
    return held[method]
