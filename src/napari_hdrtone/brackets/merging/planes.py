"""Merge every plane of a detector's exposures, at once or lazily."""

from dataclasses import replace
from functools import partial

import numpy as np

from napari_hdrtone.brackets.frames.output import warn_of_broken
from napari_hdrtone.brackets.merging.counts import CountMerger
from napari_hdrtone.core.memory import require_memory
from napari_hdrtone.core.pixels.blocks import as_dask, as_task, as_worker, task_name
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.numerics.arrays import Array

_OF_EACH_FRAME = "motion", "weights"
_MASKS = "motion", "saturated"


def all_planes(merger: CountMerger, name: str, progress: Progress | None = None) -> Array:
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
    broken = 0
    for done, index in enumerate(np.ndindex(leading)):
        if progress is not None:
            progress(done / count, "Merging")
        merged = merger.merge(exposures.pixels(index), index, name == "weights")
        out[every_frame + index] = getattr(merged, name)
        broken += merged.broken
    if name == "image":
        warn_of_broken(broken)
    return out


def _lazily(
    merger: CountMerger, name: str, shape: tuple[int, ...], dtype: np.dtype[np.generic]
) -> Array:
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
    merged: Array = da.map_blocks(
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
