"""Compute a gain map, which restores a tone-mapped picture's highlights on an HDR screen."""

import numpy as np

from napari_hdrtone._jit.threads import run_bands
from napari_hdrtone.core.pixels.encoding import luminance
from napari_hdrtone.io.colour.spaces import ColourSpace
from napari_hdrtone.numerics.arrays import Array

DEFAULT_HEADROOM = 3.0
MAX_HEADROOM = 5.6
"""The most stops above SDR white that highlights may reach. The PQ curve ends there."""

_MID_GREY = np.log2(np.float32(0.18))
_MIDTONE_STOPS = 1.0
_SAMPLE_PIXELS = 1 << 18
# This many of the brightest pixels are ignored, so that hot pixels do not dim other highlights.
_FEWEST_STRAYS = 4
_STRAY_SHARE = 1e-4
_FAINTEST = -120  # stops


def highlight_gain(shown: Array, scene: Array, headroom: float) -> Array:
    """Return the (H, W) stops by which to brighten an sRGB picture, from 0 to `headroom`.

    The scene is exposed so that its midtones match the picture's. Each pixel then gets back the
    light above mid-grey that tone mapping took from it. Where that would exceed the headroom, the
    gain levels off, and the picture's own detail remains.

    Parameters
    ----------
    shown
        The display-encoded picture, (H, W) or (H, W, C), as integers or as floats from 0 to 1.
    scene
        The linear light that it was made from, of the same height and width, in any unit.
    headroom
        The largest gain, in stops.
    """
    decode = ColourSpace().decoder(shown.dtype)

    def log_luminances(region: tuple[slice, ...]) -> tuple[Array, Array]:
        colours = (*region, slice(3)) if shown.ndim == 3 else region
        with np.errstate(over="ignore"):
            light = luminance(scene[region].astype(np.float32))
        return _log(luminance(decode(shown[colours]))), _log(light)

    step = 1 + int(np.sqrt(shown.shape[0] * shown.shape[1] / _SAMPLE_PIXELS))
    exposure = _matching_exposure(*log_luminances((slice(None, None, step),) * 2))
    gain = np.empty(shown.shape[:2], np.float32)

    def measure(start: int, stop: int) -> None:
        picture, light = log_luminances((slice(start, stop), slice(None)))
        gain[start:stop] = np.clip(light + exposure - np.maximum(picture, _MID_GREY), 0, 64)

    run_bands(measure, gain.shape)
    sample = gain[::step, ::step].ravel()
    strays = max(_FEWEST_STRAYS, int(_STRAY_SHARE * sample.size))
    rank = max(sample.size - 1 - strays, 0)
    largest_gain = float(np.partition(sample, rank)[rank])
    # The curve below takes the largest gain to the headroom, and is straight if that already fits.
    bend = np.float32(headroom**-2 - max(largest_gain, headroom) ** -2)

    def level_off(start: int, stop: int) -> None:
        band = gain[start:stop]
        np.minimum(band / np.sqrt(1 + bend * band**2), headroom, out=band)

    run_bands(level_off, gain.shape)
    return gain


def _log(values: Array) -> Array:
    """Return log2 of the values. NaN, zero and negative values get the lowest result."""
    stops: Array = np.log2(np.fmax(values, np.float32(2.0**_FAINTEST)))
    return stops


def _matching_exposure(picture: Array, light: Array) -> np.float32:
    """Return the stops that match the scene to the picture: the median over the midtones."""
    usable = np.isfinite(light) & (light > _FAINTEST) & (picture > _FAINTEST)
    if not usable.any():
        return np.float32(0)
    distance = np.abs(picture[usable] - _MID_GREY)
    near = distance <= max(_MIDTONE_STOPS, np.percentile(distance, 5))
    return np.float32(np.median((picture[usable] - light[usable])[near]))
