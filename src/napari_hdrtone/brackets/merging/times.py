"""Settle how much light each frame received: from the given times, or from the pictures."""

import numpy as np
from numpy.typing import ArrayLike

from napari_hdrtone.brackets.analysis import BracketAnalysis
from napari_hdrtone.brackets.frames.ordering import ExposureOrder
from napari_hdrtone.brackets.merging.response import (
    SRGB_STOPS,
    ExposureStep,
    recover_response,
    usual_scale,
)
from napari_hdrtone.core.errors import ArgumentError, warn
from napari_hdrtone.numerics.arrays import Array

_USUAL_STEP = 2.0  # stops, for frames that share no tones; most brackets are shot so
_CONTRAST_RANGE = (0.55, 1.8)  # of cameras' curves, compared with sRGB
_LINEAR_RANGE = (0.9, 1.1)  # the same for sensor data, whose black level may be a little off
_TIME_RANGE = (1e-12, 1e12)  # keeps radiance within float32


def checked_times(times: ArrayLike | None, count: int, channels: int | None = None) -> Array | None:
    """Return `times` as one positive number for each of `count` frames, or None if it is None.

    With a number of `channels`, the result has a column for each, and so may `times`.
    """
    if times is None:
        return None
    try:
        values = np.array(times, np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise ArgumentError(
            "times must be numbers, one for each frame, such as [1/60, 1/15]."
        ) from error
    if values.shape not in ((count,), (count, channels)):
        raise ArgumentError(
            f"times has shape {values.shape} for {count} frames; give one time for each frame, in "
            "the frames' order."
        )
    for (index, *_), value in np.ndenumerate(values):
        if not _TIME_RANGE[0] <= value <= _TIME_RANGE[1]:
            raise ArgumentError(
                f"times gives {value:g} for frame {index}; give positive exposure times, from "
                f"{_TIME_RANGE[0]:g} to {_TIME_RANGE[1]:g}, not stops."
            )
    if channels is None:
        return values
    return np.array(np.broadcast_to(values.reshape(count, -1), (count, channels)), order="F")


def exposure_steps(analysis: BracketAnalysis) -> list[ExposureStep]:
    """Return the step from each frame to the next brighter one."""
    indices = analysis.order.by_brightness
    reference_rank = indices.index(analysis.order.reference)
    return [
        ExposureStep.of(analysis.from_neighbour[index], brightens=rank > reference_rank)
        for rank, index in enumerate(indices)
        if rank != reference_rank
    ]


def settle_times(
    analysis: BracketAnalysis, steps: list[ExposureStep], given: Array | None, check: bool
) -> tuple[Array, bool]:
    """Choose between the given exposure times and those that the pictures show.

    Parameters
    ----------
    analysis
        The bracket, after its frames have been compared.
    steps
        The result of `exposure_steps`.
    given : (K,)
        The caller's exposure times, or None.
    check
        Whether given times are replaced if the pictures contradict them.

    Returns
    -------
    times : (K,)
        The exposure of each frame. In an estimate, that of the reference is 1.
    estimated
        Whether the times were estimated from the pictures.
    """
    indices = analysis.order.by_brightness
    is_linear = analysis.bracket.is_linear
    seen, scatter = _measure(steps, is_linear)
    if given is not None:
        claimed = np.diff(np.log2(given[indices]))
        contrast_range = _LINEAR_RANGE if is_linear else _CONTRAST_RANGE
        if not check or _agree(claimed, seen, scatter, contrast_range):
            return given, False
    return estimated_times(seen, analysis.order, given is not None), True


def times_of_steps(steps: Array, order: ExposureOrder) -> Array:
    """Turn the stops from each frame to the next brighter one into times; the reference's is 1."""
    stops = np.empty(len(order.by_brightness))
    stops[order.by_brightness] = np.concatenate([[0], _fill_gaps(steps).cumsum()])
    times: Array = np.exp2((stops - stops[order.reference]).clip(*np.log2(_TIME_RANGE)))
    return times


def estimated_times(steps: Array, order: ExposureOrder, were_given: bool) -> Array:
    """Return `times_of_steps`, with a warning that says why they are used."""
    times = times_of_steps(steps, order)
    cause = "The times contradict the pictures" if were_given else "No exposure times are known"
    listed = ", ".join(f"{value:+.1f}" for value in np.log2(times))
    guess = ""
    if np.isnan(steps).any():
        guess = "; some frames share no tones, so their step is a guess"
    warn(f"{cause}, so the exposures were estimated from the pictures: {listed} stops{guess}.")
    return times


def _measure(steps: list[ExposureStep], is_linear: bool) -> tuple[Array, Array]:
    """Return the steps in stops, and their scatter. The response is fitted along with them."""
    stops, scatter = np.transpose([step.stops(SRGB_STOPS) for step in steps])
    total = np.nansum(stops)
    if not is_linear and total > 0.1:
        for _ in range(3):
            response = recover_response(steps, _fill_gaps(stops))
            stops, scatter = np.transpose([step.stops(response) for step in steps])
            stops *= total / max(np.nansum(stops), 0.1)  # the pictures fix only their ratios
        stops *= usual_scale(steps, response)
    return stops, scatter


def _fill_gaps(stops: Array) -> Array:
    """Replace the steps that are NaN by the median of the others, or else by the usual step."""
    known = ~np.isnan(stops)
    return np.where(known, stops, np.median(stops[known]) if known.any() else _USUAL_STEP)


def _agree(
    claimed: Array, seen: Array, scatter: Array, contrast_range: tuple[float, float]
) -> bool:
    """Return whether some plausible camera would show the `claimed` steps as those `seen`.

    A step gets more room by its `scatter`, as when strong colours clip and the channels disagree.
    """
    known = ~np.isnan(seen)
    claimed, seen = claimed[known], seen[known]
    expected = seen * np.clip(claimed @ seen / max(seen @ seen, 1e-9), *contrast_range)
    room = np.hypot(0.3 + 0.15 * np.abs(expected), scatter[known])
    return bool((np.abs(claimed - expected) <= room).all())
