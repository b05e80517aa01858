"""Tell measured data from photographs, and one kind of it from another.

This lies on the way to every automatic picture, so it looks at a part of the sample only.
"""

import numpy as np

from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.operators.stretch.runs import Ground, as_runs, pair_variance, rescaled

_JUDGED_PIXELS = 40_000
_LEAST_RUNS = 40
_MOST_COUNTS = 1 << 14  # detectors give 10 to 14 bits; a 16-bit photograph fills its range
_WIDEST_EXPOSURE = 20_000  # highlights over noise; more takes a bracket or a renderer
_NARROWEST_SCENE = 4  # brightest over darkest; a scene's shadows alone make more
_WIDEST_FIELD = 500  # the same; stray light keeps a field that is full of tissue well under this
_NORMAL_STEPS = 1.39  # root mean square over mean: 1.25 for noise, and more with sharp edges
_AIR, _AIR_IF_UNSIGNED = -1000.0, 24.0


def is_measured(sample: Array) -> bool:
    """Whether a sample grid without gaps comes from an instrument, not a camera or a renderer."""
    part = sample[:: max(sample.shape[0] * sample.shape[1] // _JUDGED_PIXELS, 1)]
    values = bands_of(part)
    if values.ndim == 3 and np.array_equal(values[..., :2], values[..., 1:], equal_nan=True):
        values = values[..., 0]
    if values.ndim == 2 and (ct_water(values) is not None or _is_counted(values, sample.dtype)):
        return True
    if values.ndim == 2 and sample.dtype.itemsize == 1 and _is_sparse(values):
        return True
    runs = as_runs(rescaled(values)[0])
    if len(runs) < _LEAST_RUNS:
        return False
    is_whole = sample.dtype.kind in "iu"
    if runs.ndim == 2:
        if sample.dtype.itemsize == 1:
            return _has_noisy_ground(runs) or _has_soft_objects(runs)
        return _has_noisy_ground(runs) or _is_faint_exposure(runs) or _is_filled_field(runs)
    # A photograph's bands share their objects, and after a camera's processing their noise too.
    light, steps = runs @ np.full(3, 1 / 3), runs[:, :-1:2] - runs[:, 1::2]
    if is_whole and _likeness(steps) < 0.3 and _likeness(runs) < 0.5 and _has_stains(light):
        return True
    quiet = np.argsort(pair_variance(light))[: len(runs) // 2]
    return _likeness(steps[quiet]) < 0.2 and _has_noisy_ground(light)


def measured_kind(bands: Array) -> str:
    """Which of "ct", "transmission" and "emission" a grid from `bands_of` is."""
    grey = bands if bands.ndim == 2 else bands.mean(axis=-1)
    if ct_water(grey) is not None:
        return "ct"
    runs = as_runs(rescaled(grey)[0])
    if len(runs) < _LEAST_RUNS:
        return "emission"
    low, median, high = np.quantile(runs, [0.001, 0.5, 0.999])
    reach = 3.5 * Ground.of(runs, 0.0).noise  # what noise alone explains
    return "transmission" if median - low - reach > max(high - median, reach) / 2 else "emission"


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


def _is_counted(grey: Array, dtype: np.dtype) -> bool:
    """Whether the values are a detector's whole counts, in any unit, or are signed."""
    finite = grey[np.isfinite(grey)]
    if dtype.itemsize == 1 or len(finite) < 1000:
        return False
    if (finite < 0).mean() > 0.15:  # noise in a photograph's shadows dips under zero less often
        return True
    levels = np.unique(finite)
    if len(levels) < 2:
        return False
    step = np.diff(levels).min()
    if levels[-1] > _MOST_COUNTS * step:
        return False
    if levels[-1] < 256 * step:  # an 8-bit picture in another type, unless it was counted so
        return dtype.kind in "iu" and bool(step == 1)
    # Short floats lie on such a lattice too, but theirs widens towards the top.
    counts = np.diff(levels) / step
    highest = np.rint(
        counts[min(int(np.searchsorted(levels, levels[-1] / 2)), len(counts) * 7 // 8) :]
    )
    return bool(abs(counts - np.rint(counts)).max() < 0.3 and (highest % 2).any())


def _is_sparse(grey: Array) -> bool:
    """Whether rounding to 8 bits has left a ground too flat to show its noise, under few peaks."""
    low, median, bright, high = np.quantile(grey, [0.001, 0.5, 0.99, 0.999])
    return bool(median - low <= 1 and high - low > 30 and bright - low < 0.9 * (high - low))


def _has_noisy_ground(runs: Array) -> bool:
    """Whether much of the image is one dark level, or a bright field, with only noise on it."""
    means, steps = runs.mean(axis=1), pair_variance(runs)
    only_noise = _share_of_only_noise(runs, steps)
    level, noise = _darkest_quarter(means, steps)
    is_empty = (abs(means - level) < noise).mean() > 0.39 and only_noise > 0.55
    is_bright_field = only_noise > 0.7 and _place_of_median(runs) > 0.6
    upper, high = np.quantile(runs, [0.75, 0.999]) - level
    has_sky = upper > high / 2  # then the ground is a scene's shadow
    return bool(((is_empty and not has_sky) or is_bright_field) and high < _WIDEST_EXPOSURE * noise)


def _is_faint_exposure(runs: Array) -> bool:
    """Whether the darker half hardly rises out of the noise, as in a crowded sky."""
    level, noise = _darkest_quarter(runs.mean(axis=1), pair_variance(runs))
    median, high = np.quantile(runs, [0.5, 0.999]) - level
    is_noisy = (runs[:, :-1:2] != runs[:, 1::2]).mean() > 0.5  # a drawing has edges instead
    return bool(is_noisy and median < 3 * noise and 5 * median < high < _WIDEST_EXPOSURE * noise)


def _is_filled_field(runs: Array) -> bool:
    """Whether an image without a ground lacks a scene's range of light, or its sharp edges.

    Temperatures and ratios are of the first kind, and a field full of tissue of the second.
    """
    low, high = np.quantile(runs, [0.001, 0.999])
    if high < _NARROWEST_SCENE * low:
        return bool(high > low)
    sharpest = np.quantile(abs(runs[:, :-1:2] - runs[:, 1::2]), 0.999)
    if high > _WIDEST_FIELD * low or sharpest > (high - low) / 2:
        return False
    peakedness = _peakedness(runs, slice(None))
    return len(peakedness) > 15 and float(np.quantile(peakedness, 0.8)) < _NORMAL_STEPS


def _has_soft_objects(runs: Array) -> bool:
    """Whether a dark image has the blurred objects of a microscope, and none of a scene's edges."""
    low, median, bright, high = np.quantile(runs, [0.001, 0.5, 0.99, 0.999]) - runs.min()
    if median - low > (high - low) / 5 or bright > 0.9 * high:
        return False
    peakedness = _peakedness(runs, slice(12, 19))
    return len(peakedness) > 5 and float(np.median(peakedness)) < _NORMAL_STEPS


def _peakedness(runs: Array, twentieths: slice) -> list[float]:
    """For these twentieths of the pixels, darkest first, the root mean square step over the mean.

    Without sharp edges, the steps among pixels of one level are close to a normal distribution.
    """
    left, right = runs[:, :-1:2].ravel(), runs[:, 1::2].ravel()
    steps = abs(left - right)[np.argsort(left + right, kind="stable")]
    groups = [each for each in np.array_split(steps, 20)[twentieths] if (each > 0).mean() > 0.5]
    groups = [np.maximum(each, each[each > 0].min() / 3) for each in groups]  # undo the rounding
    return [np.sqrt(np.square(each).mean()) / each.mean() for each in groups]


def _has_stains(runs: Array) -> bool:
    only_noise = _share_of_only_noise(runs, pair_variance(runs))
    return only_noise < 0.9 and _place_of_median(runs) < 0.25


def _share_of_only_noise(runs: Array, steps: Array) -> float:
    """The share of the runs that vary little more than their `pair_variance`, `steps`, explains."""
    return float((runs.var(axis=1, ddof=1) < 2 * steps).mean())


def _darkest_quarter(means: Array, variances: Array) -> tuple[float, float]:
    darkest = np.argsort(means)[: len(means) // 4]
    return float(np.median(means[darkest])), float(np.sqrt(np.median(variances[darkest])))


def _place_of_median(runs: Array) -> float:
    """From 0 at the dark end of the range to 1 at its bright end."""
    low, median, high = np.quantile(runs, [0.001, 0.5, 0.999])
    return float((median - low) / (high - low)) if high > low else 0.5


def _likeness(colours: Array) -> float:
    """The correlation of the two least alike bands; 0 if one is empty."""
    bands = colours.reshape(-1, 3)
    bands = np.copysign(np.sqrt(abs(bands)), bands)  # so that a few lamps do not decide
    mean = np.ones(len(bands)) @ bands / len(bands)
    products = bands.T @ bands / len(bands) - np.outer(mean, mean)
    sizes = np.sqrt(np.maximum(np.diag(products), 0))
    return float((products / np.outer(sizes, sizes)).min()) if sizes.all() else 0.0
