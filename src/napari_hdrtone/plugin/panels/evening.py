"""The controls that even out a volume or a film, and the choices of axes for that."""

from functools import partial
from typing import TypeAlias

from magicgui.widgets import ComboBox
from napari.layers import Image

from napari_hdrtone.io.metadata.geometry import UNKNOWN_AXIS
from napari_hdrtone.plugin.controls.dock import Dock, open_dock
from napari_hdrtone.plugin.controls.form import Control
from napari_hdrtone.plugin.controls.parts import (
    Fold,
    WidgetGroup,
    button,
    keep_narrow,
    labelled,
    set_choices_quietly,
    text_label,
    wrapped_tooltip,
)
from napari_hdrtone.plugin.layers.pictures import layer_picture
from napari_hdrtone.plugin.model.state import PanelModel
from napari_hdrtone.stacks.even.correction import EVEN_OUT
from napari_hdrtone.stacks.even.settings import (
    ALL_AXES,
    AMOUNT,
    CAUTION,
    EVEN_CURVE,
    EVEN_GAIN,
    REACH,
    axis_name,
)

EvenedAxes: TypeAlias = tuple[int, ...] | str | None

AXES_TOOLTIP = (
    "The axes along which brightness is corrected. Automatic chooses time, or else depth. It "
    "corrects across the plane only if the image is a single plane."
)


def axis_letters(layer: Image, channel_axis: int | None = None) -> str:
    """Return a layer's axes as in "TZCYX", with Q for an axis that has no name."""
    geometry = layer_picture(layer).geometry
    letters = list(geometry.axes if geometry else "YX".rjust(layer.ndim, UNKNOWN_AXIS))
    if channel_axis is not None and channel_axis < layer.ndim - 2:
        letters[channel_axis] = "C"
    return "".join(letters)


def axes_choices(letters: str, current: EvenedAxes = None) -> list[tuple[str, EvenedAxes]]:
    """Return the labels and values for an image with these axes, including the `current` value."""
    names: dict[EvenedAxes, str] = {None: "automatic"}
    leading = [axis for axis, letter in enumerate(letters[:-2]) if letter != "C"]
    names |= {(axis,): axis_name(letters, axis) for axis in leading}
    if len(leading) > 1:
        names[tuple(leading)] = " and ".join(axis_name(letters, axis) for axis in leading)
    if leading:
        names[len(letters) - 2, len(letters) - 1] = "across the plane"
        names[ALL_AXES] = "all axes"
    if isinstance(current, tuple):  # a recipe may hold any combination
        names.setdefault(current, f"axes {', '.join(map(str, current))}")
    elif current is not None:
        names.setdefault(current, current)
    return [(name, axes) for axes, name in names.items()]


def chosen_axes(value: EvenedAxes | list[int]) -> EvenedAxes:
    """Return a list's current value. Some Qt bindings hand a tuple back as a list."""
    return tuple(value) if isinstance(value, list) else value


class EveningOptions(Fold):
    """The controls under "Even out", which apply to every channel of the chosen image."""

    def __init__(self, dock: Dock, model: PanelModel) -> None:
        self._dock, self._model = dock, model
        self.amount, self.reach = Control(AMOUNT), Control(REACH)
        self.axes = ComboBox(choices=self._choices, tooltip=wrapped_tooltip(AXES_TOOLTIP))
        keep_narrow(self.axes.native)
        self.show_button = button(
            "Show the gain", "Add the gain as a layer, and plot it.", self._show_gain
        )
        rows = labelled("Along", self.axes), self.reach, self.show_button, text_label(CAUTION)
        self._details = WidgetGroup(*rows)
        self.correct_button = button(
            "Correct the data",
            "Add a copy that is corrected for bleaching or depth loss, in the units of the source, "
            "and plot the fitted decay.",
            self._correct_data,
        )
        super().__init__("Even out", WidgetGroup(self.amount, self._details, self.correct_button))
        self.native.setVisible(model.declaration.task == "tonemap")
        self.amount.changed.connect(partial(self._set, "even"))
        self.reach.changed.connect(partial(self._set, "even_reach"))
        self.axes.native.currentIndexChanged.connect(lambda _: self._set_axes())
        model.changed.connect(self._follow)

    def letters(self, source: Image) -> str:
        """Return a layer's axes as in "TZCYX", with the channel axis that the user has chosen."""
        return axis_letters(source, self._model.settings_of(source).channel_axis)

    def even_along(self, axis: int) -> None:
        self._model.set_reading(even=1.0, even_axes=(axis,))

    def _set(self, name: str, value: float) -> None:
        self._model.set_reading(name, self._dock.is_slider_held, **{name: value})

    def _set_axes(self) -> None:
        self._model.set_reading(even_axes=chosen_axes(self.axes.value))

    def _choices(self, _: object = None) -> list[tuple[str, EvenedAxes]]:
        source = self._model.source
        letters = "" if source is None else self.letters(source)
        return axes_choices(letters, self._model.chosen.reading.even_axes)

    def _correct_data(self) -> None:
        """Correct the chosen image along the chosen axes, in the widget that shows the decay."""
        source, axes = self._model.source, chosen_axes(self.axes.value)
        widget = open_dock(self._dock.viewer, EVEN_OUT.title)
        if source in widget.image.choices:
            widget.image.value = source
            widget.axes.value = axes if axes in widget.axes.choices else None
            widget.run()

    def _follow(self) -> None:
        reading = self._model.chosen.reading
        if reading.even and not self.amount.value:
            self.heading.value = True
        for control, value in ((self.amount, reading.even), (self.reach, reading.even_reach)):
            value = control.parameter.default if value is None else value
            if control.value != value:
                control.set(value)
        set_choices_quietly(self.axes, self._choices(), reading.even_axes)
        self._details.native.setVisible(bool(reading.even))

    def _show_gain(self) -> None:
        def tick() -> None:
            for spec in (EVEN_CURVE, EVEN_GAIN):
                if spec.name in self._model.specs:
                    self._model.tick(spec.name)

        self._model.with_result(tick)
