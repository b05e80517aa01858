"""Small Qt pieces that the widgets share."""

import html
from collections.abc import Callable
from typing import Any

from magicgui.widgets import Container, Label, PushButton
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import (
    QComboBox,
    QFrame,
    QHBoxLayout,
    QProgressBar,
    QScrollArea,
    QSizePolicy,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from napari_hdrtone.plugin.controls.runner import Runner


def text_label(text: str = "") -> Label:
    """A wrapping label that never reads markup and never widens its dock."""
    label = Label(value=text)
    label.native.setTextFormat(Qt.TextFormat.PlainText)
    label.native.setWordWrap(True)
    label.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
    policy = label.native.sizePolicy()
    policy.setHeightForWidth(True)
    label.native.setSizePolicy(policy)
    return label


def wrapped_tooltip(text: str) -> str:
    """Qt wraps a tooltip only if it is markup."""
    return f"<p>{html.escape(text, quote=False)}</p>"


def button(text: str, tooltip: str, action: Callable[[], object]) -> PushButton:
    made = PushButton(text=text, tooltip=tooltip)
    made.clicked.connect(lambda: action())
    return made


def group(*widgets: Any, across: bool = False, name: str = "") -> Container[Any]:
    """Widgets side by side or one above the other, without labels or margins."""
    layout = "horizontal" if across else "vertical"
    container: Container[Any] = Container(widgets=widgets, layout=layout, labels=False, name=name)
    container.margins = (0, 0, 0, 0)
    container.native.layout().setSpacing(4)
    return container


def single_shot(parent: QWidget, action: Callable[[], object]) -> QTimer:
    """A timer that calls `action` once after its latest start, and ends with `parent`."""
    timer = QTimer(parent)
    timer.setSingleShot(True)
    timer.timeout.connect(action)
    return timer


def keep_narrow(combo: QComboBox) -> None:
    """Stop a long entry from widening the dock."""
    combo.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    combo.setMinimumContentsLength(8)


def scrolling(*widgets: QWidget) -> QScrollArea:
    """An area that takes the dock's spare height and scrolls when that is not enough."""
    content = QWidget()
    layout = QVBoxLayout(content)
    layout.setContentsMargins(0, 0, 4, 0)
    for widget in widgets:
        layout.addWidget(widget)
    layout.addStretch(1)
    area = QScrollArea()
    area.setWidgetResizable(True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    area.setWidget(content)
    return area


def fill_dock(widget: QWidget) -> None:
    """Ask napari for the dock's whole height, which it otherwise pads with empty space."""
    widget.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)


class Fold(QWidget):
    """A heading that shows or hides `content`."""

    def __init__(self, title: str, content: QWidget, is_open: bool = False) -> None:
        super().__init__()
        self.heading = QToolButton()
        self.heading.setCheckable(True)
        self.heading.setStyleSheet(
            "QToolButton { background: none; border: none; font-weight: bold }"
        )
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.heading)
        layout.addWidget(content)
        self._title, self._content = title, content
        self.heading.toggled.connect(self._show)
        self.heading.setChecked(is_open)
        self._show(is_open)

    def _show(self, is_open: bool) -> None:
        self.heading.setText(f"{'▾' if is_open else '▸'} {self._title}")
        self._content.setVisible(is_open)


class StatusBar(QWidget):
    """A runner's progress with a Cancel button, and a line of text. Its height stays the same."""

    def __init__(self, runner: Runner, cancel: Callable[[], object] | None = None) -> None:
        super().__init__()
        self.bar = QProgressBar()
        self.bar.setRange(0, 1000)
        self.bar.setTextVisible(False)
        self.bar.setMaximumHeight(10)
        self.cancel_button = button("Cancel", "Stop the work.", self._cancel)
        self.text = text_label()
        self._stop = cancel or runner.cancel
        row = QHBoxLayout()
        row.addWidget(self.bar, stretch=1)
        row.addWidget(self.cancel_button.native)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addLayout(row)
        layout.addWidget(self.text.native)
        runner.progressed.connect(self.show_progress)
        runner.failed.connect(self.say)
        runner.busy_changed.connect(self._set_busy)
        self._last_word = ""
        self._set_busy(False)

    def say(self, message: str) -> None:
        """Show `message` until the next task starts."""
        self.text.value = self._last_word = message

    def show_progress(self, fraction: float, step: str) -> None:
        self.bar.setValue(round(1000 * fraction))
        self.text.value = f"{step}…"

    def _cancel(self) -> None:
        self._stop()
        self.say("Cancelled.")

    def _set_busy(self, is_busy: bool) -> None:
        self.cancel_button.enabled = is_busy
        self.bar.setValue(0)
        self.say("" if is_busy else self._last_word)
