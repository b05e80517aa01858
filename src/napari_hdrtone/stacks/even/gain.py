"""The smooth gain that evens one channel: fitted to its survey, and applied to any part of it."""

import math
from dataclasses import dataclass

import numpy as np

from napari_hdrtone._jit.threads import run_strips
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.local_linear import interpolation, local_linear, weighted_quantile
from napari_hdrtone.stacks.even.survey import Survey
from napari_hdrtone.stacks.stack import Index

_LEAST_REACH = 6  # planes or pixels; it keeps a short film from following single frames
_GRAIN = 0.25  # the most noise, as a share of the best-lit signal, that a gain may bring about
_NOISE, _SIGNAL = 2.5, 6.5  # standard deviations above black, between which the gain sets in
_WIDER = 3  # the trend's window, in reaches
_LEAST_SUPPORT = 0.04  # where votes are this much rarer than usual, the gain returns to 1


@dataclass(frozen=True)
class Gain:
    """`stops` at the cells whose coordinates are `places`; length 1 along an axis not evened."""

    places: tuple[Array, ...]
    stops: Array
    votes: Array
    black: float
    noise: float

    def of_plane(self, index: Index, amount: float) -> Array:
        """The factors at one plane's cells."""
        stops = self.stops
        for places, position in zip(self.places, index, strict=False):
            at = float(np.interp(position, places, np.arange(len(places))))
            before, share = int(at), at % 1
            stops = (1 - share) * stops[before] + share * stops[math.ceil(at)]
        return np.exp2(amount * stops, dtype=np.float32)

    def along(self, axis: int, amount: float) -> Array:
        """The typical factor for the signal at each of the places on `axis`."""
        others = tuple(each for each in range(self.stops.ndim) if each != axis)
        stops = np.average(self.stops, others, self.votes + 1e-9)
        return np.asarray(np.exp2(amount * stops))


def fit_gain(
    survey: Survey,
    shape: Index,
    axes: tuple[int, ...],
    steps: tuple[float | None, ...],
    reach: float,
) -> Gain:
    """The gain along `axes` of a channel of `shape`, whose voxels measure `steps`."""
    places = tuple(p if axis in axes else p[:1] for axis, p in enumerate(survey.places))
    signal, votes = _collapsed(survey, axes)
    if not votes.any():
        return Gain(places, np.zeros(votes.shape), votes, survey.black, survey.noise)
    sigmas = _reaches(shape, axes, steps, reach)
    near = {axis: places[axis] / sigmas[axis] for axis in axes}
    far = {axis: place / _WIDER for axis, place in near.items()}
    # The dark frames of a film are all that there is to show; the fringe of an object is not.
    strictness = 1.0 if max(axes) >= len(shape) - 2 else survey.emptiness

    def quantile(values: Array, share: float) -> float:
        return float(weighted_quantile(values, votes, share, range(votes.ndim)).item())

    # Fringes, haze and shadows lie far under the trend of what is around them, and lose their vote.
    middle, given = quantile(signal, 0.5), votes
    for _ in range(2):
        trend = middle + local_linear(signal - middle, votes, far)[0]
        standing = np.clip((signal - trend + 4) / 5, 0, 1) ** 4
        votes = given * (1 - strictness * (1 - standing))
    envelope, support = local_linear(signal - middle, votes, near)
    envelope = (middle + envelope).clip(quantile(signal, 0.01), quantile(signal, 0.999))
    # Objects are brought up to the best-lit ones; a scene keeps its middle exposure.
    aim = quantile(envelope, 0.5 + 0.48 * survey.emptiness)
    stops = np.minimum(aim - envelope, _most_stops(survey, envelope, aim))
    stops *= support**2 / (support**2 + _LEAST_SUPPORT**2)
    return Gain(places, stops, votes, survey.black, survey.noise)


def _most_stops(survey: Survey, envelope: Array, aim: float) -> Array:
    """The gain at which the noise of a signal at `envelope` would come into view."""
    ground, photon = (value / 2**aim for value in (survey.noise, survey.photon))
    noise = np.sqrt(np.maximum(photon * np.exp2(envelope - aim), ground**2) + 1e-24)
    allowed = max(_GRAIN, math.sqrt(2 * photon))  # the best-lit parts may be noisy themselves
    return np.asarray(np.log2(np.maximum(allowed / noise, 1)))


def _reaches(
    shape: Index, axes: tuple[int, ...], steps: tuple[float | None, ...], reach: float
) -> dict[int, float]:
    """The window's sigma in voxels: one distance for all of space, and its own for time."""
    longest = max((shape[axis] * (steps[axis] or 0) for axis in axes), default=0)
    sigmas = {}
    for axis in axes:
        step = steps[axis]
        sigma = reach * (shape[axis] if step is None else longest / step)
        sigmas[axis] = max(min(sigma, max(reach, 1 / 3) * shape[axis]), _LEAST_REACH)
    return sigmas


def _collapsed(survey: Survey, axes: tuple[int, ...]) -> tuple[Array, Array]:
    """Signal and votes without the axes that are not evened.

    Median polish takes out what each place looks like throughout. What is left is the change that
    most of the picture shares, so a lamp that enters a still shot changes nothing.
    """
    signal, votes = survey.signal, survey.votes
    others = tuple(axis for axis in range(votes.ndim) if axis not in axes)
    if not others:
        return signal, votes
    share = 0.5 + 0.25 * survey.emptiness  # on a dark ground, half the lit cells are fringes
    shared = weighted_quantile(signal, votes, share, others)
    for _ in range(2):
        own = weighted_quantile(signal - shared, votes, share, axes)
        shared = weighted_quantile(signal - own, votes, share, others)
    votes = votes.mean(axis=others, keepdims=True)
    if len(axes) == 1:  # a flash is no fade
        nearby = np.clip(np.arange(votes.size) + np.arange(-2, 3)[:, None], 0, votes.size - 1)
        steady = weighted_quantile(shared.ravel()[nearby], votes.ravel()[nearby], 0.5, (0,))
        shared = steady.reshape(shared.shape)
    return shared, votes


def gain_map(gain: Gain, factors: Array, rows: Array, columns: Array) -> Array:
    """A plane's `factors` at its `rows` and `columns`; length 1 along a side that is not evened."""
    down, across = (
        interpolation(places, wanted[: None if len(places) > 1 else 1])
        for places, wanted in zip(gain.places[-2:], (rows, columns), strict=True)
    )
    return np.asarray(down @ factors @ across.T)


def amplify(gain: Gain, light: Array, factors: Array) -> None:
    """Multiply in place what stands above the noise of a linear grey or colour plane.

    Empty space keeps its level and its noise, and brighter values stay brighter.
    """
    factors = np.broadcast_to(factors, light.shape[:2])
    width = max((_SIGNAL - _NOISE) * gain.noise, float(np.finfo(light.dtype).tiny))
    is_lowered = gain.stops.min() < 0

    def amplify_strip(start: int, stop: int) -> None:
        strip, extra = light[start:stop], factors[start:stop] - 1
        with np.errstate(invalid="ignore", over="ignore"):
            above = strip - gain.black
            share = (above if strip.ndim == 2 else above.max(axis=-1)) - _NOISE * gain.noise
            share /= width
            share.clip(0, 1, out=share)
            if is_lowered:
                np.maximum(share, extra < 0, out=share)
            share *= extra
            above *= share if strip.ndim == 2 else share[..., None]
            if not np.isfinite(above.sum()):
                above[~np.isfinite(above)] = 0
            strip += above

    run_strips(amplify_strip, light.shape)
