"""How much a photo's shadows are lifted: one curve over its levels, which run from 0 to 1.

The curve decides only the broad tones. Applied to each pixel it would flatten the texture that it
lifts, so each method spreads it over the photo in its own way.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from napari_hdrtone.core.measuring.statistics import Statistics
from napari_hdrtone.core.rendering.display import solve_falling, thin
from napari_hdrtone.numerics.arrays import Array

MAX_GAIN = 10.0
BLACK = 1.5 / 255
"""True black, and the rounding error around it, is hardly lifted."""

_SHADE = 0.3  # the darkest share of a photo, which back light leaves dark
_SHADE_AIM = 0.29  # the mean level that the shade is lifted to
_OPEN = 0.48  # the level that lifted shadows approach
_LIT = (0.35, 0.7)  # between these levels, the lift fades out
_MORE_LIFT = 1.8  # stops; whoever asks for open shadows accepts more grain than a default may show
_MOST_STOPS = 5


@dataclass(frozen=True)
class Lift:
    """A rising curve that never darkens.

    Attributes
    ----------
    stops
        How much brighter the darkest levels become. Lit levels stay as they are.
    power
        An exponent on all levels, under 1 only for a brightness that the shadows cannot give.
    shade
        The typical level of the photo's darkest part.
    """

    stops: float
    power: float
    shade: float

    @classmethod
    def to(cls, brightness: float, statistics: Statistics) -> Self:
        """Find the lift that gives a photo the mean level `brightness`."""
        levels = _levels(statistics)
        stops = solve_falling(
            lambda x: -float(_opened(levels, x).mean()), -brightness, 0, _MOST_STOPS, steps=16
        )
        opened = _opened(levels, stops)
        power = solve_falling(lambda x: float((opened**x).mean()), brightness, 0.05, 1, steps=16)
        return cls(stops, round(power, 3), float(_shade(levels).mean()))

    def __call__(self, levels: Array) -> Array:
        return np.asarray(_opened(levels, self.stops) ** self.power)

    def gain(self, levels: Array) -> Array:
        """Return the factor by which the curve multiplies positive `levels`."""
        return np.asarray(self(levels) / levels)


def shadiness(levels: Array) -> Array:
    """Return 1 for shadows and middle tones, falling smoothly to 0 for lit parts."""
    share = np.clip((_LIT[1] - levels) / (_LIT[1] - _LIT[0]), 0, 1)
    return np.asarray(share * share * (3 - 2 * share))


def opened_brightness(statistics: Statistics) -> float:
    """Return a photo's mean level once its shade is open, as far as its noise allows."""
    levels = _levels(statistics)
    shade = _shade(levels)
    most = min(max(statistics.lift + _MORE_LIFT, 0), math.log2(MAX_GAIN))
    stops = solve_falling(lambda x: -float(_opened(shade, x).mean()), -_SHADE_AIM, 0, most)
    return round(float(np.clip(_opened(levels, stops).mean(), 0.02, 0.98)), 4)


def _levels(statistics: Statistics) -> Array:
    return thin(statistics.luminance, 64).astype(np.float64)


def _shade(ordered: Array) -> Array:
    return ordered[: int(_SHADE * len(ordered)) + 1]


def _opened(levels: Array, stops: float) -> Array:
    """Make the darkest `levels` so many `stops` brighter, and leave the lit ones as they are."""
    above_black = levels * levels / (levels + BLACK)
    lifted, plain = (_OPEN * x / (_OPEN + x) for x in (above_black * 2**stops, above_black))
    opened = (levels**4 + lifted**4 - plain**4) ** 0.25
    return np.asarray(levels + shadiness(levels) * (opened - levels))
