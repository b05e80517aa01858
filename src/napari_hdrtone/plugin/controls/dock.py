"""What all our widgets share: one copy a viewer, one tab group, and silence once closed."""

from abc import ABCMeta
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any
from weakref import WeakSet

import numpy as np
from magicgui.widgets import Container
from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtWidgets import QDockWidget, QMainWindow, QOpenGLWidget, QSizePolicy

from napari_hdrtone.plugin.controls.manual import show_page
from napari_hdrtone.plugin.controls.parts import Scrolling, button, group, single_shot, text_label
from napari_hdrtone.plugin.controls.runner import Runner

PLUGIN = "napari-hdrtone"
TONE_MAPPING = "Tone mapping"
"""The title of the dock that offers every tone mapper."""

_CLICK_SLACK = 3  # screen pixels; a longer move pans the view
_LAYOUT_MS = 100  # Qt has resized the canvas by then

_docked: "WeakSet[Dock]" = WeakSet()


def unwrapped(viewer: Any) -> Any:
    """napari may hand over a proxy, whose layers are never `is` the real ones."""
    return getattr(viewer, "__wrapped__", viewer)


def docks_of(viewer: Any) -> list["Dock"]:
    return [dock for dock in _docked if dock.viewer is unwrapped(viewer)]


def open_dock(viewer: Any, title: str) -> Any:
    """The widget of this name in the menu, docked if it was not, and in front."""
    found = next((dock for dock in docks_of(viewer) if dock.title == title), None)
    if found is None:
        found = viewer.window.add_plugin_dock_widget(PLUGIN, title)[1]
    found.come_forward()
    return found


class _OnceAViewer(ABCMeta):
    """napari's menu and its `add_plugin_dock_widget` do not know of each other's docks."""

    def __call__(cls, napari_viewer: Any) -> Any:
        same = (dock for dock in docks_of(napari_viewer) if type(dock) is cls)
        found = next(same, None)
        return super().__call__(unwrapped(napari_viewer)) if found is None else found


class Dock(Container[Any], metaclass=_OnceAViewer):
    """A scrolling `body` over a `footer`. Subclasses take the one argument `napari_viewer`.

    They reach the viewer's events only through `listen` and `listen_to_clicks`, and work only in
    runners from `new_runner`, so that closing the dock ends all of it.
    """

    def __init__(self, viewer: Any, title: str, summary: str, page: str) -> None:
        super().__init__(labels=False)
        self.viewer, self.title, self.page = viewer, title, page
        self.is_open = True
        self._links: list[tuple[Callable[[], object], Callable[[], object]]] = []
        self._runners: list[Runner] = []
        self._frame: QDockWidget | None = None
        self._canvas_size: tuple[int, int] | None = None
        self._joining = single_shot(self.native, self._join_tabs)
        self._fitting = single_shot(self.native, self._fit_view)
        self.runner = self.new_runner()

        self.summary = text_label(summary)
        self.help_button = button("Help", "Open this widget's page of the manual.", self.show_help)
        heading = group(self.summary, self.help_button, across=True)
        heading.native.layout().setStretch(0, 1)
        heading.native.layout().setAlignment(self.help_button.native, Qt.AlignmentFlag.AlignTop)
        self.body, self.footer = group(heading), group()
        self.scrolling = Scrolling(self.body.native)
        self.append(self.footer)
        self.native.layout().insertWidget(0, self.scrolling, stretch=1)
        self.margins = (6, 4, 4, 4)
        # Otherwise napari pads the dock with empty space.
        self.native.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        self.native_parent_changed.connect(self._on_parent)
        self.listen(viewer.layers.events.removing, self._make_canvas_current)

    @property
    def is_busy(self) -> bool:
        return any(runner.is_busy for runner in self._runners if not runner.is_background)

    @property
    def is_in_sight(self) -> bool:
        return self.is_open and not self.native.visibleRegion().isEmpty()

    def new_runner(self, is_background: bool = False) -> Runner:
        self._runners.append(Runner(self.native, is_background))
        return self._runners[-1]

    def listen(self, emitter: Any, callback: Callable[..., object]) -> None:
        """Call `callback` on one of napari's events for as long as the dock is open."""
        self._link(partial(emitter.connect, callback), partial(emitter.disconnect, callback))

    def listen_to_clicks(self, callback: Callable[[Any], object]) -> None:
        """Call `callback` with the world position of each click on the canvas."""

        def on_press(_: Any, event: Any) -> Iterator[None]:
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

    def show_help(self) -> None:
        show_page(self.page, self.native.window())

    def come_forward(self) -> None:
        """Raise this dock's tab."""
        if self._frame is not None:
            self._frame.show()
            self._frame.raise_()

    def came_into_sight(self) -> None:
        """Called when the dock opens, or its tab is raised."""

    def closed(self) -> None:
        """Called when the dock has been closed."""

    def _link(self, make: Callable[[], object], undo: Callable[[], object]) -> None:
        self._links.append((make, undo))
        make()

    def _on_parent(self, _: Any = None) -> None:
        parent, former = self.native.parentWidget(), self._frame
        if parent is former:
            return
        self._frame = parent if isinstance(parent, QDockWidget) else None
        if (parent is not None) != self.is_open:
            self.is_open = not self.is_open
            for make, undo in self._links:
                (make if self.is_open else undo)()
        if parent is None:
            _docked.discard(self)
            self.cancel()
            self.closed()
        elif self._frame is not None:
            _docked.add(self)
            self._canvas_size = self.viewer.canvas.size
            _FrameWatcher(self._frame, self.came_into_sight)
            if former is not None:
                self.viewer.window.remove_dock_widget(former)
            self._joining.start(0)

    def _join_tabs(self) -> None:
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
        """Under software OpenGL, napari can crash when it frees a layer in another context."""
        if (canvas := self.native.window().findChild(QOpenGLWidget)) is not None:
            canvas.makeCurrent()


def _tabs(window: QMainWindow, frame: QDockWidget) -> int:
    return len(window.tabifiedDockWidgets(frame))


class _FrameWatcher(QObject):
    """napari's menu hides an open dock; if that was behind another tab, the user wants it."""

    def __init__(self, frame: QDockWidget, came_into_sight: Callable[[], None]) -> None:
        super().__init__(frame)
        self._frame, self._came_into_sight = frame, came_into_sight
        self._return = single_shot(self, self._show_again)
        self._sighting = single_shot(self, self._on_sighting)
        frame.visibilityChanged.connect(self._on_visibility)
        frame.installEventFilter(self)

    def eventFilter(self, frame: Any, event: Any) -> bool:
        if event.type() == QEvent.Type.ShowToParent:
            frame.raise_()
        # Qt keeps the tabs that are behind outside the window.
        elif event.type() == QEvent.Type.HideToParent and frame.geometry().right() < 0:
            self._return.start(0)
        return False

    def _on_visibility(self, is_visible: bool) -> None:
        if is_visible:
            self._sighting.start(_LAYOUT_MS)  # a tab also shows for a moment while others move

    def _on_sighting(self) -> None:
        if not self._frame.visibleRegion().isEmpty():
            self._came_into_sight()

    def _show_again(self) -> None:
        if self._frame.widget() is not None and not self._frame.isFloating():
            self._frame.show()
            self._frame.raise_()
