"""A histogram with a tone curve over it, whose black and white levels can be dragged or typed."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from qtpy.QtCore import QPointF, QRectF, Qt, Signal
from qtpy.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen, QPolygonF, QWheelEvent
from qtpy.QtWidgets import QAbstractSlider, QLineEdit, QSizePolicy

from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.plugin.controls.parts import pass_key_on, wrapped_tooltip

BLACK, WHITE = 0, 1
"""The indices of the two levels in a pair."""

_HEIGHT, _HANDLE = 50, 6  # in screen pixels; a handle is a triangle with this half-width
_BACKGROUND, _FOREGROUND, _SHADE = QColor("#14161a"), QColor("#f0f1f2"), QColor(128, 132, 140, 60)


def decimals_for(span: float) -> int:
    """Return the decimal place to which a level is rounded, when the two are `span` apart."""
    return 2 - math.floor(math.log10(span))


def level_text(value: float, span: float) -> str:
    """Return a level rounded to about a hundredth of `span`, but at most to a whole number."""
    decimals = decimals_for(span)
    if decimals <= 5 and abs(value) < 1e7:
        return np.format_float_positional(round(value, max(decimals, 0)) + 0.0, trim="-")
    digits = decimals + math.floor(math.log10(max(abs(value), span))) + 1
    return f"{value:.{digits}g}"


@dataclass(frozen=True)
class Drawing:
    """What a `LevelsPlot` shows, in the units of the data.

    Attributes
    ----------
    levels, reach
        The black and white levels, and the values at the plot's left and right edges.
    histogram
        Returns the counts in a number of equal bins from one value to another.
    curve
        Returns the display level, from 0 to 1, for values that are 0 at black and 1 at white.
    """

    levels: tuple[float, float]
    reach: tuple[float, float]
    colour: QColor
    histogram: Callable[[float, float, int], Array]
    curve: Callable[[Array], Array]


class LevelsPlot(QAbstractSlider):
    """The plot. It is a slider, so that a dock can tell when the mouse is holding it."""

    dragged = Signal(float, float)
    """Gives the black and the white level."""

    def __init__(self) -> None:
        super().__init__()
        self.drawing: Drawing | None = None
        self._reach = 0.0, 1.0  # it stands still during a drag
        self._held, self._grip = WHITE, 0.0
        self.setFixedHeight(_HEIGHT)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.setCursor(Qt.CursorShape.SizeHorCursor)
        self.setToolTip(
            wrapped_tooltip(
                "The histogram, on a logarithmic scale, and the curve from black to white. Drag "
                "either end of the curve."
            )
        )

    def draw(self, drawing: Drawing) -> None:
        self.drawing = drawing
        if not self.isSliderDown():
            self._reach = drawing.reach
        self.update()

    def x_of(self, value: float) -> float:
        """Return the x coordinate of a value."""
        low, high = self._reach
        return float(_HANDLE + (value - low) / (high - low) * (self.width() - 2 * _HANDLE))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if self.drawing is None or event.button() != Qt.MouseButton.LeftButton:
            return
        offsets = [self.x_of(level) - event.position().x() for level in self.drawing.levels]
        self._held = BLACK if abs(offsets[BLACK]) < abs(offsets[WHITE]) else WHITE
        self._grip = offsets[self._held]  # a click alone moves nothing
        self.setSliderDown(True)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self.drawing is None or not self.isSliderDown():
            return
        low, high = self._reach
        step = (high - low) / (self.width() - 2 * _HANDLE)  # of one screen pixel
        value = low + (event.position().x() + self._grip - _HANDLE) * step
        value = round(value, -math.floor(math.log10(step)))
        black, white = self.drawing.levels
        if self._held == BLACK:
            self.dragged.emit(min(value, white - step), white)
        else:
            self.dragged.emit(black, max(value, black + step))

    def mouseReleaseEvent(self, _: QMouseEvent) -> None:
        self.setSliderDown(False)
        if self.drawing is not None:
            self.draw(self.drawing)

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()  # the dock scrolls

    def paintEvent(self, _: QPaintEvent) -> None:
        painter = QPainter(self)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        area = QRectF(_HANDLE, 0, self.width() - 2 * _HANDLE, self.height() - _HANDLE - 2)
        painter.fillRect(area, _BACKGROUND)
        if self.drawing is not None and area.width() > 2:
            self._paint_histogram(painter, area, self.drawing)
            self._paint_levels(painter, area, self.drawing)
        painter.end()

    def _paint_histogram(self, painter: QPainter, area: QRectF, drawing: Drawing) -> None:
        heights = np.log1p(drawing.histogram(*self._reach, int(area.width() / 2)))
        tops = area.bottom() - heights / (heights.max() or 1) * (area.height() - 2)
        positions = np.linspace(area.left(), area.right(), len(tops))
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(drawing.colour)
        outline = [area.bottomLeft(), *map(QPointF, positions, tops), area.bottomRight()]
        painter.drawPolygon(QPolygonF(outline))

    def _paint_levels(self, painter: QPainter, area: QRectF, drawing: Drawing) -> None:
        positions = (self.x_of(level) for level in drawing.levels)
        black, white = (min(max(x, area.left()), area.right()) for x in positions)
        painter.fillRect(QRectF(area.topLeft(), QPointF(black, area.bottom())), _SHADE)
        painter.fillRect(QRectF(QPointF(white, area.top()), area.bottomRight()), _SHADE)
        shares = np.linspace(0, 1, 48) ** 2  # closest where the curve is steepest
        heights = area.bottom() - 1 - drawing.curve(shares) * (area.height() - 2)
        painter.setPen(QPen(_FOREGROUND, 1.5))
        painter.drawPolyline(QPolygonF([*map(QPointF, black + shares * (white - black), heights)]))
        for x, fill in ((black, "black"), (white, "white")):
            painter.setPen(QPen(QColor("#9aa0a8"), 1))
            painter.drawLine(QPointF(x, area.top()), QPointF(x, area.bottom()))
            painter.setBrush(QColor(fill))
            foot = self.height() - 0.5
            corners = (x, area.bottom() - 2), (x - _HANDLE, foot), (x + _HANDLE, foot)
            painter.drawPolygon(QPolygonF([QPointF(*corner) for corner in corners]))


class LevelField(QLineEdit):
    """A level as a number that can be typed. The rounded text never replaces the exact value."""

    typed = Signal(str)

    def __init__(self, name: str) -> None:
        super().__init__()
        self.setAccessibleName(name)
        self.setToolTip(wrapped_tooltip(f"{name}, in the units of the data."))
        self.setAlignment(Qt.AlignmentFlag.AlignRight)
        pass_key_on(self, takes_numbers=True)
        self.editingFinished.connect(self._finish)

    def show_level(self, value: float, span: float) -> None:
        if not self.isModified():
            self.setText(level_text(value, span))
            widths = map(self.fontMetrics().horizontalAdvance, (self.text(), "00000"))
            self.setFixedWidth(max(widths) + 10)

    def _finish(self) -> None:
        if self.isModified():
            self.setModified(False)
            self.typed.emit(self.text())
