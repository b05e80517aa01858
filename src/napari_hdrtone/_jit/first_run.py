"""Shorten the first run on a computer by compiling a method's kernels side by side.

`first_run.json` lists the kernels that each method calls on ordinary input; `make kernels` writes
it. It is only a hint, for any other kernel is compiled when it is first called.
"""

import json
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path

from napari_hdrtone._jit.threads import thread_count

COMPILING = "Compiling for this computer (first run only)"

_WAIT_SECONDS = 0.1
_one_at_a_time = threading.Lock()
_ready: set[tuple[str, str]] = set()


@cache
def kernel_lists() -> dict[str, dict[str, dict[str, list[str]]]]:
    """Return the signatures that are needed, by task, then method, then kernel."""
    return dict(json.loads(Path(__file__).with_suffix(".json").read_bytes()))


def is_ready(task: str, method: str) -> bool:
    """Return whether a method has no kernels, or this process has already prepared them."""
    return (task, method) in _ready or not kernel_lists().get(task, {}).get(method)


def prepare_kernels(task: str, method: str, progress: Callable[[float, str], None]) -> None:
    """Load or compile the kernels of a method.

    While it compiles, `progress` is called with the fraction 0 and a message, and may raise to
    cancel. With one thread nothing is done, because each kernel is then compiled just as quickly
    when it is first called.
    """
    if is_ready(task, method) or thread_count() == 1:
        return
    from napari_hdrtone._jit.parallel_compile import compile_kernels

    while not _one_at_a_time.acquire(timeout=_WAIT_SECONDS):
        progress(0, COMPILING)
    try:
        kernels = kernel_lists().get(task, {}).get(method, {})
        compile_kernels(kernels, lambda done, count: progress(0, f"{COMPILING}: {done}/{count}"))
        _ready.add((task, method))
    finally:
        _one_at_a_time.release()
