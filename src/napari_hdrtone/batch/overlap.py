"""Run a batch on this computer, two items at a time, since one would leave cores partly idle.

The caller's thread reads and saves the items in order, and it alone reports progress. A pool of two
threads maps them.
"""

import math
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait

from napari_hdrtone._jit.threads import limit_threads, thread_count
from napari_hdrtone.batch.listing import Item
from napari_hdrtone.batch.order import Order
from napari_hdrtone.batch.work import Outcome, Work, process_item
from napari_hdrtone.core.memory import available_memory
from napari_hdrtone.core.progress import Progress

_BYTES_PER_VALUE = 80  # for two of the costliest mappings, with their inputs and results
_POLL_SECONDS = 0.1


def run_here(order: Order, items: Sequence[Item], progress: Progress) -> Iterator[Outcome]:
    """Yield the outcomes in order. Items that lacked memory are tried again last, alone."""
    postponed, stop = [], threading.Event()
    with ThreadPoolExecutor(2, thread_name_prefix="hdrtone-files") as pool:
        try:
            for work, was_alone in _finished(order, items, progress, pool, stop):
                if work.lacked_memory and not was_alone:
                    postponed.append(work.item)
                else:
                    yield work.outcome
        finally:
            stop.set()
    for item in postponed:
        yield process_item(
            order, item, _share(progress.part(1, 1), item, len(items) - 1, len(items))
        )


def _finished(
    order: Order,
    items: Sequence[Item],
    progress: Progress,
    pool: ThreadPoolExecutor,
    stop: threading.Event,
) -> Iterator[tuple[Work, bool]]:
    """Yield each item's finished work, and whether it had the memory to itself."""
    older: _Mapping | None = None
    for index, item in enumerate(items):
        work = Work(order, item)
        share = _share(progress, item, index, len(items))
        reading = share.part(0, order.reading_share) if older is None else Progress(older.report)
        reading(0, "Checking")
        work.read(reading)
        rest = share.part(order.reading_share, 1)
        newer = None
        if len(items) > 1 and _has_room(work):
            is_last = index + 1 == len(items)
            threads = thread_count() if is_last else math.ceil(thread_count() / 2)
            newer = _Mapping(work, rest, pool, threads, stop)
        if older is not None:
            yield older.saved(), False
        if newer is None:
            work.finish(rest)
            yield work, older is None
        older = newer
    if older is not None:
        yield older.saved(), False


def _share(progress: Progress, item: Item, index: int, count: int) -> Progress:
    """Return an item's share of the progress. Of several items, each is named as the step."""
    if count == 1:
        return progress

    def named(fraction: float, _: str) -> None:
        progress((index + fraction) / count, f"{index + 1}/{count} {item.inputs[0].name}")

    return Progress(named)


class _Mapping:
    """An item that the pool maps until it is done or told to `stop`."""

    def __init__(
        self,
        work: Work,
        progress: Progress,
        pool: ThreadPoolExecutor,
        threads: int,
        stop: threading.Event,
    ) -> None:
        self._work, self._progress, self._fraction = work, progress, 0.0

        def note(fraction: float, _: str) -> bool:
            self._fraction = fraction
            return not stop.is_set()

        def make() -> None:
            with limit_threads(threads):
                work.make(Progress(note))

        self._future = pool.submit(make)

    def report(self, *_: object) -> None:
        """Pass the pool's latest progress on, from the caller's thread."""
        self._progress(self._fraction, "")

    def saved(self) -> Work:
        """Wait for the mapping, save its result, and return the finished work."""
        while not wait([self._future], _POLL_SECONDS).done:
            self.report()
        self._future.result()
        self._progress(1, "")
        self._work.save(Progress())
        return self._work


def _has_room(work: Work) -> bool:
    """Return whether an item can be mapped while another is: it needs memory and a second core."""
    loaded = work.loaded
    if loaded is None or loaded.streams or thread_count() == 1:
        return False
    return _BYTES_PER_VALUE * loaded.values < available_memory()
