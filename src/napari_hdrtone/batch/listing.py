"""List the files of a batch, and name the output of each."""

import os
import unicodedata
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal, TypeAlias

from napari_hdrtone.batch.methods import BRACKET_TASKS
from napari_hdrtone.core.errors import ArgumentError, FileError, HDRToneError, warn
from napari_hdrtone.io import READ_SUFFIXES, split_name
from napari_hdrtone.io.detection import INSTRUMENTS, TIFF, check_is_file, is_series_folder
from napari_hdrtone.io.formats.instruments.dicom.files import is_dicom
from napari_hdrtone.io.formats.zarr import is_zarr
from napari_hdrtone.io.guards import reading_errors
from napari_hdrtone.io.numbered import frame_path, without_number
from napari_hdrtone.io.recipes import task_that_made
from napari_hdrtone.io.sequence import in_natural_order
from napari_hdrtone.io.targets import TARGETS, Target, find_target

FORMATS = tuple(suffix[1:] for suffix in (*TARGETS, ".ome.tif", ".ome.zarr"))

Groups: TypeAlias = int | Literal["folder"] | list[tuple[Path, ...]]
"""The number of files that make an item, one item for each folder, or the items' files."""


@dataclass(frozen=True)
class Item:
    """One file, or the frames of one bracket, and where its result goes."""

    inputs: tuple[Path, ...]
    output: Path
    numbers: tuple[int, ...] = ()  # of the frames, if `output` is a pattern for a file of each

    @cached_property
    def files(self) -> list[Path]:
        """The files of the result: `output`, or the numbered frames that it stands for."""
        return [frame_path(self.output, number) for number in self.numbers] or [self.output]

    @property
    def stem(self) -> str:
        """The output's name without its suffix."""
        return split_name(self.output)[0]

    @property
    def target(self) -> Target | None:
        """The format that `output` names, if any."""
        return find_target(self.output)

    @property
    def holds(self) -> Literal["plane", "frames", "stack"]:
        """What the output can hold; see `Target`."""
        if self.numbers:
            return "frames"
        return self.target.holds if self.target else "plane"


def is_folder(path: Path) -> bool:
    """Return whether `path` is a folder of files. A Zarr folder or a DICOM series is one image."""
    is_directory = os.path.isdir(path)  # noqa: PTH112 - never raises
    return is_directory and not is_zarr(path) and not is_series_folder(path)


def holds_only_folders(path: Path) -> bool:
    """Return whether a folder has no images of its own, but has subfolders with some."""
    if not is_folder(path):
        return False
    images, inner = _contents(path)
    return not images and any(_contents(each)[0] for each in inner)


def list_items(
    paths: Sequence[Path],
    folder: Path,
    suffix: str | None,
    usual_suffix: str,
    group: Groups = 1,
    is_flat: bool = False,
) -> list[Item]:
    """Return the items of a batch: its files, in groups, each with a distinct output.

    Parameters
    ----------
    paths
        Files, and folders whose images are all taken.
    folder
        Where the results go.
    suffix
        The format that the user chose, or None.
    usual_suffix
        The format if there is no `suffix`, except that a stack then keeps its own format.
    group
        How files are grouped into items; see `Groups`.
    is_flat
        Whether each result is a single plane, so that stacks get `usual_suffix` too.
    """
    suffix = None if suffix is None else suffix.lower().removeprefix(".")
    if suffix is not None and suffix not in FORMATS:
        raise ArgumentError(f"The format {suffix!r} cannot be written; use {', '.join(FORMATS)}.")
    for path in paths:
        if is_folder(path) and os.path.realpath(path) == os.path.realpath(folder):
            raise ArgumentError(
                f"{folder} holds the inputs, and the results would join them; choose another "
                "folder for the output."
            )
    if isinstance(group, int):
        if group > 1:
            files = list_frames(paths, group)
        else:
            files = _one_of_each_set(without_repeats(list_files(paths)))
        groups = [tuple(files[start : start + group]) for start in range(0, len(files), group)]
    elif group == "folder":
        groups = [tuple(list_frames([each])) for each in _bracket_folders(paths, folder)]
    else:
        groups = group

    def suffix_for(source: Path) -> str:
        own = None if suffix or is_flat else _own_format(source)
        return suffix or own or usual_suffix

    namesakes = [without_number(inputs[0]) for inputs in groups]
    if group == "folder":  # the suffix keeps a dot in the folder's name from passing for one
        namesakes = [Path(f"{file.parent.resolve()}.folder") for file in namesakes]
    stems = _distinct_stems(namesakes)
    return [
        Item(inputs, folder / f"{stem}.{suffix_for(inputs[0])}")
        for inputs, stem in zip(groups, stems, strict=True)
    ]


def list_files(paths: Sequence[Path]) -> list[Path]:
    """Return the files in the order given, with each folder's images sorted by name."""
    if not paths:
        raise ArgumentError("A batch needs at least one file or folder; choose some.")
    return [file for path in paths for file in (_images_in(path) if is_folder(path) else [path])]


def list_frames(paths: Sequence[Path], group: int = 1) -> list[Path]:
    """Return the files like `list_files`, but without earlier results that lie among them.

    Their number must be a multiple of `group`, the number of frames in a bracket.
    """
    if not paths:
        raise ArgumentError("A batch needs at least one file or folder; choose some.")
    files: list[Path] = []
    for path in paths:
        if is_folder(path):
            frames = _without_results(_images_in(path))
            _check_groups(len(frames), group, f"The {len(frames)} images in {path}")
            files += frames
        else:
            files.append(path)
    _check_groups(len(files), group, f"{len(files)} files")
    return files


def _without_results(images: list[Path]) -> list[Path]:
    """Leave out results that this package made, unless the folder holds nothing else."""
    tasks = {image: task_that_made(image) for image in images}
    originals = [image for image in images if tasks[image] in (None, "align")]
    uncombined = [image for image in images if tasks[image] not in BRACKET_TASKS]
    frames = originals or uncombined or images
    if results := sorted(tasks.keys() - frames):
        names = ", ".join(result.name for result in results)
        warn(f"These earlier results in {images[0].parent} are not taken as frames: {names}.")
    return frames


def without_repeats(files: Sequence[Path]) -> list[Path]:
    """Return each file once, under the first of its names."""
    first: dict[str, Path] = {}
    for file in files:
        first.setdefault(os.path.realpath(file), file)
    return list(first.values())


def _one_of_each_set(files: Sequence[Path]) -> list[Path]:
    """Keep the first file of each OME-TIFF set, because any of its files gives the whole image."""
    kept: list[Path] = []
    covered: set[Path] = set()
    for file in files:
        if file in covered:
            continue
        kept.append(file)
        if file.name.lower().endswith((".ome.tif", ".ome.tiff")):
            from napari_hdrtone.io.formats.tiff.container import files_of_set

            with suppress(HDRToneError), reading_errors(file):  # reading will say what is wrong
                check_is_file(file)
                covered |= files_of_set(file)
    return kept


def _own_format(source: Path) -> str | None:
    """Return a format that keeps the source's axes, or None if an ordinary picture would do."""
    suffix = split_name(source)[1].lower()
    if is_zarr(source):
        return "ome.zarr" if suffix.startswith(".ome.") else "zarr"
    is_acquired = is_series_folder(source) or any(suffix in f.suffixes for f in INSTRUMENTS)
    if suffix.startswith(".ome.") or is_acquired or is_dicom(source):
        return "ome.tif"
    if suffix not in TIFF.suffixes:
        return None
    from napari_hdrtone.io.formats.tiff.container import open_tiff

    with suppress(HDRToneError), reading_errors(source):  # reading it will say what is wrong
        check_is_file(source)
        with open_tiff(source) as file:
            if set(file.series[0].axes) - set("CYXS"):
                return "tif"
    return None


def _check_groups(count: int, group: int, subject: str) -> None:
    if count % group:
        raise ArgumentError(
            f"{subject} do not make whole brackets of {group}; correct the number, or take out "
            "the files that do not belong."
        )


def _bracket_folders(paths: Sequence[Path], output: Path) -> list[Path]:
    """Return the given folders, replacing one that has no images by its subfolders with some."""
    folders = []
    for path in paths:
        if not is_folder(path):
            raise ArgumentError(f"{path} is not a folder; give folders that hold one bracket each.")
        images, inner = _contents(path)
        inner = [each for each in inner if os.path.realpath(each) != os.path.realpath(output)]
        subfolders = [] if images else [each for each in inner if _contents(each)[0]]
        folders += subfolders or [path]
    return without_repeats(folders)


def _images_in(folder: Path) -> list[Path]:
    images, inner = _contents(folder)
    if not images:
        hint = f", such as {inner[0]}" if inner else ""
        raise FileError(f"{folder} holds no image files; choose the folder that has them{hint}.")
    return images


def _contents(folder: Path) -> tuple[list[Path], list[Path]]:
    """Return the images and the subfolders of `folder` in natural order, without hidden ones."""
    try:
        entries = [entry for entry in folder.iterdir() if not entry.name.startswith(".")]
    except OSError as error:
        raise FileError(
            f"{folder} cannot be read ({error.strerror}); check its permissions."
        ) from error
    images, inner = [], []
    for entry in in_natural_order(entries):
        if is_folder(entry):
            inner.append(entry)
        elif entry.name.lower().endswith(READ_SUFFIXES) or entry.is_dir() or is_dicom(entry):
            images.append(entry)
    return images, inner


def _distinct_stems(sources: Sequence[Path]) -> list[str]:
    """Return each file's stem, adding its suffix, folder and number as needed to make it unique."""

    def stem(number: int, level: int) -> str:
        source = sources[number].absolute()
        name, suffix = split_name(source)
        parts = [name]
        if level >= 1:
            parts += suffix.split(".")
        if level >= 2:
            parts.insert(0, source.parent.name)
        if level >= 3:
            parts.append(str(number + 1))
        return "_".join(filter(None, parts))

    levels = [0] * len(sources)
    while True:
        stems = [stem(number, level) for number, level in enumerate(levels)]
        # Many file systems ignore case, and how an accent is composed.
        keys = [unicodedata.normalize("NFC", name).casefold() for name in stems]
        counts = Counter(keys)
        if len(counts) == len(keys):
            return stems
        for number, key in enumerate(keys):
            if counts[key] > 1:
                levels[number] += 1
