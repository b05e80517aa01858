"""Run a batch on this computer: while one item is mapped, the next is read and the last saved."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait

from napari_hdrtone._jit.threads import thread_count
from napari_hdrtone.batch.listing import Item
from napari_hdrtone.batch.order import Order
from napari_hdrtone.batch.outcome import Outcome
from napari_hdrtone.batch.work import Work, process_item
from napari_hdrtone.core.errors import Cancelled
from napari_hdrtone.core.memory import available_memory
from napari_hdrtone.core.progress import Progress

_BYTES_PER_VALUE = 80  # the hungriest mapping, with an input and a result beside it
_POLL_SECONDS = 0.1


def run_here(order: Order, items: Sequence[Item], progress: Progress) -> Iterator[Outcome]:
    """The outcomes in order, except that items which lacked memory are tried last, alone."""
    postponed = []
    with ThreadPoolExecutor(2, thread_name_prefix="hdrtone-files") as pool:
        line = _Line(pool, order)
        try:
            for index, item in enumerate(items):
                share = _share(progress, item, index, len(items))
                for work in line.advance(item, items[index + 1 : index + 2], share):
                    if work.lacked_memory and line.has_overlapped:
                        postponed.append(work.item)
                    else:
                        yield work.outcome
        except (Cancelled, KeyboardInterrupt):
            yield from line.interrupt()
            raise
        finally:
            line.stop.set()
    for item in postponed:
        yield process_item(
            order, item, _share(progress.part(1, 1), item, len(items) - 1, len(items))
        )


def _share(progress: Progress, item: Item, index: int, count: int) -> Progress:
    def named(fraction: float, _: str) -> None:
        progress((index + fraction) / count, f"{index + 1}/{count} {item.inputs[0].name}")

    return Progress(named)


class _Line:
    """Holds three items at most. The caller's thread maps, and it alone reports progress."""

    def __init__(self, pool: ThreadPoolExecutor, order: Order) -> None:
        self.stop = threading.Event()
        self.has_overlapped = False
        self._pool, self._order = pool, order
        self._ahead: tuple[Work, Future[None]] | None = None
        self._behind: tuple[Work, Future[None]] | None = None

    def advance(self, item: Item, following: Sequence[Item], progress: Progress) -> Iterator[Work]:
        """Map `item`, and yield the work that comes to an end meanwhile."""
        reading = self._order.reading_share
        progress(0, "")
        if self._ahead is None:
            work = Work(self._order, item)
            work.read(progress.part(0, reading))
        else:
            work, self._ahead = _awaited(*self._ahead, progress.part(0, 0)), None
        if not _has_room(work):
            yield from self._saved(progress.part(reading, reading))
            work.finish(progress.part(reading, 1))
            yield work
            return
        for other in following:
            ahead, until_stopped = Work(self._order, other), lambda *_: not self.stop.is_set()
            self._ahead = ahead, self._start(ahead.read, Progress(until_stopped))
        work.make(progress.part(reading, 1))
        yield from self._saved(progress.part(1, 1))
        self._behind = work, self._start(work.save, Progress())
        if not following:
            yield from self._saved(progress.part(1, 1))

    def interrupt(self) -> Iterator[Outcome]:
        """A result that is being saved is finished and reported; all else stops."""
        self.stop.set()
        yield from (work.outcome for work in self._saved(Progress()))

    def _saved(self, progress: Progress) -> Iterator[Work]:
        if self._behind is not None:
            work, self._behind = _awaited(*self._behind, progress), None
            yield work

    def _start(self, step: Callable[[Progress], None], progress: Progress) -> Future[None]:
        self.has_overlapped = True
        return self._pool.submit(step, progress)


def _awaited(work: Work, future: Future[None], progress: Progress) -> Work:
    while not wait([future], _POLL_SECONDS).done:
        progress(0, "")
    future.result()
    return work


def _has_room(work: Work) -> bool:
    inputs = work.inputs
    if inputs is None or inputs.streams or thread_count() == 1:
        return False
    return _BYTES_PER_VALUE * inputs.values < available_memory()
