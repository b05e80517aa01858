"""Look at every plane of a stack, to find the bright ones that an even sample passes over."""

import math
from functools import partial

import numpy as np

from napari_hdrtone.core.pixels.blocks import as_worker, load
from napari_hdrtone.core.pixels.encoding import luminance
from napari_hdrtone.core.pixels.no_data import NoData
from napari_hdrtone.core.pixels.sampling import Grid
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.stacks.stack import Index, Stack

HIGHLIGHTS = 0.001
"""The share of a plane's pixels that are brighter than its highlights."""

_SMALL_OBJECT = 0.0002  # the share of a plane that `stretch` may clip in a single image
_LARGEST_DEFECT = 4  # pairs of pixels; among a thousand planes, some have a cosmic ray's track
_BATCH = 64  # planes
_STEP = "Finding the brightest planes"


def scan(stack: Stack, group: Index, grid: Grid, no_data: NoData, progress: Progress) -> Array:
    """Return `top_values` of every plane in a group, as an array (..., 2) over its other axes.

    Parameters
    ----------
    group
        The start of the indices of the planes to look at: none, or a channel.
    grid
        The pixels to look at in each plane, whatever the stack's chunks.
    no_data
        The stack's mask, and the values that stand for no data.
    """
    shape = stack.leading[len(group) :]
    if not (stack.is_read_anyway or stack.is_tiled):  # one computation reads each chunk only once
        blocks = stack.array[group]
        lazy = blocks.map_blocks(
            partial(_top_values_of_block, group, len(shape), grid, no_data),
            chunks=(*blocks.chunks[: len(shape)], (2,)),
            drop_axis=list(range(len(shape) + 1, blocks.ndim)),
            meta=np.empty((0,) * (len(shape) + 1)),
        )
        return load(lazy, progress, _STEP)
    planes = [group + rest for rest in np.ndindex(shape)]
    batches = [planes[start : start + _BATCH] for start in range(0, len(planes), _BATCH)]
    tops = []
    for batch, share in zip(batches, progress.split(len(batches)), strict=True):
        share(0, _STEP)
        pixels, _ = stack.take(batch, grid, share)
        for index, plane in zip(batch, pixels, strict=True):
            tops.append(top_values(plane, no_data.at(grid, index)))
    return np.reshape(tops, (*shape, 2))


def top_values(pixels: Array, no_data: NoData) -> tuple[float, float]:
    """Return the luminance of a sample grid's highlights, and of its brightest small object.

    An object must be two pixels wide, which a hot pixel is not. Without data, both are -inf.
    """
    highlights, small_object, largest = _top_values(pixels, no_data.hidden(pixels))
    if -math.inf < largest <= max(highlights, small_object):  # a scale bar has such a flat top
        highlights, small_object, _ = _top_values(no_data.removed_from(pixels), None)
    return highlights, small_object


def _top_values(pixels: Array, hidden: Array | None) -> tuple[float, float, float]:
    """Return `top_values` without the `hidden` pixels, and the largest luminance."""
    with np.errstate(over="ignore", invalid="ignore"):
        values = luminance(pixels.astype(np.result_type(pixels.dtype, np.float32)))
    usable = np.isfinite(values) if hidden is None else np.isfinite(values) & ~hidden
    if pixels.shape[2:] == (4,):
        usable &= pixels[..., 3] > 0
    count = int(np.count_nonzero(usable))
    if count < usable.size:
        values = np.where(usable, values, -np.inf)
    pairs = np.minimum(values[:, :-1:2], values[:, 1::2])
    return (
        _largest_but(values, min(max(int(HIGHLIGHTS * count), 1), count // 16)),
        _largest_but(pairs, max(int(_SMALL_OBJECT * count / 2), _LARGEST_DEFECT)),
        float(values.max()),
    )


def _largest_but(values: Array, skipped: int) -> float:
    """Return the largest value that remains without the `skipped` largest."""
    rank = values.size - 1 - skipped
    return float(np.partition(values.ravel(), rank)[rank]) if rank >= 0 else -math.inf


def _top_values_of_block(
    group: Index, depth: int, grid: Grid, no_data: NoData, block: Array, block_id: Index = ()
) -> Array:
    with as_worker():
        pixels = grid.take(np.asarray(block)[(0,) * depth])
        tops = top_values(pixels, no_data.at(grid, group + tuple(block_id[:depth])))
    return np.array(tops)[(None,) * depth]
