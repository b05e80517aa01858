"""The reader widget's work, as generators that can be stopped between files."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass
from pathlib import Path

from napari_hdrtone.core.errors import ArgumentError, HDRToneError
from napari_hdrtone.io import FileSummary, describe, read_layers, read_picture
from napari_hdrtone.io.sequence import check_room, stack_frames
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
"""What one file gave: its summary, layers to add (perhaps none yet), or a refusal."""

Job = Generator[Step, None, None]


def describe_files(paths: Sequence[Path]) -> Job:
    """One bad file does not stop the others."""
    for path in paths:
        try:
            yield describe(path)
        except HDRToneError as error:
            yield error


def open_singly(choices: Sequence[TickedLayers]) -> Job:
    """Each ticked layer of each file becomes a layer."""
    for choice in choices:
        path = choice.summary.path
        try:
            yield file_layers(path, read_layers(path, choice.names), choice.has_others)
        except HDRToneError as error:
            yield error


def open_stacked(choices: Sequence[TickedLayers], is_bracket: bool) -> Job:
    """One stack for each layer that is ticked in the first file."""
    paths, first = [choice.summary.path for choice in choices], choices[0]
    try:
        if len(paths) < 2:
            raise ArgumentError("A sequence or a bracket needs two or more files; choose more.")
        for name in first.names:
            frames = []
            for path in paths:
                frames.append(read_picture(path, name if first.has_others else None))
                if len(frames) == 1:
                    check_room(frames[0], len(paths))
                yield []
            yield [stack_layer(paths, stack_frames(paths, frames), is_bracket, first.has_others)]
    except HDRToneError as error:
        yield error
