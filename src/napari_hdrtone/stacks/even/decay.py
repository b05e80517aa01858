"""Measure a decay along time or depth without bias, and fit it with a curve that only falls.

A free smooth curve would also follow, and so remove, a real response of the specimen. A sum of
decaying exponentials cannot, yet it describes bleaching and absorption well.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy

from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.local_linear import local_linear
from napari_hdrtone.stacks.even.extent import Extent
from napari_hdrtone.stacks.even.gain import Gain, collapsed
from napari_hdrtone.stacks.even.offset import PlaneLevels
from napari_hdrtone.stacks.even.survey import SampledBlocks, Survey, ramp, survey

_MEAN_CLEAR_OF_NOISE = (0.5, 1.5)  # standard errors of a cell, over which a plane gains its weight
_RATES = np.array([0, *np.geomspace(0.5, 20, 16)])  # of the exponentials, per length of the axis
_LOWEST_STOPS = -40
_CLEARLY_BETTER = (1.5, 2.5)  # the ratios of errors over which a freer curve takes over
_TREND_SIGMA = 0.1  # of the length of the axis
_SIGNIFICANT = 4  # standard errors
_CLEAR_OF_NOISE = (2.5, 4)  # standard deviations, over which a cell gains its full weight
_STRONGEST = 0.04  # the fraction of a plane's cells that get the full weight
_REFITS = 12
_LEAST_SCATTER = 0.005  # deviations below this are never taken for outliers


def unbiased_survey(blocks: SampledBlocks, levels: PlaneLevels, offset: float) -> Survey:
    """Survey the blocks so that a faint signal is not overestimated. `offset` is in linear units.

    `survey` alone averages only what stands above the noise.
    """
    cells = survey(blocks, offset)
    above = blocks.known * (blocks.mean.astype(np.float64) - offset / blocks.unit)
    if levels.fullness(offset / blocks.unit) > 0.5:  # in between, both ways agree
        return _by_means(cells, blocks, above)
    return _by_moments(cells, blocks, above)


def _by_means(cells: Survey, blocks: SampledBlocks, above: Array) -> Survey:
    """Take each cell's plain mean for its signal, which suits a field that is lit all over.

    `above` holds the blocks' levels above the offset.
    """
    count = np.maximum(blocks.known.sum(axis=-1), 1)
    level = above.sum(axis=-1) / count
    standard_error = np.sqrt(blocks.variance.sum(axis=-1) / 4) / count
    known = blocks.known.mean(axis=-1)
    usual, usual_error = (
        np.average(each, (-2, -1), known + 1e-30, keepdims=True) for each in (level, standard_error)
    )
    weights = known * ramp(usual / (usual_error + 1e-30), *_MEAN_CLEAR_OF_NOISE)
    # Only cells that are surely dim lose weight; choosing among noisy ones would favour the bright.
    weights *= ramp((level + _SIGNIFICANT * usual_error) / (abs(usual) + 1e-30), 0, 1)
    signal = np.log2(np.maximum(level, 2.0**_LOWEST_STOPS) * blocks.unit)
    return replace(cells, signal=signal, weights=weights, emptiness=0.0)


def _by_moments(cells: Survey, blocks: SampledBlocks, above: Array) -> Survey:
    """Take the ratio of each cell's third moment to its second, which suits separate objects.

    The moments need no threshold, the noise's share in them is known, and their ratio does not
    depend on how much of the cell the objects fill. `above` is as for `_by_means`.
    """
    noise = blocks.variance / 4  # the variance of a block's mean
    second = (above**2 - noise).sum(axis=-1)
    third = (above * (above**2 - 3 * noise)).sum(axis=-1)
    standard_error = np.sqrt(2 * (noise**2).sum(axis=-1))  # of `second`, where there is no signal
    is_measured = (second > _SIGNIFICANT * standard_error) & (third > 0)
    level = np.divide(third, second, out=np.ones_like(third), where=is_measured)
    level *= blocks.unit
    is_clear = ramp(level / (cells.noise + 1e-30 * blocks.unit), *_CLEAR_OF_NOISE)
    usable = is_measured * is_clear
    weights = _by_energy(second * usable, cells.weights * usable)
    return replace(cells, signal=np.log2(level), weights=weights)


def _by_energy(energy: Array, weights: Array) -> Array:
    """Share each plane's total weight among its cells in proportion to their `energy`.

    Fringes and dim objects sink into the noise first, and what is left would seem brighter. By
    energy they count equally little in every plane. The strongest cells all count the same, so that
    a hot pixel or a local event cannot decide.
    """
    planes = energy.reshape(*energy.shape[:-2], -1)
    strong = np.quantile(planes, 1 - _STRONGEST, axis=-1)[..., None, None]
    shares = np.minimum(energy / (strong + 1e-30), 1)
    totals = weights.sum(axis=(-2, -1), keepdims=True)
    return np.asarray(totals * shares / (shares.sum(axis=(-2, -1), keepdims=True) + 1e-30))


def fit_decay(cells: Survey, extent: Extent) -> Gain:
    """Fit a falling curve along each evened axis, and return the gain that undoes their product."""
    signal, weights = collapsed(cells, extent.axes)
    fitted = np.zeros(weights.shape)
    measured = np.zeros(weights.shape)
    if weights.any():
        for axis in extent.axes:
            profile, trust = collapsed(cells, (axis,))
            is_time = extent.voxel_size[axis] is None
            curve = _falling_curve(cells.places[axis], profile.ravel(), trust.ravel(), is_time)
            fitted += (curve - curve.max()).reshape(profile.shape)
        measured = signal - np.median((signal - fitted)[weights > 0])
    return Gain(cells.places_along(extent.axes), -fitted, measured, weights, cells.offset, None)


def _falling_curve(places: Array, stops: Array, weights: Array, is_time: bool) -> Array:
    """Return the curve, in stops, that fits best, up to a constant. It is level beyond the data.

    In time the signal can only fall. Along depth, the light may come from either end.
    """
    is_measured = weights > 0
    if is_measured.sum() < 2:
        return np.zeros(len(places))
    first, last = places[is_measured][[0, -1]]
    position = (places[is_measured] - first) / (last - first)
    stops, weights = stops[is_measured], weights[is_measured]
    relative = stops - stops.max()

    def error(curve: Array) -> float:
        return float(weights @ np.abs(curve - relative))

    directions = [position] if is_time else [position, 1 - position]
    single, several = (
        min((_robust_fit(shape, each, relative, weights) for each in directions), key=error)
        for shape in (_one_exponential, _sum_of_exponentials)
    )
    # The freer curve could also fit differences in content, so it must be clearly better.
    share = ramp(error(single) / (error(several) + 1e-12), *_CLEARLY_BETTER)
    curve = single + share * (several - single)
    curve *= _belief_in(curve, position, relative, weights)
    return np.asarray(np.interp(places, places[is_measured], curve))


def _belief_in(curve: Array, position: Array, stops: Array, weights: Array) -> float:
    """Return 1 if `curve` follows the signal's trend clearly better than a constant, down to 0.

    This keeps a specimen that only comes into focus and leaves it from being taken for a decay.
    """

    def error(residual: Array) -> float:
        trend = local_linear(residual, weights, {0: position / _TREND_SIGMA})[0]
        middle = np.quantile(trend, 0.5, weights=weights, method="inverted_cdf")
        return float(weights @ np.abs(trend - middle))

    return float(ramp(error(stops) / (error(stops - curve) + 1e-12), *_CLEARLY_BETTER))


def _robust_fit(
    fit: Callable[[Array, Array, Array], Array], position: Array, stops: Array, weights: Array
) -> Array:
    """Repeat `fit` while outliers, such as a flash or a passing response, lose their weight."""
    trust = weights
    for _ in range(_REFITS):
        curve = fit(position, stops, np.sqrt(trust / trust.max()))
        errors = np.abs(curve - stops)
        scatter = np.quantile(errors, 0.5, weights=weights, method="inverted_cdf")
        trust = weights / (1 + (errors / (3.5 * max(scatter, _LEAST_SCATTER))) ** 2)
    return curve


def _one_exponential(position: Array, stops: Array, root_weights: Array) -> Array:
    """Fit a straight line in stops that does not rise."""
    shapes = np.column_stack([np.ones_like(position), -np.ones_like(position), -position])
    return np.asarray(shapes @ _non_negative_fit(shapes, stops, root_weights))


def _sum_of_exponentials(position: Array, stops: Array, root_weights: Array) -> Array:
    """Fit a sum of exponentials over positions from 0 to 1, and return it in stops.

    Two further terms allow for a loss that is linear, or that starts slowly.
    """
    exponentials = np.exp(-np.outer(position, _RATES))
    shapes = np.column_stack([exponentials, 1 - position, 1 - position**2])
    levels = np.exp2(np.maximum(stops, _LOWEST_STOPS))
    amounts = _non_negative_fit(shapes, levels, root_weights / levels)  # errors count as ratios
    return np.asarray(np.log2(np.maximum(shapes @ amounts, levels.min() / 2)))


def _non_negative_fit(shapes: Array, values: Array, root_weights: Array) -> Array:
    """Return the non-negative amounts of the columns of `shapes` that best add up to `values`."""
    weighted = shapes * root_weights[:, None]
    return np.asarray(scipy.optimize.nnls(weighted, values * root_weights, maxiter=1000)[0])
