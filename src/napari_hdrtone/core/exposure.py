"""How bright a scene's picture should be, and how much of the display the scene needs.

Both are judged from plain exposures of it: what a camera without any tone mapping would give.
"""

import numpy as np

from napari_hdrtone.core.display import solve_falling, thin
from napari_hdrtone.core.encoding import LUMA, srgb_encode
from napari_hdrtone.core.statistics import Statistics
from napari_hdrtone.numerics.arrays import Array

_WHITE_SHARE = 0.92  # of the pixels are no brighter than a white surface; the rest may be lights
_KEYS = ([0.15, 0.45, 0.75], [0.445, 0.48, 0.54])
_HIGH_KEY = 0.65
_BLACK_KEPT = ([1, 4], [1, 0.3])  # by the stops that a plain exposure burns out
_STRONG_COLOUR = 2.0  # the largest channel over the luminance
_COLOUR_DIMMING = 0.4


def plain_levels(light: Array, white: float) -> Array:
    """The display levels of a plain exposure."""
    return srgb_encode(np.minimum(light / white, 1, dtype=np.float64))


def natural_brightness(statistics: Statistics) -> float:
    """The mean level that suits the scene: higher where most of it is near white, as in snow."""
    light = thin(statistics.signal)
    exposed = plain_levels(light, float(light[int(_WHITE_SHARE * len(light))])).mean()
    level = float(np.interp(exposed, *_KEYS))
    # A scene that is brighter than that with nothing burnt out is not pulled down to grey.
    unclipped = float(plain_levels(light, statistics.brightest).mean())
    level = max(level, min(unclipped, _HIGH_KEY))
    if statistics.colours is not None and len(statistics.colours):
        # Deep red or blue looks brighter than its luminance, and fills its channel far sooner.
        strength = float(np.median(statistics.colours.max(axis=1) / (statistics.colours @ LUMA)))
        level *= min(_STRONG_COLOUR / strength, 1.0) ** _COLOUR_DIMMING
    return round(level, 4)


def needed_span(statistics: Statistics, brightness: float) -> tuple[float, float]:
    """The levels that a plain exposure of this `brightness` gives the darkest and brightest parts.

    Spreading a scene wider than that would add contrast that it never had.
    """
    light = thin(statistics.luminance)
    stops = solve_falling(lambda x: float(plain_levels(light, 2**x).mean()), brightness, -40, 40)
    ends = np.array([light[len(light) // 200], statistics.brightest])
    black, white = plain_levels(ends, 2**stops).tolist()
    # A scene that must be compressed anyway is better off with some of that range in use.
    black *= float(np.interp(np.log2(statistics.brightest) - stops, *_BLACK_KEPT))
    return min(black, 0.95 * brightness), max(white, min(1.05 * brightness, 1.0))


def has_true_black(statistics: Statistics) -> bool:
    """Whether values are light, whose ratios mean something, and not counts on an offset."""
    return statistics.black == 0 and statistics.background == 0
