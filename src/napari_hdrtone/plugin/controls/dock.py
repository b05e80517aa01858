"""The base class of the plugin's widgets.

A viewer has at most one copy of each widget. All of them share one group of tabs, and a widget that
is closed no longer reacts to the viewer.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Protocol
from weakref import WeakSet

import numpy as np
from magicgui.widgets import Container, Widget
from psygnal import Signal
from qtpy.QtCore import QEvent, QEventLoop, QObject, Qt, QTimer
from qtpy.QtWidgets import QAbstractSlider, QDockWidget, QMainWindow, QOpenGLWidget, QSizePolicy

from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.parameters import suggest
from napari_hdrtone.plugin.controls.manual import show_page
from napari_hdrtone.plugin.controls.parts import (
    Scrolling,
    StatusBar,
    WidgetGroup,
    button,
    row,
    single_shot,
    text_label,
)
from napari_hdrtone.plugin.controls.runner import Runner
from napari_hdrtone.plugin.layers.outputs import Outputs

if TYPE_CHECKING:
    from napari import Viewer
    from napari.utils.events import Event, EventEmitter

PLUGIN = "napari-hdrtone"
TONE_MAPPING = "Tone mapping"
"""The title of the dock that offers every tone mapper."""

_CLICK_SLACK = 3  # screen pixels; a longer move pans the view
_LAYOUT_MS = 100  # Qt has resized the canvas by then

_docked: WeakSet[Dock] = WeakSet()


def unwrapped(viewer: Viewer) -> Viewer:
    """Return the real viewer. napari may pass a proxy, whose layers fail tests with `is`."""
    return getattr(viewer, "__wrapped__", viewer)


def docks_of(viewer: Viewer) -> list[Dock]:
    """Return the plugin's widgets that are docked in a viewer."""
    return [dock for dock in _docked if dock.viewer is unwrapped(viewer)]


def find_dock(viewer: Viewer, title: str) -> Dock | None:
    """Return the viewer's open widget with this title, or None."""
    return next((dock for dock in docks_of(viewer) if dock.title == title), None)


def open_dock(viewer: Viewer, title: str) -> Dock:
    """Return the widget with this title in the menu, after docking it and raising its tab."""
    found = find_dock(viewer, title)
    if found is None:
        found = viewer.window.add_plugin_dock_widget(PLUGIN, title)[1]
    found.come_forward()
    return found


class Field(Protocol):
    """A control that holds one of a run's arguments."""

    value: Any


class Dock(Container[Widget]):
    """A dock widget with a scrolling `body` above a fixed `footer`.

    The controls in `named` follow magicgui's conventions: each is an attribute, and `asdict` and
    `update` read and set their values. Parts of the widget must use `listen`, `listen_to_clicks`,
    `new_runner` and `new_timer`, so that closing the dock ends their connections and their work.

    Parameters
    ----------
    viewer
        The viewer whose layers the widget works on.
    title, summary
        The widget's name in the menu, and the sentence at its top.
    page
        The page of the manual that Help opens, as "name.md" or "name.md#heading".
    task
        The task that is recorded in the widget's layers, such as "tonemap".
    """

    came_into_view = Signal()
    """The dock has opened, or its tab was raised."""
    cancelled = Signal()
    closed = Signal()

    def __init__(self, viewer: Viewer, title: str, summary: str, page: str, task: str = "") -> None:
        super().__init__(labels=False)
        self.viewer, self.title, self.page = viewer, title, page
        self.outputs = Outputs(viewer, title, task)
        self.is_open = True
        self._links: list[tuple[Callable[[], object], Callable[[], object]]] = []
        self.runner = Runner(self.native)
        self._runners = {self.runner: True}  # each runner, and whether `wait` waits for it
        self._timers: list[QTimer] = []
        self._frame: QDockWidget | None = None
        self._canvas_size: tuple[int, int] | None = None
        self._joining = single_shot(self.native, self._join_tabs)
        self._fitting = single_shot(self.native, self._fit_view)
        self.status = StatusBar(self.runner, self.cancel)

        self.summary = text_label(summary)
        self.help_button = button("Help", "Open this widget's page of the manual.", self.show_help)
        self.heading = row(self.summary, self.help_button)
        self.heading.native.layout().setAlignment(
            self.help_button.native, Qt.AlignmentFlag.AlignTop
        )
        self.body, self.footer = WidgetGroup(self.heading), WidgetGroup()
        self.scrolling = Scrolling(self.body.native)
        self.append(self.footer)
        self.native.layout().insertWidget(0, self.scrolling, stretch=1)
        self.margins = (6, 4, 4, 4)
        # Otherwise napari pads the dock with empty space.
        self.native.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        self.native_parent_changed.connect(self._on_parent)
        self.listen(viewer.layers.events.removing, self._make_canvas_current)
        self.named: dict[str, Field] = {}

    @property
    def is_busy(self) -> bool:
        """Whether `wait` would wait: an awaited task is running, or a timer is pending."""
        is_working = any(it.is_busy and is_awaited for it, is_awaited in self._runners.items())
        return is_working or any(timer.isActive() for timer in self._timers)

    @property
    def is_working(self) -> bool:
        """Whether the dock is making, or is about to make, something that the user waits for."""
        is_running = any(runner.is_busy and not runner.is_quiet for runner in self._runners)
        return is_running or any(timer.isActive() for timer in self._timers)

    @property
    def is_slider_held(self) -> bool:
        """Whether the mouse is holding one of the dock's sliders or levels."""
        return any(it.isSliderDown() for it in self.native.findChildren(QAbstractSlider))

    @property
    def is_in_view(self) -> bool:
        return self.is_open and not self.native.visibleRegion().isEmpty()

    @property
    def canvas(self) -> QOpenGLWidget:
        """The Qt widget in which napari draws, or None while the dock is in no window."""
        return self.native.window().findChild(QOpenGLWidget)

    def new_runner(self, is_quiet: bool = False, is_awaited: bool = True) -> Runner:
        """Return a runner that stops when the dock is closed.

        With `is_quiet`, it shows neither progress nor errors. Without `is_awaited`, its work does
        not make the dock busy.
        """
        runner = Runner(self.native, is_quiet)
        self._runners[runner] = is_awaited
        if not is_quiet:
            self.status.follow(runner)
        return runner

    def new_timer(self, action: Callable[[], object]) -> QTimer:
        """Return a single-shot timer for delayed work. The dock is busy while it is pending."""
        self._timers.append(single_shot(self.native, action))
        return self._timers[-1]

    def wait(self) -> None:
        """Process Qt's events until the widget has nothing left to do."""
        loop = QEventLoop()
        while self.is_busy:
            loop.processEvents(QEventLoop.ProcessEventsFlag.WaitForMoreEvents)

    def listen(self, emitter: EventEmitter, callback: Callable[..., None]) -> None:
        """Call `callback` on one of napari's events for as long as the dock is open."""
        self._link(partial(emitter.connect, callback), partial(emitter.disconnect, callback))

    def listen_to_clicks(self, callback: Callable[[Sequence[float]], object]) -> None:
        """Call `callback` with the world position of each click on the canvas."""

        def on_press(_: Viewer, event: Event) -> Iterator[None]:
            pressed, position = np.array(event.pos), event.position
            yield
            while event.type == "mouse_move":
                yield
            if np.abs(np.array(event.pos) - pressed).max() <= _CLICK_SLACK:
                callback(position)

        callbacks = self.viewer.mouse_drag_callbacks
        self._link(partial(callbacks.append, on_press), partial(callbacks.remove, on_press))

    def cancel(self) -> None:
        """Stop all work."""
        for runner in self._runners:
            runner.cancel()
        for timer in self._timers:
            timer.stop()
        self.cancelled.emit()

    def show_help(self) -> None:
        show_page(self.page, self.native.window())

    def come_forward(self) -> None:
        """Raise this dock's tab."""
        if self._frame is not None:
            self._frame.show()
            self._frame.raise_()

    def fields(self) -> dict[str, Field]:
        """Return the controls that hold a run's arguments, by name."""
        return self.named

    def asdict(self) -> dict[str, object]:
        """Return the value of each control, by name."""
        return {name: widget.value for name, widget in self.fields().items()}

    def update(
        self, mapping: Mapping[str, object] | Iterable[tuple[str, object]] = (), **values: object
    ) -> None:
        """Set the values of controls by name."""
        values = dict(mapping, **values)
        self.check_names(values)
        for name, value in values.items():
            self.fields()[name].value = value

    def check_names(self, names: Iterable[str]) -> None:
        """Refuse any name that is not a control's, and suggest the nearest one."""
        for name in names:
            if name not in (known := self.fields()):
                raise ArgumentError(f"{self.title} has no control {name!r}; {suggest(name, known)}")

    def __getattr__(self, name: str) -> Any:
        if "named" in self.__dict__ and name in (fields := self.fields()):
            return fields[name]
        return super().__getattr__(name)

    def __setattr__(self, name: str, value: object) -> None:
        if "named" in self.__dict__ and name in self.fields():
            raise AttributeError(f"{name} is a control; set it with widget.{name}.value = ...")
        super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.fields()]

    @property
    def __signature__(self) -> inspect.Signature:  # type: ignore[override]
        kind = inspect.Parameter.KEYWORD_ONLY
        return inspect.Signature(
            [inspect.Parameter(name, kind, default=value) for name, value in self.asdict().items()]
        )

    def _link(self, make: Callable[[], object], undo: Callable[[], object]) -> None:
        """Make a connection now, and remember how to undo it when the dock closes."""
        self._links.append((make, undo))
        make()

    def _on_parent(self, _: object = None) -> None:
        """Follow docking and closing. napari closes a widget only by removing its parent."""
        parent, former = self.native.parentWidget(), self._frame
        if parent is former:
            return
        self._frame = parent if isinstance(parent, QDockWidget) else None
        if (parent is not None) != self.is_open:
            self.is_open = not self.is_open
            for make, undo in self._links:
                if self.is_open:
                    make()
                else:
                    undo()
        if parent is None:
            _docked.discard(self)
            self.cancel()
            self.closed.emit()
        elif self._frame is not None:
            _docked.add(self)
            self._canvas_size = self.viewer.canvas.size
            _FrameWatcher(self._frame, self.came_into_view.emit)
            if former is not None:
                self.viewer.window.remove_dock_widget(former)
            self._joining.start(0)

    def _join_tabs(self) -> None:
        """Move this dock into the tab group of the plugin's other docks."""
        frame = self._frame
        if frame is None or not isinstance(window := frame.parentWidget(), QMainWindow):
            return
        frame.setWindowTitle(self.title)
        others = (dock._frame for dock in docks_of(self.viewer) if dock is not self)
        docked = [other for other in others if other and not other.isFloating()]
        if settled := [other for other in docked if not other.isHidden()]:
            window.tabifyDockWidget(max(settled, key=lambda it: _tabs(window, it)), frame)
        self.come_forward()
        self._fitting.start(_LAYOUT_MS)

    def _fit_view(self) -> None:
        if self.viewer.canvas.size != self._canvas_size:
            self.viewer.fit_to_view()

    def _make_canvas_current(self) -> None:
        """Activate the canvas's OpenGL context before a layer is removed.

        Under software OpenGL, napari can crash when it frees a layer in another context.
        """
        if (canvas := self.canvas) is not None:
            canvas.makeCurrent()


def _tabs(window: QMainWindow, frame: QDockWidget) -> int:
    return len(window.tabifiedDockWidgets(frame))


class _FrameWatcher(QObject):
    """Reports when a dock comes into view, and raises a tab that is chosen in the menu.

    Choosing an open dock in napari's menu hides it. If it was behind another tab, the user meant to
    see it, so it is shown again.
    """

    def __init__(self, frame: QDockWidget, came_into_view: Callable[[], None]) -> None:
        super().__init__(frame)
        self._frame, self._came_into_view = frame, came_into_view
        self._return = single_shot(self, self._show_again)
        self._showing = single_shot(self, self._on_showing)
        frame.visibilityChanged.connect(self._on_visibility)
        frame.installEventFilter(self)

    def eventFilter(self, frame: QDockWidget, event: QEvent) -> bool:
        if event.type() == QEvent.Type.ShowToParent:
            frame.raise_()
        # Qt keeps the tabs that are behind outside the window.
        elif event.type() == QEvent.Type.HideToParent and frame.geometry().right() < 0:
            self._return.start(0)
        return False

    def _on_visibility(self, is_visible: bool) -> None:
        if is_visible:
            self._showing.start(_LAYOUT_MS)  # a tab also shows for a moment while others move

    def _on_showing(self) -> None:
        if not self._frame.visibleRegion().isEmpty():
            self._came_into_view()

    def _show_again(self) -> None:
        if self._frame.widget() is not None and not self._frame.isFloating():
            self._frame.show()
            self._frame.raise_()
