"""How bright a scene's picture should be, and how much of the display the scene needs.

Both are judged from the plain view: one exposure of light, a photo as it is, or a straight line
through grey data.
"""

import numpy as np

from napari_hdrtone.core.measuring.statistics import PLAIN_WHITE, Statistics
from napari_hdrtone.core.pixels.encoding import LUMA, srgb_encode
from napari_hdrtone.core.pixels.sampling import quantile
from napari_hdrtone.core.rendering.display import solve_falling, thin
from napari_hdrtone.numerics.arrays import Array

# The picture's mean level by that of the plain view: darker for a darker one, but by much less.
_KEYS = ([0.0, 0.1, 0.22, 0.3, 0.45, 0.75], [0.2, 0.27, 0.445, 0.467, 0.485, 0.53])
_HIGH_KEY = 0.65  # the most, for snow or a white room
_GAP = 0.25  # stops; a wider step between two quantiles parts lamps and windows from the scene
_LIGHTS_FROM = ([0.6, 0.8], [0, 1])  # by the quantile; a larger bright part is the scene itself
_LIGHTS_LEVEL = 0.85  # about where the operators show them
_APPARENT = np.array([0.26, 0.39, 0.35])  # of red, green and blue in how bright a colour looks
_COLOUR_DIMMING = 1.4  # the power of apparent brightness over luminance that the key gives up
_BLACK_KEPT = ([1, 4], [1, 0.3])  # by the stops that a plain exposure burns out
KNEE = 0.8
"""The share of the limit under which levels pass unchanged."""


def exposed(light: Array, white: float) -> Array:
    """The display levels of one exposure."""
    return srgb_encode(np.minimum(light / white, 1, dtype=np.float64))


def plain_levels(light: Array, statistics: Statistics, lift: float = 0.0) -> Array:
    """The levels of the plain view, `lift` stops brighter. They run on beyond 1."""
    shares = light * np.float32(2**lift / statistics.white)
    return srgb_encode(shares) if statistics.is_light else shares


def limited(levels: Array, light: Array, statistics: Statistics, lift: float) -> Array:
    """`levels`, bent smoothly under those of the plain view brightened by `lift` stops."""
    limit = plain_levels(light, statistics, lift) * np.float32(1 / KNEE)
    excess = np.clip(levels / limit, KNEE, 2 - KNEE) - np.float32(KNEE)
    bent = limit * (KNEE + excess - excess * excess * np.float32(0.25 / (1 - KNEE)))
    return np.asarray(np.minimum(levels, bent), np.float32)


def natural_brightness(statistics: Statistics) -> float:
    """The key: the mean level that suits all that is more than ground."""
    light = thin(statistics.signal, 200).astype(np.float64)
    if statistics.transfer == "decode":  # a finished photo keeps its own
        return _rounded(exposed(light, statistics.white).mean())
    stops = np.log2(light)
    gaps = np.maximum(np.diff(stops, prepend=stops[0]) - _GAP, 0)
    apart = np.cumsum(gaps * np.interp(np.linspace(0, 1, len(stops)), *_LIGHTS_FROM))
    votes, closed = np.exp2(-apart / 2), np.exp2(stops - apart)
    white = float(np.interp(PLAIN_WHITE * votes.sum(), np.cumsum(votes), closed))
    # The plain view's white goes by the strongest channel.
    white *= max(statistics.white / quantile(light, PLAIN_WHITE), 1) ** statistics.is_light
    level = np.interp(np.average(exposed(closed, white), weights=votes), *_KEYS)
    if statistics.colours is not None and len(statistics.colours):
        # Blue, purple and red look brighter than their luminance (Helmholtz-Kohlrausch).
        colours, plain = statistics.colours, exposed(light, statistics.white).mean()
        apparent = np.exp(np.log(colours @ _APPARENT / (colours @ LUMA)).mean())
        level = max(level / max(apparent, 1.0) ** _COLOUR_DIMMING, min(level, plain))
    # Lights add their own brightness, and take none from the rest.
    level += (1 - votes.mean()) * (_LIGHTS_LEVEL - level)
    if not statistics.is_light:  # never darker than the straight line
        return _rounded(max(level, np.minimum(light / statistics.white, 1).mean()))
    # A scene that is brighter than that with nothing burnt out is not pulled down to grey.
    return _rounded(max(level, min(exposed(light, statistics.brightest).mean(), _HIGH_KEY)))


def needed_span(statistics: Statistics, brightness: float) -> tuple[float, float]:
    """The levels that a plain exposure of this `brightness` gives the darkest and brightest parts.

    Spreading a scene wider than that would add contrast that it never had.
    """
    light = thin(statistics.signal)
    stops = solve_falling(lambda x: float(exposed(light, 2**x).mean()), brightness, -40, 40)
    ends = np.array([statistics.luminance[len(statistics.luminance) // 200], statistics.brightest])
    black, white = exposed(ends, 2**stops).tolist()
    # A scene that must be compressed anyway is better off with some of that range in use.
    black *= float(np.interp(np.log2(statistics.brightest) - stops, *_BLACK_KEPT))
    return min(black, 0.95 * brightness), max(white, min(1.05 * brightness, 1.0))


def _rounded(level: float) -> float:
    return round(float(np.clip(level, 0.02, 0.98)), 4)
