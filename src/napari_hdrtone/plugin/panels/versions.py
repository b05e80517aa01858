"""Before and after, undo and redo, and keeping a result."""

from typing import TYPE_CHECKING, Any

from magicgui.widgets import Container
from qtpy.QtCore import Qt
from qtpy.QtGui import QKeySequence, QShortcut

from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.plugin.controls.history import History
from napari_hdrtone.plugin.controls.parts import button, group, toggle_button
from napari_hdrtone.plugin.layers.canvas import bring_to_front

if TYPE_CHECKING:
    from napari_hdrtone.plugin.panels.base import Panel

BEFORE_KEY = "H"  # napari leaves it free


class Versions(Container[Any]):
    def __init__(self, panel: "Panel") -> None:
        self._panel = panel
        self._history = History(self._state())
        self._key: Any = None
        self.undo_button = button("Undo", "Take back a change of settings (Ctrl+Z).", self.undo)
        self.redo_button = button("Redo", "Make that change again.", self.redo)
        self.reset_button = button("Reset", "Go back to the default settings.", self.reset)
        self.before = toggle_button(f"Before ({BEFORE_KEY})", "Show the source, and back again.")
        self.keep_button = button(
            "Keep this version", "Leave the result as a layer that no run changes.", self.keep
        )
        rows = [
            group(self.undo_button, self.redo_button, self.reset_button, across=True),
            group(self.before, self.keep_button, across=True),
        ]
        super().__init__(widgets=rows, labels=False)
        self.margins = (0, 0, 0, 0)
        self.native.layout().setSpacing(4)
        self.before.native.toggled.connect(self._on_before)
        keys = QKeySequence.StandardKey
        for key, action in ((keys.Undo, self.undo), (keys.Redo, self.redo)):
            shortcut = QShortcut(QKeySequence(key), panel.native)
            shortcut.setContext(Qt.ShortcutContext.WidgetWithChildrenShortcut)
            shortcut.activated.connect(action)

    def forget(self) -> None:
        """Start the history from the settings on show."""
        self._history = History(self._state())
        self._enable()

    def record(self, gesture: str) -> None:
        self._history.record(self._state(), gesture, self._panel.form.is_held)
        self._enable()

    def end_gesture(self) -> None:
        self._history.end_gesture()

    def undo(self) -> None:
        self._go(-1)

    def redo(self) -> None:
        self._go(1)

    def reset(self) -> None:
        self._panel.form.set_values({})
        self._panel.panorama.look_at(self._panel.source)
        self._panel.form.changed.emit("")

    def keep(self) -> None:
        self._panel.with_result(self._keep)

    def show_after(self) -> None:
        """Let the switch spring back, and take its key from any other widget."""
        was_blocked = self.before.native.blockSignals(True)
        self.before.value = False
        self.before.native.blockSignals(was_blocked)

        def switch_before_and_after(_: Any) -> None:
            self.before.native.toggle()

        self._key = switch_before_and_after
        self._panel.viewer.bind_key(BEFORE_KEY, self._key, overwrite=True)

    def release_key(self) -> None:
        if self._key in self._panel.viewer.keymap.values():
            self._panel.viewer.bind_key(BEFORE_KEY, None, overwrite=True)

    def _on_before(self, is_before: bool) -> None:
        panel = self._panel
        if not is_before:
            panel.reveal()
            return
        for source in panel.sources():
            bring_to_front(panel.viewer, source, source)

    def _keep(self) -> None:
        panel = self._panel
        names = [panel.outputs.keep(source).name for source in panel.sources()]
        panel.is_current = False
        panel.status.say(f"Kept as {', '.join(names)}.")

    def _state(self) -> tuple[Declaration[Any], dict[str, Any]]:
        return self._panel.declaration, self._panel.form.values()

    def _go(self, steps: int) -> None:
        if self._history.can_undo if steps < 0 else self._history.can_redo:
            declaration, values = self._history.step(steps)
            self._panel.set_method(declaration)
            self._panel.form.set_values(values)
            self._panel.form.changed.emit("")

    def _enable(self) -> None:
        self.undo_button.enabled = self._history.can_undo
        self.redo_button.enabled = self._history.can_redo
