"""The bounded sample of planes and pixels that a stack's shared mapping is made from.

It depends on the shape and the values alone, so chunks make no difference.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from napari_hdrtone.core.pixels.encoding import luminance
from napari_hdrtone.core.pixels.no_data import NoData
from napari_hdrtone.core.pixels.sampling import SAMPLE_PIXELS, Grid, robust_range
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.stacks.stack import Index, Stack

MEASURED_PLANES = 16
_POOLED_PIXELS = 4 * SAMPLE_PIXELS
_STRIDES = (1, 7, 5, 3)  # through the 16 places along each axis; all are prime to 16


@dataclass(frozen=True)
class StackSample:
    """The pixels at `grid` of some planes, from the dimmest plane to the brightest."""

    indices: tuple[Index, ...]
    grid: Grid
    pixels: Array
    non_finite: int  # in the whole of these planes; only lazy ones are counted
    no_data: NoData  # as the user gave it, for these pixels

    def pooled(self) -> tuple[Array, NoData]:
        """One grid of all the planes, below one another so that columns stay in pairs."""
        ranks, mask = weighted(len(self.indices)), self.no_data.mask
        mask = None if mask is None else np.concatenate(mask[ranks])
        return np.concatenate(self.pixels[ranks]), replace(self.no_data, mask=mask)

    def data(self) -> tuple[Array, tuple[float, ...]]:
        """That grid without its gaps, and the numbers that stood for them."""
        pixels, no_data = self.pooled()
        no_data = no_data.found_in(pixels)
        return no_data.removed_from(pixels), no_data.values or ()


def weighted(count: int) -> list[int]:
    """The ranks of `count` planes, with the brightest repeated until it is a third of them.

    Percentiles of an even pool would burn out the one bright plane of a signal that fades.
    """
    return [*range(count - 1), *[count - 1] * max(count // 2, 1)]


def sample_of(stack: Stack, group: Index, progress: Progress) -> StackSample:
    """The sample of the planes whose indices begin with `group`. The stack keeps it."""
    if group not in stack.samples:
        indices = [group + rest for rest in _spread(stack.leading[len(group) :])]
        share = min(SAMPLE_PIXELS, _POOLED_PIXELS // len(weighted(len(indices))))
        grid = Grid.sample(stack.height, stack.width, share)
        pixels, non_finite = stack.take(indices, grid, progress)
        gaps = stack.gaps
        if gaps.mask is not None:
            gaps = replace(gaps, mask=np.stack([gaps.at(grid, index).mask for index in indices]))
        sample = StackSample(tuple(indices), grid, pixels, non_finite, gaps)
        sample = _dimmest_first(sample) if len(indices) > 1 else sample
        if stack.axes.per_plane and group and stack.count > MEASURED_PLANES:
            return sample  # keeping every plane's would be unbounded
        stack.samples[group] = sample
    kept: StackSample = stack.samples[group]
    return kept


def _dimmest_first(sample: StackSample) -> StackSample:
    pixels, no_data = sample.pooled()
    known = replace(sample.no_data, values=no_data.found_in(pixels).values)
    levels = [
        brightness(known.of_plane((rank,)).removed_from(plane))
        for rank, plane in enumerate(sample.pixels)
    ]
    order = sorted(range(len(levels)), key=levels.__getitem__)
    return replace(
        sample,
        indices=tuple(sample.indices[rank] for rank in order),
        pixels=sample.pixels[order],
        no_data=replace(sample.no_data, mask=None if known.mask is None else known.mask[order]),
    )


def _spread(shape: tuple[int, ...]) -> list[Index]:
    """Planes from the first to the last along every axis, in a different order along each."""
    if math.prod(shape) <= MEASURED_PLANES:
        return list(np.ndindex(shape))
    steps, places, long_axes = np.arange(MEASURED_PLANES), [], 0
    for length in shape:
        # The first time point is met in the middle of the next axis, where a volume is brightest.
        start = MEASURED_PLANES // 2 if long_axes else 0
        order = (start + steps * _STRIDES[long_axes % len(_STRIDES)]) % MEASURED_PLANES
        places.append(np.rint(order * (length - 1) / (MEASURED_PLANES - 1)).astype(int).tolist())
        long_axes += length > 1
    return sorted(set(zip(*places, strict=True)))


def brightness(pixels: Array) -> tuple[float, float]:
    """A plane's highlights, then its median, which parts planes that are all clipped."""
    values = luminance(pixels.astype(np.float64))
    usable = np.isfinite(values)
    if pixels.ndim == 3 and pixels.shape[2] == 4:
        usable &= pixels[..., 3] > 0
    if not usable.any():
        return -math.inf, -math.inf
    median, highlights = robust_range(np.sort(values[usable]), 0.5, 0.001)
    return highlights, median
