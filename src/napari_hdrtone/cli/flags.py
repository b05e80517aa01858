"""Flags made from declared parameters, and the way back from flags to parameters.

A command declares `parameter_flags(declarations)`, takes them as `**flags`, and hands them, with
its recipe file, to `resolve_settings`.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from napari_hdrtone.batch.methods import (
    BRACKET_TASKS,
    DEFAULT_METHODS,
    declaration_of,
    declarations_for,
)
from napari_hdrtone.cli.options import Option
from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.core.errors import ArgumentError, warn
from napari_hdrtone.core.parameters import Parameter
from napari_hdrtone.io import read_recipe
from napari_hdrtone.stacks.axes import split_axes

_SEVERAL = "Parameters of several methods"


def parameter_flags(declarations: Sequence[Declaration[Any]]) -> list[Option]:
    """One option for each parameter of these methods."""
    uses: dict[str, dict[str, Parameter]] = defaultdict(dict)
    for declaration in declarations:
        for parameter in declaration.parameters:
            uses[parameter.name][declaration.method] = parameter
    return [_option(name, by_method, len(declarations)) for name, by_method in uses.items()]


def resolve_settings(
    task: str, method: str | None, recipe_file: Path | None, flags: Mapping[str, Any]
) -> tuple[Declaration[Any], dict[str, Any]]:
    """The method to run, and the checked parameters that were asked for."""
    chosen = declaration_of(task, DEFAULT_METHODS[task] if method is None else method)
    parameters: dict[str, Any] = {}
    if recipe_file is not None:
        chosen, parameters = _from_recipe(recipe_file, task, None if method is None else chosen)
    declared = {parameter.name: parameter for parameter in chosen.parameters}
    given = {name: value for name, value in flags.items() if value is not None}
    if "preset" in given:  # a recipe has a value for everything, which would leave it no say
        governed = getattr(chosen.settings, "PAPER", ())
        parameters = {name: value for name, value in parameters.items() if name not in governed}
    for name, value in given.items():
        if name not in declared:
            known = declarations_for(task)
            owners = [d.method for d in known if name in {p.name for p in d.parameters}]
            raise ArgumentError(
                f"{chosen.method} has no {_flag(name)}; leave it out, or use --method "
                f"{' or '.join(owners)}."
            )
        parameters[name] = _value(declared[name], value)
    return chosen, parameters


def _from_recipe(
    file: Path, task: str, asked: Declaration[Any] | None
) -> tuple[Declaration[Any], dict[str, Any]]:
    recipe = read_recipe(file)
    if recipe["task"] != task:
        raise ArgumentError(
            f"{file} is a recipe for {recipe['task']!r}; choose one that {task} has made."
        )
    parameters = recipe["parameters"]
    try:
        author = declaration_of(task, recipe["method"])
        own = parameters if task in BRACKET_TASKS else split_axes(parameters)[1]
        author.parse(own)
    except ArgumentError as error:
        raise ArgumentError(f"In {file}, {error}") from None
    chosen = asked or author
    # One name can mean two things, so only what both methods declare alike carries over.
    foreign = [p.name for p in author.parameters if p.name in own and p not in chosen.parameters]
    if foreign:
        warn(f"{chosen.method} leaves out these settings of {file}: {', '.join(foreign)}.")
    return chosen, {name: value for name, value in parameters.items() if name not in foreign}


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _value(parameter: Parameter, given: str | bool) -> Any:
    value: Any = given
    if parameter.kind in ("int", "float"):
        with suppress(ValueError):  # the check names what is allowed
            value = float(given)
            value = int(given)
    return replace(parameter, name=_flag(parameter.name)).check(value)


def _option(name: str, by_method: Mapping[str, Parameter], method_count: int) -> Option:
    """The option for one name. It stays text, since its range depends on the method."""
    meanings = defaultdict(list)
    for method, parameter in by_method.items():
        meanings[_describe(parameter)].append(method)
    section = _section(list(by_method), method_count)
    if len(meanings) == 1 and section != _SEVERAL:
        help = next(iter(meanings))
    else:
        help = "\n\n".join(f"{', '.join(owners)}: {text}" for text, owners in meanings.items())
    kind = next(iter(by_method.values())).kind
    flag = _flag(name)
    return Option(
        f"{flag}/--no-{flag[2:]}" if kind == "bool" else flag,
        metavar={"bool": None, "choice": "NAME", "int": "N", "float": "X"}[kind],
        help=help,
        section=section,
    )


def _section(owners: Sequence[str], method_count: int) -> str:
    if len(owners) == method_count:
        return "Parameters"
    return f"Parameters of {owners[0]}" if len(owners) == 1 else _SEVERAL


def _describe(parameter: Parameter) -> str:
    if parameter.kind == "bool":
        return f"{parameter.help} [default: {'on' if parameter.default else 'off'}]"
    default = "auto" if parameter.automatic else parameter.default
    unit = f", in {parameter.unit}" if parameter.unit else ""
    return f"{parameter.help} [{parameter.allowed}{unit}; default: {default}]"
