"""Process one item of a batch. Whatever goes wrong with it, the batch goes on."""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from napari_hdrtone.batch.listing import Item
from napari_hdrtone.batch.making import Inputs, make, read_inputs
from napari_hdrtone.batch.order import Order
from napari_hdrtone.batch.outcome import Outcome, failure, naming
from napari_hdrtone.batch.resume import earlier_run, fingerprints, stamped
from napari_hdrtone.batch.saving import Product, refuse_inputs
from napari_hdrtone.core.collected_warnings import collected_warnings
from napari_hdrtone.core.errors import (
    OUT_OF_MEMORY,
    Cancelled,
    FileError,
    HDRToneError,
    MemoryLimitError,
)
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.io.guards import brief

_OLDER_DEFAULTS = (
    "Some results that count as done were made with an earlier release's defaults; --force makes "
    "those again."
)


class Work:
    """An item's way through `read`, `make` and `save`, each of which may have its own thread.

    Only cancelling raises. Once the item is done or has failed, the later steps do nothing.
    """

    def __init__(self, order: Order, item: Item) -> None:
        self.order, self.item = order, item
        self.inputs: Inputs | None = None
        self.lacked_memory = False
        self._product: Product | None = None
        self._outcome: Outcome | None = None
        self._job = ""
        self._missing: list[Path] | None = None
        self._warnings: list[str] = []
        self._notices: tuple[str, ...] = ()

    def read(self, progress: Progress) -> None:
        self._attempt(self._read, progress)

    def make(self, progress: Progress) -> None:
        self._attempt(self._make, progress)

    def save(self, progress: Progress) -> None:
        self._attempt(self._save, progress)

    def finish(self, progress: Progress) -> None:
        """Make and save what has been read."""
        share = 0.9 if self.inputs is None else self.inputs.making_share
        self.make(progress.part(0, share))
        self.save(progress.part(share, 1))

    @property
    def outcome(self) -> Outcome:
        assert self._outcome is not None
        if self._outcome.status == "failed":
            return self._outcome
        return replace(self._outcome, warnings=tuple(naming(self.item, m) for m in self._warnings))

    def _attempt(self, step: Callable[[Progress], None], progress: Progress) -> None:
        if self._outcome is not None:
            return
        with collected_warnings() as messages:
            try:
                step(progress)
            except Cancelled:
                raise
            except Exception as error:  # a fault of ours must not cost the other files either
                self.lacked_memory = isinstance(error, MemoryError | MemoryLimitError)
                self._outcome = failure(self.item, _explain(error))
                self.inputs = self._product = None
        self._warnings += messages

    def _read(self, progress: Progress) -> None:
        order, item = self.order, self.item
        jobs = fingerprints(order, item)
        self._job = jobs[0]
        refuse_inputs(item.output, order.sources(item))
        if os.path.lexists(item.output):
            earlier = earlier_run(order, item, jobs)
            if earlier is not None and not earlier.has_older_defaults:
                self._missing = earlier.missing
            elif earlier is not None and not order.force:
                self._missing, self._notices = earlier.missing, (_OLDER_DEFAULTS,)
            if self._missing == []:
                self._outcome = Outcome(item, "skipped", notices=self._notices)
                return
            if self._missing is None and not order.force:
                raise FileError(
                    f"{item.output} exists and is not marked as made from this input with these "
                    "settings; choose another folder, or replace it with --force."
                )
        if self._missing is None:
            order.destination(item).check(order.declaration(), order.sources(item))
        self.inputs = read_inputs(order, item, progress)

    def _make(self, progress: Progress) -> None:
        assert self.inputs is not None
        self._product, self.inputs = make(self.order, self.item, self.inputs, progress), None

    def _save(self, progress: Progress) -> None:
        assert self._product is not None
        product, self._product = self._product, None
        destination, result = self.order.destination(self.item), product.result
        if self._missing is None:
            result = stamped(result, self._job, self.order, self.item)
            destination.save(replace(product, result=result), progress)
            self._notices = destination.notices(product)
        else:
            specs = result.diagnostics.specs.values()
            wanted = [spec for spec in specs if destination.diagnostic_path(spec) in self._missing]
            destination.save_diagnostics(result, wanted, progress)
        remarks = tuple(remark.partition("; ")[0] for remark in product.remarks)
        self._outcome = Outcome(self.item, "written", remarks=remarks, notices=self._notices)


def process_item(order: Order, item: Item, progress: Progress) -> Outcome:
    """Do what is left to do of `item`, on this thread."""
    work = Work(order, item)
    work.read(progress.part(0, order.reading_share))
    work.finish(progress.part(order.reading_share, 1))
    return work.outcome


def _explain(error: Exception) -> str:
    if isinstance(error, HDRToneError):
        return str(error)
    if isinstance(error, MemoryError):
        return OUT_OF_MEMORY
    return f"Unexpected {type(error).__name__} ({brief(error)}); report it."
