"""The keywords of evening, and the axes that they name."""

import numbers
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.parameters import Parameter
from napari_hdrtone.core.result import DiagnosticSpec

AMOUNT = Parameter(
    "float",
    0.0,
    "How far fading with depth or time, and uneven lighting, are undone. Evened intensities can "
    "no longer be compared.",
    0,
    1,
    name="even",
)
REACH = Parameter(
    "float",
    0.1,
    "The distance over which the gain of even may change, as a share of the longest evened axis.",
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
    "The typical gain of evening along its first axis, such as depth or time.",
    columns=("position", "gain"),
)
CAUTION = "Intensities are evened out, and can no longer be compared between places or times."


@dataclass(frozen=True)
class Evening:
    """The keywords `even`, `even_axes`, `even_reach` and `voxel_size`; None where not given."""

    even: float | None = None
    even_axes: Any = None  # a number or several; kept as a tuple. Letters await the names in a file
    even_reach: float | None = None
    voxel_size: Any = None  # of the last axes, without channels and colour; None for time

    def __post_init__(self) -> None:
        for parameter in (AMOUNT, REACH):
            if (value := getattr(self, parameter.name)) is not None:
                object.__setattr__(self, parameter.name, parameter.check(value))
        if isinstance(self.even_axes, str) and re.fullmatch("[A-Za-z]+", self.even_axes):
            object.__setattr__(self, "even_axes", self.even_axes.upper())
        elif self.even_axes is not None:
            axes = _listed(self.even_axes)
            if not axes or not all(_is_whole(axis) for axis in axes):
                raise ArgumentError(
                    f"even_axes must be the number of an axis, or several, not {self.even_axes!r}."
                )
            object.__setattr__(self, "even_axes", tuple(map(int, axes)))
        if self.voxel_size is not None:
            sizes = tuple(_SIZE.check(size) for size in _listed(self.voxel_size))
            if len(sizes) < 2 or 0 in sizes or None in sizes[-2:]:
                raise ArgumentError(
                    "voxel_size must be sizes above 0 for the last axes, such as (2, 0.5, 0.5) "
                    f"for depth, height and width, not {self.voxel_size!r}."
                )
            object.__setattr__(self, "voxel_size", sizes)

    def __bool__(self) -> bool:
        return bool(self.even)

    def as_parameters(self) -> dict[str, Any]:
        """What a recipe keeps: nothing while evening is off."""
        given = {name: value for name, value in vars(self).items() if value is not None and self}
        return {k: list(v) if isinstance(v, tuple) else v for k, v in given.items()}

    def over(self, earlier: "Evening") -> "Evening":
        """These keywords, and those of `earlier` where they are not given."""
        return replace(earlier, **{k: v for k, v in vars(self).items() if v is not None})

    def require_amount(self, task: str) -> None:
        """Refuse keywords that would do nothing."""
        if self and task != "tonemap":
            raise ArgumentError(f"{task} has no parameter 'even'; only tonemap has.")
        if self.even is None and (self.even_axes or self.even_reach):
            name = "even_axes" if self.even_axes else "even_reach"
            raise ArgumentError(f"{name} does nothing without even; set even to 1, or to less.")

    def evened_axes(self, places: Mapping[int, int], ndim: int) -> tuple[int, ...]:
        """The axes to even. `places` numbers anew those that are neither channel nor colour."""
        if isinstance(self.even_axes, str):
            raise ArgumentError(
                f"even_axes={self.even_axes!r} needs a file that names its axes; give numbers, "
                "such as 0 for the first axis."
            )
        for axis in self.even_axes or ():
            if not -ndim <= axis < ndim or axis % ndim not in places:
                raise ArgumentError(
                    f"even_axes cannot hold {axis}; choose from {', '.join(map(str, places))}, "
                    "the axes of this image that are neither channels nor colour."
                )
        return tuple(sorted({places[axis % ndim] for axis in self.even_axes or places}))

    def steps(self, count: int, is_colour: bool) -> tuple[float | None, ...]:
        """The voxel's size along `count` axes; None for time.

        By default grey planes make a volume of cubes, and colour ones a film.
        """
        sizes = self.voxel_size or (1.0,) * min(count, 2 if is_colour else 3)
        if len(sizes) > count:
            raise ArgumentError(
                f"voxel_size has {len(sizes)} entries, and this image {count} axes besides "
                "channels and colour; give one for each, or for the last ones."
            )
        return (*[None] * (count - len(sizes)), *sizes)


def _listed(value: Any) -> list[Any]:
    value = value.tolist() if isinstance(value, np.ndarray) else value
    return list(value) if isinstance(value, list | tuple | range) else [value]


def _is_whole(value: object) -> bool:
    return isinstance(value, numbers.Integral) and not isinstance(value, bool)


def voxel_size(
    letters: str, scale: Sequence[float], units: Sequence[str]
) -> tuple[float | None, ...]:
    """The keyword for axes that are named as in "TZCYX". A depth in another unit is not trusted."""
    sizes = [
        None if letter == "T" else abs(float(size if unit == units[-1] else scale[-1]))
        for letter, size, unit in zip(letters, scale, units, strict=True)
        if letter != "C"
    ]
    return tuple(sizes if "Z" in letters else sizes[-3:])
