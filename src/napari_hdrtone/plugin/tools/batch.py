"""The widget that applies one recipe to many files."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from magicgui.widgets import ComboBox, LineEdit
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFileDialog, QFormLayout, QListWidget, QPlainTextEdit

from napari_hdrtone.batch import (
    Order,
    Outcome,
    find_brackets,
    plan_batch,
    run_batch,
    shared_mapping,
    summarise,
)
from napari_hdrtone.batch.bracket_files import DECLARATIONS
from napari_hdrtone.batch.keywords import portable
from napari_hdrtone.batch.listing import is_folder
from napari_hdrtone.batch.methods import BRACKET_TASKS
from napari_hdrtone.core.errors import HDRToneError
from napari_hdrtone.core.messages import worded
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.recipes.recipe import Recipe, is_frozen, make_recipe
from napari_hdrtone.io import read_recipe
from napari_hdrtone.io.picture import FilePath, as_path
from napari_hdrtone.operators.registry import operators_for
from napari_hdrtone.plugin.controls.dock import Dock
from napari_hdrtone.plugin.controls.parts import (
    WidgetGroup,
    button,
    check_box,
    keep_narrow,
    wrapped_tooltip,
)
from napari_hdrtone.plugin.controls.wording import REPLACE_FILES, as_control
from napari_hdrtone.plugin.files.writer import recipe_for_file
from napari_hdrtone.plugin.layers.marks import CHANNEL_NAME, mark_of
from napari_hdrtone.plugin.layers.samples import images_among, results_of_channels
from napari_hdrtone.plugin.model.state import tone_mappers
from napari_hdrtone.plugin.panels.export import MetadataOptions

if TYPE_CHECKING:
    from napari import Viewer
    from napari.layers import Image

_AUTOMATIC = "automatic"
_FORMATS = (_AUTOMATIC, "png", "jpg", "webp", "avif", "tif", "ome.tif", "exr", "hdr", "zarr")


class BatchWidget(Dock):
    """Applies one recipe to a list of files and folders, and saves the results in a folder."""

    def __init__(self, napari_viewer: Viewer) -> None:
        summary = "Applies the same settings to many files. A stopped batch can be resumed."
        super().__init__(napari_viewer, "Batch", summary, "batches.md")
        self.paths: list[Path] = []
        self.outcomes: list[Outcome] = []
        self._arrived: deque[Outcome | str] = deque()  # from the working thread
        self._recipes = _default_recipes()

        self.listing = QListWidget()
        self.listing.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.listing.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.log = QPlainTextEdit()
        self.log.setReadOnly(True)
        self.log.setPlaceholderText("Warnings and failures are listed here.")
        self.run_button = button(
            "Run batch", "Process the listed files, skipping those that are already done.", self.run
        )
        self._make_fields()
        self._lay_out()
        self.recipe.changed.connect(self._refresh)
        self.runner.progressed.connect(self._take_outcomes)
        self.runner.busy_changed.connect(self._set_busy)
        self._refresh()

    def _make_fields(self) -> None:
        def labelled(label: str, tooltip: str) -> dict[str, Any]:
            return {"label": label, "tooltip": wrapped_tooltip(tooltip)}

        self.recipe = ComboBox(
            choices=lambda _: list(self._recipes),
            **labelled(
                "Recipe", "Choose a method with its defaults, or settings that you have loaded."
            ),
        )
        self.bracket_size = ComboBox(
            choices=[("find from EXIF", 1), *((f"{n} files each", n) for n in range(2, 22))],
            **labelled(
                "Brackets", "Group the files by their EXIF data, or take a fixed number at a time."
            ),
        )
        self.shared = check_box(
            "One mapping for all files",
            "Give equal values the same brightness in every file, so that files can be compared.",
        )
        self._passed_on = MetadataOptions()
        self.metadata, self.location = self._passed_on.camera_data, self._passed_on.location
        self.folder = LineEdit(tooltip="The folder for the results. It is created if necessary.")
        self.format = ComboBox(
            choices=_FORMATS,
            **labelled(
                "Format",
                "Automatic saves Zarr input as Zarr, linear results as OpenEXR, and others as PNG.",
            ),
        )
        self.scheduler = LineEdit(
            **labelled(
                "Cluster",
                "The address of a Dask scheduler whose workers can read the same files. Leave it "
                "empty to work on this computer.",
            )
        )
        self.force = check_box(
            REPLACE_FILES,
            "Make every result again. Otherwise finished results are skipped, and other files of "
            "the same name are kept.",
        )
        self.folder.native.setPlaceholderText("output folder")
        self.scheduler.native.setPlaceholderText("none, or tcp://HOST:8786")
        keep_narrow(self.recipe.native)

    def _lay_out(self) -> None:
        adders = WidgetGroup(
            button("Add files…", "Choose image files.", self._ask_files),
            button("Add folder…", "Add every image in a folder.", self._ask_folder),
            button("Clear", "Empty the list.", self.clear_paths),
            across=True,
        )
        loaders = WidgetGroup(
            button(
                "Load…", "Take the settings from a recipe or a saved picture.", self._ask_recipe
            ),
            button(
                "From layer", "Take the settings of the selected picture.", self.take_layer_recipe
            ),
            across=True,
        )
        output = WidgetGroup(
            self.folder, button("…", "Choose a folder.", self._ask_output), across=True
        )
        output.label = "Output"
        self._rows = [self.recipe, loaders, self.bracket_size, output, self.format, self.scheduler]
        self._form = QFormLayout()  # unlike magicgui's, it lines the fields up
        self._form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        for row in self._rows:
            self._form.addRow(row.label, row.native)
        self.body.extend([adders, self.shared, self._passed_on, self.force])
        self.footer.extend([self.run_button, self.status])
        layout = self.body.native.layout()
        layout.insertWidget(1, self.listing)
        layout.insertLayout(3, self._form)
        layout.addWidget(self.log)
        for box in (self.listing, self.log):
            box.setFixedHeight(7 * box.fontMetrics().lineSpacing())

    def add_paths(self, paths: Iterable[FilePath]) -> None:
        """Add files and folders. Brackets are made in this order."""
        for path in map(as_path, paths):
            if path not in self.paths:
                self.paths.append(path)
                self.listing.addItem(f"{path.name}/" if is_folder(path) else path.name)
                self.listing.item(len(self.paths) - 1).setToolTip(wrapped_tooltip(str(path)))

    def clear_paths(self) -> None:
        self.paths.clear()
        self.listing.clear()

    def load_recipe(self, path: FilePath) -> None:
        """Use the recipe in a JSON file or a saved picture."""
        file = as_path(path)
        self.runner.start(
            lambda _: read_recipe(file), lambda found: self._add_recipe(file.name, found)
        )

    def take_layer_recipe(self) -> None:
        """Use the selected result's settings, leaving automatic values automatic.

        Selecting the result of one channel takes the settings of all the channels of its image.
        """
        layers = self.viewer.layers
        selected = (it for it in images_among(layers) if it in layers.selection)
        if (layer := next((it for it in selected if it.metadata.get("recipe")), None)) is None:
            self.runner.refuse("No layer with a recipe is selected; select a result of HDR Tone.")
            return
        results = results_of_channels(layer, layers)
        with self.runner.refusing():
            recipes = [_asked_for(result) for result in results]
            if len(results) > 1:
                names = [result.metadata[CHANNEL_NAME] for result in results]
                recipes = [recipe_for_file(results, names, recipes)]
            self._add_recipe(layer.name, recipes[0])

    def run(self) -> None:
        """Start the batch."""
        if not self.folder.value.strip():
            self.runner.refuse("There is nowhere to save the results; choose an output folder.")
            return
        order = self._order(self._recipes[self.recipe.value])
        paths, folder = [*self.paths], self.folder.value
        suffix = None if self.format.value == _AUTOMATIC else self.format.value
        size = self.bracket_size.value if order.is_bracket else 1
        scheduler, arrived = self.scheduler.value.strip() or None, self._arrived

        is_shared = self.shared.value and order.task == "tonemap" and order.like is None

        def work(progress: Progress) -> None:
            brackets = None
            if order.is_bracket and size == 1:
                brackets = find_brackets(paths, progress.part(0, 0))
            if brackets:
                arrived.extend(brackets.lines())
            items = plan_batch(order, paths, as_path(folder), suffix, brackets or size)
            final = shared_mapping(order, items, progress.part(0, 0)) if is_shared else order
            for outcome in run_batch(final, items, scheduler, progress):
                arrived.append(outcome)

        self.outcomes.clear()
        self.log.clear()
        self.runner.start(work, lambda _: self._finish())

    def _order(self, recipe: Mapping[str, Any]) -> Order:
        options: dict[str, Any] = {"force": self.force.value, **self._passed_on.keywords()}
        if is_frozen(recipe):
            return Order(recipe["task"], recipe["method"], like=dict(recipe), **options)
        return Order(recipe["task"], recipe["method"], portable(recipe), **options)

    def _add_recipe(self, origin: str, recipe: Mapping[str, Any]) -> None:
        try:
            title = self._order(recipe).declaration().title
        except HDRToneError as error:
            self.runner.refuse(f"In {origin}, {error}")
            return
        name = f"{title}, from {origin}"
        self._recipes[name] = dict(recipe)
        self.recipe.reset_choices()
        self.recipe.value = name

    def _take_outcomes(self, *_: object) -> None:
        """Log the outcomes that the worker has queued."""
        while self._arrived:
            outcome = self._arrived.popleft()
            if isinstance(outcome, str):
                self.log.appendPlainText(outcome)
                continue
            self.outcomes.append(outcome)
            for message in outcome.warnings:
                self.log.appendPlainText(f"Warning: {worded(message, as_control)}")
            if outcome.status == "failed":
                self.log.appendPlainText(f"Failed: {worded(outcome.error, as_control)}")

    def _finish(self) -> None:
        self._take_outcomes()
        has_failed = any(outcome.status == "failed" for outcome in self.outcomes)
        summary = worded(summarise(self.outcomes), as_control)
        if has_failed:
            self.runner.refuse(summary)
        else:
            self.status.say(summary)

    def _set_busy(self, is_busy: bool) -> None:
        self._take_outcomes()
        # The controls are disabled because starting a second task would cancel the batch.
        for widget in (*list(self.body)[1:], self.run_button, *self._rows):
            widget.enabled = not is_busy

    def _refresh(self) -> None:
        is_bracket = self._recipes[self.recipe.value]["task"] in BRACKET_TASKS
        self.shared.native.setVisible(self._recipes[self.recipe.value]["task"] == "tonemap")
        self.bracket_size.native.setVisible(is_bracket)
        self._form.labelForField(self.bracket_size.native).setVisible(is_bracket)

    def _ask_files(self) -> None:
        self.add_paths(QFileDialog.getOpenFileNames(self.native, "Add files")[0])

    def _ask_folder(self) -> None:
        if name := QFileDialog.getExistingDirectory(self.native, "Add folder"):
            self.add_paths([name])

    def _ask_output(self) -> None:
        if name := QFileDialog.getExistingDirectory(self.native, "Output folder"):
            self.folder.value = name

    def _ask_recipe(self) -> None:
        if name := QFileDialog.getOpenFileName(self.native, "Load recipe")[0]:
            self.load_recipe(name)


def _default_recipes() -> dict[str, Recipe]:
    """Return an empty recipe for each method, so that every file keeps its own encoding."""
    others = (each for task in ("enhance", "expand") for each in operators_for(task).values())
    declared = [*tone_mappers().values(), *(each.declaration for each in others)]
    declared += [DECLARATIONS[task] for task in BRACKET_TASKS]
    return {each.title: make_recipe(each.task, each.method, {}) for each in declared}


def _asked_for(result: Image) -> Recipe:
    """Return a result layer's frozen mapping, or else the recipe of what the user set for it."""
    recipe: Recipe = result.metadata["recipe"]
    if is_frozen(recipe):
        return recipe
    saved = {name: value for name, value in recipe["parameters"].items() if name != "encoding"}
    return mark_of(result).get("asked") or {**recipe, "parameters": saved}
