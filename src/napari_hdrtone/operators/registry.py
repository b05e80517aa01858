"""Find operators by task and name.

Every module of this package that has a tuple `OPERATORS` adds its members to the registry.
"""

import pkgutil
from functools import cache
from importlib import import_module
from typing import Any

from napari_hdrtone import operators
from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.parameters import suggest
from napari_hdrtone.operators.base import Operator


@cache
def all_operators() -> tuple[Operator[Any], ...]:
    """Every registered operator."""
    return tuple(operator for name in _module_names() for operator in _operators_in(name))


@cache
def _module_names() -> list[str]:
    return sorted(module.name for module in pkgutil.iter_modules(operators.__path__))


def _operators_in(name: str) -> tuple[Operator[Any], ...]:
    return tuple(getattr(import_module(f"{operators.__name__}.{name}"), "OPERATORS", ()))


def operators_for(task: str) -> dict[str, Operator[Any]]:
    """The operators of one task, by method name."""
    return {op.declaration.method: op for op in all_operators() if op.declaration.task == task}


def find_operator(task: str, method: object) -> Operator[Any]:
    """The operator named `method`, or an `ArgumentError` that lists the choices."""
    # Most lie in a module of their name, or their task's; then no other is loaded.
    likely = method if task == "tonemap" else task
    if isinstance(method, str) and isinstance(likely, str) and likely in _module_names():
        for operator in _operators_in(likely):
            if (operator.declaration.task, operator.declaration.method) == (task, method):
                return operator
    known = operators_for(task)
    if not isinstance(method, str) or method not in known:
        choices = ["auto", *known] if task == "tonemap" else list(known)
        raise ArgumentError(f"{task} has no method {method!r}; {suggest(method, choices)}")
    return known[method]
