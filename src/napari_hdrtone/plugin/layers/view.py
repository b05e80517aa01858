"""How the canvas cuts through a layer: which axes it shows, and which planes it merges."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from napari_hdrtone.core.pixels.blocks import numpy_or_dask
from napari_hdrtone.figures.panels import project_labels
from napari_hdrtone.numerics.arrays import NumpyOrDask
from napari_hdrtone.plugin.layers.marks import LayerArray, layer_shape
from napari_hdrtone.plugin.layers.pictures import Attributes
from napari_hdrtone.plugin.layers.shown_plane import slab_on_show
from napari_hdrtone.plugin.model.mapper import plane_axes

if TYPE_CHECKING:
    from napari import Viewer
    from napari.layers import Image

_PER_AXIS = ("scale", "translate", "units", "axis_labels")


@dataclass(frozen=True)
class CanvasView:
    """The part of a layer on show. It is read on the GUI thread, and used in workers.

    Attributes
    ----------
    axes
        The layer's axes that run down and across the canvas. In the 3-D view, the last two.
    spans
        For each axis of the layer but colour, the planes that the sliders take.
    mode
        How several planes are merged: "max", "min", "mean" or "sum".
    time_axis
        The axis along which a film runs: the one labelled as time, or else the first that has a
        slider. None if there is none.
    """

    shape: tuple[int, ...]
    axes: tuple[int, int]
    spans: tuple[slice, ...]
    mode: str
    time_axis: int | None

    @classmethod
    def of(cls, viewer: Viewer, layer: Image) -> Self:
        shape, spans = layer_shape(layer), slab_on_show(viewer, layer)
        shown = [axis + layer.ndim - viewer.dims.ndim for axis in viewer.dims.displayed]
        is_cut = len(shown) == 2 and min(shown) >= 0
        axes = (shown[0], shown[1]) if is_cut else plane_axes(layer.ndim)
        for axis in axes:
            spans[axis] = slice(0, shape[axis])
        taken = shown if len(shown) == 3 else axes
        # An axis that is merged from end to end looks the same wherever its slider stands.
        free = [a for a, span in enumerate(spans) if a not in taken and _length(span) < shape[a]]
        timed = (axis for axis in free if layer.axis_labels[axis].lower() in ("t", "time"))
        time_axis = next(timed, free[0] if free else None)
        return cls(shape, axes, tuple(spans), str(layer.projection_mode), time_axis)

    @property
    def is_whole_projection(self) -> bool:
        """Whether the picture on show is made from every plane of the layer."""
        return all(_length(span) == side for span, side in zip(self.spans, self.shape, strict=True))

    @property
    def position(self) -> tuple[int, ...]:
        """The index of the first plane that is taken along each axis."""
        return tuple(span.start for span in self.spans)

    @property
    def merged_axes(self) -> tuple[int, ...]:
        spans = enumerate(self.spans)
        return tuple(axis for axis, span in spans if axis not in self.axes and _length(span) > 1)

    @property
    def frame_count(self) -> int:
        """The number of frames in a film. A thick slice along time slides as a window."""
        if self.time_axis is None:
            return 1
        return self.shape[self.time_axis] - _length(self.spans[self.time_axis]) + 1

    def at_frame(self, frame: int) -> Self:
        """Return the view with the slider of its time axis at a frame."""
        spans = list(self.spans)
        if self.time_axis is not None:
            spans[self.time_axis] = slice(frame, frame + _length(spans[self.time_axis]))
        return replace(self, spans=tuple(spans))

    def plane(self, data: LayerArray) -> NumpyOrDask:
        """Return the picture on show, (H, W) or with colour last. A lazy array stays lazy."""
        block = self._merged(self._indexable(data)[self.spans])
        plane = block[tuple(slice(None) if a in self.axes else 0 for a in range(len(self.shape)))]
        return plane.swapaxes(0, 1) if self.axes[0] > self.axes[1] else plane

    def stack(self, data: LayerArray) -> NumpyOrDask:
        """Return all of the data, except that each merged axis has only the merged plane."""
        return self._merged(self._slab(data))

    def labels(self, labels: NumpyOrDask, picture: NumpyOrDask) -> NumpyOrDask:
        """Return labels whose planes all show those of the merged `picture`.

        napari cannot project labels, and would draw one plane's over a projection. Arrays that do
        not have the layer's axes, such as those of a bracket, are left as they are.
        """
        has_same_axes = labels.shape == self.shape and picture.shape[: labels.ndim] == self.shape
        if not (self.merged_axes and has_same_axes):
            return labels
        projected = project_labels(self._slab(labels), self._slab(picture), self.merged_axes)
        return np.broadcast_to(projected, self.shape)

    def attributes(self, attributes: Attributes) -> dict[str, Any]:
        """Return a layer's attributes as those of its `plane`."""
        own = {name: [attributes[name][axis] for axis in self.axes] for name in _PER_AXIS}
        return {**attributes, **own}

    def _slab(self, data: LayerArray) -> NumpyOrDask:
        """Return the data, with only the planes that are merged along each merged axis."""
        spans = enumerate(self.spans)
        taken = tuple(span if axis in self.merged_axes else slice(None) for axis, span in spans)
        slab: NumpyOrDask = self._indexable(data)[taken]
        return slab

    def _indexable(self, data: LayerArray) -> NumpyOrDask:
        return numpy_or_dask(data, data.ndim > len(self.shape))

    def _merged(self, block: NumpyOrDask) -> NumpyOrDask:
        if not self.merged_axes:
            return block
        merged: NumpyOrDask = getattr(block, self.mode)(axis=self.merged_axes, keepdims=True)
        return merged.astype(block.dtype) if block.dtype.kind == "f" else merged


def _length(span: slice) -> int:
    return int(span.stop - span.start)
