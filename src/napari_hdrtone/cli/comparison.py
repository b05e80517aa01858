"""`hdrtone compare`: every tone mapper on one picture."""

from pathlib import Path

from napari_hdrtone.batch.saving import ProtectedFiles
from napari_hdrtone.cli import options
from napari_hdrtone.cli.terminal import progress_bar, say, say_table
from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.io import check_writable, read_picture, write
from napari_hdrtone.io.numbered import files_of
from napari_hdrtone.operators.pipeline import require_plane_memory
from napari_hdrtone.operators.registry import find_operator
from napari_hdrtone.quality.compare import ScoredResult, contact_sheet
from napari_hdrtone.quality.compare import compare as compare_methods
from napari_hdrtone.stacks.options import Axes
from napari_hdrtone.stacks.stack import Stack


@options.command(
    options.InputFiles("The file to read.", "IN"),
    options.Option(
        "-o",
        "--output",
        type=options.PATH,
        metavar="SHEET",
        help="Save the results side by side, labelled.",
    ),
    options.Option(
        "--method",
        "methods",
        multiple=True,
        metavar="NAME",
        help="Try only this method. Repeat the flag to try several.",
    ),
    options.Option(
        "--plane",
        metavar="LIST",
        help="For a stack, the plane's index along each leading axis, from 0, such as 12,1. By "
        "default the middle one.",
    ),
    options.LAYER,
    options.COLOUR_SPACE,
    options.FORCE,
)
def compare(
    source: Path,
    output: Path | None,
    methods: tuple[str, ...],
    plane: str | None,
    layer: str | None,
    colour_space: str | None,
    force: bool,
) -> None:
    """Try every tone mapper on one picture, and list their quality (TMQI) and time."""
    if output is not None:
        ProtectedFiles(files_of(source)).check(output)
        check_writable(output, linear=False, overwrite=force)
    with progress_bar(source.name) as callback:
        progress = Progress(callback)
        picture = read_picture(source, layer, colour_space=colour_space)
        stack = Stack(picture.pixels, Axes(picture.rgb_keyword))
        index = _index(plane, stack)
        require_plane_memory(find_operator("tonemap", "curve"), stack.height, stack.width)
        pixels = stack.plane(index, progress.part(0, 0))
        entries = compare_methods(pixels, methods or None, {"encoding": picture.encoding}, progress)
    if stack.count > 1 and plane is None:
        say(f"Compared on plane {_listed(index)} of {stack.count} planes; --plane chooses another")
    say_table([("method", "TMQI", "fidelity", "naturalness", "seconds"), *map(_row, entries)])
    if output is not None:
        write(output, contact_sheet(entries), overwrite=force)
        say(f"Wrote {output}")


def _index(plane: str | None, stack: Stack) -> tuple[int, ...]:
    """Return the index of the plane that --plane names, or by default of the middle one."""
    if plane is None:
        return tuple(length // 2 for length in stack.leading)
    if stack.count == 1:
        raise ArgumentError("This image has only one plane; leave --plane out.")
    known = {_listed(index): index for index in stack.indices()}
    if (index := known.get("".join(plane.split()))) is None:
        first, *_, last = known
        raise ArgumentError(f"--plane must be from {first} to {last}, not {plane!r}.")
    return index


def _listed(index: tuple[int, ...]) -> str:
    return ",".join(map(str, index))


def _row(entry: ScoredResult) -> list[str]:
    quality = entry.quality
    scores = (f"{value:.3f}" for value in (quality.score, quality.fidelity, quality.naturalness))
    return [entry.method, *scores, f"{entry.seconds:.2f}"]
