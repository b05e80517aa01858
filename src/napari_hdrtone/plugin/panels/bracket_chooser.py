"""Choose a bracket: several selected layers, one stack, or files that are opened as a stack."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from napari.layers import Image
from psygnal import Signal
from qtpy.QtWidgets import QFileDialog

from napari_hdrtone.batch.bracket_files import frame_names, frames_of_stack, stated_times
from napari_hdrtone.batch.times import times_from_exif
from napari_hdrtone.brackets import check_frames
from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.io import Exposure, Picture, read_exposure
from napari_hdrtone.io.formats.raw.reading import is_raw
from napari_hdrtone.io.metadata.exposure import header_of_slice
from napari_hdrtone.io.sequence import in_natural_order, read_frames, stack_frames, turned_alike
from napari_hdrtone.plugin.controls.dock import Dock
from napari_hdrtone.plugin.controls.parts import WidgetGroup, button, text_label
from napari_hdrtone.plugin.files.reader import (
    LayerData,
    add_layers,
    gain_map_file,
    origin_of,
    stack_layer,
)
from napari_hdrtone.plugin.layers.marks import (
    CHANNEL,
    RESULT,
    LayerArray,
    data_in_python,
    full_data,
    mark_of,
)
from napari_hdrtone.plugin.layers.outputs import Outputs
from napari_hdrtone.plugin.layers.pictures import layer_picture
from napari_hdrtone.plugin.layers.samples import images_among

T = TypeVar("T")

Times: TypeAlias = Sequence[float | list[float]]
"""Each frame's exposure time in seconds, or one for each of its channels."""

_HOW = "Select two or more image layers or one stack, or press Open files."
_LONGEST_NAME = 24


@dataclass(frozen=True)
class ChosenFrames:
    """What the layers held when a run began. `paths` and `exposures` are empty if unknown."""

    pictures: list[Picture]
    names: list[str]
    paths: list[str]
    exposures: list[dict[str, Any] | None]
    reread: bool = False  # for RAW layers, each developed on its own, and for layers with gain maps
    times: Times = ()  # from the OME or FITS headers of files that were opened as a stack

    def load(self, progress: Progress) -> list[LayerArray]:
        """Return the frames' pixels, read from their files again if `reread` asks for it."""
        if not self.reread or not all(Path(path).is_file() for path in self.paths):
            return [picture.pixels for picture in self.pictures]
        return [picture.pixels for picture in read_frames(self.paths, progress)]

    def read_times(self) -> Times | None:
        """Return the times that the layers know, or else those in their files, if these remain."""
        if self.times:
            return list(self.times)
        if self.exposures:
            return times_from_exif([Exposure(**each) if each else None for each in self.exposures])
        files = [Path(path) for path in self.paths]
        if stated := stated_times(self.pictures):
            return stated
        exposures = [read_exposure(file) if file.is_file() else None for file in files]
        return times_from_exif(exposures or [None])


class FrameChooser(WidgetGroup):
    """Chooses a bracket's layers, which are its `value`.

    It follows the selection while that is a bracket, and otherwise keeps the last bracket. If there
    was none, it takes the topmost stack, or else the images of the topmost image's size.
    """

    chosen = Signal()

    def __init__(self, dock: Dock, own_task: str) -> None:
        self._viewer, self._own_task, self.runner = dock.viewer, own_task, dock.new_runner()
        self.layers: list[Image] = []
        self._is_guess = False
        self._dark: Image | None = None
        self.summary = text_label()
        self.open_button = button("Open files…", "Open several exposures of one scene.", self._ask)
        super().__init__(self.summary, self.open_button, name="frames")
        events = self._viewer.layers.events
        for event in (events.inserted, events.removed, events.renamed):
            dock.listen(event, self._follow)
        dock.listen(self._viewer.layers.selection.events.changed, self._follow)
        self._follow()

    @property
    def value(self) -> list[Image]:
        return list(self.layers)

    @value.setter
    def value(self, layers: Image | Iterable[Image]) -> None:
        chosen = [layers] if isinstance(layers, Image) else list(layers)
        # A stack that stayed selected would take their place at the next change of layers.
        selection = self._viewer.layers.selection
        selection.difference_update([each for each in selection if each not in chosen])
        self._take(chosen)

    def require(self) -> ChosenFrames:
        """Read the chosen layers, and refuse them by name unless they form a bracket."""
        if not self.layers:
            raise ArgumentError(f"There is no bracket to work on. {_HOW}")
        may_stack = self._own_task == "merge"
        pictures = list(map(_picture_of, self.layers))
        if len(self.layers) == 1:
            (first,) = self.layers
            pictures = frames_of_stack(pictures[0], first.name)
            paths, exposures = (
                _per_frame(first.metadata.get(key), pictures) for key in ("paths", "exposures")
            )
            names = [Path(path).name for path in paths] or frame_names(len(pictures))
            check_frames([each.pixels for each in pictures], first.rgb, names, may_stack)
            times = _per_frame(first.metadata.get("times"), pictures)
            return ChosenFrames(pictures, names, paths, exposures, times=times)
        names = [layer.name for layer in self.layers]
        has_origins = all(isinstance(origin_of(it.metadata), Picture) for it in self.layers)
        if has_origins:
            pictures = turned_alike(pictures, names)
        check_frames([each.pixels for each in pictures], None, names, may_stack)
        paths = [layer.metadata.get("path") or layer.source.path for layer in self.layers]
        paths = paths if all(paths) else []
        is_from_files = bool(paths) and has_origins
        has_gain_map = is_from_files and any(map(gain_map_file, self.layers))
        if has_gain_map:
            pictures = [replace(picture, encoding="srgb") for picture in pictures]
        reread = has_gain_map or (is_from_files and all(map(is_raw, pictures)))
        return ChosenFrames(pictures, names, paths, [], reread)

    def in_python(self) -> str | None:
        """Return the frames as an expression for napari's console, if the layers hold just them."""
        if not self.layers or self.require().reread:
            return None
        if len(self.layers) > 1:
            return f"[{', '.join(map(data_in_python, self.layers))}]"
        return data_in_python(self.layers[0]) if self.layers[0].ndim == 3 else None

    def leave_out(self, layer: Image | None) -> None:
        """Never take this layer, which is the dark frame, for an exposure. None frees it again."""
        self._dark = layer
        self.layers = [each for each in self.layers if each is not layer]
        self._follow()
        self.chosen.emit()

    def open(self, paths: Sequence[Path]) -> None:
        """Read files in the background, and add them as one layer."""
        files = in_natural_order(paths)

        def read(progress: Progress) -> LayerData:
            pictures = read_frames(files, progress)
            names = [file.name for file in files]
            check_frames([each.pixels for each in pictures], None, names, self._own_task == "merge")
            layer = stack_layer(files, stack_frames(files, pictures), is_bracket=True)
            if times := stated_times(pictures):
                layer[1]["metadata"]["times"] = times
            return layer

        self.runner.start(read, lambda layer: add_layers(self._viewer, [layer]))

    def _ask(self) -> None:
        names, _ = QFileDialog.getOpenFileNames(self.native, "Open a bracket")
        if names:
            self.open([Path(name) for name in names])

    def _follow(self, _: object = None) -> None:
        layers = self._viewer.layers
        known = [it for it in images_among(layers) if self._accepts(it) and it is not self._dark]
        picked = [layer for layer in known if layer in layers.selection]
        if Outputs.is_placing and all(layer in self.layers for layer in picked):
            picked = []  # one volume of several is briefly selected, and would pass for a stack
        if len(picked) > 1 or (picked and picked[0].ndim > 2):
            self._take(picked)
        elif self.layers and not self._is_guess and all(it in layers for it in self.layers):
            self._take(self.layers)
        else:
            stacks = [layer for layer in known if layer.ndim == 3][-1:]
            alike = [it for it in known if it.ndim == 2 and it.data.shape == known[-1].data.shape]
            self._take(stacks or (alike if len(alike) > 1 else []), is_guess=not stacks)

    def _take(self, layers: list[Image], is_guess: bool = False) -> None:
        self._is_guess = is_guess
        former, self.layers = self.layers, layers
        self.summary.value = self._describe()
        if layers != former:
            self.chosen.emit()

    def _accepts(self, layer: Image) -> bool:
        mark = mark_of(layer)
        is_aligned = (mark.get("task"), mark.get("role")) == ("align", RESULT)
        return not mark or (is_aligned and self._own_task != "align")

    def _describe(self) -> str:
        if not self.layers:
            return _HOW
        first, last = (_short(self.layers[end].name) for end in (0, -1))
        if len(self.layers) == 1:
            return f"{full_data(self.layers[0]).shape[0]} frames of {first}"
        return f"{len(self.layers)} layers, from {first} (frame 0) to {last}"


def _picture_of(layer: Image) -> Picture:
    """Return a layer as a picture. A channel's layer gets that channel's exposure time."""
    picture = layer_picture(layer)
    if channel := layer.metadata.get(CHANNEL):
        return replace(picture, header=header_of_slice(picture.header, "C", channel["index"]))
    return picture


def _per_frame(values: list[T] | None, frames: list[Picture]) -> list[T]:
    """Return a list from a layer's metadata if it has one entry a frame, or else an empty one."""
    return list(values) if isinstance(values, list) and len(values) == len(frames) else []


def _short(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"
