"""Save, load and copy a widget's settings."""

from pathlib import Path

from qtpy.QtWidgets import QApplication, QFileDialog, QWidget

from napari_hdrtone.batch.methods import BRACKET_TASKS
from napari_hdrtone.core.recipes.recipe import Recipe, as_python
from napari_hdrtone.io import read_recipe, write_recipe
from napari_hdrtone.plugin.controls.dock import Dock
from napari_hdrtone.plugin.controls.parts import WidgetGroup, button
from napari_hdrtone.plugin.layers.masks import mask_for
from napari_hdrtone.plugin.model.state import PanelModel
from napari_hdrtone.plugin.panels.runs import PanelInputs

_PIXELS = ("image", "frames")  # the names of a call's first argument


def ask_for_recipe(parent: QWidget, title: str) -> Recipe | None:
    """Ask the user for a file and return its recipe, or None if they cancel."""
    kinds = "Recipes and saved pictures (*.json *.png *.jpg *.jpeg *.tif *.tiff *.exr *.hdr)"
    name, _ = QFileDialog.getOpenFileName(parent, title, "", f"{kinds};;All (*)")
    return read_recipe(name) if name else None


class RecipeBar(WidgetGroup):
    """The buttons Save recipe, Load recipe and Copy as Python."""

    def __init__(self, dock: Dock, model: PanelModel, inputs: PanelInputs) -> None:
        self._refusing, self._model, self._inputs = dock.runner.refusing, model, inputs
        self.saved_recipe = inputs.recipe  # a widget with channels saves them all
        self.save_button = button("Save recipe…", "Save the settings, not the picture.", self._save)
        self.load_button = button(
            "Load recipe…", "Take the settings from a recipe or a saved picture.", self._open
        )
        self.copy_button = button(
            "Copy as Python",
            "Copy a line for napari's console that makes this picture.",
            self._copy,
        )
        files = WidgetGroup(self.save_button, self.load_button, across=True)
        super().__init__(files, self.copy_button)

    def _save(self) -> None:
        with self._refusing():
            recipe = self.saved_recipe()
            name, _ = QFileDialog.getSaveFileName(
                self.native, "Save recipe", f"{recipe['method']}.json", "Recipes (*.json)"
            )
            if name:
                path = Path(name if name.lower().endswith(".json") else f"{name}.json")
                # The dialog asked about replacing only the name that it returned.
                write_recipe(path, recipe, overwrite=path == Path(name))
                message = f"Saved {path.name}."
                unsaved = [each for each in self._inputs.python_inputs() if each not in _PIXELS]
                if unsaved:
                    message += f" A recipe does not hold the {' and '.join(unsaved)}."
                self._model.said.emit(message)

    def _open(self) -> None:
        with self._refusing():
            if recipe := ask_for_recipe(self.native, "Load recipe"):
                self._model.load(recipe)

    def _copy(self) -> None:
        with self._refusing():
            others = self._inputs.python_inputs()
            line = as_python(self._inputs.recipe()).removesuffix(")")
            name = "frames" if self._model.declaration.task in BRACKET_TASKS else "image"
            message = "Copied a line of Python for napari's console."
            if name in others:
                line = line.replace(f"({name},", f"({others.pop(name)},", 1)
            else:
                message += f" Put your pixels into the variable {name} first."
            line += "".join(f", {name}={value}" for name, value in others.items()) + ")"
            if "mask" in others:
                line = f"from {mask_for.__module__} import mask_for; {line}"
            QApplication.clipboard().setText(line)
            self._model.said.emit(message)
