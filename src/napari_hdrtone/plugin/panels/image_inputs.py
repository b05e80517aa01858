"""The input of an operator: the chosen image with all its channels, and how each is read."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, cast

from napari.layers import Image, Labels, Layer, Shapes

from napari_hdrtone import api
from napari_hdrtone.batch.keywords import keywords_for
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.recipes.recipe import Recipe, make_recipe
from napari_hdrtone.core.result import Result
from napari_hdrtone.io import Picture, read
from napari_hdrtone.plugin.controls.chooser import ImageChooser, SourceSelection
from napari_hdrtone.plugin.controls.dock import Dock
from napari_hdrtone.plugin.controls.runner import BackgroundWork
from napari_hdrtone.plugin.files.reader import gain_map_file
from napari_hdrtone.plugin.files.writer import recipe_for_file
from napari_hdrtone.plugin.layers.marks import data_in_python, full_data, require_whole
from napari_hdrtone.plugin.layers.masks import fingerprint
from napari_hdrtone.plugin.layers.pictures import layer_picture
from napari_hdrtone.plugin.layers.shown_plane import shows_panorama
from napari_hdrtone.plugin.model.mapper import Mapper
from napari_hdrtone.plugin.model.state import PanelModel
from napari_hdrtone.plugin.panels.brushes import Brushes
from napari_hdrtone.plugin.panels.data_options import DataOptions
from napari_hdrtone.plugin.panels.evening import EveningOptions
from napari_hdrtone.plugin.panels.runs import PanelInputs
from napari_hdrtone.quality.auto import AUTO
from napari_hdrtone.stacks.even.settings import Evening
from napari_hdrtone.stacks.options import split_options

if TYPE_CHECKING:
    from napari.layers import Layer
    from napari.utils.events import Event

Arguments = Callable[[Progress], tuple[str, dict[str, Any]]]
"""Returns a method and its keywords. It may have to fit a shared mapping, so a worker calls it."""
_PAINTING = ("paint", "set_data", "data")


class ImageInputs(PanelInputs):
    """The list of images. The panel lays out its `reading`, `evening` and `brushes` elsewhere."""

    def __init__(self, dock: Dock, model: PanelModel) -> None:
        self._model = model
        self._mappers: dict[Image, tuple[object, Mapper]] = {}  # with what each was made from
        model.detect = _suggested_by
        self.image = ImageChooser(dock, model.declaration.task)
        self.selection = SourceSelection(dock, self.image, model)
        self.reading = DataOptions(dock, model)
        self.brushes, self.evening = Brushes(dock, model), EveningOptions(dock, model)
        self._paint = _PaintWatcher(dock, model, self._painted_layers)
        super().__init__(self.image)
        model.sources_changed.connect(self._forget_others)
        dock.closed.connect(lambda: self._mappers.clear())

    @property
    def verb(self) -> str:
        return "Apply to all" if any(it.ndim > 2 for it in self._model.sources) else "Run"

    def announce(self) -> None:
        self.selection.announce()

    def reads(self, layer: Layer) -> bool:
        return layer in self._model.layers

    def jobs(self, sources: list[Image]) -> dict[Image, BackgroundWork[Result]]:
        if not sources:
            self.image.require()
        return {source: self._job(source) for source in sources}

    def arguments(self, source: Image) -> Arguments:
        """Read a layer's settings now, for a run or a preview that follows in a worker."""
        model, link = self._model, self._model.link_of(source)
        if link is None or (link.settings.is_exact and link.mapping.recipe is None):
            own = model.settings_to_run(source).declaration.method, self._keywords(source)
            return lambda _: own
        references = [it for it in link.references if it in model.layers]
        references = references or model.counterparts(source)
        stacks = [self.mapper(layer).stack for layer in references]
        method = model.settings_to_run(references[0]).declaration.method
        keywords = self._keywords(references[0])
        picture, reading = self._picture(source), self._reading(source)

        def shared(progress: Progress) -> tuple[str, dict[str, Any]]:
            silent = progress.part(0, 0)
            like = link.mapping.get(
                lambda: api.fit_mapping(stacks, method, progress=silent, **keywords)
            )
            return AUTO.method, keywords_for(picture, AUTO.method, reading, like)

        return shared

    def encoding_of(self, source: Image) -> str | None:
        """Return the keyword `encoding` for a layer: the user's choice, or else its file's."""
        settings = self._model.settings_of(source)
        found = keywords_for(self._picture(source), settings.declaration.method, settings.values)
        return cast(str | None, found["encoding"])

    def mapper(self, source: Image) -> Mapper:
        """Return a source's cached `Mapper`, made anew if its axes, mask or edits changed."""
        model = self._model
        found = keywords_for(self._picture(source), AUTO.method, self._reading(source))
        options = replace(split_options(found)[0], evening=Evening())  # each call brings its own
        reads_all = model.state(source).reads_all
        key = options, model.inputs_revision, reads_all
        if source not in self._mappers or self._mappers[source][0] != key:
            require_whole(source.name, source.metadata)
            mask, edits = self.reading.mask_of(source), self.brushes.edits(source)
            file = self._ordinary_file(source)
            data = full_data(source) if file is None else read(file, gain_map=False)
            mapper = Mapper(model.declaration.task, data, options, mask, edits)
            mapper.stack.reads_all = reads_all
            self._mappers[source] = key, mapper
        return self._mappers[source][1]

    def recipe(self) -> Recipe:
        """Return the recipe that repeats the chosen layer's picture."""
        model = self._model
        if model.source is None:
            return model.declaration.recipe(model.settings())
        return self._recipe_of(model.source)

    def sample_recipe(self) -> Recipe:
        """Return the recipe for a whole file like the chosen sample, with each channel's values."""
        sample = self._model.sample_of(self._model.source)
        if sample is None or len(sample.layers) == 1:
            return self.recipe()
        recipes = [self._recipe_of(layer) for layer in sample.layers]
        return recipe_for_file(sample.layers, sample.channel_names, recipes)

    def python_inputs(self) -> dict[str, str]:
        if (source := self._model.source) is None:
            return {}
        file = self._ordinary_file(source)
        image = {"image": f"hdr.read({file!r}, gain_map=False)" if file else data_in_python(source)}
        return image | self.brushes.python_edits(source) | self.reading.python_mask(source)

    def _recipe_of(self, source: Image) -> Recipe:
        method, keywords = self.arguments(source)(Progress())
        if like := keywords.get("like"):
            return {**like, "notes": {**like.get("notes", {}), "frozen": True}}
        options, own = split_options(keywords)
        parameters = own | self.mapper(source).stack.given_axes() | options.evening.as_parameters()
        return make_recipe(self._model.declaration.task, method, parameters)

    def _job(self, source: Image) -> BackgroundWork[Result]:
        mapper, arguments = self.mapper(source), self.arguments(source)
        return lambda progress: mapper.run(*arguments(progress), progress)

    def _keywords(self, source: Image) -> dict[str, Any]:
        """Return the validated keywords of a layer's own method, as the command would find them."""
        settings = self._model.settings_to_run(source)
        choices: dict[str, Any] = settings.declaration.parse(settings.values).as_dict()
        if settings.declaration is AUTO and self._model.is_channel(source):
            choices["kind"] = choices["kind"] or "measured"  # as it is for a file's channel axis
        choices |= self._reading(source)
        return keywords_for(self._picture(source), settings.declaration.method, choices)

    def _reading(self, source: Image) -> dict[str, Any]:
        """Return the user's choices for reading a layer, without those that its axes rule out."""
        choices = self._model.settings_of(source).reading.as_parameters()
        if choices.get("channel_axis", -1) >= source.ndim - 2:
            del choices["channel_axis"]
        if source.ndim == 2:
            choices.pop("per_plane", None)
        return choices

    def _picture(self, source: Image) -> Picture:
        picture = layer_picture(source)
        return replace(picture, encoding="srgb") if self._ordinary_file(source) else picture

    def _ordinary_file(self, source: Image) -> str | None:
        """Return the path of a photo that must be read without its gain map, or None.

        Enhancing and expanding would clip the highlights that a gain map lifts.
        """
        return None if self._model.declaration.task == "tonemap" else gain_map_file(source)

    def _painted_layers(self) -> list[Labels | Shapes | None]:
        return [self.reading.mask.value, *map(self.brushes.layer, self._model.on_show)]

    def _forget_others(self) -> None:
        for layer in self._mappers.keys() - set(self._model.sources):
            del self._mappers[layer]


class _PaintWatcher:
    """Tells the model about strokes and other changes in the layers that `watched` returns."""

    def __init__(
        self, dock: Dock, model: PanelModel, watched: Callable[[], Iterable[Labels | Shapes | None]]
    ) -> None:
        self._model, self._watched = model, watched
        self._seen: list[object] = []
        self._revision = model.inputs_revision
        self._timer = dock.new_timer(self._check)
        dock.listen(dock.viewer.layers.events, self._on_event)
        model.sources_changed.connect(self._accept)
        model.outdated.connect(self._on_outdated)

    def _on_outdated(self) -> None:
        if self._revision != self._model.inputs_revision:
            self._accept()

    def _accept(self) -> None:
        """Record the layers' current content as already known to the model."""
        self._seen, self._revision = self._fingerprints(), self._model.inputs_revision

    def _fingerprints(self) -> list[object]:
        layers = (layer for layer in self._watched() if layer is not None)
        return [found for found in map(fingerprint, layers) if found]

    def _on_event(self, event: Event) -> None:
        is_painting = event.type in _PAINTING and event.sources[0] in self._watched()
        if is_painting and event.type == "paint":
            self._model.add_stroke(event.sources[0])
        if is_painting or event.type == "removed":
            self._timer.start(0)  # napari announces a stroke before it changes the pixels

    def _check(self) -> None:
        if self._fingerprints() != self._seen:
            self._model.edit_inputs()


def _suggested_by(layer: Image) -> dict[str, Any]:
    """Return the defaults that a layer's pixels and its file suggest."""
    geometry = layer_picture(layer).geometry
    return {"wrap": shows_panorama(layer), "channel_axis": geometry and geometry.channel_axis}
