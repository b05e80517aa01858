"""Give a tone-mapped picture its highlights back, for a screen that can show them."""

import numpy as np

from napari_hdrtone._jit.threads import run_bands
from napari_hdrtone.core.pixels.encoding import luminance
from napari_hdrtone.io.colour.spaces import ColourSpace
from napari_hdrtone.numerics.arrays import Array

DEFAULT_HEADROOM = 3.0
MAX_HEADROOM = 5.6
"""In stops above ordinary white; the largest is where PQ ends."""

_MID_GREY = np.log2(np.float32(0.18))
_MIDTONE_STOPS = 1.0
_SAMPLE_PIXELS = 1 << 18
_FEWEST_STRAYS, _STRAY_SHARE = 4, 1e-4  # so many hot pixels do not dim the other highlights
_FAINTEST = -120  # stops


def highlight_gain(shown: Array, scene: Array, headroom: float) -> Array:
    """The stops by which to brighten each pixel of an sRGB picture, from 0 to `headroom`.

    The scene is exposed so that its midtones match the picture's. A pixel then gets back what tone
    mapping took from it above mid-grey. Where that exceeds the headroom, the gain levels off and
    the picture's own detail remains.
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
    rank = max(sample.size - 1 - max(_FEWEST_STRAYS, int(_STRAY_SHARE * sample.size)), 0)
    most = float(np.partition(sample, rank)[rank])
    bend = np.float32(headroom**-2 - max(most, headroom) ** -2)

    def level_off(start: int, stop: int) -> None:
        band = gain[start:stop]
        np.minimum(band / np.sqrt(1 + bend * band**2), headroom, out=band)

    run_bands(level_off, gain.shape)
    return gain


def _log(values: Array) -> Array:
    """Stops, in which NaN and all that is not positive count as darkest."""
    stops: Array = np.log2(np.fmax(values, np.float32(2.0**_FAINTEST)))
    return stops


def _matching_exposure(picture: Array, light: Array) -> np.float32:
    """The median of the stops from scene to picture, over the pixels nearest to mid-grey."""
    usable = np.isfinite(light) & (light > _FAINTEST) & (picture > _FAINTEST)
    if not usable.any():
        return np.float32(0)
    distance = np.abs(picture[usable] - _MID_GREY)
    near = distance <= max(_MIDTONE_STOPS, np.percentile(distance, 5))
    return np.float32(np.median((picture[usable] - light[usable])[near]))
