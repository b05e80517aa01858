"""Fit the global curve for the broad tones, from the scene's black to its white.

The curve keeps the scene's own contrast where the display has room for it, and is flattest over
the luminances that few pixels have. A toe then takes the deepest shadows down to black.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from napari_hdrtone.core.measuring.exposure import DARKEST_SHARE, natural_black
from napari_hdrtone.core.measuring.statistics import Statistics
from napari_hdrtone.core.pixels.encoding import srgb_decode, srgb_encode
from napari_hdrtone.core.pixels.sampling import quantile
from napari_hdrtone.core.rendering.display import solve_falling
from napari_hdrtone.numerics.arrays import Array

_KNOTS = 257
_SHADOW_STOPS = 3.4  # how far under the median the deepest shadow may lie, before the toe
_DEEPEST_TOE = 3.0  # the largest factor by which the toe darkens that shadow
# The stops under white at which the brightest quantile ends: if nothing is brighter, and if
# small lights lie far above it. Both still look white.
_ROOM_FOR_LIGHTS = (0.1, 0.5)
_EXCESS = (0.35, 1.35)  # stops over white, from a scene that needs no help to one that needs all
_LIGHTS = 0.4  # how much small lights count towards that
_SMOOTHING = 0.5  # stops; a sharper histogram would put kinks into the curve
_CROWDING = 0.35  # the power of the histogram that the slope follows
_LEAST_SHARE = 2e-4  # of the histogram's peak; it keeps some slope in empty ranges
_SLIDER_STOPS = 1.0  # at its end, a slider halves or doubles the slope


@dataclass(frozen=True)
class BaseCurve:
    """A curve from the scene's luminance to tones, which are stops relative to display white.

    Attributes
    ----------
    stops
        The scene's log2 luminance, at equal steps.
    tones, slopes
        The curve and its slope at those steps.
    compression
        From 0, for a scene that fits the display as it is, to 1.
    toe
        The display light (0 to 1) that `levels` darkens by half. At 0 there is no toe.
    """

    stops: Array
    tones: Array
    slopes: Array
    compression: float
    toe: float

    @classmethod
    def fit(
        cls, statistics: Statistics, brightness: float, highlights: float, shadows: float
    ) -> "BaseCurve":
        """Fit the curve that gives the mean display value `brightness`.

        The sliders `highlights` and `shadows` (-1 to 1) then change its slope above and below
        the median.
        """
        darkest = 2 ** quantile(np.array(statistics.quantiles), DARKEST_SHARE)
        black = natural_black(darkest, statistics, brightness)
        ends = statistics.floor, statistics.brightest, statistics.peak
        curve = cls._fit(statistics.quantiles, ends, black, brightness, highlights, shadows)
        return curve.straight_above(np.log2(statistics.brightest)) if statistics.room else curve

    @classmethod
    @lru_cache(8)  # each of an operator's steps asks for it
    def _fit(
        cls,
        quantiles: tuple[float, ...],
        light: tuple[float, float, float],
        black: float,
        brightness: float,
        highlights: float,
        shadows: float,
    ) -> "BaseCurve":
        pixels = np.array(quantiles)
        floor, brightest, peak = np.log2(light)
        stops = np.linspace(floor, peak, _KNOTS)
        dark, median, bright = (quantile(pixels, share) for share in (DARKEST_SHARE, 0.5, 1.0))
        reach = bright - median + _LIGHTS * max(brightest - bright - 1, 0)
        room = np.interp(1 - np.exp((bright - brightest) / 2), (0, 1), _ROOM_FOR_LIGHTS)
        crowding = _crowding(pixels, stops)
        upper = 1 / (1 + np.exp(np.clip((median - stops) / (_SMOOTHING / 2), -50, 50)))
        above = _Side(stops, crowding, median, bright)
        shadow_slopes = _Side(stops, crowding, dark, median).slopes(_SHADOW_STOPS)
        black_light = float(srgb_decode(np.array(black)))

        def through(middle: float, bright_gain: float = 1.0, dark_gain: float = 1.0) -> "BaseCurve":
            """Return the curve that puts the median `middle` stops under white."""
            compression = float(np.interp(reach - middle, _EXCESS, (0, 1)))
            span = max(middle - compression * room, 0.25 * middle)
            slopes = upper * above.slopes(span) * bright_gain
            slopes += (1 - upper) * (1 + compression**0.5 * (shadow_slopes - 1)) * dark_gain
            tones = np.concatenate([[0], np.cumsum(slopes[1:] + slopes[:-1])])
            tones *= (stops[1] - stops[0]) / 2
            tones -= np.interp(median, stops, tones) + middle
            shadow = 2 ** float(np.interp(dark, stops, tones))
            too_light = min(max(shadow / black_light, 1), _DEEPEST_TOE)
            return cls(stops, tones, slopes, compression, shadow * (too_light - 1))

        def mean_level(middle: float) -> float:
            curve = through(middle)
            return float(np.minimum(curve.levels(curve(pixels)), 1).mean())

        middle = solve_falling(mean_level, brightness, 0, 12, 14)
        moved = through(middle, 2 ** (_SLIDER_STOPS * highlights), 2 ** (-_SLIDER_STOPS * shadows))
        return replace(moved, toe=through(middle).toe)  # a new toe would undo the slider

    def straight_above(self, start: float) -> "BaseCurve":
        """Keep the scene's contrast above `start` stops, where planes not yet read may lie."""
        is_above = self.stops > start
        tones = np.where(is_above, self(np.array(start)) + self.stops - start, self.tones)
        return replace(self, tones=tones, slopes=np.where(is_above, 1, self.slopes))

    def __call__(self, stops: Array) -> Array:
        return np.asarray(np.interp(stops, self.stops, self.tones))

    def levels(self, tones: Array) -> Array:
        """Apply the toe to `tones` and encode them as sRGB. Tones over white give values over 1."""
        light = np.exp2(tones)
        return srgb_encode(light * light * (1 + self.toe) / (light + self.toe))


class _Side:
    """Shares a number of display stops among the scene's stops from `low` to `high`."""

    def __init__(self, stops: Array, crowding: Array, low: float, high: float) -> None:
        inside = np.interp(np.linspace(low, high, 64), stops, crowding)
        self._crowding = crowding
        self._gains = np.geomspace(1e-3, 1 / crowding.min(), 128)
        self._spans = (high - low) * np.minimum(np.outer(self._gains, inside), 1).mean(axis=1)
        self._spans += 1e-9 * np.arange(len(self._gains))  # strictly rising, for the inverse

    def slopes(self, span: float) -> Array:
        """Return slopes that add up to `span` stops. Crowded tones get the most, but at most 1."""
        return np.asarray(np.minimum(np.interp(span, self._spans, self._gains) * self._crowding, 1))


def _crowding(pixels: Array, stops: Array) -> Array:
    """Return a power of the smoothed histogram, with its peak near 1."""
    density = np.exp(-0.5 * ((stops[:, None] - pixels) / _SMOOTHING) ** 2).sum(axis=1)
    return np.asarray((density / density.max() + _LEAST_SHARE) ** _CROWDING)
