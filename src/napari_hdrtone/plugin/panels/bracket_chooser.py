"""Choose a bracket: several selected layers, one stack, or files that are opened as a stack."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from magicgui.widgets import Container
from napari.layers import Image
from qtpy.QtWidgets import QFileDialog

from napari_hdrtone.batch.bracket_files import frame_names
from napari_hdrtone.brackets import check_frames
from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.progress import Progress, ProgressCallback
from napari_hdrtone.io import Exposure, read_exposure, read_picture
from napari_hdrtone.io.sequence import check_room, in_natural_order, stack_frames
from napari_hdrtone.plugin.controls.parts import button, text_label
from napari_hdrtone.plugin.controls.runner import Runner
from napari_hdrtone.plugin.files.reader import LayerData, stack_layer
from napari_hdrtone.plugin.layers.outputs import full_data, mark_of
from napari_hdrtone.plugin.layers.plans import RESULT

_HOW = "Select two or more image layers, or one stack; or open files."
_LONGEST_NAME = 24


@dataclass(frozen=True)
class ChosenFrames:
    """What the layers held when a run began. `paths` and `exposures` are empty if unknown."""

    source: Any
    frames: list[Any]
    names: list[str]
    encodings: list[str]
    paths: list[str]
    exposures: list[dict[str, Any] | None]

    def read_exposures(self) -> list[Exposure | None]:
        """From the layer, else from the files, which may have gone since."""
        if self.exposures:
            return [Exposure(**each) if each else None for each in self.exposures]
        files = [Path(path) for path in self.paths]
        return [read_exposure(file) if file.is_file() else None for file in files] or [None]


class FrameChooser(Container[Any]):
    """Follows the selection while that is a bracket, and keeps the last one when it is not."""

    def __init__(self, viewer: Any, own_task: str) -> None:
        self._viewer, self._own_task = viewer, own_task
        self.layers: list[Any] = []
        self.summary = text_label()
        self.open_button = button("Open files…", "Open a bracket as one stack.", self._ask)
        super().__init__(widgets=[self.summary, self.open_button], labels=False, name="frames")
        self.margins = (0, 0, 0, 0)
        self.runner = Runner(self.native)
        viewer.layers.selection.events.changed.connect(self._follow)
        viewer.layers.events.removed.connect(self._follow)
        viewer.layers.events.renamed.connect(self._follow)
        self._follow()

    def require(self) -> ChosenFrames:
        """Read the chosen layers, and refuse them by name unless they form a bracket."""
        if not self.layers:
            raise ArgumentError(f"There is no bracket to work on. {_HOW}")
        first = self.layers[0]
        encodings = [layer.metadata.get("encoding", "srgb") for layer in self.layers]
        if len(self.layers) == 1:
            frames = check_frames(full_data(first), first.rgb)
            paths, exposures = (
                _one_a_frame(first.metadata.get(key), frames) for key in ("paths", "exposures")
            )
            names = [Path(path).name for path in paths] or frame_names(len(frames))
            return ChosenFrames(first, frames, names, encodings, paths, exposures)
        names = [layer.name for layer in self.layers]
        frames = check_frames([full_data(layer) for layer in self.layers], None, names)
        paths = [layer.metadata.get("path") or layer.source.path for layer in self.layers]
        return ChosenFrames(first, frames, names, encodings, paths if all(paths) else [], [])

    def open(self, paths: Sequence[Path]) -> None:
        """Read files in the background, and add them as one layer."""
        files = in_natural_order(paths)

        def read(progress: ProgressCallback) -> LayerData:
            pictures = [read_picture(files[0])]
            check_room(pictures[0], len(files))
            for file in files[1:]:
                Progress(progress)(len(pictures) / len(files), f"Reading {file.name}")
                pictures.append(read_picture(file))
            check_frames([each.pixels for each in pictures], None, [file.name for file in files])
            return stack_layer(files, stack_frames(files, pictures), is_bracket=True)

        self.runner.start(read, lambda layer: self._viewer.add_image(layer[0], **layer[1]))

    def _ask(self) -> None:
        names, _ = QFileDialog.getOpenFileNames(self.native, "Open a bracket")
        if names:
            self.open([Path(name) for name in names])

    def _follow(self, _: Any = None) -> None:
        layers = self._viewer.layers
        picked = [layer for layer in layers if layer in layers.selection and self._accepts(layer)]
        if len(picked) > 1 or (picked and picked[0].ndim > 2):
            self.layers = picked
        elif not all(layer in layers for layer in self.layers):
            self.layers = []
        self.summary.value = self._describe()

    def _accepts(self, layer: Any) -> bool:
        mark = mark_of(layer)
        is_aligned = (mark.get("task"), mark.get("role")) == ("align", RESULT)
        return isinstance(layer, Image) and (not mark or (is_aligned and self._own_task != "align"))

    def _describe(self) -> str:
        if not self.layers:
            return _HOW
        first, last = (_short(self.layers[end].name) for end in (0, -1))
        if len(self.layers) == 1:
            return f"{full_data(self.layers[0]).shape[0]} frames of {first}"
        return f"{len(self.layers)} layers, from {first} (frame 0) to {last}"


def _one_a_frame(values: Any, frames: list[Any]) -> list[Any]:
    return list(values) if isinstance(values, list) and len(values) == len(frames) else []


def _short(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"
