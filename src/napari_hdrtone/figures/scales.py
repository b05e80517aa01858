"""Pixel sizes and time steps, and the scale bars and time labels that follow from them."""

import math
import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from napari_hdrtone.core.errors import ArgumentError, warn
from napari_hdrtone.core.messages import Message, OptionName
from napari_hdrtone.io.metadata.geometry import UNIT_SYMBOLS, UNKNOWN_AXIS, Geometry, unit_name

# Each table gives the size of the units that labels may use, from the smallest up.
_LENGTHS = {"pm": 1e-12, "nm": 1e-9, "µm": 1e-6, "mm": 1e-3, "m": 1.0, "km": 1e3}
_ANGLES = {"mas": 1e-3, "arcsec": 1.0, "arcmin": 60.0, "deg": 3600.0}
_TIMES = {"ps": 1e-12, "ns": 1e-9, "µs": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}
_OTHER_LENGTHS = {"cm": (10.0, "mm"), "in": (25.4, "mm"), "Å": (0.1, "nm")}
_LONGEST_BAR = 0.28  # as a share of the picture's width
_ROUNDING = 1 + 1e-9


@dataclass(frozen=True)
class Quantity:
    """A positive number and the symbol of its unit."""

    value: float
    unit: str

    def __str__(self) -> str:
        return f"{self.value:.4g} {self.unit}"


@dataclass(frozen=True)
class ScaleBar:
    """A bar that is `pixels` long, which need not be a whole number, and its label."""

    pixels: float
    label: str


def _parse_quantity(given: float | str, name: str, default_unit: str) -> Quantity:
    """Read a number, which is in `default_unit`, or a text such as "5 nm". `name` is for errors."""
    match = re.fullmatch(r"\s*(\d*\.?\d+(?:[eE][-+]?\d+)?)\s*([^\s\d.,]\S*)?\s*", str(given))
    if match is None or not 0 < float(match[1]) < math.inf:
        raise ArgumentError(
            f"The {name} must be a positive number with or without a unit, such as "
            f'"0.5 {default_unit}", not {given!r}.'
        )
    unit = _symbol(match[2] or default_unit)
    if not unit or (unit in _TIMES) != (default_unit in _TIMES):
        raise ArgumentError(f"{match[2]!r} is not a unit for the {name}; use {default_unit}.")
    return Quantity(float(match[1]), unit)


def step_along(geometry: Geometry | None, axis: int) -> Quantity | None:
    """Return the step along one of the geometry's axes, or None if that axis has no unit."""
    if geometry is None or not geometry.units[axis]:
        return None
    return Quantity(abs(geometry.scale[axis]), _symbol(geometry.units[axis]))


def pixel_width(geometry: Geometry | None, given: float | str | None = None) -> Quantity | None:
    """Return a pixel's width: the `given` one, else the file's, or None without a calibration.

    A sky image's is an angle, from its world coordinates.
    """
    if given is not None:
        return _parse_quantity(given, "pixel size", "µm")
    if geometry is not None and geometry.wcs and not geometry.units[-1]:
        return _angle_on_sky(geometry.wcs)
    return step_along(geometry, -1)


def frame_interval(geometry: Geometry | None, given: float | str | None = None) -> Quantity | None:
    """Return the time between frames: the `given` one, else the file's, or None."""
    if given is not None:
        return _parse_quantity(given, "time step", "s")
    if geometry is None or "T" not in geometry.axes:
        return None
    return step_along(geometry, geometry.axes.index("T"))


def find_time_axis(letters: str, axes: Sequence[int], is_assumed: bool) -> int | None:
    """Return the one of `axes` whose letter is T, or with `is_assumed` the first unnamed one."""
    wanted = ("T", UNKNOWN_AXIS) if is_assumed else ("T",)
    return next((axis for letter in wanted for axis in axes if letters[axis] == letter), None)


def warn_of_no_scale_bar(subject: str) -> None:
    """Tell the user how to give the missing calibration. `subject` begins the sentence."""
    warn(
        Message(
            f"{subject} has no scale bar, because no source gives the pixel size; give it in "
            "micrometres with ",
            OptionName("pixel_size"),
            ".",
        )
    )


def pixel_shape(geometry: Geometry | None) -> float:
    """Return a pixel's height divided by its width, or 1 if the two cannot be compared."""
    height, width = step_along(geometry, -2), step_along(geometry, -1)
    if height is None or width is None:
        return 1.0
    height, width = _in_label_unit(height), _in_label_unit(width)
    if height.unit in _LENGTHS and width.unit in _LENGTHS:
        return height.value * _LENGTHS[height.unit] / (width.value * _LENGTHS[width.unit])
    return height.value / width.value if height.unit == width.unit else 1.0


def scale_bar(pixel: Quantity, width: float) -> ScaleBar:
    """Return the longest bar of 1, 2 or 5 times a power of ten that suits `width` pixels."""
    pixel = _in_label_unit(pixel)
    units = next((each for each in (_LENGTHS, _ANGLES) if pixel.unit in each), {pixel.unit: 1.0})
    step = pixel.value * units[pixel.unit]
    longest = _LONGEST_BAR * width * step
    unit = _largest_unit(units, longest)
    room = _ROUNDING * longest / units[unit]
    power = 10.0 ** math.floor(math.log10(room))
    length = max(digit * power for digit in (1, 2, 5) if digit == 1 or digit * power <= room)
    return ScaleBar(length * units[unit] / step, f"{length:g} {unit}")


def time_labels(frames: Sequence[int], step: Quantity | None) -> list[str]:
    """Return the time since the first frame for each of `frames`, which are counted from 0.

    All labels have one unit and one number of decimals. Without a `step` they number the frames
    from 1.
    """
    if step is None:
        return [f"frame {frame + 1}" for frame in frames]
    units = _TIMES if step.unit in _TIMES else {step.unit: 1.0}
    seconds = step.value * units[step.unit]
    # A unit serves once the last frame reaches several of it, so 90 s does not become 1.5 min.
    unit = _largest_unit(units, max(seconds, seconds * max(frames) / 3))
    size = seconds / units[unit]
    most = max(0, 1 - math.floor(math.log10(size)))  # enough for two digits of the step
    times = [frame * size for frame in frames]
    exact = (n for n in range(most) if all(abs(t - round(t, n)) < size / 100 for t in times))
    decimals = next(exact, most)
    return [f"{time:.{decimals}f} {unit}" for time in times]


def _symbol(unit: str) -> str:
    name = unit_name(unit)
    return UNIT_SYMBOLS.get(name, name)


def _in_label_unit(length: Quantity) -> Quantity:
    factor, unit = _OTHER_LENGTHS.get(length.unit, (1.0, length.unit))
    return Quantity(factor * length.value, unit)


def _largest_unit(units: Mapping[str, float], amount: float) -> str:
    """Return the largest unit of which `amount` is at least one, or else the smallest unit."""
    fitting = [unit for unit, size in units.items() if size <= _ROUNDING * amount]
    return fitting[-1] if fitting else next(iter(units))


def _angle_on_sky(cards: Mapping[str, object]) -> Quantity | None:
    """Return a pixel's width at the reference point, if the image's own axes are celestial."""
    from astropy.wcs import WCS
    from astropy.wcs.utils import proj_plane_pixel_scales

    has_scale = any(re.fullmatch(r"CDELT1|CD\d_1|PC\d_1|XPIXELSZ", key) for key in cards)
    try:
        with warnings.catch_warnings(action="ignore"):  # Astropy reports each card that it mends
            system = WCS(dict(cards))
            if not has_scale or {system.wcs.lng, system.wcs.lat} != {0, 1}:
                return None
            degrees = float(proj_plane_pixel_scales(system.celestial)[0])
    except (ValueError, KeyError, MemoryError):  # these are how wcslib refuses a header
        return None
    return Quantity(3600 * degrees, "arcsec") if degrees > 0 else None
