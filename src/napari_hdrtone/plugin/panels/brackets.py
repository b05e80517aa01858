"""The widgets that align, fuse and merge a bracket."""

from collections.abc import Callable
from typing import Any

import numpy as np
from magicgui.widgets import LineEdit
from qtpy.QtWidgets import QFileDialog

from napari_hdrtone import brackets
from napari_hdrtone.batch.bracket_files import DECLARATIONS, findings, shared_encoding
from napari_hdrtone.batch.bracket_times import resolve_times, times_from_exif
from napari_hdrtone.core.declaration import Task
from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.result import Result
from napari_hdrtone.plugin.controls.parts import (
    Fold,
    button,
    group,
    switch,
    text_label,
    wrapped_tooltip,
)
from napari_hdrtone.plugin.controls.runner import Work
from napari_hdrtone.plugin.files.reader import ORIGIN
from napari_hdrtone.plugin.layers.marks import in_python
from napari_hdrtone.plugin.panels.base import Panel
from napari_hdrtone.plugin.panels.bracket_chooser import ChosenFrames, FrameChooser

_MOTION = "motion"


class _BracketPanel(Panel):
    """Runs one of the three tasks on the chosen frames, and lists what it found."""

    def __init__(self, viewer: Any, task: Task) -> None:
        super().__init__(viewer, DECLARATIONS[task])
        self._chosen: dict[Any, ChosenFrames] = {}  # for the runs under way, by first layer
        self.named["frames"] = FrameChooser(self, task)
        self.inputs.append(self.frames)
        self.call_button.text = task.title()
        self.findings = text_label("Nothing yet.")
        self.findings_fold = Fold("Frames", self.findings, is_open=task == "align")
        self.body.insert(list(self.body).index(self.diagnostics_fold), self.findings_fold)
        self.status.follow(self.frames.runner)
        self.frames.chosen.connect(self._on_frames)
        self._on_frames()
        self.resume()

    def sources(self) -> list[Any]:
        return [layer for layer in self.frames.layers[:1] if layer in self.viewer.layers]

    def reads(self, layer: Any) -> bool:
        return layer in self.frames.layers

    def jobs(self) -> dict[Any, Work]:
        parameters = self.recipe()["parameters"]
        chosen, operate = self.frames.require(), getattr(brackets, self.declaration.task)
        encoding = parameters["encoding"] or shared_encoding(chosen.encodings, chosen.names)
        keywords = {**parameters, "encoding": encoding}
        further = self._further_inputs(chosen, parameters)
        self._chosen[self.source] = chosen

        def work(progress: Progress) -> Result:
            frames = chosen.load(progress.part(0, 0))
            result: Result = operate(frames, progress=progress, **keywords | further())
            return result

        return {self.source: work}

    def finished(self, source: Any, result: Result) -> None:
        chosen, metadata = self._chosen.pop(source), self.outputs.find(source).metadata
        self.findings.value = "\n".join(findings(result.recipe, chosen.names))
        if chosen.paths:  # the result takes the camera data of the reference frame
            path, origin = chosen.paths[result.recipe["parameters"]["reference"]], metadata[ORIGIN]
            metadata[ORIGIN] = origin if getattr(origin, "geometry", None) else path
        if self.declaration.task == "align":  # it is still a bracket, which merging will ask
            metadata.update(paths=chosen.paths, exposures=chosen.exposures)

    def _further_inputs(
        self, chosen: ChosenFrames, parameters: dict[str, Any]
    ) -> Callable[[], dict[str, Any]]:
        """Read the widgets now; the function returned gives the keywords, in the background."""
        return dict

    def _on_frames(self) -> None:
        """A run on the former frames goes on, unless the new ones would take its layer."""
        if self.source in self._chosen and self.runner.is_busy:
            self.stop([self.source])
            self.status.say("Stopped, because other frames were selected.")
        else:
            self.status.say("")
        self.is_current = False
        self.panorama.look_at(self.source)


class AlignWidget(_BracketPanel):
    """Undo the shift and rotation between hand-held exposures."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "align")


class _MotionPanel(_BracketPanel):
    """Adds painting on the motion mask."""

    def __init__(self, viewer: Any, task: Task) -> None:
        super().__init__(viewer, task)
        self.paint_button = button(
            "Paint motion", "Show the motion mask and take up the brush.", self.paint
        )
        self.use_paint = switch(
            "Use painted mask",
            "Run with the motion layer as it is now, in place of the motion found. Paint on "
            "the reference's plane holds for all frames.",
        )
        self.tools.append(group(self.paint_button, self.use_paint, across=True))
        self._wants_brush = False
        self.use_paint.changed.connect(self.edited)

    def paint(self) -> None:
        """Make the motion layer if it is missing, and select it with the brush."""
        self._wants_brush = True
        if self.outputs.find(self.source, _MOTION) is not None:
            self.diagnostics_shown()
        elif self.source is None or self.diagnostics.boxes[_MOTION].value:
            self.run()
        else:
            self.diagnostics.boxes[_MOTION].value = True

    def python_inputs(self) -> dict[str, str]:
        layer = self.outputs.find(self.source, _MOTION)
        is_used = self.use_paint.value and layer is not None
        return {_MOTION: f"{in_python(layer)}.data"} if is_used else {}

    def diagnostics_shown(self) -> None:
        if self._wants_brush and (layer := self.outputs.find(self.source, _MOTION)) is not None:
            self.viewer.layers.selection.active = layer
            layer.visible, layer.selected_label, layer.mode = True, 1, "paint"
        self._wants_brush = False

    def _on_layer_event(self, event: Any) -> None:
        super()._on_layer_event(event)
        if event.type in ("paint", "removed"):
            layer = self.outputs.find(self.source, _MOTION)
            if layer is None:
                self.use_paint.value = False
            elif event.sources[0] is layer:
                self.use_paint.value = True
                self.edited()

    def _further_inputs(
        self, chosen: ChosenFrames, parameters: dict[str, Any]
    ) -> Callable[[], dict[str, Any]]:
        if not self.use_paint.value:
            return dict
        layer = self.outputs.find(self.source, _MOTION)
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


class FuseWidget(_MotionPanel):
    """Blend a bracket into one picture without ghosts."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "fuse")


class MergeWidget(_MotionPanel):
    """Combine a bracket into a linear radiance map."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "merge")
        self.named["times"] = LineEdit(
            tooltip=wrapped_tooltip(
                "Exposure times in the frames' order, such as 1/60, 1/15, 0.25; or a text file of "
                "names and times. If empty, they come from EXIF or are estimated."
            )
        )
        self.times.native.setPlaceholderText("Times: EXIF, or estimated")
        browse = button("File…", "Choose a text file of exposure times.", self._choose_times)
        self.inputs.append(group(self.times, browse, across=True))
        self.times.changed.connect(self.edited)

    def python_inputs(self) -> dict[str, str]:
        if self.source is None:
            return {}
        times = self._times(self.frames.require(), self.times.value.strip())
        return super().python_inputs() | ({} if times is None else {"times": repr(list(times))})

    @staticmethod
    def _times(chosen: ChosenFrames, typed: str) -> Any:
        if typed:
            return resolve_times(typed, chosen.paths or chosen.names)
        return times_from_exif(chosen.read_exposures())

    def _choose_times(self) -> None:
        name, _ = QFileDialog.getOpenFileName(self.native, "Exposure times")
        if name:
            self.times.value = name

    def _further_inputs(
        self, chosen: ChosenFrames, parameters: dict[str, Any]
    ) -> Callable[[], dict[str, Any]]:
        motion, typed = super()._further_inputs(chosen, parameters), self.times.value.strip()
        return lambda: {**motion(), "times": self._times(chosen, typed)}
