"""Accumulate a weighted mean of frames that are loaded one at a time."""

from collections.abc import Iterable

import numpy as np

from napari_hdrtone._jit.kernels import kernel
from napari_hdrtone._jit.threads import run_bands
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.fastmath import f32


class WeightedSum:
    """Running sums. `planes` has a weighted sum for each channel, then the sum of the weights."""

    def __init__(self, channels: int, shape: tuple[int, int]) -> None:
        self.planes = np.zeros((channels + 1, *shape), np.float32)

    def add_rows(self, planes: Iterable[Array], weight: Array, start: int) -> None:
        """Add a band of rows of each channel, times its `weight`. It begins at row `start`."""
        *sums, total = self.planes[:, start : start + len(weight)]
        for values, plane in zip(planes, sums, strict=True):
            _add_product(values, weight, plane)
        total += weight

    def close(self) -> Array:
        """Turn the sums into (C, H, W) means, in place. They are 0 where all weights were 0."""
        run_bands(_normalise, self.planes.shape[1:], self.planes)
        return self.planes[:-1]


@kernel
def _add_product(values: Array, weight: Array, total: Array) -> None:
    for y in range(len(total)):
        for x in range(total.shape[1]):
            total[y, x] += weight[y, x] * values[y, x]


@kernel
def _normalise(sums: Array, start: int, stop: int) -> None:
    for y in range(start, stop):
        weights = sums[len(sums) - 1, y]
        for c in range(len(sums) - 1):
            row = sums[c, y]
            for x in range(row.size):
                row[x] = row[x] / weights[x] if weights[x] > 0 else f32(0)
