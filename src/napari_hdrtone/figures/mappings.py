"""What a recipe says about one channel: its curve, its colour bar, or why it has none."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import PureWindowsPath
from typing import Any

from napari_hdrtone.core.channels import split_channels
from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.core.parameters import Parameter, Settings
from napari_hdrtone.operators.colour_bar import ColourBar, make_colour_bar
from napari_hdrtone.operators.frozen import thaw
from napari_hdrtone.operators.registry import MODULES, find_operator


@dataclass(frozen=True, eq=False)
class ChannelMapping:
    """The mapping of one channel. `channel` is its index along the recipe's channel axis."""

    recipe: Mapping[str, Any]
    channel: int = 0

    @cached_property
    def declaration(self) -> Declaration[Settings] | None:
        """The method's declaration, or None for a task that has no choice of methods."""
        task, method = self.recipe["task"], self.recipe["method"]
        if task in ("align", "fuse", "merge"):
            from napari_hdrtone.brackets.declarations import DECLARATIONS

            return next(each for each in DECLARATIONS if each.task == task)
        return find_operator(task, method).declaration if task in MODULES else None

    @property
    def _entry(self) -> int:
        """The index in the recipe's mapping. A mapping of one channel serves all channels."""
        return self.channel if len(self.recipe["mapping"]) > 1 else 0

    @cached_property
    def settings(self) -> dict[str, Any]:
        """The method's parameters, with the values that were found for this channel."""
        if self.recipe.get("mapping"):
            _, calibrations = thaw(self.recipe)
            return calibrations[self._entry].settings.as_dict()
        own = {name: self.recipe["parameters"].get(name) for name in self._parameter_names}
        channels = split_channels(own) if self.recipe["task"] in MODULES else [own]
        return channels[self.channel if len(channels) > 1 else 0]

    @property
    def _parameter_names(self) -> list[str]:
        return [each.name for each in self.declaration.parameters] if self.declaration else []

    @property
    def ignored(self) -> list[float]:
        """The values that stand for no data."""
        frozen = self.recipe.get("mapping")
        return list(frozen[self._entry]["ignore"]) if frozen else []

    @property
    def evening(self) -> float:
        """How far the brightness was evened out, from 0 to 1."""
        return float(self.recipe["parameters"].get("even") or 0)

    @property
    def why_no_bar(self) -> str | None:
        """The reason why no colour bar would be true, as the end of a sentence, or None."""
        if self.evening:
            return "evening shows the same value at different brightness in different places"
        task, method = self.recipe["task"], self.recipe["method"]
        if task != "tonemap" or not find_operator(task, method).locality.is_pointwise:
            return "the method is local, so a pixel's brightness depends on its surroundings"
        if not self.recipe.get("mapping"):
            return "each plane was mapped with its own levels"
        return None

    @cached_property
    def bar(self) -> ColourBar | None:
        """The curve from the data's values to display levels, if one curve serves every pixel."""
        return None if self.why_no_bar else make_colour_bar(self.recipe, self._entry)

    def is_same(self, other: "ChannelMapping") -> bool:
        """Tell whether two channels were mapped alike, in one run or in separate ones."""
        if self.bar is not None and other.bar is not None:
            return self.bar.is_same(other.bar)
        if not (self.recipe.get("mapping") and other.recipe.get("mapping")):
            return False
        return self._identity() == other._identity()

    def _identity(self) -> tuple[object, ...]:
        frozen = self.recipe["mapping"][self._entry]
        return self.recipe["method"], self.settings, self.evening, frozen["display"]

    def describe(self) -> str:
        """Return a phrase such as "a linear curve from 90 to 730"."""
        settings = self.settings
        if self.recipe["method"] == "stretch" and self.recipe.get("mapping"):
            return _describe_stretch(settings)
        parameters = self.declaration.parameters if self.declaration else ()
        listed = [
            _describe_parameter(each, settings[each.name])
            for each in parameters
            if settings.get(each.name) is not None and _is_notable(each, settings[each.name])
        ]
        phrase = "the settings " + ", ".join(listed) if listed else "the default settings"
        if self.bar is None:
            return phrase
        black, white = self.bar.values[[0, -1]].tolist()
        return f"a curve {_describe_levels(black, white)} and {phrase}"


def _is_notable(parameter: Parameter, value: object) -> bool:
    """Tell whether a caption names a parameter: a main one, or one that the user changed."""
    return parameter.basic or (not parameter.automatic and value != parameter.default)


def _describe_parameter(parameter: Parameter, value: object) -> str:
    if parameter.kind == "file":  # the folders that lead to it are private
        value = PureWindowsPath(str(value)).name
    elif isinstance(value, bool):
        value = "on" if value else "off"
    elif isinstance(value, float):
        value = _rounded(value, value, 3)
    return f"{parameter.name.replace('_', ' ')} {value} {parameter.unit}".rstrip()


def _describe_stretch(settings: Mapping[str, Any]) -> str:
    function, black, white = (settings[name] for name in ("function", "black_level", "white_level"))
    details = []
    if function == "gamma":
        details.append(f"exponent {settings['gamma']:.3g}")
    elif function != "linear":
        details.append(f"softening {_rounded(settings['softening'], settings['softening'], 3)}")
        if settings["centre"] > black:
            details.append(f"steepest at {_rounded(settings['centre'], white - black)}")
    if settings["encoding"] == "srgb":
        details.append("on linear light decoded from sRGB")
    name = {"asinh": "an asinh", "log": "a logarithmic"}.get(function, f"a {function}")
    curve = f"{name} curve ({', '.join(details)})" if details else f"{name} curve"
    phrase = f"{curve} {_describe_levels(black, white)}"
    room = settings["room_above_white"]
    if not room:
        return phrase
    end = black + (white - black) * 2**room
    return f"{phrase}, which rolls off at the top and reaches white at {_rounded(end, end, 3)}"


def _describe_levels(black: float, white: float) -> str:
    """Give both levels finely enough for the range between them, and the lower one for itself."""
    span = white - black
    finest = min(span, max(10 * abs(black), span / 100))
    return f"from {_rounded(black, finest)} to {_rounded(white, span)}"


def _rounded(value: float, span: float, digits: int = 4) -> str:
    """Write `value` to the decimal place that gives `span` this many significant digits."""
    if not span or not math.isfinite(span):
        return f"{value:g}"
    decimals = digits - 1 - math.floor(math.log10(abs(span)))
    if abs(value) < 1e7:
        decimals = max(decimals, 0)
    return f"{round(value, decimals) + 0.0:.12g}"
