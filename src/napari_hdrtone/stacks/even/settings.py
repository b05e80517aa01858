"""The keywords of evening, and their checks."""

import numbers
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias, TypeGuard

import numpy as np

from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.messages import Message, OptionName
from napari_hdrtone.core.parameters import Parameter
from napari_hdrtone.core.recipes.migration import ALL_AXES_UNLESS_FILM
from napari_hdrtone.core.result import DiagnosticSpec

VoxelSize: TypeAlias = tuple[float | None, ...]
"""The size of a voxel along each axis that is neither channels nor colour; None marks time."""

ALL_AXES = "all"
AXES_HELP = (
    "The axes along which the gain of evening varies, or 'all'. By default it varies along time, "
    "or else along depth, and across the plane only if the image is a single plane."
)
AMOUNT = Parameter(
    "float",
    0.0,
    "How much of the fading with time or depth is undone before tone mapping. Intensities can "
    "then no longer be compared along the evened axes.",
    0,
    1,
    name="even",
)
REACH = Parameter(
    "float",
    0.1,
    "The distance over which the gain of evening is smoothed, as a fraction of the longest evened "
    "axis.",
    0.02,
    1,
    logarithmic=True,
    name="even_reach",
)
_SIZE = Parameter("float", None, "", 0, name="Each voxel_size")

EVEN_GAIN = DiagnosticSpec(
    "even_gain",
    "image",
    "The factor by which evening multiplies the signal.",
    colormap="viridis",
    unit="times",
    reading="It is high where the signal has faded.",
)
EVEN_CURVE = DiagnosticSpec(
    "even_curve",
    "curve",
    "The typical gain along the first evened axis, such as time or depth.",
    columns=("position", "gain"),
)
CAUTION = "Intensities are evened out, and can no longer be compared between places or times."


@dataclass(frozen=True)
class Evening:
    """The keywords of evening, checked. Each is None if it was not given.

    Attributes
    ----------
    even
        The fraction of the loss, in stops, that is undone.
    even_axes
        As `checked_axes` returns them.
    even_reach
        The smoothing distance, as a fraction of the longest evened axis.
    voxel_size
        The `VoxelSize` of the last axes.
    """

    even: float | None = None
    even_axes: int | Sequence[int] | str | None = None
    even_reach: float | None = None
    voxel_size: Sequence[float | None] | None = None

    def __post_init__(self) -> None:
        for parameter in (AMOUNT, REACH):
            if (value := getattr(self, parameter.name)) is not None:
                object.__setattr__(self, parameter.name, parameter.check(value))
        object.__setattr__(self, "even_axes", checked_axes(self.even_axes, "even_axes"))
        object.__setattr__(self, "voxel_size", _checked_sizes(self.voxel_size))

    def __bool__(self) -> bool:
        return bool(self.even)

    def as_parameters(self) -> dict[str, object]:
        """Return the keywords that a recipe stores. There are none while evening is off."""
        if not self:
            return {}
        return {
            name: list(value) if isinstance(value, tuple) else value
            for name, value in self._given().items()
        }

    def over(self, earlier: "Evening") -> "Evening":
        """Return these keywords, with those of `earlier` for the ones that are not given."""
        return replace(earlier, **self._given())

    def require_amount(self, task: str) -> None:
        """Refuse keywords that would have no effect."""
        if self and task != "tonemap":
            raise ArgumentError(f"{task} has no parameter 'even'; only tonemap has.")
        if self.even is None and (self.even_axes or self.even_reach):
            name = "even_axes" if self.even_axes else "even_reach"
            raise ArgumentError(f"{name} does nothing without even; set even to 1, or to less.")

    def _given(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}


def checked_axes(given: object, keyword: str) -> tuple[int, ...] | str | None:
    """Return the axes that a user gave as `keyword`: numbers, a word such as "all", or None.

    Other letters, such as "tz", come back in capitals. Only a file can turn them into numbers.
    """
    if given is None:
        return None
    if isinstance(given, str) and given.lower() in (ALL_AXES, ALL_AXES_UNLESS_FILM):
        return given.lower()
    if isinstance(given, str) and re.fullmatch("[A-Za-z]+", given):
        return given.upper()
    axes = _listed(given)
    whole = tuple(int(axis) for axis in axes if _is_whole(axis))
    if not axes or len(whole) < len(axes):
        raise ArgumentError(
            Message(
                OptionName(keyword),
                f" takes the number of an axis, several of them, or 'all', not {given!r}.",
            )
        )
    return whole


def are_letters(axes: object) -> TypeGuard[str]:
    """Return whether checked axes are named by letters, such as "TZ"."""
    return isinstance(axes, str) and axes.isupper()


def axis_name(letters: str, axis: int) -> str:
    """Return "time", "depth" or the like for an axis of an image named as in "TZYX"."""
    names = {"T": "time", "Z": "depth", "Y": "height", "X": "width"}
    return names.get(letters[axis : axis + 1], f"axis {axis}")


def _checked_sizes(given: object) -> VoxelSize | None:
    if given is None:
        return None
    sizes = tuple(_SIZE.check(size) for size in _listed(given))
    if len(sizes) < 2 or 0 in sizes or None in sizes[-2:]:
        raise ArgumentError(
            "voxel_size must be sizes above 0 for the last axes, such as (2, 0.5, 0.5) "
            f"for depth, height and width, not {given!r}."
        )
    return sizes


def _listed(value: object) -> list[object]:
    value = value.tolist() if isinstance(value, np.ndarray) else value
    return list(value) if isinstance(value, list | tuple | range) else [value]


def _is_whole(value: object) -> TypeGuard[numbers.Integral]:
    return isinstance(value, numbers.Integral) and not isinstance(value, bool)


def voxel_size(letters: str, scale: Sequence[float], units: Sequence[str]) -> VoxelSize:
    """Return the keyword `voxel_size` for an image whose axes are named as in "TZCYX".

    `scale` and `units` have an entry for each letter. An axis whose unit differs from that of the
    width gets the width's size. If no axis is named T or Z, only the last three get a size, so
    that an axis before them counts as time, as it does for a plain array.
    """
    sizes: list[float | None] = []
    for letter, size, unit in zip(letters, scale, units, strict=True):
        if letter == "T":
            sizes.append(None)
        elif letter != "C":
            sizes.append(abs(float(size if unit == units[-1] else scale[-1])))
    return tuple(sizes if {"T", "Z"} & set(letters) else sizes[-3:])
