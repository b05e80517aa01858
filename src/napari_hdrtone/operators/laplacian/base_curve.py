"""The curve for the broad tones: as straight as the display allows, and never steeper."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from napari_hdrtone.core.measuring.statistics import Statistics
from napari_hdrtone.core.pixels.encoding import srgb_encode
from napari_hdrtone.core.pixels.sampling import quantile
from napari_hdrtone.core.rendering.display import solve_falling
from napari_hdrtone.numerics.arrays import Array

_KNOTS = 257
_ENDS = (0.01, 1.0)  # of the quantiles, which stop short of the extremes: what must fit
_SHADOW_STOPS = 3.4  # how far under the median the dark end may lie
# Stops under white for the bright end, from little compression to much: the detail needs room.
_BRIGHT_END = (0.45, 1.4)
_EXCESS = (0.35, 1.35)  # stops over white, from a scene that needs no help to one that needs all
_LIGHTS = 0.4  # how much small lights count towards that
_SMOOTHING = 0.8  # stops; a sharper histogram would put kinks into the curve
_CROWDING = 0.3  # the power of the histogram that the slope follows
_LEAST_SHARE = 0.01  # of the histogram's peak; it keeps some slope in empty ranges
_SLIDER_STOPS = 1.0  # at its end, a slider halves or doubles the slope


@dataclass(frozen=True)
class BaseCurve:
    """Stops under white, and their slope, at equal steps of the scene's `stops`.

    `compression` runs from 0, for a scene that fits the display as it is, to 1.
    """

    stops: Array
    tones: Array
    slopes: Array
    compression: float

    @classmethod
    def fit(
        cls, statistics: Statistics, brightness: float, highlights: float, shadows: float
    ) -> "BaseCurve":
        """The curve that gives the mean level `brightness`, before the sliders move its ends."""
        ends = statistics.floor, statistics.brightest, statistics.peak
        return cls._fit(statistics.quantiles, ends, brightness, highlights, shadows)

    @classmethod
    @lru_cache(8)  # each of an operator's steps asks for it
    def _fit(
        cls,
        quantiles: tuple[float, ...],
        light: tuple[float, float, float],
        brightness: float,
        highlights: float,
        shadows: float,
    ) -> "BaseCurve":
        pixels, (floor, brightest, peak) = np.array(quantiles), np.log2(light)
        stops = np.linspace(floor, peak, _KNOTS)
        dark, median, bright = (quantile(pixels, share) for share in (_ENDS[0], 0.5, _ENDS[1]))
        reach = bright - median + _LIGHTS * max(brightest - bright - 1, 0)
        crowding = _crowding(pixels, stops)
        upper = 1 / (1 + np.exp(np.clip((median - stops) / (_SMOOTHING / 2), -50, 50)))
        above, below = (
            _Side(stops, crowding, *ends) for ends in ((median, bright), (dark, median))
        )
        shadow_slopes = below.slopes(_SHADOW_STOPS)

        def through(middle: float, bright_gain: float = 1.0, dark_gain: float = 1.0) -> "BaseCurve":
            """The curve that puts the median `middle` stops under white."""
            compression = float(np.interp(reach - middle, _EXCESS, (0, 1)))
            lost = max(1 - middle / max(bright - median, 1e-6), 0)
            span = max(middle - compression * np.interp(lost, (0, 1), _BRIGHT_END), 0.25 * middle)
            slopes = upper * above.slopes(span) * bright_gain
            slopes += (1 - upper) * (1 + compression**0.5 * (shadow_slopes - 1)) * dark_gain
            tones = np.concatenate([[0], np.cumsum(slopes[1:] + slopes[:-1])])
            tones *= (stops[1] - stops[0]) / 2
            return cls(stops, tones - np.interp(median, stops, tones) - middle, slopes, compression)

        middle = solve_falling(lambda x: mean_level(through(x)(pixels)), brightness, 0, 12, 14)
        return through(middle, 2 ** (_SLIDER_STOPS * highlights), 2 ** (-_SLIDER_STOPS * shadows))

    def __call__(self, stops: Array) -> Array:
        return np.asarray(np.interp(stops, self.stops, self.tones))


def mean_level(tones: Array) -> float:
    """The mean display level of `tones`, in stops under white."""
    return float(srgb_encode(np.exp2(np.minimum(tones, 0))).mean())


class _Side:
    """Shares a number of display stops among the scene's stops from `low` to `high`."""

    def __init__(self, stops: Array, crowding: Array, low: float, high: float) -> None:
        inside = np.interp(np.linspace(low, high, 64), stops, crowding)
        self._crowding = crowding
        self._gains = np.geomspace(1e-3, 1 / crowding.min(), 128)
        self._spans = (high - low) * np.minimum(np.outer(self._gains, inside), 1).mean(axis=1)
        self._spans += 1e-9 * np.arange(len(self._gains))  # strictly rising, for the inverse

    def slopes(self, span: float) -> Array:
        """Crowded tones get the most; none gets more than it has in the scene."""
        return np.asarray(np.minimum(np.interp(span, self._spans, self._gains) * self._crowding, 1))


def _crowding(pixels: Array, stops: Array) -> Array:
    """A power of the smoothed histogram, with its peak near 1."""
    density = np.exp(-0.5 * ((stops[:, None] - pixels) / _SMOOTHING) ** 2).sum(axis=1)
    return np.asarray((density / density.max() + _LEAST_SHARE) ** _CROWDING)
