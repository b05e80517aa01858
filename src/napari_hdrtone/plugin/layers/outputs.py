"""The layers that a widget creates. There is one for each source and role, reused by every run."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, overload
from weakref import WeakValueDictionary

import numpy as np
from napari.layers import Image, Layer, Points

from napari_hdrtone.batch.methods import BRACKET_TASKS
from napari_hdrtone.core.recipes.recipe import Recipe
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.plugin.files.reader import ArrayLayerData, LayerData
from napari_hdrtone.plugin.layers.canvas import (
    bring_to_front,
    is_overlay,
    placement,
    show_source_again,
)
from napari_hdrtone.plugin.layers.marks import (
    MARK,
    RESULT,
    WIPE,
    LayerPixels,
    Mark,
    finest_level,
    is_made_from,
    layer_shape,
    mark_of,
)
from napari_hdrtone.plugin.layers.samples import images_among, source_of

if TYPE_CHECKING:
    from napari import Viewer
    from napari.utils.events import Event

_INHERITED = (
    *("blending", "opacity", "rendering", "depiction"),
    *("interpolation2d", "interpolation3d", "projection_mode"),
)
_FOLLOWING_DATA = ("features", "face_color", "face_contrast_limits", "contrast_limits")
_SHEET_LEVELS = 4

_latest: WeakValueDictionary[int, Outputs] = WeakValueDictionary()  # by the viewer's id


class Outputs:
    """The layers of the widget named `owner`.

    Each is named after its source, with one short label in brackets. napari cuts the middle out of
    a long name, so a long label would leave no room to tell two samples apart.
    """

    is_placing = False
    """Whether some widget is putting a layer into the list, which briefly changes the selection."""

    def __init__(self, viewer: Viewer, owner: str, task: str) -> None:
        self._viewer, self._owner, self._task = viewer, owner, task
        self.is_changing = False  # tells our own removals from the user's
        viewer.layers.events.removed.connect(_on_removed)

    @property
    def has_canvas(self) -> bool:
        """Whether this widget is the one that the user worked with last."""
        return _latest.get(id(self._viewer)) is self

    def take_canvas(self) -> None:
        """Record that the user has worked with this widget last."""
        _latest[id(self._viewer)] = self

    def owns(self, layer: Layer, source: Image | None = None) -> bool:
        """Return whether this widget may overwrite a layer, and made it from `source` if given."""
        is_own = bool(mark_of(layer).get("owner") == self._owner)
        return is_own and (source is None or is_made_from(layer, source))

    @overload
    def find(self, source: Image | None) -> Image | None: ...

    @overload
    def find(self, source: Image | None, role: str) -> Layer | None: ...

    def find(self, source: Image | None, role: str = RESULT) -> Layer | None:
        """Return the layer that shows `role` for `source`, or None."""
        own = (it for it in self._viewer.layers if source is not None and self.owns(it, source))
        return next((layer for layer in own if mark_of(layer)["role"] == role), None)

    def result_layer(self, source: Image) -> Image:
        """Return the layer of a source's result, which must have been made."""
        layer = self.find(source)
        assert layer is not None
        return layer

    def roles(self, source: Image | None) -> list[str]:
        """Return the roles of the layers that this widget has made from a source."""
        return [
            mark_of(it)["role"] for it in self._viewer.layers if source and self.owns(it, source)
        ]

    def remove(self, role: str, *but_for: Image | None) -> None:
        """Take away the layers of a role, except those of the sources in `but_for`."""
        layers, spared = self._viewer.layers, [self.find(source, role) for source in but_for]
        for layer in list(layers):
            if self.owns(layer) and mark_of(layer)["role"] == role and layer not in spared:
                source = source_of(layer, layers) if layer is layers.selection.active else None
                self._remove(layer)
                if source is not None:  # or napari's layer controls would be left empty
                    layers.selection.active = self.find(source) or source

    def reveal(self, source: Image, role: str = RESULT, together: Sequence[Image] = ()) -> None:
        """Bring a role's layer to the front, or the source if it has none; see `bring_to_front`."""
        layer = self.find(source, role)
        bring_to_front(self._viewer, source if layer is None else layer, source, together)
        for other in self._viewer.layers:  # the outlines and strokes of other widgets
            is_foreign = mark_of(other).get("owner") and not self.owns(other)
            if is_foreign and is_overlay(other) and other.visible:
                other.visible = False

    def keep(self, source: Image) -> Image:
        """Hand a source's result layer over to the user, so that no later run changes it."""
        layer = self.result_layer(source)
        if layer.name == mark_of(layer)["name"]:
            layer.name = f"{source.name} ({mark_of(layer)['label']}, kept)"
        layer.metadata[MARK] = {**mark_of(layer), "owner": None}
        return layer

    def show(
        self,
        source: Image,
        role: str,
        made: LayerData,
        step: float | Array = 1,
        start: float | Array = 0,
        *,
        label: str = "",
        preview: bool = False,
        asked: Recipe | None = None,
    ) -> Layer:
        """Update the layer that shows `role` for `source`, or add it, and return it.

        Parameters
        ----------
        source
            The layer that the data was made from.
        role
            `RESULT`, another of the roles in `marks`, or a diagnostic's name.
        made
            The data, keywords and kind of the layer.
        step, start
            The size of a pixel and the position of the first one, in pixels of the source.
        label
            The end of the layer's name, which by default is the role.
        preview
            Whether the data is only a preview.
        asked
            The recipe of a result as the user set it, with automatic values left unresolved.
        """
        data, keywords, kind = made
        style = {name: value for name, value in keywords.items() if name != "metadata"}
        finest = finest_level(data)
        ndim = finest.shape[1] if kind == "points" else finest.ndim - style.get("rgb", False)
        where = placement(source, ndim, step, start)
        old = self.find(source, role)
        if old is not None and old.multiscale and preview:
            data = [finest]
        if old is not None and _can_take(old, data, ndim, style):
            layer = old
            # Those who hear of the new data must know whether it is only a preview.
            layer.metadata[MARK] = {**mark_of(layer), "preview": preview}
            _update(layer, data, where, style)
        else:
            if role == RESULT:
                template = self.find(source) or source
                style |= {name: getattr(template, name) for name in _INHERITED}
                if not style["rgb"]:
                    style["colormap"] = template.colormap
            if kind != "points":
                style["multiscale"] = isinstance(data, Sequence)
            layer = Layer.create(data, where | style, kind)
        mark = Mark(
            owner=self._owner,
            task=self._task,
            role=role,
            source=str(source.unique_id),
            layer=str(layer.unique_id),
            label=label or role.replace("_", " "),
            preview=preview,
            asked=asked,
        )
        wanted = f"{source.name} ({mark['label']})"
        users_name = None if old is None or old.name == mark_of(old)["name"] else old.name
        layer.metadata.update(keywords.get("metadata", {}), **{MARK: mark})
        if users_name or not layer.name.startswith(wanted):
            layer.name = users_name or wanted
        if layer is not old:
            Outputs.is_placing = True
            try:
                self._insert(layer, source, old)
            finally:
                Outputs.is_placing = False
        mark["name"] = None if users_name else layer.name
        return layer

    def show_beside(
        self,
        source: Image,
        role: str,
        made: ArrayLayerData,
        step: float,
        side: int,
    ) -> Layer:
        """Show a sheet of pictures next to `source`, and return its layer.

        `side` is 1 for the right and -1 for the left. The other arguments are those of `show`.
        """
        sheet, style, kind = made
        width = layer_shape(source)[-1]
        reach = 1.3 * width if side > 0 else -0.3 * width - step * sheet.shape[1]
        layer: LayerData = made
        if kind == "image":  # without averaged levels, small text would break up when zoomed out
            layer = _pyramid(sheet), style | {"interpolation2d": "linear"}, kind
        return self.show(source, role, layer, step, np.array([0, reach]) + (step - 1) / 2)

    def _remove(self, layer: Layer) -> None:
        self.is_changing = True
        try:
            self._viewer.layers.remove(layer)
        finally:
            self.is_changing = False

    def _insert(self, layer: Layer, source: Image, old: Layer | None) -> None:
        """Put an image over its source, but under labels, points and other channels."""
        layers, selection = self._viewer.layers, list(self._viewer.layers.selection)

        def is_under(other: Layer) -> bool:
            is_related = other is source or is_made_from(other, source)
            return is_overlay(layer) or (is_related and not is_overlay(other))

        index = max(above for above, other in enumerate(layers, 1) if is_under(other))
        if old is not None:
            index, layer.visible = layers.index(old), old.visible
            self._remove(old)
        elif mark_of(layer)["role"] == WIPE:  # over every channel, but under labels and points
            images = (it for it in layers if isinstance(it, Image))
            pictures = [it for it in images if it.visible or it is source or mark_of(it)]
            index = layers.index(pictures[-1]) + 1
        elif self._task in BRACKET_TASKS and not is_overlay(layer):  # over all the frames
            index = max(above for above, it in enumerate(layers, 1) if not is_overlay(it))
        layers.append(layer)  # napari's list view complains of an insertion lower down
        layers.move(len(layers) - 1, index)
        # napari selects a new layer, which would end a stroke or break up a choice of channels.
        is_plain_choice = len(selection) <= 1 and all(isinstance(it, Image) for it in selection)
        is_other_channel = is_plain_choice and any(
            not (it.rgb or it is source or is_made_from(it, source))
            for it in images_among(selection)
        )
        if mark_of(layer)["role"] != RESULT or not is_plain_choice or is_other_channel:
            layers.selection.clear()
            kept = (layer if each is old else each for each in selection)
            layers.selection.update(each for each in kept if each in layers)


def _on_removed(event: Event) -> None:
    if not Outputs.is_placing:  # a layer that is being replaced leaves no gap
        show_source_again(event)


def _pyramid(sheet: Array) -> list[Array]:
    """Return a sheet followed by copies that are each averaged to half the size."""
    levels = [sheet]
    while len(levels) < _SHEET_LEVELS and min(levels[-1].shape[:2]) > 1:
        last = levels[-1]
        height, width = (side // 2 * 2 for side in last.shape[:2])
        quarters = [last[i:height:2, j:width:2] for i in (0, 1) for j in (0, 1)]
        levels.append(np.mean(quarters, axis=0, dtype=np.float32).astype(sheet.dtype))
    return levels


def _can_take(layer: Layer, data: LayerPixels, ndim: int, style: Mapping[str, object]) -> bool:
    """Return whether a layer can take new data; napari fixes its axes, colour and levels."""
    fixed = layer.ndim, getattr(layer, "rgb", False), layer.multiscale
    return bool(fixed == (ndim, style.get("rgb", False), isinstance(data, Sequence)))


def _update(layer: Layer, data: LayerPixels, where: dict[str, Any], style: dict[str, Any]) -> None:
    """Give a layer new data, position and style.

    Each change redraws the layer, so the position is changed while it holds the smaller array.
    """
    finest = finest_level(data)
    is_growing = not isinstance(layer, Points) and math.prod(finest.shape) > layer.data.size
    if not is_growing:
        layer.data = data
    if isinstance(layer, Points):
        layer.set_view_slice()  # while it is hidden, napari would go on drawing the former points
    for name, value in where.items():
        current = layer.affine.affine_matrix if name == "affine" else getattr(layer, name)
        if not np.array_equal(current, value):
            setattr(layer, name, value)
    if is_growing:
        layer.data = data
    is_picture = mark_of(layer)["role"] == RESULT and layer.metadata.get("encoding") == "srgb"
    if is_picture:  # its limits are always 0 and 1, unless the user has changed them
        return
    for name in _FOLLOWING_DATA:
        if name in style:
            setattr(layer, name, style[name])
