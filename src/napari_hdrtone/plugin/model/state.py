"""The state of one method's widget: sources, settings, results, what is shown, and history."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

from psygnal import Signal

from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.parameters import PaperSettings, suggest
from napari_hdrtone.core.recipes.recipe import is_frozen
from napari_hdrtone.core.result import DiagnosticSpec, Result
from napari_hdrtone.operators.frozen import recipe_in
from napari_hdrtone.operators.registry import find_operator, operators_for
from napari_hdrtone.plugin.layers.marks import RESULT, STEPS
from napari_hdrtone.plugin.model.history import History
from napari_hdrtone.quality.auto import AUTO
from napari_hdrtone.stacks.axes import split_axes

PRESET = "preset"
_OF_THE_IMAGE = ("encoding", "temperature", "tint", "wrap")  # these go from method to method
_FIRST = ("laplacian", "stretch", "curve", "windowed", "retinex", "lne", "mantiuk")


def tone_mappers() -> dict[str, Declaration[Any]]:
    """By method, in the order in which the viewer lists them."""
    found = {name: operator.declaration for name, operator in operators_for("tonemap").items()}
    first = {name: found[name] for name in _FIRST if name in found}
    return {AUTO.method: AUTO} | first | found


@cache
def _declared_defaults(declaration: Declaration[Any]) -> dict[str, Any]:
    return {parameter.name: parameter.default for parameter in declaration.parameters}


class _Snapshot(NamedTuple):
    declaration: Declaration[Any]
    values: dict[str, Any]
    strokes: tuple[Any, ...]  # the layer of each stroke so far


class PanelModel:
    """The parts of a widget call its methods and watch its signals; they hold none of its state.

    Sources are layers, but nothing here looks into them. The first of `methods` is the default.
    """

    changed = Signal()
    """Anything has changed that a control shows."""
    sources_leaving = Signal()
    sources_changed = Signal()
    inputs_changed = Signal()
    """What was read from the sources must be read again."""
    outdated = Signal()
    """The results no longer answer to the inputs and settings."""
    edited = Signal()
    """Follows `outdated` if the user did that here, and so wants to see the effect."""
    run_wanted = Signal()
    started = Signal(list)
    previewed = Signal(object)
    """Gives the chosen source's `Preview`, once it is on the canvas."""
    finished = Signal(object, object)
    """Gives each source and its `Result`, once that is on the canvas."""
    tick_added = Signal(str)
    diagnosed = Signal()
    """The ticked diagnostics of a result are on the canvas."""
    view_changed = Signal()
    said = Signal(str)
    stroke_stepped = Signal(object, bool)
    """Gives the layer whose stroke is to be undone (True) or redone."""
    axes_loaded = Signal(object)
    handed_over = Signal(object)
    """Gives a recipe with which the Tone mapping widget is to go on."""

    def __init__(self, *methods: Declaration[Any]) -> None:
        self.methods = {each.method: each for each in methods}
        self.declaration = methods[0]
        self.sources: list[Any] = []  # each gets a result; the chosen one is last
        self.detected: dict[str, Any] = {}  # defaults that the chosen source suggests
        self.values = self._defaults(self.declaration)  # None is automatic
        self.locked: list[dict[str, Any]] = []  # frozen mappings that stand in for the values

        self.results: dict[Any, Result] = {}  # of the latest run
        self.is_current = False  # whether they answer to the inputs and settings
        self.revision = 0  # tells whether anything changed while a run was under way
        self.shown_recipe: dict[str, Any] | None = None  # of the latest result or preview

        self.ticked: list[str] = []  # diagnostics, and perhaps STEPS
        self.front = RESULT  # or the map that covers it
        self.is_before = False

        self._strokes: tuple[Any, ...] = ()
        self.history = History(self._snapshot())
        self._remembered: dict[str, dict[str, Any]] = {}  # each method's last values
        self._result_specs: dict[str, DiagnosticSpec] = {}
        self._waiting: Callable[[], object] | None = None

    # Sources

    @property
    def source(self) -> Any:
        """The chosen layer, or None."""
        return self.sources[-1] if self.sources else None

    def set_sources(self, sources: Sequence[Any], **detected: Any) -> None:
        """Go on with other layers. Work that is under way on the former ones may finish."""
        self.sources_leaving.emit()
        self.sources, self.detected = list(sources), detected
        self.values = self.values | {k: v for k, v in detected.items() if k in self.values}
        self.is_current, self.shown_recipe = False, None
        self.said.emit("")
        self.sources_changed.emit()
        self.changed.emit()

    def edit_inputs(self) -> None:
        """A mask, a stroke or the reading of the axes has changed."""
        self.inputs_changed.emit()
        self.edit()

    # Settings

    def settings(self) -> Any:
        """The values, validated."""
        return self.declaration.parse(self.values)

    def given(self) -> dict[str, Any]:
        """The values that the user has set, without those that other images may find anew."""
        usual = self._defaults(self.declaration) | self._preset(self.values.get(PRESET))
        return {name: value for name, value in self.values.items() if value != usual[name]}

    def set(self, name: str, value: Any, is_held: bool = False) -> None:
        """One control has moved; `is_held` while the mouse is still on it."""
        preset = self._preset(value) if name == PRESET else {}
        self._change(self.declaration, self.values | preset | {name: value}, name, is_held)

    def update(self, values: Mapping[str, Any]) -> None:
        """Change some values as one edit; a preset among them gives way to the others."""
        parameters = {each.name: each for each in self.declaration.parameters}
        checked = {name: parameters[name].check(value) for name, value in values.items()}
        preset = self._preset(checked[PRESET]) if PRESET in checked else {}
        self._change(self.declaration, self.values | preset | checked)

    def reset(self) -> None:
        self._change(self.declaration, {})

    def choose(self, method: str, **values: Any) -> None:
        """Go on with a method, from the values that it had last."""
        self._remembered[self.declaration.method] = self.values
        carried = {name: self.values[name] for name in _OF_THE_IMAGE if name in self.values}
        self._change(self.methods[method], self._remembered.get(method, {}) | carried | values)

    def load(self, recipe: Mapping[str, Any]) -> None:
        """Take over a recipe, or lock its mapping if that is frozen."""
        is_tone_mapping = self.declaration.task == AUTO.task
        if is_frozen(recipe) and is_tone_mapping:
            self.lock([recipe])
            self.edit()
        elif [*self.methods] == [AUTO.method] != [recipe["method"]] and recipe["task"] == AUTO.task:
            self.handed_over.emit(recipe)  # a picture of "auto" holds the chosen method's recipe
        else:
            self._change(*self._read(recipe))

    def resume(self, recipe: Mapping[str, Any] | None, ticked: Sequence[str]) -> None:
        """Start from what a closed widget has left, without an edit."""
        if recipe is not None:
            self._take(*self._read(recipe))
        self.ticked = list(ticked)
        self.history = History(self._snapshot())
        self.changed.emit()

    def lock(self, recipes: Sequence[Mapping[str, Any]]) -> None:
        """Hold these mappings, or with none unlock, without an edit."""
        locked = [recipe_in(recipe, "The result") for recipe in recipes]
        for recipe in locked:
            self._declaration_of(recipe)  # refuses an unknown method
        self.locked = locked
        self.changed.emit()

    def add_stroke(self, layer: Any) -> None:
        self._strokes += (layer,)
        self.history.record(self._snapshot())
        self.changed.emit()

    def step(self, steps: int) -> None:
        """Undo (-1) or redo (1) a change of settings or a stroke."""
        if self.history.can_undo if steps < 0 else self.history.can_redo:
            former = self._strokes
            declaration, values, self._strokes = self.history.step(steps)
            if self._strokes != former:
                self.stroke_stepped.emit(max(former, self._strokes, key=len)[-1], steps < 0)
                self.inputs_changed.emit()
            self._take(declaration, values)
            self.edit()

    def is_in_effect(self, name: str) -> bool:
        """False for a parameter that a lock, or the method that "auto" chose, has no use for."""
        if self.locked or self.declaration is not AUTO or self.shown_recipe is None:
            return not self.locked
        is_set = self.values[name] != self._defaults(AUTO)[name]  # it must be possible to undo
        return is_set or name == "kind" or name in self.shown_recipe["parameters"]

    @property
    def title(self) -> str:
        """The method's name for the layer list."""
        return (self._declaration_of(self.locked[0]) if self.locked else self.declaration).title

    # Results

    @property
    def result(self) -> Result | None:
        """The chosen source's, if it is up to date."""
        return self.results.get(self.source) if self.is_current else None

    def outdate(self) -> None:
        self.is_current, self._waiting = False, None
        self.revision += 1
        self.changed.emit()
        self.outdated.emit()

    def edit(self) -> None:
        self.outdate()
        self.edited.emit()

    def run(self) -> None:
        self.run_wanted.emit()

    def with_result(self, action: Callable[[], object]) -> None:
        """Do `action` once the result is up to date, which may take a run."""
        if self.is_current:
            action()
        else:
            self._waiting = action
            self.run()

    def stop_waiting(self) -> None:
        self._waiting = None

    def take_preview(self, preview: Any) -> None:
        self._take_recipe(preview.recipe)
        self.previewed.emit(preview)

    def take_results(self, results: dict[Any, Result], revision: int, seconds: float) -> None:
        """A run that began at `revision` has ended."""
        self.results = results
        self.is_current = revision == self.revision and set(results) == set(self.sources)
        action, self._waiting = self._waiting, None
        if (result := self.result) is not None:
            self._result_specs = dict(result.diagnostics.specs)
            self._take_recipe(result.recipe)
            self.said.emit(f"Done in {seconds:.1f} s.")
        else:
            self.said.emit(f"The result of {', '.join(it.name for it in results)} is ready.")
        for source, each in list(results.items()):
            self.finished.emit(source, each)
        if action is not None and self.is_current:
            action()

    def release_results(self) -> None:
        """Their layers are no longer the widget's, so the next use takes a run."""
        self.results, self.is_current = {}, False
        self.changed.emit()

    # What is shown

    @property
    def specs(self) -> dict[str, DiagnosticSpec]:
        """The diagnostics on offer. Those of "auto" follow the method that it chose."""
        used = self._declaration_of(self.shown_recipe) if self.shown_recipe else self.declaration
        declared = (*used.diagnostics, *self.declaration.diagnostics * (not self.locked))
        return {spec.name: spec for spec in declared} | self._result_specs

    def tick(self, name: str, is_ticked: bool = True) -> None:
        if is_ticked == (name in self.ticked):
            return
        if is_ticked:
            self.ticked.append(name)
            self.changed.emit()
            self.tick_added.emit(name)
        else:
            self.ticked.remove(name)
            self.changed.emit()
            if name == self.front:
                self.show(next(filter(self.is_map, reversed(self.ticked)), RESULT))

    def is_map(self, name: str) -> bool:
        """Maps cover the picture, and take turns; labels and points lie over it."""
        return name in self.specs and self.specs[name].kind == "image"

    def show(self, front: str | None = None, is_before: bool = False) -> None:
        """Put this widget's picture on the canvas: the result, a map, or the source."""
        self.front, self.is_before = front or self.front, is_before
        self.changed.emit()
        self.view_changed.emit()

    def _defaults(self, declaration: Declaration[Any]) -> dict[str, Any]:
        return {k: self.detected.get(k, v) for k, v in _declared_defaults(declaration).items()}

    def _preset(self, name: str | None) -> dict[str, Any]:
        settings, usual = self.declaration.settings, self._defaults(self.declaration)
        paper = settings.PAPER if issubclass(settings, PaperSettings) else {}
        return dict(paper) if name == "paper" else {key: usual[key] for key in paper}

    def _declaration_of(self, recipe: Mapping[str, Any]) -> Declaration[Any]:
        own = self.methods.get(recipe["method"])
        return own or find_operator(self.declaration.task, recipe["method"]).declaration

    def _read(self, recipe: Mapping[str, Any]) -> tuple[Declaration[Any], dict[str, Any]]:
        own, method = self.declaration, recipe["method"]
        if recipe["task"] == own.task and method not in self.methods and len(self.methods) > 1:
            raise ArgumentError(
                f"{own.task} has no method {method!r}; {suggest(method, self.methods)}"
            )
        if recipe["task"] != own.task or method not in self.methods:
            raise ArgumentError(
                f"This recipe is for {recipe['task']} with {method}; load it in that "
                f"method's widget, not in {own.title}."
            )
        axes, parameters = split_axes(recipe["parameters"])
        values = self.methods[method].parse(parameters).as_dict()
        self.axes_loaded.emit(axes)
        self.inputs_changed.emit()
        left_open = self.detected.keys() - parameters.keys()
        return self.methods[method], {k: v for k, v in values.items() if k not in left_open}

    def _snapshot(self) -> _Snapshot:
        return _Snapshot(self.declaration, self.values, self._strokes)

    def _take(self, declaration: Declaration[Any], values: Mapping[str, Any]) -> None:
        self._remembered[self.declaration.method] = self.values
        self.values = {k: values.get(k, usual) for k, usual in self._defaults(declaration).items()}
        self.locked = []  # new settings cannot take effect under a lock
        if declaration is not self.declaration:
            self.declaration, self.shown_recipe, self._result_specs = declaration, None, {}
            self._drop_ticks()

    def _change(
        self,
        declaration: Declaration[Any],
        values: Mapping[str, Any],
        gesture: str = "",
        is_held: bool = False,
    ) -> None:
        self._take(declaration, values)
        self.history.record(self._snapshot(), gesture, is_held)
        self.edit()

    def _take_recipe(self, recipe: dict[str, Any]) -> None:
        former, self.shown_recipe = self.shown_recipe, recipe
        if former and former["method"] != recipe["method"] and not self.is_current:
            self._result_specs = {}
        self._drop_ticks()
        self.changed.emit()

    def _drop_ticks(self) -> None:
        self.ticked = [name for name in self.ticked if name == STEPS or name in self.specs]
        self.front = self.front if self.front in self.ticked else RESULT
