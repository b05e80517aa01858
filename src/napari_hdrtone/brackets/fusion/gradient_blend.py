"""Sum the frames' weighted gradients (eq. 10) and integrate them (section 3.5)."""

from dataclasses import replace

import numpy as np
import scipy

from napari_hdrtone._jit.kernels import kernel
from napari_hdrtone._jit.threads import run_bands
from napari_hdrtone.brackets.coarse import enlarged, smoothed
from napari_hdrtone.brackets.declarations import FuseSettings
from napari_hdrtone.brackets.fusion.still_frames import ABSENT, DROPPED, PRESENT, StillFrame
from napari_hdrtone.brackets.fusion.weighting import WeightedSum, weigh
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.cells import Cells, cell_counts
from napari_hdrtone.numerics.fastmath import f32
from napari_hdrtone.numerics.poisson import solve_poisson

_SMALL_SIDE = 384  # pixels of the copy that sets the tones; smaller pictures count as this long
_TONE_BLUR = 1 / _SMALL_SIDE  # of the long side: one pixel of that copy, which hides its grid


class GradientBlend:
    """Running weighted sums of the frames' values, and of their differences right and down.

    Add every frame, call `mean` once, and then call `plane` for each channel. `lacks_frames` marks
    the pixels from which some frame was left out.

    An edge that is many pixels wide gets the steepest part of every frame, and overshoots. A large
    picture therefore takes its tones from the blend of a small copy, in which edges are single
    steps.
    """

    def __init__(self, channels: int, shape: tuple[int, int], settings: FuseSettings) -> None:
        self._shape, self._settings = shape, settings
        # A panorama is continued round by whole patches, so that its ends see each other.
        margin = 4 * settings.patch if settings.wrap else 0
        self._padding = (0, 0), (margin, margin)
        self._columns = np.s_[margin : margin + shape[1]]
        padded = shape[0], shape[1] + 2 * margin
        self._values = WeightedSum(channels, padded)
        self.full_size_sums = self._values.planes
        self._across, self._down = np.zeros((2, channels + 1, *padded), np.float32)
        self.lacks_frames = np.zeros(shape, np.bool_)
        self._small = None
        if settings.steady_tones and max(shape) > _SMALL_SIDE:
            counts = cell_counts(shape, _SMALL_SIDE)
            self._cells = Cells(shape, counts)
            self._small = GradientBlend(channels, counts, replace(settings, patches="sliding"))

    def add(self, frame: StillFrame) -> None:
        """Add a frame's weighted values and differences to the sums."""
        self.lacks_frames |= frame.state != PRESENT
        if self._small is not None:
            self._small.add(self._shrunk(frame))
        frame = self._prepared(frame)
        is_centred = self._settings.differences == "centred"

        def add_band(start: int, stop: int) -> None:
            gain, weight = weigh(frame, self._settings, start, min(stop + 1, self._shape[0]))
            self._values.add_rows(frame.planes[:, start:stop], weight[: stop - start], start)
            source = frame.planes, frame.state, gain, weight, is_centred
            _add_differences(*source, 0, 1, self._across, start, stop)
            _add_differences(*source, 1, 0, self._down, start, stop)

        run_bands(add_band, self._shape)

    def weight(self, frame: StillFrame) -> Array:
        """Return the (H, W) weight of each pixel of a frame."""
        _, weight = weigh(self._prepared(frame), self._settings, 0, self._shape[0])
        return weight[:, self._columns]

    def mean(self) -> Array:
        """Close the sums, and return the weighted mean of the frames."""
        if self._small is not None:
            self._small.mean()
        return np.ascontiguousarray(self._values.close()[..., self._columns])

    def plane(self, channel: int) -> Array:
        """Integrate one channel's composite gradients into a plane with the mean's broad tones.

        It is solved as a correction to the mean, so gaps that no frame fills do not distort it.
        """
        mean, wrap = self._values.planes[channel], self._settings.wrap
        divergence, sums = np.empty_like(mean), (self._across, self._down)
        run_bands(_missing_divergence, mean.shape, mean, *sums, channel, divergence)
        screening = (self._settings.evenness / max(*self._shape, _SMALL_SIDE)) ** 2
        solve = _solve_periodic if wrap else solve_poisson
        plane = solve(divergence[:, self._columns], screening)
        plane += mean[:, self._columns]
        if self._small is not None:
            error = self._small.plane(channel) - self._cells.reduce(plane)
            plane += enlarged(smoothed(error, _TONE_BLUR, wrap), plane.shape, wrap)(0, len(plane))
        return plane

    def _prepared(self, frame: StillFrame) -> StillFrame:
        """Return a frame that is black where it is absent, and padded if it is a panorama."""
        is_there = frame.state != ABSENT
        planes = frame.planes if is_there.all() else frame.planes * is_there
        if not self._settings.wrap:
            return StillFrame(planes, frame.state)
        planes = np.pad(planes, ((0, 0), *self._padding), "wrap")
        return StillFrame(planes, np.pad(frame.state, self._padding, "wrap"))

    def _shrunk(self, frame: StillFrame) -> StillFrame:
        """Return the small copy of a frame, averaged over the pixels that are present."""
        present = (frame.state == PRESENT).astype(f32)
        reduce = self._cells.reduce
        cover = reduce(present)
        planes = np.stack([reduce(plane * present) for plane in frame.planes])
        state = np.where(cover > 0, PRESENT, ABSENT).astype(np.uint8)
        return StillFrame(planes / np.maximum(cover, f32(1e-9)), state)


def _solve_periodic(divergence: Array, screening: float) -> Array:
    """Solve the equation of `solve_poisson` with the left and right edges joined."""
    height, width = divergence.shape
    spectrum = scipy.fft.rfft(scipy.fft.dct(divergence, axis=0))
    angles = np.pi * np.arange(height)[:, None] / height, 2 * np.pi * scipy.fft.rfftfreq(width)
    eigenvalues = 4 * np.sin(angles[0] / 2) ** 2 + 4 * np.sin(angles[1] / 2) ** 2 + screening
    eigenvalues[0, 0] = np.inf
    spectrum /= -eigenvalues
    plane: Array = scipy.fft.idct(scipy.fft.irfft(spectrum, width), axis=0)
    return plane


@kernel
def _add_differences(
    planes: Array,
    state: Array,
    gain: Array,
    weight: Array,
    is_centred: bool,
    down: int,
    right: int,
    sums: Array,
    start: int,
    stop: int,
) -> None:
    """Add to `sums` each pixel's weighted difference from the pixel `down` and `right` of it.

    The weight and the gain are the means of both pixels if `is_centred`. Otherwise they are those
    of the first pixel, as in the paper.
    """
    channels, height, width = planes.shape
    count = width - right
    factor = np.empty(count, np.float32)
    for y in range(start, min(stop, height - down)):
        far, beside = (y - start + down, right) if is_centred else (y - start, 0)
        here, there = state[y], state[y + down, right:]
        weights, next_weights = weight[y - start], weight[far, beside:]
        gains, next_gains = gain[y - start], gain[far, beside:]
        # The paper's patches overlap, so a still one reaches a pixel into one that is dropped.
        total, worst = sums[channels, y], PRESENT if is_centred else DROPPED
        for x in range(count):  # loops over few arrays vectorise; one over all would not
            shared = weights[x] + next_weights[x]
            factor[x] = f32(0) if (here[x] != PRESENT) | (there[x] > worst) else shared
        for x in range(count):
            total[x] += factor[x]
        for x in range(count):
            factor[x] *= f32(0.5) * (gains[x] + next_gains[x])
        for c in range(channels):
            total, values, next_values = sums[c, y], planes[c, y], planes[c, y + down, right:]
            for x in range(count):
                total[x] += factor[x] * (next_values[x] - values[x])


@kernel
def _missing_steps(sums: Array, weights: Array, near: Array, far: Array, out: Array) -> None:
    for x in range(far.size):
        step = sums[x] / weights[x] - (far[x] - near[x])
        out[x] = step if weights[x] > 0 else f32(0)


@kernel
def _missing_divergence(
    mean: Array, across: Array, down: Array, c: int, out: Array, start: int, stop: int
) -> None:
    """Write the divergence of the composite gradients minus the gradients of `mean`."""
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
