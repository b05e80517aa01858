"""Find the level that does not fade, such as a camera's offset, from the planes of a fading stack.

An empty background shows it directly. Without one it is extrapolated: both the contrast and the
variance of the photon noise are proportional to the light, and would vanish at the offset.

Each plane is divided into the cells of a coarse grid, and blocks of 2 x 2 pixels are sampled in
each cell. `SampledBlocks` holds them, scaled by its `unit`.
"""

import math
from typing import NamedTuple

import numpy as np

from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.stacks.even.survey import SampledBlocks, ramp

_DIM, _BRIGHT = 0.25, 0.1  # the fractions of a plane's grid cells that count as dim and as bright
# The belief that the dim parts fade rises from 0 to 1 between these numbers of standard errors.
_SIGNIFICANT = (4, 8)
# A plane's median signal over that of its bright parts. Under the first value the plane shows
# objects on a background, and over the second it is lit all over.
_LIT_ALL_OVER = (0.3, 0.5)
_OUTLIERS = 0.01  # the fraction of the blocks that is limited, so that hot pixels do not count
_READ_VARIANCE = 5  # a camera's read noise is taken to equal the shot noise of this many photons
_EXACT = 1e-6  # of the data's range; no estimate is taken to be better than this


class Estimate(NamedTuple):
    """A value with its standard error."""

    value: float
    error: float


_UNKNOWN = Estimate(0.0, math.inf)


class PlaneLevels(NamedTuple):
    """Measurements with one entry for each plane that has data, divided by the blocks' unit.

    Attributes
    ----------
    dim, middle, bright, mean
        The level of the dimmest cells, of the median one, of the brightest, and of all.
    structure, structure_error
        The variance of the plane's structure without its noise, and the standard error of that.
    noise
        The variance of a pixel's noise.
    """

    dim: Array
    middle: Array
    bright: Array
    mean: Array
    structure: Array
    structure_error: Array
    noise: Array

    def fullness(self, offset: float) -> float:
        """Return 1 for planes that are lit all over, down to 0 for objects on a background."""
        middle, bright = (np.sum(each - offset) for each in (self.middle, self.bright))
        return float(ramp(middle / bright, *_LIT_ALL_OVER)) if bright > 0 else 0.0


def plane_levels(blocks: SampledBlocks) -> PlaneLevels:
    """Measure each sampled plane as a whole."""
    shape = (-1, blocks.mean.shape[-3] * blocks.mean.shape[-2], blocks.mean.shape[-1])
    planes = (each.reshape(shape) for each in (blocks.mean, blocks.variance, blocks.known))
    rows = []
    for means, variances, known in zip(*planes, strict=True):
        if (is_whole := known.all(axis=-1)).any():
            rows.append(_measure(means[is_whole].astype(np.float64), variances[is_whole]))
    return PlaneLevels(*np.reshape(rows, (-1, len(PlaneLevels._fields))).T)


def _measure(means: Array, variances: Array) -> tuple[float, ...]:
    """Return one plane's entries of `PlaneLevels`. Both arrays are (cells, blocks in a cell)."""
    means = means.clip(*np.quantile(means, (_OUTLIERS, 1 - _OUTLIERS)))
    # Every other block ranks the cells and the rest measure them, so noise adds no bias.
    levels = means[np.argsort(means[:, 1::2].sum(axis=1)), ::2].mean(axis=1)
    dimmest, brightest = (max(round(part * len(levels)), 1) for part in (_DIM, _BRIGHT))
    dim, bright = np.median(levels[:dimmest]), levels[-brightest:].mean()
    # Neighbouring blocks share the structure, but not the noise.
    departures = means - means.mean()
    structure = max(np.mean(departures * np.roll(departures, 1, axis=1)), 0)
    noise = np.minimum(variances, np.quantile(variances, 1 - _OUTLIERS)).mean()
    structure_error = means.var() / math.sqrt(means.size)
    return dim, np.median(levels), bright, means.mean(), structure, structure_error, noise


def find_offset(levels: PlaneLevels, unit: float) -> Estimate:
    """Estimate the level that does not fade, in linear units. `unit` is that of the `levels`."""
    dim = levels.dim
    if not len(dim):
        return Estimate(0.0, 0.0)
    background = float(dim.mean())
    weak_prior = Estimate(0.0, abs(background))  # draws towards 0 if neither fit is informative
    extrapolated = _combined(_by_contrast(levels), _by_noise(levels), weak_prior)
    belief = _belief_in_fading(dim, levels.bright)
    offset = background + belief * (extrapolated.value - background)
    lowest = 0 if dim.min() >= 0 else -math.inf
    offset = float(np.clip(offset, lowest, np.median(dim)))
    return Estimate(offset * unit, belief * extrapolated.error * unit)


def _by_contrast(levels: PlaneLevels) -> Estimate:
    """Return the level of the dim parts at which the contrast would vanish."""
    (offset, error), _ = _level_at_zero(levels.dim, np.sqrt(levels.structure), levels.mean)
    # A contrast that is itself mostly noise is biased, which the scatter does not show.
    noisiness = levels.structure_error.sum() / (levels.structure.sum() + 1e-30)
    bias = (abs(levels.dim.mean() - offset) + np.ptp(levels.dim)) * noisiness**2
    return Estimate(offset, math.hypot(error, bias))


def _by_noise(levels: PlaneLevels) -> Estimate:
    """Return the mean level at which the noise would vanish."""
    # The slope of the mean against the variance of shot noise is the number of photons in a unit.
    (offset, error), photons_per_unit = _level_at_zero(levels.mean, levels.noise, levels.mean)
    if photons_per_unit <= 0:
        return _UNKNOWN
    # Read noise and fine structure both pass for photon noise, by amounts that are not known.
    # The first is in photons and the second is a variance, and both become errors of the level.
    from_reading = _READ_VARIANCE / photons_per_unit
    from_structure = levels.structure.mean() * photons_per_unit
    return Estimate(offset, math.hypot(error, from_reading, from_structure))


def _level_at_zero(level: Array, amount: Array, light: Array) -> tuple[Estimate, float]:
    """Fit `level` as a straight line in `amount`, and return its intercept and its slope.

    This is an instrumental-variable regression, with the planes' mean `light` as the instrument.
    Ordinary least squares would be too flat, because `amount` is noisy.
    """
    light = light - light.mean()
    shared = float(light @ amount)
    if shared <= 0:
        return _UNKNOWN, 0.0
    slope = float(light @ level) / shared
    intercepts = level - slope * amount
    scatter = math.sqrt(intercepts.var() * len(level) / max(len(level) - 2, 1))
    leverage = math.hypot(len(level) ** -0.5, amount.mean() * np.linalg.norm(light) / shared)
    return Estimate(float(intercepts.mean()), scatter * leverage), slope


def _combined(*estimates: Estimate) -> Estimate:
    """Average independent estimates, each weighted by the inverse of its variance."""
    values, errors = np.transpose(estimates)
    weights = np.maximum(errors, _EXACT) ** -2
    return Estimate(float(np.average(values, weights=weights)), float(weights.sum() ** -0.5))


def _belief_in_fading(dim: Array, bright: Array) -> float:
    """Return 1 if the dim parts clearly fade with the bright ones, and 0 if they may be empty."""
    spread = bright - bright.mean()
    explained = spread * max(float(spread @ dim), 0) / (float(spread @ spread) + 1e-30)
    t_statistic = np.linalg.norm(explained) / ((dim - explained).std() + 1e-30)
    return float(ramp(t_statistic, *_SIGNIFICANT))
