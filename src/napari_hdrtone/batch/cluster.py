"""Run a batch on dask.distributed. The workers must see the same files under the same paths."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING

from napari_hdrtone.batch.listing import Item
from napari_hdrtone.batch.order import Order
from napari_hdrtone.batch.work import Outcome, failure, process_item
from napari_hdrtone.core.errors import HDRToneError, warn
from napari_hdrtone.core.pixels.blocks import as_worker
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.io.guards import brief

if TYPE_CHECKING:
    from distributed import Client, Future

CONNECT_SECONDS = 10
_POLL_SECONDS = 0.2
_LOOK_SECONDS = 2.0


def run_on_cluster(
    order: Order, items: Sequence[Item], address: str, progress: Progress
) -> Iterator[Outcome]:
    """Submit each item as a task, and yield the outcomes as they finish.

    If a worker is lost, the scheduler gives its tasks to others, which resume them.

    Parameters
    ----------
    order, items
        What to do, and the files to do it with.
    address
        The scheduler's address, such as "tcp://HOST:8786".
    progress
        Is told how many items are done, and can cancel the rest.
    """
    progress(0, "Connecting")
    order = order.anchored()
    with _connect(address) as client:  # closing it drops the tasks that have not started
        finished: SimpleQueue[Future[Outcome]] = SimpleQueue()
        pending = {}
        for item in items:
            inputs = tuple(path.absolute() for path in item.inputs)
            located = replace(item, inputs=inputs, output=item.output.absolute())
            future = client.submit(_work, _Parcel(order, located), pure=False)
            pending[future.key] = item
            future.add_done_callback(finished.put)
        watch = _WorkerWatch(client, address)
        while pending:
            done = len(items) - len(pending)
            step = "on the cluster" if watch.has_workers() else f"waiting for a worker at {address}"
            progress(done / len(items), f"{done}/{len(items)} {step}")
            try:
                future = finished.get(timeout=_POLL_SECONDS)
            except Empty:
                continue
            if future.cancelled():  # as all are when the connection ends
                raise HDRToneError(
                    f"The scheduler at {address} has gone; start it again and repeat the batch, "
                    "which resumes."
                )
            yield _collect(future, pending.pop(future.key))


class _WorkerWatch:
    """A watch that warns when the scheduler has no workers, as tasks would wait for ever."""

    def __init__(self, client: "Client", address: str) -> None:
        self._client, self._address = client, address
        self._had_workers, self._next_look = True, 0.0

    def has_workers(self) -> bool:
        if time.monotonic() < self._next_look:
            return self._had_workers
        self._next_look = time.monotonic() + _LOOK_SECONDS
        try:
            has_workers = bool(self._client.nthreads())
        except (OSError, RuntimeError, AttributeError):  # it has gone, which the tasks will tell
            return self._had_workers
        if self._had_workers and not has_workers:
            warn(
                f"The scheduler at {self._address} has no workers, so the batch is waiting for "
                f"one; start it with: dask worker {self._address}"
            )
        self._had_workers = has_workers
        return has_workers


class _Parcel:
    """An order and an item in a plain object, because Dask would take dataclasses apart."""

    def __init__(self, order: Order, item: Item) -> None:
        self.order, self.item = order, item


def _work(parcel: _Parcel) -> Outcome:
    with as_worker():
        return process_item(parcel.order, parcel.item, Progress())


def _collect(future: "Future[Outcome]", item: Item) -> Outcome:
    try:
        outcome: Outcome = future.result()
    except Exception as error:  # the task crashed every worker that ran it, or could not be sent
        return failure(
            item,
            HDRToneError(
                f"The cluster could not finish it ({type(error).__name__}: {brief(error)}); check "
                "the workers' memory and that they have napari-hdrtone, and repeat the batch."
            ),
        )
    finally:
        future.release()
    return replace(outcome, item=item)


def _connect(address: str) -> "Client":
    try:
        from distributed import Client
    except ImportError as error:
        raise HDRToneError(
            "A cluster needs distributed; install it with: pip install distributed"
        ) from error
    try:
        if not address.strip():  # Client would start a cluster of its own
            raise ValueError("the address is empty")
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise HDRToneError(
            f"No Dask scheduler answers at {address!r} ({brief(error)}); check the address, which "
            "looks like tcp://HOST:8786."
        ) from error
