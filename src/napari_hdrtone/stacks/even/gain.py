"""Fit the smooth gain of one channel to its survey, and apply it to any part of the channel.

A gain for a picture avoids showing noise: it is capped, and it leaves the background alone. A gain
for corrected data has neither safeguard, because both would make the correction non-linear or
incomplete.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_hdrtone._jit.threads import run_strips
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.local_linear import interpolation, local_linear
from napari_hdrtone.stacks.even.extent import Extent
from napari_hdrtone.stacks.even.survey import Survey
from napari_hdrtone.stacks.stack import Index

_LEAST_REACH = 6  # planes or pixels; it keeps a short film's gain from following single frames
_MOST_NOISE = 0.25  # that a picture's gain may bring about, as a fraction of the best-lit signal
_NOISE, _SIGNAL = 2.5, 6.5  # standard deviations above the offset, over which that gain sets in
_TREND_WIDTH = 3  # in reaches
_LEAST_SUPPORT = 0.04  # where the weights are this much below typical, the gain returns to 1


@dataclass(frozen=True)
class Gain:
    """The gain of one channel on a coarse grid, which has length 1 along axes that are not evened.

    Attributes
    ----------
    places
        For each axis, the coordinates of the grid's cells, in voxels.
    stops
        The gain in each cell, as a power of 2.
    measured
        The signal in each cell before smoothing, in stops above the level that it is brought to.
    weights
        How much each cell counted in the fit. It is 0 where there is no signal.
    offset
        The level that does not fade, in the linear units of the data.
    spared_noise
        The standard deviation of the background, if the gain is to leave the background alone.
        None if it applies to all values alike.
    """

    places: tuple[Array, ...]
    stops: Array
    measured: Array
    weights: Array
    offset: float
    spared_noise: float | None

    def of_plane(self, index: Index, amount: float) -> Array:
        """Return the factors at the cells of one plane, raised to the power `amount`."""
        stops = self.stops
        for places, position in zip(self.places, index, strict=False):
            at = float(np.interp(position, places, np.arange(len(places))))
            before, share = int(at), at % 1
            stops = (1 - share) * stops[before] + share * stops[math.ceil(at)]
        return np.exp2(amount * stops, dtype=np.float32)

    def profile(self, values: Array, axis: int) -> Array:
        """Average one value for each cell, such as `stops`, over all axes but `axis`."""
        others = tuple(each for each in range(values.ndim) if each != axis)
        return np.asarray(np.average(values, others, self.weights + 1e-9))


def fit_gain(survey: Survey, extent: Extent, for_picture: bool) -> Gain:
    """Fit the gain that brings the surveyed signal to one level along the evened axes."""
    places = survey.places_along(extent.axes)
    spared_noise = survey.noise if for_picture else None
    signal, weights = collapsed(survey, extent.axes)
    if not weights.any():
        nothing = np.zeros(weights.shape)
        return Gain(places, nothing, nothing, weights, survey.offset, spared_noise)

    steady = _without_flashes(signal, weights) if len(extent.axes) == 1 else signal
    # The dark frames of a film are all that there is to show, unlike the fringe of an object.
    strictness = 1.0 if extent.varies_within_planes else survey.emptiness
    least = _LEAST_REACH if for_picture or extent.varies_within_planes else 1
    windows = {axis: places[axis] / sigma for axis, sigma in _sigmas(extent, least).items()}
    envelope, weights, support = _envelope(steady, weights, windows, strictness)

    if for_picture or extent.varies_within_planes:
        # Objects are brought up to the best-lit ones; a scene keeps its middle exposure.
        aim = _quantile(envelope, weights, 0.5 + 0.48 * survey.emptiness).item()
    else:
        aim = _quantile(envelope, weights, 0.999).item()
    stops = aim - envelope
    if for_picture:
        stops = np.minimum(stops, _most_stops(survey, envelope, aim))
    stops *= support**2 / (support**2 + _LEAST_SUPPORT**2)
    return Gain(places, stops, signal - aim, weights, survey.offset, spared_noise)


def _envelope(
    signal: Array, weights: Array, windows: dict[int, Array], strictness: float
) -> tuple[Array, Array, Array]:
    """Smooth the signal, and return it with the final weights and their support.

    Fringes, haze and shadows lie far below the trend of their surroundings. They lose up to the
    fraction `strictness` of their weight. `windows` are as for `local_linear`.
    """
    wide_windows = {axis: places / _TREND_WIDTH for axis, places in windows.items()}
    middle, given = _quantile(signal, weights, 0.5).item(), weights
    for _ in range(2):
        trend = middle + local_linear(signal - middle, weights, wide_windows)[0]
        standing = np.clip((signal - trend + 4) / 5, 0, 1) ** 4
        weights = given * (1 - strictness * (1 - standing))
    smooth, support = local_linear(signal - middle, weights, windows)
    lowest, highest = (_quantile(signal, weights, share).item() for share in (0.01, 0.999))
    return np.clip(middle + smooth, lowest, highest), weights, support


def _most_stops(survey: Survey, envelope: Array, aim: float) -> Array:
    """Return the gain, in stops, at which the noise of a signal at `envelope` becomes visible."""
    background, photon = (value / 2**aim for value in (survey.noise, survey.photon))
    noise = np.sqrt(np.maximum(photon * np.exp2(envelope - aim), background**2) + 1e-24)
    allowed = max(_MOST_NOISE, math.sqrt(2 * photon))  # the best-lit parts may be noisy themselves
    return np.asarray(np.log2(np.maximum(allowed / noise, 1)))


def _sigmas(extent: Extent, least: float) -> dict[int, float]:
    """Return the window's sigma in voxels for each evened axis, which is at least `least`.

    All axes of space share one physical distance, and time has its own.
    """
    shape, sizes, reach = extent.shape, extent.voxel_size, extent.reach
    longest = max(shape[axis] * (sizes[axis] or 0) for axis in extent.axes)
    sigmas = {}
    for axis in extent.axes:
        size = sizes[axis]
        sigma = reach * (shape[axis] if size is None else longest / size)
        sigmas[axis] = max(min(sigma, max(reach, 1 / 3) * shape[axis]), least)
    return sigmas


def collapsed(survey: Survey, axes: tuple[int, ...]) -> tuple[Array, Array]:
    """Reduce the signal and its weights over the axes that are not evened.

    A median polish takes out what each place looks like throughout. What is left is the change that
    most of the picture shares, so a lamp that enters a still shot changes nothing.
    """
    signal, weights = survey.signal, survey.weights
    others = tuple(axis for axis in range(weights.ndim) if axis not in axes)
    if not others:
        return signal, weights
    share = 0.5 + 0.25 * survey.emptiness  # on a dark background, half the lit cells are fringes
    shared = _quantile(signal, weights, share, others)
    for _ in range(2):
        own = _quantile(signal - shared, weights, share, axes)
        shared = _quantile(signal - own, weights, share, others)
    return shared, weights.mean(axis=others, keepdims=True)


def _without_flashes(signal: Array, weights: Array) -> Array:
    """Take the running median of five along the one evened axis."""
    nearby = np.clip(np.arange(signal.size) + np.arange(-2, 3)[:, None], 0, signal.size - 1)
    steady = _quantile(signal.ravel()[nearby], weights.ravel()[nearby], 0.5, (0,))
    return steady.reshape(signal.shape)


def _quantile(
    values: Array, weights: Array, share: float, axes: Sequence[int] | None = None
) -> Array:
    """Return a weighted quantile over `axes`, or over all. They are kept with length 1."""
    axes = range(values.ndim) if axes is None else axes
    shape = [1 if axis in axes else length for axis, length in enumerate(values.shape)]
    values, weights = (
        np.moveaxis(each, axes, range(-len(axes), 0)).reshape(math.prod(shape), -1)
        for each in (values, weights.astype(np.float64) + 1e-30)  # NumPy refuses all-zero weights
    )
    return np.quantile(values, share, -1, method="inverted_cdf", weights=weights).reshape(shape)


def gain_map(gain: Gain, factors: Array, rows: Array, columns: Array) -> Array:
    """Interpolate a plane's `factors`, from `Gain.of_plane`, to the pixels at `rows`, `columns`.

    The result has length 1 along a side that is not evened.
    """
    down, across = (
        interpolation(places, wanted if len(places) > 1 else wanted[:1])
        for places, wanted in zip(gain.places[-2:], (rows, columns), strict=True)
    )
    return np.asarray(down @ factors @ across.T)


def amplify(gain: Gain, light: Array, factors: Array) -> None:
    """Multiply the signal above the offset by `factors`, in place. Values keep their order.

    `light` is a linear (H, W) or (H, W, 3) plane of floats, and `factors` comes from `gain_map`.
    """
    factors = np.broadcast_to(factors, light.shape[:2])

    def amplify_strip(start: int, stop: int) -> None:
        strip, extra = light[start:stop], factors[start:stop] - 1
        with np.errstate(invalid="ignore", over="ignore"):
            above = strip - gain.offset
            if gain.spared_noise is not None:
                share = _share_of_signal(above, gain.spared_noise)
                if gain.stops.min() < 0:  # lowering shows no noise, so it applies to everything
                    np.maximum(share, extra < 0, out=share)
                extra = np.multiply(share, extra, out=share)
            above *= extra if strip.ndim == 2 else extra[..., None]
            if not np.isfinite(above.sum()):
                above[~np.isfinite(above)] = 0
            strip += above

    run_strips(amplify_strip, light.shape)


def _share_of_signal(above: Array, noise: float) -> Array:
    """Return 0 for the pixels that may be noise around the offset, rising to 1 for clear signal."""
    share: Array = (above if above.ndim == 2 else above.max(axis=-1)) - _NOISE * noise
    share /= max((_SIGNAL - _NOISE) * noise, float(np.finfo(above.dtype).tiny))
    return share.clip(0, 1, out=share)
