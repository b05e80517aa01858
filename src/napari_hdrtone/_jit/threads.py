"""One thread pool for all kernels.

Work is cut into pieces that depend on the data's size alone, so results do not depend on the
number of threads.
"""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import cache
from mmap import PAGESIZE
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

T = TypeVar("T")
R = TypeVar("R")

_MOST_BANDS = 64
_BAND_PIXELS = 1 << 17  # smaller bands cost more to hand over than they save
STRIP_PIXELS = 1 << 17
_limit: ContextVar[int | None] = ContextVar("thread_limit", default=None)


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def thread_count() -> int:
    """Return how many threads a call may use.

    That is the number given to `limit_threads`, or else the environment variable HDRTONE_THREADS,
    or else the number of cores.
    """
    setting = os.environ.get("HDRTONE_THREADS", "")
    requested = int(setting) if setting.isdecimal() else 0
    return _limit.get() or requested or _usable_cores()


@contextmanager
def limit_threads(count: int) -> Iterator[None]:
    """Limit the threads that calls in this block use, as when the caller is one of many workers."""
    token = _limit.set(count)
    try:
        yield
    finally:
        _limit.reset(token)


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max(_usable_cores(), 4), thread_name_prefix="hdrtone")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)  # threads do not survive a fork


def parallel_map(function: Callable[[T], R], items: Iterable[T]) -> list[R]:
    """Return `[function(item) for item in items]`, computed by the caller and the pool together.

    Calls within `function` use one thread. If it raises, the remaining items are dropped and the
    error is raised here.
    """
    pending = list(enumerate(items))[::-1]
    helper_count = min(thread_count(), len(pending)) - 1
    if helper_count < 1:
        return [function(item) for _, item in reversed(pending)]
    results: dict[int, R] = {}
    lock = threading.Lock()

    def drain() -> None:
        """Work on pending items until none is left."""
        with limit_threads(1):
            while True:
                with lock:
                    if not pending:
                        return
                    index, item = pending.pop()
                try:
                    results[index] = function(item)
                except BaseException:
                    with lock:
                        pending.clear()
                    raise

    helpers = [_pool().submit(copy_context().run, drain) for _ in range(helper_count)]
    try:
        drain()
    finally:
        # A helper that has not started is not waited for, so a busy pool delays nobody.
        started = [helper for helper in helpers if not helper.cancel()]
        failures = [helper.exception() for helper in started]
    for failure in failures:
        if failure is not None:
            raise failure
    return [results[index] for index in range(len(results))]


def meanwhile(function: Callable[[], R]) -> Callable[[], R]:
    """Start `function` in another thread if one is available.

    Call the returned function exactly once. It waits for the result, or computes it if no thread
    has started on it.
    """
    if thread_count() == 1:
        return function
    # The future is popped from a list, so that it does not keep the result alive.
    started = [_pool().submit(copy_context().run, function)]
    return lambda: function() if started[0].cancel() else started.pop().result()


def claim_pages(fresh: "NDArray[np.generic]") -> None:
    """Make the system allocate the memory of a new array now, by writing a zero to each page."""
    rows = fresh.reshape(-1, fresh.shape[-1])
    run_bands(lambda a, b: rows[a:b, :: PAGESIZE // rows.itemsize].fill(0), rows.shape)


def row_bands(height: int, width: int, min_rows: int = 1) -> list[tuple[int, int]]:
    """Cut `height` rows into (start, stop) bands of about equal size, and of at least `min_rows`.

    `width` is the cost of a row, in pixels.
    """
    count = min(height * width // _BAND_PIXELS, height // min_rows, _MOST_BANDS)
    return _cut(height, max(count, 1))


def _cut(height: int, count: int) -> list[tuple[int, int]]:
    """Cut `height` rows into `count` bands, or one more to make their number even."""
    if count > 1:
        count += count % 2  # an even number keeps two cores equally busy
    edges = [height * index // count for index in range(count + 1)]
    return [(edges[i], edges[i + 1]) for i in range(count) if edges[i] < edges[i + 1]]


def run_bands(function: Callable[..., R], shape: tuple[int, ...], *arguments: object) -> list[R]:
    """Call `function(*arguments, start, stop)` on bands of the rows of an image of `shape`.

    The bands run in parallel, and their results are returned in order.
    """
    return parallel_map(lambda band: function(*arguments, *band), row_bands(shape[0], shape[1]))


def run_strips(function: Callable[[int, int], R], shape: tuple[int, ...]) -> list[R]:
    """Call `function(start, stop)` like `run_bands`, but on strips that are small enough for NumPy.

    The temporary arrays of one strip stay in the processor's cache.
    """
    count = max(1, -(-shape[0] * shape[1] // STRIP_PIXELS))
    return parallel_map(lambda strip: function(*strip), _cut(shape[0], count))
