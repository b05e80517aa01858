"""Sum the frames' weighted gradients (eq. 10) and integrate them (section 3.5)."""

import numpy as np

from napari_hdrtone._jit.kernels import kernel
from napari_hdrtone._jit.threads import run_bands
from napari_hdrtone.brackets.declarations import FuseSettings
from napari_hdrtone.brackets.mapping import interpolate_level
from napari_hdrtone.brackets.stand_in import ABSENT, OWN, STAND_IN, StillFrame
from napari_hdrtone.brackets.weighting import weigh
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.fastmath import f32
from napari_hdrtone.numerics.poisson import solve_poisson

_LEAST_SIDE = 384  # smaller pictures count as this long, or the mean would decide their detail


class Composite:
    """Running weighted sums of the frames' values and of their differences right and down.

    Each sum has one plane a channel, then one of weights.
    """

    def __init__(self, channels: int, shape: tuple[int, int], settings: FuseSettings) -> None:
        self._shape, self._settings = shape, settings
        self._values, self._across, self._down = (
            np.zeros((channels + 1, *shape), np.float32) for _ in range(3)
        )
        self.lacks_frames = np.zeros(shape, np.bool_)

    def add(self, frame: StillFrame) -> None:
        def add_band(start: int, stop: int) -> None:
            gain, weight = weigh(frame, self._settings, start, min(stop + 1, self._shape[0]))
            _add_values(frame.planes, weight, self._values, start, stop)
            self.lacks_frames[start:stop] |= frame.origin[start:stop] == ABSENT
            source = frame.planes, frame.origin, frame.reference, frame.table, gain, weight
            _add_differences(*source, 0, 1, self._across, start, stop)
            _add_differences(*source, 1, 0, self._down, start, stop)

        run_bands(add_band, self._shape)

    def mean(self) -> Array:
        """Close the sums, and return the weighted mean of the frames."""
        run_bands(_normalise, self._shape, self._values)
        return self._values[:-1]

    def integrate(self, channel: int) -> Array:
        """The plane with the composite gradients whose broad tones are those of the `mean`.

        It is solved as a correction to the mean, so gaps that no frame fills pull on nothing.
        """
        mean, divergence = self._values[channel], np.empty(self._shape, np.float32)
        sums = self._across, self._down
        run_bands(_missing_divergence, self._shape, mean, *sums, channel, divergence)
        long_side = max(*self._shape, _LEAST_SIDE)
        plane = solve_poisson(divergence, (self._settings.evenness / long_side) ** 2)
        plane += mean
        return plane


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
def _add_differences(
    planes: Array,
    origin: Array,
    reference: Array,
    table: Array,
    gain: Array,
    weight: Array,
    down: int,
    right: int,
    sums: Array,
    start: int,
    stop: int,
) -> None:
    """Weight and gain are the means of both pixels; one-sided ones would tilt the picture."""
    channels, height, width = planes.shape
    count = width - right
    factor = np.empty(count, np.float32)
    for y in range(start, min(stop, height - down)):
        here, there = origin[y], origin[y + down, right:]
        weights, next_weights = weight[y - start], weight[y - start + down, right:]
        gains, next_gains = gain[y - start], gain[y - start + down, right:]
        total, seams = sums[channels, y], False
        for x in range(count):  # loops over few arrays vectorise; one over all would not
            shared = weights[x] + next_weights[x]
            factor[x] = f32(0) if (here[x] == ABSENT) | (there[x] == ABSENT) else shared
        for x in range(count):
            total[x] += factor[x]
        for x in range(count):
            factor[x] *= f32(0.5) * (gains[x] + next_gains[x])
        for x in range(count):
            seams |= here[x] != there[x]
        # Across a seam both ends come from the reference, so the seam leaves no step.
        for x in range(count if seams else 0):
            if here[x] + there[x] == OWN + STAND_IN:
                for c in range(channels):
                    far = interpolate_level(table, c, reference[c, y + down, x + right])
                    sums[c, y, x] += factor[x] * (
                        far - interpolate_level(table, c, reference[c, y, x])
                    )
                factor[x] = 0
        for c in range(channels):
            total, values, next_values = sums[c, y], planes[c, y], planes[c, y + down, right:]
            for x in range(count):
                total[x] += factor[x] * (next_values[x] - values[x])


@kernel
def _normalise(sums: Array, start: int, stop: int) -> None:
    for y in range(start, stop):
        weights = sums[len(sums) - 1, y]
        for c in range(len(sums) - 1):
            row = sums[c, y]
            for x in range(row.size):
                row[x] = row[x] / weights[x] if weights[x] > 0 else f32(0)


@kernel
def _missing_steps(sums: Array, weights: Array, near: Array, far: Array, out: Array) -> None:
    for x in range(far.size):
        step = sums[x] / weights[x] - (far[x] - near[x])
        out[x] = step if weights[x] > 0 else f32(0)


@kernel
def _missing_divergence(
    mean: Array, across: Array, down: Array, c: int, out: Array, start: int, stop: int
) -> None:
    """The divergence of what the composite gradients have and those of `mean` lack."""
    height, width = mean.shape
    last = len(across) - 1
    sideways = np.zeros(width + 1, np.float32)
    above, below = np.zeros(width, np.float32), np.zeros(width, np.float32)
    for y in range(max(start - 1, 0), stop):
        above, below = below, above
        _missing_steps(down[c, y], down[last, y], mean[y], mean[min(y + 1, height - 1)], below)
        if y >= start:
            _missing_steps(across[c, y], across[last, y], mean[y], mean[y, 1:], sideways[1:])
            for x in range(width):
                out[y, x] = (sideways[x + 1] - sideways[x]) + (below[x] - above[x])
