"""The widget of an operator on one image or stack, with a preview that follows the sliders."""

from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import Any

from magicgui.widgets import CheckBox, ComboBox
from napari.layers import Image

from napari_hdrtone._jit.first_run import COMPILING
from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.core.errors import HDRToneError
from napari_hdrtone.core.progress import ProgressCallback
from napari_hdrtone.core.result import Result
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.plugin.controls.chooser import ImageChooser
from napari_hdrtone.plugin.controls.parts import group, keep_narrow, single_shot
from napari_hdrtone.plugin.controls.runner import Runner
from napari_hdrtone.plugin.files.reader import display_settings
from napari_hdrtone.plugin.layers.outputs import full_data
from napari_hdrtone.plugin.layers.plans import PREVIEW, LayerPlan
from napari_hdrtone.plugin.layers.shown_plane import position_on_show, rgb_keyword
from napari_hdrtone.plugin.panels.base import Panel, Request
from napari_hdrtone.plugin.panels.cached_source import CachedSource, Preview, RunInputs
from napari_hdrtone.stacks.axes import Axes, split_axes
from napari_hdrtone.stacks.stack import Stack

_REST_MS = 350  # a slider that is still for this long has come to rest


class OperatorPanel(Panel):
    """While a control moves, a small preview follows it; at rest the full result takes over.

    For a stack both show the plane on show, and the button applies the settings to all planes.
    """

    def __init__(self, viewer: Any, declaration: Declaration[Any]) -> None:
        self.chooser = ImageChooser(viewer, declaration.task)
        self.per_plane = CheckBox(
            text="Each plane alone", tooltip="Off: planes share one mapping, so nothing flickers."
        )
        self.channel_axis = ComboBox(
            choices=self._channel_axes, tooltip="An axis whose entries are mapped apart."
        )
        keep_narrow(self.channel_axis.native)
        self._stack_row = group(self.per_plane, self.channel_axis, across=True)
        super().__init__(viewer, declaration, self.chooser, self._stack_row)
        self.live = CheckBox(value=True, text="Live", tooltip="Follow the controls as they move.")
        self.run_row.append(self.live)
        self.run_row.native.layout().setStretch(0, 1)
        self._preview_runner = Runner(self.native)
        self._preview_runner.progressed.connect(self._explain_wait)
        self._preview_runner.busy_changed.connect(self._end_explanation)
        self._rest = single_shot(self.native, self._settle)
        self._warm_up = single_shot(self.native, self._prepare)
        self._cached: tuple[Any, Any, Axes, CachedSource] | None = None
        self._previewed: tuple[Any, RunInputs] | None = None

        self.form.changed.connect(self.follow)
        self.per_plane.changed.connect(self.follow)
        self.channel_axis.changed.connect(self.follow)
        self.chooser.changed.connect(self._on_source)
        self.run_button.clicked.connect(self._forget_cached, priority=1)
        viewer.dims.events.current_step.connect(self._on_step)
        self._on_source()

    @property
    def is_busy(self) -> bool:
        return super().is_busy or self._preview_runner.is_busy or self._rest.isActive()

    def strokes(self, source: Any) -> Array | None:
        """A copy of the brush strokes on `source`, if the method takes any."""
        return None

    def request(self, parameters: dict[str, Any]) -> Request:
        self._rest.stop()
        source, cached, inputs = self.read_inputs()
        plane = inputs.position[: len(inputs.index)]
        return Request(source, cached.stack.is_colour, partial(cached.whole, inputs), plane)

    def finished(self, request: Request, result: Result) -> None:
        if not self._rest.isActive():
            self._preview_runner.cancel()
            self._remove_preview()

    def cancel(self) -> None:
        super().cancel()
        self._rest.stop()
        self._preview_runner.cancel()
        self._remove_preview()

    def recipe(self) -> dict[str, Any]:
        """Includes what the layer says about itself, so that a script gets the same pixels."""
        recipe, source = super().recipe(), self.chooser.value
        parameters = recipe["parameters"]
        if source is not None and parameters["encoding"] is None:
            parameters["encoding"] = source.metadata.get("encoding")
        parameters.update(self._axes().as_parameters())
        return recipe

    def load_recipe(self, recipe: Mapping[str, Any]) -> None:
        axes, parameters = split_axes(recipe["parameters"])
        super().load_recipe({**recipe, "parameters": parameters})
        self.per_plane.value = axes.per_plane
        if axes.channel_axis in self.channel_axis.choices:
            self.channel_axis.value = axes.channel_axis

    def follow(self) -> None:
        """Preview the settings now, and work them out in full once they rest."""
        self.runner.cancel()  # whatever it gave would be stale
        if self.live.value and self.chooser.value is not None:
            self._rest.start(_REST_MS)
            with suppress(HDRToneError):  # the run at rest will say what is wrong
                source, cached, inputs = self.read_inputs()
                # A preview under way is let finish, or a steady drag would never show one.
                show = partial(self._show_preview, source, inputs)
                self._preview_runner.start(partial(_quietly, cached, inputs), show, interrupt=False)

    def _settle(self) -> None:
        try:
            source, cached, inputs = self.read_inputs()
        except HDRToneError as error:
            self.runner.refuse(str(error))
            return
        if cached.is_one_plane:
            self.run()
            return

        def show(preview: Preview) -> None:
            self._preview_runner.cancel()
            self._show_preview(source, inputs, preview)
            self.status.say(f"This is a preview; press {self.run_button.text} for the result.")

        self.runner.start(partial(cached.plane, inputs), show)

    def read_inputs(self) -> tuple[Any, CachedSource, RunInputs]:
        """The chosen layer, what is kept about it, and what the controls ask of it."""
        source, axes = self.chooser.require(), self._axes()
        data, kept = full_data(source), self._cached
        if kept is None or kept[0] is not source or kept[1] is not data or kept[2] != axes:
            kept = self._cached = (
                source,
                data,
                axes,
                CachedSource(Stack(data, axes), self.declaration),
            )
        position = position_on_show(self.viewer, source)
        parameters = split_axes(self.recipe()["parameters"])[1]
        inputs = RunInputs(
            parameters, kept[3].stack.index_at(position), position, self.strokes(source)
        )
        return source, kept[3], inputs

    def _axes(self) -> Axes:
        source = self.chooser.value
        if source is None:
            return Axes()
        if source.ndim == 2:
            return Axes(rgb_keyword(source))
        return Axes(rgb_keyword(source), self.per_plane.value, self.channel_axis.value)

    def _channel_axes(self, _: Any = None) -> list[tuple[str, int | None]]:
        count = 0 if self.chooser.value is None else self.chooser.value.ndim - 2
        return [("No channel axis", None), *((f"Channels on axis {i}", i) for i in range(count))]

    def _show_preview(self, source: Any, inputs: RunInputs, preview: Preview | None) -> None:
        if preview is None or source not in self.viewer.layers:
            return
        encoding = "linear" if self.declaration.gives_linear_light else "srgb"
        style = display_settings(preview.image, encoding, preview.image.ndim == 3)
        plan = LayerPlan(PREVIEW, Image, preview.image, style, preview.recipe, encoding)
        self.outputs.show(source, plan, preview.reduction)
        self._previewed = source, inputs

    def _remove_preview(self) -> None:
        previewed, self._previewed = self._previewed, None
        if previewed is not None:
            self.outputs.remove(previewed[0], PREVIEW)

    def _forget_cached(self) -> None:
        """The button starts afresh, as the pixels may have been changed in place."""
        self._preview_runner.cancel()
        self._cached = None

    def _on_source(self) -> None:
        self.cancel()
        self._forget_cached()
        with self.channel_axis.changed.blocked():
            self.channel_axis.reset_choices()
        source = self.chooser.value
        is_stack = source is not None and source.ndim > 2
        self._stack_row.native.setVisible(is_stack)
        self.run_button.text = "Apply to all" if is_stack else "Run"
        self._warm_up.start(_REST_MS)

    def _prepare(self) -> None:
        """Compile and reduce before the first move of a slider, if the widget is in sight."""
        if self.is_busy or self._cached is not None or self.native.visibleRegion().isEmpty():
            return
        with suppress(HDRToneError):
            _, cached, inputs = self.read_inputs()
            if not cached.stack.is_lazy:
                self._preview_runner.start(partial(_quietly, cached, inputs), lambda _: None)

    def _on_step(self) -> None:
        if self._previewed is not None:
            source, inputs = self._previewed
            if self.outputs.find(source, PREVIEW) is None:  # the user deleted it
                self._previewed = None
            elif position_on_show(self.viewer, source) != inputs.position:
                (self.follow if self.live.value else self._remove_preview)()

    def _explain_wait(self, _: float, step: str) -> None:
        if step.startswith(COMPILING) and not self.runner.is_busy:
            self.status.show_progress(0, step)

    def _end_explanation(self, is_busy: bool) -> None:
        if not is_busy and not self.runner.is_busy and self.status.text.value.startswith(COMPILING):
            self.status.say("")


def _quietly(cached: CachedSource, inputs: RunInputs, progress: ProgressCallback) -> Preview | None:
    """A preview, or None: a refusal is reported once, by the full run, not at every move."""
    try:
        return cached.preview(inputs, progress)
    except HDRToneError:
        return None
