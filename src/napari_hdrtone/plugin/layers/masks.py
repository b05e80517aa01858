"""Turn Labels and Shapes layers into masks, and notice when their content changes."""

import zlib

import numpy as np
from napari.layers import Image, Labels, Shapes

from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.pixels.blocks import numpy_or_dask
from napari_hdrtone.numerics.arrays import Array, NumpyOrDask
from napari_hdrtone.plugin.layers.marks import full_data, layer_shape


def mask_for(image: Image, marks: Labels | Shapes, leave_out: bool = False) -> NumpyOrDask | None:
    """Return the `mask` keyword for an image layer from a Labels or Shapes layer.

    The mask is True at the marked pixels, or with `leave_out` at all the others. It is None if
    nothing is marked.
    """
    shape = layer_shape(image)
    marked: NumpyOrDask
    if isinstance(marks, Labels):
        marked = numpy_or_dask(full_data(marks), False) != 0
    else:
        marked = _filled(marks, image)
    if marked.shape != shape[-marked.ndim :]:
        raise ArgumentError(
            f"The mask {marks.name} has the shape {marked.shape} and {image.name} has {shape}; "
            "choose a mask that fits, or No mask."
        )
    if isinstance(marked, np.ndarray) and not marked.any():
        return None
    marked = marked if marked.ndim == 2 else marked[(None,) * (len(shape) - marked.ndim)]
    return ~marked if leave_out else marked


def fingerprint(layer: Labels | Shapes) -> object:
    """Return a value that changes with a layer's content, and is false if nothing is marked.

    napari's events cannot serve for this, because they also fire when the content stays the same.
    """
    arrays = layer.data if isinstance(layer, Shapes) else [full_data(layer)]
    return [
        zlib.crc32(np.ascontiguousarray(each).data) if isinstance(each, np.ndarray) else id(each)
        for each in arrays
        if not isinstance(each, np.ndarray) or each.any()
    ]


def _filled(shapes: Shapes, image: Image) -> Array:
    """Return a 2-D mask of the pixels inside any shape. It applies to every plane of a stack."""
    outlines = [
        np.array([image.world_to_data(_world(shapes, point, image))[-2:] for point in outline])
        for outline in shapes.data
    ]
    marked = np.zeros(layer_shape(image)[-2:], bool)
    for outline, kind in zip(outlines, shapes.shape_type, strict=True):
        marked |= Shapes([outline], shape_type=kind).to_masks(marked.shape)[0]
    return marked


def _world(shapes: Shapes, point: Array, image: Image) -> list[float]:
    return [0.0] * (image.ndim - shapes.ndim) + list(shapes.data_to_world(point))
