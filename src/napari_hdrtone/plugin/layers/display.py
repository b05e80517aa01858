"""Keep the canvas in step with the picture that a widget's model wants to show."""

from __future__ import annotations

from collections.abc import Callable
from itertools import product
from typing import TYPE_CHECKING

from napari.layers import Image, Layer

from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.core.parameters import Settings
from napari_hdrtone.core.recipes.recipe import Recipe
from napari_hdrtone.plugin.files.reader import ORIGIN, LayerData, origin_of
from napari_hdrtone.plugin.layers.canvas import bring_to_front, fit_view, is_in_view, set_visible
from napari_hdrtone.plugin.layers.marks import CHANNEL_NAME, RESULT, STEPS, is_made_from, mark_of
from napari_hdrtone.plugin.layers.outputs import Outputs
from napari_hdrtone.plugin.layers.samples import is_switched_on
from napari_hdrtone.plugin.model.mapper import LayerPreview
from napari_hdrtone.plugin.model.sources import VersionStamp
from napari_hdrtone.plugin.model.state import PanelModel

if TYPE_CHECKING:
    from napari import Viewer
    from napari.utils.events import Event

# What a result's name ends with, by task or by tone mapper, where the widget's title is too long.
_LABELS = {
    "enhance": "enhanced",
    "expand": "expanded",
    "align": "aligned",
    "fuse": "fused",
    "merge": "merged",
    "auto": "auto",
    "laplacian": "Laplacian",
    "windowed": "windowed",
    "lne": "LNE",
}


class ResultDisplay:
    """Places a widget's pictures, and shows or hides layers as its model's view changes.

    `listen` connects a callback to one of the viewer's events.
    """

    def __init__(
        self, viewer: Viewer, outputs: Outputs, model: PanelModel, listen: Callable[..., None]
    ) -> None:
        self._viewer, self._outputs, self._model = viewer, outputs, model
        self._front = RESULT  # when last revealed
        model.view_changed.connect(self._reveal)
        listen(viewer.canvas.grid.events.enabled, self._on_grid)
        listen(viewer.layers.events, self._on_layer_event)

    def show_picture(
        self,
        source: Image,
        made: LayerData,
        stamp: VersionStamp,
        asked: Recipe,
        preview: LayerPreview | None = None,
    ) -> None:
        """Put a result or a preview into the source's result layer, adding it if need be.

        Parameters
        ----------
        source
            The layer that was processed.
        made
            The data, keywords and kind of the result's layer.
        stamp
            The settings and inputs that the picture was made with.
        asked
            The recipe as the user set it, with automatic values left unresolved.
        preview
            The position and pixel size of a preview, or None for a full result.
        """
        outputs, model = self._outputs, self._model
        is_new = outputs.find(source) is None
        made[1]["metadata"][ORIGIN] = origin_of(source.metadata) or source.source.path
        if sample := model.sample_of(source):
            made[1]["metadata"][CHANNEL_NAME] = sample.channel_name(source)
        if is_new:
            made[1]["visible"] = self._starts_visible(source)
        if preview is None:
            label = _label(stamp.settings.declaration)
            outputs.show(source, RESULT, made, asked=asked, label=label)
        else:
            sampling = preview.step, preview.start
            outputs.show(
                source, RESULT, made, *sampling, asked=asked, label="preview", preview=True
            )
        if is_new and outputs.has_canvas and source in model.on_show:
            model.show()

    def _starts_visible(self, source: Image) -> bool:
        """Return whether a source's first picture can appear without spoiling what is on show."""
        model, layers = self._model, self._viewer.layers
        if source in model.sources and source not in model.on_show:
            return bool(self._viewer.canvas.grid.enabled)
        if self._outputs.has_canvas and source in model.on_show:
            return source in self._switched_on()
        versions = (it for it in layers if is_made_from(it, source))
        return not any(it.visible and mark_of(it)["role"] == RESULT for it in versions)

    def _switched_on(self) -> list[Image]:
        """Return the layers on show, without the channels that the user has switched off.

        A sample that comes into view shows the same channels as the one that it replaces.
        """
        model, layers, found = self._model, self._viewer.layers, []
        for sample in dict.fromkeys(map(model.sample_of, model.on_show)):
            channels = [it for it in sample.layers if it in layers] if sample else []
            visible = [it for it in channels if is_switched_on(it, layers)]
            if not visible and len(channels) > 1:
                for channel in channels:
                    others = (it for it in model.counterparts(channel) if it in layers)
                    if any(is_switched_on(other, layers) for other in others):
                        visible.append(channel)
            found += visible or channels
        return sorted(found, key=lambda layer: layer is model.source)

    def keep_in_view(self) -> None:
        """Move the camera to the picture, unless it or its sheet of steps is in view."""
        if (source := self._model.source) is None:
            return
        sheet = self._outputs.find(source, STEPS)
        targets = [source] if sheet is None else [source, sheet]
        if not any(is_in_view(self._viewer, it) for it in targets):
            fit_view(self._viewer, source)

    def _reveal(self) -> None:
        """Show the layers that the model has chosen, and hide those that are in their way."""
        model, outputs = self._model, self._outputs
        outputs.take_canvas()
        shown = self._switched_on()
        for source in shown:
            role = model.front if outputs.find(source, model.front) else RESULT
            if model.is_before:
                bring_to_front(self._viewer, source, source, shown)
            elif (layer := outputs.find(source, role)) is not None:
                outputs.reveal(source, role, shown)
                self._select(layer, source)
            elif model.is_channel(source) or model.lock is not None:
                bring_to_front(self._viewer, source, source, shown)
        if self._front != model.front and not self._viewer.canvas.grid.enabled:
            for name in (it for it in model.ticked if it not in (STEPS, model.front)):
                for other in filter(None, (outputs.find(source, name) for source in shown)):
                    # Labels and points belong on the picture, and would clutter a map.
                    set_visible(other, model.front == RESULT and not model.is_map(name))
        self._front = model.front
        self.keep_in_view()

    def _select(self, layer: Layer, source: Image) -> None:
        """Select the layer that has come to the front, so that napari's controls act on it."""
        selection = self._viewer.layers.selection
        active = selection.active
        is_version = isinstance(active, Image) and is_made_from(active, source)
        if is_version and active is not layer and not self._viewer.canvas.grid.enabled:
            selection.active = layer

    def _on_grid(self) -> None:
        """Show all of the widget's layers in grid mode, where none covers another."""
        model = self._model
        if self._viewer.canvas.grid.enabled:
            for source, role in product(model.sources, (RESULT, *model.ticked)):
                if (layer := self._outputs.find(source, role)) is not None:
                    set_visible(layer)
        elif self._outputs.has_canvas:
            self._front = ""
            self._reveal()

    def _on_layer_event(self, event: Event) -> None:
        """Bring a map forward, or take it away, when its eye in the layer list is clicked."""
        model = self._model
        if event.type != "visible" or model.is_before or self._viewer.canvas.grid.enabled:
            return
        layer = event.sources[0]
        role = mark_of(layer).get("role", "")
        is_own_map = model.is_map(role) and layer is self._outputs.find(model.source, role)
        if is_own_map and layer.visible != (role == model.front):
            model.front = role if layer.visible else RESULT
            model.changed.emit()
            if (front := self._outputs.find(model.source, model.front)) is not None:
                self._select(front, model.require_source())


def _label(declaration: Declaration[Settings]) -> str:
    return _LABELS.get(declaration.task) or _LABELS.get(declaration.method, declaration.title)
