"""How an array's axes and gaps are to be read. A recipe keeps this among its parameters."""

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.pixels.no_data import checked_values
from napari_hdrtone.stacks.even.settings import Evening


@dataclass(frozen=True)
class Axes:
    """The keywords `rgb`, `per_plane`, `channel_axis` and `ignore`, and those of evening."""

    rgb: bool | None = None
    per_plane: bool = False
    channel_axis: int | None = None
    ignore: Any = None  # a number or several; it is kept as a tuple
    evening: Evening = field(default_factory=Evening)

    def __post_init__(self) -> None:
        if not isinstance(self.rgb, bool | None):
            raise ArgumentError(f"rgb must be True, False or None, not {self.rgb!r}.")
        if not isinstance(self.per_plane, bool):
            raise ArgumentError(f"per_plane must be True or False, not {self.per_plane!r}.")
        axis = self.channel_axis
        if isinstance(axis, bool) or not isinstance(axis, numbers.Integral | None):
            raise ArgumentError(f"channel_axis must be the number of an axis, not {axis!r}.")
        object.__setattr__(self, "ignore", checked_values(self.ignore))

    def as_parameters(self) -> dict[str, Any]:
        """The keywords that are not at their defaults."""
        given = {key: v for key in _OWN if (v := getattr(self, key)) is not getattr(Axes, key)}
        if self.ignore is not None:  # JSON has no NaN, and NaN is never data
            given["ignore"] = [value for value in self.ignore if math.isfinite(value)]
        return given | self.evening.as_parameters()


_OWN = ("rgb", "per_plane", "channel_axis", "ignore")


def split_axes(parameters: Mapping[str, Any]) -> tuple[Axes, dict[str, Any]]:
    """Part a recipe's parameters into those about axes and the method's own."""
    own = dict(parameters)
    given = {name: own.pop(name) for name in _OWN if name in own}
    evening = Evening(**{item.name: own.pop(item.name, None) for item in fields(Evening)})
    plain = {k: v.item() if isinstance(v, np.generic) else v for k, v in given.items()}
    return Axes(**plain, evening=evening), own
