"""SLIC superpixels (Achanta et al. 2012) of 8-bit planes.

scikit-image's version seeds from one corner, so that a turned image is cut differently. This one
seeds symmetrically and does not force segments to be connected.
"""

import math

import numpy as np

from napari_hdrtone._jit.kernels import kernel
from napari_hdrtone._jit.threads import run_bands
from napari_hdrtone.numerics.arrays import Array

_ROUNDS = 3


def superpixels(planes: Array, side: float, compactness: float) -> Array:
    """Divide uint8 (C, H, W) planes into superpixels, and return int32 (H, W) labels from 0.

    Parameters
    ----------
    side
        The typical width of a superpixel, in pixels.
    compactness
        The difference in levels that counts as much as a distance of `side`.
    """
    channels, height, width = planes.shape
    rows, columns = (_seeds(length, side) for length in (height, width))
    centres = np.zeros((len(rows) * len(columns), 2 + channels), np.float32)
    centres[:, 0], centres[:, 1] = np.repeat(rows, len(columns)), np.tile(columns, len(rows))
    reach = max(height / len(rows), width / len(columns))
    labels, stiffness = np.zeros((height, width), np.int32), (compactness / side) ** 2

    def assign(used: int, start: int, stop: int) -> Array:
        """Label a band of rows by the first `used` planes, and return the sums of its segments."""
        best = np.full((stop - start + 2, width), np.inf, np.float32)
        _assign(planes[:used], centres, reach, stiffness, best[2:], best[0], best[1], labels, start)
        sums = np.zeros((len(centres), channels + 3), np.int64)
        _sum_members(planes, labels, sums, start, stop)
        return sums

    for round_number in range(_ROUNDS):
        # The seeds have no colour yet, so the first round goes by distance alone.
        used = channels if round_number else 0
        sums = np.sum(run_bands(assign, (height, width), used), axis=0)
        alive = sums[:, -1] > 0
        centres[alive] = sums[alive, :-1] / sums[alive, -1:]
    return labels


def _seeds(length: int, side: float) -> Array:
    """Return evenly spaced positions, about `side` apart, that are symmetric along an axis."""
    count = max(1, round(length / side))
    return (np.arange(count) + 0.5) * length / count - 0.5


@kernel
def _assign(
    planes: Array,
    centres: Array,
    reach: float,
    stiffness: float,
    best: Array,
    across: Array,
    cost: Array,
    labels: Array,
    start: int,
) -> None:
    """Give each pixel its nearest centre. `best`, `across` and `cost` are working space."""
    stop, width = start + len(best), best.shape[1]
    for label in range(len(centres)):
        centre = centres[label]
        top = max(start, math.ceil(centre[0] - reach))
        bottom = min(stop, math.floor(centre[0] + reach) + 1)
        if top >= bottom:
            continue
        left = max(0, math.ceil(centre[1] - reach))
        span = min(width, math.floor(centre[1] + reach) + 1) - left
        for x in range(span):
            across[x] = (left + x - centre[1]) * (left + x - centre[1]) * stiffness
        for y in range(top, bottom):
            down = np.float32((y - centre[0]) * (y - centre[0]) * stiffness)
            for x in range(span):
                cost[x] = across[x] + down
            for channel in range(len(planes)):
                level = centre[2 + channel]
                for x in range(span):
                    difference = np.float32(planes[channel, y, np.uintp(left + x)]) - level
                    cost[x] += difference * difference
            for x in range(span):
                at = np.uintp(left + x)  # unsigned, so numba adds no test for negative indices
                closer = cost[x] < best[y - start, at]
                labels[y, at] = label if closer else labels[y, at]
                best[y - start, at] = cost[x] if closer else best[y - start, at]


@kernel
def _sum_members(planes: Array, labels: Array, sums: Array, start: int, stop: int) -> None:
    """Add each label's rows, columns, levels and number of pixels to its row of `sums`."""
    channels, _, width = planes.shape
    for y in range(start, stop):
        for x in range(width):
            owner = np.uintp(labels[y, x])
            sums[owner, 0] += y
            sums[owner, 1] += x
            for channel in range(channels):
                sums[owner, 2 + channel] += planes[channel, y, x]
            sums[owner, channels + 2] += 1
