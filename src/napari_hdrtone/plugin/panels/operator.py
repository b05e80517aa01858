"""The widget of an operator on images or stacks."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from napari_hdrtone import api
from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.recipe import is_frozen
from napari_hdrtone.core.result import Result
from napari_hdrtone.io import read
from napari_hdrtone.plugin.controls.chooser import ImageChooser, ImageGroup
from napari_hdrtone.plugin.controls.colour_bar import ColourBar, Scale
from napari_hdrtone.plugin.controls.dock import TONE_MAPPING, open_dock
from napari_hdrtone.plugin.controls.paint_watcher import PaintWatcher
from napari_hdrtone.plugin.controls.parts import Fold, button, group, single_shot
from napari_hdrtone.plugin.controls.runner import Work
from napari_hdrtone.plugin.files.reader import gain_map_file
from napari_hdrtone.plugin.layers.marks import full_data, require_whole
from napari_hdrtone.plugin.panels.base import Panel
from napari_hdrtone.plugin.panels.brushes import Brushes
from napari_hdrtone.plugin.panels.clicks import FilterProbe, NeutralPicker
from napari_hdrtone.plugin.panels.data_options import DataOptions, MappingLock
from napari_hdrtone.plugin.panels.live import LivePreview
from napari_hdrtone.plugin.panels.mapper import Mapper
from napari_hdrtone.quality.auto import AUTO
from napari_hdrtone.stacks.axes import split_axes

_WARM_UP_MS = 300


class OperatorPanel(Panel):
    """Maps the chosen image, or all the selected ones."""

    def __init__(self, viewer: Any, declaration: Declaration[Any], title: str = "") -> None:
        super().__init__(viewer, declaration, title)
        self.is_running = False  # whether the runner's work is a whole result
        self._mappers: dict[Any, Mapper] = {}
        self._warm_up = single_shot(self.native, self._prepare)
        self._paint = PaintWatcher(self, self._painted_layers, self.inputs_changed)

        self.named["image"] = ImageChooser(self, declaration.task)
        self._group, self.colour_bar = ImageGroup(self, self.image), ColourBar()
        self.reading, self.lock = DataOptions(self), MappingLock(self)
        self.preview, self.brushes = LivePreview(self), Brushes(self)
        self.picker, self.probe = NeutralPicker(self), FilterProbe(self)
        self.refine_button = button(
            "Refine…", "Go on with the method that was chosen, and all its controls.", self._refine
        )
        self.live = self.preview.box
        self.named |= {name: getattr(self.reading, name) for name in ("per_plane", "channel_axis")}
        self.named["mask"] = self.reading.mask
        self.inputs.extend([self.image, self._group.note])
        self.tools.extend(
            [self.picker, self.refine_button, self.brushes, self.probe, self.colour_bar]
        )
        self.data_fold = Fold("Stacks, masks and locking", group(self.lock, self.reading))
        self.body.insert(list(self.body).index(self.diagnostics_fold), self.data_fold)
        self.run_row.insert(1, self.live)
        self.lock.native.setVisible(declaration.task == "tonemap")

        self._group.changed.connect(self._on_source)
        self.image.native.activated.connect(self._on_picked)
        self._show_tools()
        self._on_source()

    @property
    def is_busy(self) -> bool:
        return super().is_busy or self.preview.is_busy or self._paint.timer.isActive()

    def sources(self) -> list[Any]:
        return self._group.members()

    def run(self) -> None:
        self.preview.stop()
        self._mappers.clear()  # the pixels may have been changed in place
        super().run()

    def jobs(self, sources: list[Any] | None = None) -> dict[Any, Work]:
        if sources is None:
            self.image.require()
            sources = self.sources()
        return {it: partial(self.mapper(it).run, *self.arguments(it, sources)) for it in sources}

    def start(self, jobs: Mapping[Any, Work]) -> None:
        super().start(jobs)
        self.is_running = True
        self.preview.bridge(list(jobs))

    def arguments(self, source: Any, sources: list[Any]) -> tuple[str, dict[str, Any]]:
        """The method and its keywords for one of the layers that are mapped together."""
        if like := self.lock.recipe_for(source, sources):
            return AUTO.method, {"like": like}
        keywords = super().recipe()["parameters"] | {"encoding": self.encoding_of(source)}
        return self.declaration.method, keywords

    def encoding_of(self, source: Any) -> str | None:
        own = "srgb" if self._ordinary_file(source) else source.metadata.get("encoding")
        found: str | None = self.form.controls["encoding"].value or own
        return found

    def _ordinary_file(self, source: Any) -> str | None:
        """Enhancing and expanding would clip what a gain map lifts, so they read without it."""
        return None if self.declaration.task == "tonemap" else gain_map_file(source)

    def mapper(self, source: Any) -> Mapper:
        """What is kept about a source, with its axes, mask and strokes as they are now."""
        if source not in self._mappers:
            require_whole(source.name, source.metadata)
            axes, mask = self.reading.axes(source), self.reading.mask_of(source)
            task, strokes = self.declaration.task, self.brushes.strokes(source)
            file = self._ordinary_file(source)
            data = full_data(source) if file is None else read(file, gain_map=False)
            self._mappers[source] = Mapper(task, data, axes, mask, strokes)
        return self._mappers[source]

    def edited(self) -> None:
        super().edited()
        self.is_running = False
        self.colour_bar.show_scale(None)
        if self.live.value and self.source is not None:
            self.status.say("")
            self.reveal()
            self.preview.follow()

    def inputs_changed(self) -> None:
        self._mappers.clear()
        self._paint.accept()
        self.edited()

    def pixels_changed(self) -> None:
        self._mappers.clear()
        self.preview.stop()
        super().pixels_changed()

    def finished(self, source: Any, result: Result) -> None:
        self.is_running = False
        self.preview.overtaken(source)
        if source in self._mappers:
            self.preview.learn(self._mappers[source], result)
        if source is self.source:
            self.colour_bar.show_scale(_scale(source, self.outputs.find(source), result))
            if self.declaration is AUTO:
                self.form.offer_only([*result.recipe["parameters"], "kind"])

    def colour_scale(self, source: Any) -> Scale | None:
        return _scale(source, self.outputs.find(source), self.results[source])

    def cancel(self) -> None:
        super().cancel()
        self.preview.stop()
        self._warm_up.stop()
        self._paint.timer.stop()
        self.is_running = False

    def closed(self) -> None:
        super().closed()
        self._mappers.clear()
        self.picker.button.value = False

    def came_into_sight(self) -> None:
        super().came_into_sight()
        self._warm_up.start(_WARM_UP_MS)

    def recipe(self) -> dict[str, Any]:
        """Includes what the layer says about itself, so that a script gets the same pixels."""
        recipe, source = super().recipe(), self.source
        if source is None:
            return recipe
        if like := self.lock.recipe_for(source, self.sources()):
            return {**like, "notes": {**like.get("notes", {}), "frozen": True}}
        recipe["parameters"] |= {"encoding": self.encoding_of(source)}
        recipe["parameters"] |= self.reading.axes(source).as_parameters()
        return recipe

    def python_inputs(self) -> dict[str, str]:
        if (source := self.source) is None:
            return {}
        file = self._ordinary_file(source)
        image = {"image": f"hdr.read({file!r}, gain_map=False)"} if file else {}
        return image | self.brushes.python_strokes(source) | self.reading.python_mask(source)

    def load_recipe(self, recipe: Mapping[str, Any]) -> None:
        """A picture that "auto" made holds the chosen method's recipe, which needs its controls."""
        is_chosen = self.declaration is AUTO and recipe["task"] == AUTO.task
        if is_frozen(recipe) and self.declaration.task == "tonemap":
            self.lock.hold(recipe)
            self.edited()
        elif is_chosen and recipe["method"] != AUTO.method and self.title != TONE_MAPPING:
            hand_over(self.viewer, self.source, recipe)
        else:
            super().load_recipe(recipe)

    def take_settings(self, recipe: Mapping[str, Any]) -> None:
        axes, parameters = split_axes(recipe["parameters"])
        super().take_settings({**recipe, "parameters": parameters})
        self.reading.take(axes)
        self._mappers.clear()

    def set_method(self, declaration: Declaration[Any]) -> None:
        if declaration is not self.declaration:
            super().set_method(declaration)
            self._show_tools()
            self._paint.accept()
            for source, mapper in self._mappers.items():
                mapper.strokes = self.brushes.strokes(source)

    def _show_tools(self) -> None:
        self.refine_button.native.setVisible(self.declaration is AUTO)
        for tool in (self.brushes, self.picker, self.probe):
            tool.fit_to_method()

    def _on_form(self, name: str) -> None:
        self.lock.hold()  # new settings cannot take effect under a lock
        super()._on_form(name)

    def _refine(self) -> None:
        self.with_result(
            lambda: hand_over(self.viewer, self.source, self.results[self.source].recipe)
        )

    def _on_picked(self, _: int) -> None:
        """The user has chosen an image from the list, and wants to see it."""
        self.outputs.reveal(self.source)
        self.reveal()

    def _on_source(self) -> None:
        """Work that is under way on other layers goes on."""
        self.preview.settle()
        sources, source = self.sources(), self.source
        self._mappers = {it: kept for it, kept in self._mappers.items() if it in sources}
        self.is_current = False
        self._paint.accept()
        self.reading.fit_to(source)
        self.picker.fit_to_method()
        self.form.offer_only(self.form.controls)
        self.panorama.look_at(self.source)
        self.colour_bar.show_scale(None)
        self.call_button.text = "Apply to all" if any(it.ndim > 2 for it in sources) else "Run"
        self.status.say("")
        self._warm_up.start(_WARM_UP_MS)

    def _prepare(self) -> None:
        if self.is_in_sight and not self._mappers:
            self.preview.warm_up()

    def _painted_layers(self) -> list[Any]:
        return [self.reading.mask.value, *map(self.brushes.layer, self.sources())]


def hand_over(viewer: Any, source: Any, recipe: Mapping[str, Any]) -> Any:
    """Go on in the Tone mapping dock, with a recipe's method and settings on `source`."""
    widget = open_dock(viewer, TONE_MAPPING)
    if source in widget.image.choices:
        widget.image.value = source
    widget.load_recipe(recipe)
    if not widget.live.value:
        widget.run()
    return widget


def _scale(source: Any, layer: Any, result: Result) -> Scale | None:
    """The colour bar of a grey picture whose mapping is the same for every pixel."""
    if source.rgb or len(result.recipe.get("mapping", ())) != 1:
        return None
    try:
        bar = api.colour_bar(result)
    except ArgumentError:
        return None
    ticks = tuple(zip(map(float, bar.tick_levels), bar.labels, strict=True))
    return Scale(layer.colormap, ticks, "the source's values")
