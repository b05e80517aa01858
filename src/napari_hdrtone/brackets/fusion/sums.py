"""A weighted mean of frames that pass one at a time."""

import numpy as np

from napari_hdrtone._jit.kernels import kernel
from napari_hdrtone._jit.threads import run_bands
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.fastmath import f32


class WeightedSum:
    """`planes` has one sum a channel, then that of the weights."""

    def __init__(self, channels: int, shape: tuple[int, int]) -> None:
        self.planes = np.zeros((channels + 1, *shape), np.float32)

    def add(self, planes: Array, weight: Array) -> None:
        run_bands(lambda a, b: self.add_rows(planes, weight[a:b], a, b), weight.shape)

    def add_weight(self, weight: Array) -> None:
        """For values that were added to `planes` directly."""
        total = self.planes[-1]
        run_bands(lambda a, b: np.add(total[a:b], weight[a:b], out=total[a:b]), weight.shape)

    def add_rows(self, planes: Array, weight: Array, start: int, stop: int) -> None:
        """`weight` begins at row `start`."""
        _add_values(planes, weight, self.planes, start, stop)

    def close(self) -> Array:
        """Turn the sums into means, which are 0 where nothing weighed."""
        run_bands(_normalise, self.planes.shape[1:], self.planes)
        return self.planes[:-1]


@kernel
def _add_values(planes: Array, weight: Array, sums: Array, start: int, stop: int) -> None:
    channels, _, width = planes.shape
    for y in range(start, stop):
        weights = weight[y - start]
        for c in range(channels):
            total, values = sums[c, y], planes[c, y]
            for x in range(width):
                total[x] += weights[x] * values[x]
        total = sums[channels, y]
        for x in range(width):
            total[x] += weights[x]


@kernel
def _normalise(sums: Array, start: int, stop: int) -> None:
    for y in range(start, stop):
        weights = sums[len(sums) - 1, y]
        for c in range(len(sums) - 1):
            row = sums[c, y]
            for x in range(row.size):
                row[x] = row[x] / weights[x] if weights[x] > 0 else f32(0)
