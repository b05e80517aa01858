"""The colour bar of a global mapping, with ticks in the units of the data."""

import itertools
import math
import numbers
from dataclasses import dataclass
from typing import Self

import numpy as np

from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.pixels.encoding import srgb_encode
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.operators.calibration import Calibration
from napari_hdrtone.operators.frozen import recipe_in, thaw
from napari_hdrtone.operators.pipeline import process_plane
from napari_hdrtone.operators.registry import operators_for

_STEPS = 1024
_TICK_SPACING = 0.13  # the least distance between ticks, as a share of the bar's length
_SAME_LEVEL = 1e-4
_SMALLEST_RANGE = 1 / 255  # of display levels; a flatter curve gets only one tick


@dataclass(frozen=True, eq=False)
class ColourBar:
    """A curve that rises from the data's `values` to display `levels` in 0..1.

    To draw it, show a plain gradient from 0 to 1 and write `labels` at `tick_levels`; `ticks` are
    the round values that they name.
    """

    values: Array
    levels: Array
    ticks: Array
    tick_levels: Array

    @classmethod
    def of_curve(cls, values: Array, levels: Array, letter: float = 0.02) -> Self:
        """Return the bar of a rising curve. `letter` is a digit's width over the bar's length."""
        ticks = _round_ticks(values, levels, letter)
        return cls(values, levels, ticks, np.interp(ticks, values, levels))

    @property
    def labels(self) -> list[str]:
        """The text of each tick."""
        return [_label(tick) for tick in self.ticks]

    def levels_of(self, values: Array) -> Array:
        """Return the display level of each of the data's `values`."""
        return np.asarray(np.interp(values, self.values, self.levels))

    def is_same(self, other: "ColourBar") -> bool:
        """Tell whether both curves give every value the same level."""
        values = np.union1d(self.values, other.values)
        return bool(np.abs(self.levels_of(values) - other.levels_of(values)).max() < _SAME_LEVEL)


def make_colour_bar(result: object, channel: int) -> ColourBar:
    """Return one channel's colour bar, by mapping a ramp as the result was mapped.

    `api.colour_bar` explains the arguments.
    """
    recipe = recipe_in(result, "result")
    operator, fitted = thaw(recipe)
    if recipe["parameters"].get("even"):
        raise ArgumentError(
            "Evening shows one value at different levels in different places, so the result has "
            "no colour bar; leave even out."
        )
    if not operator.locality.is_pointwise:
        able = [
            name for name, other in operators_for("tonemap").items() if other.locality.is_pointwise
        ]
        raise ArgumentError(
            f"{operator.declaration.method} shows one value at different levels in different "
            f"places, so it has no colour bar; use {', '.join(able)}."
        )
    if not isinstance(channel, numbers.Integral) or not 0 <= channel < len(fitted):
        raise ArgumentError(f"channel must be from 0 to {len(fitted) - 1}, not {channel!r}.")
    known = fitted[channel]
    values = _ramp(known)
    statistics = known.statistics
    if statistics.transfer == "decode":
        values = srgb_encode(values[values <= 1])
    plain = Calibration(statistics, known.display, known.settings)
    levels = process_plane(operator, values[None], known.settings, None, plain).image[0]
    levels = np.maximum.accumulate(levels.astype(np.float64))
    first = max(int(np.searchsorted(levels, levels[0] + 1e-6)) - 1, 0)
    last = int(np.searchsorted(levels, levels[-1] - 1e-6))
    span = slice(min(first, last), last + 1)
    scale = known.full_scale if statistics.transfer == "decode" else 1
    return ColourBar.of_curve(scale * values[span], levels[span])


def _ramp(known: Calibration) -> Array:
    """Return linear values from black to beyond white, in both even and logarithmic steps."""
    statistics = known.statistics
    steps = (
        np.linspace(0, statistics.ceiling, _STEPS),
        np.geomspace(statistics.floor, statistics.peak, _STEPS),
    )
    return np.unique(statistics.black + statistics.unit * np.concatenate(steps))


def _label(tick: float) -> str:
    return f"{tick:.12g}" if 1 <= abs(tick) < 1e7 else f"{tick:g}"


def _round_ticks(values: Array, levels: Array, letter: float) -> Array:
    """Return the roundest values whose labels have room, if a letter takes this share of the bar.

    Multiples of a large step are placed first, and those of smaller steps fill the gaps.
    """
    if levels[-1] - levels[0] < _SMALLEST_RANGE:
        return values[:1]
    positions = (levels - levels[0]) / (levels[-1] - levels[0])
    everywhere = np.interp(np.linspace(0, 1, 64), positions, values)
    slack = 1e-5 * (values[-1] - values[0])  # an end may be just short of its round number
    largest = math.ceil(math.log10(np.abs(values).max()))
    taken: dict[float, tuple[float, float]] = {}  # each tick's position, and its room each side
    for power, digit in itertools.product(range(largest, largest - 15, -1), (5, 2, 1)):
        step = digit * 10.0**power
        multiples = np.unique(np.rint(everywhere / step))
        near = step * multiples
        below, own, above = np.interp([near - step, near, near + step], values, positions)
        # A step that is too fine for the bar's slope would only give long labels.
        is_round = np.maximum(above - own, own - below) >= _TICK_SPACING / 2
        is_wanted = is_round & (values[0] - slack <= near) & (near <= values[-1] + slack)
        for multiple, position in zip(multiples[is_wanted], own[is_wanted], strict=True):
            tick = float(f"{digit * int(multiple)}e{power}")
            room = max((len(_label(tick)) + 1.5) * letter, _TICK_SPACING) / 2
            if all(abs(position - at) >= room + other for at, other in taken.values()):
                taken[tick] = position, room
    return np.array(sorted(taken)) if taken else values[:1]
