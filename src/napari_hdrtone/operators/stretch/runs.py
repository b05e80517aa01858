"""Background and noise in any distribution, from short runs of pixels along the sample's rows.

A run's mean is a blurred picture, and the differences within its adjacent pairs are the noise.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from napari_hdrtone.core.no_data import in_rows
from napari_hdrtone.numerics.arrays import Array

RUN = 16
_EMPTIEST = 0.2  # the share of the runs that stands for the background


def rescaled(values: Array) -> tuple[Array, float]:
    """Values that are safe to square, with NaN for infinity, and their unit, a power of two."""
    sizes = np.abs(values.ravel()[:: values.size // 4096 | 1])
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    typical = np.sort(sizes)[len(sizes) // 2] if len(sizes) else 1.0
    unit = math.ldexp(0.5, math.frexp(typical)[1])
    with np.errstate(over="ignore"):
        scaled = np.clip(values / unit, -1e60, 1e60)
    scaled[np.isinf(values)] = np.nan
    return scaled, unit


def without_border(grid: Array) -> Array:
    """A grid without the rows, and the pairs of columns, that hold only its lowest value."""
    is_lit = grid > np.min(grid, where=np.isfinite(grid), initial=np.inf)
    is_lit = is_lit if grid.ndim == 2 else is_lit.any(axis=-1)
    rows, columns = is_lit.any(axis=1), is_lit.any(axis=0)
    columns = np.logical_or.reduceat(columns, np.arange(0, len(columns), 2)).repeat(2)
    inner = grid[rows][:, columns[: grid.shape[1]]]
    return inner if inner.size and np.nanmin(inner) < np.nanmax(inner) else grid


def as_runs(grid: Array) -> Array:
    """A grid's finite runs, (N, RUN) or (N, RUN, bands). Flat runs of the lowest value are left
    out: they are a border, or a background that has no noise to measure."""
    width = grid.shape[1] // RUN * RUN or grid.shape[1]
    runs = in_rows(grid[:, :width].reshape(-1, *grid.shape[2:]), RUN)
    flat = runs.reshape(len(runs), -1)
    lows, highs = flat.min(axis=1), flat.max(axis=1)
    is_finite = np.isfinite(lows) & np.isfinite(highs)
    return np.asarray(runs[is_finite & (highs > lows[is_finite].min(initial=np.inf))])


def pair_variance(runs: Array) -> Array:
    """The variance of each run's noise, if neighbours differ by nothing else."""
    return np.asarray(np.square(runs[:, :-1:2] - runs[:, 1::2]).mean(axis=1) / 2)


@dataclass(frozen=True)
class Ground:
    """The emptiest parts of a grey image.

    Attributes
    ----------
    level, noise
        Their typical value and their standard deviation.
    lowest
        The level of the very darkest of them, which is lower if the ground is uneven.
    pixels
        Their values.
    """

    level: float
    noise: float
    lowest: float
    pixels: Array

    @classmethod
    def of(cls, runs: Array, otherwise: float) -> Self:
        """Measure grey runs; without enough of them the ground is flat at `otherwise`."""
        if len(runs) < 10 or runs.shape[1] < RUN:
            return cls(otherwise, 0.0, otherwise, np.array([otherwise]))
        # Half of each run picks and the other half measures, or the noise would pick itself.
        pairs = runs.reshape(len(runs), RUN // 4, 2, 2)
        picking, measured = (pairs[:, :, half].reshape(len(runs), -1) for half in (0, 1))
        emptiest = measured[np.argsort(picking.mean(axis=1), kind="stable")]
        emptiest = emptiest[: math.ceil(_EMPTIEST * len(runs))]
        spread, steps = emptiest.var(axis=1, ddof=1), pair_variance(emptiest)
        # Noise may be blurred over a few pixels; beyond that, the spread is structure.
        noise = math.sqrt(min(_capped_mean(spread), 4 * _capped_mean(steps)))
        means = emptiest.mean(axis=1)
        lowest = float(np.median(means[: math.ceil(len(means) / 5)]))
        return cls(float(np.median(means)), noise, lowest, emptiest.ravel())

    def projected(self, depth: int) -> float:
        """The typical level of this ground in the maximum projection of `depth` planes."""
        return max(float(np.quantile(self.pixels, 0.5 ** (1 / depth))), self.level)


def _capped_mean(variances: Array) -> float:
    """Their mean without stars and hot pixels. Where photons are rare, the median is 0."""
    median, high = np.quantile(variances, [0.5, 0.9])
    return float(np.minimum(variances, min(high, 4 * median) if median else high).mean())
