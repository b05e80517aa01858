"""The bounded sample of planes and pixels that a stack's shared mapping is made from.

It depends on the shape and the values alone, so chunks make no difference.
"""

import math
from collections import Counter
from collections.abc import Container, Sequence
from dataclasses import dataclass, replace

import numpy as np

from napari_hdrtone.core.pixels.encoding import luminance
from napari_hdrtone.core.pixels.no_data import NoData
from napari_hdrtone.core.pixels.sampling import SAMPLE_PIXELS, Grid, robust_range
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.operators.reach import Reach
from napari_hdrtone.stacks.scan import HIGHLIGHTS, scan, top_values
from napari_hdrtone.stacks.stack import Index, Stack

MEASURED_PLANES = 16
"""This many planes are spread evenly through a stack for its sample."""
COMPRESSED_PLANES = 6
"""Of those, this many are compressed to fit the display."""
POOLED_PIXELS = 4 * SAMPLE_PIXELS
"""The most pixels that all the sampled planes, or images, have together."""

_STRIDES = (1, 7, 5, 3)  # through the 16 positions along each axis; all are prime to 16


@dataclass(frozen=True)
class StackSample:
    """The pixels at `grid` of some planes, from the dimmest plane to the brightest.

    Attributes
    ----------
    pixels
        (planes, rows, columns), with any colour axis last.
    non_finite
        The NaN and infinite pixels in the whole of these planes. Only lazy ones are counted.
    no_data
        The mask for these pixels, and the values for no data as the user gave them.
    fill_values
        Those values, or if none were given, the ones that were found in these pixels.
    is_partial
        Whether the stack has other planes that nothing has looked at.
    rare
        How many of the planes, which come last, are among the brightest sixteenth of the stack.
        They have a say in the white level. The ordinary planes set the brightness, so that one
        flash does not darken a whole film.
    """

    indices: tuple[Index, ...]
    grid: Grid
    pixels: Array
    non_finite: int
    no_data: NoData
    fill_values: tuple[float, ...] = ()
    is_partial: bool = False
    rare: int = 0

    def pooled(self) -> tuple[Array, NoData]:
        """Return one grid of all the planes, below one another so that columns stay in pairs."""
        ranks = weighted(len(self.indices), self.rare)
        mask = self.no_data.mask
        if mask is not None:
            mask = np.concatenate(mask[ranks])
        return np.concatenate(self.pixels[ranks]), replace(self.no_data, mask=mask)

    def data(self) -> tuple[Array, tuple[float, ...]]:
        """Return that grid without its gaps, and the values that stood for them."""
        pixels, no_data = self.pooled()
        return replace(no_data, values=self.fill_values).removed_from(pixels), self.fill_values

    @property
    def all_no_data(self) -> NoData:
        """The mask, with the fill values that were given or found."""
        return replace(self.no_data, values=self.fill_values)

    def reach(self) -> Reach:
        """Return how bright the single planes get, which their pooled sample does not show."""
        no_data = self.all_no_data
        tops = np.array(
            [top_values(plane, no_data.of_plane((rank,))) for rank, plane in enumerate(self.pixels)]
        )
        highlights, small_object = tops.max(axis=0).tolist()
        ordinary = float(tops[: len(tops) - self.rare].max())
        return Reach(highlights, small_object, ordinary, self.is_partial)


def weighted(count: int, rare: int = 0) -> list[int]:
    """Return the ranks of `count` planes, with the brightest repeated until it is a third of them.

    Percentiles of an even pool would overexpose the one bright plane of a signal that fades. The
    last `rare` planes are not taken for the brightest, and count once each.
    """
    ordinary = count - rare
    repeats = max(ordinary // 2, 1)
    return [*range(ordinary - 1), *[ordinary - 1] * repeats, *range(ordinary, count)]


def compressed_ranks(count: int, rare: int = 0) -> dict[int, int]:
    """Choose which of `count` planes, in order of brightness, are compressed to fit the display.

    Returns the rank of each, and how many times it counts. Of the last `rare` planes, only the
    brightest is taken.
    """
    ordinary = count - rare
    positions = np.linspace(0, ordinary - 1, min(ordinary, COMPRESSED_PLANES))
    ranks = [round(position) for position in positions]
    weights = Counter(ranks[position] for position in weighted(len(ranks)))
    return {**weights, count - 1: 1} if rare else weights


def sample_of(stack: Stack, group: Index, progress: Progress) -> StackSample:
    """Return an even sample of the planes whose indices begin with `group`. The stack keeps it."""
    if group not in stack.samples:
        shape = stack.leading[len(group) :]
        indices = [group + rest for rest in _spread(shape)]
        share = min(SAMPLE_PIXELS, POOLED_PIXELS // len(weighted(len(indices))))
        grid = Grid.sample(stack.height, stack.width, share)
        sample = sample_of_planes(stack, indices, grid, progress)
        sample = replace(sample, is_partial=len(indices) < math.prod(shape))
        if stack.axes.per_plane and group and stack.count > MEASURED_PLANES:
            return sample  # keeping every plane's would be unbounded
        stack.samples[group] = sample
    kept: StackSample = stack.samples[group]
    return kept


def sample_of_planes(
    stack: Stack, indices: Sequence[Index], grid: Grid, progress: Progress
) -> StackSample:
    """Read the pixels at `grid` of the planes at `indices`."""
    return _sample(stack, indices, grid, *stack.take(indices, grid, progress), rare=())


def fitting_sample(stack: Stack, group: Index, progress: Progress) -> StackSample:
    """Return the sample that a mapping is fitted to. The stack keeps it.

    It is the even sample, joined by the brightest of all planes if those are read anyway.
    """
    if not (stack.is_read_anyway or stack.reads_all):
        return sample_of(stack, group, progress)
    sample = sample_of(stack, group, progress.part(0, 0.1))
    if not sample.is_partial:
        return sample
    key = "with the brightest", group
    if key not in stack.samples:
        stack.samples[key] = _with_brightest(stack, group, sample, progress.part(0.1, 1))
    kept: StackSample = stack.samples[key]
    return kept


def _with_brightest(
    stack: Stack, group: Index, even: StackSample, progress: Progress
) -> StackSample:
    """Add the brightest planes of all to an even sample, and the brightest ordinary one."""
    no_data = stack.no_data.including(even.fill_values)
    planes = [group + rest for rest in np.ndindex(stack.leading[len(group) :])]
    indices, pixels, non_finite = list(even.indices), even.pixels, even.non_finite
    while True:
        tops = scan(stack, group, even.grid, no_data, progress)
        highlights, small_objects = tops.reshape(-1, 2).T
        brightest_first = [planes[number] for number in np.argsort(-highlights, kind="stable")]
        *rare, ordinary = brightest_first[: len(planes) // MEASURED_PLANES + 1]
        spot = planes[int(small_objects.argmax())]
        if spot not in (ordinary, *even.indices):
            rare.append(spot)
        progress = progress.part(1, 1)
        added = sorted({rare[0], ordinary, spot} - set(indices))
        if added:
            more, count = stack.take(added, even.grid, progress)
            indices = indices + added
            pixels = np.concatenate([pixels, more])
            non_finite += count
        sample = _sample(stack, indices, even.grid, pixels, non_finite, set(rare))
        found = no_data.including(sample.fill_values)
        if len(found.values or ()) == len(no_data.values or ()):
            return sample
        no_data = found  # a fill value made some planes look brightest, so others may be hidden


def _sample(
    stack: Stack,
    indices: Sequence[Index],
    grid: Grid,
    pixels: Array,
    non_finite: int,
    rare: Container[Index],
) -> StackSample:
    """Join the planes' `pixels` with their masks. Put the dimmest first and the `rare` last."""
    no_data = stack.no_data
    if no_data.mask is not None:
        masks = [no_data.at(grid, index).mask for index in indices]
        no_data = replace(no_data, mask=np.array(masks))
    sample = StackSample(tuple(indices), grid, pixels, non_finite, no_data)
    pool, of_pool = sample.pooled()
    sample = replace(sample, fill_values=of_pool.found_in(pool).values or ())
    if len(indices) == 1:
        return sample
    known = sample.all_no_data
    levels = [
        (index in rare, brightness(known.of_plane((rank,)).removed_from(pixels[rank])))
        for rank, index in enumerate(indices)
    ]
    order = sorted(range(len(levels)), key=levels.__getitem__)
    return replace(
        sample,
        indices=tuple(indices[rank] for rank in order),
        pixels=pixels[order],
        no_data=replace(no_data, mask=None if no_data.mask is None else no_data.mask[order]),
        rare=sum(index in rare for index in indices),
    )


def _spread(shape: tuple[int, ...]) -> list[Index]:
    """Choose planes from the first to the last along every axis, in another order along each."""
    if math.prod(shape) <= MEASURED_PLANES:
        return list(np.ndindex(shape))
    steps = np.arange(MEASURED_PLANES)
    positions = []
    long_axes = 0
    for length in shape:
        # The first time point is met in the middle of the next axis, where a volume is brightest.
        start = MEASURED_PLANES // 2 if long_axes else 0
        order = (start + steps * _STRIDES[long_axes % len(_STRIDES)]) % MEASURED_PLANES
        along_axis = np.rint(order * (length - 1) / (MEASURED_PLANES - 1)).astype(int)
        positions.append(along_axis.tolist())
        if length > 1:
            long_axes += 1
    return sorted(set(zip(*positions, strict=True)))


def brightness(pixels: Array) -> tuple[float, float]:
    """Return a plane's highlights, and its median, which tells apart planes that are clipped."""
    values = luminance(pixels.astype(np.float64))
    usable = np.isfinite(values)
    if pixels.ndim == 3 and pixels.shape[2] == 4:
        usable &= pixels[..., 3] > 0
    if not usable.any():
        return -math.inf, -math.inf
    median, highlights = robust_range(np.sort(values[usable]), 0.5, HIGHLIGHTS)
    return highlights, median
