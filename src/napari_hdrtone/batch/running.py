"""Apply one order to many files, here or on a cluster."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from napari_hdrtone.batch.listing import Groups, Item, list_items
from napari_hdrtone.batch.methods import CORRECTION_TASK
from napari_hdrtone.batch.order import Order
from napari_hdrtone.batch.overlap import run_here
from napari_hdrtone.batch.saving import (
    ProtectedFiles,
    check_format,
    identity,
    make_folder,
    output_files,
)
from napari_hdrtone.batch.work import Outcome, failure
from napari_hdrtone.core.errors import ArgumentError, FileError
from napari_hdrtone.core.messages import Message, OptionName
from napari_hdrtone.core.progress import Progress, ProgressCallback
from napari_hdrtone.io import read_picture

if TYPE_CHECKING:
    from napari_hdrtone.batch.card import Card


def plan_batch(
    order: Order,
    paths: Sequence[Path],
    folder: Path,
    suffix: str | None = None,
    group: 'int | Literal["folder"] | Card' = 1,
) -> list[Item]:
    """List the work and make the folders. What would fail for every file is refused now.

    Parameters
    ----------
    paths
        Files, and folders whose images are all taken.
    suffix
        The format of the results. By default Zarr, OME files and TIFF stacks keep theirs,
        linear light is OpenEXR, a picture with a gain map or a quality JPEG, and any other PNG.
    group
        The number of files in each bracket; "folder" if each folder holds one; or what
        `find_brackets` found in `paths`.
    """
    declaration = order.declaration()
    groups = _checked_groups(order, group)
    if order.diagnostics and os.path.realpath(order.diagnostics) == os.path.realpath(folder):
        raise ArgumentError(
            f"Diagnostics in {folder} could take the names of results; choose another folder."
        )
    if suffix is None and order.fps is not None:
        suffix = "mp4"
    elif suffix is None and (order.gain_map or order.quality is not None):
        suffix = "jpg"
    usual_suffix = "exr" if declaration.gives_linear_light else "png"
    if order.task == CORRECTION_TASK:
        usual_suffix = "tif"
    is_flat = order.max_projection or order.is_bracket
    items = list_items(paths, folder, suffix, usual_suffix, groups, is_flat)
    for aid in filter(None, (order.strokes, order.guidance, order.mask)):
        read_picture(aid)
    make_folder(folder)
    for item in {item.output.suffix: item for item in items}.values():
        check_format(order, item)
    return items


def run_batch(
    order: Order,
    items: Sequence[Item],
    scheduler: str | None = None,
    progress: ProgressCallback | None = None,
) -> Iterator[Outcome]:
    """Process the items, and yield the outcome of each. Work is done only while they are drawn.

    Parameters
    ----------
    order, items
        What to do, and the list from `plan_batch`.
    scheduler
        The address of a Dask scheduler. By default, the work is done on this computer.
    progress
        Called with the fraction done and the step's name. Returning False cancels.
    """
    clashes = _clashes(order, items)
    yield from clashes.values()
    items = [item for item in items if item not in clashes]
    report = Progress(progress)
    if scheduler is not None:
        from napari_hdrtone.batch.cluster import run_on_cluster

        yield from run_on_cluster(order, items, scheduler, report)
    else:
        yield from run_here(order, items, report)


def summarise(outcomes: Sequence[Outcome]) -> str:
    """Return a line such as "8 written, 2 already done, 1 failed.", and one for each notice."""
    counts = Counter(outcome.status for outcome in outcomes)
    parts = [f"{counts['written']} written"]
    if counts["skipped"]:
        parts.append(f"{counts['skipped']} already done")
    if counts["failed"]:
        parts.append(f"{counts['failed']} failed")
    notices = dict.fromkeys(notice for outcome in outcomes for notice in outcome.notices)
    return Message(", ".join(parts) + ".", *(Message("\n", notice) for notice in notices))


def _checked_groups(order: Order, group: 'int | Literal["folder"] | Card') -> Groups:
    """Return the grouping for `list_items`, and refuse one that does not suit the task."""
    if isinstance(group, int):
        if group < 1 or order.is_bracket != (group > 1):
            needed = "two or more files" if order.is_bracket else "one file"
            raise ArgumentError(f"{order.task} takes {needed} at a time, not groups of {group}.")
        return group
    if not order.is_bracket:
        raise ArgumentError(f"{order.task} takes one file at a time, not brackets.")
    if isinstance(group, str):
        return group
    if not group.brackets:
        raise FileError(
            Message(
                f"The dates and exposures of the {len(group.singles)} files show no bracket; "
                "say how they are grouped (",
                OptionName("group"),
                ', with a number of frames or "folder"), allow longer pauses (',
                OptionName("gap"),
                "), or name one output file to combine them all.",
            )
        )
    return group.brackets


def _clashes(order: Order, items: Sequence[Item]) -> dict[Item, Outcome]:
    """Return the items that would change an input of the batch, or by a link another output."""
    inputs = ProtectedFiles(path for item in items for path in order.sources(item))
    order.declaration()  # a wrong parameter is refused once, and not for every item
    outputs: dict[object, Path] = {}
    clashes = {}
    for item in items:
        try:
            for path in output_files(order, item):
                inputs.check(path)
                if (other := outputs.setdefault(identity(path), path)) is not path:
                    raise FileError(
                        f"{path} would take the place of {other}; choose another output folder."
                    )
        except FileError as error:
            clashes[item] = failure(item, error)
    return clashes
