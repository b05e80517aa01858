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
from typing import Any, TypeVar

T = TypeVar("T")
R = TypeVar("R")

_BAND_PIXELS = 1 << 17  # smaller bands cost more to hand over than they save
STRIP_PIXELS = 1 << 17
_limit: ContextVar[int | None] = ContextVar("thread_limit", default=None)


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def thread_count() -> int:
    """Threads that a call may use: `limit_threads`, else HDRTONE_THREADS, else every core."""
    setting = os.environ.get("HDRTONE_THREADS", "")
    return _limit.get() or (int(setting) if setting.isdecimal() else 0) or _usable_cores()


@contextmanager
def limit_threads(count: int) -> Iterator[None]:
    """Limit the calls made by this thread, as when it is already one of many workers."""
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
    """`[function(item) for item in items]`, shared between the caller and the pool."""
    pending = list(enumerate(items))[::-1]
    helper_count = min(thread_count(), len(pending)) - 1
    if helper_count < 1:
        return [function(item) for _, item in reversed(pending)]
    results: dict[int, R] = {}
    lock = threading.Lock()

    def drain() -> None:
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
    """Start `function` if a thread is to spare. Call what is returned, once, for its result."""
    if thread_count() == 1:
        return function
    # The future is popped from a list, so that it does not keep the result alive.
    started = [_pool().submit(copy_context().run, function)]
    return lambda: function() if started[0].cancel() else started.pop().result()


def claim_pages(fresh: Any) -> None:
    """Have the system supply the memory of a new array now, by writing a zero to each page."""
    rows = fresh.reshape(-1, fresh.shape[-1])
    run_bands(lambda a, b: rows[a:b, :: PAGESIZE // rows.itemsize].fill(0), rows.shape)


def row_bands(height: int, width: int, min_rows: int = 1) -> list[tuple[int, int]]:
    """Cut `height` rows into (start, stop) bands of about equal size."""
    return _cut(height, max(1, min(height * width // _BAND_PIXELS, height // min_rows, 64)))


def _cut(height: int, count: int) -> list[tuple[int, int]]:
    if count > 1:
        count += count % 2  # an even number keeps two cores equally busy
    edges = [height * index // count for index in range(count + 1)]
    return [(edges[i], edges[i + 1]) for i in range(count) if edges[i] < edges[i + 1]]


def run_bands(function: Callable[..., R], shape: tuple[int, ...], *arguments: Any) -> list[R]:
    """Call `function(*arguments, start, stop)` on bands of the rows of an image of `shape`."""
    return parallel_map(lambda band: function(*arguments, *band), row_bands(shape[0], shape[1]))


def run_strips(function: Callable[[int, int], R], shape: tuple[int, ...]) -> list[R]:
    """Like `run_bands`, for NumPy code: on strips whose temporary arrays stay in the cache."""
    count = max(1, -(-shape[0] * shape[1] // STRIP_PIXELS))
    return parallel_map(lambda strip: function(*strip), _cut(shape[0], count))
