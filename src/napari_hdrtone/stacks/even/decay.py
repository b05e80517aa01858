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
from napari_hdrtone.stacks.even.survey import Blocks, Survey, ramp

_DIM, _BRIGHT = 0.25, 0.1  # the fractions of a plane's cells whose levels give the offset
_RATES = np.array([0, *np.geomspace(0.5, 20, 16)])  # of the exponentials, per length of the axis
_LOWEST_STOPS = -40
_CLEARLY_BETTER = (1.5, 2.5)  # the ratios of errors over which a freer curve takes over
_TREND_SIGMA = 0.1  # of the length of the axis
_SIGNIFICANT = 4  # standard errors
_CLEAR_OF_NOISE = (2.5, 4)  # standard deviations, over which a cell gains its full weight
_STRONGEST = 0.04  # the fraction of a plane's cells that get the full weight
_REFITS = 12
_LEAST_SCATTER = 0.005  # deviations below this are never taken for outliers


def find_offset(blocks: Blocks) -> float:
    """Estimate the level that does not fade, in linear units, from two or more planes.

    The dim and the bright parts of a plane fade toward the same level. So a straight line through
    the planes' (bright, dim) pairs reaches the offset where the two are equal. If the dim parts
    are an empty background, the line is level, and the offset is that background.
    """
    dim, bright = _dim_and_bright(blocks)
    if not len(dim):
        return 0.0
    spread = bright - bright.mean()
    slope = float(spread @ dim) / (float(spread @ spread) + 1e-30)
    # Where nothing fades, the slope is noise, and the long extrapolation would magnify it.
    explained, unexplained = slope * spread, dim - dim.mean() - slope * spread
    significance = np.linalg.norm(explained) / (unexplained.std() + 1e-30)
    slope = max(slope, 0.0) * float(ramp(significance, _SIGNIFICANT, 2 * _SIGNIFICANT))
    offset = (dim.mean() - slope * bright.mean()) / max(1 - slope, 1e-6)
    # Without contrast the slope is near 1, and the offset cannot be told from the signal.
    offset *= 1 - ramp(slope, 0.9, 0.97)
    return float(np.clip(offset, min(dim.min(), 0), np.quantile(dim, 0.5))) * blocks.unit


def _dim_and_bright(blocks: Blocks) -> tuple[Array, Array]:
    """Return the levels of the dimmest and of the brightest cells of each plane with data."""
    shape = (-1, blocks.mean.shape[-3] * blocks.mean.shape[-2], blocks.mean.shape[-1])
    pairs = []
    for means, known in zip(blocks.mean.reshape(shape), blocks.known.reshape(shape), strict=True):
        cells = means[known.all(axis=-1)].astype(np.float64)
        if len(cells):
            # Every other block ranks the cells and the rest measure them, so noise adds no bias.
            levels = cells[np.argsort(cells[:, 1::2].sum(axis=1)), ::2].mean(axis=1)
            dimmest, brightest = (max(round(part * len(levels)), 1) for part in (_DIM, _BRIGHT))
            pairs.append((np.median(levels[:dimmest]), levels[-brightest:].mean()))
    dim, bright = np.reshape(pairs, (-1, 2)).T
    return dim, bright


def without_noise_bias(cells: Survey, blocks: Blocks) -> Survey:
    """Measure each cell's signal again, as the ratio of its third moment to its second.

    `survey` averages what stands above the noise, which overestimates a faint signal. The moments
    need no threshold, the noise's share in them is known, and their ratio does not depend on how
    much of the cell the objects fill.
    """
    above = blocks.known * (blocks.mean.astype(np.float64) - cells.black / blocks.unit)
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
            is_time = extent.steps[axis] is None
            curve = _falling_curve(cells.places[axis], profile.ravel(), trust.ravel(), is_time)
            fitted += (curve - curve.max()).reshape(profile.shape)
        measured = signal - np.median((signal - fitted)[weights > 0])
    return Gain(cells.places_along(extent.axes), -fitted, measured, weights, cells.black, None)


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
