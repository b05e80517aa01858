"""Measure a sample grid to tell what kind of image it comes from.

Only `is_measured` gives a yes or no, and both methods that it chooses between give a usable picture
in doubtful cases. Within `stretch`, `emission` and `absorption` are matters of degree.
"""

import math

import numpy as np

from napari_hdrtone.core.measuring.noise import Patches, colour_patches, quiet
from napari_hdrtone.core.measuring.shadows import black_of
from napari_hdrtone.core.pixels.sampling import quantile, robust_range
from napari_hdrtone.numerics.arrays import Array

_JUDGED_PIXELS = 40_000  # few, since every automatic run pays for them
_WIDEST_EXPOSURE = 4096  # highlights over noise; more takes a bracket or a renderer
_ABOVE_NOISE = 6  # standard deviations between the darkest values and a scene's median
_NOISY_SHARE = 0.75  # of the patches, the darkest, in which the noise is measured
_EMPTY_SPREAD = 2.4  # an empty sky is level to within this many standard deviations of its noise
# How far a sky's points outshine its bright areas, by its empty share. Lamps reach about 8.
_STARS = ([0.3, 0.5, 0.75], [15, 1.5, 1])
_UNRELATED = 0.45  # correlation between bands; shading alone gives a photograph far more
_EMISSION = ([0.1, 0.4], [1, 0])  # by the median's position in the range
_ABSORPTION = ([0.03, 0.1], [1, 0])  # the same from the top; a specimen's own halo lies higher
_NEGATIVE_LOBE = ([0.03, 0.1], [1, 0])  # by the share of the range that noise does not explain
_AIR, _AIR_IF_UNSIGNED = -1000.0, 24.0


def is_measured(sample: Array) -> bool:
    """Tell whether a sample grid without gaps comes from an instrument, not a camera or renderer.

    Colour is a photograph unless its bands were recorded apart. Grey is measured unless it is light
    that spans more than one exposure.
    """
    if sample.ndim == 3:
        rows = max(sample.shape[0] * sample.shape[1] // _JUDGED_PIXELS, 1)
        return _has_separate_bands(bands_of(sample[::rows]))
    values = rescaled(bands_of(sample))[0]
    ordered = np.sort(values[np.isfinite(values)])
    if not len(ordered) or black_of(ordered) != 0 or absorption(ordered):
        return True
    noise = quiet(Patches.of(values).darkest(0.25).noise)
    low, high = robust_range(ordered, 0.001, 0.001)
    median = ordered[len(ordered) // 2]
    return not (median - low > _ABOVE_NOISE * noise and high > _WIDEST_EXPOSURE * noise)


def _has_separate_bands(bands: Array) -> bool:
    """Tell whether (H, W, 3) bands show unrelated things, as dyes do, or a sky and their noise."""
    values = rescaled(bands)[0]
    patches = Patches.of(values.mean(axis=-1), values)
    dark = patches.darkest(_NOISY_SHARE)
    noise = quiet(dark.noise)
    has_own_noise = noise < quiet(dark.colour_noise)
    if has_own_noise and _is_sky(patches, noise):
        return True
    # A render's primaries can be unrelated too, but are neither counts nor a detector's noise.
    is_detected = noise > 0 and (has_own_noise or not (bands > np.floor(bands)).any())
    return bool(is_detected and _band_correlation(values) < _UNRELATED)


def _is_sky(patches: Patches, noise: float) -> bool:
    """Tell whether an image shows stars. The less of it is empty, the more they must stand out."""
    background = quantile(patches.level, 0.03)
    empty_share = np.mean(patches.level < background + _EMPTY_SPREAD * noise)
    ordered = np.sort(patches.samples, axis=1)
    points, areas = (quantile(ordered[:, at], 0.95) for at in (-1, ordered.shape[1] // 2))
    return bool(points - background >= np.interp(empty_share, *_STARS) * (areas - background))


def _band_correlation(colours: Array) -> float:
    """Return how alike the bands' steps from patch to patch are; 1 if they are only noise."""
    samples = colour_patches(colours)
    left, right = samples[..., ::2].mean(axis=-1), samples[..., 1::2].mean(axis=-1)
    # The difference within pairs has the noise of their sum, without the picture.
    steps = np.nan_to_num(np.diff([left + right, left - right])).reshape(2, 3, -1)
    steps = np.copysign(np.sqrt(np.abs(steps)), steps)  # so that a few lamps do not decide
    sizes = np.linalg.norm(steps, axis=-1)
    first, second = np.triu_indices(3, 1)
    whole, noise = (sizes[:, first] * sizes[:, second]).sum(axis=1)
    shared = np.abs((steps[0, first] * steps[0, second]).sum(axis=1)).sum()
    return float((shared + noise) / whole) if whole else 1.0


def emission(ordered: Array, patches: Patches) -> float:
    """Return how far sorted values are light on a dark background, from 0 to 1.

    In a faint image the symmetric noise hides that, so the means of its `patches` are used too.
    """
    low, high = robust_range(ordered, 0.001, 0.001)
    median = ordered[len(ordered) // 2]
    if high <= median:  # a few small objects, or none
        return float(low == median < ordered[-1])
    position = (median - low) / (high - low)
    noise = quiet(patches.darkest(0.25).noise)
    if len(patches):
        darkest, middle, brightest = np.quantile(patches.level, [0.001, 0.5, 0.999])
        position = min(position, (middle - darkest + 1e-9) / (brightest - darkest + 1e-9))
    degree = np.interp(position, *_EMISSION)
    lobe = (min(median, 0) - 5 * noise - low) / (high - low)
    return float(degree * np.interp(lobe, *_NEGATIVE_LOBE))


def absorption(ordered: Array) -> float:
    """Return how far sorted values are dark marks on an even white, as a blot is, from 0 to 1."""
    low, high = robust_range(ordered, 0.001, 0.001)
    median = ordered[len(ordered) // 2]
    return float(np.interp((high - median) / (high - low), *_ABSORPTION)) if low < high else 0.0


def ct_water(grey: Array) -> float | None:
    """Return the value of water in a CT scan, or None if `grey` does not look like one.

    A CT scan has a peak of air in its histogram, and a peak of tissue 1000 above that.
    """
    for air in (_AIR, _AIR_IF_UNSIGNED):
        edges = air + np.array([-np.inf, -60, 60, 500, 850, 1150, 4500, np.inf])
        below, is_air, _, between, tissue, _, beyond = np.histogram(grey, edges)[0] / grey.size
        is_hounsfield = air < 0 and is_air > 0.02 and tissue > max(0.02, between)
        is_shifted = is_air > 0.1 and tissue > max(0.1, 4 * between) and below + beyond < 0.001
        if is_hounsfield or is_shifted:
            return air + 1000
    return None


def bands_of(sample: Array) -> Array:
    """Return a sample grid as float64 without alpha, and with NaN where it is transparent."""
    with np.errstate(over="ignore"):
        values = sample.astype(np.float64)
    if sample.dtype.itemsize > 4:  # the range from black to white must stay finite
        np.clip(values, -1e300, 1e300, out=values, where=np.isfinite(values))
    if sample.ndim == 3 and sample.shape[2] == 4:
        return np.where(values[..., 3:] > 0, values[..., :3], np.nan)
    return values


def rescaled(values: Array) -> tuple[Array, float]:
    """Return values that are safe to square, with NaN for infinity, and their unit."""
    sizes = np.abs(values.ravel()[:: values.size // 4096 | 1])
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    typical = np.sort(sizes)[len(sizes) // 2] if len(sizes) else 1.0
    unit = math.ldexp(0.5, math.frexp(typical)[1])
    with np.errstate(over="ignore"):
        scaled = np.clip(values / unit, -1e60, 1e60)
    scaled[np.isinf(values)] = np.nan
    return scaled, unit
