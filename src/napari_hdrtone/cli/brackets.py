"""The commands that turn a bracket of exposures into one image."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from napari_hdrtone.batch import Item, Order
from napari_hdrtone.batch.bracket_files import DECLARATIONS, findings, frame_names
from napari_hdrtone.batch.listing import list_files
from napari_hdrtone.cli import options
from napari_hdrtone.cli.flags import parameter_flags, resolve_settings
from napari_hdrtone.cli.running import names_a_folder, run_many, run_one
from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.result import Result

_TIMES = options.Option(
    "--times",
    metavar="LIST|FILE",
    help="Exposure times in the files' order, such as 1/60,1/15,0.25; or a text file of "
    "names and times. By default they come from EXIF, or are estimated.",
)
_GROUP = options.Option(
    "--group",
    type=int,
    metavar="N",
    help="Take the files N at a time, each group as one bracket, and write into a folder.",
    section="Batches",
)


def _command(task: str, summary: str, *own: options.Option) -> click.Command:
    @options.command(
        options.Inputs("The exposures, in any order; their folder; or one stack."),
        options.OUTPUT,
        *own,
        options.RECIPE,
        options.DIAGNOSTICS,
        options.BITS,
        options.FORCE,
        _GROUP,
        options.FORMAT,
        options.SCHEDULER,
        *parameter_flags([DECLARATIONS[task]]),
        name=task,
        help=summary,
    )
    def command(
        inputs: tuple[Path, ...],
        output: Path,
        recipe: Path | None,
        diagnostics: Path | None,
        bits: int | None,
        force: bool,
        group: int | None,
        suffix: str | None,
        scheduler: str | None,
        times: str | None = None,
        **flags: Any,
    ) -> None:
        _, parameters = resolve_settings([DECLARATIONS[task]], None, recipe, flags)
        order = Order(
            task, task, parameters, times=times, bits=bits, diagnostics=diagnostics, force=force
        )
        _combine(order, inputs, output, group, suffix, scheduler)

    return command


def _combine(
    order: Order,
    paths: Sequence[Path],
    output: Path,
    group: int | None,
    suffix: str | None,
    scheduler: str | None,
) -> None:
    if group is not None:
        run_many(order, paths, output, suffix, scheduler, group)
        return
    if suffix is not None or names_a_folder(output):
        raise ArgumentError(
            "One bracket makes one file, whose suffix is its format; name it after -o, or make a "
            "batch with --group N."
        )
    files = list_files(paths)

    def report(result: Result) -> list[str]:
        count = len(result.recipe["notes"]["dark_to_bright"])
        names = [file.name for file in files] if len(files) > 1 else frame_names(count)
        return findings(result.recipe, names)

    run_one(order, Item(tuple(files), output), scheduler, report)


fuse = _command("fuse", "Blend a bracket of exposures into one picture without ghosts.")
merge = _command(
    "merge", "Combine a bracket of exposures into linear light, for `hdrtone tonemap`.", _TIMES
)
