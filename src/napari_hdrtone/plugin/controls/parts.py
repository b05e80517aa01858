"""Small Qt pieces that the widgets share."""

from __future__ import annotations

import html
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, TypeVar

from magicgui.widgets import CheckBox, ComboBox, Container, Label, PushButton, Widget
from psygnal import Signal
from qtpy.QtCore import QEvent, QObject, QSize, Qt, QTimer
from qtpy.QtWidgets import (
    QAbstractSpinBox,
    QApplication,
    QComboBox,
    QFrame,
    QProgressBar,
    QScrollArea,
    QSizePolicy,
    QSlider,
    QVBoxLayout,
    QWidget,
)

from napari_hdrtone.plugin.controls.runner import Runner

if TYPE_CHECKING:
    from magicgui.widgets.bases import ValueWidget
    from qtpy.QtGui import QResizeEvent

T = TypeVar("T")
WidgetT = TypeVar("WidgetT", bound=Widget)

BEFORE_KEY = "H"  # toggles Before; napari does not use this key
_DOCK_WIDTH = 330
_NESTING = 12  # more levels of groups than any dock has
_STATUS_LINES = 2, 7  # the fewest and the most lines that the status shows at once


def text_label(text: str = "") -> Label:
    """Return a label that wraps its text, never reads it as markup and never widens its dock."""
    label = Label(value=text)
    label.native.setTextFormat(Qt.TextFormat.PlainText)
    label.native.setWordWrap(True)
    label.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
    policy = label.native.sizePolicy()
    policy.setHeightForWidth(True)
    label.native.setSizePolicy(policy)
    return label


def wrapped_tooltip(text: str) -> str:
    """Return plain text as an HTML paragraph, because Qt wraps only HTML tooltips."""
    return f"<p>{html.escape(text, quote=False)}</p>"


def button(text: str, tooltip: str, action: Callable[[], object]) -> PushButton:
    """Return a button that calls `action` without arguments."""
    made = PushButton(text=text, tooltip=wrapped_tooltip(tooltip))
    made.native.setFocusPolicy(Qt.FocusPolicy.StrongFocus)  # so that a click ends any typing
    made.clicked.connect(lambda: action())
    return made


class WidgetGroup(Container[Widget]):
    """Widgets one above the other, or side by side, without labels or margins."""

    def __init__(self, *widgets: Widget, across: bool = False, name: str = "") -> None:
        layout = "horizontal" if across else "vertical"
        super().__init__(widgets=widgets, layout=layout, labels=False, name=name)
        self.margins = (0, 0, 0, 0)
        self.native.layout().setSpacing(4)


def row(*widgets: Widget, wide: int = 0) -> WidgetGroup:
    """Return widgets side by side. The one at index `wide` takes the spare width."""
    made = WidgetGroup(*widgets, across=True)
    made.native.layout().setStretch(wide, 1)
    return made


def set_quietly(control: ValueWidget[T], value: T) -> None:
    """Make a control show the model's value, without a signal."""
    if control.value != value:
        was_blocked = control.native.blockSignals(True)
        control.value = value
        control.native.blockSignals(was_blocked)


def set_choices_quietly(combo: ComboBox, choices: Sequence[tuple[str, T]], value: T) -> None:
    """Make a list offer `choices` and show `value`, or else its first entry, without a signal."""
    values = [each for _, each in choices]
    was_blocked = combo.native.blockSignals(True)
    if [combo.native.itemText(i) for i in range(len(combo))] != [text for text, _ in choices]:
        combo.native.clear()
        for text, each in choices:
            combo.native.addItem(text, each)
    combo.native.setCurrentIndex(values.index(value) if value in values else 0)
    combo.native.blockSignals(was_blocked)


def single_shot(parent: QObject, action: Callable[[], object]) -> QTimer:
    """Return a timer that calls `action` once after its latest start, while `parent` lives."""
    timer = QTimer(parent)
    timer.setSingleShot(True)
    timer.timeout.connect(action)
    return timer


def keep_narrow(combo: QComboBox) -> None:
    """Stop a long entry from widening the dock."""
    combo.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    combo.setMinimumContentsLength(8)
    leave_wheel_to_scrolling(combo)


def check_box(text: str, tooltip: str, value: bool = False) -> CheckBox:
    """Return a check box."""
    return CheckBox(value=value, text=text, tooltip=wrapped_tooltip(tooltip))


def toggle_button(text: str, tooltip: str) -> PushButton:
    """Return a button that stays down when clicked. Its `value` says whether it is down."""
    made = PushButton(text=text, tooltip=wrapped_tooltip(tooltip))
    made.native.setCheckable(True)
    made.native.setStyleSheet("QPushButton:checked { background: #2f6fb3; color: white }")
    return made


def labelled(text: str, widget: Widget) -> WidgetGroup:
    """Return `widget` in a row with a label of fixed width."""
    return row(Label(value=text), widget, wide=1)


def discard(container: Container[WidgetT]) -> None:
    """Remove and delete all the widgets in a container."""
    for widget in list(container):
        container.remove(widget)
        widget.native.deleteLater()


class _WheelGuard(QObject):
    """Passes mouse wheel events on to the parent, unless the control has the focus."""

    def eventFilter(self, widget: QWidget, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Wheel and not widget.hasFocus():
            event.ignore()
            return True
        return False


class _KeyGuard(QObject):
    """Passes the key for Before on to the parent."""

    def eventFilter(self, _: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.KeyPress and event.text().upper() == BEFORE_KEY:
            event.ignore()
            return True
        return False


def leave_wheel_to_scrolling(widget: QWidget) -> None:
    """Stop the mouse wheel from changing the controls in a scrolling widget."""
    for each in (widget, *widget.findChildren(QWidget)):
        if isinstance(each, QSlider | QAbstractSpinBox | QComboBox):
            each.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
            each.installEventFilter(_WheelGuard(each))
            pass_key_on(each)


def pass_key_on(widget: QWidget, takes_numbers: bool = False) -> None:
    """Let the key for Before reach the viewer from a control that has no use for letters.

    Lists and spin boxes are recognised as such controls. Set `takes_numbers` for a text field that
    holds a number.
    """
    is_list = isinstance(widget, QComboBox) and not widget.isEditable()
    is_meant = takes_numbers or is_list or isinstance(widget, QAbstractSpinBox)
    if is_meant and widget.findChild(_KeyGuard) is None:
        widget.installEventFilter(_KeyGuard(widget))


class Scrolling(QScrollArea):
    """An area that scrolls vertically, and is always wide enough for its content."""

    def __init__(self, content: QWidget) -> None:
        super().__init__()
        page = QWidget()
        layout = QVBoxLayout(page)
        layout.setContentsMargins(0, 0, 4, 0)
        layout.addWidget(content)
        layout.addStretch()
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setWidget(page)

    def scroll_to(self, widget: QWidget) -> None:
        """Bring a widget into view that may just have grown."""
        for _ in range(_NESTING):  # each round lays out one more level of groups
            QApplication.sendPostedEvents(None, QEvent.Type.LayoutRequest)
        self.ensureWidgetVisible(widget, 0, 10)

    def minimumSizeHint(self) -> QSize:
        need = self.widget().minimumSizeHint().width() + self.verticalScrollBar().sizeHint().width()
        return QSize(max(need, _DOCK_WIDTH), 60)

    def sizeHint(self) -> QSize:
        return self.minimumSizeHint()

    def event(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.LayoutRequest:
            self.updateGeometry()
        return bool(super().event(event))


class Fold(WidgetGroup):
    """A heading that shows or hides `content`."""

    def __init__(self, title: str, content: Widget, is_open: bool = False) -> None:
        self._title, self._content = title, content
        self.heading = PushButton()
        self.heading.native.setCheckable(True)
        self.heading.native.setStyleSheet(
            "QPushButton { background: none; font-weight: bold; text-align: left; padding: 2px }"
        )
        super().__init__(self.heading, content)
        self.native.layout().setSpacing(2)
        self.heading.value = is_open
        self.heading.native.toggled.connect(self._show)
        self._show(is_open)

    def _show(self, is_open: bool) -> None:
        self.heading.text = f"{'▾' if is_open else '▸'} {self._title}"
        self._content.native.setVisible(is_open)


class _StatusPage(QScrollArea):
    """Grows with the text of its label, and scrolls once that is too long for a dock's footer."""

    def __init__(self, label: QWidget) -> None:
        super().__init__()
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.setWidget(label)
        self.fit()

    def fit(self) -> None:
        least, most = (it * self.fontMetrics().lineSpacing() + 4 for it in _STATUS_LINES)
        need = self.widget().heightForWidth(self.width())
        policy = Qt.ScrollBarPolicy
        self.setFixedHeight(min(max(need, least), most))
        self.setVerticalScrollBarPolicy(
            policy.ScrollBarAlwaysOn if need > most else policy.ScrollBarAlwaysOff
        )

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self.fit()


class StatusBar(WidgetGroup):
    """A progress bar, a line of text and a Cancel button, for one or more runners."""

    busy_changed = Signal()

    def __init__(self, runner: Runner, cancel: Callable[[], object]) -> None:
        self.bar = QProgressBar()
        self.bar.setRange(0, 1000)
        self.bar.setTextVisible(False)
        self.bar.setMaximumHeight(8)
        self.cancel_button = button("Cancel", "Stop the running calculation.", self._cancel)
        self.text = text_label()
        self.page = _StatusPage(self.text.native)
        self._stop, self._message = cancel, ""
        self._runners: list[Runner] = []
        line = WidgetGroup(self.cancel_button, across=True)
        line.native.layout().insertWidget(0, self.page, stretch=1)
        super().__init__(line)
        self.native.layout().setSpacing(2)
        self.native.layout().insertWidget(0, self.bar)
        self.follow(runner)
        self._show_busy()

    def follow(self, runner: Runner) -> None:
        """Show the progress, errors and warnings of one more runner."""
        self._runners.append(runner)
        runner.progressed.connect(self.show_progress)
        runner.failed.connect(self.say)
        runner.warned.connect(self.add)
        runner.busy_changed.connect(self._show_busy)

    def say(self, message: str) -> None:
        """Show `message` whenever no task reports its progress."""
        self.text.value = self._message = message
        self.page.fit()

    def add(self, message: str) -> None:
        """Append a sentence to the current message."""
        self.say(f"{self._message} {message}".strip())

    def show_progress(self, fraction: float, step: str) -> None:
        self.bar.setValue(round(1000 * fraction))
        self.text.value = "Finishing…" if step == "Done" else f"{step}…"
        self.page.fit()

    def _cancel(self) -> None:
        self._stop()
        self.say("Cancelled.")

    def _show_busy(self, *_: object) -> None:
        self.cancel_button.enabled = any(runner.is_busy for runner in self._runners)
        self.bar.setValue(0)
        self.say(self._message)
        self.busy_changed.emit()
