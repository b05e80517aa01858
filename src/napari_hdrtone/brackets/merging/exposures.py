"""Settle how much light each frame received: from the given times, or from the pictures."""

from typing import Any

import numpy as np

from napari_hdrtone.brackets.analysis import BracketAnalysis
from napari_hdrtone.brackets.merging.response import SRGB_STOPS, ExposureStep, recover_response
from napari_hdrtone.core.errors import ArgumentError, warn
from napari_hdrtone.numerics.arrays import Array

_USUAL_STEP = 2.0  # stops, for frames that share no tones; most brackets are shot so
_CONTRAST_RANGE = (0.55, 1.8)  # of cameras' curves, compared with sRGB
_LINEAR_RANGE = (0.9, 1.1)  # the same for sensor data, whose black level may be a little off
_TIME_RANGE = (1e-12, 1e12)  # keeps radiance within float32


def check_times(times: Any, count: int) -> Array | None:
    """`times` as one positive number a frame."""
    if times is None:
        return None
    try:
        values = np.array(times, np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise ArgumentError("times must be numbers, one a frame, such as [1/60, 1/15].") from error
    if values.shape != (count,):
        raise ArgumentError(
            f"times has shape {values.shape} for {count} frames; give one time a frame, in order."
        )
    for index, value in enumerate(values):
        if not _TIME_RANGE[0] <= value <= _TIME_RANGE[1]:
            raise ArgumentError(
                f"times gives {value:g} for frame {index}; give positive exposure times, from "
                f"{_TIME_RANGE[0]:g} to {_TIME_RANGE[1]:g}, not stops."
            )
    return values


def exposure_steps(analysis: BracketAnalysis) -> list[ExposureStep]:
    """From each frame to the next brighter one."""
    indices = analysis.order.by_brightness
    place = indices.index(analysis.order.reference)
    return [
        ExposureStep.of(analysis.from_neighbour[index], brightens=rank > place)
        for rank, index in enumerate(indices)
        if rank != place
    ]


def settle_times(
    analysis: BracketAnalysis, steps: list[ExposureStep], given: Array | None, check: bool
) -> tuple[Array, bool]:
    """Each frame's exposure, and whether it was estimated; then the reference's is 1."""
    indices, is_linear = analysis.order.by_brightness, analysis.bracket.is_linear
    seen = _measure(steps, is_linear)
    if given is not None:
        claimed = np.diff(np.log2(given[indices]))
        if not check or _agree(claimed, seen, _LINEAR_RANGE if is_linear else _CONTRAST_RANGE):
            return given, False
    stops = np.empty(len(indices))
    stops[indices] = np.concatenate([[0], _fill_gaps(seen).cumsum()])
    stops = (stops - stops[analysis.order.reference]).clip(*np.log2(_TIME_RANGE))
    cause = "No exposure times are known" if given is None else "The times contradict the pictures"
    listed = ", ".join(f"{value:+.1f}" for value in stops)
    guessed = "; some frames share no tones, so their step is a guess" * bool(np.isnan(seen).any())
    warn(f"{cause}, so the exposures were estimated from the pictures: {listed} stops{guessed}.")
    return np.exp2(stops), True


def _measure(steps: list[ExposureStep], is_linear: bool) -> Array:
    """The steps in stops. Pictures fix only their ratios; the scale comes from assuming sRGB."""
    stops = np.array([step.stops(SRGB_STOPS) for step in steps])
    total = np.nansum(stops)
    if not is_linear and total > 0.1:
        for _ in range(3):
            response = recover_response(steps, _fill_gaps(stops))
            stops = np.array([step.stops(response) for step in steps])
            stops *= total / max(np.nansum(stops), 0.1)
    return stops


def _fill_gaps(stops: Array) -> Array:
    known = ~np.isnan(stops)
    return np.where(known, stops, np.median(stops[known]) if known.any() else _USUAL_STEP)


def _agree(claimed: Array, seen: Array, contrast_range: tuple[float, float]) -> bool:
    """Whether some plausible camera contrast makes the steps that are seen the claimed ones."""
    known = ~np.isnan(seen)
    claimed, seen = claimed[known], seen[known]
    expected = seen * np.clip(claimed @ seen / max(seen @ seen, 1e-9), *contrast_range)
    return bool((np.abs(claimed - expected) <= 0.3 + 0.15 * np.abs(expected)).all())
