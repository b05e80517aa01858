"""Merge a detector's exposures into the most likely rate of counts, one plane at a time.

Each unsaturated frame is weighted by the inverse of its variance. Without read noise, that is the
sum of the counts over the sum of the times (Hanji, Zhong and Mantiuk, "Noise-aware merging of high
dynamic range image stacks without camera calibration", 2020). Every value in the result was
measured at its own pixel: a frame that moved is left out, and nothing is filled in.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from napari_hdrtone._jit.kernels import kernel
from napari_hdrtone._jit.threads import run_bands
from napari_hdrtone.brackets.declarations import MergeSettings
from napari_hdrtone.brackets.frames.output import picture, warn_of_non_finite
from napari_hdrtone.brackets.merging.calibration import (
    DetectorCalibration,
    find_saturation,
    highest_reading,
)
from napari_hdrtone.brackets.merging.readings import Exposures, Index, PlaneReadings
from napari_hdrtone.core.memory import require_memory
from napari_hdrtone.core.pixels.blocks import as_dask, as_task, as_worker, task_name
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.numerics.arrays import Array, LazyArray, NumpyOrDask
from napari_hdrtone.numerics.filters import box_mean

_WINDOW = 5  # pixels; the side of the square in which differences from the reference are pooled
_MOST_DEVIATIONS = 4.0  # that one pixel counts for, so that a hot pixel alone is no motion
_MOVED = 3.0  # the mean square of the deviations in a window, which noise keeps near 1
_LARGEST = float(np.finfo(np.float32).max)
_OF_EACH_FRAME = "motion", "weights"
_MASKS = "motion", "saturated"


@dataclass(frozen=True)
class MergedPlane:
    """One plane of the result and of its diagnostics. `weights` is empty unless it was wanted."""

    image: Array
    uncertainty: Array
    saturated: Array
    motion: Array
    weights: Array
    non_finite: int


@dataclass(frozen=True)
class CountMerger:
    """All that is needed to merge any plane of some exposures.

    Attributes
    ----------
    times
        Each frame's exposure.
    seen_times
        The exposures as the pixels show them. Motion is judged by these, so that a slow shutter
        is not taken for it.
    unit
        The rate, in counts for each unit of time, that becomes 1 in the result.
    limit
        The highest number that the frames' type can hold.
    """

    exposures: Exposures
    calibration: DetectorCalibration
    settings: MergeSettings
    times: Array
    seen_times: Array
    unit: float
    limit: float

    def merge(self, pixels: list[Array], index: Index, weigh: bool = False) -> MergedPlane:
        """Merge the plane at `index`, given its `pixels` in each frame."""
        plane = self.exposures.plane(pixels, index, self.calibration.alignment.warps)
        saturation = self._saturation(plane)
        usable, unsaturated = np.isfinite(plane.readings), plane.readings < saturation
        counts = plane.counts
        counts -= np.float32(self.calibration.offset or 0.0)
        moving = self._motion(counts, usable, unsaturated, index)
        usable &= ~moving
        unsaturated &= usable

        rate, error = np.empty(counts.shape[1:], np.float32), np.empty(usable.shape[1:], np.float32)
        weights = np.zeros(usable.shape if weigh else (0, 0, 0), np.float32)
        noise = self.calibration.noise
        model = self.times, noise.gain, noise.read**2, 1 / self.unit
        run_bands(_estimate, error.shape, counts, usable, unsaturated, *model, rate, error, weights)
        saturated = np.asarray(usable.any(axis=0) & ~unsaturated.any(axis=0))
        image = picture(rate, plane.alpha, self.exposures.shape[len(index) :])
        masks = saturated.view(np.uint8), moving.view(np.uint8)
        return MergedPlane(image, error, *masks, weights, plane.non_finite)

    def _saturation(self, plane: PlaneReadings) -> float:
        """Return the lowest reading that no longer measures the light.

        The saturation level is measured again if this plane exceeds the whole sample.
        """
        found = self.calibration
        level = found.saturation
        if self.settings.white_level is None and highest_reading(plane) > found.highest:
            level = find_saturation([plane], found.order.by_brightness)
        return min(level, found.linear_limit, self.limit)

    def _motion(self, counts: Array, usable: Array, unsaturated: Array, index: Index) -> Array:
        """Mark where each frame is to be left out, as (K, H, W)."""
        order, painted = self.calibration.order, self.exposures.painted
        reference = order.reference
        moving = np.zeros_like(usable)
        for chain in order.chains():
            # The guide is the frame nearest in exposure that is still, at each pixel.
            guides = np.full(usable.shape[1:], reference, np.int16)
            for k in chain:
                if painted is not None:
                    moving[k] = (painted[k][index] > 0) | (painted[reference][index] > 0)
                    moving[k] &= usable[reference]
                elif self.settings.deghost:
                    moving[k] = self._differs(counts, usable, unsaturated, k, guides)
                    guides[unsaturated[k] & ~moving[k]] = k
        return moving

    def _differs(
        self, counts: Array, usable: Array, unsaturated: Array, frame: int, guides: Array
    ) -> Array:
        """Mark where a frame differs from its guides by more than noise and the tolerance."""
        squares = np.empty(guides.shape, np.float32)
        noise = self.calibration.noise
        model = self.seen_times, noise.gain, noise.read**2, self.settings.tolerance
        frames = counts, usable, unsaturated, frame, guides
        run_bands(_squared_deviations, squares.shape, *frames, *model, squares)
        # A saturated guide cannot replace the pixel, so there the pixel itself must differ.
        is_measured = np.take_along_axis(unsaturated, guides[None], axis=0)[0]
        differs: Array = (box_mean(squares, _WINDOW) > _MOVED) & (is_measured | (squares > _MOVED))
        return differs


@kernel
def _squared_deviations(
    counts: Array,
    usable: Array,
    unsaturated: Array,
    frame: int,
    guides: Array,
    times: Array,
    gain: float,
    read_variance: float,
    tolerance: float,
    out: Array,
    start: int,
    stop: int,
) -> None:
    """Write the squared difference of each pixel from its guide, in variances of the noise."""
    for y in range(start, stop):
        for x in range(out.shape[1]):
            guide, worst = guides[y, x], 0.0
            if usable[frame, y, x] and usable[guide, y, x]:
                ratio = times[frame] / times[guide]
                for c in range(counts.shape[1]):
                    own, other = float(counts[frame, c, y, x]), float(counts[guide, c, y, x])
                    difference = own - ratio * other
                    if not unsaturated[guide, y, x]:  # a saturated value is only a lower bound
                        difference = min(difference, 0.0)
                    if not unsaturated[frame, y, x]:
                        difference = max(difference, 0.0)
                    level = max(own + other, 0.0) / (1 + ratio)  # in the guide, had nothing moved
                    excess = max(abs(difference) - tolerance * ratio * level, 0.0)
                    # One more photon in each frame allows for the long tail of small counts.
                    variance = gain * level * (ratio + ratio * ratio)
                    variance += (read_variance + gain * gain) * (1 + ratio * ratio)
                    worst = max(worst, excess * excess / (variance + 1e-300))
            out[y, x] = min(worst, _MOST_DEVIATIONS**2)


@kernel
def _estimate(
    counts: Array,
    usable: Array,
    unsaturated: Array,
    times: Array,
    gain: float,
    read_variance: float,
    scale: float,
    rate: Array,
    error: Array,
    weights: Array,
    start: int,
    stop: int,
) -> None:
    """Write each pixel's rate, its channels' largest standard error, and the frames' shares."""
    counted = np.empty(len(times))  # each frame's time, or 0 if it does not count
    for y in range(start, stop):
        for x in range(error.shape[1]):
            total_time, shortest = 0.0, -1
            for k in range(len(times)):
                counted[k] = times[k] if unsaturated[k, y, x] else 0.0
                total_time += counted[k]
                if usable[k, y, x] and (shortest < 0 or times[k] < times[shortest]):
                    shortest = k
            error[y, x] = 0
            if shortest < 0:
                rate[:, y, x] = 0
                continue
            if total_time == 0:  # the shortest frame gives the best lower bound
                total_time = counted[shortest] = times[shortest]
            for c in range(len(rate)):
                total = 0.0
                for k in range(len(times)):
                    total += counts[k, c, y, x] * (counted[k] > 0)
                # A pixel that caught no photon is still uncertain by about one.
                photon_variance = gain * max(total, gain) / total_time
                weighted = information = 0.0
                for k in range(len(times)):
                    share = counted[k] / (photon_variance * times[k] + read_variance + 1e-100)
                    weighted += share * counts[k, c, y, x]
                    information += share * times[k]
                rate[c, y, x] = min(max(scale * weighted / information, -_LARGEST), _LARGEST)
                error[y, x] = max(error[y, x], min(scale / np.sqrt(information), _LARGEST))
                for k in range(len(weights)):
                    variance = photon_variance * times[k] + read_variance + 1e-100
                    weights[k, y, x] += counted[k] * times[k] / variance / information / len(rate)


def all_planes(merger: CountMerger, name: str, progress: Progress | None = None) -> NumpyOrDask:
    """Merge all planes, and return the field `name` of `MergedPlane` as one array.

    The fields "motion" and "weights" have a first axis that counts the frames. The result is a Dask
    array if the frames are lazy stacks.
    """
    exposures = merger.exposures
    shape = exposures.shape if name == "image" else exposures.grey_shape
    frames = (len(exposures.frames),) if name in _OF_EACH_FRAME else ()
    dtype = np.dtype(np.uint8 if name in _MASKS else np.float32)
    leading = exposures.layout.leading
    if leading and not all(isinstance(frame, np.ndarray) for frame in exposures.frames):
        return _lazily(merger, name, (*frames, *shape), dtype)

    need = dtype.itemsize * float(np.prod([*frames, *shape], dtype=float))
    require_memory(need, f"A result of shape {shape}", "give the frames as Dask or Zarr arrays")
    out = np.empty((*frames, *shape), dtype)
    every_frame = (slice(None),) * len(frames)
    count = int(np.prod(leading))
    non_finite = 0
    for done, index in enumerate(np.ndindex(leading)):
        if progress is not None:
            progress(done / count, "Merging")
        merged = merger.merge(exposures.pixels(index), index, name == "weights")
        out[every_frame + index] = getattr(merged, name)
        non_finite += merged.non_finite
    if name == "image":
        warn_of_non_finite(non_finite)
    return out


def _lazily(
    merger: CountMerger, name: str, shape: tuple[int, ...], dtype: np.dtype[np.generic]
) -> LazyArray:
    """Return a Dask array with one task for each plane."""
    import dask.array as da

    exposures = merger.exposures
    depth = len(exposures.layout.leading)
    frames = [as_dask(frame, exposures.rgb) for frame in exposures.frames]
    stack = da.stack([frame.rechunk((1,) * depth + frame.shape[depth:]) for frame in frames])
    stack = stack.rechunk({0: -1})
    first = 1 if name in _OF_EACH_FRAME else 0
    chunks = (*shape[:first], *(1,) * depth, *shape[first + depth :])
    dropped = [0] if first == 0 else []
    if len(shape) - first < stack.ndim - 1:
        dropped.append(stack.ndim - 1)  # colour
    merged: LazyArray = da.map_blocks(
        partial(_merge_block, name, first),
        as_task(replace(merger, exposures=exposures.without_pixels())),
        stack,
        chunks=chunks,
        drop_axis=dropped,
        meta=np.empty((0,) * len(shape), dtype),
        name=task_name("merge"),
    )
    return merged


def _merge_block(
    name: str, first: int, merger: CountMerger, block: Array, block_id: tuple[int, ...] = ()
) -> Array:
    """Merge one plane of all frames. `first` is the result's first axis that counts planes."""
    depth = len(merger.exposures.layout.leading)
    pixels = [np.asarray(frame)[(0,) * depth] for frame in block]
    with as_worker():
        merged = merger.merge(pixels, block_id[first : first + depth], name == "weights")
    return np.expand_dims(getattr(merged, name), tuple(range(first, first + depth)))
