"""Map a Dask array. Only a sample is read now; a block is mapped when it is asked for."""

import math
import sys
from collections.abc import Mapping
from functools import partial

import dask.array as da
import numpy as np
from dask.delayed import Delayed, delayed
from dask.utils import SerializableLock
from numpy.typing import DTypeLike

from napari_hdrtone.core.errors import ArgumentError, warn
from napari_hdrtone.core.pixels.blocks import as_dask, as_task, as_worker, task_name
from napari_hdrtone.core.pixels.sampling import Grid
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.result import Diagnostics, DiagnosticSource, DiagnosticSpec, Result
from napari_hdrtone.numerics.arrays import Array, NumpyOrDask, to_numpy
from napari_hdrtone.operators.base import Job, Locality
from napari_hdrtone.operators.calibration import Calibration
from napari_hdrtone.operators.edits import Edits
from napari_hdrtone.operators.parts import Tile
from napari_hdrtone.operators.pipeline import (
    Rendering,
    apply,
    process_plane,
    require_plane_memory,
    warn_of_non_finite,
)
from napari_hdrtone.stacks.calibration import Calibrator, summarise_plane
from napari_hdrtone.stacks.diagnostics import evaluate, in_input_order, locate
from napari_hdrtone.stacks.eager import map_plane
from napari_hdrtone.stacks.options import Context
from napari_hdrtone.stacks.plan import Plan
from napari_hdrtone.stacks.stack import Index, Stack

_REMEMBERED_PLANES = 16  # the largest summary, windowed's, takes about 25 MB
_PROBE_SIDE = 32
_FITTING = 0.9  # the share of the progress bar


class PlaneRenderer:
    """Maps blocks that are whole planes."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan

    def render(self, index: Index, tile: Index, pixels: Array) -> Rendering:
        return self.plan.render(index, self.plan.plane(index, pixels, Progress()))


class TileRenderer:
    """Maps tiles without seams, from a summary of their whole plane.

    A plane that calibration did not visit is surveyed when its first tile is asked for. As part
    of the graph, that survey would hold every tile in memory and be redone for each view. A task
    cannot read an array that lies in a cluster's memory, so such planes are all surveyed at once.
    """

    def __init__(
        self, plan: Plan, stack: Stack, summaries: Mapping[Index, object], progress: Progress
    ) -> None:
        self.plan = plan
        self._shape = stack.height, stack.width
        rows = len(stack.leading)
        chunks = as_dask(stack.array).chunks[rows : rows + 2]
        self._edges = [np.cumsum([0, *sizes]) for sizes in chunks]
        self._known = {
            index: (plan.calibration_at(index), summary) for index, summary in summaries.items()
        }
        self._capacity = len(summaries) + _REMEMBERED_PLANES
        reads_again = not plan.operator.locality.is_pointwise or not plan.calibrations
        self._stack = stack if reads_again and len(summaries) < stack.count else None
        self._lock = SerializableLock()
        if self._stack is not None and _is_persisted(stack.array):
            for index, share in zip(stack.indices(), progress.split(stack.count), strict=True):
                if index not in self._known:
                    self._known[index] = self._analyse(index, share)
            self._stack = None

    def render(self, index: Index, tile: Index, pixels: Array) -> Rendering:
        calibration, summary = self._prepare(index)
        rows, columns = (np.arange(e[i], e[i + 1]) for e, i in zip(self._edges, tile, strict=True))
        cutout = self.plan.cutout(index, pixels, Grid(rows, columns, self._shape))
        return apply(self.plan.operator, calibration, Tile(cutout, summary), Progress())

    def _prepare(self, index: Index) -> tuple[Calibration, object]:
        with self._lock:
            if index not in self._known:
                if len(self._known) >= self._capacity:
                    del self._known[next(iter(self._known))]
                self._known[index] = self._analyse(index, Progress())
            calibration, summary = self._known[index]
        assert calibration is not None
        return calibration, summary

    def _analyse(self, index: Index, progress: Progress) -> tuple[Calibration, object]:
        calibration, stack = self.plan.calibration_at(index), self._stack
        if calibration is None:
            assert stack is not None
            calibrator = Calibrator(self.plan, stack)
            return calibrator.fit(index, progress), calibrator.summaries.get(index)
        return calibration, summarise_plane(self.plan, stack, index, calibration, progress)


Renderer = PlaneRenderer | TileRenderer


def map_lazily(plan: Plan, stack: Stack, context: Context, progress: Progress) -> Result:
    """Return a result whose image and diagnostics are Dask arrays.

    The arguments are those of `eager.map_plane`.
    """
    streams = plan.streams(stack)
    if not streams:
        require_plane_memory(plan.operator, stack.height, stack.width)
    is_costly = plan.operator.locality is Locality.PLANE or plan.operator.solves_system
    if stack.count == 1 and is_costly and not streams:
        return _wrapped(map_plane(plan, stack, context, progress))  # fitting the display solves it
    _refuse_persisted({"mask": plan.no_data.mask, **vars(plan.edits)})
    calibrator = Calibrator(plan, stack)
    plan = calibrator.fit_all(progress.part(0, _FITTING))
    _warn_of_non_finite(stack)
    renderer: Renderer = PlaneRenderer(plan)
    if streams:
        renderer = TileRenderer(plan, stack, calibrator.summaries, progress.part(_FITTING, 1))
    blocks = stack.array if streams == stack.is_tiled else stack.in_blocks(tiled=False)
    graph = _Graph(stack, as_dask(blocks), as_task(renderer))
    probe = _probe(plan, stack)
    specs = [spec for spec in plan.operator.declaration.diagnostics if spec.name in probe]
    sources = {spec.name: partial(graph.diagnostic, spec, probe) for spec in specs}
    progress(1, "Done")
    return Result(graph.image(), Diagnostics(specs, sources), plan.recipe(stack))


def _is_persisted(array: object) -> bool:
    """Return whether an array is made from data that `persist` left in a cluster's memory."""
    distributed = sys.modules.get("distributed")  # without it there is no cluster
    return isinstance(array, da.Array) and bool(distributed and distributed.futures_of(array))


def _refuse_persisted(arrays: Mapping[str, object]) -> None:
    """Refuse arrays that each task reads for itself, if tasks cannot reach them."""
    for name, array in arrays.items():
        if _is_persisted(array):
            raise ArgumentError(
                f"{name} lies in the cluster's memory, where the tasks cannot read it; give it as "
                "a NumPy array, or make it from data that was not persisted."
            )


class _Graph:
    """Builds the arrays of one result from the source's blocks."""

    def __init__(self, stack: Stack, blocks: da.Array, renderer: Delayed) -> None:
        self._stack = stack
        self._blocks = blocks
        self._renderer = renderer
        self._depth = len(stack.leading)

    def image(self) -> NumpyOrDask:
        return self._stack.restore(self._map(self._blocks, None, np.float32, self._blocks.chunks))

    def diagnostic(
        self, spec: DiagnosticSpec, probe: Mapping[str, DiagnosticSource]
    ) -> NumpyOrDask:
        example = evaluate(probe, spec.name)
        depth, blocks = self._depth, self._blocks
        assert example is not None
        if spec.kind == "points":
            return in_input_order(self._points(spec.name, example), spec, self._stack)
        chunks = blocks.chunks[: depth + 2]
        if spec.kind == "curve":  # a curve describes the whole plane, so any one tile gives it
            every_plane = (slice(None),) * depth
            blocks = blocks.blocks[(*every_plane, 0, 0)]
            chunks = (*chunks[:depth], *((length,) for length in example.shape))
        return in_input_order(
            self._map(blocks, spec.name, example.dtype, chunks), spec, self._stack
        )

    def _map(
        self, blocks: da.Array, name: str | None, dtype: DTypeLike, chunks: tuple[object, ...]
    ) -> da.Array:
        mapped: da.Array = da.map_blocks(
            partial(_map_block, self._depth, name, dtype),
            self._renderer,
            blocks,
            name=task_name(name or "image"),
            chunks=chunks,
            drop_axis=list(range(len(chunks), blocks.ndim)),
            meta=np.empty((0,) * len(chunks), dtype),
        )
        return mapped

    def _points(self, name: str, example: Array) -> da.Array:
        shape = (np.nan, self._depth + example.shape[1])
        find = delayed(_find_points)
        parts = []
        for block_id, block in np.ndenumerate(self._blocks.to_delayed()):
            task = find(self._depth, name, self._renderer, block, block_id)
            parts.append(da.from_delayed(task, shape, example.dtype))
        points: da.Array = da.concatenate(parts)
        return points


def _render(depth: int, renderer: Renderer, block: Array, block_id: Index) -> Rendering:
    pixels = np.asarray(block)[(0,) * depth]
    return renderer.render(tuple(block_id[:depth]), tuple(block_id[depth : depth + 2]), pixels)


def _map_block(
    depth: int,
    name: str | None,
    dtype: DTypeLike,
    renderer: Renderer,
    block: Array,
    block_id: Index = (),
) -> Array:
    with as_worker():
        rendering = _render(depth, renderer, block, block_id)
        values = rendering.image if name is None else evaluate(rendering.diagnostics, name)
    if values is None:
        values = np.zeros(rendering.image.shape[:2], dtype)
    return values.astype(dtype, copy=False)[(None,) * depth]


def _find_points(depth: int, name: str, renderer: Renderer, block: Array, block_id: Index) -> Array:
    with as_worker():
        points = evaluate(_render(depth, renderer, block, block_id).diagnostics, name)
    assert points is not None
    return locate(points, block_id[:depth])


def _probe(plan: Plan, stack: Stack) -> Mapping[str, DiagnosticSource]:
    """Map a tiny made-up plane, since Dask must know the diagnostics' types beforehand."""
    ramp = np.linspace(0.1, 0.9, _PROBE_SIDE, dtype=np.float32)
    plane = np.outer(ramp, ramp)
    if stack.is_colour:
        plane = np.dstack([plane] * 3)
    edits = Edits(None if plan.edits.strokes is None else np.eye(_PROBE_SIDE, dtype=np.uint8))
    return process_plane(plan.operator, plane, plan.settings[0], Job(edits=edits)).diagnostics


def _wrapped(result: Result) -> Result:
    """Wrap a result that is already in memory in Dask arrays, as a lazy input promises."""

    def diagnostic(name: str) -> da.Array:
        return _as_one_block(result.diagnostics[name])

    sources = {name: partial(diagnostic, name) for name in result.diagnostics}
    diagnostics = Diagnostics(result.diagnostics.specs.values(), sources)
    return Result(_as_one_block(result.image), diagnostics, result.recipe)


def _as_one_block(array: NumpyOrDask) -> da.Array:
    block: da.Array = da.from_array(to_numpy(array), chunks=-1, name=False)
    return block


def _warn_of_non_finite(stack: Stack) -> None:
    """Warn about the planes that were sampled. Blocks that are mapped later give no warning."""
    if stack.no_data.mask is not None or math.nan in (stack.no_data.values or ()):
        return  # the count would include pixels that the user knows to be no data
    samples = [stack.samples[group] for group in stack.shared_groups() if group in stack.samples]
    count = sum(sample.non_finite for sample in samples)
    planes = sum(len(sample.indices) for sample in samples)
    if planes == stack.count:
        warn_of_non_finite(count)
    elif count:
        warn(
            f"NaN or infinite pixels are shown as black or white; the {planes} planes that were "
            f"sampled hold {count}."
        )
