"""Calibrate a detector on a sample of its exposures, and check their times."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from napari_hdrtone.brackets.declarations import MergeSettings
from napari_hdrtone.brackets.frames.bracket import even_grid
from napari_hdrtone.brackets.frames.ordering import ExposureOrder, prepare_bracket
from napari_hdrtone.brackets.merging.detector import (
    DetectorNoise,
    Line,
    find_noise,
    find_offset,
    fit_line,
    hard_limit,
    plateau,
    roll_off,
    shoulder_of,
)
from napari_hdrtone.brackets.merging.readings import Exposures, PlaneReadings
from napari_hdrtone.brackets.poses import Alignment, find_alignment
from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.homography import IN_PLACE

_SAMPLE_PIXELS = 250_000  # of each frame; gives the offset to a few thousandths of the noise
_CONTRADICTION = 1.25  # the factor by which the pixels must disagree with a ratio of given times
_LINEAR_POWER = 0.85  # of a ratio of times; linear frames show at least this, and sRGB 0.42
_CLEAR_STEP = 1.4  # the smallest ratio of exposures that can prove anything about a curve
_CLEAR_OFFSET = 3  # times the read noise; makers add an offset to keep that noise above zero
_PHOTON_NOISE = 8  # times the read noise's variance; under a gamma, noise hardly grows at all


@dataclass(frozen=True)
class DetectorCalibration:
    """What a sample of the planes says about the detector and the exposures.

    Attributes
    ----------
    offset
        The value that means no light, after any dark frame; None if it could not be found.
    saturation
        The lowest reading that is saturated; infinite if the sample has none.
    linear_limit
        The reading at which the detector begins to roll off; infinite if it clips sharply.
    highest
        The highest reading in the sample.
    lines
        The lines between neighbours in exposure, from dark to bright.
    ratios
        Their slopes: the given ratios of times as far as the pixels allow, or else the measured
        ones. NaN stands for frames that share nothing.
    agrees
        Whether times were given, and the pixels do not contradict them.
    """

    order: ExposureOrder
    alignment: Alignment
    offset: float | None
    saturation: float
    linear_limit: float
    highest: float
    noise: DetectorNoise
    lines: list[Line]
    ratios: Array
    agrees: bool

    def proves_linear(self, times: Array | None, has_eight_bits: bool) -> bool:
        """Return whether the frames rise in proportion to their times, or look like a detector's.

        A line alone proves nothing, for frames with a gamma lie on a line too. But that line is
        flatter than the ratio of the times, has no offset, and its scatter hardly grows.
        """
        # The steepest slope is the one that the darker frame's noise biases least.
        slopes = np.log([line.most for line in self.lines])
        is_known = np.isfinite(slopes)
        if times is not None:
            claimed = np.diff(np.log(times[self.order.by_brightness]))
            clear = is_known & (claimed > math.log(_CLEAR_STEP))
            if clear.any() and self.agrees and (slopes > _LINEAR_POWER * claimed)[clear].all():
                return True
        if has_eight_bits or self.offset is None:
            return False
        span = min(self.saturation, self.highest) - self.offset
        has_photon_noise = self.noise.gain * span > _PHOTON_NOISE * self.noise.read**2
        has_offset = self.offset > _CLEAR_OFFSET * self.noise.read
        return has_offset or (has_photon_noise and self.offset > -span / 1000)


def calibrate(
    exposures: Exposures, times: Array | None, settings: MergeSettings, progress: Progress
) -> DetectorCalibration:
    """Align the exposures, and measure their detector's offset, saturation level and noise.

    Parameters
    ----------
    exposures
        The frames. Only a sample of their planes is read.
    times : (K,)
        The exposure time of each frame, or None if they are unknown.
    settings
        A black or white level that is given here is used, and not measured.
    progress
        Receives the progress of the alignment.
    """
    sample = {index: exposures.pixels(index) for index in exposures.sampled_planes()}
    in_place = [IN_PLACE] * len(exposures.frames)
    planes = [exposures.plane(pixels, index, in_place) for index, pixels in sample.items()]
    order, alignment = _order_and_alignment(planes, settings, progress)
    if any(warp.moves for warp in alignment.warps):
        planes = [exposures.plane(each, index, alignment.warps) for index, each in sample.items()]

    saturation = settings.white_level
    if saturation is None:
        saturation = find_saturation(planes, order.by_brightness)
    lines = [_line(planes, *pair, saturation) for pair in pairwise(order.by_brightness)]
    ratios = np.array([line.ratio for line in lines])
    agrees = False
    if times is not None:
        claimed = np.exp(np.diff(np.log(times[order.by_brightness])))
        allowed = np.array(list(map(Line.nearest_ratio, lines, claimed)))
        agrees = bool((np.abs(np.log(allowed / claimed)) < math.log(_CONTRADICTION)).all())
        if agrees or not settings.check_times:
            ratios = allowed

    known = ~np.isnan(ratios)
    known_lines = [line for line, is_known in zip(lines, known, strict=True) if is_known]
    known_ratios = ratios[known].tolist()
    offset = settings.black_level
    if offset is None:
        offset = find_offset(known_lines, known_ratios)
    noise = find_noise(known_lines, known_ratios, offset or 0.0)
    linear_limit = roll_off(lines[-1]) if saturation < math.inf else math.inf
    if exposures.darks is not None:
        linear_limit += _dark_level(planes[0], order.by_brightness[-1])
    highest = max(map(highest_reading, planes))
    return DetectorCalibration(
        order, alignment, offset, saturation, linear_limit, highest, noise, lines, ratios, agrees
    )


def _dark_level(plane: PlaneReadings, frame: int) -> float:
    """Return the typical value that the dark frame took from a frame's readings."""
    taken = plane.readings[frame] - plane.counts[frame].max(axis=0)
    return float(np.median(taken[np.isfinite(taken)])) if np.isfinite(taken).any() else 0.0


def highest_reading(plane: PlaneReadings) -> float:
    """Return the highest of the detector's numbers in a plane, or 0 if all are lower."""
    return float(plane.readings.max(initial=0, where=np.isfinite(plane.readings)))


def find_saturation(planes: Sequence[PlaneReadings], by_brightness: list[int]) -> float:
    """Return the lowest reading that is saturated in some `planes`, or infinity if none is."""
    readings = np.concatenate([plane.readings[by_brightness[-1]].ravel() for plane in planes])
    readings = readings[np.isfinite(readings)]
    darkest = (plane.readings[by_brightness[0]] for plane in planes)
    if not len(readings) or readings.max() <= min(each.min() for each in darkest):
        return math.inf
    level, shoulder = hard_limit(readings), shoulder_of(readings)
    darker, brighter = by_brightness[-2:]
    peaks = []
    for plane in planes:
        is_peak = (plane.readings[brighter] >= shoulder) & np.isfinite(plane.readings).all(axis=0)
        counts = (plane.counts[k][:, is_peak].max(axis=0) for k in (darker, brighter))
        peaks.append([plane.readings[brighter][is_peak], *counts])
    top, first, second = np.concatenate(peaks, axis=1, dtype=np.float64)
    line = _line(planes, darker, brighter, shoulder)
    return min(level, plateau(top, first, second, line, shoulder))


def _line(planes: Sequence[PlaneReadings], darker: int, brighter: int, limit: float) -> Line:
    """Fit the line between two frames, on a sample of the pixels that read under `limit`."""
    take = even_grid(planes[0].readings.shape[1:], _SAMPLE_PIXELS / len(planes)).take
    pairs, is_cut_off = [], False
    for plane in planes:
        held = np.maximum(take(plane.readings[darker]), take(plane.readings[brighter])) < limit
        is_cut_off |= not held.all()
        middle = plane.counts.shape[1] // 2  # green has the most pixels on a colour sensor
        pairs.append([take(plane.counts[k, middle])[held] for k in (darker, brighter)])
    first, second = np.concatenate(pairs, axis=1, dtype=np.float64)
    return fit_line(first, second, is_cut_off)


def _order_and_alignment(
    planes: Sequence[PlaneReadings], settings: MergeSettings, progress: Progress
) -> tuple[ExposureOrder, Alignment]:
    """Order and align the frames by their mean over the planes, which all planes then follow."""
    black, white = settings.black_level, settings.white_level
    if black is not None and white is not None and white <= black:
        raise ArgumentError(f"white_level ({white:g}) must lie above black_level ({black:g}).")
    with np.errstate(over="ignore", invalid="ignore"):
        share = np.float32(1 / (len(planes) * planes[0].counts.shape[1]))
        means = np.sum([(plane.counts * share).sum(axis=1) for plane in planes], axis=0)
    means[np.isinf([plane.readings for plane in planes]).all(axis=0)] = np.nan
    take = even_grid(means.shape[1:], _SAMPLE_PIXELS / 10).take
    values = np.concatenate([take(mean).ravel() for mean in means], dtype=np.float64)
    values = values[np.isfinite(values)]
    low, high = np.quantile(values, [0.001, 0.9999]).tolist() if len(values) else (0.0, 1.0)
    if high <= low:
        high = low + abs(low) + 1
    shown = replace(settings, encoding="linear", black_level=low, white_level=high)
    bracket, order, _ = prepare_bracket(list(means), False, shown)
    return order, find_alignment(bracket, order, settings, progress)
