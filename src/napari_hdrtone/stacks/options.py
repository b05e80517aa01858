"""The options of a run that belong to no method.

A recipe keeps `StackOptions` among its parameters. `Context` holds what the command and the plugin
know about a run, but no keyword can express.
"""

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.pixels.no_data import checked_values
from napari_hdrtone.stacks.even.settings import Evening


@dataclass(frozen=True)
class Axes:
    """The keywords `rgb`, `per_plane` and `channel_axis`; see `api.tonemap`."""

    rgb: bool | None = None
    per_plane: bool = False
    channel_axis: int | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.rgb, bool | None):
            raise ArgumentError(f"rgb must be True, False or None, not {self.rgb!r}.")
        if not isinstance(self.per_plane, bool):
            raise ArgumentError(f"per_plane must be True or False, not {self.per_plane!r}.")
        axis = self.channel_axis
        if isinstance(axis, bool) or not isinstance(axis, numbers.Integral | None):
            raise ArgumentError(f"channel_axis must be the number of an axis, not {axis!r}.")

    def as_parameters(self) -> dict[str, bool | int]:
        """Return the keywords that are not at their defaults."""
        defaults = {item.name: item.default for item in fields(self)}
        return {name: value for name, value in vars(self).items() if value is not defaults[name]}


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


@dataclass(frozen=True)
class Context:
    """The circumstances of a run. The public functions always use the defaults.

    Attributes
    ----------
    memo
        A dictionary kept between runs on one image, in which a solver leaves its last solution.
        Large and lazy stacks do not use it.
    projected
        How many planes the caller will merge in a maximum projection.
    overwrite_input
        Whether the result for a single plane may be written over the image. That destroys the
        image, and leaves no diagnostics.
    reads_all
        Whether the caller will compute all of a lazy result, as saving does. Every plane then
        counts for the automatic white, at the cost of reading the source once more.
    names
        For a mapping that is fitted to several images, what error messages call each of them.
    """

    memo: dict[str, Any] | None = None
    projected: int = 1
    overwrite_input: bool = False
    reads_all: bool = False
    names: Sequence[str] = ()
