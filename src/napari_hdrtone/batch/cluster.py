"""Run a batch on dask.distributed. The workers must see the same files under the same paths."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from queue import Empty, SimpleQueue
from typing import Any

from napari_hdrtone.batch.listing import Item
from napari_hdrtone.batch.order import Order
from napari_hdrtone.batch.outcome import Outcome, failure
from napari_hdrtone.batch.work import process_item
from napari_hdrtone.core.errors import HDRToneError, warn
from napari_hdrtone.core.pixels.blocks import as_worker
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.io.guards import brief

CONNECT_SECONDS = 10
_POLL_SECONDS = 0.2
_LOOK_SECONDS = 2.0


def run_on_cluster(
    order: Order, items: Sequence[Item], address: str, progress: Progress
) -> Iterator[Outcome]:
    """One task an item. The scheduler gives a lost worker's tasks to others, who resume them."""
    progress(0, "Connecting")
    order = order.anchored()
    with _connect(address) as client:  # closing it drops the tasks that have not started
        finished: SimpleQueue[Any] = SimpleQueue()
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
    """Warns once whenever the scheduler is left without workers, as tasks then wait for ever."""

    def __init__(self, client: Any, address: str) -> None:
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
    """Keeps Dask from taking the dataclasses apart."""

    def __init__(self, order: Order, item: Item) -> None:
        self.order, self.item = order, item


def _work(parcel: _Parcel) -> Outcome:
    with as_worker():
        return process_item(parcel.order, parcel.item, Progress())


def _collect(future: Any, item: Item) -> Outcome:
    try:
        outcome: Outcome = future.result()
    except Exception as error:  # a task that ended every worker it met, or could not be sent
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


def _connect(address: str) -> Any:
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
