"""The controls for how a widget reads its layers: their axes and their missing pixels."""

from magicgui.widgets import ComboBox, LineEdit
from napari.layers import Image, Labels, Layer, Shapes

from napari_hdrtone.numerics.arrays import NumpyOrDask
from napari_hdrtone.plugin.controls.chooser import LayerChooser
from napari_hdrtone.plugin.controls.dock import Dock
from napari_hdrtone.plugin.controls.parts import (
    WidgetGroup,
    check_box,
    keep_narrow,
    labelled,
    pass_key_on,
    set_choices_quietly,
    set_quietly,
    wrapped_tooltip,
)
from napari_hdrtone.plugin.layers.marks import in_python, mark_of
from napari_hdrtone.plugin.layers.masks import mask_for
from napari_hdrtone.plugin.model.settings import NO_VALUES
from napari_hdrtone.plugin.model.state import PanelModel


class DataOptions(WidgetGroup):
    """The options for reading layers. The mask applies to all images, and the rest to one."""

    def __init__(self, dock: Dock, model: PanelModel) -> None:
        self._model = model
        self.per_plane = check_box(
            "Each plane alone",
            "Fit a mapping to each plane. Otherwise all planes share one, and do not flicker.",
        )
        self.channel_axis = ComboBox(
            choices=self._channel_axes,
            tooltip="The axis that holds channels, each of which gets its own mapping.",
        )
        keep_narrow(self.channel_axis.native)
        self.mask = LayerChooser(
            dock,
            "mask",
            "A Labels or Shapes layer that marks the pixels to use.",
            _is_mask,
            "No mask",
        )
        self.leave_out = check_box(
            "The mask marks what to leave out",
            "Leave out the marked pixels and use all others, instead of the reverse.",
        )
        self.ignore = LineEdit(
            tooltip=wrapped_tooltip(
                f"Values of missing pixels, with spaces between them, or “{NO_VALUES}”. If "
                "empty, they come from the file or are found in the image."
            )
        )
        self.ignore.native.setPlaceholderText("auto")
        pass_key_on(self.ignore.native, takes_numbers=True)
        self._for_stacks = WidgetGroup(self.per_plane, self.channel_axis)
        rows = [labelled("Mask", self.mask), self.leave_out, labelled("No data", self.ignore)]
        super().__init__(self._for_stacks, *rows)
        self.mask.reset_choices()
        self.per_plane.changed.connect(lambda value: model.set_reading(per_plane=value))
        self.channel_axis.native.currentIndexChanged.connect(lambda _: self._on_channel_axis())
        for control in (self.mask, self.leave_out):
            control.changed.connect(lambda: model.edit_inputs(list(model.own) + model.sources))
        self.ignore.changed.connect(self._on_ignore)
        self.ignore.native.editingFinished.connect(self._on_typed)
        model.changed.connect(self._follow)

    def mask_of(self, source: Image) -> NumpyOrDask | None:
        """Return a source's `mask` keyword, or None if nothing is masked."""
        marks = self.mask.value
        return None if marks is None else mask_for(source, marks, self.leave_out.value)

    def python_mask(self, source: Image) -> dict[str, str]:
        """Return the `mask` keyword, if any, as an expression for napari's console."""
        if self.mask_of(source) is None:
            return {}
        layers = f"{in_python(source)}, {in_python(self.mask.value)}, {self.leave_out.value}"
        return {"mask": f"mask_for({layers})"}

    def _follow(self) -> None:
        model, reading = self._model, self._model.chosen.reading
        self._for_stacks.native.setVisible(model.source is not None and model.source.ndim > 2)
        set_quietly(self.per_plane, reading.per_plane)
        self.per_plane.enabled = model.link_of(model.source) is None
        set_choices_quietly(self.channel_axis, self._channel_axes(), reading.channel_axis)
        if not self.ignore.native.isModified():
            set_quietly(self.ignore, reading.ignore)

    def _on_channel_axis(self) -> None:
        self._model.set_reading(channel_axis=self.channel_axis.value)

    def _on_ignore(self) -> None:
        if not self.ignore.native.isModified():  # set by a script, not half typed
            self._model.set_reading(ignore=self.ignore.value)

    def _on_typed(self) -> None:
        if self.ignore.native.isModified():
            self.ignore.native.setModified(False)
            self._model.set_reading(ignore=self.ignore.value)

    def _channel_axes(self, _: object = None) -> list[tuple[str, int | None]]:
        source = self._model.source
        count = 0 if source is None else source.ndim - 2
        is_stated = self._model.chosen.detected.get("channel_axis") is not None
        usual = "Channels as the file says" if is_stated else "No channel axis"
        return [(usual, None), *((f"Channels on axis {i}", i) for i in range(count))]


def _is_mask(layer: Layer) -> bool:
    return isinstance(layer, Labels | Shapes) and not mark_of(layer)
