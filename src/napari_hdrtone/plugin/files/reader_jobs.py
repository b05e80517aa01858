"""The reader widget's work, as generators that hand over each file when it is read."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from napari_hdrtone.core.errors import ArgumentError, HDRToneError
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.io import FileSummary, describe, read_layers, read_picture
from napari_hdrtone.io.sequence import check_room, read_frames, stack_frames
from napari_hdrtone.plugin.files.reader import LayerData, file_layers, stack_layer


@dataclass(frozen=True)
class TickedLayers:
    """A file and those of its layers that are ticked."""

    summary: FileSummary
    names: tuple[str, ...]

    @property
    def has_others(self) -> bool:
        return len(self.summary.layers) > 1


Step = FileSummary | list[LayerData] | HDRToneError
"""What one file gave: its summary, layers to add, or a refusal."""

Job = Iterator[Step]


def describe_files(paths: Sequence[Path], progress: Progress) -> Job:
    """One bad file does not stop the others."""
    for path in _counted(paths, progress):
        try:
            yield describe(path)
        except HDRToneError as error:
            yield error


def open_singly(choices: Sequence[TickedLayers], progress: Progress) -> Job:
    """Each ticked layer of each file becomes a layer."""
    paths = _counted([choice.summary.path for choice in choices], progress)
    for choice, path in zip(choices, paths, strict=True):
        try:
            yield file_layers(path, read_layers(path, choice.names, lazy=True), choice.has_others)
        except HDRToneError as error:
            yield error


def open_stacked(choices: Sequence[TickedLayers], progress: Progress, is_bracket: bool) -> Job:
    """One stack for each layer that is ticked in the first file."""
    paths, first = [choice.summary.path for choice in choices], choices[0]
    if len(paths) < 2:
        raise ArgumentError("A sequence or a bracket needs two or more files; choose more.")
    for name in first.names:
        if is_bracket and not first.has_others:
            frames = read_frames(paths, progress)
        else:
            frames = []
            for path in _counted(paths, progress):
                frames.append(read_picture(path, name if first.has_others else None))
                if len(frames) == 1:
                    check_room(frames[0], len(paths))
        yield [stack_layer(paths, stack_frames(paths, frames), is_bracket, first.has_others)]


def _counted(paths: Sequence[Path], progress: Progress) -> Iterator[Path]:
    for done, path in enumerate(paths):
        progress(done / len(paths), f"Reading {path.name}")
        yield path
