"""The plane of a layer that the viewer's sliders point at."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from napari_hdrtone.core.progress import Progress
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.operators.wrapping import is_panorama
from napari_hdrtone.plugin.layers.marks import full_data, layer_shape
from napari_hdrtone.plugin.model.mapper import overview_stride, plane_axes
from napari_hdrtone.stacks.options import Axes
from napari_hdrtone.stacks.stack import Index, Stack

if TYPE_CHECKING:
    from napari import Viewer
    from napari.layers import Image, Layer

_AVERAGED_SIDE = 4  # a reduced pixel needs no more than this many rows and columns


def axes_on_show(viewer: Viewer, layer: Image) -> tuple[int, ...]:
    """Return the two or three axes of a layer that the canvas shows, in the layer's order."""
    axes = sorted(axis + layer.ndim - viewer.dims.ndim for axis in viewer.dims.displayed)
    shown = tuple(axis for axis in axes if axis >= 0)
    return shown if len(shown) > 1 else plane_axes(layer.ndim)


def slab_on_show(viewer: Viewer, layer: Image) -> list[slice]:
    """Return the planes that napari's thick slice takes along each of a layer's axes but colour.

    Without a thick slice, each span holds only the plane that the slider points at.
    """
    dims, position = viewer.dims, position_on_show(viewer, layer)
    ends = (np.subtract(dims.point, dims.margin_left), np.add(dims.point, dims.margin_right))
    lows, highs = np.sort([layer.world_to_data(end) for end in ends], axis=0)
    spans = []
    for index, low, high, length in zip(position, lows, highs, layer_shape(layer), strict=True):
        start, stop = max(round(low), 0), round(high) + int(np.isclose(high, round(high)))
        stop = min(stop, length)
        is_thick = stop - start > 1 and layer.projection_mode != "none"
        spans.append(slice(start, stop) if is_thick else slice(index, index + 1))
    return spans


def projected_axes(viewer: Viewer, layer: Image) -> list[int]:
    """Return the axes of a layer along which napari's thick slice merges several planes."""
    shown, spans = axes_on_show(viewer, layer), enumerate(slab_on_show(viewer, layer))
    return [axis for axis, span in spans if axis not in shown and span.stop - span.start > 1]


def position_on_show(viewer: Viewer, layer: Layer) -> tuple[int, ...]:
    """Return the index that the sliders point at along each of a layer's axes but colour."""
    position = np.rint(layer.world_to_data(viewer.dims.point)).astype(int)
    return tuple(np.clip(position, 0, np.array(layer_shape(layer)) - 1).tolist())


def rgb_keyword(layer: Image) -> bool | None:
    """Return False if the layer's last axis only looks like colour, and otherwise None."""
    shape = full_data(layer).shape
    looks_like_channels = len(shape) > 2 and shape[-1] in (1, 3, 4)
    return False if looks_like_channels and not getattr(layer, "rgb", False) else None


def shows_panorama(layer: Image | None) -> bool:
    """Return whether a layer's first plane is a 360° panorama. Lazy layers are not read."""
    if layer is None or not isinstance(data := full_data(layer), np.ndarray):
        return False
    return is_panorama(data[(0,) * (layer.ndim - 2)])


@dataclass(frozen=True)
class PlaneOnShow:
    """A reference to the plane on show. It is made on the GUI thread, and loaded in a worker."""

    stack: Stack
    index: Index
    encoding: str

    @classmethod
    def of(cls, viewer: Viewer, layer: Image) -> Self:
        data = full_data(layer)
        stack = Stack(data, Axes(rgb_keyword(layer)))
        usual = "srgb" if data.dtype == np.uint8 else "linear"
        index = stack.index_at(position_on_show(viewer, layer))
        return cls(stack, index, layer.metadata.get("encoding") or usual)

    @property
    def stride(self) -> int:
        return overview_stride(self.stack)

    def load(self, progress: Progress) -> Array:
        """Return the plane's pixels, taking every `stride`-th row and column."""
        return self.stack.plane(self.index, progress, self.stride)

    def load_reduced(self, progress: Progress, pixels: int) -> tuple[Array, int]:
        """Return the plane reduced to at most about `pixels`, and the factor of the reduction."""
        plane = self.load(progress)
        factor = math.ceil(math.sqrt(plane.shape[0] * plane.shape[1] / pixels))
        factor = min(factor, *plane.shape[:2])
        if factor > 1:  # in NumPy, so that thumbnails wait for no kernel
            stride = max(1, factor // _AVERAGED_SIDE)
            side, taken = factor // stride, plane[::stride, ::stride]
            height, width = (length // side for length in taken.shape[:2])
            blocks = taken[: height * side, : width * side].reshape(height, side, width, side, -1)
            with np.errstate(invalid="ignore", over="ignore"):
                means = blocks.mean(axis=(1, 3), dtype=np.float64)
                small = means.reshape(height, width, *plane.shape[2:])
                plane = (small if plane.dtype.kind == "f" else np.rint(small)).astype(plane.dtype)
            factor = side * stride
        return plane, factor * self.stride
