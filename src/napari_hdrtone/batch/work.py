"""The one way to run a file: read it, make its result, save that, and tell the outcome."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

from napari_hdrtone.batch.listing import Item
from napari_hdrtone.batch.making import Loaded, load_item, make
from napari_hdrtone.batch.order import Order
from napari_hdrtone.batch.saving import Product, check_outputs, notices, output_files, save
from napari_hdrtone.core.errors import (
    OUT_OF_MEMORY,
    Cancelled,
    HDRToneError,
    MemoryLimitError,
    collected_warnings,
)
from napari_hdrtone.core.messages import Message
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.io.guards import brief

Status = Literal["written", "skipped", "failed"]


@dataclass(frozen=True)
class Outcome:
    """What became of an item.

    Attributes
    ----------
    status
        "written", "failed", or "skipped" if an earlier run has made the result already.
    error, warnings
        Messages that begin with the name of the item's input.
    remarks
        What was decided for the user, such as that a panorama's edges were joined.
    notices
        Messages that need to be said only once for a whole batch.
    details
        The longer account that suits a single file: all findings, and the remarks with the
        options that change them.
    cause
        The error that the item failed with.
    """

    item: Item
    status: Status
    error: str = ""
    warnings: tuple[str, ...] = ()
    remarks: tuple[str, ...] = ()
    notices: tuple[str, ...] = ()
    details: tuple[str, ...] = ()
    cause: HDRToneError | None = field(default=None, compare=False)


def failure(item: Item, cause: HDRToneError) -> Outcome:
    """Return the outcome of an item that failed."""
    return Outcome(item, "failed", naming(item, str(cause)), cause=cause)


def naming(item: Item, message: str) -> str:
    """Return `message`, beginning with the name of the item's input."""
    source = str(item.inputs[0])
    return message if message.startswith(source) else Message(f"{source}: ", message)


class Work:
    """The steps of one item, `read`, `make` and `save`, each of which may run on its own thread.

    Only cancelling raises an error, so a batch goes on whatever happens to one item. Once the item
    is done or has failed, the later steps do nothing.
    """

    def __init__(self, order: Order, item: Item) -> None:
        self.order, self.item = order, item
        self.loaded: Loaded | None = None
        self._product: Product | None = None
        self._outcome: Outcome | None = None
        self._fingerprint: str | None = None
        self._files: dict[Path, None] = {}  # the files to write, as an ordered set
        self._warnings: list[str] = []
        self._notices: tuple[str, ...] = ()

    def read(self, progress: Progress) -> None:
        """Check the outputs and read the inputs, unless an earlier run has finished the item."""
        self._attempt(self._read, progress)

    def make(self, progress: Progress) -> None:
        """Run the method on what has been read."""
        self._attempt(self._make, progress)

    def save(self, progress: Progress) -> None:
        """Write the result and its diagnostics."""
        self._attempt(self._save, progress)

    def finish(self, progress: Progress) -> None:
        """Make and save what has been read."""
        share = 0.9 if self.loaded is None else self.loaded.making_share
        self.make(progress.part(0, share))
        self.save(progress.part(share, 1))

    @property
    def lacked_memory(self) -> bool:
        """Whether the item failed for lack of memory."""
        return self._outcome is not None and isinstance(self._outcome.cause, MemoryLimitError)

    @property
    def outcome(self) -> Outcome:
        """What became of the item, once its last step has run."""
        assert self._outcome is not None
        if self._outcome.status == "failed":
            return self._outcome
        return replace(self._outcome, warnings=tuple(naming(self.item, m) for m in self._warnings))

    def _attempt(self, step: Callable[[Progress], None], progress: Progress) -> None:
        """Run a step, collecting its warnings and turning any error into the item's outcome."""
        if self._outcome is not None:
            return
        with collected_warnings() as messages:
            try:
                step(progress)
            except Cancelled:
                raise
            except Exception as error:  # a fault of ours must not cost the other files either
                self._outcome = failure(self.item, _as_refusal(error))
                self.loaded = self._product = None
        self._warnings += messages

    def _read(self, progress: Progress) -> None:
        order, item = self.order, self.item
        files = output_files(order, item)
        if order.resumes:
            from napari_hdrtone.batch import resume  # a single file needs no hashing

            fingerprints = resume.fingerprints(order, item)
            self._fingerprint = fingerprints[0]
            if not order.force and (left := resume.unfinished(order, item, fingerprints)):
                files, self._notices = left
        if not files:
            self._outcome = Outcome(item, "skipped", notices=self._notices)
            return
        check_outputs(order, item, files)
        self._files = dict.fromkeys(files)
        self.loaded = load_item(order, item, progress)

    def _make(self, progress: Progress) -> None:
        assert self.loaded is not None
        self._product = make(self.order, self.item, self.loaded, progress)
        self.loaded = None  # frees the input's memory

    def _save(self, progress: Progress) -> None:
        assert self._product is not None
        order, item = self.order, self.item
        product = self._product
        self._product = None  # frees the result's memory once it is saved
        if self._fingerprint is not None:
            from napari_hdrtone.batch.resume import stamped

            product = replace(
                product, result=stamped(product.result, self._fingerprint, order, item)
            )
        save(order, item, product, self._files, progress)
        self._outcome = Outcome(
            item,
            "written",
            remarks=tuple(remark.decision for remark in product.remarks),
            notices=self._notices or notices(order, item, product),
            details=(*product.details, *(remark.in_full() for remark in product.remarks)),
        )


def process_item(order: Order, item: Item, progress: Progress) -> Outcome:
    """Do what is left to do of `item`, on this thread."""
    work = Work(order, item)
    work.read(progress.part(0, order.reading_share))
    work.finish(progress.part(order.reading_share, 1))
    return work.outcome


def _as_refusal(error: Exception) -> HDRToneError:
    """Return a new error without a traceback, which would keep the item's pixels in memory."""
    if isinstance(error, HDRToneError):
        return type(error)(*error.args)
    if isinstance(error, MemoryError):
        return MemoryLimitError(OUT_OF_MEMORY)
    return HDRToneError(f"Unexpected {type(error).__name__} ({brief(error)}); report it.")
