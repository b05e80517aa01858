"""The scale of a global mapping, in the units of the data."""

import math
import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.pixels.encoding import srgb_encode
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.operators.calibration import Calibration
from napari_hdrtone.operators.frozen import recipe_in, thaw
from napari_hdrtone.operators.pipeline import process_plane
from napari_hdrtone.operators.registry import operators_for

_STEPS = 1024
_TICKS = 6
_END = 0.5 / 255  # levels nearer than this to black or white cannot be told from them


@dataclass(frozen=True, eq=False)
class ColourBar:
    """A rising curve from the data's `values` to display `levels` in 0..1.

    To draw it, show a plain gradient from 0 to 1 and write `labels` at `tick_levels`; `ticks` are
    the round values that they name.
    """

    values: Array
    levels: Array
    ticks: Array
    tick_levels: Array

    @property
    def labels(self) -> list[str]:
        return [f"{tick:.12g}" if 1 <= abs(tick) < 1e7 else f"{tick:g}" for tick in self.ticks]


def make_colour_bar(result: Any, channel: int) -> ColourBar:
    """Map a ramp as the result was mapped; see `api.colour_bar`."""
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
    values, statistics = _ramp(known), known.statistics
    if statistics.transfer == "decode":
        values = srgb_encode(values[values <= 1])
    plain = Calibration(statistics, known.display, known.settings)
    levels = process_plane(operator, values[None], known.settings, None, plain).image[0]
    levels = np.maximum.accumulate(levels.astype(np.float64))
    first = max(int(np.searchsorted(levels, levels[0] + 1e-6)) - 1, 0)
    last = int(np.searchsorted(levels, levels[-1] - 1e-6))
    span = slice(min(first, last), last + 1)
    scale = known.full_scale if statistics.transfer == "decode" else 1
    values, levels = scale * values[span], levels[span]
    ticks = _round_ticks(values, levels)
    return ColourBar(values, levels, ticks, np.interp(ticks, values, levels))


def _ramp(known: Calibration) -> Array:
    """Linear values from black to beyond white, finely enough for a line and for a logarithm."""
    statistics = known.statistics
    steps = (
        np.linspace(0, statistics.ceiling, _STEPS),
        np.geomspace(statistics.floor, statistics.peak, _STEPS),
    )
    return np.unique(statistics.black + statistics.unit * np.concatenate(steps))


def _round_ticks(values: Array, levels: Array) -> Array:
    """The roundest value near each of some evenly spaced levels."""
    ends = levels[0] + _END, levels[-1] - _END
    if ends[0] >= ends[1]:
        return values[:1]
    aims, slack = np.linspace(*ends, _TICKS), (ends[1] - ends[0]) / (3.5 * _TICKS)
    lows, highs = (np.interp(aims + side * slack, levels, values) for side in (-1, 1))
    wanted = np.interp(aims, levels, values)
    return np.unique([_roundest(*each) for each in zip(lows, wanted, highs, strict=True)])


def _roundest(low: float, wanted: float, high: float) -> float:
    if low <= 0 <= high:
        return 0.0
    largest = math.floor(math.log10(max(abs(low), abs(high))))
    for power in range(largest, largest - 15, -1):
        for digit in (5, 1):
            step = digit * 10.0**power
            first, last = math.ceil(low / step), math.floor(high / step)
            if first <= last:
                return float(f"{digit * min(max(round(wanted / step), first), last)}e{power}")
    return wanted
