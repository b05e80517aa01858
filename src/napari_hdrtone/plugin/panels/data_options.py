"""How a widget reads its layers: their axes, their gaps, and a locked mapping."""

from typing import Any

from magicgui.widgets import ComboBox, LineEdit
from napari.layers import Labels, Shapes

from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.plugin.controls.chooser import LayerChooser
from napari_hdrtone.plugin.controls.dock import Dock
from napari_hdrtone.plugin.controls.parts import (
    Group,
    button,
    keep_narrow,
    labelled,
    pass_key_on,
    set_quietly,
    switch,
    wrapped_tooltip,
)
from napari_hdrtone.plugin.files.reader import origin_of
from napari_hdrtone.plugin.layers.marks import in_python, mark_of
from napari_hdrtone.plugin.layers.masks import mask_for
from napari_hdrtone.plugin.layers.shown_plane import rgb_keyword
from napari_hdrtone.plugin.model.state import PanelModel
from napari_hdrtone.plugin.panels.recipe_bar import ask_for_recipe
from napari_hdrtone.stacks.axes import Axes

_NOTHING = "none"


class DataOptions(Group):
    def __init__(self, dock: Dock, model: PanelModel) -> None:
        self._model = model
        self.per_plane = switch(
            "Each plane alone",
            "Adapt to each plane; otherwise all are mapped alike, and do not flicker.",
        )
        self.channel_axis = ComboBox(
            choices=self._channel_axes,
            tooltip="The axis that holds channels, each of which is mapped for itself.",
        )
        keep_narrow(self.channel_axis.native)
        self.mask = LayerChooser(
            dock,
            "mask",
            "Labels or shapes on the pixels to use.",
            _is_mask,
            "No mask",
        )
        self.leave_out = switch(
            "The mask marks what to leave out", "Otherwise it marks the pixels to use."
        )
        self.ignore = LineEdit(
            tooltip=wrapped_tooltip(
                f"Values of missing pixels, with spaces between them, or “{_NOTHING}”. If "
                "empty, they come from the file or are found in the image."
            )
        )
        self.ignore.native.setPlaceholderText("auto")
        pass_key_on(self.ignore.native, takes_numbers=True)
        self._for_stacks = Group(self.per_plane, self.channel_axis)
        rows = [labelled("Mask", self.mask), self.leave_out, labelled("No data", self.ignore)]
        super().__init__(self._for_stacks, *rows)
        self.mask.reset_choices()
        for widget in (self.per_plane, self.channel_axis, self.mask, self.leave_out):
            widget.changed.connect(model.edit_inputs)
        self.ignore.changed.connect(self._on_ignore)
        self.ignore.native.editingFinished.connect(self._on_typed)
        model.sources_changed.connect(self._fit_to_source)
        model.axes_loaded.connect(self._take)

    def _fit_to_source(self) -> None:
        source = self._model.source
        with self.channel_axis.changed.blocked():
            self.channel_axis.reset_choices()
        self._for_stacks.native.setVisible(source is not None and source.ndim > 2)

    def axes(self, source: Any) -> Axes:
        is_stack, axis = source.ndim > 2, self.channel_axis.value
        channel_axis = axis if axis is not None and axis < source.ndim - 2 else None
        per_plane = is_stack and self.per_plane.value
        return Axes(rgb_keyword(source), per_plane, channel_axis, self._ignored(source))

    def given(self) -> dict[str, Any]:
        """What the user has set here, as parameters."""
        source = self._model.source
        found = {} if source is None else self.axes(source).as_parameters()
        is_typed = self.ignore.value.strip().lower() not in ("", "auto")
        return {k: v for k, v in found.items() if k != "rgb" and (k != "ignore" or is_typed)}

    def _take(self, axes: Axes) -> None:
        """Show a recipe's axes, without an edit."""
        with self.per_plane.changed.blocked(), self.channel_axis.changed.blocked():
            self.per_plane.value = axes.per_plane
            if axes.channel_axis in self.channel_axis.choices:
                self.channel_axis.value = axes.channel_axis
        with self.ignore.changed.blocked():
            words = "" if axes.ignore is None else " ".join(map(repr, axes.ignore)) or _NOTHING
            self.ignore.value = words

    def mask_of(self, source: Any) -> Any:
        marks = self.mask.value
        return None if marks is None else mask_for(source, marks, self.leave_out.value)

    def python_mask(self, source: Any) -> dict[str, str]:
        if self.mask_of(source) is None:
            return {}
        layers = f"{in_python(source)}, {in_python(self.mask.value)}, {self.leave_out.value}"
        return {"mask": f"mask_for({layers})"}

    def _ignored(self, source: Any) -> list[float] | None:
        text = self.ignore.value.strip().replace("\N{MINUS SIGN}", "-")
        if not text or text.lower() == "auto":
            geometry = getattr(origin_of(source.metadata), "geometry", None)
            return None if geometry is None or geometry.nodata is None else [geometry.nodata]
        try:
            return [] if text.lower() == _NOTHING else [float(word) for word in text.split()]
        except ValueError:
            raise ArgumentError(
                f"No data must be numbers with spaces between them, or {_NOTHING}, not {text!r}."
            ) from None

    def _on_ignore(self) -> None:
        if not self.ignore.native.isModified():  # set by a script, not half typed
            self._model.edit_inputs()

    def _on_typed(self) -> None:
        if self.ignore.native.isModified():
            self.ignore.native.setModified(False)
            self._model.edit_inputs()

    def _channel_axes(self, _: Any = None) -> list[tuple[str, int | None]]:
        source = self._model.source
        count = 0 if source is None else source.ndim - 2
        return [("No channel axis", None), *((f"Channels on axis {i}", i) for i in range(count))]


def _is_mask(layer: Any) -> bool:
    return isinstance(layer, Labels | Shapes) and not mark_of(layer)


class MappingLock(Group):
    """Holds the fitted mapping of a result, or one for each channel, for other images."""

    def __init__(self, dock: Dock, model: PanelModel) -> None:
        self._dock, self._model = dock, model
        self.box = switch(
            "Lock the mapping",
            "Map other images exactly as this one, so that they can be compared.",
        )
        load = button(
            "From file…", "Map images exactly as a picture that you saved was.", self._open
        )
        super().__init__(self.box, load, across=True)
        self.native.layout().setStretch(0, 1)
        self.native.setVisible(model.declaration.task == "tonemap")
        self.box.changed.connect(self._on_tick)
        model.changed.connect(lambda: set_quietly(self.box, bool(model.locked)))

    def recipe_for(self, source: Any, sources: list[Any]) -> dict[str, Any] | None:
        """Several layers are paired with the locked ones in the order of the layer list."""
        locked = self._model.locked
        if len(locked) <= 1:
            return next(iter(locked), None)
        if len(sources) != len(locked):
            raise ArgumentError(
                f"The locked mapping is for {len(locked)} layers; select as many, or unlock."
            )
        return locked[sorted(sources, key=self._dock.viewer.layers.index).index(source)]

    def _on_tick(self, is_ticked: bool) -> None:
        self._model.lock([])
        if is_ticked:
            self._model.with_result(self._lock_result)
        else:
            self._model.edit()

    def _lock_result(self) -> None:
        model = self._model
        with self._dock.runner.refusing():
            in_order = sorted(model.results, key=self._dock.viewer.layers.index)
            model.lock([model.results[source].recipe for source in in_order])
            model.said.emit("Locked. Choose another image to map it exactly alike.")

    def _open(self) -> None:
        with self._dock.runner.refusing():
            if recipe := ask_for_recipe(self.native, "Lock the mapping of a saved picture"):
                self._model.lock([recipe])
                self._model.edit()
