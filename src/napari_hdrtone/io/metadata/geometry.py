"""The axes, calibration and channels of a scientific image."""

import json
import math
import re
from bisect import bisect
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.numerics.arrays import Array, ChunkedArray

UNKNOWN_AXIS = "Q"
WAVELENGTHS_KEY = "hdrtone_wavelengths"

# The wavelengths in nanometres that separate blue, cyan, green, yellow, red and far red. Far red is
# shown as magenta.
_EMISSION_EDGES = (470, 500, 550, 585, 650)
_EMISSION_COLOURS = ("#0000ff", "#00ffff", "#00ff00", "#ffff00", "#ff0000", "#ff00ff")

_PREFIXES = {
    "": "",
    "k": "kilo",
    "c": "centi",
    "m": "milli",
    "µ": "micro",
    "n": "nano",
    "p": "pico",
}
UNIT_SYMBOLS = {
    **{f"{name}meter": f"{symbol}m" for symbol, name in _PREFIXES.items()},
    **{f"{name}second": f"{symbol}s" for symbol, name in _PREFIXES.items()},
    "angstrom": "Å",
    "inch": "in",
    "minute": "min",
    "hour": "h",
}
"""Units by the names that OME-Zarr and napari use, with the symbols of OME-XML."""

_SPELLINGS = {symbol: name for name, symbol in UNIT_SYMBOLS.items()} | {
    **dict.fromkeys(("um", "μm", "micron", "microns"), "micrometer"),
    **dict.fromkeys(("us", "μs", "usec"), "microsecond"),
    "sec": "second",
    "msec": "millisecond",
    "hr": "hour",
    "inches": "inch",
    **dict.fromkeys(("pixel", "pixels", "px"), ""),
}


def unit_name(spelling: str) -> str:
    """Return a unit's full name, such as "micrometer" for "um", or "" for pixels."""
    spelling = spelling.strip()
    name = spelling.lower().replace("metre", "meter").removesuffix("s")
    return _SPELLINGS.get(spelling, name if name in UNIT_SYMBOLS else spelling)


@dataclass(frozen=True)
class Channel:
    """One channel's name, its colour as "#rrggbb", and its wavelengths in nanometres.

    What the file does not give is "" or None.
    """

    name: str = ""
    colour: str = ""
    emission: float | None = None
    excitation: float | None = None

    def __post_init__(self) -> None:
        if not re.fullmatch("(#[0-9a-f]{6})?", self.colour):
            raise ArgumentError(f'A colour must be written like "#00ff00", not {self.colour!r}.')
        for name in ("emission", "excitation"):  # instruments write 0 for transmitted light
            value = float(getattr(self, name) or 0)
            object.__setattr__(self, name, value if 0 < value < math.inf else None)


def with_emission_colours(channels: Iterable[Channel]) -> tuple[Channel, ...]:
    """Give channels without a colour that of their emission, unless two would look the same."""
    own = tuple(channels)
    colours = [
        _EMISSION_COLOURS[bisect(_EMISSION_EDGES, each.emission)]
        if each.emission and not each.colour
        else each.colour
        for each in own
    ]
    if len(set(colours)) < len(own):
        return own
    return tuple(replace(each, colour=colour) for each, colour in zip(own, colours, strict=True))


def wavelengths_of(channels: Sequence[Channel]) -> str:
    """Return the text for `WAVELENGTHS_KEY`, for formats without such a field; "" if none."""
    pairs = [(each.emission, each.excitation) for each in channels]
    return json.dumps(pairs) if any(map(any, pairs)) else ""


def with_wavelengths(channels: tuple[Channel, ...], text: str | None) -> tuple[Channel, ...]:
    """Restore wavelengths from that text, unless another program has removed channels since."""
    pairs = json.loads(text or "[]")
    if len(pairs) != len(channels):
        return channels
    return tuple(Channel(c.name, c.colour, *pair) for c, pair in zip(channels, pairs, strict=True))


@dataclass(frozen=True)
class Geometry:
    """Calibration, with one entry for each axis of the pixels but that of RGB colour.

    Attributes
    ----------
    axes
        One capital letter per axis, ending in "YX": T is time, Z depth, C channel and Q unknown.
    scale, translation, units
        Index i lies at translation + i * scale. By default they are 1, 0 and "" (pixels).
    channels
        One for each index of the C axis, or a single one if there is no such axis. It may be empty.
    nodata
        The value that marks pixels without data.
    wcs
        The FITS cards that place the pixels on the sky, with the top row as FITS row 1.
    levels
        The smaller copies of a pyramid, largest first, as arrays that stay on disk.
    recorded_axes
        What the instrument calls the axes that are Z, Y and X here. Rows are always Y in `axes`,
        so a vertical section, whose rows run in depth, has "YZX".
    """

    axes: str
    scale: tuple[float, ...] = ()
    translation: tuple[float, ...] = ()
    units: tuple[str, ...] = ()
    channels: tuple[Channel, ...] = ()
    nodata: float | None = None
    wcs: Mapping[str, Any] | None = None
    levels: tuple[Array | ChunkedArray, ...] = field(default=(), compare=False, repr=False)
    recorded_axes: str = "ZYX"

    def __post_init__(self) -> None:
        if not re.fullmatch("[A-Z]*YX", self.axes):
            raise ArgumentError(f'Axes must be capital letters ending in "YX", not {self.axes!r}.')
        defaults: list[tuple[str, object, Callable[..., object]]] = [
            ("scale", 1, float),
            ("translation", 0, float),
            ("units", "", unit_name),
        ]
        for name, default, convert in defaults:
            given = tuple(getattr(self, name)) or (default,) * len(self.axes)
            values = tuple(map(convert, given))
            if len(values) != len(self.axes):
                raise ArgumentError(f"{name} needs one entry for each of the axes {self.axes}.")
            object.__setattr__(self, name, values)
        if not all(self.scale) or not all(map(math.isfinite, self.scale + self.translation)):
            raise ArgumentError("scale and translation must be finite, and no scale may be zero.")
        object.__setattr__(self, "channels", tuple(self.channels))

    @property
    def channel_axis(self) -> int | None:
        """The number of the C axis, as the keyword `channel_axis` takes it."""
        return self.axes.index("C") if "C" in self.axes else None

    @property
    def axis_labels(self) -> str:
        """The letters of `axes` as the instrument has them, for showing to the user."""
        return self.axes.translate(str.maketrans("ZYX", self.recorded_axes))

    @property
    def is_calibrated(self) -> bool:
        """Whether any axis has a step, a position or a unit."""
        return any(self.units) or any(self.translation) or set(self.scale) != {1}

    def select(self, axes: Sequence[int]) -> "Geometry":
        """Return the geometry of only the axes with these numbers, in this order."""
        return replace(
            self,
            axes="".join(self.axes[axis] for axis in axes),
            scale=tuple(self.scale[axis] for axis in axes),
            translation=tuple(self.translation[axis] for axis in axes),
            units=tuple(self.units[axis] for axis in axes),
            levels=(),
        )

    def of_channel(self, index: int) -> "Geometry":
        """Return the geometry of one channel taken out of the C axis."""
        kept = [axis for axis in range(len(self.axes)) if axis != self.channel_axis]
        return replace(self.select(kept), channels=self.channels[index : index + 1])

    def with_axis(self, letter: str, position: int = 0) -> "Geometry":
        """Return the geometry of such images stacked along a new axis."""
        return replace(
            self,
            axes=self.axes[:position] + letter + self.axes[position:],
            scale=(*self.scale[:position], 1, *self.scale[position:]),
            translation=(*self.translation[:position], 0, *self.translation[position:]),
            units=(*self.units[:position], "", *self.units[position:]),
            levels=(),
        )

    def transposed(self) -> "Geometry":
        """Return the geometry after rows and columns have been swapped."""
        order = [*range(len(self.axes) - 2), -1, -2]
        return replace(
            self,
            scale=tuple(self.scale[axis] for axis in order),
            translation=tuple(self.translation[axis] for axis in order),
            units=tuple(self.units[axis] for axis in order),
        )

    def describe(self) -> str:
        """List the step along each calibrated axis, as in "Z 2 µm, Y 0.5 µm, X 0.5 µm"."""
        return ", ".join(
            f"{axis} {step:.6g} {UNIT_SYMBOLS.get(unit, unit)}".strip()
            for axis, step, unit in zip(self.axis_labels, self.scale, self.units, strict=True)
            if unit or step != 1
        )
