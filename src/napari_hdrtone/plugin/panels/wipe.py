"""Wipe: a line across the canvas, with the source or a kept version on its left."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from qtpy.QtCore import QPoint, Qt
from qtpy.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent
from qtpy.QtWidgets import QWidget

from napari_hdrtone.numerics.arrays import Array, NumpyOrDask
from napari_hdrtone.plugin.controls.chooser import LayerChooser
from napari_hdrtone.plugin.controls.dock import Dock
from napari_hdrtone.plugin.controls.parts import labelled, toggle_button
from napari_hdrtone.plugin.layers.canvas import set_visible, shows_planes
from napari_hdrtone.plugin.layers.colours import appearance
from napari_hdrtone.plugin.layers.marks import RESULT, WIPE, is_made_from, layer_shape, mark_of
from napari_hdrtone.plugin.layers.samples import is_switched_on
from napari_hdrtone.plugin.model.state import PanelModel

if TYPE_CHECKING:
    from napari.layers import Layer
    from napari.utils.events import Event

_MOVING_PIXELS = 1_000_000  # with more, napari cannot keep up while the line is dragged
_GRIP = 10  # the radius of the line's knob


class Wipe:
    """The Wipe button and its line.

    The part left of the line is a layer of its own, which shares its pixels with the layer it
    shows.
    """

    def __init__(self, dock: Dock, model: PanelModel) -> None:
        self._dock, self._model, self._viewer = dock, model, dock.viewer
        self.share = 0.5  # of the picture's width
        self.line: _Line | None = None
        self.button = toggle_button(
            "Wipe", "Compare before and after on either side of a line that you drag."
        )
        self.against = LayerChooser(
            dock, "against", "What is shown left of the line.", self._is_version, "The source"
        )
        self.options = labelled("Left of the line", self.against)
        self.button.native.toggled.connect(lambda _: self._on_toggle())
        self.against.changed.connect(self._start_over)
        model.sources_changed.connect(self._start_over)
        model.view_changed.connect(self._reveal)
        dock.closed.connect(self._stop)
        camera, dims = self._viewer.scene.camera.events, self._viewer.dims.events
        grid, layers = self._viewer.canvas.grid.events.enabled, self._viewer.layers.events
        for event in (camera.zoom, camera.center, dims.ndisplay, dims.order, grid):
            dock.listen(event, self._place_line)
        dock.listen(layers, self._on_layer_event)

    def move(self, share: float, is_moving: bool = False) -> None:
        """Put the line at a fraction of the picture's width, from 0 to 1.

        While the line `is_moving`, the left part is shown at a lower resolution.
        """
        self.share = min(max(share, 0.0), 1.0)
        sources = self._model.on_show if self.button.value else []
        sources = [it for it in sources if is_switched_on(it, self._viewer.layers)] or sources
        for index, source in enumerate(sources):
            other = self.against.value if source is self._model.source else None
            before = source if other is None else other
            height, width = layer_shape(before)[-2:]
            is_reduced = is_moving and not before.multiscale
            stride = math.ceil(math.sqrt(height * width / _MOVING_PIXELS)) if is_reduced else 1
            levels = [
                _left_part(level, before.rgb, self.share, stride)
                for level in (before.data if before.multiscale else [before.data])
            ]
            style = appearance(before) | {
                "rgb": before.rgb,
                "projection_mode": before.projection_mode,
            }
            style["blending"] = "additive" if index else "opaque"  # channels add up
            step = np.array([*[1] * (before.ndim - 2), stride, stride])
            made = levels if before.multiscale else levels[0], style, "image"
            self._dock.outputs.show(source, WIPE, made, step, (step - 1) / 2)
        self._place_line()

    def _is_version(self, layer: Layer) -> bool:
        """Return whether a layer is a kept result of the source, or another widget's."""
        mark, source = mark_of(layer), self._model.source
        is_picture = mark.get("role") == RESULT and not mark.get("preview")
        is_other = is_picture and not self._dock.outputs.owns(layer)
        return is_other and source is not None and is_made_from(layer, source)

    def _on_toggle(self) -> None:
        model = self._model
        self._start_over()
        if self.button.value and self._dock.outputs.find(model.source) is None:
            model.run()
        elif self.button.value:
            model.show()

    def _start_over(self) -> None:
        self.options.native.setVisible(self.button.value)
        with self.against.changed.blocked():
            self.against.reset_choices()
        self._dock.outputs.remove(WIPE)
        self.move(self.share)

    def _stop(self) -> None:
        self.button.value = False

    def _reveal(self) -> None:
        for source in self._model.on_show:
            if (layer := self._dock.outputs.find(source, WIPE)) is not None:
                set_visible(layer, not self._model.is_before)

    def _on_layer_event(self, event: Event) -> None:
        outputs = self._dock.outputs
        if event.type == "visible":
            self._place_line()
        elif event.type == "removed" and outputs.owns(event.value) and not outputs.is_changing:
            self.button.value = self.button.value and mark_of(event.value)["role"] != WIPE

    def _edges(self) -> Array:
        """Return the x coordinates of the picture's left and right edges, in screen pixels."""
        camera, source = self._viewer.scene.camera, self._model.require_source()
        world = source.extent.world[:, -1] + np.array([-0.5, 0.5]) * source.scale[-1]
        zoom = -camera.zoom if camera.orientation2d[1] == "left" else camera.zoom
        return np.asarray(self._dock.canvas.width() / 2 + (world - camera.center[-1]) * zoom)

    def _place_line(self) -> None:
        layer = self._dock.outputs.find(self._model.source, WIPE) if self.button.value else None
        is_flat = shows_planes(self._viewer) and not self._viewer.canvas.grid.enabled
        if layer is not None and layer.visible and is_flat and (canvas := self._dock.canvas):
            self.line = self.line or _Line(canvas, self._drag, self._place_line)
            left, right = self._edges()
            x = np.clip(left + self.share * (right - left), _GRIP, canvas.width() - _GRIP)
            self.line.setGeometry(round(x) - _GRIP, 0, 2 * _GRIP + 1, canvas.height())
            self.line.show()
        elif self.line is not None:
            self.line.hide()

    def _drag(self, x: float, is_moving: bool) -> None:
        left, right = self._edges()
        self.move((x - left) / (right - left), is_moving)


def _left_part(data: NumpyOrDask, rgb: bool, share: float, stride: int) -> NumpyOrDask:
    width = data.shape[-2] if rgb else data.shape[-1]
    end = max(1, round(share * width))
    return data[..., ::stride, :end:stride, :] if rgb else data[..., ::stride, :end:stride]


class _Line(QWidget):
    """The draggable line, drawn over the canvas."""

    def __init__(
        self, canvas: QWidget, drag: Callable[[float, bool], None], place: Callable[[], None]
    ) -> None:
        super().__init__(canvas)
        self._drag = drag
        self.setCursor(Qt.CursorShape.SplitHCursor)
        self.setStyleSheet("background: transparent")
        canvas.resized.connect(place)

    def paintEvent(self, _: QPaintEvent) -> None:
        painter = QPainter(self)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.fillRect(_GRIP - 1, 0, 3, self.height(), QColor("black"))
        painter.fillRect(_GRIP, 0, 1, self.height(), QColor("white"))
        painter.setPen(QColor("black"))
        painter.setBrush(QColor("white"))
        painter.drawEllipse(QPoint(_GRIP, self.height() // 2), _GRIP - 1, _GRIP - 1)
        painter.drawText(self.rect(), Qt.AlignmentFlag.AlignCenter, "↔")
        painter.end()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        event.accept()  # or the canvas would pan

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        self._drag(self.x() + event.position().x(), True)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self._drag(self.x() + event.position().x(), False)
