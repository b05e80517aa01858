"""Carry out an order on one input or on a batch, and say how it went."""

import logging
import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

from napari_hdrtone import batch
from napari_hdrtone.batch import Item, Order
from napari_hdrtone.batch.making import make, read_inputs
from napari_hdrtone.cli.options import Output
from napari_hdrtone.cli.startup import finish_loading
from napari_hdrtone.cli.terminal import caution, complain, progress_bar, say
from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.io import READ_SUFFIXES
from napari_hdrtone.io.detection import ZARR
from napari_hdrtone.io.film import FILM_SUFFIXES


def check_folder(output: Output, other_way: str = "") -> None:
    """Refuse a file's name as the place for a batch's results."""
    if (
        output.path.name.lower().endswith((*READ_SUFFIXES, *ZARR.suffixes, *FILM_SUFFIXES))
        and not output.is_folder
    ):
        raise ArgumentError(
            f"A batch needs a folder for its results, and {output.path} names one file; give a "
            f"folder, and choose the format with --format.{other_way}"
        )


def run_one(order: Order, item: Item, scheduler: str | None) -> None:
    """Make one file, and say what was found on the way."""
    destination = order.destination(item)
    destination.check(order.declaration(), order.sources(item))
    if scheduler is not None:
        run_items(order, [item], scheduler)
        return
    with _tidy_termination(), progress_bar(item.output.name) as callback:
        finish_loading()
        progress = Progress(callback)
        inputs = read_inputs(order, item, progress.part(0, order.reading_share))
        rest, share = progress.part(order.reading_share, 1), inputs.making_share
        product = make(order, item, inputs, rest.part(0, share))
        del inputs  # a bracket's frames take more memory than saving does
        destination.save(product, rest.part(share, 1))
    for line in (*product.details, *product.remarks, *destination.notices(product)):
        say(line)
    say(f"Wrote {item.output}")


def run_many(
    order: Order,
    paths: Sequence[Path],
    folder: Path,
    suffix: str | None,
    scheduler: str | None,
    group: 'int | Literal["folder"] | batch.Card' = 1,
    is_shared: bool = False,
) -> None:
    """Fill `folder` with the results of many files."""
    items = batch.plan_batch(order, paths, folder, suffix, group)
    finish_loading()
    if is_shared:
        with progress_bar("Fitting one mapping") as progress:
            order = batch.shared_mapping(order, items, progress)
        say(f"Fitted one mapping to all files, by {order.method}")
    run_items(order, items, scheduler)


def run_items(order: Order, items: Sequence[Item], scheduler: str | None) -> None:
    """Failures are listed at the end, even after an interruption."""
    finish_loading()
    outcomes: list[batch.Outcome] = []
    try:
        with _tidy_termination(), _without_logs(), progress_bar(order.task) as progress:
            for outcome in batch.run_batch(order, items, scheduler, progress):
                outcomes.append(outcome)
                for message in outcome.warnings:
                    caution(message)
                if outcome.status == "written":
                    remarks = "".join(f" [{remark}]" for remark in outcome.remarks)
                    say(f"Wrote {outcome.item.output}{remarks}")
    finally:
        errors = [outcome.error for outcome in outcomes if outcome.status == "failed"]
        for error in errors:
            complain(error)
        if outcomes:
            way_on = " Run the same command again to do the rest." * (len(outcomes) < len(items))
            counts, *notices = batch.summarise(outcomes).splitlines()
            for line in (counts + way_on, *notices):
                say(line)
    if errors:
        raise SystemExit(1)


@contextmanager
def _without_logs() -> Iterator[None]:
    """Dask logs a lost connection with tracebacks; the outcomes say all that the user needs."""
    previous = logging.root.manager.disable
    logging.disable(logging.ERROR)
    try:
        yield
    finally:
        logging.disable(previous)


@contextmanager
def _tidy_termination() -> Iterator[None]:
    """Treat a request to terminate like Ctrl+C, so that temporary files are removed."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
