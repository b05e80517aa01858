"""The few measurements that say what an image is.

Only `is_measured` is a yes or no, and both of the methods that it chooses between are safe on
either side. Within `stretch`, `emission` is a matter of degree.
"""

import math

import numpy as np

from napari_hdrtone.core.measuring.ground import black_of
from napari_hdrtone.core.measuring.noise import Patches, colour_patches, quiet
from napari_hdrtone.core.pixels.sampling import robust_range
from napari_hdrtone.numerics.arrays import Array

_JUDGED_PIXELS = 40_000  # this lies on the way to every automatic picture
_WIDEST_EXPOSURE = 4096  # highlights over noise; more takes a bracket or a renderer
_ABOVE_NOISE = 6  # standard deviations between the darkest values and a scene's median
_EMPTY_SHARE = 0.75
_UNRELATED = 0.45  # correlation between bands; shading alone gives a photograph far more
_EMISSION = ([0.1, 0.4], [1, 0])  # by the median's place in the range
_NEGATIVE_LOBE = ([0.03, 0.1], [1, 0])  # by the share of the range that noise does not explain
_AIR, _AIR_IF_UNSIGNED = -1000.0, 24.0


def is_measured(sample: Array) -> bool:
    """Whether a sample grid without gaps comes from an instrument, not a camera or a renderer.

    Colour is a photograph unless its bands were recorded apart: they show unrelated things, as
    dyes do, or little but their own noise. Grey is measured unless it is light that spans more
    than one exposure.
    """
    rows = max(sample.shape[0] * sample.shape[1] // _JUDGED_PIXELS, 1) if sample.ndim == 3 else 1
    bands = bands_of(sample[::rows])
    values = rescaled(bands)[0]
    if values.ndim == 3:
        patches = Patches.of(values.mean(axis=-1), values)
        empty = patches.darkest(_EMPTY_SHARE)
        noise = quiet(empty.noise)
        spread = np.ptp(empty.level[len(empty) // 20 :]) if len(empty) else np.inf
        has_own_noise = noise < quiet(empty.colour_noise)
        # A render's primaries can be unrelated too, but are neither counts nor a detector's noise.
        is_detected = noise > 0 and (has_own_noise or not (bands > np.floor(bands)).any())
        is_empty = has_own_noise and spread < 2 * noise
        return bool(is_empty or (is_detected and _band_correlation(values) < _UNRELATED))
    ordered = np.sort(values[np.isfinite(values)])
    if not len(ordered) or black_of(ordered) != 0:
        return True
    noise = quiet(Patches.of(values).darkest(0.25).noise)
    (low, high), median = robust_range(ordered, 0.001, 0.001), ordered[len(ordered) // 2]
    return not (median - low > _ABOVE_NOISE * noise and high > _WIDEST_EXPOSURE * noise)


def _band_correlation(colours: Array) -> float:
    """How alike the bands' steps from patch to patch are. Noise is no evidence, and gives 1."""
    samples = colour_patches(colours)
    left, right = samples[..., ::2].mean(axis=-1), samples[..., 1::2].mean(axis=-1)
    # The difference within pairs has the noise of their sum, without the picture.
    steps = np.nan_to_num(np.diff([left + right, left - right])).reshape(2, 3, -1)
    steps = np.copysign(np.sqrt(np.abs(steps)), steps)  # so that a few lamps do not decide
    sizes, (first, second) = np.linalg.norm(steps, axis=-1), np.triu_indices(3, 1)
    whole, noise = (sizes[:, first] * sizes[:, second]).sum(axis=1)
    shared = np.abs((steps[0, first] * steps[0, second]).sum(axis=1)).sum()
    return float((shared + noise) / whole) if whole else 1.0


def emission(ordered: Array, patches: Patches) -> float:
    """How far sorted values are light on a dark ground, from 0 to 1.

    Noise is symmetric and hides that in a faint image, so the patches' means are asked too.
    """
    (low, high), median = robust_range(ordered, 0.001, 0.001), ordered[len(ordered) // 2]
    if high <= median:  # a few small objects, or none
        return float(low == median < ordered[-1])
    place, noise = (median - low) / (high - low), quiet(patches.darkest(0.25).noise)
    if len(patches):
        darkest, middle, brightest = np.quantile(patches.level, [0.001, 0.5, 0.999])
        place = min(place, (middle - darkest + 1e-9) / (brightest - darkest + 1e-9))
    degree = np.interp(place, *_EMISSION)
    lobe = (min(median, 0) - 5 * noise - low) / (high - low)
    return float(degree * np.interp(lobe, *_NEGATIVE_LOBE))


def ct_water(grey: Array) -> float | None:
    """The value of water if there is a peak of air, and one of soft tissue 1000 above it."""
    for air in (_AIR, _AIR_IF_UNSIGNED):
        edges = air + np.array([-np.inf, -60, 60, 500, 850, 1150, 4500, np.inf])
        below, is_air, _, between, tissue, _, beyond = np.histogram(grey, edges)[0] / grey.size
        is_hounsfield = air < 0 and is_air > 0.02 and tissue > max(0.02, between)
        is_shifted = is_air > 0.1 and tissue > max(0.1, 4 * between) and below + beyond < 0.001
        if is_hounsfield or is_shifted:
            return air + 1000
    return None


def bands_of(sample: Array) -> Array:
    """A sample grid as float64 without alpha, and with NaN where it is transparent."""
    with np.errstate(over="ignore"):
        values = sample.astype(np.float64)
    if sample.dtype.itemsize > 4:  # the range from black to white must stay finite
        np.clip(values, -1e300, 1e300, out=values, where=np.isfinite(values))
    if sample.ndim == 3 and sample.shape[2] == 4:
        return np.where(values[..., 3:] > 0, values[..., :3], np.nan)
    return values


def rescaled(values: Array) -> tuple[Array, float]:
    """Values that are safe to square, with NaN for infinity, and their unit, a power of two."""
    sizes = np.abs(values.ravel()[:: values.size // 4096 | 1])
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    typical = np.sort(sizes)[len(sizes) // 2] if len(sizes) else 1.0
    unit = math.ldexp(0.5, math.frexp(typical)[1])
    with np.errstate(over="ignore"):
        scaled = np.clip(values / unit, -1e60, 1e60)
    scaled[np.isinf(values)] = np.nan
    return scaled, unit
