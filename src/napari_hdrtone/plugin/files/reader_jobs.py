"""The reader widget's background work, as generators that yield each file once it is read."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from napari_hdrtone.core.errors import ArgumentError, HDRToneError
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.io import FileSummary, describe, read_layers
from napari_hdrtone.io.colour.declared import as_declared
from napari_hdrtone.io.detection import EXR
from napari_hdrtone.io.numbered import is_pattern, pattern_of, warn_of_gaps
from napari_hdrtone.io.reading import read_shot
from napari_hdrtone.io.sequence import read_frames, stack_frames
from napari_hdrtone.plugin.files.reader import LayerData, file_layers, stack_layer


@dataclass(frozen=True)
class TickedLayers:
    """A file and those of its layers that are ticked."""

    summary: FileSummary
    names: tuple[str, ...]

    @property
    def has_others(self) -> bool:
        """Whether the file has more than one layer, ticked or not."""
        return len(self.summary.layers) > 1


FileOutcome = FileSummary | list[LayerData] | HDRToneError
"""The outcome for one file: its summary, its layers, or an error."""

Outcomes = Iterator[FileOutcome]


def describe_files(paths: Sequence[Path], progress: Progress) -> Outcomes:
    """Yield each file's summary, or its error, so that a bad file does not stop the rest."""
    for path in _counted(paths, progress):
        try:
            yield describe(path)
        except HDRToneError as error:
            yield error


def open_singly(choices: Sequence[TickedLayers], space: str | None, progress: Progress) -> Outcomes:
    """Yield each file's ticked layers, or its error.

    `space` is the colour space of files that do not state one, or None for the default.
    """
    paths = _counted([choice.summary.path for choice in choices], progress)
    for choice, path in zip(choices, paths, strict=True):
        try:
            pictures = read_layers(path, choice.names, lazy=True, colour_space=space)
            yield file_layers(path, pictures, choice.has_others)
        except HDRToneError as error:
            yield error


def open_stacked(
    choices: Sequence[TickedLayers], space: str | None, progress: Progress, is_bracket: bool
) -> Outcomes:
    """Yield one stack of all the files for each layer that is ticked in the first file.

    Parameters
    ----------
    choices
        The files, in the order of the frames. Numbered frames of a sequence are read lazily.
    space
        The colour space of files that do not state one, or None for the default.
    progress
        Reports each file, and can cancel the reading.
    is_bracket
        Whether the files are exposures of one scene rather than a sequence.
    """
    paths, first = [choice.summary.path for choice in choices], choices[0]
    if not is_bracket and all(map(is_pattern, paths)):
        yield from open_singly(choices, space, progress)
        return
    if len(paths) < 2:
        raise ArgumentError("A sequence or a bracket needs two or more files; choose more.")
    numbered = None if is_bracket or not _are_alike(choices) else pattern_of(paths)
    if numbered:
        warn_of_gaps(*numbered)
    for name in first.names:
        layer = name if first.has_others else None
        if numbered:
            stack = read_shot(paths, layer, colour_space=space)
        else:
            gain_map = not is_bracket
            frames = read_frames(paths, progress, gain_map, layer=layer, will_stack=True)
            frames = list(map(as_declared, frames, [space] * len(paths), paths))
            stack = stack_frames(paths, frames)
        yield [stack_layer(paths, stack, is_bracket, first.has_others)]


def _are_alike(choices: Sequence[TickedLayers]) -> bool:
    """Return whether the files have the same number type and, except for EXR, the same shape.

    Files that differ are all read at once, so that the error names the odd one before a slider
    reaches it.
    """
    files = [(choice.summary.format, choice.summary.layers[0]) for choice in choices]
    return len({(it.dtype, kind == EXR.name or it.shape) for kind, it in files}) == 1


def _counted(paths: Sequence[Path], progress: Progress) -> Iterator[Path]:
    """Yield the paths, and report progress before each."""
    for done, path in enumerate(paths):
        progress(done / len(paths), f"Reading {path.name}")
        yield path
