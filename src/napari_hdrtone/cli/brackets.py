"""The commands that turn a bracket of exposures into one image."""

import threading
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import Any, Literal

import click

from napari_hdrtone.batch import Card, Item, Order, find_brackets
from napari_hdrtone.batch.bracket_files import DECLARATIONS
from napari_hdrtone.batch.card import DEFAULT_GAP
from napari_hdrtone.batch.listing import holds_only_folders, list_frames
from napari_hdrtone.batch.methods import BRACKET_TASKS
from napari_hdrtone.cli import options
from napari_hdrtone.cli.flags import parameter_flags, resolve_settings
from napari_hdrtone.cli.running import check_folder, run_many, run_one
from napari_hdrtone.cli.terminal import progress_bar, say
from napari_hdrtone.core.errors import ArgumentError, FileError, warn
from napari_hdrtone.io.recipes import task_that_made

_TIMES = options.Option(
    "--times",
    metavar="LIST|FILE",
    help="Exposure times in the files' order, such as 1/60,1/15,0.25; or a text file of "
    "names and times. By default they come from EXIF or an OME or FITS header, or are estimated.",
)
_DARK = options.Option(
    "--dark",
    "darks",
    type=options.PATH,
    multiple=True,
    metavar="FILE",
    help="A detector's dark frame, which is subtracted from every exposure. Repeat the flag to "
    "give one for each exposure, in the files' order.",
)
_GROUPING = (
    options.Option(
        "--group",
        metavar="N|folder",
        help="Take every N files, or every folder, as one bracket. By default a batch finds the "
        "brackets from the dates and exposures in EXIF, and leaves single shots alone.",
        section="Batches",
    ),
    options.Option(
        "--gap",
        type=float,
        metavar="SECONDS",
        help="When brackets are found from EXIF, the longest pause allowed between two of their "
        f"frames. [default: {DEFAULT_GAP:g}]",
        section="Batches",
    ),
)


def _command(task: str, summary: str, *own: options.Option) -> click.Command:
    """Build the command for "fuse" or "merge", with its `own` options added to the shared ones."""

    @options.command(
        options.InputFiles(
            "The exposures in any order, their folder, or one stack. For a batch, a folder that "
            "holds several brackets."
        ),
        options.OUTPUT,
        *own,
        options.RECIPE,
        options.DIAGNOSTICS,
        options.BITS,
        options.QUALITY,
        options.METADATA,
        options.LOCATION,
        options.FORCE,
        *_GROUPING,
        options.FORMAT,
        options.SCHEDULER,
        *parameter_flags(DECLARATIONS[task]),
        name=task,
        help=summary,
        detour=" To use it on a bracket, merge that into an .exr file and tone-map the file.",
    )
    def command(
        inputs: tuple[Path, ...],
        output: options.Output,
        recipe: Path | None,
        diagnostics: Path | None,
        bits: int | None,
        quality: int | None,
        strip_metadata: bool,
        keep_location: bool,
        force: bool,
        group: str | None,
        gap: float | None,
        suffix: str | None,
        scheduler: str | None,
        times: str | None = None,
        darks: tuple[Path, ...] = (),
        **flags: Any,
    ) -> None:
        _, parameters = resolve_settings(task, None, recipe, flags)
        order = Order(
            task,
            task,
            parameters,
            times=times,
            darks=darks,
            bits=bits,
            quality=quality,
            diagnostics=diagnostics,
            force=force,
            metadata=not strip_metadata,
            keep_location=keep_location,
        )
        if group is None and gap is None and suffix is None and not output.is_folder:
            files = list_frames(inputs)
            files = [file for file in files if file.resolve() not in map(Path.resolve, darks)]
            if any(path.is_dir() for path in inputs):
                _refuse_several(files)
            else:
                _warn_of_results(files)
            # numba loads while the files are read, which leaves the interpreter mostly idle.
            threading.Thread(target=import_module, args=["numba"]).start()
            run_one(order, Item(tuple(files), output.path), scheduler)
        else:
            check_folder(output)
            run_many(order, inputs, output.path, suffix, scheduler, _groups(inputs, group, gap))

    return command


def _refuse_several(files: Sequence[Path]) -> None:
    """Refuse to combine a folder that holds several brackets, such as a whole card, into one."""
    if len(files) > 3 and (count := len(find_brackets(files).brackets)) > 1:
        raise FileError(
            f"The dates and exposures of these files show {count} brackets; give a folder after -o "
            "for a picture of each, or name the files in place of their folder to combine them all."
        )


def _warn_of_results(files: Sequence[Path]) -> None:
    """Warn of frames that are earlier results, which a pattern such as room/*.png also matches."""
    for file in files:
        if task_that_made(file) in BRACKET_TASKS:
            warn(
                f"{file} is a combined bracket itself, but is used as a frame because you named it."
            )


def _groups(
    paths: Sequence[Path], group: str | None, gap: float | None
) -> int | Literal["folder"] | Card:
    """Return how a batch is divided into brackets: by --group, or else by searching their EXIF."""
    if group in (None, "auto"):
        if parent := next(filter(holds_only_folders, paths), None):
            raise FileError(
                f"{parent} holds folders and no images; choose one of them, or add --group folder "
                "if each is one bracket."
            )
        with progress_bar("Finding brackets") as progress:
            card = find_brackets(paths, progress, DEFAULT_GAP if gap is None else gap)
        for line in card.lines():
            say(line)
        if card.brackets and card.singles:
            say("If a bracket was missed, allow longer pauses with --gap, or use --group.")
        return card
    if gap is not None:
        raise ArgumentError("--gap is for finding brackets; use either it or --group.")
    try:
        return "folder" if group == "folder" else int(str(group))
    except ValueError:
        raise ArgumentError(
            f"--group must be a number of frames, folder or auto, not {group!r}."
        ) from None


fuse = _command("fuse", "Blend a bracket of exposures into one picture without ghosts.")
merge = _command(
    "merge",
    "Combine a bracket of exposures into linear light, or a detector's exposures into counts.",
    _TIMES,
    _DARK,
)
