"""Choose a bracket: several selected layers, one stack, or files that are opened as a stack."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from napari.layers import Image
from psygnal import Signal
from qtpy.QtWidgets import QFileDialog

from napari_hdrtone.batch.bracket_files import frame_names
from napari_hdrtone.brackets import check_frames
from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.io import Exposure, Picture, read_exposure
from napari_hdrtone.io.formats.raw import is_raw
from napari_hdrtone.io.sequence import in_natural_order, read_frames, stack_frames, turned_alike
from napari_hdrtone.plugin.controls.dock import Dock
from napari_hdrtone.plugin.controls.parts import Group, button, text_label
from napari_hdrtone.plugin.files.reader import (
    LayerData,
    add_layers,
    gain_map_file,
    origin_of,
    stack_layer,
)
from napari_hdrtone.plugin.layers.marks import RESULT, full_data, mark_of

_HOW = "Select two or more image layers, or one stack; or open files."
_LONGEST_NAME = 24


@dataclass(frozen=True)
class ChosenFrames:
    """What the layers held when a run began. `paths` and `exposures` are empty if unknown."""

    frames: list[Any]
    names: list[str]
    encodings: list[str]
    paths: list[str]
    exposures: list[dict[str, Any] | None]
    reread: bool = False  # RAW layers were each developed for itself; gain maps must stay aside

    def load(self, progress: Progress) -> list[Any]:
        if not self.reread or not all(Path(path).is_file() for path in self.paths):
            return self.frames
        return [picture.pixels for picture in read_frames(self.paths, progress)]

    def read_exposures(self) -> list[Exposure | None]:
        """From the layer, else from the files, which may have gone since."""
        if self.exposures:
            return [Exposure(**each) if each else None for each in self.exposures]
        files = [Path(path) for path in self.paths]
        return [read_exposure(file) if file.is_file() else None for file in files] or [None]


class FrameChooser(Group):
    """Follows the selection while that is a bracket, and keeps the last one when it is not.

    Without any, it takes the topmost stack, or else the images of the topmost one's size.
    Its `value` is the list of layers.
    """

    chosen = Signal()

    def __init__(self, dock: Dock, own_task: str) -> None:
        self._viewer, self._own_task, self.runner = dock.viewer, own_task, dock.new_runner()
        self.layers: list[Any] = []
        self._is_guess = False
        self.summary = text_label()
        self.open_button = button("Open files…", "Open several exposures of one scene.", self._ask)
        super().__init__(self.summary, self.open_button, name="frames")
        events = self._viewer.layers.events
        for event in (events.inserted, events.removed, events.renamed):
            dock.listen(event, self._follow)
        dock.listen(self._viewer.layers.selection.events.changed, self._follow)
        self._follow()

    @property
    def value(self) -> list[Any]:
        return list(self.layers)

    @value.setter
    def value(self, layers: Any) -> None:
        self._take([layers] if isinstance(layers, Image) else list(layers))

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
            return ChosenFrames(frames, names, encodings, paths, exposures)
        names = [layer.name for layer in self.layers]
        frames = [full_data(layer) for layer in self.layers]
        origins = [
            it for layer in self.layers if isinstance(it := origin_of(layer.metadata), Picture)
        ]
        if len(origins) == len(frames):
            pictures = [
                replace(it, pixels=frame) for it, frame in zip(origins, frames, strict=True)
            ]
            frames = [picture.pixels for picture in turned_alike(pictures, names)]
        paths = [layer.metadata.get("path") or layer.source.path for layer in self.layers]
        paths = paths if all(paths) else []
        is_from_files = len(paths) == len(origins) == len(frames)
        has_gain_map = is_from_files and any(map(gain_map_file, self.layers))
        encodings = ["srgb"] * len(frames) if has_gain_map else encodings
        reread = has_gain_map or (is_from_files and all(map(is_raw, origins)))
        return ChosenFrames(check_frames(frames, None, names), names, encodings, paths, [], reread)

    def open(self, paths: Sequence[Path]) -> None:
        """Read files in the background, and add them as one layer."""
        files = in_natural_order(paths)

        def read(progress: Progress) -> LayerData:
            pictures = read_frames(files, progress)
            check_frames([each.pixels for each in pictures], None, [file.name for file in files])
            return stack_layer(files, stack_frames(files, pictures), is_bracket=True)

        self.runner.start(read, lambda layer: add_layers(self._viewer, [layer]))

    def _ask(self) -> None:
        names, _ = QFileDialog.getOpenFileNames(self.native, "Open a bracket")
        if names:
            self.open([Path(name) for name in names])

    def _follow(self, _: Any = None) -> None:
        layers = self._viewer.layers
        known = [layer for layer in layers if self._accepts(layer)]
        picked = [layer for layer in known if layer in layers.selection]
        if len(picked) > 1 or (picked and picked[0].ndim > 2):
            self._take(picked)
        elif self.layers and not self._is_guess and all(it in layers for it in self.layers):
            self._take(self.layers)
        else:
            stacks = [layer for layer in known if layer.ndim == 3][-1:]
            alike = [it for it in known if it.ndim == 2 and it.data.shape == known[-1].data.shape]
            self._take(stacks or (alike if len(alike) > 1 else []), is_guess=not stacks)

    def _take(self, layers: list[Any], is_guess: bool = False) -> None:
        self._is_guess = is_guess
        former, self.layers = self.layers, layers
        self.summary.value = self._describe()
        if layers != former:
            self.chosen.emit()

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
