"""The keywords that belong to no method. A recipe keeps them among its parameters."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from napari_hdrtone.core.pixels.no_data import checked_values
from napari_hdrtone.stacks.axes import Axes
from napari_hdrtone.stacks.even.settings import Evening


@dataclass(frozen=True)
class StackOptions:
    """How an array is read before any method sees it.

    Attributes
    ----------
    axes
        Which axes are colour and channels, and whether the planes share a mapping.
    ignore
        The values that stand for no data, or None if they are to be found.
    evening
        How far fading with time or depth is undone first.
    """

    axes: Axes = field(default_factory=Axes)
    ignore: tuple[float, ...] | None = None
    evening: Evening = field(default_factory=Evening)

    def as_parameters(self) -> dict[str, Any]:
        """Return the keywords that are not at their defaults, as plain JSON data."""
        given: dict[str, Any] = self.axes.as_parameters()
        if self.ignore is not None:  # JSON has no NaN, and NaN is never data
            given["ignore"] = [value for value in self.ignore if math.isfinite(value)]
        return given | self.evening.as_parameters()


def split_options(parameters: Mapping[str, Any]) -> tuple[StackOptions, dict[str, Any]]:
    """Check and take out the options among some keywords, and return them with all the others."""
    own = dict(parameters)
    given = {item.name: own.pop(item.name) for item in fields(Axes) if item.name in own}
    for name, value in given.items():
        if isinstance(value, np.generic):
            given[name] = value.item()
    axes = Axes(**given)
    ignore = checked_values(own.pop("ignore", None))
    evening = Evening(**{item.name: own.pop(item.name, None) for item in fields(Evening)})
    return StackOptions(axes, ignore, evening), own
