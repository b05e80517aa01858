"""The sheet of "Show the steps": source, workings and result, in order and with their names."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from napari.utils.colormaps.standardize_color import transform_color
from qtpy.QtCore import QRect, Qt
from qtpy.QtGui import QColor, QFont, QImage, QPainter

from napari_hdrtone.batch.methods import BRACKET_TASKS
from napari_hdrtone.core.blocks import load
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.result import DiagnosticSpec, Result
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.plugin.controls.colour_bar import BAR_LINES, Scale, as_image, as_pixels
from napari_hdrtone.plugin.controls.form import title_of
from napari_hdrtone.plugin.controls.plots import Plot
from napari_hdrtone.plugin.layers.colours import appearance, as_seen
from napari_hdrtone.plugin.layers.marks import full_data
from napari_hdrtone.plugin.layers.shown_plane import position_on_show
from napari_hdrtone.plugin.layers.styles import colour_of, diagnostic_layer

if TYPE_CHECKING:
    from napari_hdrtone.plugin.panels.base import Panel

_TILE_SIDE = 720
_FONT_PIXELS, _GAP = 30, 36
_PLOT_ZOOM = 2.4  # brings a plot's text to the size of the captions


@dataclass(frozen=True)
class Step:
    """`pixels` are uint8 RGB, or a curve's table if there are `columns`."""

    name: str
    pixels: Array
    reading: str = ""
    scale: Scale | None = None
    columns: tuple[str, ...] = ()


def at_position(data: Any, position: Sequence[int], point: Sequence[float], own: int = 2) -> Any:
    """The part of `data` on show; its last `own` axes stay.

    An axis that the source lacks, as that of a bracket's layers, follows the viewer's `point`.
    """
    leading = data.shape[: data.ndim - own]
    places = [*[0] * len(leading), *point[: len(point) - len(position)], *position[:-2]]
    chosen = zip(places[len(places) - len(leading) :], leading, strict=True)
    return data[tuple(min(max(round(place), 0), size - 1) for place, size in chosen)]


def curve_at(data: Any, task: str, position: Sequence[int], point: Sequence[float]) -> Array:
    """The curves of the plane or frame on show."""
    leading = min(max(len(position) - 2, task in BRACKET_TASKS), data.ndim - 2)
    return np.asarray(at_position(data, position, point, data.ndim - leading))


def steps_of(panel: "Panel", source: Any, result: Result) -> Callable[[Progress], list[Step]]:
    """Read the layers now; the function returned makes the steps in a worker."""
    position, point = position_on_show(panel.viewer, source), panel.viewer.dims.point
    picture = panel.outputs.find(source)
    ends = [
        (full_data(source), source.rgb, appearance(source)),
        (result.image, picture.rgb, appearance(picture)),
    ]

    def make(progress: Progress) -> list[Step]:
        def reduced(plane: Any) -> Array:
            stride = max(1, max(plane.shape[:2]) // (2 * _TILE_SIDE))
            return load(plane[::stride, ::stride], progress)

        before, after = (
            as_seen(reduced(at_position(data, position, point, 2 + rgb)), style)
            for data, rgb, style in ends
        )
        height = result.image.shape[-2 - picture.rgb]
        steps = []
        for name, spec in result.diagnostics.specs.items():
            progress(1, "Making the steps")
            data = result.diagnostics[name]
            if spec.kind == "curve":
                table = curve_at(data, result.recipe["task"], position, point)
                steps.append(Step(title_of(name), table, spec.reading, columns=spec.columns))
            elif spec.kind == "points":
                steps.append(_dots(spec, data, position, after, len(after) / height))
            else:
                steps.append(_map(spec, reduced(at_position(data, position, point)), after))
        return [Step("Source", before), *steps, Step("Result", after)]

    return make


def _map(spec: DiagnosticSpec, plane: Array, picture: Array) -> Step:
    data, style, kind = diagnostic_layer(spec, plane, Progress())
    if kind == "image":
        scale = Scale.between(spec.colormap, style["contrast_limits"], style["gamma"], spec.unit)
        return Step(title_of(spec.name), as_seen(data, style), spec.reading, scale)
    share = style["opacity"] * (data != 0)[..., None]
    mixed = (1 - share) * picture + share * 255 * transform_color(colour_of(spec))[0, :3]
    return Step(title_of(spec.name), mixed.astype(np.uint8), spec.reading)


def _dots(
    spec: DiagnosticSpec, table: Array, position: Sequence[int], picture: Array, zoom: float
) -> Step:
    places, style, _ = diagnostic_layer(spec, table, Progress())
    pixels, scale = picture // 2, None
    if "features" in style:
        is_shown = (places[:, :-2] == np.array(position[: places.shape[1] - 2])).all(axis=1)
        limits, values = style["face_contrast_limits"], style["features"][spec.columns[0]]
        colours = as_seen(
            values[None, is_shown], {"contrast_limits": limits, "colormap": spec.colormap}
        )
        reach = max(1, len(picture) // 300)
        for (row, column), colour in zip(places[is_shown, -2:] * zoom, colours[0], strict=True):
            top, left = max(round(row) - reach, 0), max(round(column) - reach, 0)
            pixels[top : top + 2 * reach + 1, left : left + 2 * reach + 1] = colour
        scale = Scale.between(spec.colormap, limits, 1, spec.unit)
    return Step(title_of(spec.name), pixels, spec.reading, scale)


def lay_out(steps: Sequence[Step], viewer: Any) -> tuple[Array, int]:
    """The sheet as uint8 RGB, in the grid that fills the canvas best, and a picture's width."""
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
        _paint(painter, area, f"{index + 1}. {step.name}", step, _picture(step, viewer, tile))
    painter.end()
    return as_pixels(sheet), max(1, round(width * zoom))


def _picture(step: Step, viewer: Any, height: int) -> QImage:
    if step.columns:
        plot = Plot(viewer, height=round(height / _PLOT_ZOOM))
        plot.setFixedWidth(round(_TILE_SIDE / _PLOT_ZOOM))
        plot.draw(step.pixels, step.columns)
        return plot.picture(_PLOT_ZOOM)
    aspect, smooth = Qt.AspectRatioMode.KeepAspectRatio, Qt.TransformationMode.SmoothTransformation
    return as_image(step.pixels).scaled(_TILE_SIDE, height, aspect, smooth)


def _paint(painter: QPainter, area: QRect, caption: str, step: Step, picture: QImage) -> None:
    """`area` is the caption's line, and the rest follows under it."""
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
