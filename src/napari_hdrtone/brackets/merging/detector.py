"""Find a detector's offset, saturation level and noise from its own exposures.

A pixel reads `offset + gain * Poisson(rate * time)` plus read noise, up to a saturation level. So
two frames, plotted against each other, lie on a line. Its slope is the ratio of their times, its
intercept gives the offset, its scatter gives the noise, and its plateau is the saturation level.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_hdrtone.numerics.arrays import Array

_FEWEST_PIXELS = 16  # that two frames must share for a line to be fitted
_CHANCE = 5.0  # standard deviations; noise seldom goes farther
_TIME_ERROR = 0.02  # by which a ratio of exposures may be wrong without anyone noticing
_SMALLEST_STEP = 1.1  # frames whose exposures are closer than this say nothing about the offset
_BINS = 24  # of brightness, in which the scatter is measured
_FULL_BIN = 400  # pixels; more do not make a bin count more
_SHOULDER = 0.8  # of the range of values; a plateau is looked for above this
_NOT_LINEAR = 0.01  # of the signal; readings that lack more on average are past the linear range
_SHORTFALL = 0.1  # of the value that a shorter frame predicts; a pixel that lacks more is saturated


@dataclass(frozen=True)
class DetectorNoise:
    """A detector's noise: `gain` counts for each photon, and a `read` noise in counts."""

    gain: float
    read: float

    def variance(self, counts: Array) -> Array:
        """Return the variance of pixels whose expected `counts` above the offset are given."""
        variance: Array = self.gain * np.maximum(counts, 0) + self.read**2
        return variance


ONE_COUNT_A_PHOTON = DetectorNoise(1.0, 0.0)
"""What is assumed if the frames share too few pixels for their noise to be measured."""


@dataclass(frozen=True)
class Line:
    """The still, unsaturated pixels of a darker and a brighter frame, and the slope between them.

    `ratio` estimates the ratio of their exposures. Noise makes the regression of one frame on the
    other too flat, and the reverse one too steep, so the truth lies between `least` and `most`.
    """

    darker: Array
    brighter: Array
    ratio: float = math.nan
    least: float = 0.0
    most: float = math.inf

    def nearest_ratio(self, claimed: float) -> float:
        """Return the ratio of exposures that the pixels allow and that is nearest to `claimed`."""
        return min(max(claimed, self.least), self.most)

    def offset(self, ratio: float) -> float:
        """Return the value at which both frames are equal, if the line has this slope."""
        return float(ratio * self.darker.mean() - self.brighter.mean()) / (ratio - 1)


def fit_line(darker: Array, brighter: Array, is_cut_off: bool = False) -> Line:
    """Fit a line to the float64 values of the same pixels in two frames, leaving out what moved.

    `is_cut_off` says that saturated pixels were left out. Those just under that level are then the
    ones that noise has lowered, so they are left out too.
    """
    line = _regress(darker, brighter)
    if math.isnan(line.ratio):
        return line
    # The first slope is a weighted median, which moving objects cannot tilt.
    run, rise = darker - np.median(darker), brighter - np.median(brighter)
    sloped = rise != 0
    inverse = np.quantile(
        run[sloped] / rise[sloped], 0.5, weights=np.abs(rise[sloped]), method="inverted_cdf"
    )
    ratio = 1 / inverse if inverse > 0 else line.ratio
    for _ in range(2):
        misfit = ratio * darker - brighter
        misfit -= np.median(misfit)
        level = darker + ratio * brighter
        level = (level - np.quantile(level, 0.01)) / (1 + ratio**2)
        per_level, constant = _fit_scatter(misfit, level, robust=True)
        one_photon = per_level / (ratio + 1)
        spread = np.sqrt(per_level * level.clip(0) + constant + one_photon**2)
        still = np.abs(misfit) <= _CHANCE * spread + _TIME_ERROR * ratio * np.abs(level)
        if is_cut_off:
            expected = brighter + misfit / (1 + ratio)
            still &= expected + _CHANCE * spread / math.sqrt(1 + ratio) < brighter.max()
        line = _regress(darker[still], brighter[still])
        ratio = line.ratio
        if math.isnan(ratio):
            break
    return line


def _regress(darker: Array, brighter: Array) -> Line:
    """Fit a line with errors in both frames. It has no slope if they share no structure."""
    if len(darker) < _FEWEST_PIXELS:
        return Line(darker, brighter)
    run, rise = darker - darker.mean(), brighter - brighter.mean()
    xx, xy, yy = (float(np.mean(each)) for each in (run * run, run * rise, rise * rise))
    if xy <= min(_CHANCE / math.sqrt(len(run)), 0.9) * math.sqrt(xx) * math.sqrt(yy):
        return Line(darker, brighter)
    # Few pixels, or a narrow range of them, leave the slope open further.
    doubt = 1 + _CHANCE * math.sqrt(max((xx / xy) * (yy / xy) - 1, 0) / len(run))
    return Line(darker, brighter, (xy + yy) / (xx + xy), xy / xx / doubt, yy / xy * doubt)


def _fit_scatter(misfit: Array, level: Array, robust: bool = False) -> tuple[float, float]:
    """Fit `misfit**2` as a line in `level`, and return its slope and intercept, neither negative.

    If `robust`, a tenth of the pixels at each level may be outliers.
    """
    root = np.sqrt(level.clip(0))
    bins = (root * ((_BINS - 1) / max(root.max(), 1e-150))).astype(np.intp)
    sizes = np.bincount(bins)
    used = np.flatnonzero(sizes >= min(_FEWEST_PIXELS, sizes.max()))
    levels = (np.bincount(bins, level)[used] / sizes[used]).clip(0)
    if robust:  # nine in ten squares of a normal variable are under 2.7 times its variance
        variances = np.array([np.quantile(misfit[bins == k] ** 2, 0.9) / 2.7 for k in used])
    else:
        variances = np.bincount(bins, misfit**2)[used] / sizes[used]
    if not variances.any():
        return 0.0, 0.0
    terms = np.stack([levels, np.ones(len(used))], axis=1)
    fit = np.zeros(2)
    model = np.median(variances[variances > 0])
    for _ in range(4):  # errors are relative, and a bin far above the line counts little
        weights = np.sqrt(np.minimum(sizes[used], _FULL_BIN)) / np.maximum(variances, model)
        fit = _non_negative_fit(terms * weights[:, None], variances * weights)
        model = np.maximum(terms @ fit, 1e-6 * variances.max())
    return float(fit[0]), float(fit[1])


def _non_negative_fit(terms: Array, wanted: Array) -> Array:
    """Solve a least-squares problem in two unknowns, of which neither may be negative."""
    norms = np.maximum(np.linalg.norm(terms, axis=0), 1e-300)
    terms = terms / norms
    both, _, rank, _ = np.linalg.lstsq(terms, wanted)
    if rank < 2 or both.min() < 0:
        alone = terms.T @ wanted
        both = np.where(np.arange(2) == alone.argmax(), alone, 0)
    fit: Array = both / norms
    return fit


def find_offset(lines: Sequence[Line], ratios: Sequence[float]) -> float | None:
    """Return the value that means no light; None if the exposures are too alike to tell.

    `ratios` are the slopes of the `lines`. Faint pixels count most, as they have the least noise
    and an error in the slope moves them least. An offset that may well be 0 is taken as 0.
    """
    total = weight = 0.0
    for line, ratio in zip(lines, ratios, strict=True):
        if len(line.darker) < _FEWEST_PIXELS or not abs(math.log(ratio)) > math.log(_SMALLEST_STEP):
            continue
        offsets = (ratio * line.darker - line.brighter) / (ratio - 1)
        level = line.darker + line.brighter
        level = (level - np.quantile(level, 0.01)).clip(0) / (1 + ratio)
        per_level, constant = _fit_scatter(offsets - np.median(offsets), level)
        # Background pixels all get one weight, for weights that followed their noise would bias it.
        background = float(np.quantile(level, 0.25))
        background += 2 * math.sqrt(per_level * (background + per_level) + constant)
        level = level.clip(background)
        variance = per_level * level + constant + (_TIME_ERROR * level) ** 2
        weights = 1 / np.maximum(variance, (1e-6 * np.abs(line.brighter).max()) ** 2 + 1e-200)
        total += float((weights * offsets).sum())
        weight += float(weights.sum())
    if not weight:
        return None
    offset = total / weight
    two_standard_errors = 2 / math.sqrt(weight)
    return offset if abs(offset) > two_standard_errors else 0.0


def find_noise(lines: Sequence[Line], ratios: Sequence[float], offset: float) -> DetectorNoise:
    """Measure the noise from the scatter about `lines` whose slopes are `ratios`."""
    misfits, levels = [np.zeros(0)], [np.zeros(0)]
    for line, ratio in zip(lines, ratios, strict=True):
        darker, brighter = line.darker - offset, line.brighter - offset
        squares = 1 + ratio**2
        # Scaled so, a misfit has the variance of one reading of that level.
        misfits.append((ratio * darker - brighter) / math.sqrt(squares))
        levels.append((darker + ratio * brighter) * (ratio + ratio**2) / squares**2)
    if sum(map(len, misfits)) < _FEWEST_PIXELS:
        return ONE_COUNT_A_PHOTON
    gain, read_variance = _fit_scatter(np.concatenate(misfits), np.concatenate(levels))
    return DetectorNoise(gain, math.sqrt(read_variance))


def hard_limit(values: Array) -> float:
    """Return the highest of `values` if they pile up there, and otherwise infinity."""
    top = values.max(initial=-np.inf)
    below = values.max(initial=-np.inf, where=values < top)
    at_top, at_next = np.count_nonzero(values == top), np.count_nonzero(values == below)
    return float(top) if at_top > at_next + 3 * math.sqrt(at_next) else math.inf


def plateau(readings: Array, darker: Array, brighter: Array, line: Line, floor: float) -> float:
    """Return the reading from which a frame stops following a darker one; infinity if none.

    This finds a saturation level that few pixels reach, or that differs from pixel to pixel.

    Parameters
    ----------
    readings
        The detector's own numbers for the brighter frame's brightest pixels.
    darker, brighter
        The same pixels in both frames, less any dark frame.
    line
        The line that the other pixels follow.
    floor
        The result is no lower than this.
    """
    if math.isnan(line.ratio):
        return math.inf
    intercept = line.brighter.mean() - line.ratio * line.darker.mean()
    misfit = line.ratio * line.darker + intercept - line.brighter
    per_level, constant = _fit_scatter(misfit, line.brighter - line.brighter.min())
    signal = (brighter - line.brighter.min()).clip(0)
    margin = _SHORTFALL * signal + _CHANCE * np.sqrt(per_level * signal + constant)
    stuck = readings[line.ratio * darker + intercept - brighter > margin]
    if not len(stuck):
        return math.inf
    middle = float(np.median(stuck))
    return max(middle - _CHANCE * 1.5 * float(np.median(np.abs(stuck - middle))), floor)


def roll_off(line: Line) -> float:
    """Return the value from which the brighter frame falls short of a line; infinity if none.

    The lower half of its range sets the slope. Pixels are grouped by the sum of both frames,
    because noise would make any group that is chosen by one frame look curved.
    """
    if math.isnan(line.ratio):
        return math.inf
    total = line.darker + line.brighter
    bins = np.digitize(total, np.linspace(total.min(), total.max(), _BINS, endpoint=False))
    is_low = bins <= _BINS // 2
    low = _regress(line.darker[is_low], line.brighter[is_low])
    if math.isnan(low.ratio):
        return math.inf
    expected = low.brighter.mean() + low.ratio * (line.darker - low.darker.mean())
    shortfall = (expected - line.brighter) / np.maximum(line.brighter - line.brighter.min(), 1e-30)
    end = math.inf
    for number in range(_BINS, _BINS // 2, -1):
        shortfalls = shortfall[bins == number]
        if len(shortfalls) < _FEWEST_PIXELS:
            continue
        chance = _CHANCE * shortfalls.std() / math.sqrt(len(shortfalls))
        # A roll-off must be beyond doubt at the top, and is then followed down.
        if np.median(shortfalls) < _NOT_LINEAR + (chance if end == math.inf else 0):
            break
        end = float(line.brighter[bins == number].min())
    return end


def shoulder_of(readings: Array) -> float:
    """Return the reading above which a plateau may lie. A few hot pixels do not raise it."""
    rank = max(len(readings) - 4, 0)
    lowest, top = readings.min(), np.partition(readings, rank)[rank]
    return float(lowest) + _SHOULDER * (float(top) - float(lowest))
