"""Fit intensity mappings (eq. 5), which predict a still pixel in one frame from another frame."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from napari_hdrtone._jit.kernels import inline, kernel
from napari_hdrtone._jit.threads import parallel_map, run_bands
from napari_hdrtone.numerics.arrays import Array

LEVELS = np.arange(256.0)
_OVEREXPOSED = 253  # levels; from here up, pixels of any brightness share a value
SHOULDER = 235  # levels; above this a camera's values say little about the light
_SHOULDER_SLOPE = 2.0  # levels per level; a steeper table would turn JPEG's noise into blotches


@dataclass(frozen=True)
class IntensityMapping:
    """A curve from the 256 levels of a source frame to the levels of a target frame.

    Attributes
    ----------
    curve : (C, 256)
        The target level, from 0 to 255, for each channel and source level.
    counts : (C, 256)
        The number of still pixels on which each point of the curve rests.
    """

    curve: Array
    counts: Array

    def band(self, tolerance: float, kind: str = "perpendicular") -> tuple[Array, Array]:
        """Return the lowest and highest target levels near the curve, each as (C, 256).

        `tolerance` is the distance from the curve, as a share of white. Unless `kind` is
        "vertical", it is measured at right angles, and the curve continues upward at its right end
        and downward at its left: where the source is clipped, the target can be anything beyond.
        Cameras clip softly, so the lower edge stops rising at the shoulder.
        """
        radius = 255 * tolerance
        if kind == "vertical":
            return self.curve - radius, self.curve + radius
        reach = math.floor(radius)
        rise = np.sqrt(radius**2 - np.arange(-reach, reach + 1) ** 2)
        sides = ((0, 0), (reach, reach))
        floor = np.minimum(self.curve, self.curve[:, SHOULDER, None])
        low, high = np.pad(floor, sides, "edge"), np.pad(self.curve, sides, "edge")
        low[:, : reach + 1], high[:, -reach - 1 :] = 0, 255
        low, high = (sliding_window_view(edge, 256, axis=1) for edge in (low, high))
        return (low - rise[:, None]).min(axis=1), (high + rise[:, None]).max(axis=1)

    def inside(self, source: Array, target: Array, tolerance: float) -> Array:
        """Mark the pixels at which all channels of two uint8 (C, H, W) frames lie in the band."""
        low, high = self.band(tolerance)
        limits = np.ceil(low).astype(np.int32), np.floor(high).astype(np.int32)
        out = np.ones(target.shape[1:], np.bool_)
        run_bands(_keep_inside, out.shape, source, target, *limits, out)
        return out

    @property
    def table(self) -> Array:
        """The curve as a (1, 256) table from 0 to 1, for `interpolate_level`.

        It leaves out the leap into clipped values. All channels share it, so that it tints nothing.
        """
        support = self.counts.sum(axis=1, keepdims=True) * 1e-4 + 1e-9
        padded = np.pad(self.counts, ((0, 0), (16, 16)), "symmetric")
        support = support + sliding_window_view(padded, 33, axis=1).mean(axis=2)
        steps = np.diff(np.average(self.curve, 0, support), prepend=0)
        steps[SHOULDER:] = np.minimum(steps[SHOULDER:], _SHOULDER_SLOPE)
        return np.array([np.maximum.accumulate(steps.cumsum()) / 255], np.float32)

    @property
    def inverse_table(self) -> Array:
        """The inverse of `table`, which leads from the target back to the source."""
        values, curve = LEVELS / 255, self.table[0] + 1e-9 * LEVELS
        return np.array([np.interp(values, curve, values)], np.float32)


@inline
def interpolate_level(tables: Array, channel: int, value: np.float32) -> np.float32:
    """Interpolate a channel's table of 256 entries at a float32 `value`, limited to 0..1."""
    position = min(max(value, np.float32(0)), np.float32(1)) * np.float32(255)
    below = np.uintp(min(int(position), 254))
    low, high = tables[channel, below], tables[channel, below + np.uintp(1)]
    level: np.float32 = low + (position - np.float32(below)) * (high - low)
    return level


def count_pairs(source: Array, target: Array, counted: Array) -> Array:
    """Count how often each pair of levels occurs in two uint8 (C, H, W) frames.

    Only the pixels of the (H, W) mask `counted` are used. The result is (C, 256, 256), with the
    source level before the target level.
    """
    pairs = np.zeros((len(source), 256, 256), np.int32)
    parallel_map(lambda c: _count(source[c], target[c], counted, pairs[c]), range(len(source)))
    return pairs


def match_histograms(pairs: Array) -> IntensityMapping:
    """Fit a mapping to the output of `count_pairs`, by pairing the levels of equal rank.

    An overexposed source pixel has no rank, so it is left out.
    """
    pairs = pairs[:, :_OVEREXPOSED]
    counts = np.pad(pairs.sum(axis=2), ((0, 0), (0, 256 - _OVEREXPOSED)))
    curves = []
    for source, target in zip(counts, pairs.sum(axis=1), strict=True):
        edges = np.concatenate([[0], target.cumsum()])
        matched = np.interp(source.cumsum() - source / 2, edges, np.arange(257) - 0.5)
        curves.append(_complete(matched.clip(0, 255), source > 0))
    return IntensityMapping(np.stack(curves), counts)


def take_medians(pairs: Array) -> IntensityMapping:
    """Map each source level to its median target level in the output of `count_pairs`."""
    counts = pairs.sum(axis=2)
    medians = (2 * pairs.cumsum(axis=2) >= counts[..., None]).argmax(axis=2)
    return IntensityMapping(np.stack(list(map(_complete, medians, counts > 0))), counts)


def fit_quartic(pairs: Array) -> IntensityMapping:
    """Fit the paper's least-squares polynomial of order four to the output of `count_pairs`.

    More light never gives a lower value (eq. 4), so the curve is level where the polynomial dips.
    """
    counts, powers = pairs.sum(axis=2), np.vander(LEVELS / 255, 5)
    curves = [
        powers @ np.linalg.lstsq(powers * root[:, None], total / np.maximum(root, 1))[0]
        for root, total in zip(np.sqrt(counts), pairs @ LEVELS, strict=True)
    ]
    return IntensityMapping(np.maximum.accumulate(np.clip(curves, 0, 255), axis=1), counts)


def _complete(curve: Array, seen: Array) -> Array:
    """Interpolate a curve over the levels that were not `seen`, and extend its ends as a gain."""
    if not seen.any():
        return LEVELS
    first, last = LEVELS[seen][[0, -1]]
    gain = np.where(first > LEVELS, LEVELS / max(first, 1), np.maximum(LEVELS / max(last, 1), 1))
    completed: Array = np.minimum(np.interp(LEVELS, LEVELS[seen], curve[seen]) * gain, 255)
    return completed


@kernel
def _count(source: Array, target: Array, counted: Array, pairs: Array) -> None:
    for y in range(len(source)):
        for x in range(source.shape[1]):
            pairs[source[y, x], target[y, x]] += counted[y, x]


@kernel
def _keep_inside(
    source: Array, target: Array, low: Array, high: Array, out: Array, start: int, stop: int
) -> None:
    for y in range(start, stop):
        for c in range(len(target)):
            lows, highs, row, given, found = low[c], high[c], out[y], source[c, y], target[c, y]
            for x in range(row.size):
                row[x] &= (found[x] >= lows[given[x]]) & (found[x] <= highs[given[x]])
