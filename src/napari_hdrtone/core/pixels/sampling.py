"""The bounded sample of pixels that every statistic is taken from.

The sampled positions depend on the plane's shape alone, so a plane has the same statistics
whether it lies in memory or in chunks on disk.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from napari_hdrtone.numerics.arrays import Array

SAMPLE_PIXELS = 160_000
_GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class Grid:
    """Some rows and columns of a plane of `shape`: all of it, a tile, or a sample."""

    rows: Array
    columns: Array
    shape: tuple[int, int]

    @classmethod
    def whole(cls, height: int, width: int) -> Self:
        """Return the grid of every pixel of a plane."""
        return cls(np.arange(height), np.arange(width), (height, width))

    @classmethod
    def sample(cls, height: int, width: int, pixels: int = SAMPLE_PIXELS) -> Self:
        """Return a grid of about `pixels` positions, spread evenly over a plane.

        Its columns come in adjacent pairs, whose differences reveal the noise.
        """
        if height * width <= pixels:
            return cls.whole(height, width)
        row_count = min(height, max(math.isqrt(2 * pixels), pixels // width))
        if width <= pixels // row_count:
            return cls(_spread(height, row_count), np.arange(width), (height, width))
        pairs = 2 * _spread(width // 2, max(1, pixels // row_count // 2))
        columns = (pairs[:, None] + np.arange(2)).ravel()
        return cls(_spread(height, row_count), columns, (height, width))

    def take(self, plane: Array) -> Array:
        """Return the pixels at these positions, given the whole (H, W) or (H, W, C) `plane`."""
        if (len(self.rows), len(self.columns)) == self.shape:
            return plane
        if not plane.flags.c_contiguous:
            return np.asarray(plane[np.ix_(self.rows, self.columns)])
        flat = plane.reshape(-1, *plane.shape[2:])
        return np.asarray(flat.take(self.rows[:, None] * self.shape[1] + self.columns, axis=0))


def _spread(length: int, count: int) -> Array:
    """Pick an index from each of `count` equal intervals, jittered so that stripes do not alias."""
    edges = np.arange(count + 1) * length // count
    jitter = (np.arange(count) * _GOLDEN + 0.5) % 1
    indices: Array = edges[:-1] + (np.diff(edges) * jitter).astype(np.intp)
    return indices


def robust_range(ordered: Array, low_share: float, high_share: float) -> tuple[float, float]:
    """Return the lowest and highest of sorted values, leaving out a share (0 to 1) of each tail.

    From 16 values on, at least one is left out at each end, so that a lone outlier never counts.
    """
    count = len(ordered)
    least = 1 if count >= 16 else 0
    low, high = (max(int(share * count), least) for share in (low_share, high_share))
    return float(ordered[low]), float(ordered[count - 1 - high])


def quantile(values: Array, share: float) -> float:
    """Return the quantile at `share` (0 to 1) of a 1-D array of finite values.

    `np.quantile` gives the same, but takes 10 ms to import `numpy.ma`.
    """
    return float(np.interp(share * (len(values) - 1), np.arange(len(values)), np.sort(values)))
