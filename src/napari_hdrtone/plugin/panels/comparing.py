"""The controls that give several samples one mapping, and say whether they can be compared."""

from magicgui.widgets import PushButton
from napari.utils.events import Event

from napari_hdrtone.operators.registry import find_operator
from napari_hdrtone.plugin.controls.dock import Dock
from napari_hdrtone.plugin.controls.parts import (
    WidgetGroup,
    button,
    check_box,
    row,
    set_quietly,
    text_label,
    toggle_button,
)
from napari_hdrtone.plugin.layers.marks import full_data
from napari_hdrtone.plugin.model.samples import SourceLayer
from napari_hdrtone.plugin.model.state import PanelModel
from napari_hdrtone.plugin.panels.recipe_bar import ask_for_recipe

_VERDICT_STYLE = "QLabel {{ border-left: 4px solid {}; padding-left: 4px; background: none }}"
_GOOD, _BAD = "#35b37e", "#f0a024"


class MappingLock(WidgetGroup):
    """Locks the mapping of the chosen sample's results, or that of a saved picture."""

    def __init__(self, dock: Dock, model: PanelModel) -> None:
        self._dock, self._model = dock, model
        self.box = check_box(
            "Lock the mapping",
            "Map the other images exactly as this one, channel by channel, so that they can be "
            "compared.",
        )
        load = button(
            "From file…", "Use the exact mapping of a picture that you saved earlier.", self._open
        )
        super().__init__(self.box, load, across=True)
        self.native.layout().setStretch(0, 1)
        self.native.setVisible(model.declaration.task == "tonemap")
        self.box.changed.connect(self._on_tick)
        model.changed.connect(self._follow)

    def _follow(self) -> None:
        set_quietly(self.box, self._model.lock is not None)

    def _on_tick(self, is_ticked: bool) -> None:
        if is_ticked:
            self._follow()  # nothing is locked until the results are there
            self._model.with_result(self._lock_results, self._model.on_show)
        else:
            self._model.unlock()

    def _lock_results(self) -> None:
        with self._dock.runner.refusing():
            self._model.lock_results()
            if not self._model.unsettled(self._model.sources):
                self._model.said.emit("Locked. Other images will be mapped exactly alike.")

    def _open(self) -> None:
        with self._dock.runner.refusing():
            if recipe := ask_for_recipe(self.native, "Lock the mapping of a saved picture"):
                self._model.lock_to(recipe)


class Comparability(WidgetGroup):
    """A button that gives all samples one mapping, over a line that says if they can be compared.

    The line is worked out from the pictures that are in the viewer, and not from the button.
    """

    def __init__(self, dock: Dock, model: PanelModel, export_button: PushButton) -> None:
        self._dock, self._model = dock, model
        self.button = toggle_button(
            "Same mapping for all samples",
            "Fit one mapping to each channel of all open samples. A change of levels then holds "
            "for all of them.",
        )
        self.verdict, self.is_comparable = text_label(), False
        self._colour = ""
        super().__init__(row(self.button, export_button), self.verdict)
        self.button.native.toggled.connect(lambda is_down: self._on_toggle(is_down))
        model.changed.connect(self._follow)
        dock.cancelled.connect(self._follow)
        dock.status.busy_changed.connect(self._follow)
        dock.listen(dock.viewer.layers.events, self._on_layer_event)

    def _on_toggle(self, is_down: bool) -> None:
        if is_down:
            self._model.share()
        else:
            self._model.unlock()

    def _on_layer_event(self, event: Event) -> None:
        if event.type in ("contrast_limits", "gamma"):
            self._follow()

    def _follow(self) -> None:
        model = self._model
        groups = [model.counterparts(layer) for layer in model.on_show]
        count = max(map(len, groups), default=0)
        is_locked = model.link_of(model.source) is not None
        is_offered = count > 1 and model.is_grey(model.source) and model.is_measured(model.source)
        self.native.setVisible(is_locked or is_offered)
        set_quietly(self.button, is_locked)
        if not (is_locked or is_offered):
            self.is_comparable = False
            return
        obstacles = (self._obstacle(group) for group in groups)
        obstacle = next(filter(None, obstacles), "")
        self.is_comparable = not obstacle
        if obstacle:
            text = f"Not comparable: {obstacle}."
        elif count > 1:
            samples = "both samples" if count == 2 else f"all {count} samples"
            text = f"Comparable: equal values look the same in {samples}."
        else:
            text = "The mapping is locked, and will hold for the samples that you open."
        if others := len(model.samples) - count:
            images = "1 image has" if others == 1 else f"{others} images have"
            text += f" {images} other channels."
        self.verdict.value = text
        if (colour := _BAD if obstacle else _GOOD) != self._colour:
            self._colour = colour
            self.verdict.native.setStyleSheet(_VERDICT_STYLE.format(colour))

    def _obstacle(self, layers: list[SourceLayer]) -> str:
        """Return why one channel's pictures cannot be compared, or nothing if they can."""
        model = self._model
        link = model.link_of(layers[0])
        if link is None or any(model.link_of(layer) is not link for layer in layers):
            return "each sample has its own mapping"
        if link.settings.reading.even:
            return "Even out gives each position its own gain"
        if len({full_data(layer).dtype == "uint8" for layer in layers}) > 1:
            return "only some of the samples have 8 bits"
        mapped = set(layers) & set(model.sources)
        for recipe in filter(None, (model.state(it).recipe for it in mapped)):
            operator = find_operator(recipe["task"], recipe["method"])
            if not operator.locality.is_pointwise:
                return f"with {operator.declaration.title}, a level depends on its surroundings"
        if not (self._dock.is_working or all(map(model.has_current_picture, mapped))):
            return "some pictures are out of date"
        pictures = filter(None, map(self._dock.outputs.find, mapped))
        if len({(*it.contrast_limits, it.gamma) for it in pictures}) > 1:
            return "the result layers differ in napari's contrast limits or gamma"
        return ""
