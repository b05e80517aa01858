"""Position layers on the canvas, and control which of them is visible."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from napari.layers import Image, Layer

from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.plugin.layers.marks import WIPE, is_made_from, layer_shape, mark_of
from napari_hdrtone.plugin.layers.samples import MIXING, channels_with, source_of

if TYPE_CHECKING:
    from napari import Viewer
    from napari.utils.events import Event


def placement(
    source: Layer, ndim: int, step: float | Array = 1, start: float | Array = 0
) -> dict[str, Any]:
    """Return the layer keywords that align a new layer with `source` on the canvas.

    Parameters
    ----------
    source
        The layer whose scale, translation, rotation and units are copied.
    ndim
        The new layer's number of axes, without colour. They are matched to the source's last axes.
    step
        The size of a new pixel in pixels of the source, as one number or one for each axis.
    start
        The index in the source at the centre of the first new pixel, in the same form.
    """
    shared = min(ndim, source.ndim)

    def aligned(values: Iterable[object], filler: object) -> list[object]:
        return [filler] * (ndim - shared) + list(values)[-shared:]

    def block(matrix: Array, extra: int) -> Array:
        whole, kept = np.eye(ndim + extra), shared + extra
        whole[-kept:, -kept:] = matrix[-kept:, -kept:]
        return whole

    scale = np.array(aligned(source.scale, 1.0))
    translate = np.array(aligned(source.translate, 0.0))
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


def pixel_at(layer: Layer, position: Sequence[float]) -> tuple[int, int] | None:
    """Return the row and column at a world position, or None outside the layer."""
    row, column = np.rint(layer.world_to_data(position)[-2:]).astype(int).tolist()
    height, width = layer_shape(layer)[-2:]
    return (row, column) if 0 <= row < height and 0 <= column < width else None


def is_overlay(layer: Layer) -> bool:
    """Return whether a layer leaves the picture under it visible, as labels and points do."""
    return not isinstance(layer, Image) or mark_of(layer).get("role") == WIPE


def bring_to_front(
    viewer: Viewer, layer: Layer, source: Image, together: Sequence[Image] = ()
) -> None:
    """Show a layer, and hide the images that would cover it or blend into it.

    Parameters
    ----------
    viewer
        In grid mode nothing is hidden, because no layer covers another.
    layer
        The layer to show: `source` itself, or a layer that was made from it.
    source
        The image that `layer` belongs to. Its other channels stay visible.
    together
        Further sources that stay visible if they blend with the layers under them.
    """
    layers = viewer.layers
    index = layers.index(layer)
    channels = channels_with(source, layers)
    companions = [*channels, *(it for it in together if it.blending in MIXING)]
    is_rgba = isinstance(layer, Image) and layer.rgb and layer.data.shape[-1] == 4
    has_alpha = is_rgba and layer.blending != "opaque"
    shows_through = layer.blending in MIXING or layer.opacity < 1 or layer.ndim > 2 or has_alpha
    candidates = () if viewer.canvas.grid.enabled else layers
    for other_index, other in enumerate(candidates):
        if other is layer or not isinstance(other, Image) or is_overlay(other) or not other.visible:
            continue
        origin = other if other is source else source_of(other, layers) or other
        if origin is source:
            is_in_the_way = other_index > index or shows_through or len(channels) > 1
        elif origin in companions:
            is_in_the_way = False
        elif other_index > index:
            is_in_the_way = True
        else:  # the channels of another sample would be added to this one's
            is_in_the_way = layer.blending in MIXING and len(channels_with(origin, layers)) > 1
        if is_in_the_way and overlaps_picture(other, source):
            other.visible = False
    set_visible(layer)


def set_visible(layer: Layer, is_visible: bool = True) -> None:
    """Show or hide a layer only if that is a change; napari would reload it and drop its brush."""
    if layer.visible != is_visible:
        layer.visible = is_visible


def show_source_again(event: Event) -> None:
    """Show a source, or another image of it, when its last visible image is deleted."""
    layers, removed = event.source, event.value
    if isinstance(removed, Image) and removed.visible and mark_of(removed):
        for source in (layer for layer in layers if is_made_from(removed, layer)):
            family = [it for it in layers if not is_overlay(it) and is_made_from(it, source)]
            family = [source, *(it for it in family if overlaps_picture(it, source))]
            if not any(layer.visible for layer in family):
                family[-1].visible = True


def fit_view(viewer: Viewer, layer: Layer) -> None:
    """Fill the canvas with a layer. napari's own way fails if it has fewer axes than the viewer."""
    if not shows_planes(viewer):
        viewer.fit_to_view()
        return
    low, high = layer.extent.world[:, -2:]
    size = high - low + np.abs(layer.scale[-2:])
    viewer.scene.camera.center = tuple((low + high) / 2)
    viewer.scene.camera.zoom = 0.97 * float(np.min(np.array(viewer.canvas.size) / size))


def is_in_view(viewer: Viewer, layer: Layer) -> bool:
    """Return whether the middle of the canvas shows a layer; always True in a side or 3-D view."""
    camera = viewer.scene.camera
    centre, reach = np.array(camera.center[-2:]), np.array(viewer.canvas.size) / camera.zoom / 4
    middle = np.array([centre - reach, centre + reach])
    return not shows_planes(viewer) or _overlap(_corners(layer), middle)


def shows_planes(viewer: Viewer) -> bool:
    """Return whether the canvas shows the last two axes, and not a side or 3-D view."""
    return bool(tuple(viewer.dims.displayed) == (viewer.dims.ndim - 2, viewer.dims.ndim - 1))


def overlaps_picture(layer: Layer, source: Layer) -> bool:
    """Return whether a layer lies over its source, and not beside it as a sheet of steps does."""
    return _overlap(_corners(layer), _corners(source))


def _corners(layer: Layer) -> Array:
    return np.asarray(layer.extent.world[:, -2:])


def _overlap(first: Array, second: Array) -> bool:
    return bool(np.all(first[0] <= second[1]) and np.all(second[0] <= first[1]))
