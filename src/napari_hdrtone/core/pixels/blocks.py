"""Work through the blocks of a Dask array. Dask is imported only once an array is lazy."""

import collections
import itertools
import math
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np

from napari_hdrtone._jit.threads import limit_threads, thread_count
from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.memory import available_memory, require_memory
from napari_hdrtone.core.pixels.layout import as_image, layout_of
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.numerics.arrays import Array, ImageLike, LazyArray, NumpyOrDask

if TYPE_CHECKING:
    from dask.delayed import Delayed
    from dask.typing import Key

R = TypeVar("R")
Region = tuple[slice, ...]

TILE_SIDE = 2048
_MOST_THREADS = 6  # each holds a tile and its temporary arrays, so this bounds the memory
_BYTES_PER_VALUE = 150  # the most that any operator needs for a grey pixel
_BYTES_PER_TASK = 8000  # the size of the Dask graph for all the steps of one block
_CLUSTER_WAVE = 256  # the number of blocks that a cluster is given at a time
_is_worker: ContextVar[bool] = ContextVar("is_worker", default=False)


def as_dask(image: ImageLike, rgb: bool | None = None) -> LazyArray:
    """Wrap a Zarr, HDF5, xarray or NumPy array as a Dask array, without reading any of it.

    `rgb` says whether the last axis is colour, as for `layout_of`.
    """
    import dask.array as da

    array = as_image(image)
    if hasattr(array, "dims") and isinstance(inner := getattr(array, "data", None), da.Array):
        array = inner  # xarray
    if isinstance(array, da.Array):
        if any(math.isnan(length) for length in array.shape):
            raise ArgumentError("image has chunks of unknown size; call compute_chunk_sizes first.")
        return array
    layout = layout_of(array.shape, rgb)
    rows = len(layout.leading)
    chunks = list(getattr(array, "chunks", (1,) * rows + array.shape[rows:]))
    if all(isinstance(length, int) for length in chunks):
        # One task reads many small chunks, but never more planes than a chunk holds.
        chunks[rows : rows + 2] = (max(tile_side(side), side) for side in chunks[rows : rows + 2])
        chunks[rows + 2 :] = array.shape[rows + 2 :]
    meta = np.empty((0,) * len(array.shape), array.dtype)
    wrapped: LazyArray = da.from_array(array, tuple(chunks), name=False, meta=meta)
    return wrapped


def numpy_or_dask(image: ImageLike, rgb: bool | None = None, name: str = "image") -> NumpyOrDask:
    """Check an image as `as_image` does, and wrap it as a Dask array unless it is in memory."""
    array = as_image(image, name)
    return array if isinstance(array, np.ndarray) else as_dask(array, rgb)


def move_axis(array: NumpyOrDask, source: int, destination: int) -> NumpyOrDask:
    """Do what `np.moveaxis` does. Its annotations leave out the Dask arrays that it accepts."""
    return np.moveaxis(cast(Array, array), source, destination)


def tile_side(chunk_side: int) -> int:
    """Return the side of a tile, which is a whole number of chunks if they are small enough."""
    if chunk_side > TILE_SIDE:
        return TILE_SIDE
    return TILE_SIDE // chunk_side * chunk_side


@contextmanager
def as_worker() -> Iterator[None]:
    """Keep all work on this thread, which is already one of a scheduler's many."""
    token = _is_worker.set(True)
    try:
        with limit_threads(1):
            yield
    finally:
        _is_worker.reset(token)


def each_block(
    array: LazyArray, function: Callable[[Array, Region], R], progress: Progress, step: str
) -> Iterator[R]:
    """Yield `function(block, region)` for every block of a Dask array, in order.

    Blocks are computed a few at a time, which bounds the memory and lets `progress` cancel. They
    run on the user's scheduler if one is set.

    Parameters
    ----------
    array
        The array, of any shape.
    function
        Takes a block's values, and the slices that locate the block in `array`.
    progress, step
        Where progress is reported, and the name under which it is shown.
    """
    from dask.optimization import cull

    graph, keys = _tasks(array, function)
    scheduler = _scheduler(int(np.prod(array.chunksize)))
    wave = 4 * thread_count() if scheduler else _CLUSTER_WAVE
    for done in range(0, len(keys), wave):
        progress(done / len(keys), step)
        wanted = keys[done : done + wave]
        yield from _compute(cull(graph, wanted)[0], wanted, scheduler)


def each_plane(
    stack: LazyArray, rgb: bool, function: Callable[[Array], R], progress: Progress, step: str
) -> Iterator[R]:
    """Yield `function(plane)` for every plane of a Dask array, in order.

    A plane is (H, W, C) if `rgb` is true, and otherwise (H, W). The rest is as for `each_block`.
    """
    depth = stack.ndim - (3 if rgb else 2)
    planes = stack.rechunk((1,) * depth + stack.shape[depth:])
    return each_block(planes, lambda block, _: function(block[(0,) * depth]), progress, step)


def store_blocks(
    array: LazyArray, store: Callable[[Array, Region], None], progress: Progress, step: str
) -> None:
    """Call `store(block, region)` for every block, in the order that suits the source.

    All blocks are one computation, so a chunk that holds many planes is read once for all of them.
    The arguments are those of `each_block`.
    """
    scheduler = _scheduler(int(np.prod(array.chunksize)))
    if not scheduler:  # a cluster does not run Dask's local callbacks
        collections.deque(each_block(array, store, progress, step), maxlen=0)
        return
    graph, keys = _tasks(array, store)
    outputs = set(keys)
    done = itertools.count(1)

    def report(key: object, *_: object) -> None:
        if key in outputs:
            progress(next(done) / len(keys), step)

    progress(0, step)
    _compute(graph, keys, scheduler, [(None, None, None, report, None)])


def load(array: NumpyOrDask, progress: Progress, step: str = "Reading") -> Array:
    """Compute a Dask array into memory, with progress. A NumPy array is returned as it is."""
    if isinstance(array, np.ndarray):
        return array
    if math.isnan(array.size):  # points, of which each block finds its own number
        return np.asarray(array.compute(callbacks=(), **_scheduler(TILE_SIDE**2)))
    loaded = np.empty(array.shape, array.dtype)
    if _scheduler(1):  # our own threads, which share this memory
        store_blocks(array, lambda block, at: loaded.__setitem__(at, block), progress, step)
    else:
        for region, block in each_block(array, _with_region, progress, step):
            loaded[region] = block
    return loaded


def as_task(value: object) -> "Delayed":
    """Wrap `value` as one node of a graph, so that a cluster gets it once for all tasks."""
    from dask.delayed import delayed

    task: Delayed = delayed(value, pure=False, traverse=False)
    return task


def task_name(purpose: str) -> str:
    """Return a new name for a step of a graph, so that Dask need not hash its function."""
    return f"hdrtone-{purpose}-{os.urandom(16).hex()}"


def _tasks(
    array: LazyArray, function: Callable[[Array, Region], object]
) -> tuple[dict["Key", object], list["Key"]]:
    """Return a graph that calls `function` on each block, and the keys of these calls.

    The calls are one layer, as Dask's time grows with the square of the number of layers.
    """
    import dask.array as da
    from dask.core import flatten

    count = array.npartitions
    job = f"Working through {count:,} planes or tiles"
    require_memory(count * _BYTES_PER_TASK, job, "take a part of the image")
    edges = [[0, *itertools.accumulate(sizes)] for sizes in array.chunks]
    calls = da.map_blocks(
        _call, as_task((function, edges)), array, meta=array, name=task_name("block")
    )
    keys = list(flatten(calls.__dask_keys__()))
    return dict(calls.__dask_optimize__(calls.__dask_graph__(), keys)), keys


def _compute(
    graph: dict["Key", object],
    keys: list["Key"],
    scheduler: dict[str, Any],
    callbacks: Sequence[object] = (),
) -> Any:
    """Return the values of `keys`.

    Dask runs the given `callbacks` and none of its global ones, for the reason in `to_numpy`.
    """
    from dask.base import get_scheduler

    keywords: dict[str, Any] = scheduler | {"callbacks": callbacks}
    get: Any = get_scheduler(scheduler=keywords.pop("scheduler", None))
    if (threads := keywords.pop("num_workers", None)) is None:
        return get(graph, keys, **keywords)
    # When one task fails, Dask's own pool leaves the others running, and they would still write.
    with ThreadPoolExecutor(threads) as pool:
        return get(graph, keys, pool=pool, **keywords)


def _call(
    shared: tuple[Callable[[Array, Region], R], list[list[int]]],
    block: Array,
    block_id: tuple[int, ...] = (),
) -> R:
    function, edges = shared
    region = tuple(slice(*axis[at : at + 2]) for axis, at in zip(edges, block_id, strict=True))
    with as_worker():
        return function(np.asarray(block), region)


def _with_region(block: Array, region: Region) -> tuple[Region, Array]:
    return region, block


def _scheduler(block_size: int) -> dict[str, Any]:
    """Return the keywords for `compute`, or none if the user has chosen a client or scheduler."""
    from dask.base import get_scheduler
    from dask.local import get_sync

    if _is_worker.get():
        return {"scheduler": get_sync}
    if get_scheduler() is not None:
        return {}
    fitting = max(available_memory() // (block_size * _BYTES_PER_VALUE), 1)
    return {"scheduler": "threads", "num_workers": min(thread_count(), _MOST_THREADS, fitting)}
