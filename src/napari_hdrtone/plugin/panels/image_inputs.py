"""The input of an operator: the chosen image, or all the selected ones."""

from functools import partial
from typing import Any

from napari_hdrtone.core.recipes.recipe import make_recipe
from napari_hdrtone.io import read
from napari_hdrtone.plugin.controls.chooser import ImageChooser, ImageGroup
from napari_hdrtone.plugin.controls.dock import Dock
from napari_hdrtone.plugin.controls.paint_watcher import PaintWatcher
from napari_hdrtone.plugin.controls.parts import Group
from napari_hdrtone.plugin.controls.runner import Work
from napari_hdrtone.plugin.files.reader import gain_map_file
from napari_hdrtone.plugin.layers.marks import full_data, require_whole
from napari_hdrtone.plugin.layers.shown_plane import shows_panorama
from napari_hdrtone.plugin.model.mapper import Mapper
from napari_hdrtone.plugin.model.state import PanelModel
from napari_hdrtone.plugin.panels.brushes import Brushes
from napari_hdrtone.plugin.panels.data_options import DataOptions, MappingLock
from napari_hdrtone.plugin.panels.evening import EveningOptions
from napari_hdrtone.quality.auto import AUTO, file_encoding


class ImageInputs(Group):
    """Shows the list of images. `reading`, `lock`, `evening` and `brushes` stand elsewhere."""

    def __init__(self, dock: Dock, model: PanelModel) -> None:
        self._model, self._outputs = model, dock.outputs
        self._mappers: dict[Any, Mapper] = {}
        self.image = ImageChooser(dock, model.declaration.task)
        self._group = ImageGroup(dock, self.image)
        self.reading, self.lock = DataOptions(dock, model), MappingLock(dock, model)
        self.brushes, self.evening = Brushes(dock, model), EveningOptions(model, self.reading)
        self._paint = PaintWatcher(dock, model, self._painted_layers)
        super().__init__(self.image, self._group.note)
        self._group.changed.connect(self.announce)
        self.image.native.activated.connect(self._on_picked)
        model.inputs_changed.connect(self._forget)
        model.run_wanted.connect(self._forget)  # the pixels may have been changed in place
        dock.closed.connect(self._forget)

    @property
    def verb(self) -> str:
        return "Apply to all" if any(it.ndim > 2 for it in self._model.sources) else "Run"

    def announce(self) -> None:
        sources = self._group.members()
        if sources != self._model.sources or not sources:
            self._model.set_sources(sources, wrap=shows_panorama(self.image.value))
            self._mappers = {it: kept for it, kept in self._mappers.items() if it in sources}

    def reads(self, layer: Any) -> bool:
        return layer in self._model.sources

    def jobs(self, sources: list[Any]) -> dict[Any, Work]:
        if not sources:
            self.image.require()
        return {it: partial(self.mapper(it).run, *self.arguments(it, sources)) for it in sources}

    def arguments(self, source: Any, sources: list[Any]) -> tuple[str, dict[str, Any]]:
        """The method and its keywords for one of the layers that are mapped together."""
        if like := self.lock.recipe_for(source, sources):
            return AUTO.method, {"like": like} | self.evening.keywords(source, like)
        keywords = self._model.settings().as_dict() | {"encoding": self.encoding_of(source)}
        return self._model.declaration.method, keywords | self.evening.keywords(source)

    def encoding_of(self, source: Any) -> str | None:
        own = "srgb" if self._ordinary_file(source) else source.metadata.get("encoding")
        values = self._model.values
        stated = file_encoding(own, source.rgb, self._model.declaration.method, values)
        found: str | None = values["encoding"] or stated
        return found

    def mapper(self, source: Any) -> Mapper:
        """What is kept about a source, with its axes, mask and strokes as they are now."""
        if source not in self._mappers:
            require_whole(source.name, source.metadata)
            axes, mask = self.reading.axes(source), self.reading.mask_of(source)
            file, strokes = self._ordinary_file(source), self.brushes.strokes(source)
            data = full_data(source) if file is None else read(file, gain_map=False)
            self._mappers[source] = Mapper(self._model.declaration.task, data, axes, mask, strokes)
        return self._mappers[source]

    def recipe(self) -> dict[str, Any]:
        model, source = self._model, self._model.source
        if source is None:
            return model.declaration.recipe(model.settings())
        method, keywords = self.arguments(source, model.sources)
        if like := keywords.get("like"):
            return {**like, "notes": {**like.get("notes", {}), "frozen": True}}
        axes = self.reading.axes(source).as_parameters()
        return make_recipe(model.declaration.task, method, keywords | axes)

    def asked(self) -> dict[str, Any]:
        declaration, given = self._model.declaration, self._model.given() | self.reading.given()
        return make_recipe(declaration.task, declaration.method, given | self.evening.given())

    def python_inputs(self) -> dict[str, str]:
        if (source := self._model.source) is None:
            return {}
        file = self._ordinary_file(source)
        image = {"image": f"hdr.read({file!r}, gain_map=False)"} if file else {}
        return image | self.brushes.python_strokes(source) | self.reading.python_mask(source)

    def _ordinary_file(self, source: Any) -> str | None:
        """Enhancing and expanding would clip what a gain map lifts, so they read without it."""
        return None if self._model.declaration.task == "tonemap" else gain_map_file(source)

    def _painted_layers(self) -> list[Any]:
        return [self.reading.mask.value, *map(self.brushes.layer, self._model.sources)]

    def _forget(self) -> None:
        self._mappers.clear()

    def _on_picked(self, _: int) -> None:
        """The user has chosen an image from the list, and wants to see it."""
        self._outputs.reveal(self._model.source)
        self._model.show()
