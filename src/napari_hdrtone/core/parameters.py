"""Declare a parameter once: validation, widgets, flags, recipes and the manual all read it.

An operator's settings are a frozen dataclass whose defaults are made by the functions here::

    @dataclass(frozen=True, kw_only=True)
    class Blur(Settings):
        radius: float = number(2.0, 0.5, 50, "Width of the blur (sigma).", unit="px", basic=True)
"""

import difflib
import inspect
import math
import numbers
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cache
from typing import Any, ClassVar, Literal, Self, TypeAlias

import numpy as np

from napari_hdrtone.core.errors import ArgumentError, warn

Unused: TypeAlias = tuple[tuple[str, ...], str]
"""The names of some parameters, and the words that complete "... is not used".

Those words name the mode that ignores the parameters, and say how to leave that mode.
"""
_MEASURED = "encoding", "black_level", "background"  # every run records these in its recipe


@dataclass(frozen=True)
class Parameter:
    """The description of one parameter.

    Attributes
    ----------
    kind
        The type of its value.
    default
        Its value if none is given. None means that it is found automatically.
    help
        The text for its tooltip, its flag and its row in the manual.
    low, high, step
        The range of a number, ends included, and the distance between allowed whole numbers.
    choices
        The allowed names for a choice, or the usual ones for text.
    unit
        The unit of a number, such as "px" or "stops".
    basic
        Whether the widget shows it without opening the advanced settings.
    logarithmic
        Whether its slider moves by equal ratios.
    name
        Its keyword, which `Settings.parameters` fills in.
    """

    kind: Literal["float", "int", "bool", "choice", "text", "file"]
    default: Any
    help: str
    low: float = -math.inf
    high: float = math.inf
    step: int = 1
    choices: tuple[str, ...] = ()
    unit: str = ""
    basic: bool = False
    logarithmic: bool = False
    name: str = ""

    @property
    def automatic(self) -> bool:
        return self.default is None

    @property
    def is_text(self) -> bool:
        """Whether any name is allowed. If so, `choices` lists only the usual ones."""
        return self.kind in ("text", "file")

    @property
    def allowed(self) -> str:
        """The permitted values, in words."""
        if self.kind == "bool":
            return "True or False"
        if self.kind == "choice":
            return "one of " + ", ".join(self.choices)
        if self.is_text:
            return "a file's name" if self.kind == "file" else "a name"
        noun = "a number" if self.kind == "float" else "a whole number"
        if math.isinf(self.high):
            return noun if math.isinf(self.low) else f"{noun} from {self.low:g} up"
        steps = f" in steps of {self.step}" if self.step > 1 else ""
        return f"{noun} from {self.low:g} to {self.high:g}{steps}"

    def check(self, value: object) -> Any:
        """Return `value` as a plain Python value, or raise `ArgumentError`."""
        if isinstance(value, np.generic):
            value = value.item()
        if self.kind == "file" and isinstance(value, os.PathLike):
            value = os.fspath(value)
        is_missing = value is None or (isinstance(value, str) and not value)
        if self.is_text and is_missing:
            return self.default
        is_auto = value is None or (isinstance(value, str) and value == "auto")
        if self.automatic and is_auto:
            return None
        if not self._accepts(value):
            automatic = " (or automatic)" if self.automatic else ""
            raise ArgumentError(f"{self.name} must be {self.allowed}{automatic}, not {value!r}.")
        convert = {"float": float, "int": int, "bool": bool}.get(self.kind, str)
        return convert(value)

    def _accepts(self, value: object) -> bool:
        if self.kind == "bool":
            return isinstance(value, bool)
        if self.kind == "choice":
            return isinstance(value, str) and value in self.choices
        if self.is_text:
            return isinstance(value, str) and "\0" not in value
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            return False
        try:
            number = float(value)
        except OverflowError:
            return False
        if not (math.isfinite(number) and self.low <= number <= self.high):
            return False
        return self.kind == "float" or (number - self.low) % self.step == 0


def _declare(parameter: Parameter) -> Any:
    """Return a dataclass field for `parameter`. It is typed `Any` to suit every annotation."""
    return field(default=parameter.default, metadata={"parameter": parameter})


def number(
    default: float | None,
    low: float,
    high: float,
    help: str,
    *,
    unit: str = "",
    basic: bool = False,
    logarithmic: bool = False,
) -> Any:
    """Declare a real number from `low` to `high`. `Parameter` explains the arguments."""
    return _declare(
        Parameter(
            "float", default, help, low, high, unit=unit, basic=basic, logarithmic=logarithmic
        )
    )


def integer(
    default: int | None,
    low: int,
    high: int,
    help: str,
    *,
    step: int = 1,
    unit: str = "",
    basic: bool = False,
) -> Any:
    """Declare a whole number: `low`, `low + step`, ... `high`. See `Parameter` for the rest."""
    return _declare(Parameter("int", default, help, low, high, step, unit=unit, basic=basic))


def switch(default: bool, help: str, *, basic: bool = False) -> Any:
    """Declare an on-or-off parameter."""
    return _declare(Parameter("bool", default, help, basic=basic))


def choice(default: str | None, choices: Iterable[str], help: str, *, basic: bool = False) -> Any:
    """Declare a choice among fixed names. `Parameter` explains the arguments."""
    return _declare(Parameter("choice", default, help, choices=tuple(choices), basic=basic))


def text(default: str | None, usual: Iterable[str], help: str, *, basic: bool = False) -> Any:
    """Declare a name that only the operator can check. The widget offers the `usual` names."""
    return _declare(Parameter("text", default, help, choices=tuple(usual), basic=basic))


def file_name(help: str) -> Any:
    """Declare the name of a file that the operator reads. An empty name means no file."""
    return _declare(Parameter("file", "", help))


def suggest(name: object, known: Iterable[str]) -> str:
    """Return the end of an error about a misspelt name: the closest known name, or all of them."""
    known = list(known)
    close = difflib.get_close_matches(str(name), known, n=1)
    return f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(known)}."


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The base of every operator's settings.

    `DECIDES` maps a parameter to the automatic ones that are derived from it. When that parameter
    changes, the values that a recipe holds for those others are out of date.
    """

    DECIDES: ClassVar[Mapping[str, tuple[str, ...]]] = {}

    @classmethod
    @cache
    def parameters(cls) -> tuple[Parameter, ...]:
        """Return the parameters: basic ones first, and an operator's own before inherited ones."""
        owners = [inspect.get_annotations(owner) for owner in cls.__mro__]
        declared = [replace(item.metadata["parameter"], name=item.name) for item in fields(cls)]

        def rank(parameter: Parameter) -> tuple[bool, int]:
            depth = next(i for i, names in enumerate(owners) if parameter.name in names)
            return not parameter.basic, depth

        return tuple(sorted(declared, key=rank))

    @classmethod
    def parse(cls, values: Mapping[str, object], owner: str) -> Self:
        """Validate the keywords that a user gave to the method named `owner`."""
        known = {parameter.name: parameter for parameter in cls.parameters()}
        for name in values:
            if name not in known:
                raise ArgumentError(f"{owner} has no parameter {name!r}; {suggest(name, known)}")
        return cls(**{name: known[name].check(value) for name, value in values.items()})

    def unused(self) -> Iterator[Unused]:
        """Yield the parameters that have no effect in the chosen modes."""
        yield from ()

    def as_dict(self) -> dict[str, Any]:
        """Return the settings as plain JSON data."""
        return {p.name: p.check(getattr(self, p.name)) for p in self.parameters()}


@dataclass(frozen=True, kw_only=True)
class PaperSettings(Settings):
    """The settings of a method that can also run as published.

    `PAPER` holds the values that replace the defaults when `preset` is "paper".
    """

    PAPER: ClassVar[Mapping[str, object]] = {}

    preset: str = choice(
        "default",
        ("default", "paper"),
        "Choose the values of the parameters that you do not set: 'default' uses ours, and "
        "'paper' runs the method as published.",
    )

    @classmethod
    def parse(cls, values: Mapping[str, object], owner: str) -> Self:
        preset = values.get("preset")
        is_paper = isinstance(preset, str) and preset == "paper"
        return super().parse({**cls.PAPER, **values} if is_paper else values, owner)


def warn_of_changes(settings: Settings, unused: Iterable[Unused]) -> None:
    """Give a warning for each of `unused_changes`."""
    for message in unused_changes(settings, unused):
        warn(message)


def unused_changes(settings: Settings, unused: Iterable[Unused]) -> Iterator[str]:
    """Describe the `unused` parameters that the user has changed.

    A recipe holds every parameter, so only those that differ from the preset's count. The values
    that an earlier run found for automatic parameters do not count either.
    """
    unused = list(unused)
    if not unused:
        return
    preset = {"preset": settings.preset} if isinstance(settings, PaperSettings) else {}
    given = settings.as_dict()
    usual = type(settings).parse(preset, "").as_dict()
    if all(given.get(name) is not None for name in _MEASURED):
        usual |= {each.name: given[each.name] for each in settings.parameters() if each.automatic}
    for names, reason in unused:
        if changed := [name for name in names if given.get(name) != usual.get(name)]:
            verb, them = ("is", "it") if len(changed) == 1 else ("are", "them")
            yield f"{', '.join(changed)} {verb} not used {reason}, or leave {them} out."
