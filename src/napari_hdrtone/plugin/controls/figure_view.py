"""The preview in the dialog "Figure…"."""

from qtpy.QtCore import QRectF, QSize, Qt, Signal
from qtpy.QtGui import QImage, QMouseEvent, QPainter, QPaintEvent
from qtpy.QtWidgets import QSizePolicy, QWidget

from napari_hdrtone.plugin.files.figures import FigurePreview


class FigureView(QWidget):
    """Shows a figure as large as it fits, and reports clicks on its panels."""

    clicked = Signal(str, int, int)
    """Gives the sample's name, and the row and column of the pixel that was clicked."""

    def __init__(self) -> None:
        super().__init__()
        self.preview: FigurePreview | None = None
        self._image = QImage()
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.setMinimumSize(320, 220)

    def sizeHint(self) -> QSize:
        return QSize(720, 440)

    def show_preview(self, preview: FigurePreview | None) -> None:
        """Show a figure, or with None nothing."""
        self.preview = preview
        self._image = QImage() if preview is None else QImage.fromData(preview.png)
        self.update()

    def page(self) -> QRectF:
        """Return the rectangle that the figure fills within this widget."""
        size = self._image.size().scaled(self.size(), Qt.AspectRatioMode.KeepAspectRatio)
        left, top = (self.width() - size.width()) // 2, (self.height() - size.height()) // 2
        return QRectF(left, top, size.width(), size.height())

    def paintEvent(self, _: QPaintEvent) -> None:
        if self.preview is None:
            return
        page = self.page()
        scaled = self._image.scaled(
            (page.size() * self.devicePixelRatioF()).toSize(),
            Qt.AspectRatioMode.IgnoreAspectRatio,
            Qt.TransformationMode.SmoothTransformation,
        )
        painter = QPainter(self)
        painter.drawImage(page, scaled)
        painter.end()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if self.preview is None:
            return
        page = self.page()
        x = (event.position().x() - page.left()) / page.width()
        y = (event.position().y() - page.top()) / page.height()
        for area in self.preview.areas:
            across, down = (x - area.left) / area.width, (y - area.top) / area.height
            if 0 <= across < 1 and 0 <= down < 1:
                rows, columns = area.shape
                self.clicked.emit(area.sample, int(down * rows), int(across * columns))
