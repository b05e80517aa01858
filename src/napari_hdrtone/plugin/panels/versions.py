"""Before and after, undo and redo, and keeping a result."""

from functools import partial

from qtpy.QtCore import Qt
from qtpy.QtGui import QKeySequence, QShortcut
from qtpy.QtWidgets import QApplication, QWidget

from napari_hdrtone.plugin.controls.dock import Dock
from napari_hdrtone.plugin.controls.parts import (
    BEFORE_KEY,
    WidgetGroup,
    button,
    pass_key_on,
    set_quietly,
    toggle_button,
)
from napari_hdrtone.plugin.model.state import PanelModel
from napari_hdrtone.plugin.panels.wipe import Wipe


class Versions(WidgetGroup):
    """The buttons Undo, Redo, Reset, Before, Wipe and Keep this version."""

    def __init__(self, dock: Dock, model: PanelModel) -> None:
        self._dock, self._model = dock, model
        self.undo, self.redo = partial(self._step, -1), partial(self._step, 1)
        self.undo_button = button(
            "Undo", "Undo the last change or brush stroke (Ctrl+Z).", self.undo
        )
        self.redo_button = button("Redo", "Redo the change that was undone.", self.redo)
        self.reset_button = button("Reset", "Go back to the default settings.", model.reset)
        self.before = toggle_button(
            f"Before ({BEFORE_KEY})",
            "Show the original image. Press again to return to the result.",
        )
        self.wipe = Wipe(dock, model)
        self.keep_button = button(
            "Keep this version",
            "Keep the picture as a layer of its own, which later changes do not affect.",
            lambda: model.with_result(self._keep, model.on_show),
        )
        super().__init__(
            WidgetGroup(self.undo_button, self.redo_button, self.reset_button, across=True),
            WidgetGroup(self.before, self.wipe.button, self.keep_button, across=True),
            self.wipe.options,
        )
        self._key = lambda _: model.show(is_before=not model.is_before)
        self.before.native.toggled.connect(lambda is_down: model.show(is_before=is_down))
        keys = QKeySequence.StandardKey
        for key, action in ((keys.Undo, self.undo), (keys.Redo, self.redo)):
            shortcut = QShortcut(QKeySequence(key), dock.native)
            shortcut.setContext(Qt.ShortcutContext.WidgetWithChildrenShortcut)
            shortcut.activated.connect(action)
        model.changed.connect(self._follow)
        model.view_changed.connect(self._take_key)
        dock.closed.connect(self._release_key)
        dock.listen(QApplication.instance().focusChanged, self._on_focus)

    def _step(self, steps: int) -> None:
        """Undo or redo, and turn to the image that this changes if it is not on show."""
        changed = self._model.step(steps)
        if changed and not set(changed) & set(self._model.on_show) and "image" in self._dock.named:
            self._dock.named["image"].value = changed[-1]

    def _follow(self) -> None:
        model = self._model
        self.undo_button.enabled = model.history.can_undo
        self.redo_button.enabled = model.history.can_redo
        set_quietly(self.before, model.is_before)

    def _take_key(self) -> None:
        """Take the key for Before, which belongs to the widget that the user worked with last."""
        self._dock.viewer.bind_key(BEFORE_KEY, self._key, overwrite=True)

    def _release_key(self) -> None:
        if self._key in self._dock.viewer.keymap.values():
            self._dock.viewer.bind_key(BEFORE_KEY, None, overwrite=True)

    def _on_focus(self, _: QWidget | None, widget: QWidget | None) -> None:
        if widget is not None:  # napari's own lists and number fields swallow letters too
            pass_key_on(widget)

    def _keep(self) -> None:
        names = [self._dock.outputs.keep(source).name for source in self._model.on_show]
        self._model.release_results(self._model.on_show)
        self._model.said.emit(f"Kept as {', '.join(names)}.")
