"""Flags made from declared parameters, and the way back from flags to parameters.

A command declares `parameter_flags` or `method_flags`, takes them as `**flags`, and hands them,
with its recipe file, to `resolve_settings`.
"""

import textwrap
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from napari_hdrtone.batch.keywords import portable
from napari_hdrtone.batch.methods import (
    BRACKET_TASKS,
    DEFAULT_METHODS,
    declaration_of,
    declarations_for,
    own_parameters,
)
from napari_hdrtone.cli.options import Option, Supplement
from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.core.errors import ArgumentError, warn
from napari_hdrtone.core.parameters import Parameter, Settings
from napari_hdrtone.io import read_recipe

_LIST_WIDTH = 62
_METAVARS = {"bool": None, "file": "FILE", "int": "N", "float": "X"}


def parameter_flags(
    declaration: Declaration[Settings], section: str = "Parameters"
) -> list[Option]:
    """Return one option for each parameter of a method. The help lists the advanced ones apart."""
    basic_first = sorted(declaration.parameters, key=lambda parameter: not parameter.basic)
    return [_option(p, section if p.basic else f"{section} (advanced)") for p in basic_first]


def method_flags(task: str, method: str | None) -> Supplement:
    """Return the options of all a task's methods. The help explains those of `method`."""
    known = declarations_for(task)
    chosen = next((each for each in known if each.method == method), known[0])
    options = parameter_flags(chosen, f"Parameters of {chosen.method}")
    explained = {parameter.name for parameter in chosen.parameters}
    others = {p.name: p for each in known for p in each.parameters if p.name not in explained}
    options += [_option(parameter, None) for parameter in others.values()]
    lists = []
    for each in known:
        if flags := [_forms(p) for p in each.parameters if p.name in others]:
            lines = textwrap.wrap(" ".join(flags), _LIST_WIDTH, break_on_hyphens=False)
            lists.append((each.method, "\n".join(["\b", *lines])))  # \b keeps click from rewrapping
    tables = {
        "Methods": [(each.method, each.summary) for each in known],
        f"Further parameters, which `hdrtone {task} --method NAME --help` explains": lists,
    }
    return Supplement(options, tables)


def resolve_settings(
    task: str, method: str | None, recipe_file: Path | None, flags: Mapping[str, Any]
) -> tuple[Declaration[Settings], dict[str, Any]]:
    """Return the method to run, and the checked parameters that were asked for.

    Parameters
    ----------
    task
        The command's task, such as "tonemap".
    method
        The value of --method. None takes the recipe's method, or else the task's default.
    recipe_file
        The value of --recipe, whose parameters apply unless a flag overrides them.
    flags
        The value of each parameter's flag as click gives it, or None if it was not given.
    """
    chosen = _method_named(task, DEFAULT_METHODS[task] if method is None else method)
    parameters: dict[str, Any] = {}
    if recipe_file is not None:
        chosen, parameters = _from_recipe(recipe_file, task, None if method is None else chosen)
    declared = {parameter.name: parameter for parameter in chosen.parameters}
    given = {name: value for name, value in flags.items() if value is not None}
    # Some flags, such as --preset, set the defaults of others. A recipe has a value for every
    # parameter, so it must give those others up, or the flag would have no effect.
    decides = {
        "preset": getattr(chosen.settings, "PAPER", ()),
        **chosen.settings.DECIDES,
    }
    freed = {other for name in given for other in decides.get(name, ())}
    parameters = {name: value for name, value in parameters.items() if name not in freed}
    for name, value in given.items():
        if name not in declared:
            known = declarations_for(task)
            owners = [d.method for d in known if name in {p.name for p in d.parameters}]
            raise ArgumentError(
                f"{chosen.method} has no {flag_of(name)}; leave it out, or use --method "
                f"{' or '.join(owners)}."
            )
        read = value_of if task in BRACKET_TASKS else _values_of
        parameters[name] = read(declared[name], value)
    return chosen, parameters


def _method_named(task: str, name: str) -> Declaration[Settings]:
    """Find a method. If `name` is a choice of the default method, such as a look, say so."""
    try:
        return declaration_of(task, name)
    except ArgumentError:
        for parameter in declaration_of(task, DEFAULT_METHODS[task]).parameters:
            if name in parameter.choices:
                raise ArgumentError(
                    f"{task} has no method {name!r}; did you mean {flag_of(parameter.name)} {name}?"
                ) from None
        raise


def _from_recipe(
    file: Path, task: str, asked: Declaration[Settings] | None
) -> tuple[Declaration[Settings], dict[str, Any]]:
    """Return the method, which is `asked` or else the recipe's, and the parameters it shares."""
    recipe = read_recipe(file)
    if recipe["task"] != task:
        raise ArgumentError(
            f"{file} is a recipe for {recipe['task']!r}; choose one that {task} has made."
        )
    parameters = portable(recipe)
    try:
        author = declaration_of(task, recipe["method"])
        own = own_parameters(task, parameters)
        author.parse_channels(own)
    except ArgumentError as error:
        raise ArgumentError(f"In {file}, {error}") from None
    chosen = asked or author
    # One name can mean two things, so only what both methods declare alike carries over.
    foreign = [p.name for p in author.parameters if p.name in own and p not in chosen.parameters]
    if foreign:
        warn(f"{chosen.method} leaves out these settings of {file}: {', '.join(foreign)}.")
    return chosen, {name: value for name, value in parameters.items() if name not in foreign}


def flag_of(name: str) -> str:
    """Return the flag of a parameter."""
    return "--" + name.replace("_", "-")


def _values_of(parameter: Parameter, given: str | bool) -> object:
    """Read one value, or one for each channel with commas between. A name may hold commas."""
    if isinstance(given, bool) or parameter.is_text or "," not in given:
        return value_of(parameter, given)
    return [value_of(parameter, word.strip()) for word in given.split(",")]


def value_of(parameter: Parameter, given: str | bool) -> object:
    """Convert a flag's text to a checked value of its parameter."""
    value: object = given
    if parameter.kind in ("int", "float"):
        with suppress(ValueError):  # the check names what is allowed
            value = float(given)
            value = int(given)
    return replace(parameter, name=flag_of(parameter.name)).check(value)


def _forms(parameter: Parameter) -> str:
    """Return a parameter's flag, with its --no- form if it is a switch."""
    flag = flag_of(parameter.name)
    return f"{flag}/--no-{flag[2:]}" if parameter.kind == "bool" else flag


def _option(parameter: Parameter, section: str | None) -> Option:
    """Make a parameter's flag, whose value stays text until the method is known.

    Without a `section`, it is hidden from the help.
    """
    return Option(
        _forms(parameter),
        metavar=_METAVARS.get(parameter.kind, "NAME"),
        help=_describe(parameter),
        section=section or "",
        hidden=section is None,
    )


def _describe(parameter: Parameter) -> str:
    """Return a flag's help, with its allowed values, unit and default."""
    if parameter.name == "wrap":
        return f"{parameter.help} [default: on for a 2:1 image whose edges match]"
    if parameter.kind == "bool":
        return f"{parameter.help} [default: {'on' if parameter.default else 'off'}]"
    if parameter.is_text:
        return parameter.help
    default = "auto" if parameter.automatic else parameter.default
    default = f"{default:g}" if isinstance(default, float) else default
    unit = f", in {parameter.unit}" if parameter.unit else ""
    return f"{parameter.help} [{parameter.allowed}{unit}; default: {default}]"
