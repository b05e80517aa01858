"""A stack whose planes are evened as they are read."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TypeAlias, cast

import numpy as np
from numpy.typing import DTypeLike

from napari_hdrtone.core.memory import require_memory
from napari_hdrtone.core.pixels.blocks import as_dask, as_worker, task_name
from napari_hdrtone.core.pixels.encoding import srgb_decode, srgb_encode, unit_range
from napari_hdrtone.core.pixels.no_data import NoData
from napari_hdrtone.core.pixels.sampling import Grid
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.result import Diagnostics, Result
from napari_hdrtone.numerics.arrays import Array, LazyArray, NumpyOrDask, to_numpy
from napari_hdrtone.stacks.even.extent import Extent, extent_of
from napari_hdrtone.stacks.even.gain import Gain, amplify, gain_map
from napari_hdrtone.stacks.even.settings import CAUTION, EVEN_CURVE, EVEN_GAIN, Evening
from napari_hdrtone.stacks.even.survey import (
    SURVEYED_PLANES,
)
from napari_hdrtone.stacks.stack import Index, Stack


@dataclass(frozen=True)
class Evener:
    """Everything that is needed to even a plane. A cluster's workers get a copy.

    Attributes
    ----------
    gains
        The gain of each channel, by the channel's index; the one key is () without channels.
    amount
        The power to which the gain is raised.
    no_data
        The values that stand for no data. They stay as they are.
    is_encoded
        Whether the values are sRGB. They are then evened in linear light, and encoded again.
    """

    gains: Mapping[Index, Gain]
    amount: float
    no_data: NoData
    is_encoded: bool

    def factors(self, index: Index, grid: Grid) -> Array:
        """Return the gain at `grid` of the plane at `index`, in a shape that broadcasts."""
        gain, position = self._locate(index)
        return gain_map(gain, gain.of_plane(position, self.amount), grid.rows, grid.columns)

    def _locate(self, index: Index) -> tuple[Gain, Index]:
        """Return the gain of a plane's channel, and the plane's index within that channel."""
        if () in self.gains:
            return self.gains[()], index
        return self.gains[index[:1]], index[1:]

    def apply(self, index: Index, grid: Grid, pixels: Array) -> Array:
        """Even the `pixels` at `grid` of the plane at `index`.

        The result is floats in the units of the data. Only sRGB values and alpha are in 0..1.
        """
        evened = pixels.astype(_float_type(pixels.dtype))
        light = evened if pixels.ndim == 2 else evened[..., :3]
        if self.is_encoded:
            light[...] = srgb_decode(unit_range(pixels if pixels.ndim == 2 else pixels[..., :3]))
        amplify(self._locate(index)[0], light, self.factors(index, grid))
        if self.is_encoded:
            light[...] = srgb_encode(light)
        if (hidden := self.no_data.hidden(pixels)) is not None:
            evened[hidden] = pixels[hidden]
        if pixels.shape[2:] == (4,):
            evened[..., 3] = unit_range(pixels[..., 3])
        return evened


_PlaneFunction: TypeAlias = Callable[[Evener, Index, Grid, Array], Array]


class EvenedStack(Stack):
    """A view of `source` that applies the gain to each plane when it is read."""

    def __init__(self, source: Stack, evener: Evener, evening: Evening) -> None:
        vars(self).update({k: v for k, v in vars(source).items() if k != "array"})
        self.source, self.evener = source, evener
        self.key = evening, evener.no_data.values, evener.is_encoded
        """Stacks that even one source in the same way have equal keys, and share a sample."""
        if source.gains.get("sampled", (None,))[0] != self.key:
            source.gains["sampled"] = self.key, {}
        self.samples = source.gains["sampled"][1]
        self.evening = evening
        self.no_data = source.no_data.including(evener.no_data.values or ())

    @cached_property
    def array(self) -> NumpyOrDask:
        return self.in_blocks(self.is_tiled) if self.is_lazy else cast(Array, _Planes(self))

    def in_blocks(self, tiled: bool) -> LazyArray:
        blocks = self.source.in_blocks(tiled)
        return self._map_blocks(Evener.apply, blocks, blocks.chunks, _float_type(blocks.dtype))

    @property
    def is_read_anyway(self) -> bool:
        """Whether the stack is in memory, or has no more planes than measuring a fade may read."""
        return not self.is_lazy or self.count <= SURVEYED_PLANES * (self.channels or 1)

    def take(self, indices: Sequence[Index], grid: Grid, progress: Progress) -> tuple[Array, int]:
        # A lazy source keeps these pixels, so that another amount of evening reads nothing again.
        is_kept = self.is_lazy and self.is_read_anyway and len(indices) > 1
        kept = self.source.samples if is_kept else {}
        if (key := ("pixels", *indices, len(grid.rows), len(grid.columns))) not in kept:
            kept[key] = self.source.take(indices, grid, progress)
        pixels, non_finite = kept[key]
        planes = zip(indices, pixels, strict=True)
        return np.stack([self.evener.apply(at, grid, plane) for at, plane in planes]), non_finite

    def whole(self, progress: Progress | None = None) -> NumpyOrDask:
        """Return all the evened pixels, with the input's axes. They are lazy if the input is."""
        if self.is_lazy:
            return self.restore(self.array)
        whole = np.empty(self.array.shape, self.array.dtype)
        progress = progress or Progress()
        for done, index in enumerate(self.indices()):
            progress(done / self.count, "Evening out")
            whole[index] = self.array[index]
        return self.restore(whole)

    def described(self, result: Result) -> Result:
        """Return `result` with the gain among its diagnostics."""
        own = result.diagnostics
        sources: dict[str, Callable[[], NumpyOrDask]] = {
            name: partial(own.__getitem__, name) for name in own
        }
        sources |= {EVEN_GAIN.name: self.gain, EVEN_CURVE.name: self.curve}
        curve = EVEN_CURVE
        if self.channel_axis is not None:
            names = (f"channel {number}" for number in range(self.leading[0]))
            curve = replace(curve, columns=(curve.columns[0], *names))
        specs = (*own.specs.values(), EVEN_GAIN, curve)
        return replace(result, diagnostics=Diagnostics(specs, sources))

    @cached_property
    def extent(self) -> Extent:
        return extent_of(self.source, self.evening)

    def notes(self) -> dict[str, object]:
        """Return what a recipe notes: the axes, and the largest ratio between two gains."""
        stops = max(float(np.ptp(gain.stops)) for gain in self.evener.gains.values())
        return {
            "evened": CAUTION,
            "evened_axes": list(self.extent.image_axes),
            "even_range": round(2 ** (self.evener.amount * stops), 2),
        }

    def gain(self) -> NumpyOrDask:
        """Return the factor at each voxel, with all of the input's axes except colour."""
        shape = (*self.leading, self.height, self.width)
        if self.is_lazy:
            import dask.array as da

            chunks = as_dask(self.array).chunks[: len(shape)]
            places = da.empty(shape, chunks=chunks, dtype=bool)
            return self.restore_channel(self._map_blocks(_gain_block, places, chunks, np.float32))
        require_memory(4 * self.count * self.pixels, "even_gain", "pass a Dask or Zarr array")
        gain, grid = np.empty(shape, np.float32), Grid.whole(self.height, self.width)
        for index in self.indices():
            gain[index] = self.evener.factors(index, grid)
        return self.restore_channel(gain)

    def curve(self) -> Array:
        """Return columns of the position on the first evened axis and of each channel's gain."""
        gains, axis = list(self.evener.gains.values()), self.extent.first_long_axis
        curves = [np.exp2(self.evener.amount * gain.profile(gain.stops, axis)) for gain in gains]
        return np.column_stack([gains[0].places[axis], *curves]).astype(np.float32)

    def _map_blocks(
        self, function: _PlaneFunction, blocks: LazyArray, chunks: Sequence[Index], dtype: DTypeLike
    ) -> LazyArray:
        import dask.array as da

        depth = len(self.leading)
        edges = [np.cumsum([0, *sizes]) for sizes in chunks[depth : depth + 2]]
        # A bound argument, unlike a node of the graph, leaves each block's tasks free to fuse.
        call = partial(_at_block, function, self.evener, depth, edges)
        name = task_name("even")
        meta = np.empty((0,) * blocks.ndim, dtype)
        mapped: LazyArray = da.map_blocks(call, blocks, name=name, meta=meta)
        return mapped


class _Planes:
    """The `array` of an evened stack in memory. It evens a plane when that is indexed."""

    def __init__(self, stack: EvenedStack) -> None:
        self._source, self._evener = stack.source.array, stack.evener
        self._grid = Grid.whole(stack.height, stack.width)
        self.shape, self.size = self._source.shape, self._source.size
        self.dtype = _float_type(self._source.dtype)

    def __getitem__(self, index: Index) -> Array:
        return self._evener.apply(index, self._grid, to_numpy(self._source[index]))


def channel_indices(stack: Stack) -> list[Index]:
    """Return the keys of `Evener.gains` for a stack."""
    return [()] if stack.channels is None else [(number,) for number in range(stack.channels)]


def _float_type(dtype: DTypeLike) -> np.dtype[np.generic]:
    return np.result_type(dtype, np.float32).newbyteorder("=")


def _at_block(
    function: _PlaneFunction,
    evener: Evener,
    depth: int,
    edges: list[Array],
    block: Array,
    block_id: Index = (),
) -> Array:
    """Call `function` on a Dask block, which is one tile behind `depth` axes of length 1.

    `edges` holds the tiles' boundaries along the height and along the width.
    """
    rows, columns = (
        np.arange(side[tile], side[tile + 1])
        for side, tile in zip(edges, block_id[depth:], strict=False)
    )
    grid = Grid(rows, columns, (edges[0][-1], edges[1][-1]))
    with as_worker():
        plane: Array = function(evener, block_id[:depth], grid, np.asarray(block)[(0,) * depth])
    return plane[(None,) * depth]


def _gain_block(evener: Evener, index: Index, grid: Grid, pixels: Array) -> Array:
    return np.broadcast_to(evener.factors(index, grid), pixels.shape).copy()
