"""Choose a tone mapper from a list, or from a strip of thumbnails of each look and method."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from magicgui.widgets import ComboBox
from psygnal import Signal
from qtpy.QtCore import QSize, Qt
from qtpy.QtGui import QColor, QIcon, QPixmap, QWheelEvent
from qtpy.QtWidgets import QFrame, QGridLayout, QScrollArea, QToolButton, QWidget

from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.core.errors import Cancelled, HDRToneError
from napari_hdrtone.core.parameters import Settings
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.numerics.arrays import Array, to_numpy
from napari_hdrtone.plugin.controls.colour_bar import as_qimage
from napari_hdrtone.plugin.controls.dock import Dock
from napari_hdrtone.plugin.controls.parts import (
    WidgetGroup,
    keep_narrow,
    set_quietly,
    single_shot,
    wrapped_tooltip,
)
from napari_hdrtone.plugin.layers.colours import as_seen
from napari_hdrtone.plugin.layers.shown_plane import PlaneOnShow
from napari_hdrtone.plugin.model.state import PanelModel, tone_mappers
from napari_hdrtone.quality.auto import AUTO
from napari_hdrtone.stacks import mapping

if TYPE_CHECKING:
    from napari.utils.events import Event

_ICON = QSize(84, 50)
_PIXELS = 60_000  # more than an icon has, because local methods need some detail to work on
_RETRY_MS = 150
_STYLE = """
QToolButton { background: none; border: 2px solid transparent; border-radius: 3px; padding: 0 }
QToolButton:hover { border-color: gray }
QToolButton:checked { border-color: #3d9be9 }
"""


@dataclass(frozen=True)
class Thumbnail:
    title: str
    declaration: Declaration[Settings]
    look: str | None = None


def _thumbnails() -> list[Thumbnail]:
    looks = next(parameter for parameter in AUTO.parameters if parameter.name == "look").choices
    methods = (each for each in tone_mappers().values() if each is not AUTO)
    return [
        *(Thumbnail(look.title(), AUTO, look) for look in looks),
        *(Thumbnail(m.title, m) for m in methods),
    ]


class MethodChooser(WidgetGroup):
    """The strip of thumbnails, and a drop-down `list` that the panel lays out itself.

    `hurry` is called after a click on a thumbnail, to show the picture without delay.
    """

    def __init__(self, dock: Dock, model: PanelModel, hurry: Callable[[], None]) -> None:
        self._model, self._hurry = model, hurry
        self.strip = Strip(dock, model)
        methods = [(each.title, name) for name, each in model.methods.items()]
        self.list = ComboBox(choices=methods, tooltip="The method that makes the picture.")
        keep_narrow(self.list.native)
        super().__init__(self.strip)
        self.list.changed.connect(lambda method: model.choose(method))
        self.strip.chosen.connect(self._on_thumbnail)
        model.changed.connect(lambda: set_quietly(self.list, model.declaration.method))

    def _on_thumbnail(self, thumbnail: Thumbnail) -> None:
        look = {"look": thumbnail.look} if thumbnail.look else {}
        self._model.choose(thumbnail.declaration.method, **look)
        self._hurry()


class _HorizontalScroll(QScrollArea):
    def wheelEvent(self, event: QWheelEvent) -> None:
        bar, turn = self.horizontalScrollBar(), event.angleDelta()
        bar.setValue(bar.value() - (turn.x() or turn.y()))


class Strip(WidgetGroup):
    """The row of thumbnails. They are rendered one by one while the dock is visible and idle."""

    chosen = Signal(Thumbnail)

    def __init__(self, dock: Dock, model: PanelModel) -> None:
        super().__init__()
        self._dock, self._model = dock, model
        self._runner = dock.new_runner(is_quiet=True, is_awaited=False)
        self._timer = single_shot(self.native, self._render_next)
        self._missing: list[Thumbnail] = []
        self._shown: PlaneOnShow | None = None
        self._small: list[Array] = []  # filled by the first thumbnail's worker
        self._style: dict[str, Any] = {}
        self.buttons = {thumbnail: self._button(thumbnail) for thumbnail in _thumbnails()}
        row = QWidget()
        row.setStyleSheet(_STYLE)
        layout = QGridLayout(row)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        for column, each in enumerate(self.buttons.values()):
            layout.addWidget(each, 0, column)
        self._area = _HorizontalScroll()
        self._area.setFrameShape(QFrame.Shape.NoFrame)
        self._area.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._area.setWidgetResizable(True)
        self._area.setWidget(row)
        self._area.setFixedHeight(_ICON.height() + row.fontMetrics().lineSpacing() + 28)
        self.native.layout().addWidget(self._area)
        self._runner.busy_changed.connect(lambda _: self._timer.start(0))
        model.changed.connect(self._mark)
        model.sources_changed.connect(self._start_over)
        model.outdated.connect(self._give_way)
        dock.runner.busy_changed.connect(lambda _: self._give_way())
        dock.came_into_view.connect(self._render_next)
        dock.listen(dock.viewer.layers.events, self._on_layer_event)

    @property
    def is_complete(self) -> bool:
        return not self._missing

    def _on_layer_event(self, event: Event) -> None:
        if event.type == "data" and event.sources[0] is self._model.source:
            self._start_over()

    def _start_over(self) -> None:
        layer = self._model.source
        self._runner.cancel()
        blank = QPixmap(_ICON)
        blank.fill(QColor(128, 128, 128, 50))
        for each in self.buttons.values():
            each.setIcon(QIcon(blank))
        self._shown, self._small, self._missing = None, [], []
        if layer is not None:
            with self._runner.refusing():
                self._shown = PlaneOnShow.of(self._dock.viewer, layer)
                self._missing, self._style = list(self.buttons), {"colormap": layer.colormap}
        self._timer.start(_RETRY_MS)

    def _mark(self) -> None:
        """Highlight the thumbnail of the current method and look."""
        declaration, look = self._model.declaration, self._model.values.get("look")
        for thumbnail, each in self.buttons.items():
            is_chosen = thumbnail.declaration is declaration and thumbnail.look in (None, look)
            if is_chosen and not each.isChecked():
                self._area.ensureWidgetVisible(each, _ICON.width() // 2, 0)
            each.setChecked(is_chosen)
        if self._missing and not self._timer.isActive():  # the strip may have come into view
            self._timer.start(_RETRY_MS)

    def _give_way(self) -> None:
        """Stop rendering, so that the user's own picture gets the processor and the compiler."""
        self._runner.cancel()

    def _is_in_view(self) -> bool:
        return self._dock.is_in_view and not self.native.isHidden()

    def _render_next(self) -> None:
        if (
            self._shown is None
            or self.is_complete
            or self._runner.is_busy
            or not self._is_in_view()
        ):
            return
        if self._dock.is_busy:
            self._timer.start(_RETRY_MS)
            return
        # Methods that need no compiling come first.
        thumbnail = min(self._missing, key=lambda each: not each.declaration.is_compiled)
        work = partial(_render, thumbnail, self._shown, self._small, self._style)
        self._runner.start(work, partial(self._show, thumbnail))

    def _button(self, thumbnail: Thumbnail) -> QToolButton:
        made = QToolButton()
        made.setText(thumbnail.title)
        made.setToolTip(
            wrapped_tooltip(f"{thumbnail.declaration.title}. {thumbnail.declaration.summary}")
        )
        made.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextUnderIcon)
        made.setIconSize(_ICON)
        made.setCheckable(True)
        made.clicked.connect(lambda: self.chosen.emit(thumbnail))
        return made

    def _show(self, thumbnail: Thumbnail, pixels: Array | None) -> None:
        self._missing.remove(thumbnail)
        if pixels is not None:
            modes = Qt.AspectRatioMode.KeepAspectRatioByExpanding
            size, smooth = 2 * _ICON, Qt.TransformationMode.SmoothTransformation
            image = as_qimage(pixels).scaled(size, modes, smooth)
            spare = (image.size() - size) / 2
            image = image.copy(spare.width(), spare.height(), size.width(), size.height())
            self.buttons[thumbnail].setIcon(QIcon(QPixmap.fromImage(image)))


def _render(
    thumbnail: Thumbnail,
    shown: PlaneOnShow,
    small: list[Array],
    style: dict[str, Any],
    progress: Progress,
) -> Array | None:
    """Return a thumbnail's pixels, or None if its method refuses the image.

    A click on the thumbnail will then show the reason. `small` caches the reduced plane for all
    thumbnails.
    """
    keywords: dict[str, Any] = {"look": thumbnail.look} if thumbnail.look else {}
    keywords |= {"encoding": shown.encoding, "rgb": shown.stack.is_colour, "progress": progress}
    try:
        if not small:
            small.append(shown.load_reduced(progress, _PIXELS)[0])
        result = mapping.run("tonemap", small[0], thumbnail.declaration.method, **keywords)
    except Cancelled:
        raise
    except HDRToneError:
        return None
    return as_seen(to_numpy(result.image), style)
