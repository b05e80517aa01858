"""Reset, save, load and copy a widget's settings."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from magicgui.widgets import Container
from qtpy.QtWidgets import QApplication, QFileDialog

from napari_hdrtone.core.recipe import as_python
from napari_hdrtone.io import read_recipe, write_recipe
from napari_hdrtone.plugin.controls.parts import button, group
from napari_hdrtone.plugin.layers.masks import mask_for

if TYPE_CHECKING:
    from napari_hdrtone.plugin.panels.base import Panel


def ask_for_recipe(parent: Any, title: str) -> dict[str, Any] | None:
    """The recipe in a file that the user chooses, or None if they cancel."""
    kinds = "Recipes and saved pictures (*.json *.png *.jpg *.jpeg *.tif *.tiff *.exr *.hdr)"
    name, _ = QFileDialog.getOpenFileName(parent, title, "", f"{kinds};;All (*)")
    return read_recipe(name) if name else None


class RecipeBar(Container[Any]):
    def __init__(self, panel: "Panel") -> None:
        self._panel = panel
        self.save_button = button("Save recipe…", "Save the settings, not the picture.", self._save)
        self.load_button = button("Load recipe…", "Also takes a saved picture.", self._open)
        self.copy_button = button("Copy as Python", "Copy a line that does the same.", self._copy)
        files = group(self.save_button, self.load_button, across=True)
        super().__init__(widgets=[files, self.copy_button], labels=False)
        self.margins = (0, 0, 0, 0)
        self.native.layout().setSpacing(4)

    def _save(self) -> None:
        panel = self._panel
        with panel.runner.refusing():
            recipe = panel.recipe()
            name, _ = QFileDialog.getSaveFileName(
                self.native, "Save recipe", f"{recipe['method']}.json", "Recipes (*.json)"
            )
            if name:
                path = Path(name if name.lower().endswith(".json") else f"{name}.json")
                # The dialog asked about replacing only the name that it returned.
                write_recipe(path, recipe, overwrite=path == Path(name))
                others = " and ".join(name for name in panel.python_inputs() if name != "image")
                panel.status.say(
                    f"Saved {path.name}."
                    + (f" A recipe does not hold the {others}." * bool(others))
                )

    def _open(self) -> None:
        with self._panel.runner.refusing():
            if recipe := ask_for_recipe(self.native, "Load recipe"):
                self._panel.load_recipe(recipe)

    def _copy(self) -> None:
        with self._panel.runner.refusing():
            others = self._panel.python_inputs()
            line = as_python(self._panel.recipe()).removesuffix(")")
            line = line.replace("(image,", f"({others.pop('image', 'image')},", 1)
            line += "".join(f", {name}={value}" for name, value in others.items()) + ")"
            if "mask" in others:
                line = f"from {mask_for.__module__} import mask_for; {line}"
            QApplication.clipboard().setText(line)
            self._panel.status.say("Copied a line of Python for napari's console.")
