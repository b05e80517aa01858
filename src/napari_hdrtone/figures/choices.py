"""The choices that a user makes for a figure. Its recipe stores them as plain data."""

import numbers
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from typing import Any, Self, TypeAlias

import numpy as np

from napari_hdrtone.core.colours import Colour, colour_table
from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.parameters import suggest
from napari_hdrtone.figures.scales import frame_interval, pixel_width
from napari_hdrtone.io.picture import plain

PlaneChoice: TypeAlias = int | slice | str | Sequence[int | slice]
Inset: TypeAlias = Sequence[int] | Mapping[str, Sequence[int]]

PROJECTIONS = {"max": "maximum", "mean": "mean"}
NARROWEST, WIDEST = 30, 600  # in millimetres


@dataclass(frozen=True)
class Choices:
    """The keywords of `figure` that are not images. `figure` explains them. None is automatic."""

    projection: str | None = None
    plane: PlaneChoice | None = None
    time: int | Sequence[int] | None = None
    channels: Sequence[int] | None = None
    colours: Sequence[Colour] | None = None
    inverted: bool | None = None
    channel_names: Sequence[str] | None = None
    pixel_size: float | str | None = None
    time_step: float | str | None = None
    unit: str | None = None
    inset: Inset | None = None
    diagnostics: str | Sequence[str] | None = None
    width: float | None = None

    def __post_init__(self) -> None:
        if self.projection not in (None, *PROJECTIONS):
            raise ArgumentError(f'projection must be "max" or "mean", not {self.projection!r}.')
        if self.width is not None and not (
            isinstance(self.width, numbers.Real) and NARROWEST <= self.width <= WIDEST
        ):
            raise ArgumentError(
                f"The width must be from {NARROWEST} to {WIDEST} millimetres, not {self.width!r}."
            )
        pixel_width(None, self.pixel_size)
        frame_interval(None, self.time_step)
        if any(isinstance(part, slice) for part in self.planes or ()) and not self.projection:
            raise ArgumentError("A range of planes needs a projection; choose one, or one plane.")

    @classmethod
    def restored(cls, stored: Mapping[str, Any], given: Mapping[str, Any]) -> Self:
        """Return the `stored` choices of an earlier figure, with the `given` ones in their place.

        A choice that is None counts as not given.
        """
        names = [field.name for field in fields(cls)]
        for name in stored.keys() - names:
            raise ArgumentError(f"A figure has no choice {name!r}; {suggest(name, names)}")
        new = {name: value for name, value in given.items() if value is not None}
        if "plane" in new and "projection" not in new and ":" not in _plane_text(new["plane"]):
            stored = {**stored, "projection": None}  # one plane takes a projection's place
        if "projection" in new and ":" not in str(stored.get("plane")):
            stored = {**stored, "plane": None}
        return cls(**{**stored, **new})

    def stored(self) -> dict[str, object]:
        """Return the choices that were made, as JSON data."""
        values = asdict(self)
        values["plane"] = None if self.plane is None else _plane_text(self.plane)
        if self.colours is not None:
            values["colours"] = [
                colour if isinstance(colour, str) else colour_table(colour)
                for colour in self.colours
            ]
        values["time"] = self.times
        return {name: plain(value) for name, value in values.items() if value is not None}

    @property
    def planes(self) -> list[int | slice] | None:
        """One index or range for each axis of a stack, other than time and the channels."""
        if self.plane is None:
            return None
        parts: list[int | slice] = []
        for text in _plane_text(self.plane).replace(" ", "").split(","):
            if re.fullmatch(r"-?\d+", text):
                parts.append(int(text))
            elif ends := re.fullmatch(r"(-?\d+)?:(-?\d+)?", text):
                start, stop = (None if end is None else int(end) for end in ends.groups())
                parts.append(slice(start, stop))
            else:
                raise ArgumentError(
                    f"The plane must be an index such as 3, or a range such as 2:8, not "
                    f"{self.plane!r}."
                )
        return parts

    @property
    def times(self) -> list[int] | None:
        """The time points that are shown."""
        return None if self.time is None else whole_numbers(self.time, "The time points")

    @property
    def diagnostic_names(self) -> list[str]:
        """The diagnostics that get a column."""
        names = self.diagnostics or []
        return [names] if isinstance(names, str) else list(names)


def whole_numbers(given: object, name: str) -> list[int]:
    """Return one whole number or several as a list. `name` begins the error message."""
    values = np.atleast_1d(np.array(given, object)).tolist()
    if not values or not all(isinstance(value, numbers.Integral) for value in values):
        raise ArgumentError(f"{name} must be whole numbers, not {given!r}.")
    return [int(value) for value in values]


def _plane_text(plane: PlaneChoice) -> str:
    if isinstance(plane, list | tuple):
        return ",".join(_plane_text(part) for part in plane)
    if isinstance(plane, slice) and plane.step in (None, 1):
        return ":".join("" if end is None else str(end) for end in (plane.start, plane.stop))
    return str(plane)
