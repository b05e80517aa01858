"""The sheet of "Show the steps": source, diagnostics and result, in order and with their names."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from napari.layers import Image
from qtpy.QtCore import QRect, Qt
from qtpy.QtGui import QColor, QFont, QImage, QPainter

from napari_hdrtone.batch.methods import BRACKET_TASKS
from napari_hdrtone.core.pixels.blocks import load, numpy_or_dask
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.result import DiagnosticSpec, Result
from napari_hdrtone.numerics.arrays import Array, NumpyOrDask, to_numpy
from napari_hdrtone.plugin.controls.colour_bar import BAR_LINES, BarScale, as_pixels, as_qimage
from napari_hdrtone.plugin.controls.plots import Plot
from napari_hdrtone.plugin.layers.colours import appearance, as_seen
from napari_hdrtone.plugin.layers.marks import LayerArray, full_data
from napari_hdrtone.plugin.layers.outputs import Outputs
from napari_hdrtone.plugin.layers.styles import diagnostic_layer, points_layer
from napari_hdrtone.plugin.layers.view import CanvasView

if TYPE_CHECKING:
    from napari import Viewer

_TILE_SIDE = 720
_FONT_PIXELS, _GAP = 30, 36
_PLOT_ZOOM = 2.4  # brings a plot's text to the size of the captions


@dataclass(frozen=True)
class StepTile:
    """One tile of the sheet.

    Attributes
    ----------
    name, reading
        The caption above the tile, and the sentence under it that says how to read it.
    pixels
        A uint8 RGB picture, or a curve's table if there are `columns`.
    scale
        The picture's colour bar, if it has one.
    columns
        The names of a curve's columns.
    """

    name: str
    pixels: Array
    reading: str = ""
    scale: BarScale | None = None
    columns: tuple[str, ...] = ()


def at_position(
    data: NumpyOrDask, position: Sequence[int], point: Sequence[float], own: int = 2
) -> NumpyOrDask:
    """Return the part of a result's or a diagnostic's array that is on show.

    Parameters
    ----------
    data
        The array. A lazy one stays lazy.
    position
        The index on show along each axis of the source.
    point
        The position of the viewer's sliders. It selects along axes that the source lacks, such as
        the frames of a bracket that was opened as separate layers.
    own
        The number of trailing axes to keep whole.
    """
    leading = data.shape[: data.ndim - own]
    indices = [*[0] * len(leading), *point[: len(point) - len(position)], *position[:-2]]
    chosen = zip(indices[len(indices) - len(leading) :], leading, strict=True)
    part: NumpyOrDask = data[tuple(min(max(round(index), 0), size - 1) for index, size in chosen)]
    return part


def curve_at(
    data: NumpyOrDask, task: str, position: Sequence[int], point: Sequence[float]
) -> Array:
    """Return the curves of the plane or frame on show; see `at_position` for the arguments."""
    frame_axes = 1 if task in BRACKET_TASKS else 0
    leading = min(max(len(position) - 2, frame_axes), data.ndim - 2)
    return to_numpy(at_position(data, position, point, data.ndim - leading))


class StepDrawer:
    """Draws the steps for the plane on show.

    Create it on the GUI thread, where it reads the layers. Its methods can then run in a worker.
    """

    def __init__(self, viewer: Viewer, outputs: Outputs, source: Image, result: Result) -> None:
        self._result, picture = result, outputs.result_layer(source)
        self.view = CanvasView.of(viewer, picture if picture.ndim == source.ndim else source)
        self._point = viewer.dims.point
        self._source = full_data(source), source.rgb, appearance(source)
        self._picture = result.image, picture.rgb, appearance(picture)
        maps = (it.name for it in result.diagnostics.specs.values() if it.kind == "image")
        layers = {name: outputs.find(source, name) for name in maps}
        self._styles = {
            k: appearance(it) for k, it in layers.items() if isinstance(it, Image) and it.visible
        }

    def all(self, progress: Progress) -> list[StepTile]:
        """Return the source, every diagnostic and the result, at the size of a tile."""
        before = self._seen(*self._source, progress, _TILE_SIDE)
        after = self._seen(*self._picture, progress, _TILE_SIDE)
        steps = [self._step(name, after, progress, _TILE_SIDE) for name in self._result.diagnostics]
        return [StepTile("Source", before), *steps, StepTile("Result", after)]

    def one(self, name: str, progress: Progress) -> StepTile:
        """Return a diagnostic at full size."""
        return self._step(name, self._seen(*self._picture, progress, math.inf), progress, math.inf)

    def frames(self, name: str) -> Callable[[int], Array]:
        """Return a function that draws a diagnostic at a frame of a film, always in one scale."""
        spec = self._result.diagnostics.specs[name]
        if spec.kind == "image" and name not in self._styles:
            data = self._result.diagnostics[name]
            self._styles[name] = diagnostic_layer(spec, data, Progress())[1]

        def draw(frame: int) -> Array:
            moved = copy.copy(self)
            moved.view = self.view.at_frame(frame)
            return moved.one(name, Progress()).pixels

        return draw

    def _plane(
        self,
        data: LayerArray,
        rgb: bool,
        progress: Progress,
        side: float,
        mode: str | None = None,
    ) -> Array:
        view = self.view
        if data.shape[: data.ndim - rgb] == view.shape:
            plane = replace(view, mode=mode or view.mode).plane(data)
        else:  # a bracket's result has no frames, and its layers have no axis for them
            plane = at_position(numpy_or_dask(data, rgb), view.position, self._point, 2 + rgb)
        stride = max(1, int(max(plane.shape[:2]) / (2 * side)))
        return load(plane[::stride, ::stride], progress)

    def _seen(
        self,
        data: LayerArray,
        rgb: bool,
        style: Mapping[str, Any],
        progress: Progress,
        side: float,
    ) -> Array:
        return as_seen(self._plane(data, rgb, progress, side), style)

    def _step(self, name: str, picture: Array, progress: Progress, side: float) -> StepTile:
        spec = self._result.diagnostics.specs[name]
        progress(1, f"Drawing {spec.title.lower()}")
        data = self._result.diagnostics[name]
        if spec.kind == "curve":
            table = curve_at(data, self._result.recipe["task"], self.view.position, self._point)
            return StepTile(spec.title, table, spec.reading, columns=spec.columns)
        if spec.kind == "points":
            return _dots(spec, to_numpy(data), self.view, picture)
        if spec.kind == "labels":
            data = self.view.labels(data, self._result.image)
        plane = self._plane(data, False, progress, side, "max" if spec.kind == "labels" else None)
        drawn, style, kind = diagnostic_layer(spec, plane, progress)
        plane = np.asarray(drawn)
        if kind == "labels":
            colours = style["colormap"].map(np.arange(int(plane.max()) + 1, dtype=plane.dtype))
            share = (style["opacity"] * colours[:, 3:]).astype(np.float32)
            mixed = (
                picture * (1 - share)[plane] + (255 * share * colours[:, :3]).astype("f4")[plane]
            )
            return StepTile(spec.title, mixed.astype(np.uint8), spec.reading)
        style |= self._styles.get(name, {})
        scale = BarScale.between(
            style["colormap"], style["contrast_limits"], style["gamma"], spec.unit
        )
        return StepTile(spec.title, as_seen(plane, style), spec.reading, scale)


def _dots(spec: DiagnosticSpec, table: Array, view: CanvasView, picture: Array) -> StepTile:
    """Draw the points that lie in the planes on show onto a dimmed picture."""
    points, style, _ = points_layer(spec, table)
    pixels, scale = picture // 2, None
    if "features" in style:
        starts, stops = np.array([(span.start, span.stop) for span in view.spans]).T
        is_shown = ((starts <= points) & (points < stops)).all(axis=1)
        limits, values = style["face_contrast_limits"], style["features"][spec.columns[0]]
        colours = as_seen(
            values[None, is_shown], {"contrast_limits": limits, "colormap": spec.colormap}
        )
        reach, zoom = max(1, max(picture.shape) // 300), len(picture) / view.shape[view.axes[0]]
        dots = points[is_shown][:, list(view.axes)] * zoom
        for (row, column), colour in zip(dots, colours[0], strict=True):
            top, left = max(round(row) - reach, 0), max(round(column) - reach, 0)
            pixels[top : top + 2 * reach + 1, left : left + 2 * reach + 1] = colour
        scale = BarScale.between(spec.colormap, limits, 1, spec.unit)
    return StepTile(spec.title, pixels, spec.reading, scale)


def lay_out(steps: Sequence[StepTile], viewer: Viewer) -> tuple[Array, int]:
    """Return the sheet as uint8 RGB, in the grid that fits the canvas, and one picture's width."""
    height, width = steps[0].pixels.shape[:2]
    zoom = _TILE_SIDE / max(height, width)
    tile = max(round(height * zoom), _TILE_SIDE // 2)
    line = round(1.3 * _FONT_PIXELS)
    cell = tile + (3 + BAR_LINES) * line + _GAP, _TILE_SIDE + _GAP

    def fit(columns: int) -> float:
        sides = math.ceil(len(steps) / columns) * cell[0], columns * cell[1]
        return float(np.min(np.array(viewer.canvas.size) / sides))

    columns = max(range(1, len(steps) + 1), key=fit)
    rows = math.ceil(len(steps) / columns)
    sheet = QImage(columns * cell[1], rows * cell[0], QImage.Format.Format_RGB32)
    sheet.fill(QColor("#181818"))
    painter = QPainter(sheet)
    painter.setPen(QColor("white"))
    for index, step in enumerate(steps):
        row, column = divmod(index, columns)
        area = QRect(column * cell[1] + _GAP // 2, row * cell[0] + _GAP // 2, _TILE_SIDE, line)
        _paint(painter, area, f"{index + 1}. {step.name}", step, picture_of(step, viewer, tile))
    painter.end()
    return as_pixels(sheet), max(1, round(width * zoom))


def picture_of(step: StepTile, viewer: Viewer, height: int = 2 * _TILE_SIDE // 3) -> QImage:
    """Return a step's picture or plot, at the size of a tile."""
    if step.columns:
        plot = Plot(viewer, height=round(height / _PLOT_ZOOM))
        plot.setFixedWidth(round(_TILE_SIDE / _PLOT_ZOOM))
        plot.draw(step.pixels, step.columns, 2 * _PLOT_ZOOM)
        return plot.picture(_PLOT_ZOOM)
    aspect, smooth = Qt.AspectRatioMode.KeepAspectRatio, Qt.TransformationMode.SmoothTransformation
    return as_qimage(step.pixels).scaled(_TILE_SIDE, height, aspect, smooth)


def _paint(painter: QPainter, area: QRect, caption: str, step: StepTile, picture: QImage) -> None:
    """Paint a step's caption in `area`, and its picture, colour bar and text under that."""
    line, font = area.height(), QFont(painter.font())
    font.setPixelSize(_FONT_PIXELS)
    font.setBold(True)
    painter.setFont(font)
    painter.drawText(area, Qt.AlignmentFlag.AlignLeft, caption)
    painter.drawImage(area.left(), area.top() + line, picture)
    font.setBold(False)
    painter.setFont(font)
    area = area.translated(0, line + picture.height() + 6)
    if step.scale is not None:
        area.setHeight(BAR_LINES * line)
        step.scale.paint(painter, area)
        area.translate(0, area.height())
    area.setHeight(2 * line)
    painter.drawText(area, Qt.TextFlag.TextWordWrap, step.reading)
