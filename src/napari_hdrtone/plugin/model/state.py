"""The model of a widget: every edit, its history, the results, and what is on show."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from psygnal import Signal

from napari_hdrtone.core.channels import is_per_channel
from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.parameters import Settings, suggest
from napari_hdrtone.core.recipes.recipe import Recipe, is_frozen, make_recipe
from napari_hdrtone.core.result import DiagnosticSpec, Result
from napari_hdrtone.operators.frozen import recipe_in
from napari_hdrtone.operators.registry import find_operator, operators_for
from napari_hdrtone.plugin.layers.marks import RESULT, STEPS, full_data, layer_shape
from napari_hdrtone.plugin.model.history import History
from napari_hdrtone.plugin.model.samples import PaintedLayer, Sample, SourceLayer, pair_channels
from napari_hdrtone.plugin.model.settings import STRETCH, LayerSettings, Reading
from napari_hdrtone.plugin.model.sharing import FrozenMapping, Link, Lock, channel_recipes
from napari_hdrtone.plugin.model.sources import Change, Sources, VersionStamp
from napari_hdrtone.plugin.model.survey import LevelSurvey
from napari_hdrtone.quality.auto import AUTO
from napari_hdrtone.stacks.options import split_options
from napari_hdrtone.stacks.sample import MEASURED_PLANES

LayerRecipes: TypeAlias = dict["SourceLayer | None", Recipe]
"""A recipe for each of some layers. None stands for the images that are yet to be opened."""

# These describe the image, and so are kept when the method changes.
_OF_THE_IMAGE = ("encoding", "temperature", "tint", "wrap")
NO_IMAGE = "There is no image to work on; open one, or use File > Open Sample."
_FIRST = ("laplacian", "stretch", "curve", "windowed", "retinex", "lne", "mantiuk")


def tone_mappers() -> dict[str, Declaration[Settings]]:
    """Return every tone mapper by its name, in the order in which the viewer lists them."""
    found = {name: operator.declaration for name, operator in operators_for("tonemap").items()}
    first = {name: found[name] for name in _FIRST if name in found}
    return {AUTO.method: AUTO} | first | found


class _Snapshot(NamedTuple):
    template: LayerSettings | None  # only while no layer is chosen, since choosing one changes it
    own: dict[SourceLayer, LayerSettings]
    lock: Lock | None
    strokes: tuple[PaintedLayer, ...]  # the Labels layer of each stroke so far


class PanelModel(Sources):
    """The state of a widget. Its parts call these methods and watch these signals.

    The parts hold no state of their own. The first of `methods` is the default.

    Attributes
    ----------
    start_run
        Set by the widget. Starts making the full results of some layers.
    hand_over
        Set by the widget. Continues in the Tone mapping widget, with the arguments of `adopt`.
    ticked
        The names of the diagnostics that the user has asked for, and perhaps `STEPS`.
    front
        `RESULT`, or the name of the diagnostic map that covers it.
    is_before
        Whether the source is shown in place of the result.
    """

    changed = Signal()
    """Something has changed that a control shows."""
    sources_changed = Signal()
    """Another layer was chosen, or the set of layers that are mapped with it has changed."""
    outdated = Signal(list, bool)
    """Gives the layers whose pictures are out of date, and whether a user's edit caused that."""
    finished = Signal(object, object)
    """Gives each source and its `Result`, once that is on the canvas."""
    view_changed = Signal()
    """The canvas is to show this widget's picture, as `front` and `is_before` say."""
    said = Signal(str)
    """Gives a sentence for the status line."""

    def __init__(self, *methods: Declaration[Settings]) -> None:
        super().__init__(methods[0])
        self.methods = {each.method: each for each in methods}
        self.start_run: Callable[[list[SourceLayer]], None] = lambda layers: None
        self.hand_over: Callable[[LayerRecipes, bool], None] = lambda *_: None
        self.inputs_revision = 0  # counts how often what was read from the layers became invalid

        self.ticked: list[str] = []
        self.front = RESULT
        self.is_before = False

        self._strokes: tuple[PaintedLayer, ...] = ()
        self.history = History(self._snapshot())
        self._more_specs: dict[str, dict[str, DiagnosticSpec]] = {}  # by method, as a run had them
        self._waiting: tuple[Callable[[], object], list[SourceLayer]] | None = None

    # The chosen layer

    def require_source(self) -> SourceLayer:
        """Return the chosen layer, or refuse if there is none."""
        if self.source is None:
            raise ArgumentError(NO_IMAGE)
        return self.source

    @property
    def chosen(self) -> LayerSettings:
        """The settings that the controls show."""
        return self.settings_of(self.source)

    @property
    def declaration(self) -> Declaration[Settings]:
        return self.chosen.declaration

    @property
    def values(self) -> dict[str, Any]:
        return self.chosen.values

    @property
    def result(self) -> Result | None:
        return self.result_of(self.source)

    @property
    def shown_recipe(self) -> Recipe | None:
        """The recipe of the chosen layer's latest result or preview, if the method is the same."""
        state = self.state(self.source)
        is_same_method = state.stamp and state.stamp.settings.declaration is self.declaration
        return state.recipe if is_same_method else None

    def settings(self) -> Settings:
        """Return the chosen layer's values as its method's validated settings."""
        return self.declaration.parse(self.values)

    def asked(self, layer: SourceLayer) -> Recipe:
        """Return a recipe of only what the user has set for a layer, which suits other images."""
        settings = self.settings_of(layer)
        parameters = settings.given() | settings.reading.as_parameters()
        notes = {"fitted": sorted(settings.fitted)} if settings.fitted else None
        return make_recipe(
            settings.declaration.task, settings.declaration.method, parameters, notes
        )

    # Sources

    def select(self, samples: Sequence[Sample], selected: Sequence[SourceLayer]) -> None:
        """Set the open samples and the `selected` layers, of which the last is the chosen one.

        Work that is under way on other layers may finish.
        """
        former = self.source, self.sources
        self.template = self.chosen.without_fitted()
        self.set_samples(samples)
        self.selected = list(selected)
        self.source = selected[-1] if selected else None
        if former != (self.source, self.sources) or self.source is None:
            if former[1] != self.sources:
                self.said.emit("")
            self._drop_ticks()
            self.sources_changed.emit()
        self.changed.emit()

    def set_sources(self, sources: Sequence[SourceLayer], **detected: object) -> None:
        """Choose layers whose results come from new inputs, as with a bracket's first frame.

        Their former results and settings are dropped. `detected` holds the defaults that the inputs
        suggest.
        """
        self.template, self.source = self.chosen, None
        self.own.clear()
        for layer in sources:
            state = self.state(layer)
            state.detected, state.result = detected, None
        self.select([Sample(it.name, (it,), (it.name,), True) for it in sources], sources)

    def forget(self, layer: SourceLayer) -> None:
        """Let go of a layer that was deleted, so that its memory can be freed."""
        self.states.pop(layer, None)
        self.own.pop(layer, None)
        for snapshot in self.history.states:
            snapshot.own.pop(layer, None)

    def claim(self, layers: Sequence[SourceLayer]) -> None:
        """Make the layers' present settings their own, so that they stop following the template."""
        for layer in layers:
            if layer not in self.own:
                self.own[layer] = self.template.for_layer(self.state(layer).detected)
                for snapshot in self.history.states:
                    snapshot.own.setdefault(layer, self.own[layer])

    def resume(self, layer: SourceLayer, asked: Recipe, recipe: Recipe) -> None:
        """Restore the state of a picture that this widget made before it was closed.

        `asked` is the recipe as the user set it, and `recipe` has the automatic values resolved.
        """
        fitted = frozenset(asked.get("notes", {}).get("fitted", ()))
        self.own[layer] = replace(self._read(layer, asked), fitted=fitted)
        state = self.state(layer)
        state.stamp, state.recipe, state.is_settled = self.stamp_of(layer), recipe, True
        self.history = History(self._snapshot())

    # Edits

    def set(self, name: str, value: object, is_held: bool = False) -> None:
        """Set one parameter of the selected layers; `is_held` while the mouse is on its control."""
        self._edit_selected({name: value}, name, is_held)

    def update(self, values: Mapping[str, object]) -> None:
        """Check some values, and set them for the selected layers as one edit."""
        parameters = {each.name: each for each in self.declaration.parameters}
        self._edit_selected({name: parameters[name].check(value) for name, value in values.items()})

    def set_reading(self, gesture: str = "", is_held: bool = False, **values: Any) -> None:
        """Change fields of the `Reading` of every channel on show."""

        def change(_: SourceLayer | None, settings: LayerSettings) -> LayerSettings:
            return replace(settings, reading=replace(settings.reading, **values))

        self._edit(self.on_show, change, gesture, is_held)

    def set_levels(self, layer: SourceLayer, black: float, white: float, is_held: bool) -> None:
        """Set one channel's black and white levels, in the units of its data.

        If the method was "auto", it becomes `stretch`. `is_held` says that a level is still being
        dragged.
        """
        if (found := self.stretch_of(layer)) is None:
            return

        def change(each: SourceLayer | None, settings: LayerSettings) -> LayerSettings:
            if each is layer:
                return settings.with_levels(found, black, white)
            is_automatic = settings.declaration is AUTO and self.is_measured(each)
            return settings.as_stretch() if is_automatic else settings

        others = [each for each in self.on_show if each is not layer]
        self._edit([layer, *others], change, f"levels of {id(layer)}", is_held)

    def reset_levels(self, layer: SourceLayer) -> None:
        """Make one channel's levels, and the curve fitted with them, automatic again."""
        automatic = {"black_level": None, "white_level": None}
        if self.settings_of(layer).declaration is STRETCH:
            self._edit(
                [layer], lambda _, settings: settings.without_fitted().with_values(automatic)
            )

    def reset(self) -> None:
        """Give the selected layers their method's default settings."""
        self._edit(
            self.selected, lambda _, settings: settings.with_method(settings.declaration, {})
        )

    def choose(self, method: str, **values: object) -> None:
        """Switch every channel on show to a method, with the values it last had there."""

        def change(layer: SourceLayer | None, settings: LayerSettings) -> LayerSettings:
            remembered = self.state(layer).remembered
            remembered[settings.declaration.method] = settings
            last = remembered.get(method) or settings.with_method(self.methods[method], {})
            common = (settings.values.keys() & last.values.keys()) - settings.fitted
            carried = {name: settings.values[name] for name in _OF_THE_IMAGE if name in common}
            return replace(last, reading=settings.reading).with_values(carried | values)

        self._edit(self.on_show, change)

    def load(self, recipe: Mapping[str, Any]) -> None:
        """Apply a recipe, channel by channel if it has several. A frozen recipe is locked."""
        is_tone_mapping = recipe["task"] == self.declaration.task == AUTO.task
        if is_tone_mapping and is_frozen(recipe):
            self.lock_to(recipe)
        elif is_tone_mapping and len(channel_recipes(recipe)) > 1:
            parts: LayerRecipes = {layer: part for layer, _, part in self._for_channels(recipe)}
            if any(len(channel_recipes(part)) > 1 for part in parts.values()):
                raise ArgumentError(
                    "This recipe has settings for each channel; open the image with HDR Tone, "
                    "so that each channel is a layer."
                )
            self.adopt(parts, are_fitted=True)
        else:
            recipes: LayerRecipes = {layer: dict(recipe) for layer in self.selected}
            self.adopt(recipes or {None: dict(recipe)})

    def adopt(self, recipes: LayerRecipes, are_fitted: bool = False) -> None:
        """Give each of some layers the settings in a recipe, as one edit.

        If the recipes `are_fitted` to these layers, other layers will not inherit what was found.
        """
        methods = {it["method"] for it in recipes.values() if it["task"] == AUTO.task}
        if list(self.methods) == [AUTO.method] and methods - {AUTO.method}:
            # A picture made by "auto" holds the recipe of the method that it chose.
            self.hand_over(recipes, are_fitted)
            return
        read = {layer: self._read(layer, it, are_fitted) for layer, it in recipes.items()}
        self._edit([it for it in read if it is not None], lambda layer, _: read[layer])

    def refine(self) -> None:
        """Switch to the method that "auto" chose, with the values it found for each channel."""
        recipes = {layer: self.state(layer).recipe for layer in self.on_show}
        self.adopt({layer: it for layer, it in recipes.items() if it}, are_fitted=True)

    def project(self, planes: int) -> None:
        """Note how many planes a maximum projection on show merges; 1 stands for none."""
        before = self._stamps()
        self.projected = planes
        changed = [layer for layer, stamp in before.items() if stamp != self.stamp_of(layer)]
        if changed and self.lock is not None:
            self.lock = self.lock.refitted([self.link_of(layer) for layer in changed])
        if changed:
            self._announce(before, is_edit=True)

    def edit_inputs(self, layers: Sequence[SourceLayer] | None = None) -> None:
        """Note that the user has changed a mask or a stroke, by default that of the sources."""
        self.inputs_revision += 1
        self.outdate(layers, is_edit=True)

    def edit(self) -> None:
        """Note that the user has changed an input that the settings do not hold."""
        self.outdate(is_edit=True)

    def outdate(self, layers: Sequence[SourceLayer] | None = None, is_edit: bool = False) -> None:
        """Declare the pictures of some layers out of date, by default those on show."""
        before = self._stamps()
        layers = self.on_show if layers is None else layers
        for layer in layers:
            self.state(layer).revision += 1
        if self.lock is not None:
            links = [link for link in self.lock.links if set(link.references) & set(layers)]
            self.lock = self.lock.refitted(links)
        self._announce(before, is_edit)

    def add_stroke(self, layer: PaintedLayer) -> None:
        """Record a brush stroke on a Labels layer as a step that can be undone."""
        self._strokes += (layer,)
        self.history.record(self._snapshot())
        self.changed.emit()

    def step(self, steps: int) -> list[SourceLayer]:
        """Undo (-1) or redo (1) an edit or a stroke, and return the layers that this changed."""
        if not (self.history.can_undo if steps < 0 else self.history.can_redo):
            return []
        before, strokes = self._stamps(), self._strokes
        template, own, self.lock, self._strokes = self.history.step(steps)
        self.own = dict(own)
        self.template = template or self.chosen.without_fitted()
        if self._strokes != strokes:
            painted = max(strokes, self._strokes, key=len)[-1]
            if steps < 0:
                painted.undo()
            else:
                painted.redo()
            self.inputs_revision += 1
            for layer in self.on_show:
                self.state(layer).revision += 1
        return self._announce(before, is_edit=True)

    # One mapping for several samples

    def share(self) -> None:
        """Lock every channel on show to one mapping, fitted to that channel in all samples."""
        links = []
        for layer, name in self._channels():
            settings = self.settings_of(layer)
            settings = replace(settings, reading=replace(settings.reading, per_plane=False))
            links.append(Link(name, settings, tuple(self.counterparts(layer))))
        self._set_lock(links)

    def lock_results(self) -> None:
        """Lock the mappings of the chosen sample's results, which must be up to date."""
        channels = self._channels()
        links = []
        for layer, name in channels:
            frozen = FrozenMapping(recipe_in(self.result_of(layer), "The result"))
            links.append(Link(name, self.settings_of(layer), (layer,), frozen))
        self._set_lock(links, unchanged=[layer for layer, _ in channels])

    def lock_to(self, recipe: Mapping[str, Any]) -> None:
        """Lock each channel of the chosen sample to its mapping in a saved recipe."""
        links = []
        for layer, name, part in self._for_channels(recipe_in(recipe, "The file")):
            settings = self.settings_of(layer)
            if part["method"] in self.methods:
                settings = self._read(layer, part, is_fitted=True)
            else:  # the controls cannot show this method, and moving one fits their own again
                settings = replace(settings, reading=Reading.in_parameters(part["parameters"]))
            links.append(Link(name, settings, (), FrozenMapping(part)))
        self._set_lock(links)

    def unlock(self) -> None:
        """Let each sample have its own mapping again, with the levels that it had before."""
        before = self._stamps()
        for layer in self.sources:
            if (link := self.link_of(layer)) is not None:
                own = self.own.get(layer, link.settings)
                has_levels = own.fitted and own.declaration is link.settings.declaration
                if own is link.settings or not has_levels:
                    self.own[layer] = link.settings.for_layer(self.state(layer).detected)
        self.lock = None
        self._record(before)

    # Results

    @property
    def is_current(self) -> bool:
        """Whether every source has a whole result that is up to date."""
        return bool(self.sources) and all(self.result_of(layer) for layer in self.sources)

    def count_every_plane(self, sources: Sequence[SourceLayer]) -> None:
        """Refit lazy stacks' mappings to all their planes, before an export reads them anyway.

        Samples that share one mapping are fitted again together. A mapping that is locked to one
        result or file stays as it is.
        """
        fitted_to = []
        for source in sources:
            if (link := self.link_of(source)) is None:
                fitted_to.append(source)
            elif len(link.references) > 1:
                fitted_to += [layer for layer in link.references if layer in self.layers]
        browsed = [
            layer
            for layer in dict.fromkeys(fitted_to)
            if _is_only_sampled(layer)
            and not (self.state(layer).reads_all or self.settings_of(layer).is_exact)
        ]
        for layer in browsed:
            self.state(layer).reads_all = True
        if browsed:
            self.outdate(browsed)

    def run(self) -> None:
        """Make the whole results again, reading the layers anew."""
        self.inputs_revision += 1  # the pixels may have been changed in place
        self.start_run(self.sources)

    def with_result(
        self, action: Callable[[], object], layers: Sequence[SourceLayer] | None = None
    ) -> None:
        """Call `action` once the results of `layers` (default: the sources) are current."""
        layers = self.sources if layers is None else list(layers)
        lacking = [layer for layer in layers if self.result_of(layer) is None]
        if layers and not lacking:
            action()
        else:
            self._waiting = action, layers
            self.start_run(lacking)

    def stop_waiting(self) -> None:
        """Drop the action that `with_result` is waiting to call."""
        self._waiting = None

    def take_survey(self, layer: SourceLayer, survey: LevelSurvey) -> None:
        """Store a layer's survey, and outdate the pictures that it changes."""
        before = self._stamps()
        self.state(layer).survey = survey
        self.changed.emit()
        if before != self._stamps():
            self._announce(before, is_edit=True)

    def take_preview(
        self, layer: SourceLayer, stamp: VersionStamp, recipe: Recipe, at_rest: bool
    ) -> None:
        """Note that a preview, made with the settings in `stamp`, is on the canvas."""
        state = self.state(layer)
        state.stamp, state.recipe, state.is_settled, state.result = stamp, recipe, at_rest, None
        self._drop_ticks()
        self.changed.emit()

    def take_results(
        self, results: dict[SourceLayer, tuple[VersionStamp, Result]], seconds: float
    ) -> None:
        """Note that whole results, each made with the settings in its stamp, are on the canvas."""
        for layer, (stamp, result) in results.items():
            state = self.state(layer)
            state.stamp, state.recipe, state.is_settled = stamp, result.recipe, True
            state.result = result
            if layer is self.source:
                self._more_specs = {result.recipe["method"]: dict(result.diagnostics.specs)}
        self._drop_ticks()
        self.changed.emit()
        if self.result is not None and any(layer in self.sources for layer in results):
            self.said.emit(f"Done in {seconds:.1f} s.")
        else:
            self.said.emit(f"The result of {', '.join(it.name for it in results)} is ready.")
        for layer, (_, result) in results.items():
            self.finished.emit(layer, result)
        if self._waiting is not None and all(map(self.result_of, self._waiting[1])):
            action, self._waiting = self._waiting[0], None
            action()

    def release_results(self, layers: Sequence[SourceLayer] | None = None) -> None:
        """Forget the pictures of some layers, or of all, so that their next use takes a run."""
        for layer in list(self.states) if layers is None else layers:
            state = self.state(layer)
            state.result, state.is_settled = None, False
        self.changed.emit()

    # What is on show

    @property
    def specs(self) -> dict[str, DiagnosticSpec]:
        """The diagnostics on offer. Those of "auto" follow the method that it chose."""
        used = self.declaration
        if recipe := self.shown_recipe:
            used = self.methods.get(recipe["method"]) or self._other_method(recipe)
        elif used is AUTO and self.is_measured(self.source):
            used = STRETCH
        declared = {spec.name: spec for spec in used.diagnostics}
        return declared | self._more_specs.get(used.method, {})

    def tick(self, name: str, is_ticked: bool = True) -> None:
        """Ask for a diagnostic, or take it away."""
        if is_ticked == (name in self.ticked):
            return
        if is_ticked:
            self.ticked.append(name)
        else:
            self.ticked.remove(name)
        self.changed.emit()
        if name == self.front and not is_ticked:
            self.show(next(filter(self.is_map, reversed(self.ticked)), RESULT))

    def is_map(self, name: str) -> bool:
        """Return whether a diagnostic covers the picture; labels and points lie over it."""
        spec = self.specs.get(name)
        return spec is not None and spec.kind == "image"

    def show(self, front: str | None = None, is_before: bool = False) -> None:
        """Put this widget's picture on the canvas: the result, a map, or the source."""
        self.front, self.is_before = front or self.front, is_before
        self.changed.emit()
        self.view_changed.emit()

    def _channels(self) -> list[tuple[SourceLayer, str]]:
        """Return the layers of the chosen sample, with their names as channels."""
        if (sample := self.sample_of(self.source)) is None:
            raise ArgumentError(NO_IMAGE)
        return list(zip(sample.layers, sample.channel_names, strict=True))

    def _for_channels(self, recipe: Mapping[str, Any]) -> list[tuple[SourceLayer, str, Recipe]]:
        """Return each channel of the chosen sample with its name and its part of a recipe."""
        parts, channels = channel_recipes(recipe), self._channels()
        if len(parts) == 1:  # as with `like`, the mapping of one channel serves all
            return [(layer, name, parts[0][1]) for layer, name in channels]
        if len(channels) == 1 and channels[0][0].ndim > 2 and "mapping" in recipe:
            return [(*channels[0], dict(recipe))]  # the layer may hold the channels along an axis
        pairs = pair_channels([name for _, name in channels], [name for name, _ in parts])
        if not pairs:
            raise ArgumentError(
                f"The recipe is for {len(parts)} channels, but this image has {len(channels)}; "
                "choose an image with the same channels."
            )
        return [(*channels[own], parts[saved][1]) for own, saved in sorted(pairs.items())]

    def _other_method(self, recipe: Mapping[str, Any]) -> Declaration[Settings]:
        return find_operator(recipe["task"], recipe["method"]).declaration

    def _read(
        self, layer: SourceLayer | None, recipe: Recipe, is_fitted: bool = False
    ) -> LayerSettings:
        """Return the settings in a recipe, or refuse one that this widget cannot show."""
        own, method = self.template.declaration, recipe["method"]
        if recipe["task"] == own.task and method not in self.methods and len(self.methods) > 1:
            raise ArgumentError(
                f"{own.task} has no method {method!r}; {suggest(method, self.methods)}"
            )
        if recipe["task"] != own.task or method not in self.methods:
            raise ArgumentError(
                f"This recipe is for {recipe['task']} with {method}; load it in that "
                f"method's widget, not in {own.title}."
            )
        declaration, parameters = self.methods[method], split_options(recipe["parameters"])[1]
        # A control holds one value. Under a lock, the frozen mapping supplies the lists.
        parameters = {k: v for k, v in parameters.items() if not is_per_channel(v)}
        settings = self.settings_of(layer)
        left_open = settings.detected.keys() - parameters.keys()
        values = declaration.parse(parameters).as_dict()
        values = {name: value for name, value in values.items() if name not in left_open}
        settings = replace(settings, reading=Reading.in_parameters(recipe["parameters"]))
        if is_fitted:
            return settings.with_fitted(declaration, values)
        return settings.with_method(declaration, values)

    def _edit_selected(
        self, values: Mapping[str, object], gesture: str = "", is_held: bool = False
    ) -> None:
        chosen = self.chosen

        def change(layer: SourceLayer | None, settings: LayerSettings) -> LayerSettings:
            if settings.declaration is not chosen.declaration:
                settings = replace(chosen, refines=None).for_layer(settings.detected)
            return settings.with_values(values)

        layer_gesture = f"{gesture} of {id(self.source)}" if gesture else ""
        self._edit(self.selected, change, layer_gesture, is_held)

    def _edit(
        self,
        layers: Sequence[SourceLayer],
        change: Change,
        gesture: str = "",
        is_held: bool = False,
    ) -> None:
        """Change the settings of some layers, or without any layer those of the template."""
        self.claim(self.sources)
        before = self._stamps()
        if layers:
            self.assign(layers, change)
        else:
            self.template = change(None, self.template)
        self._record(before, gesture, is_held)

    def _set_lock(self, links: Sequence[Link], unchanged: Sequence[SourceLayer] = ()) -> None:
        """Lock these links. The pictures of the layers in `unchanged` have their mappings."""
        self.claim(self.sources)
        before, sources = self._stamps(), self.sources
        self.lock = Lock(tuple(links), not self.is_grey(self.source))
        for layer in unchanged:
            before[layer] = self.state(layer).stamp = self.stamp_of(layer)
        if sources != self.sources:
            self.sources_changed.emit()
        self._record(before)

    def _record(
        self, before: dict[SourceLayer, VersionStamp], gesture: str = "", is_held: bool = False
    ) -> None:
        self.template = self.chosen.without_fitted()
        self.history.record(self._snapshot(), gesture, is_held)
        self._announce(before, is_edit=True)

    def _announce(
        self, before: dict[SourceLayer, VersionStamp], is_edit: bool
    ) -> list[SourceLayer]:
        """Tell the parts which layers' stamps differ from those `before`, and return the layers."""
        layers = [it for it, stamp in self._stamps().items() if stamp != before.get(it)]
        if self._waiting is not None and any(layer in self._waiting[1] for layer in layers):
            self._waiting = None
        self._drop_ticks()
        self.changed.emit()
        self.outdated.emit(layers, is_edit)
        return layers

    def _stamps(self) -> dict[SourceLayer, VersionStamp]:
        """Return the stamps of the layers that have a picture or may be about to get one."""
        sources = set(self.sources)
        return {it: self.stamp_of(it) for it in self.layers if it in self.own or it in sources}

    def _snapshot(self) -> _Snapshot:
        template = self.template if self.source is None else None
        return _Snapshot(template, dict(self.own), self.lock, self._strokes)

    def _drop_ticks(self) -> None:
        """Untick the diagnostics that the current method does not offer."""
        specs = self.specs
        self.ticked = [name for name in self.ticked if name == STEPS or name in specs]
        self.front = self.front if self.front in self.ticked else RESULT


def _is_only_sampled(layer: SourceLayer) -> bool:
    """Return whether a layer is lazy, and has more planes than a mapping's sample takes."""
    is_lazy = not isinstance(full_data(layer), np.ndarray)
    return is_lazy and math.prod(layer_shape(layer)[:-2]) > MEASURED_PLANES
