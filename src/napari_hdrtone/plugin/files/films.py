"""Export layers as a film, each frame as Export would save it alone."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.pixels.blocks import as_dask, task_name
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.io import Picture, write
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.plugin.files.exports import Export
from napari_hdrtone.plugin.files.reader import origin_of
from napari_hdrtone.plugin.files.writer import Saved
from napari_hdrtone.plugin.layers.marks import full_data, layer_shape, require_whole
from napari_hdrtone.plugin.layers.shown_plane import position_on_show


def time_axis(layer: Any) -> int | None:
    """The axis that is labelled as time, or else the first that has several planes."""
    long_axes = [axis for axis, length in enumerate(layer_shape(layer)[:-2]) if length > 1]
    labelled = (axis for axis in long_axes if layer.axis_labels[axis].lower() in ("t", "time"))
    return next(labelled, long_axes[0] if long_axes else None)


def frames_of(viewer: Any, layer: Any) -> Saved:
    """A layer's planes along time, where the other sliders stand."""
    require_whole(layer.name, layer.metadata)
    if (time := time_axis(layer)) is None:
        raise ArgumentError(f"{layer.name} is one picture, and a film needs a stack; choose PNG.")
    position = position_on_show(viewer, layer)[:-2]
    index = tuple(slice(None) if axis == time else at for axis, at in enumerate(position))
    return as_dask(full_data(layer), layer.rgb)[index], layer.as_layer_data_tuple()[1]


def save_film(
    export: Export, layers: Sequence[Saved], bar: Array | None, fps: float, progress: Progress
) -> None:
    """Several layers give their composite. `fps` is 0 for the source's own."""
    import dask.array as da

    styles = [style for _, style in layers]
    stacks = [data.rechunk((1, *data.shape[1:])) for data, _ in layers]
    if len({stack.shape for stack in stacks}) > 1:
        raise ArgumentError("Only layers of one shape make a film together; select one layer.")
    first, style = export.picture(list(zip((it[0] for it in stacks), styles, strict=True)), bar)
    frames = da.map_blocks(
        partial(_frame, export, styles, bar),
        *stacks,
        name=task_name("film"),
        chunks=(1, *first.shape),
        new_axis=list(range(stacks[0].ndim, first.ndim + 1)) or None,
        meta=np.empty((0,) * (first.ndim + 1), first.dtype),
    )
    origin = origin_of(style["metadata"])
    write(
        export.path,
        frames,
        linear=False,
        progress=progress,
        fps=fps or None,
        rgb=first.ndim == 3,
        recipe=style["metadata"].get("recipe") if len(layers) == 1 else None,
        source=origin if isinstance(origin, Picture) else None,
        **export.keywords,
    )


def _frame(export: Export, styles: Sequence[Any], bar: Array | None, *blocks: Array) -> Array:
    planes = [(block[0], style) for block, style in zip(blocks, styles, strict=True)]
    return np.asarray(export.picture(planes, bar)[0])[None]
