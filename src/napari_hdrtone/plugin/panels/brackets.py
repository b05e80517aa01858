"""The widgets that align, fuse and merge a bracket."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, LineEdit
from qtpy.QtWidgets import QFileDialog

from napari_hdrtone import brackets
from napari_hdrtone.batch.bracket_files import DECLARATIONS, findings, shared_encoding
from napari_hdrtone.batch.bracket_times import resolve_times, times_from_exif
from napari_hdrtone.core.declaration import Task
from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.progress import ProgressCallback
from napari_hdrtone.core.result import Result
from napari_hdrtone.plugin.controls.parts import Fold, button, group, text_label, wrapped_tooltip
from napari_hdrtone.plugin.files.reader import display_settings
from napari_hdrtone.plugin.layers.plans import RESULT
from napari_hdrtone.plugin.panels.base import Panel, Request
from napari_hdrtone.plugin.panels.bracket_chooser import ChosenFrames, FrameChooser


@dataclass(frozen=True, kw_only=True)
class _BracketRequest(Request):
    chosen: ChosenFrames


class _BracketPanel(Panel):
    """Runs one of the three tasks on the chosen frames, and lists what it found."""

    def __init__(self, viewer: Any, task: Task, *inputs: Any) -> None:
        self.chooser = FrameChooser(viewer, task)
        super().__init__(viewer, DECLARATIONS[task], self.chooser, *inputs, action=task.title())
        self.chooser.runner.progressed.connect(self.status.show_progress)
        self.chooser.runner.busy_changed.connect(self.runner.busy_changed)
        self.chooser.runner.failed.connect(self.status.say)
        self.findings = text_label("Nothing yet.")
        self.findings_fold = Fold("Frames", self.findings.native, is_open=task == "align")
        self.advanced_fold.parentWidget().layout().insertWidget(1, self.findings_fold)

    @property
    def is_busy(self) -> bool:
        return super().is_busy or self.chooser.runner.is_busy

    def cancel(self) -> None:
        super().cancel()
        self.chooser.runner.cancel()

    def request(self, parameters: dict[str, Any]) -> Request:
        chosen, operate = self.chooser.require(), getattr(brackets, self.declaration.task)
        encoding = parameters["encoding"] or shared_encoding(chosen.encodings, chosen.names)
        keywords = {**parameters, "encoding": encoding}
        further = self._further_inputs(chosen, parameters)

        def work(progress: ProgressCallback) -> Result:
            result: Result = operate(chosen.frames, progress=progress, **keywords | further())
            return result

        is_colour = chosen.frames[0].shape[2:] >= (3,)
        return _BracketRequest(chosen.source, is_colour, work, chosen=chosen)

    def finished(self, request: Request, result: Result) -> None:
        assert isinstance(request, _BracketRequest)
        self.findings.value = "\n".join(findings(result.recipe, request.chosen.names))

    def _further_inputs(
        self, chosen: ChosenFrames, parameters: dict[str, Any]
    ) -> Callable[[], dict[str, Any]]:
        """Read the widgets now; the function returned gives the keywords, in the background."""
        return dict


class AlignWidget(_BracketPanel):
    """Undo the shift and rotation between hand-held exposures."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "align")

    def finished(self, request: Request, result: Result) -> None:
        """The aligned stack is still a bracket, so it keeps what merging needs to know."""
        super().finished(request, result)
        assert isinstance(request, _BracketRequest)
        layer = self.outputs.find(request.source, RESULT)
        chosen, encoding = request.chosen, result.recipe["parameters"]["encoding"]
        layer.metadata.update(encoding=encoding, paths=chosen.paths, exposures=chosen.exposures)
        layer.gamma = display_settings(result.image, encoding, request.rgb)["gamma"]


class _MotionPanel(_BracketPanel):
    """Adds painting on the motion mask, and a mapping plot that follows the frame slider."""

    def __init__(self, viewer: Any, task: Task, *inputs: Any) -> None:
        super().__init__(viewer, task, *inputs)
        self.paint_button = button(
            "Paint motion", "Show the motion mask and take up the brush.", self.paint
        )
        self.use_paint = CheckBox(
            text="Use painted mask",
            tooltip=wrapped_tooltip(
                "Run with the motion layer as it is now, in place of the motion found. Paint on "
                "the reference's plane holds for all frames."
            ),
        )
        self.tools.append(group(self.paint_button, self.use_paint, across=True))
        self._wants_brush = False
        viewer.dims.events.current_step.connect(self._follow_slider)

    def paint(self) -> None:
        """Make the motion layer if it is missing, and select it with the brush."""
        self._wants_brush = True
        self.diagnostic_boxes["motion"].value = True
        if self.last is None:
            self.run()
        else:
            self.refresh_diagnostics()

    def _motion_layer(self) -> Any:
        return self.outputs.find(self.last[0].source, "motion") if self.last else None

    def show_plans(self, request: Request, plans: list[Any]) -> None:
        super().show_plans(request, plans)
        self._follow_slider()
        if (layer := self._motion_layer()) is None:
            self.use_paint.value = False
        else:
            layer.events.paint.connect(self._on_paint)
            if self._wants_brush:
                self.viewer.layers.selection.active = layer
                layer.visible, layer.selected_label, layer.mode = True, 1, "paint"
        self._wants_brush = False

    def _on_paint(self, _: Any) -> None:
        self.use_paint.value = True

    def _further_inputs(
        self, chosen: ChosenFrames, parameters: dict[str, Any]
    ) -> Callable[[], dict[str, Any]]:
        if not self.use_paint.value:
            return dict
        layer = self.outputs.find(chosen.source, "motion")
        if layer is None:
            raise ArgumentError(
                "These frames have no motion layer; press Paint motion, or untick Use painted mask."
            )
        painted_for = layer.metadata["recipe"]["parameters"]["reference"]
        if parameters["reference"] not in (None, painted_for):
            raise ArgumentError(
                f"The mask was painted for reference {painted_for}; choose that again, or untick "
                "Use painted mask."
            )
        mask = np.array(layer.data)  # a copy: the user may go on painting
        return lambda: {"motion": mask, "reference": painted_for}

    def _follow_slider(self, _: Any = None) -> None:
        plot, dims = self.plots.get("mapping"), self.viewer.dims
        if self.last is not None and plot is not None and not plot.isHidden():
            if "mapping" not in self.last[1].diagnostics:
                return
            curves = self.last[1].diagnostics["mapping"]
            frame = min(dims.current_step[-3], len(curves) - 1) if dims.ndim > 2 else ...
            plot.draw(np.asarray(curves)[frame], curves.spec.columns)


class FuseWidget(_MotionPanel):
    """Blend a bracket into one picture without ghosts."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "fuse")


class MergeWidget(_MotionPanel):
    """Combine a bracket into a linear radiance map."""

    def __init__(self, napari_viewer: Any) -> None:
        self.times = LineEdit(
            tooltip=wrapped_tooltip(
                "Exposure times in the frames' order, such as 1/60, 1/15, 0.25; or a text file of "
                "names and times. If empty, they come from EXIF or are estimated."
            )
        )
        self.times.native.setPlaceholderText("Times: EXIF, or estimated")
        browse = button("File…", "Choose a text file of exposure times.", self._choose_times)
        super().__init__(napari_viewer, "merge", group(self.times, browse, across=True))

    def _choose_times(self) -> None:
        name, _ = QFileDialog.getOpenFileName(self.native, "Exposure times")
        if name:
            self.times.value = name

    def _further_inputs(
        self, chosen: ChosenFrames, parameters: dict[str, Any]
    ) -> Callable[[], dict[str, Any]]:
        motion, typed = super()._further_inputs(chosen, parameters), self.times.value.strip()

        def with_times() -> dict[str, Any]:
            if typed:
                return {**motion(), "times": resolve_times(typed, chosen.paths or chosen.names)}
            return {**motion(), "times": times_from_exif(chosen.read_exposures())}

        return with_times
