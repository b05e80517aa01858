"""Turn an operator's compressed values into display values.

These steps only fit a result to the display. They keep it straight wherever they can, so that the
contrast in the picture is the method's own.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from napari_hdrtone.core.pixels.sampling import robust_range
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.tables import interpolate, look_up

MEAN_LEVEL = 0.44
"""The mean display value of a typical well-exposed picture."""

GLINTS = 1e-4
"""The brightest share of the pixels, which may clip. Fewer would let one hot pixel set white."""

# Brightening flattens the highlights, so it is limited much more than darkening.
_BRIGHTEST_POWER, _DARKEST_POWER = 0.6, 8.0
_MOST_OVERSHOOT = 15  # times the roll-off; without a limit, a sun would fill the shoulder
_HEADROOM_PER_STOP = 0.015  # of the display, for each stop that lights reach
_ROOM_KNEE = 0.8  # darker values are the same with and without `rolled_off`
_TOE_PIXELS = 3  # times `clip`; lost detail is missed less in deep shadow than in highlights
# Thin tails must not flatten the rest. These are the darkest and the brightest shares of the
# pixels, and the most range that each gets, as a multiple of the range of the other pixels.
_TAIL_PIXELS, _TAIL_RANGES = (0.04, 0.02), (0.3, 0.55)


@dataclass(frozen=True)
class Display:
    """A rising curve to display values (0 to 1), tabulated at equal steps from `low` to `high`."""

    low: float
    high: float
    table: Array

    @classmethod
    def tabulate(
        cls, curve: Callable[[Array], Array], low: float, high: float, steps: int = 4096
    ) -> Self:
        """Sample `curve` from `low` to `high`, and clip it to the display."""
        levels = curve(np.linspace(low, high, steps + 1))
        return cls(low, high, np.clip(levels, 0, 1).astype(np.float32))

    @classmethod
    def flat(cls, level: float) -> Self:
        """Return a curve with one level for all values, for a picture without contrast."""
        return cls(0.0, 1.0, np.full(2, level, np.float32))

    def __call__(self, values: Array) -> Array:
        levels: Array = np.interp(
            values, np.linspace(self.low, self.high, len(self.table)), self.table
        )
        return levels.astype(np.float32)

    def of_plane(self, values: Array) -> Array:
        """Apply the curve to a whole (H, W) plane, much faster than a call does."""
        return look_up(values, self.table, self.low, self.high)

    def of_strip(self, values: Array) -> Array:
        """Apply the curve to a few rows, on the caller's thread."""
        return interpolate(values, self.table, self.low, self.high)


@dataclass(frozen=True)
class ToneSample:
    """Sorted samples of compressed values: of all lit pixels, and of those above the background."""

    lit: Array
    signal: Array


@dataclass(frozen=True)
class Ramp:
    """A line from 0 at the value `low` to 1 at `high`, with a shoulder for the values above.

    The shoulder leaves the line at the share `knee`, and reaches 1 where the line reaches `top`.
    """

    low: float
    high: float
    knee: float
    top: float

    @classmethod
    def fit(
        cls, sample: ToneSample, clip: float, roll_off: float, exact: bool = False
    ) -> Self | None:
        """Fit the ramp to a picture's values, or return None if they are all alike.

        Parameters
        ----------
        sample
            The compressed values.
        clip
            The percentage of the pixels that lie above the line's upper end.
        roll_off
            The share of the display that bends to take in those pixels.
        exact
            Leave out just `clip` per cent at each end. Otherwise three times as many are left out
            at the dark end, and neither a few lamps nor a dark border can take most of the range.
        """
        dark_clip = clip if exact else _TOE_PIXELS * clip
        low = robust_range(sample.lit, dark_clip / 100, 0)[0]
        high = robust_range(sample.signal, 0, clip / 100)[1]
        dark = robust_range(sample.lit, _TAIL_PIXELS[0], 0)[0]
        bright = robust_range(sample.signal, 0, _TAIL_PIXELS[1])[1]
        if clip > 0 and not exact and _are_apart(dark, bright):
            low = max(low, dark - _TAIL_RANGES[0] * (bright - dark))
            high = min(high, bright + _TAIL_RANGES[1] * (bright - low))
        if not _are_apart(low, high):
            low, high = robust_range(sample.lit, 0, 0)
        if not _are_apart(low, high):
            return None
        lights = (robust_range(sample.signal, 0, GLINTS)[1] - low) / (high - low)
        top = min(max(lights, 1 + roll_off), 1 + _MOST_OVERSHOOT * roll_off)
        return cls(low, high, 1 - roll_off, top)

    def __call__(self, values: Array) -> Array:
        shares = (values.astype(np.float64) - self.low) / (self.high - self.low)
        return shoulder(shares, self.knee, self.top)

    def value_at(self, share: float) -> float:
        """Return the value at which the line reaches `share`."""
        return self.low + share * (self.high - self.low)


def stretch(
    sample: ToneSample, ramp: Ramp | None, brightness: float, span: tuple[float, float] = (0.0, 1.0)
) -> Display:
    """Return the curve that spreads a picture's values over the display.

    Parameters
    ----------
    sample
        The compressed values.
    ramp
        Their range, from `Ramp.fit`.
    brightness
        The mean display value (0 to 1), which a power curve reaches.
    span
        The display values for the ramp's two ends. Darker values fade from the first to black.
    """
    if ramp is None:
        return Display.flat(brightness)
    black, white = span
    toe = max(black / (white - black), 1e-6)  # the share of the ramp that is left under its start

    def finished(levels: Array, power: float) -> Array:
        lifted = black + (white - black) * _lift(np.maximum(levels, 0), power)
        return lifted * np.exp(np.minimum(levels, 0) / toe)

    levels = ramp(thin(sample.signal))
    power = 2 ** solve_falling(lambda x: float(finished(levels, 2**x).mean()), brightness, -4, 4)
    ends = ramp.value_at(-min(6 * toe, 2)), ramp.value_at(ramp.top)
    return Display.tabulate(lambda values: finished(ramp(values), power), *ends)


def reachable_brightness(sample: ToneSample, ramp: Ramp | None, aim: float | None) -> float:
    """Return the mean display value nearest to `aim` that `stretch` reaches with a mild power.

    Without an `aim`, return the mean of the straight ramp.
    """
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
    """Continue a tone curve over the small lights above its range.

    Parameters
    ----------
    curve
        From stops to display values.
    ceiling, brightest
        The stops at which the curve ends, and those of the brightest light.
    headroom
        The largest share of the display that the curve's upper end gives up to the lights.
    """
    headroom = min(headroom, _HEADROOM_PER_STOP * (brightest - ceiling))
    clips_on_purpose = curve(np.array([ceiling - 0.05]))[0] >= 1
    if headroom <= 0 or clips_on_purpose:
        return curve

    def continued(stops: Array) -> Array:
        levels = np.minimum(curve(np.minimum(stops, ceiling)), 1)
        above = np.clip((stops - ceiling) / (brightest - ceiling), 0, 1)
        return np.asarray(levels - headroom * levels**3 + headroom * above)

    return continued


def thin(ordered: Array, count: int = 2048) -> Array:
    """Return at most `count` evenly spaced quantiles of sorted values, enough for a mean."""
    if len(ordered) <= count:
        return ordered
    return ordered[(2 * np.arange(count) + 1) * len(ordered) // (2 * count)]


def solve_falling(
    function: Callable[[float], float], target: float, low: float, high: float, steps: int = 28
) -> float:
    """Find where a falling `function` meets `target` between `low` and `high`, by bisection.

    The nearer end is returned if they never meet.
    """
    for _ in range(steps):
        middle = (low + high) / 2
        if function(middle) > target:
            low = middle
        else:
            high = middle
    return (low + high) / 2


def shoulder(levels: Array, knee: float, top: float) -> Array:
    """Keep `levels` up to `knee`, and bend the rest so that `top` becomes 1.

    The bend is a logarithm, which still separates the very brightest values.
    """
    if knee >= 1 or top <= 1 + 1e-6:
        return np.minimum(levels, 1)
    reach = top - knee
    bend = 2 ** solve_falling(lambda x: math.log1p(2**x * reach) / 2**x, 1 - knee, -16, 24)
    bent = knee + np.log1p(bend * np.maximum(levels - knee, 0)) / bend
    return np.minimum(np.where(levels > knee, bent, levels), 1)


def rolled_off(levels: Array, top: float) -> Array:
    """Bend values that run on past 1, up to `top`, so that they end at 1.

    This makes room for values above white, which planes that were never sampled may have.
    """
    return shoulder(levels, _ROOM_KNEE, top)


def _lift(levels: Array, power: float) -> Array:
    """Apply a power curve whose slope at black stays finite, so that it does not amplify noise."""
    toe = 0.02
    lifted: Array = ((levels + toe) ** power - toe**power) / ((1 + toe) ** power - toe**power)
    return lifted


def _are_apart(low: float, high: float) -> bool:
    return high - low > 1e-5 * max(abs(low), abs(high), 1.0)
