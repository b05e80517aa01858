"""Carry out an order on one input or on a batch, and say how it went."""

import logging
import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Literal

from napari_hdrtone import batch
from napari_hdrtone.batch import Item, Order
from napari_hdrtone.cli.options import Output
from napari_hdrtone.cli.startup import finish_loading
from napari_hdrtone.cli.terminal import as_flag, caution, complain, progress_bar, say
from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.messages import worded
from napari_hdrtone.core.progress import ProgressCallback
from napari_hdrtone.io import READ_SUFFIXES
from napari_hdrtone.io.targets import TARGETS


def check_folder(output: Output, other_way: str = "") -> None:
    """Refuse a file name as the folder for a batch. `other_way` is added to the error."""
    if output.path.name.lower().endswith((*READ_SUFFIXES, *TARGETS)) and not output.is_folder:
        raise ArgumentError(
            f"A batch needs a folder for its results, and {output.path} names one file; give a "
            f"folder, and choose the format with --format.{other_way}"
        )


def run_one(order: Order, item: Item, scheduler: str | None) -> None:
    """Run a single item, and print all of its findings.

    It is stamped for resuming only if it takes many steps: numbered frames, or work on a cluster.
    """
    order = replace(order, resumes=bool(item.numbers) or scheduler is not None)
    finish_loading()
    with running(item.output.name) as progress:
        (outcome,) = batch.run_batch(order, [item], scheduler, progress)
    if outcome.cause is not None:
        raise outcome.cause
    for message in outcome.warnings:
        caution(message)
    for line in (*outcome.details, *outcome.notices):
        say(line)
    say(f"Wrote {item.output}" if outcome.status == "written" else f"{item.output} is done already")


def run_many(
    order: Order,
    paths: Sequence[Path],
    folder: Path,
    suffix: str | None,
    scheduler: str | None,
    group: 'int | Literal["folder"] | batch.Card' = 1,
    is_shared: bool = False,
) -> None:
    """Plan a batch, run it, and print how it went.

    Parameters
    ----------
    order, paths, folder, suffix, group
        As for `plan_batch`.
    scheduler
        The address of a Dask scheduler, or None to work on this computer.
    is_shared
        Whether one mapping is fitted to all the files first.
    """
    items = batch.plan_batch(order, paths, folder, suffix, group)
    finish_loading()
    if is_shared:
        with progress_bar("Fitting one mapping") as progress:
            order = batch.shared_mapping(order, items, progress)
        say(f"Fitted one mapping to all files, by {order.method}")
    run_items(order, items, scheduler)


def run_items(order: Order, items: Sequence[Item], scheduler: str | None) -> None:
    """Run planned items, and list any failures at the end, even after an interruption."""
    finish_loading()
    outcomes: list[batch.Outcome] = []
    try:
        with running(order.task) as progress:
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
            for line in worded(batch.summarise(outcomes), as_flag).splitlines():
                say(line)
            if len(outcomes) < len(items):
                say("Run the same command again to do the rest.")
    if errors:
        raise SystemExit(1)


@contextmanager
def running(title: str) -> Iterator[ProgressCallback]:
    """Yield the progress callback of work that writes files, and tidy up if it is stopped."""
    with _tidy_termination(), _without_logs(), progress_bar(title) as progress:
        yield progress


@contextmanager
def _without_logs() -> Iterator[None]:
    """Silence logging. Dask logs tracebacks for a lost connection, which the outcomes report."""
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
