"""Colour bars with units, in a dock or painted into a picture."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from napari.layers import Image, Layer, Points
from napari.utils.colormaps import Colormap, ensure_colormap
from qtpy.QtCore import QRect, Qt
from qtpy.QtGui import QColor, QImage, QLinearGradient, QPainter, QPaintEvent
from qtpy.QtWidgets import QWidget

from napari_hdrtone import api
from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.plugin.controls.parts import WidgetGroup

BAR_LINES = 3
"""A bar's height in lines of text: one each for the colours, the ticks and the unit."""


@dataclass(frozen=True)
class BarScale:
    """The content of a colour bar. Each tick is a position from 0 to 1 and its label."""

    colormap: Colormap | str
    ticks: tuple[tuple[float, str], ...]
    unit: str

    @classmethod
    def between(
        cls, colormap: Colormap | str, limits: Sequence[float], gamma: float, unit: str
    ) -> Self:
        """Return the scale of a layer with this colormap, these contrast limits and this gamma."""
        low, high = limits
        values = (
            (position, low + (high - low) * position ** (1 / gamma)) for position in (0, 0.5, 1)
        )
        return cls(colormap, tuple((position, f"{value:.3g}") for position, value in values), unit)

    def paint(self, painter: QPainter, area: QRect) -> None:
        """Draw into `area` with the painter's pen and font, skipping labels that would overlap."""
        metrics, line = painter.fontMetrics(), area.height() // BAR_LINES
        gradient = QLinearGradient(area.left(), 0, area.right(), 0)
        positions = np.linspace(0, 1, 65)
        for position, colour in zip(
            positions, ensure_colormap(self.colormap).map(positions), strict=True
        ):
            gradient.setColorAt(position, QColor.fromRgbF(*colour[:3].clip(0, 1).tolist()))
        painter.fillRect(area.left(), area.top(), area.width(), line - 4, gradient)
        free = area.left()
        for position, label in self.ticks:
            x = area.left() + round(position * (area.width() - 1))
            width = metrics.horizontalAdvance(label)
            left = min(max(x - width // 2, area.left()), area.right() - width)
            if left >= free:
                painter.drawLine(x, area.top() + line - 4, x, area.top() + line)
                painter.drawText(left, area.top() + line + metrics.ascent(), label)
                free = left + width + line // 2
        last_line = area.adjusted(0, 2 * line, 0, 0)
        painter.drawText(last_line, Qt.AlignmentFlag.AlignCenter, self.unit)


def layer_scale(layer: Layer, unit: str) -> BarScale | None:
    """Return the scale of an image or of colour-coded points, or None for other layers."""
    if isinstance(layer, Image):
        return BarScale.between(layer.colormap, layer.contrast_limits, layer.gamma, unit)
    if isinstance(layer, Points) and layer.face_contrast_limits is not None:
        return BarScale.between(layer.face_colormap, layer.face_contrast_limits, 1, unit)
    return None


def result_scale(layer: Image) -> BarScale | None:
    """Return the scale that relates a result's colours to its source's values.

    There is one only for a grey result whose pixels were all mapped by the same curve. Otherwise
    the function returns None.
    """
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
    return BarScale(layer.colormap, ticks, "source values, as the result shows them")


class _Bar(QWidget):
    scale: BarScale | None = None

    def paintEvent(self, _: QPaintEvent) -> None:
        if self.scale is not None:
            painter = QPainter(self)
            self.scale.paint(painter, self.rect())
            painter.end()


class ColourBarWidget(WidgetGroup):
    """A widget that shows a `BarScale`, and is hidden while it has none."""

    def __init__(self) -> None:
        super().__init__()
        self.margins = (0, 2, 0, 0)
        self._bar = _Bar()
        self._bar.setFixedHeight(BAR_LINES * self._bar.fontMetrics().lineSpacing())
        self.native.layout().addWidget(self._bar)
        self.native.hide()

    @property
    def scale(self) -> BarScale | None:
        return self._bar.scale

    def show_scale(self, scale: BarScale | None) -> None:
        self._bar.scale = scale
        self._bar.update()
        self.native.setVisible(scale is not None)


def as_qimage(pixels: Array) -> QImage:
    """Convert uint8 RGB pixels of shape (H, W, 3) to a Qt image."""
    height, width = pixels.shape[:2]
    return QImage(pixels.tobytes(), width, height, 3 * width, QImage.Format.Format_RGB888).copy()


def as_pixels(image: QImage) -> Array:
    """Convert a Qt image to uint8 RGB pixels of shape (H, W, 3)."""
    image = image.convertToFormat(QImage.Format.Format_RGB888)
    bits, size = image.constBits(), image.height() * image.bytesPerLine()
    raw = bits.asstring(size) if hasattr(bits, "asstring") else bytes(bits)  # PyQt, or PySide
    rows = np.frombuffer(raw, np.uint8).reshape(image.height(), -1)
    return rows[:, : 3 * image.width()].reshape(image.height(), -1, 3).copy()
