"""The widgets that align, fuse and merge a bracket."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from magicgui.widgets import LineEdit
from napari.layers import Image, Labels, Layer
from qtpy.QtWidgets import QFileDialog

from napari_hdrtone import brackets
from napari_hdrtone.batch.bracket_files import (
    detector_findings,
    findings,
    reading_keywords,
    stated_times,
)
from napari_hdrtone.batch.times import resolve_times
from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.parameters import Settings
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.recipes.recipe import Recipe
from napari_hdrtone.core.result import Result
from napari_hdrtone.plugin.controls.chooser import LayerChooser
from napari_hdrtone.plugin.controls.dock import Dock
from napari_hdrtone.plugin.controls.parts import (
    Fold,
    WidgetGroup,
    button,
    check_box,
    labelled,
    row,
    text_label,
    wrapped_tooltip,
)
from napari_hdrtone.plugin.controls.runner import BackgroundWork
from napari_hdrtone.plugin.files.reader import ORIGIN
from napari_hdrtone.plugin.layers.marks import data_in_python, full_data, mark_of
from napari_hdrtone.plugin.layers.shown_plane import shows_panorama
from napari_hdrtone.plugin.model.state import PanelModel
from napari_hdrtone.plugin.panels.bracket_chooser import ChosenFrames, FrameChooser, Times
from napari_hdrtone.plugin.panels.panel import Panel
from napari_hdrtone.plugin.panels.runs import PanelInputs

if TYPE_CHECKING:
    from napari import Viewer
    from napari.utils.events import Event

_MOTION = "motion"


class BracketPanel(Panel):
    """The widget of `align`, `fuse` or `merge`."""

    inputs: BracketInputs

    def __init__(self, viewer: Viewer, declaration: Declaration[Settings]) -> None:
        super().__init__(viewer, PanelModel(declaration), BracketInputs, declaration.title)
        inputs, task = self.inputs, declaration.task
        self.named["frames"], self.findings = inputs.frames, inputs.findings
        self.folds.append(Fold("Frames", inputs.findings, is_open=task == "align"))
        if task != "align":
            self.paint_button, self.use_paint = inputs.motion.button, inputs.motion.box
            self.tools.append(inputs.motion)
        if task == "merge":
            self.named["times"] = inputs.times.line
            self.named["dark"], self.detector = inputs.dark, inputs.detector
            self.top.extend([inputs.times, labelled("Dark frame", inputs.dark), inputs.detector])
        self.start()


class BracketInputs(PanelInputs):
    """Runs one of the three tasks on the chosen frames, and lists what it found."""

    def __init__(self, dock: Dock, model: PanelModel) -> None:
        self._dock, self._model, self._task = dock, model, model.declaration.task
        self._chosen: dict[Image, ChosenFrames] = {}  # for the runs under way, by first layer
        self.frames = FrameChooser(dock, self._task)
        self.findings = text_label("After a run, this lists what was found in each frame.")
        self.motion, self.times = MotionBrush(dock, model), ExposureTimes(model)
        self.detector = text_label()
        self.dark = LayerChooser(
            dock,
            "dark",
            "A frame that the detector took without light. It is subtracted from every exposure.",
            lambda layer: isinstance(layer, Image) and not mark_of(layer),
            nothing="None",
        )
        super().__init__(self.frames)
        self.dark.changed.connect(self._on_dark)
        self.frames.chosen.connect(self.announce)
        model.finished.connect(self._on_result)

    @property
    def verb(self) -> str:
        return self._task.title()

    def announce(self) -> None:
        """Tell the model of new frames. A run goes on, unless their result would take its layer."""
        model, first = self._model, self.frames.layers[:1]
        model.set_sources(first, wrap=shows_panorama(next(iter(first), None)))
        if model.source in self._chosen and self._dock.runner.is_busy:
            model.outdate()
            model.said.emit("Stopped, because other frames were selected.")

    def reads(self, layer: Layer) -> bool:
        return layer in self.frames.layers or layer is self.dark.value

    def jobs(self, sources: list[Image]) -> dict[Image, BackgroundWork[Result]]:
        parameters, chosen = self._model.settings().as_dict(), self.frames.require()
        read = reading_keywords(self._task, chosen.pictures, chosen.names, parameters["encoding"])
        keywords = parameters | read | self.motion.keywords()
        if self.dark.value is not None:
            keywords["dark"] = full_data(self.dark.value)
        find_times = self.times.finder(chosen) if self._task == "merge" else None
        self._chosen[sources[0]] = chosen

        def work(progress: Progress) -> Result:
            frames = chosen.load(progress.part(0, 0))
            times = {"times": find_times()} if find_times else {}
            run: Callable[..., Result] = getattr(brackets, self._task)
            return run(frames, progress=progress, **keywords, **times)

        return {sources[0]: work}

    def recipe(self) -> Recipe:
        return self._model.declaration.recipe(self._model.settings())

    def python_inputs(self) -> dict[str, str]:
        found = {}
        if frames := self.frames.in_python():
            found["frames"] = frames
        if self.motion.keywords() and (painted := self.motion.layer) is not None:
            found[_MOTION] = data_in_python(painted)
        if self.dark.value is not None:
            found["dark"] = data_in_python(self.dark.value)
        if self._task == "merge" and self._model.source is not None:
            chosen = self.frames.require()
            read = reading_keywords(self._task, chosen.pictures, chosen.names, "linear")
            more = {"times": self.times.finder(chosen)(), "channel_axis": read.get("channel_axis")}
            found |= {name: repr(value) for name, value in more.items() if value is not None}
        return found

    def _on_dark(self, layer: Image | None) -> None:
        self.frames.leave_out(layer)
        self._model.edit()

    def _on_result(self, source: Image, result: Result) -> None:
        chosen, metadata = (
            self._chosen.pop(source),
            self._dock.outputs.result_layer(source).metadata,
        )
        self.findings.value = "\n".join(findings(result.recipe, chosen.names))
        self.detector.value = "\n".join(detector_findings(result.recipe))
        if chosen.paths:  # the result takes the camera data of the reference frame
            path, origin = chosen.paths[result.recipe["parameters"]["reference"]], metadata[ORIGIN]
            metadata[ORIGIN] = origin if getattr(origin, "geometry", None) else path
        if self._task == "align":  # the result is still a bracket, and merging will need its times
            times = list(chosen.times) or stated_times(chosen.pictures)
            metadata.update(paths=chosen.paths, exposures=chosen.exposures, times=times)


class MotionBrush(WidgetGroup):
    """Lets the user correct the motion mask with a brush."""

    def __init__(self, dock: Dock, model: PanelModel) -> None:
        self._dock, self._model, self._is_wanted = dock, model, False
        self.button = button(
            "Paint motion", "Use a brush to correct the mask of moving regions.", self.paint
        )
        self.box = check_box(
            "Use painted mask",
            "Use the motion layer as it is now, instead of detecting motion. What you paint on "
            "the reference frame applies to all frames.",
        )
        super().__init__(self.button, self.box, across=True)
        self.box.changed.connect(model.edit)
        self._soon = dock.new_timer(self._take_up_brush)
        dock.listen(dock.viewer.layers.events, self._on_layer_event)

    @property
    def layer(self) -> Labels | None:
        layer = self._dock.outputs.find(self._model.source, _MOTION)
        return layer if isinstance(layer, Labels) else None

    def paint(self) -> None:
        """Make the motion layer if it is missing, and select it with the brush."""
        self._is_wanted, model = True, self._model
        if self.layer is not None:
            self._take_up_brush()
        elif model.source is None or _MOTION in model.ticked:
            model.run()
        else:
            model.tick(_MOTION)

    def keywords(self) -> dict[str, Any]:
        """Return the keywords for the painted mask, or none if it is not in use."""
        if not self.box.value:
            return {}
        if self.layer is None:
            raise ArgumentError(
                "These frames have no motion layer; press Paint motion, or untick Use painted mask."
            )
        painted_for = self.layer.metadata["recipe"]["parameters"]["reference"]
        if self._model.values["reference"] not in (None, painted_for):
            raise ArgumentError(
                f"The mask was painted for reference {painted_for}; choose that again, or untick "
                "Use painted mask."
            )
        return {_MOTION: np.array(self.layer.data), "reference": painted_for}  # painting may go on

    def _take_up_brush(self) -> None:
        if self._is_wanted and (layer := self.layer) is not None:
            self._dock.viewer.layers.selection.active = layer
            layer.visible, layer.selected_label, layer.mode = True, 1, "paint"
        self._is_wanted = False

    def _on_layer_event(self, event: Event) -> None:
        if event.type == "removed" and self.layer is None:
            self.box.value = False
        elif event.type == "inserted" and self._is_wanted and event.value is self.layer:
            self._soon.start(0)  # the layer has yet to be put in its place
        elif event.type == "paint" and event.sources[0] is self.layer:
            self.box.value = True
            self._model.add_stroke(self.layer)
            self._model.edit()


class ExposureTimes(WidgetGroup):
    """Takes exposure times as a typed list or as the name of a text file."""

    def __init__(self, model: PanelModel) -> None:
        self.line = LineEdit(
            tooltip=wrapped_tooltip(
                "Exposure times in the frames' order, such as 1/60, 1/15, 0.25; or a text file of "
                "names and times. If empty, they come from the files, or are estimated."
            )
        )
        self.line.native.setPlaceholderText("Times: from the files")
        browse = button("File…", "Choose a text file of exposure times.", self._choose)
        super().__init__(row(self.line, browse))
        self.line.changed.connect(model.edit)

    def finder(self, chosen: ChosenFrames) -> Callable[[], Times | None]:
        """Read the text field now, and return a function that gives the times in a worker."""
        if typed := self.line.value.strip():
            return partial(resolve_times, typed, chosen.paths or chosen.names)
        return chosen.read_times

    def _choose(self) -> None:
        if name := QFileDialog.getOpenFileName(self.native, "Exposure times")[0]:
            self.line.value = name
