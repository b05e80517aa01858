"""From an operator's compressed values to display levels."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from napari_hdrtone.core.pixels.sampling import robust_range
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.tables import interpolate, look_up

MEAN_LEVEL = 0.44
"""The mean brightness of a typical well-exposed picture."""

_BRIGHTEST_POWER, _DARKEST_POWER = 0.6, 2.0
_MOST_OVERSHOOT = 15  # times the roll-off; a sun would leave the shoulder to nothing else
_HEADROOM_PER_STOP = 0.015  # of the display, for each stop that lights reach
_DARK_TAIL = 0.2  # of the range, at most, goes to the darkest 4 % of the pixels


@dataclass(frozen=True)
class Display:
    """A rising curve, tabulated at equal steps from `low` to `high`, with levels in 0..1."""

    low: float
    high: float
    table: Array

    @classmethod
    def tabulate(
        cls, curve: Callable[[Array], Array], low: float, high: float, steps: int = 4096
    ) -> Self:
        levels = curve(np.linspace(low, high, steps + 1))
        return cls(low, high, np.clip(levels, 0, 1).astype(np.float32))

    @classmethod
    def flat(cls, level: float) -> Self:
        """One level for all values, as a picture without contrast needs."""
        return cls(0.0, 1.0, np.full(2, level, np.float32))

    def __call__(self, values: Array) -> Array:
        levels: Array = np.interp(
            values, np.linspace(self.low, self.high, len(self.table)), self.table
        )
        return levels.astype(np.float32)

    def of_plane(self, values: Array) -> Array:
        """The same for a whole (H, W) plane, and much faster."""
        return look_up(values, self.table, self.low, self.high)

    def of_strip(self, values: Array) -> Array:
        """The same for a few rows, on the caller's thread."""
        return interpolate(values, self.table, self.low, self.high)


@dataclass(frozen=True)
class ToneSample:
    """Sorted samples of compressed values: of all lit pixels, and of those above the background."""

    lit: Array
    signal: Array


@dataclass(frozen=True)
class Ramp:
    """0 at `low` and straight towards 1 at `high`, but bent from `knee` to reach 1 at `top`."""

    low: float
    high: float
    knee: float
    top: float

    @classmethod
    def fit(
        cls, sample: ToneSample, clip: float, roll_off: float, exact: bool = False
    ) -> Self | None:
        """None if the values are all alike.

        `clip` per cent of the pixels at each end lie outside the straight part; unless the ends
        are to be `exact`, so does a long dark tail. `roll_off` is the share of the
        display that bends to take in the brightest pixels.
        """
        low = robust_range(sample.lit, clip / 100, 0)[0]
        high = robust_range(sample.signal, 0, clip / 100)[1]
        if clip > 0 and not exact:  # a thin tail would leave the picture without black
            dark = robust_range(sample.lit, 0.04, 0)[0]
            low = max(low, dark - _DARK_TAIL * (high - dark)) if high > dark else low
        if high - low <= 1e-5 * max(abs(low), abs(high), 1.0):
            low, high = robust_range(sample.lit, 0, 0)
        if high - low <= 1e-5 * max(abs(low), abs(high), 1.0):
            return None
        lights = (robust_range(sample.signal, 0, 0)[1] - low) / (high - low)
        top = min(max(lights, 1 + roll_off), 1 + _MOST_OVERSHOOT * roll_off)
        return cls(low, high, 1 - roll_off, top)

    def __call__(self, values: Array) -> Array:
        shares = (values.astype(np.float64) - self.low) / (self.high - self.low)
        return shoulder(shares, self.knee, self.top)

    def value_at(self, share: float) -> float:
        return self.low + share * (self.high - self.low)


def stretch(
    sample: ToneSample, ramp: Ramp | None, brightness: float, span: tuple[float, float] = (0.0, 1.0)
) -> Display:
    """Lay `ramp` over the levels in `span`, and move the mean level to `brightness` by a power."""
    if ramp is None:
        return Display.flat(brightness)
    black, white = span

    def finished(levels: Array, power: float) -> Array:
        # Under the straight part, a scene that does not start at black runs on down to it.
        lifted = np.where(levels > 0, _lift(np.maximum(levels, 0), power), levels)
        return np.maximum(black + (white - black) * lifted, 0)

    levels = ramp(thin(sample.signal))
    power = 2 ** solve_falling(lambda x: float(finished(levels, 2**x).mean()), brightness, -4, 4)
    ends = ramp.value_at(-min(black / (white - black), 1)), ramp.value_at(ramp.top)
    return Display.tabulate(lambda values: finished(ramp(values), power), *ends)


def reachable_brightness(sample: ToneSample, ramp: Ramp | None, aim: float | None) -> float:
    """The mean level nearest to `aim` that `stretch` reaches with a mild power, or with none."""
    if ramp is None:
        return MEAN_LEVEL
    levels = np.maximum(ramp(thin(sample.signal)), 0)
    powers = _DARKEST_POWER, _BRIGHTEST_POWER
    darkest, brightest = (_lift(levels, power).mean() for power in powers)
    level = levels.mean() if aim is None else np.clip(aim, darkest, brightest)
    return round(float(np.clip(level, 0.02, 0.98)), 4)


def with_lights(
    curve: Callable[[Array], Array], ceiling: float, brightest: float, headroom: float
) -> Callable[[Array], Array]:
    """A `curve` over stops that ends at `ceiling`, continued over the small lights above that.

    They get up to the share `headroom` of the display, which the curve's upper end gives up.
    """
    headroom = min(headroom, _HEADROOM_PER_STOP * (brightest - ceiling))
    is_burnt_on_purpose = curve(np.array([ceiling - 0.05]))[0] >= 1
    if headroom <= 0 or is_burnt_on_purpose:
        return curve

    def continued(stops: Array) -> Array:
        levels = np.minimum(curve(np.minimum(stops, ceiling)), 1)
        above = np.clip((stops - ceiling) / (brightest - ceiling), 0, 1)
        return np.asarray(levels - headroom * levels**3 + headroom * above)

    return continued


def thin(ordered: Array, count: int = 2048) -> Array:
    """At most `count` evenly spaced quantiles of sorted values: enough for a mean."""
    if len(ordered) <= count:
        return ordered
    return ordered[(2 * np.arange(count) + 1) * len(ordered) // (2 * count)]


def solve_falling(
    function: Callable[[float], float], target: float, low: float, high: float, steps: int = 28
) -> float:
    """Where a falling `function` meets `target`, by bisection; the nearer end if it never does."""
    for _ in range(steps):
        middle = (low + high) / 2
        low, high = (middle, high) if function(middle) > target else (low, middle)
    return (low + high) / 2


def shoulder(levels: Array, knee: float, top: float) -> Array:
    """Straight up to `knee`, then a logarithm that leaves it smoothly and reaches 1 at `top`.

    Unlike a curve that levels off, it still parts the very brightest values.
    """
    if knee >= 1 or top <= 1 + 1e-6:
        return np.minimum(levels, 1)
    reach = top - knee
    bend = 2 ** solve_falling(lambda x: math.log1p(2**x * reach) / 2**x, 1 - knee, -16, 24)
    bent = knee + np.log1p(bend * np.maximum(levels - knee, 0)) / bend
    return np.minimum(np.where(levels > knee, bent, levels), 1)


def _lift(levels: Array, power: float) -> Array:
    """A power curve whose slope at black stays finite, so the darkest noise is not torn apart."""
    toe = 0.02
    lifted: Array = ((levels + toe) ** power - toe**power) / ((1 + toe) ** power - toe**power)
    return lifted
