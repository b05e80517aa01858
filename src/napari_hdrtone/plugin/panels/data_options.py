"""How a widget reads its layers: which of them, their axes, their gaps, and a locked mapping."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from magicgui.widgets import ComboBox, Container, LineEdit
from napari.layers import Labels, Shapes

from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.operators.frozen import recipe_in
from napari_hdrtone.operators.registry import find_operator
from napari_hdrtone.plugin.controls.chooser import LayerChooser
from napari_hdrtone.plugin.controls.parts import (
    button,
    group,
    keep_narrow,
    labelled,
    switch,
    wrapped_tooltip,
)
from napari_hdrtone.plugin.files.reader import origin_of
from napari_hdrtone.plugin.layers.marks import in_python, mark_of
from napari_hdrtone.plugin.layers.masks import mask_for
from napari_hdrtone.plugin.layers.shown_plane import rgb_keyword
from napari_hdrtone.plugin.panels.recipe_bar import ask_for_recipe
from napari_hdrtone.stacks.axes import Axes

if TYPE_CHECKING:
    from napari_hdrtone.plugin.panels.operator import OperatorPanel

_NOTHING = "none"


class DataOptions(Container[Any]):
    def __init__(self, panel: "OperatorPanel") -> None:
        self._panel = panel
        self.per_plane = switch(
            "Each plane alone", "Off: planes share one mapping, and stay steady."
        )
        self.channel_axis = ComboBox(
            choices=self._channel_axes, tooltip="An axis whose entries are mapped apart."
        )
        keep_narrow(self.channel_axis.native)
        self.mask = LayerChooser(
            panel, "mask", "A Labels or Shapes layer that marks the data.", _is_mask, "No mask"
        )
        self.leave_out = switch("The mask marks what to leave out", "Off: it marks the data.")
        self.ignore = LineEdit(
            tooltip=wrapped_tooltip(
                f"The values that are no data, with spaces between them, or “{_NOTHING}”. If this "
                "is empty, they come from the file or are found in the image."
            )
        )
        self.ignore.native.setPlaceholderText("auto")
        self._for_stacks = group(self.per_plane, self.channel_axis)
        rows = [labelled("Mask", self.mask), self.leave_out, labelled("No data", self.ignore)]
        super().__init__(widgets=[self._for_stacks, *rows], labels=False)
        self.margins = (0, 0, 0, 0)
        self.mask.reset_choices()
        for widget in (self.per_plane, self.channel_axis, self.mask, self.leave_out):
            widget.changed.connect(panel.inputs_changed)
        self.ignore.changed.connect(self._on_ignore)
        self.ignore.native.editingFinished.connect(self._on_typed)

    def fit_to(self, source: Any) -> None:
        with self.channel_axis.changed.blocked():
            self.channel_axis.reset_choices()
        self._for_stacks.native.setVisible(source is not None and source.ndim > 2)

    def axes(self, source: Any) -> Axes:
        is_stack, axis = source.ndim > 2, self.channel_axis.value
        channel_axis = axis if axis is not None and axis < source.ndim - 2 else None
        per_plane = is_stack and self.per_plane.value
        return Axes(rgb_keyword(source), per_plane, channel_axis, self._ignored(source))

    def take(self, axes: Axes) -> None:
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
            self._panel.inputs_changed()

    def _on_typed(self) -> None:
        if self.ignore.native.isModified():
            self.ignore.native.setModified(False)
            self._panel.inputs_changed()

    def _channel_axes(self, _: Any = None) -> list[tuple[str, int | None]]:
        source = self._panel.image.value
        count = 0 if source is None else source.ndim - 2
        return [("No channel axis", None), *((f"Channels on axis {i}", i) for i in range(count))]


def _is_mask(layer: Any) -> bool:
    return isinstance(layer, Labels | Shapes) and not mark_of(layer)


class MappingLock(Container[Any]):
    """Holds the fitted mapping of a result, or one for each channel, for other images."""

    def __init__(self, panel: "OperatorPanel") -> None:
        self._panel = panel
        self.recipes: list[dict[str, Any]] = []
        self.box = switch(
            "Lock the mapping",
            "Map other images exactly as this one, so that they can be compared.",
        )
        load = button("From file…", "Lock the mapping of a saved picture.", self._open)
        super().__init__(widgets=[self.box, load], layout="horizontal", labels=False)
        self.margins = (0, 0, 0, 0)
        self.native.layout().setStretch(0, 1)
        self.box.changed.connect(self._on_tick)

    def recipe_for(self, source: Any, sources: list[Any]) -> dict[str, Any] | None:
        """Several layers are paired with the locked ones in the order of the layer list."""
        if len(self.recipes) <= 1:
            return next(iter(self.recipes), None)
        if len(sources) != len(self.recipes):
            raise ArgumentError(
                f"The locked mapping is for {len(self.recipes)} layers; select as many, or unlock."
            )
        return self.recipes[sorted(sources, key=self._panel.viewer.layers.index).index(source)]

    def hold(self, *recipes: Mapping[str, Any]) -> None:
        """Lock these mappings, or with none unlock, without an edit."""
        self.recipes = [recipe_in(recipe, "The result") for recipe in recipes]
        with self.box.changed.blocked():
            self.box.value = bool(recipes)
        for part in (self._panel.form.basic, self._panel.form.advanced):
            part.enabled = not recipes
        own = self._panel.declaration
        method = find_operator(own.task, recipes[0]["method"]).declaration if recipes else own
        self._panel.outputs.title = method.title

    def _on_tick(self, is_ticked: bool) -> None:
        self.hold()
        if is_ticked:
            self._panel.with_result(self._lock_result)
        else:
            self._panel.edited()

    def _lock_result(self) -> None:
        panel = self._panel
        with panel.runner.refusing():
            in_order = sorted(panel.results, key=panel.viewer.layers.index)
            self.hold(*(panel.results[source].recipe for source in in_order))
            panel.status.say(f"Locked. Choose another image and press {panel.call_button.text}.")

    def _open(self) -> None:
        with self._panel.runner.refusing():
            if recipe := ask_for_recipe(self.native, "Lock the mapping of a saved picture"):
                self.hold(recipe)
                self._panel.edited()
