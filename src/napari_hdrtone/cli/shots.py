"""Turn numbered frames into a film, or into numbered pictures that share one mapping."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from napari_hdrtone import batch
from napari_hdrtone.batch import Item, Order
from napari_hdrtone.batch.listing import list_files
from napari_hdrtone.batch.making import load_item, make
from napari_hdrtone.batch.saving import check_format, make_folder
from napari_hdrtone.cli.options import Output
from napari_hdrtone.cli.running import run_items, run_one
from napari_hdrtone.cli.terminal import progress_bar, say
from napari_hdrtone.core.errors import ArgumentError, FileError, collected_warnings
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.io import split_name
from napari_hdrtone.io.numbered import find_frames, frame_path, is_pattern, pattern_of, warn_of_gaps
from napari_hdrtone.io.sequence import in_natural_order
from napari_hdrtone.io.targets import FILM, find_target
from napari_hdrtone.operators.base import Locality
from napari_hdrtone.operators.registry import find_operator
from napari_hdrtone.stacks.plan import is_automatic

_FEWEST_FRAMES = 3


def run_shot(
    order: Order, inputs: Sequence[Path], output: Output, suffix: str | None, scheduler: str | None
) -> bool:
    """Run the order if it makes a film or numbered pictures, and return whether it did.

    Parameters
    ----------
    order
        What to do with the frames.
    inputs, output
        The command's arguments, and the value of -o.
    suffix, scheduler
        The values of --format and --scheduler, or None.
    """
    is_one_file = suffix is None and not output.is_folder
    has_bands = order.composite and len(inputs) > 1
    if is_one_file and find_target(output.path) is FILM and not has_bands:
        files = list_files(inputs)
        if len(files) > 1 and any(map(is_pattern, files)):
            raise ArgumentError(
                f"{output.path} takes one sequence; for a film of each, give a folder and "
                "--format mp4."
            )
        if numbered := pattern_of(files):
            files = in_natural_order(files)  # a shell puts f10 before f2
            if is_pattern(numbered[0]):
                warn_of_gaps(numbered[0], sorted(numbered[1]))
        run_one(replace(order, joins_frames=True), Item(tuple(files), output.path), scheduler)
        return True
    wants_films = find_target(Path(f"shot.{suffix}")) is FILM if suffix else order.fps is not None
    wants_frames = is_pattern(output.path) if is_one_file else not wants_films
    if not (wants_frames and any(map(is_pattern, inputs))):
        return False
    if len(inputs) > 1:
        raise ArgumentError("Numbered pictures are made of one sequence at a time; give it alone.")
    _run_frames(order, inputs[0], output, suffix, scheduler)
    return True


def advise_on_frames(order: Order, inputs: Sequence[Path]) -> None:
    """Print how to share one mapping, if files that get one each look like a shot's frames."""
    numbered = pattern_of(list_files(inputs))
    if numbered and _are_frames(*numbered) and _adapts(order):
        say(
            "Each file gets its own mapping. If they are frames of one shot, they may flicker: add "
            f"--shared, or name them as {numbered[0]}"
        )


def _are_frames(pattern: Path, numbers: Sequence[int]) -> bool:
    """Return whether the numbers in some names count frames, which most often follow in step.

    A number with a unit, as in 10ms.tif, makes no pattern that could be typed.
    """
    if len(numbers) < _FEWEST_FRAMES or not is_pattern(pattern):
        return False
    steps = [later - earlier for earlier, later in pairwise(sorted(numbers))]
    return 2 * steps.count(min(steps)) > len(steps)


def _adapts(order: Order) -> bool:
    """Return whether the order fits a mapping to its input, so that single frames could flicker."""
    if order.like is not None or order.parameters.get("per_plane"):
        return False
    task, method = order.task, order.method
    return is_automatic(task, method) or find_operator(task, method).locality is not Locality.FIXED


def _run_frames(
    order: Order, pattern: Path, output: Output, suffix: str | None, scheduler: str | None
) -> None:
    """Map a sequence to numbered pictures.

    Where one frozen mapping can serve all frames, they run as a batch. That can be resumed, and
    keeps each frame's own header. Otherwise they run as one stack.
    """
    frames = find_frames(pattern)
    names = output.path
    files = tuple(frames.values())
    if output.is_folder or suffix is not None:
        first, *_ = batch.plan_batch(order, files[:1], output.path, suffix)
        names = output.path / (split_name(pattern)[0] + split_name(first.output)[1])
    make_folder(names.parent)
    whole = Item(files, names, tuple(frames))
    joined = replace(order, joins_frames=True)
    if order.task != "tonemap" or order.evens or order.time_stamp:
        run_one(joined, whole, scheduler)
        return
    items = [Item((file,), frame_path(names, number)) for number, file in frames.items()]
    check_format(order, items[0])
    if _adapts(order):
        with progress_bar("Fitting one mapping") as callback:
            try:  # as for a film, so that both look alike
                with collected_warnings():  # they are repeated when each file is mapped
                    stack = replace(whole, output=Path("shot.zarr"), numbers=())
                    shot = load_item(joined, stack, Progress())
                    product = make(joined, stack, shot, Progress(callback))
                    order = order.frozen(product.result.recipe)
            except FileError:  # a damaged frame must not cost the others
                order = batch.shared_mapping(order, items, callback)
        say(f"Fitted one mapping to all frames, by {order.method}")
    run_items(order, items, scheduler)
