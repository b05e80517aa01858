"""Colour bars with units, in a dock or painted into a picture."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from napari.layers import Image, Points
from napari.utils.colormaps import ensure_colormap
from qtpy.QtCore import QRect, Qt
from qtpy.QtGui import QColor, QImage, QLinearGradient, QPainter
from qtpy.QtWidgets import QWidget

from napari_hdrtone import api
from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.plugin.controls.parts import Group

BAR_LINES = 3
"""A bar's height in lines of text: its colours, its ticks and its unit."""


@dataclass(frozen=True)
class Scale:
    """A colormap from end to end, and the labels at places from 0 to 1 along it."""

    colormap: Any
    ticks: tuple[tuple[float, str], ...]
    unit: str

    @classmethod
    def between(cls, colormap: Any, limits: Any, gamma: float, unit: str) -> Self:
        """The scale of a layer with these contrast limits and this gamma."""
        low, high = limits
        values = ((place, low + (high - low) * place ** (1 / gamma)) for place in (0, 0.5, 1))
        return cls(colormap, tuple((place, f"{value:.3g}") for place, value in values), unit)

    def paint(self, painter: QPainter, area: QRect) -> None:
        """Draw with the painter's pen and font. A label that has no room is left out."""
        metrics, line = painter.fontMetrics(), area.height() // BAR_LINES
        gradient = QLinearGradient(area.left(), 0, area.right(), 0)
        places = np.linspace(0, 1, 65)
        for place, colour in zip(places, ensure_colormap(self.colormap).map(places), strict=True):
            gradient.setColorAt(place, QColor.fromRgbF(*colour[:3].clip(0, 1).tolist()))
        painter.fillRect(area.left(), area.top(), area.width(), line - 4, gradient)
        free = area.left()
        for place, label in self.ticks:
            x, width = (
                area.left() + round(place * (area.width() - 1)),
                metrics.horizontalAdvance(label),
            )
            left = min(max(x - width // 2, area.left()), area.right() - width)
            if left >= free:
                painter.drawLine(x, area.top() + line - 4, x, area.top() + line)
                painter.drawText(left, area.top() + line + metrics.ascent(), label)
                free = left + width + line // 2
        last_line = area.adjusted(0, 2 * line, 0, 0)
        painter.drawText(last_line, Qt.AlignmentFlag.AlignCenter, self.unit)


def layer_scale(layer: Any, unit: str) -> Scale | None:
    """For a layer whose colours stand for its values."""
    if isinstance(layer, Image):
        return Scale.between(layer.colormap, layer.contrast_limits, layer.gamma, unit)
    if isinstance(layer, Points) and layer.face_contrast_limits is not None:
        return Scale.between(layer.face_colormap, layer.face_contrast_limits, 1, unit)
    return None


def result_scale(layer: Any) -> Scale | None:
    """For a grey picture whose mapping is the same for every pixel, as its layer shows it."""
    recipe = layer.metadata.get("recipe", {})
    if layer.rgb or len(recipe.get("mapping", ())) != 1:
        return None
    try:
        bar = api.colour_bar(recipe)
    except ArgumentError:
        return None
    low, high = layer.contrast_limits
    ticks = tuple(
        (float((level - low) / (high - low)) ** layer.gamma, label)
        for level, label in zip(bar.tick_levels, bar.labels, strict=True)
        if low <= level <= high
    )
    return Scale(layer.colormap, ticks, "the source's values")


class _Bar(QWidget):
    scale: Scale | None = None

    def paintEvent(self, _: Any) -> None:
        if self.scale is not None:
            painter = QPainter(self)
            self.scale.paint(painter, self.rect())
            painter.end()


class ColourBar(Group):
    """Shows a scale, and takes no room without one."""

    def __init__(self) -> None:
        super().__init__()
        self.margins = (0, 2, 0, 0)
        self._bar = _Bar()
        self._bar.setFixedHeight(BAR_LINES * self._bar.fontMetrics().lineSpacing())
        self.native.layout().addWidget(self._bar)
        self.native.hide()

    @property
    def scale(self) -> Scale | None:
        return self._bar.scale

    def show_scale(self, scale: Scale | None) -> None:
        self._bar.scale = scale
        self._bar.update()
        self.native.setVisible(scale is not None)


def as_image(pixels: Array) -> QImage:
    """uint8 (H, W, 3) for Qt."""
    height, width = pixels.shape[:2]
    return QImage(pixels.tobytes(), width, height, 3 * width, QImage.Format.Format_RGB888).copy()


def as_pixels(image: QImage) -> Array:
    """The reverse of `as_image`."""
    image = image.convertToFormat(QImage.Format.Format_RGB888)
    bits, size = image.constBits(), image.height() * image.bytesPerLine()
    raw = bits.asstring(size) if hasattr(bits, "asstring") else bytes(bits)  # PyQt, or PySide
    rows = np.frombuffer(raw, np.uint8).reshape(image.height(), -1)
    return rows[:, : 3 * image.width()].reshape(image.height(), -1, 3).copy()
