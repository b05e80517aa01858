"""Line plots that follow napari's theme."""

from __future__ import annotations

import html
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from napari.utils.theme import get_theme
from qtpy.QtCore import QEvent, Qt
from qtpy.QtGui import QImage, QPainter
from qtpy.QtWidgets import QSizePolicy, QVBoxLayout, QWidget

from napari_hdrtone.numerics.arrays import Array

if TYPE_CHECKING:
    from napari import Viewer

# Legible on the dark and on the light theme.
_COLOURS = ("#3d9be9", "#f08a24", "#35b37e", "#c667d9", "#e5484d", "#a39a2c")
_NAMED = {"red": "#e5484d", "green": "#35b37e", "blue": "#3d9be9"}


class Plot(QWidget):
    """A small line plot with a title. It draws each column of a table against the first column."""

    def __init__(self, viewer: Viewer, title: str = "", height: int = 170) -> None:
        import pyqtgraph  # slow to load, and not always needed

        super().__init__()
        self._viewer, self._title, self._x_label = viewer, title, ""
        self.canvas = pyqtgraph.PlotWidget(enableMenu=False)
        self.canvas.setMouseEnabled(False, False)
        self.canvas.hideButtons()
        self.canvas.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)  # for the wheel
        self.canvas.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self._legend = self.canvas.addLegend(offset=(4, 1), verSpacing=-6, labelTextSize="8pt")
        self.setFixedHeight(height)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.canvas)
        self._apply_theme()

    def draw(self, table: Array, columns: Sequence[str], width: float = 1) -> None:
        """Replace the plot's lines.

        `table` has the shape (samples, columns), and `columns` holds their names. If it has further
        leading axes, all its tables are drawn over one another. `width` is in screen pixels.
        """
        self.canvas.clear()
        table = np.asarray(table, np.float64)
        for count, rows in enumerate(table.reshape(-1, *table.shape[-2:])):
            for index, name in enumerate(columns[1 : rows.shape[1]]):
                self.canvas.plot(
                    rows[:, 0],
                    rows[:, index + 1],
                    pen={
                        "color": _NAMED.get(name, _COLOURS[index % len(_COLOURS)]),
                        "width": width,
                    },
                    name=html.escape(name) if count == 0 and len(columns) > 2 else None,
                    connect="finite",
                    antialias=True,
                )
        self._x_label = html.escape(columns[0])
        self._apply_theme()

    def picture(self, zoom: float) -> QImage:
        """Return the plot as an image, `zoom` times as large as on the screen."""
        self.setAttribute(Qt.WidgetAttribute.WA_DontShowOnScreen)
        self._legend.setFlag(self._legend.GraphicsItemFlag.ItemIgnoresTransformations, False)
        self.show()  # lays it out
        image = QImage(self.size() * zoom, QImage.Format.Format_RGB32)
        image.fill(self.canvas.backgroundBrush().color())
        painter = QPainter(image)
        self.canvas.render(painter)
        painter.end()
        self.close()
        return image

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.StyleChange and self.layout() is not None:
            self._apply_theme()

    def _apply_theme(self) -> None:
        theme = get_theme(self._viewer.theme)
        ink = theme.text.as_hex("long")
        self.canvas.setBackground(theme.background.as_hex("long"))
        self.canvas.setTitle(self._title or None, color=ink, size="9pt")
        self.canvas.setLabel("bottom", self._x_label, color=ink)
        for side in ("left", "bottom"):
            axis = self.canvas.getAxis(side)
            axis.enableAutoSIPrefix(False)
            axis.setPen(ink)
            axis.setTextPen(ink)
        for _, label in self._legend.items:
            label.setText(label.text, color=ink)
