"""The controls that even out a volume or a film, and the line that offers to."""

from contextlib import suppress
from typing import Any

from magicgui.widgets import ComboBox

from napari_hdrtone.core.errors import HDRToneError
from napari_hdrtone.plugin.controls.dock import Dock
from napari_hdrtone.plugin.controls.form import Control
from napari_hdrtone.plugin.controls.parts import (
    Fold,
    Group,
    button,
    keep_narrow,
    labelled,
    row,
    text_label,
)
from napari_hdrtone.plugin.model.state import PanelModel
from napari_hdrtone.plugin.panels.data_options import DataOptions
from napari_hdrtone.stacks.axes import Axes
from napari_hdrtone.stacks.even.fade import Fade, strongest_fade
from napari_hdrtone.stacks.even.settings import (
    AMOUNT,
    CAUTION,
    EVEN_CURVE,
    EVEN_GAIN,
    REACH,
    Evening,
    voxel_size,
)

_AXIS_NAMES = {"T": "time", "Z": "depth"}
_LARGEST_CHECKED = 1 << 22  # pixels in a lazy plane; larger ones take too long to read unasked


class EveningOptions(Fold):
    def __init__(self, model: PanelModel, reading: DataOptions) -> None:
        self._model, self._reading = model, reading
        self._loaded: list[tuple[int, ...]] = []  # axes of a recipe, which the list may lack
        self.amount, self.reach = Control(AMOUNT), Control(REACH)
        self.axes = ComboBox(choices=self._choices, tooltip="Where the gain may vary.")
        keep_narrow(self.axes.native)
        self.show_button = button(
            "Show the gain", "Add the gain as a layer, and plot it.", self._show_gain
        )
        rows = labelled("Along", self.axes), self.reach, self.show_button, text_label(CAUTION)
        self._details = Group(*rows)
        super().__init__("Even out", Group(self.amount, self._details))
        self.native.setVisible(model.declaration.task == "tonemap")
        for control in (self.amount, self.axes, self.reach):
            control.changed.connect(lambda: model.edit())
        model.changed.connect(self._follow)
        model.sources_changed.connect(self._fit_to_source)
        model.axes_loaded.connect(self._take)

    def given(self) -> dict[str, Any]:
        """What the user has set here, as parameters."""
        if self._model.declaration.task != "tonemap":
            return {}
        reach = None if self.reach.value == REACH.default else self.reach.value
        return Evening(self.amount.value, self.axes.value, reach).as_parameters()

    def keywords(self, source: Any, like: dict[str, Any] | None = None) -> dict[str, Any]:
        """The same with the layer's voxel size; a locked mapping needs only that."""
        given = {} if like else self.given()
        if not (like["parameters"] if like else given).get("even"):
            return {}
        units = [str(unit) for unit in source.units]
        return given | {"voxel_size": list(voxel_size(self.letters(source), source.scale, units))}

    def letters(self, source: Any) -> str:
        """The layer's axes as in "TZCYX", with Q for one without a name."""
        names = [str(label).upper() for label in source.axis_labels[:-2]]
        letters = ["T" if it in ("T", "TIME") else "Z" if it == "Z" else "Q" for it in names]
        if source.rgb and "Z" not in letters and source.scale[-3:][0] == source.scale[-1]:
            letters = ["T"] * len(letters)  # colour planes without a depth are a film
        if (channels := self._reading.axes(source).channel_axis) is not None:
            letters[channels] = "C"
        return "".join(letters) + "YX"

    def even_along(self, axis: int) -> None:
        self._take(Axes(evening=Evening(1, axis)))
        self._model.edit()

    def _choices(self, _: Any = None) -> list[tuple[str, tuple[int, ...] | None]]:
        source = self._model.source
        found: dict[tuple[int, ...], str] = {}
        if source is not None and source.ndim > 2:
            with suppress(HDRToneError):
                letters = self.letters(source)
                found = {
                    (i,): axis_name(letters, i) for i, it in enumerate(letters[:-2]) if it != "C"
                }
                found[-2 - source.rgb, -1 - source.rgb] = "each plane"
        for axes in self._loaded:
            found.setdefault(axes, f"axes {', '.join(map(str, axes))}")
        usual = "time" if found and source is not None and source.rgb else "all axes"
        return [(f"auto: {usual}", None), *((name, axes) for axes, name in found.items())]

    def _fit_to_source(self) -> None:
        self._loaded = []
        with self.axes.changed.blocked():
            self.axes.reset_choices()

    def _take(self, axes: Axes) -> None:
        """Show a recipe's evening, without an edit."""
        evening = axes.evening
        self.amount.set(evening.even or 0.0)
        self.reach.set(evening.even_reach or REACH.default)
        chosen = evening.even_axes if isinstance(evening.even_axes, tuple) else None
        self._loaded = [chosen] if chosen else []
        with self.axes.changed.blocked():
            self.axes.reset_choices()
            self.axes.value = chosen
        self.heading.value = self.heading.value or bool(evening)

    def _follow(self) -> None:
        self._details.native.setVisible(bool(self.amount.value))
        for control in (self.amount, self.axes, self.reach):
            control.enabled = not self._model.locked

    def _show_gain(self) -> None:
        def tick() -> None:
            for spec in (EVEN_CURVE, EVEN_GAIN):
                if spec.name in self._model.specs:
                    self._model.tick(spec.name)

        self._model.with_result(tick)


def axis_name(letters: str, axis: int) -> str:
    return _AXIS_NAMES.get(letters[axis], f"axis {axis}")


class FadeNote(Group):
    """Measures the chosen stack in the background, and offers to even out a strong fade."""

    def __init__(self, dock: Dock, model: PanelModel, inputs: Any) -> None:
        self._model, self._inputs = model, inputs
        self._measuring = dock.new_runner(is_quiet=True)
        self._fade: Fade | None = None
        self.text = text_label()
        self.button = button("Even out", f"Undo the fade. {CAUTION}", self._accept)
        super().__init__(row(self.text, self.button))
        model.sources_changed.connect(self._measure)
        inputs.reading.channel_axis.changed.connect(self._measure)
        model.changed.connect(self._follow)

    def _measure(self) -> None:
        self._measuring.cancel()
        self._fade, source = None, self._model.source
        if source is None or source.ndim < 3 or self._model.declaration.task != "tonemap":
            return
        with suppress(HDRToneError):
            stack = self._inputs.mapper(source).stack
            is_encoded = source.rgb and self._inputs.encoding_of(source) == "srgb"
            if not stack.is_lazy or stack.pixels <= _LARGEST_CHECKED:
                self._measuring.start(lambda it: strongest_fade(stack, is_encoded, it), self._offer)

    def _offer(self, fade: Fade | None) -> None:
        self._fade = fade
        if fade is not None:
            along = axis_name(self._inputs.evening.letters(self._model.source), fade.axis)
            self.text.value = f"Fades {fade.factor:.0f}-fold along {along}."
        self._follow()

    def _follow(self) -> None:
        is_open = not (self._inputs.evening.amount.value or self._model.locked)
        self.native.setVisible(self._fade is not None and is_open)

    def _accept(self) -> None:
        if self._fade is not None:
            self._inputs.evening.even_along(self._fade.axis)
