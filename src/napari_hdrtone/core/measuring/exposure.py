"""Decide how bright a scene's picture should be, and where its black and its white lie.

All of this is judged from the plain view, which is what the user would see without tone mapping:
one exposure of the light, a finished photo as it is, or a linear stretch of grey data.
"""

import numpy as np

from napari_hdrtone.core.measuring.statistics import PLAIN_WHITE, Statistics
from napari_hdrtone.core.pixels.encoding import LUMA, srgb_decode, srgb_encode
from napari_hdrtone.core.pixels.sampling import quantile
from napari_hdrtone.core.rendering.display import solve_falling, thin
from napari_hdrtone.numerics.arrays import Array

DARKEST_SHARE = 0.01
"""The quantile that stands for a picture's deepest shadow."""

KNEE = 0.8
"""The share of the lift limit under which display values pass unchanged."""

# The picture's mean value as a function of the plain view's. It falls too, but by much less.
_KEYS = ([0.0, 0.1, 0.2, 0.3, 0.5, 0.8], [0.22, 0.3, 0.37, 0.43, 0.5, 0.65])
_GAP = 0.25  # stops; a wider step between two quantiles is an empty part of the histogram
# Surfaces under one light differ by a few stops. The wider a gap, the surer a lamp lies above it.
_LAMP_GAP = ([3.5, 8.0], [0, 1])
# The factor on that gap, by the scene's texture in stops. A textured room is worth lifting, while
# smooth surroundings may be nothing but the lamp's own glow.
_GAP_TRUST = ([0.04, 0.14], [1, 3])
_WHITE_SPREAD = 0.015  # the share of the pixels, to either side, that the white is averaged over
_LIGHTS_FROM = ([0.6, 0.8], [0, 1])  # by quantile; a larger bright part is the scene itself
_LIGHTS_LEVEL = 0.9  # about where the operators show lamps
_APPARENT = np.array([0.26, 0.39, 0.35])  # of red, green and blue in how bright a colour looks
_COLOUR_DIMMING = 1.4  # the power of apparent brightness over luminance that the key gives up
_SHADOW_LIFT = 2  # times the light of the natural black; a gentle toe takes that much back
_TEXTURE_NEED = ([4.0, 9.0], [0.3, 1])  # by the scene's range in stops
_OPEN_BLACK = 0.13  # of the mean value; a shadow this dark looks black and still shows detail


def exposed(light: Array, white: float) -> Array:
    """Return the sRGB values (0 to 1) of one exposure that clips at `white`."""
    return srgb_encode(np.minimum(light / white, 1, dtype=np.float64))


def plain_levels(light: Array, statistics: Statistics, lift: float = 0.0) -> Array:
    """Return the plain view's display values, `lift` stops brighter and not clipped at 1."""
    shares = light * np.float32(2**lift / statistics.white)
    return srgb_encode(shares) if statistics.is_light else shares


def limited(levels: Array, light: Array, statistics: Statistics, lift: float) -> Array:
    """Bend display `levels` smoothly under those of a plain view that is `lift` stops brighter.

    `light` holds the same pixels' luminance, in working values.
    """
    limit = plain_levels(light, statistics, lift) * np.float32(1 / KNEE)
    excess = np.clip(levels / limit, KNEE, 2 - KNEE) - np.float32(KNEE)
    bent = limit * (KNEE + excess - excess * excess * np.float32(0.25 / (1 - KNEE)))
    return np.asarray(np.minimum(levels, bent), np.float32)


def natural_brightness(statistics: Statistics) -> float:
    """Return the target mean display value (0 to 1), ignoring background pixels."""
    light = thin(statistics.signal, 200).astype(np.float64)
    if statistics.transfer == "decode":  # a finished photo keeps its own
        return _rounded(exposed(light, statistics.white).mean())
    # A lamp in view must not darken the room, so the room is exposed as if the lamp were dimmer.
    excess = _lamp_excess(np.log2(light), statistics.texture)
    weights, dimmed = np.exp2(-excess / 2), light * np.exp2(-excess)
    white = _soft_white(dimmed)
    apparent = 1.0
    colours = statistics.colours
    if colours is not None and len(colours):
        # The plain view's white goes by the strongest channel.
        white *= _soft_white(colours.max(axis=1)) / _soft_white(colours @ LUMA)
        apparent = max(np.exp(np.log(colours @ _APPARENT / (colours @ LUMA)).mean()), 1.0)
    plain = np.average(exposed(dimmed, white), weights=weights)
    level = np.interp(plain, *_KEYS)
    # Blue, purple and red look brighter than their luminance (Helmholtz-Kohlrausch).
    level = max(level / apparent**_COLOUR_DIMMING, min(level, plain))
    # A room of few stops cannot be both bright and have a black, and then the black counts more.
    darkest = quantile(light, DARKEST_SHARE)
    black = srgb_decode(np.hypot(exposed(np.array(darkest), white), _OPEN_BLACK * level))
    level = min(level, exposed(dimmed, darkest / (_SHADOW_LIFT * black)).mean())
    # Lamps add their own brightness, and take none from the rest.
    level += (1 - weights.mean()) * (_LIGHTS_LEVEL - level)
    if not statistics.is_light:  # never darker than the linear stretch
        level = max(level, np.minimum(light / statistics.white, 1).mean())
    return _rounded(level)


def natural_black(darkest: float, statistics: Statistics, brightness: float) -> float:
    """Return the highest display value (0 to 1) that suits a scene's deepest shadow.

    That is hardly lighter than the plain view shows the luminance `darkest`. `brightness` is the
    picture's mean display value.
    """
    plain = plain_levels(np.array([darkest]), statistics)[0]
    return float(np.hypot(plain, _OPEN_BLACK * brightness))


def needed_span(statistics: Statistics, brightness: float) -> tuple[float, float]:
    """Return the display values (0 to 1) for the darkest and the brightest parts of a scene.

    They are those of one exposure with the mean value `brightness`, since a wider spread would
    add contrast that the scene never had. The dark one is never above the natural black.
    """
    light = thin(statistics.signal)
    stops = solve_falling(lambda x: float(exposed(light, 2**x).mean()), brightness, -40, 40)
    darkest = quantile(statistics.luminance, DARKEST_SHARE / 2)
    black, white = exposed(np.array([darkest, statistics.brightest]), 2**stops).tolist()
    black = min(black, natural_black(darkest, statistics, brightness), 0.95 * brightness)
    return black, max(white, min(1.05 * brightness, 1.0))


def texture_need(statistics: Statistics) -> float:
    """Return the share of a local method's usual gain on texture that a scene needs, up to 1.

    That gain gives back the contrast that compression takes. A photograph of few stops loses
    little, so the full gain would make it harsh. Measured data always gets the full gain, because
    it has no natural look to lose.
    """
    if not statistics.is_light:
        return 1.0
    stops = np.array(statistics.quantiles)
    span = quantile(stops, 1 - DARKEST_SHARE) - quantile(stops, DARKEST_SHARE)
    return float(np.interp(span, *_TEXTURE_NEED))


def _soft_white(light: Array) -> float:
    """Return the plain view's white, averaged so that it does not jump as a lamp grows."""
    shares = PLAIN_WHITE + _WHITE_SPREAD * np.linspace(-1, 1, 13)
    whites = np.interp(shares * (len(light) - 1), np.arange(len(light)), np.sort(light))
    return float(np.exp(np.log(whites).mean()))


def _lamp_excess(stops: Array, texture: float) -> Array:
    """Return the stops by which each sorted value is a lamp that stands apart from the room.

    They are the empty stops of the histogram under the value, as far as those are sure to lie
    under a lamp. `texture` is the scene's typical contrast of detail, in stops.
    """
    gaps = np.maximum(np.diff(stops, prepend=stops[0]) - _GAP, 0)
    excess = np.cumsum(gaps * np.interp(np.linspace(0, 1, len(stops)), *_LIGHTS_FROM))
    certainty = np.interp(excess * np.interp(texture, *_GAP_TRUST), *_LAMP_GAP)
    return np.asarray(excess * certainty)


def _rounded(level: float) -> float:
    return round(float(np.clip(level, 0.02, 0.98)), 4)
