"""Measure how strong the signal is in each cell of a coarse grid over one channel.

The sampled positions depend on the shape alone, so the chunks of a lazy array make no difference.
"""

import math
from dataclasses import dataclass

import numpy as np

from napari_hdrtone.core.pixels.encoding import luminance, srgb_decode, unit_range
from napari_hdrtone.core.pixels.no_data import NoData
from napari_hdrtone.core.pixels.sampling import Grid
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.stacks.even.extent import Extent
from napari_hdrtone.stacks.stack import Index, Stack

_BLOCKS = 400_000  # of 2 x 2 pixels, in all planes together
SURVEYED_PLANES = 400
_PLANES_ACROSS = 8  # along an axis that is not evened
_CELLS_IN_REACH = 2.4
_BLOCKS_IN_CELL = 3  # at least, along each side
_SRGB_STEP = 1 / 255 / 12.92  # one level of 8 bits, near black
_BARE = 0.4  # the fraction of the cells, darkest first, in which the noise's tail is measured
_CHI_SQUARE_QUARTILE = 0.1015  # the lower quartile, for one degree of freedom
_EMPTIEST = 0.1  # the fraction of the cells that is taken for the background


@dataclass(frozen=True)
class SampledBlocks:
    """A channel's sampled blocks of 2 x 2 pixels, grouped into the cells of a coarse grid.

    The arrays have the grid's axes, and then one that runs over the blocks of a cell. They are
    linear light divided by `unit`, and 0 where `known` is False.

    Attributes
    ----------
    places
        For each axis, the coordinates of the cells' centres.
    mean, variance, first
        Each block's mean, the variance of its pixels' noise, and its first pixel.
    known
        Whether a block holds data.
    """

    places: tuple[Array, ...]
    mean: Array
    variance: Array
    first: Array
    known: Array
    unit: float


@dataclass(frozen=True)
class Survey:
    """A channel on a coarse grid. Levels are linear, in the units of the data.

    Attributes
    ----------
    places
        For each axis, the coordinates of the cells' centres.
    offset, noise
        The level that does not fade, and the standard deviation of the emptiest parts.
    photon
        The level that one photon gives, which sets the noise of the lit parts.
    emptiness
        From 0 for a picture that is lit all over, to 1 for objects on a dark background.
    signal
        For each cell, log2 of its lit parts' level above the offset.
    weights
        For each cell, from 0 to 1: how well it shows the illumination. Empty space has 0.
    """

    places: tuple[Array, ...]
    offset: float
    noise: float
    photon: float
    emptiness: float
    signal: Array
    weights: Array

    def places_along(self, axes: tuple[int, ...]) -> tuple[Array, ...]:
        """Return `places` with only one entry along each axis that is not among `axes`."""
        return tuple(
            places if axis in axes else places[:1] for axis, places in enumerate(self.places)
        )


def sample_blocks(
    stack: Stack,
    channel: Index,
    extent: Extent,
    no_data: NoData,
    is_encoded: bool,
    progress: Progress,
) -> SampledBlocks:
    """Sample one channel on a grid that is fine enough for `extent`.

    Parameters
    ----------
    channel
        The channel's index as a tuple of one, or () if the stack has no channel axis.
    no_data
        The pixels to leave out.
    is_encoded
        Whether the values are sRGB, and so must be decoded to linear light first.
    """
    progress(0, "Measuring the fade")
    across = round(_CELLS_IN_REACH / min(extent.reach, 0.1))
    planes = _plane_places(extent.shape[:-2], extent.axes, 4 * across // 3)
    counts = [len(places) for places in planes]
    indices = [
        (*channel, *(int(places[i]) for places, i in zip(planes, at, strict=True)))
        for at in np.ndindex(*counts)
    ]
    side = math.isqrt(_BLOCKS // len(indices))
    rows, columns = (_block_places(length, side, across) for length in (stack.height, stack.width))
    grid = Grid(rows.ravel(), columns.ravel(), (stack.height, stack.width))
    pixels = stack.take(indices, grid, progress)[0]
    light = _light(pixels, indices, grid, no_data, is_encoded)
    # Single precision must hold the squares of any unit, and small steps on a large offset.
    finite = light.ravel()[::7][np.isfinite(light.ravel()[::7])]
    unit = float(np.percentile(np.abs(finite), 99)) if len(finite) else 0.0
    unit = unit or float(np.abs(finite).max(initial=0)) or 1.0
    with np.errstate(over="ignore"):
        light = (light / unit).astype(np.float32, copy=False)
    mean, noise, single = _blocks(light.reshape(*counts, *rows.shape, *columns.shape))
    if pixels.dtype.kind in "iu":  # the rounding of counts is noise too
        noise += np.float32((0.5 * (_SRGB_STEP if is_encoded else 1) / unit) ** 2)
    places = (*planes, rows.mean(axis=(1, 2)), columns.mean(axis=(1, 2)))
    known = ~np.isnan(mean)
    mean[~known] = noise[~known] = 0
    return SampledBlocks(places, mean, noise, single, known, unit)


def _plane_places(leading: Index, axes: tuple[int, ...], most: int) -> list[Array]:
    """Return the planes to read along each leading axis: at most `most` along an evened one."""
    wanted = [most if axis in axes else _PLANES_ACROSS for axis in range(len(leading))]
    counts = [min(pair) for pair in zip(leading, wanted, strict=True)]
    while math.prod(counts) > SURVEYED_PLANES:
        counts[counts.index(max(counts))] -= 1
    return [np.rint(np.linspace(0, n - 1, k)) for n, k in zip(leading, counts, strict=True)]


def _block_places(length: int, count: int, cells: int) -> Array:
    """Return about `count` pairs of neighbouring indices, as (cells, blocks in a cell, 2)."""
    count = max(min(count, length // 2), 1)
    cells = max(min(cells, count // _BLOCKS_IN_CELL), 1)
    starts = np.linspace(0, max(length - 2, 0), count // cells * cells).astype(np.intp)
    pairs: Array = np.minimum(starts[:, None] + np.arange(2), length - 1)
    return pairs.reshape(cells, -1, 2)


def _light(pixels: Array, indices: list[Index], grid: Grid, no_data: NoData, decode: bool) -> Array:
    """Return the planes' linear luminance, with NaN where there is no data."""
    light = np.empty(pixels.shape[:3], np.result_type(pixels.dtype, np.float32))
    for index, plane, out in zip(indices, pixels, light, strict=True):
        out[...] = luminance(srgb_decode(unit_range(plane)) if decode else plane)
        if (hidden := no_data.at(grid, index).hidden(plane)) is not None:
            out[hidden] = np.nan
        if plane.shape[2:] == (4,):
            out[~(plane[..., 3] > 0)] = np.nan
    return light


def _blocks(light: Array) -> list[Array]:
    """Return the mean, the noise variance and the first pixel of each block of 2 x 2 pixels.

    The last axis of each result runs over the blocks of one cell.
    """
    a, b, c, d = (light[..., row, :, :, column] for row, column in np.ndindex(2, 2))
    with np.errstate(invalid="ignore", over="ignore"):
        mean = (a + b + c + d) / 4
        variance = np.square(a - b - c + d) / 4  # gradients and axis-aligned edges cancel out
    mean[~(np.abs(mean) < 1e15) | ~np.isfinite(variance)] = np.nan
    shape = (*mean.shape[:-4], mean.shape[-4], mean.shape[-2], -1)
    return [each.swapaxes(-3, -2).reshape(shape) for each in (mean, variance, a)]


def survey(blocks: SampledBlocks, offset: float | None, fullness: float = 0) -> Survey:
    """Reduce the blocks to one signal and one weight for each cell.

    `offset` is the level that does not fade, in linear units, or None to estimate it. `fullness`,
    from 0 to 1, says how surely the planes are lit all over, whatever their darkest cells suggest.
    """
    mean, variance, known, unit = blocks.mean, blocks.variance, blocks.known, blocks.unit
    given_offset = None if offset is None else offset / unit
    count = known.sum(axis=-1, dtype=np.float32)

    def average(values: Array, weights: Array) -> Array:
        total = np.einsum("...i,...i", values, weights, dtype=np.float32, casting="same_kind")
        return np.asarray(total / np.maximum(weights.sum(axis=-1, dtype=np.float32), 1e-30))

    level, grain = average(mean, known), average(variance, known)
    # Detail is the variance among the blocks of a cell that their noise does not explain.
    detail = np.maximum(average(np.square(mean - level[..., None]), known) - grain / 4, 0)
    full = count >= count.max() / 2
    offset, noise, emptiness = _background(level[full], grain[full], detail[full], given_offset)
    emptiness *= 1 - fullness

    # Haze and stray light have no detail, and must not be lifted to the level of objects.
    is_object = ramp(np.sqrt(detail / (np.maximum(grain, noise**2) + 1e-24)), 0.8, 1.8)
    is_object *= ramp(np.sqrt(detail) / np.maximum(level - offset, 1e-12), 0.05, 0.3)
    # Single photons stand out far more than the standard deviation suggests, so use the tail.
    is_bare = full & (is_object == 0) & (level <= np.quantile(level[full], _BARE))
    if len(bare := blocks.first[is_bare][known[is_bare]]):
        noise += emptiness * max((float(np.quantile(bare, 0.999)) - offset) / 3.1 - noise, 0)

    above = np.maximum(mean - np.float32(offset), np.float32(1e-12))
    lit = known * ramp(above, 1.5 * noise, 3 * noise + 1e-9)
    weights = lit.mean(axis=-1) * (1 - emptiness * (1 - is_object))
    # Weighting by the level keeps a faint fringe from outweighing the object inside it.
    signal = average(np.log2(above), lit * above).astype(np.float64) + math.log2(unit)
    # Use the lower quartile, since edges and texture pass for noise in many blocks.
    ratios = variance[..., 0][lit[..., 0] == 1] / above[..., 0][lit[..., 0] == 1]
    photon = float(np.quantile(ratios, 0.25)) / _CHI_SQUARE_QUARTILE if len(ratios) else 0.0
    return Survey(
        blocks.places, offset * unit, noise * unit, photon * unit, emptiness, signal, weights
    )


def _background(
    level: Array, grain: Array, detail: Array, offset: float | None
) -> tuple[float, float, float]:
    """Return the offset, unless it is given, the background's noise, and `Survey.emptiness`.

    `level` holds the cells' means, `grain` their noise variances, and `detail` the variances of
    their structure.
    """
    order = np.argsort(level, kind="stable")
    dim = order[: math.ceil(_EMPTIEST * len(order))]
    bright = order[-math.ceil(0.002 * len(order)) :]
    lowest, low = float(level[dim[len(dim) // 10]]), float(np.median(level[dim]))
    middle, high = float(np.median(level)), float(np.median(level[bright]))
    dim_detail, bright_detail = (math.sqrt(np.median(detail[part])) for part in (dim, bright))
    noise = math.sqrt(np.median(grain[dim]))
    # Objects on a background: most of the field is near its darkest, and that has no detail.
    is_sparse = 1 - float(ramp((middle - low) / (high + bright_detail - low + 1e-30), 0.3, 0.5))
    if offset is None:
        # Detail fades in proportion to the light, so extrapolate to the level where it vanishes.
        slope = (high - low) / max(bright_detail - dim_detail, 1e-30)
        estimate = min(low - max(dim_detail - noise / 2, 0) * slope, lowest + noise / 2)
        floor = min(lowest - 2 * dim_detail, 0)
        offset = floor + is_sparse * max(estimate - floor, 0)
    is_bare = 1 - float(ramp((low - offset) / (noise + 1e-30), 2, 6))
    return offset, noise, is_sparse * is_bare


def ramp(values: Array | float, low: float, high: float) -> Array:
    """Return 0 up to `low` and 1 from `high` on, with a straight line between them."""
    return np.asarray(np.clip((values - low) / (high - low), 0, 1))
