"""A stack whose planes are evened as they are read."""

import uuid
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from napari_hdrtone.core.memory import require_memory
from napari_hdrtone.core.pixels.blocks import as_worker
from napari_hdrtone.core.pixels.encoding import srgb_decode, srgb_encode, unit_range
from napari_hdrtone.core.pixels.no_data import NoData
from napari_hdrtone.core.pixels.sampling import Grid
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.result import Diagnostics, Result, Source
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.stacks.even.gain import Gain, amplify, fit_gain, gain_map
from napari_hdrtone.stacks.even.settings import CAUTION, EVEN_CURVE, EVEN_GAIN, REACH, Evening
from napari_hdrtone.stacks.even.survey import survey
from napari_hdrtone.stacks.stack import Index, Stack


@dataclass(frozen=True)
class Evener:
    """All that evening a plane needs besides its pixels. A cluster's workers get a copy."""

    gains: Mapping[Index, Gain]  # for each channel
    amount: float
    gaps: NoData
    is_encoded: bool

    def factors(self, index: Index, grid: Grid) -> Array:
        depth = len(next(iter(self.gains)))
        gain = self.gains[index[:depth]]
        return gain_map(gain, gain.of_plane(index[depth:], self.amount), grid.rows, grid.columns)

    def apply(self, index: Index, grid: Grid, pixels: Array) -> Array:
        """The pixels at `grid` of a plane as floats: in the data's units, or sRGB in 0..1."""
        evened = pixels.astype(_float_type(pixels.dtype))
        light = evened if pixels.ndim == 2 else evened[..., :3]
        if self.is_encoded:
            light[...] = srgb_decode(unit_range(pixels if pixels.ndim == 2 else pixels[..., :3]))
        amplify(self.gains[index[: len(next(iter(self.gains)))]], light, self.factors(index, grid))
        if self.is_encoded:
            light[...] = srgb_encode(light)
        if (hidden := self.gaps.hidden(pixels)) is not None:
            evened[hidden] = pixels[hidden]
        if pixels.shape[2:] == (4,):
            evened[..., 3] = unit_range(pixels[..., 3])
        return evened


class EvenedStack(Stack):
    """`source` times its gain. No evened copy of the whole is ever held."""

    def __init__(self, source: Stack, evener: Evener, evening: Evening) -> None:
        vars(self).update({k: v for k, v in vars(source).items() if k != "array"})
        self.source, self.evener = source, evener
        self.key = evening, evener.gaps.values, evener.is_encoded
        """Equal for stacks that even one source alike; they share its latest sample."""
        if source.gains.get("sampled", (None,))[0] != self.key:
            source.gains["sampled"] = self.key, {}
        self.samples = source.gains["sampled"][1]
        self.axes = replace(source.axes, evening=evening)
        self.gaps = source.gaps.including(evener.gaps.values or ())

    @cached_property
    def array(self) -> Any:
        return self.in_blocks(self.is_tiled) if self.is_lazy else _Planes(self)

    def in_blocks(self, tiled: bool) -> Any:
        blocks = self.source.in_blocks(tiled)
        return self._map_blocks(_even_block, blocks, blocks.chunks, _float_type(blocks.dtype))

    def take(self, indices: Any, grid: Grid, progress: Progress) -> tuple[Array, int]:
        pixels, non_finite = self.source.take(indices, grid, progress)
        planes = zip(indices, pixels, strict=True)
        return np.stack([self.evener.apply(at, grid, plane) for at, plane in planes]), non_finite

    def whole(self) -> Any:
        """All the evened pixels, with the input's axes; lazy if the input is."""
        if self.is_lazy:
            return self.restore(self.array)
        whole = np.empty(self.array.shape, self.array.dtype)
        for index in self.indices():
            whole[index] = self.array[index]
        return self.restore(whole)

    def described(self, result: Result) -> Result:
        """`result` with the gain among its diagnostics."""
        own = result.diagnostics
        sources: dict[str, Source] = {name: partial(own.__getitem__, name) for name in own}
        sources |= {EVEN_GAIN.name: self.gain, EVEN_CURVE.name: self.curve}
        curve = EVEN_CURVE
        if self.channel_axis is not None:
            names = (f"channel {number}" for number in range(self.leading[0]))
            curve = replace(curve, columns=(curve.columns[0], *names))
        specs = (*own.specs.values(), EVEN_GAIN, curve)
        return replace(result, diagnostics=Diagnostics(specs, sources))

    def notes(self) -> dict[str, Any]:
        stops = max(float(np.ptp(gain.stops)) for gain in self.evener.gains.values())
        return {"evened": CAUTION, "even_range": round(2 ** (self.evener.amount * stops), 2)}

    def gain(self) -> Any:
        """The factor at each voxel, with the input's axes but that of colour."""
        shape = (*self.leading, self.height, self.width)
        if self.is_lazy:
            import dask.array as da

            chunks = self.array.chunks[: len(shape)]
            places = da.empty(shape, chunks=chunks, dtype=bool)
            return self.restore_channel(self._map_blocks(_gain_block, places, chunks, np.float32))
        require_memory(4 * self.count * self.pixels, "even_gain", "pass a Dask or Zarr array")
        gain, grid = np.empty(shape, np.float32), Grid.whole(self.height, self.width)
        for index in self.indices():
            gain[index] = self.evener.factors(index, grid)
        return self.restore_channel(gain)

    def curve(self) -> Array:
        """The gain along the first evened axis; with channels, a column for each."""
        gains = list(self.evener.gains.values())
        axis = int(np.argmax(np.array(gains[0].stops.shape) > 1))
        curves = [gain.along(axis, self.evener.amount) for gain in gains]
        return np.column_stack([gains[0].places[axis], *curves]).astype(np.float32)

    def _map_blocks(self, function: Any, blocks: Any, chunks: Any, dtype: Any) -> Any:
        import dask.array as da

        depth = len(self.leading)
        edges = [np.cumsum([0, *sizes]) for sizes in chunks[depth : depth + 2]]
        # A bound argument, unlike a node of the graph, leaves each block's tasks free to fuse.
        call = partial(_at_block, function, self.evener, depth, edges)
        name = f"hdrtone-even-{uuid.uuid4().hex}"
        return da.map_blocks(call, blocks, name=name, meta=np.empty((0,) * blocks.ndim, dtype))


class _Planes:
    """Stands in for the array of an evened stack that lies in memory."""

    def __init__(self, stack: EvenedStack) -> None:
        self._source, self._evener = stack.source.array, stack.evener
        self._grid = Grid.whole(stack.height, stack.width)
        self.shape, self.size = self._source.shape, self._source.size
        self.dtype = _float_type(self._source.dtype)

    def __getitem__(self, index: Index) -> Array:
        return self._evener.apply(index, self._grid, self._source[index])


def gains_of(
    stack: Stack, evening: Evening, gaps: NoData, is_encoded: bool, progress: Progress
) -> dict[Index, Gain]:
    """The full gain of each channel. The stack keeps it."""
    own = [a for a in range(len(stack.leading) + 2) if a != stack.channel_axis]
    depth = int(stack.channel_axis is not None)
    shape = (*stack.leading[depth:], stack.height, stack.width)
    places = {axis: place for place, axis in enumerate(own[: len(shape)])}
    axes, steps = (
        evening.evened_axes(places, len(stack.shape)),
        evening.steps(len(shape), stack.is_colour),
    )
    times = tuple(axis for axis in axes if steps[axis] is None and shape[axis] > 1)
    if stack.is_colour and evening.even_axes is None and times:
        axes = times  # a film keeps the lighting within its frames
    reach = evening.even_reach or REACH.default
    key = axes, steps, reach, gaps.values, is_encoded
    if key not in stack.gains:
        groups, found = list(np.ndindex(stack.leading[:depth])), {}
        for done, group in enumerate(groups):
            share = progress.part(done / len(groups), (done + 1) / len(groups))
            share(0, "Measuring the fade")
            cells = survey(stack, group, axes, reach, gaps, is_encoded, share)
            found[group] = fit_gain(cells, shape, axes, steps, reach)
        stack.gains[key] = found
    gains: dict[Index, Gain] = stack.gains[key]
    return gains


def _float_type(dtype: Any) -> Any:
    return np.result_type(dtype, np.float32).newbyteorder("=")


def _at_block(
    function: Any,
    evener: Evener,
    depth: int,
    edges: list[Array],
    block: Array,
    block_id: Index = (),
) -> Array:
    rows, columns = (
        np.arange(e[i], e[i + 1]) for e, i in zip(edges, block_id[depth:], strict=False)
    )
    grid = Grid(rows, columns, (edges[0][-1], edges[1][-1]))
    with as_worker():
        plane: Array = function(evener, block_id[:depth], grid, np.asarray(block)[(0,) * depth])
    return plane[(None,) * depth]


def _even_block(evener: Evener, index: Index, grid: Grid, pixels: Array) -> Array:
    return evener.apply(index, grid, pixels)


def _gain_block(evener: Evener, index: Index, grid: Grid, pixels: Array) -> Array:
    return np.broadcast_to(evener.factors(index, grid), pixels.shape).copy()
