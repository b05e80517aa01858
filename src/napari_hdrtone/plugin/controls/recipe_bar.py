"""Reset, save, load and copy a widget's settings."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from magicgui.widgets import Container
from qtpy.QtWidgets import QApplication, QFileDialog

from napari_hdrtone.core.errors import HDRToneError
from napari_hdrtone.core.recipe import as_python
from napari_hdrtone.io import read_recipe, write_recipe
from napari_hdrtone.plugin.controls.parts import button


class RecipeBar(Container[Any]):
    """Four buttons over a widget's `current` recipe and its way to `load` one."""

    def __init__(
        self,
        current: Callable[[], dict[str, Any]],
        load: Callable[[dict[str, Any]], None],
        reset: Callable[[], None],
        say: Callable[[str], None],
        refuse: Callable[[str], None],
    ) -> None:
        self._current, self._take, self._say, self._refuse = current, load, say, refuse
        buttons = [
            button("Reset", "Go back to the default settings.", reset),
            button("Save…", "Save these settings as a recipe.", self._guarded(self._save)),
            button(
                "Load…", "Load a recipe, or that of a saved picture.", self._guarded(self._open)
            ),
            button("Copy as Python", "Copy a line that does the same.", self._guarded(self._copy)),
        ]
        super().__init__(widgets=buttons, layout="horizontal", labels=False, name="recipes")
        self.margins = (0, 0, 0, 0)
        self.native.layout().setSpacing(4)

    def _guarded(self, action: Callable[[], None]) -> Callable[[], None]:
        def guarded() -> None:
            try:
                action()
            except HDRToneError as error:
                self._refuse(str(error))

        return guarded

    def _save(self) -> None:
        recipe = self._current()
        name, _ = QFileDialog.getSaveFileName(
            self.native, "Save recipe", f"{recipe['method']}.json", "Recipes (*.json)"
        )
        if name:
            path = Path(name if name.lower().endswith(".json") else f"{name}.json")
            # The dialog asked about replacing only the name that it returned.
            write_recipe(path, recipe, overwrite=path == Path(name))
            self._say(f"Saved {path.name}.")

    def _open(self) -> None:
        kinds = "Recipes and saved pictures (*.json *.png *.jpg *.jpeg *.tif *.tiff *.exr *.hdr)"
        name, _ = QFileDialog.getOpenFileName(self.native, "Load recipe", "", f"{kinds};;All (*)")
        if name:
            self._take(read_recipe(name))

    def _copy(self) -> None:
        QApplication.clipboard().setText(as_python(self._current()))
        self._say("Copied a line of Python.")
