"""A strip of thumbnails, one for each look and each tone mapper."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from magicgui.widgets import Container
from psygnal import Signal
from qtpy.QtCore import QSize, Qt
from qtpy.QtGui import QColor, QIcon, QPixmap
from qtpy.QtWidgets import QFrame, QGridLayout, QScrollArea, QToolButton, QWidget

from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.core.errors import Cancelled, HDRToneError
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.operators.registry import operators_for
from napari_hdrtone.plugin.controls.colour_bar import as_image
from napari_hdrtone.plugin.controls.dock import Dock
from napari_hdrtone.plugin.controls.parts import single_shot, wrapped_tooltip
from napari_hdrtone.plugin.layers.colours import as_seen
from napari_hdrtone.plugin.layers.shown_plane import PlaneOnShow
from napari_hdrtone.quality.auto import AUTO
from napari_hdrtone.stacks import mapping

_ICON = QSize(84, 50)
_PIXELS = 60_000  # the methods' scales follow the image, but need more than an icon has
_PATIENCE_MS = 150
_FIRST = ("laplacian", "stretch", "curve", "windowed", "retinex", "lne", "mantiuk")
_STYLE = """
QToolButton { background: none; border: 2px solid transparent; border-radius: 3px; padding: 0 }
QToolButton:hover { border-color: gray }
QToolButton:checked { border-color: #3d9be9 }
"""


def tone_mappers() -> dict[str, Declaration[Any]]:
    """By method, in the order in which the viewer lists them."""
    found = {name: operator.declaration for name, operator in operators_for("tonemap").items()}
    first = {name: found[name] for name in _FIRST if name in found}
    return {AUTO.method: AUTO} | first | found


@dataclass(frozen=True)
class Offer:
    title: str
    declaration: Declaration[Any]
    look: str | None = None


def _offers() -> list[Offer]:
    looks = next(parameter for parameter in AUTO.parameters if parameter.name == "look").choices
    methods = (each for each in tone_mappers().values() if each is not AUTO)
    return [
        *(Offer(look.title(), AUTO, look) for look in looks),
        *(Offer(m.title, m) for m in methods),
    ]


class _Sideways(QScrollArea):
    def wheelEvent(self, event: Any) -> None:
        bar, turn = self.horizontalScrollBar(), event.angleDelta()
        bar.setValue(bar.value() - (turn.x() or turn.y()))


class Strip(Container[Any]):
    """The thumbnails are made one by one, whenever the dock is in sight and otherwise idle."""

    chosen = Signal(Offer)

    def __init__(self, dock: Dock) -> None:
        super().__init__(labels=False)
        self.margins = (0, 0, 0, 0)
        self._dock, self._runner = dock, dock.new_runner(is_background=True)
        self._timer = single_shot(self.native, self.go_on)
        self._missing: list[Offer] = []
        self._shown: PlaneOnShow | None = None
        self._small: list[Array] = []  # filled by the first thumbnail's worker
        self._style: dict[str, Any] = {}
        self.buttons = {offer: self._button(offer) for offer in _offers()}
        row = QWidget()
        row.setStyleSheet(_STYLE)
        layout = QGridLayout(row)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        for column, each in enumerate(self.buttons.values()):
            layout.addWidget(each, 0, column)
        self._area = _Sideways()
        self._area.setFrameShape(QFrame.Shape.NoFrame)
        self._area.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._area.setWidgetResizable(True)
        self._area.setWidget(row)
        self._area.setFixedHeight(_ICON.height() + row.fontMetrics().lineSpacing() + 28)
        self.native.layout().addWidget(self._area)
        self._runner.busy_changed.connect(lambda _: self._timer.start(0))

    @property
    def is_complete(self) -> bool:
        return not self._missing

    def show_layer(self, layer: Any) -> None:
        """Start over with the plane on show of another layer, or of None."""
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
        self._timer.start(_PATIENCE_MS)

    def mark(self, declaration: Declaration[Any], look: str | None) -> None:
        for offer, each in self.buttons.items():
            is_chosen = offer.declaration is declaration and offer.look in (None, look)
            if is_chosen and not each.isChecked():
                self._area.ensureWidgetVisible(each, _ICON.width() // 2, 0)
            each.setChecked(is_chosen)

    def give_way(self) -> None:
        """Leave the processor, and the compiler, to the user's own picture."""
        self._runner.cancel()

    def go_on(self) -> None:
        if not self._missing or self._runner.is_busy or not self._dock.is_in_sight:
            return
        if self._dock.is_busy:
            self._timer.start(_PATIENCE_MS)
            return
        # What starts at once comes first.
        offer = min(self._missing, key=lambda each: not each.declaration.is_compiled)
        work = partial(_thumbnail, offer, self._shown, self._small, self._style)
        self._runner.start(work, partial(self._show, offer))

    def _button(self, offer: Offer) -> QToolButton:
        made = QToolButton()
        made.setText(offer.title)
        made.setToolTip(wrapped_tooltip(f"{offer.declaration.title}. {offer.declaration.summary}"))
        made.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextUnderIcon)
        made.setIconSize(_ICON)
        made.setCheckable(True)
        made.clicked.connect(lambda: self.chosen.emit(offer))
        return made

    def _show(self, offer: Offer, pixels: Array | None) -> None:
        self._missing.remove(offer)
        if pixels is not None:
            modes = Qt.AspectRatioMode.KeepAspectRatioByExpanding
            size, smooth = 2 * _ICON, Qt.TransformationMode.SmoothTransformation
            image = as_image(pixels).scaled(size, modes, smooth)
            spare = (image.size() - size) / 2
            image = image.copy(spare.width(), spare.height(), size.width(), size.height())
            self.buttons[offer].setIcon(QIcon(QPixmap.fromImage(image)))


def _thumbnail(
    offer: Offer, shown: Any, small: list[Array], style: dict[str, Any], progress: Progress
) -> Array | None:
    """None if the method refuses the image; a click will then say why."""
    keywords: dict[str, Any] = {"look": offer.look} if offer.look else {}
    keywords |= {"encoding": shown.encoding, "rgb": shown.stack.is_colour, "progress": progress}
    try:
        if not small:
            small.append(shown.load_reduced(progress, _PIXELS)[0])
        result = mapping.run("tonemap", small[0], offer.declaration.method, **keywords)
    except Cancelled:
        raise
    except HDRToneError:
        return None
    return as_seen(result.image, style)
