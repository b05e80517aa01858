"""Where a layer lies on the canvas, and how it comes to be the one that is seen."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from napari.layers import Image

from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.plugin.layers.marks import WIPE, is_made_from, layer_shape, mark_of, source_of
from napari_hdrtone.plugin.layers.samples import MIXING, channels_with


def placement(source: Any, ndim: int, step: Any = 1, start: Any = 0) -> dict[str, Any]:
    """Return the keywords that lay a layer of `ndim` axes over `source`.

    Its first pixel is centred on the source's index `start`, and the next lies `step` further;
    each is one number, or one for every axis.
    """
    shared = min(ndim, source.ndim)

    def aligned(values: Any, filler: Any) -> list[Any]:
        return [filler] * (ndim - shared) + list(values)[-shared:]

    def block(matrix: Array, extra: int) -> Array:
        whole, kept = np.eye(ndim + extra), shared + extra
        whole[-kept:, -kept:] = matrix[-kept:, -kept:]
        return whole

    scale, translate = (
        np.array(aligned(source.scale, 1.0)),
        np.array(aligned(source.translate, 0.0)),
    )
    rotate = block(source.rotate, 0)
    shear = source.shear if ndim == source.ndim else None
    translate += rotate @ (scale * start)
    scale *= step
    keywords = {
        "scale": scale,
        "translate": translate,
        "rotate": rotate,
        "shear": shear,
        "affine": block(source.affine.affine_matrix, 1),
        "units": aligned(source.units, "pixel"),
        "axis_labels": source.axis_labels if ndim == source.ndim else None,
    }
    return {name: value for name, value in keywords.items() if value is not None}


def pixel_at(layer: Any, position: Any) -> tuple[int, int] | None:
    """Return the row and column at a world position, or None outside the layer."""
    row, column = np.rint(layer.world_to_data(position)[-2:]).astype(int).tolist()
    height, width = layer_shape(layer)[-2:]
    return (row, column) if 0 <= row < height and 0 <= column < width else None


def is_overlay(layer: Any) -> bool:
    """Return whether a layer leaves the picture under it to be seen."""
    return not isinstance(layer, Image) or mark_of(layer).get("role") == WIPE


def bring_to_front(viewer: Any, layer: Any, source: Any, together: Sequence[Any] = ()) -> None:
    """Show `layer`, which is `source` or lies over it, and hide the images that would spoil it.

    The other channels of `source` stay visible, and so do the layers in `together` if they blend.
    """
    layers = viewer.layers
    index = layers.index(layer)
    companions = [*channels_with(source, layers), *(it for it in together if it.blending in MIXING)]
    has_alpha = layer.rgb and layer.data.shape[-1] == 4 and layer.blending != "opaque"
    shows_through = layer.blending in MIXING or layer.opacity < 1 or layer.ndim > 2 or has_alpha
    for place, other in enumerate(() if viewer.canvas.grid.enabled else layers):
        if other is layer or is_overlay(other) or not other.visible:
            continue
        origin = other if other is source else source_of(other, layers) or other
        if origin is source:
            is_in_the_way = place > index or shows_through
        elif origin in companions:
            is_in_the_way = False
        elif place > index:
            is_in_the_way = True
        else:  # the channels of another sample would be added to this one's
            is_in_the_way = layer.blending in MIXING and len(channels_with(origin, layers)) > 1
        if is_in_the_way and overlaps_picture(other, source):
            other.visible = False
    set_visible(layer)


def set_visible(layer: Any, is_visible: bool = True) -> None:
    """Show or hide a layer only if that is a change; napari would reload it and drop its brush."""
    if layer.visible != is_visible:
        layer.visible = is_visible


def show_source_again(event: Any) -> None:
    """Show a source, or another image of it, when its last visible image is deleted."""
    layers, removed = event.source, event.value
    if isinstance(removed, Image) and removed.visible and mark_of(removed):
        for source in (layer for layer in layers if is_made_from(removed, layer)):
            family = [it for it in layers if not is_overlay(it) and is_made_from(it, source)]
            family = [source, *(it for it in family if overlaps_picture(it, source))]
            if not any(layer.visible for layer in family):
                family[-1].visible = True


def fit_view(viewer: Any, layer: Any) -> None:
    """Fill the canvas with a layer. napari's own way fails if it has fewer axes than the viewer."""
    if not shows_planes(viewer):
        viewer.fit_to_view()
        return
    low, high = layer.extent.world[:, -2:]
    size = high - low + np.abs(layer.scale[-2:])
    viewer.scene.camera.center = tuple((low + high) / 2)
    viewer.scene.camera.zoom = 0.97 * float(np.min(np.array(viewer.canvas.size) / size))


def is_in_view(viewer: Any, layer: Any) -> bool:
    """Return whether the middle of the canvas shows a layer; always True in a side or 3-D view."""
    camera = viewer.scene.camera
    centre, reach = np.array(camera.center[-2:]), np.array(viewer.canvas.size) / camera.zoom / 4
    middle = np.array([centre - reach, centre + reach])
    return not shows_planes(viewer) or _overlap(_corners(layer), middle)


def shows_planes(viewer: Any) -> bool:
    return bool(tuple(viewer.dims.displayed) == (viewer.dims.ndim - 2, viewer.dims.ndim - 1))


def overlaps_picture(layer: Any, source: Any) -> bool:
    """Return whether a layer lies over its source, and not beside it as a sheet of steps does."""
    return _overlap(_corners(layer), _corners(source))


def _corners(layer: Any) -> Array:
    return np.asarray(layer.extent.world[:, -2:])


def _overlap(first: Array, second: Array) -> bool:
    return bool(np.all(first[0] <= second[1]) and np.all(second[0] <= first[1]))
