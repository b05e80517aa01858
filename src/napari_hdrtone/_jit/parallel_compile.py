"""Compile a list of kernels on several cores.

numba compiles one function at a time in a process. So helper processes take their share of the
list, and the results come back through the cache on disk. A helper that fails costs only time:
whatever is missing is compiled when it is first called.
"""

import gc
import json
import os
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from pkgutil import resolve_name

from napari_hdrtone._jit.kernels import LazyKernel
from napari_hdrtone._jit.threads import thread_count

Wanted = tuple[str, Sequence[str]]
"""A kernel as "module:name", and its signatures. They share a file, and so one process."""

_MOST_HELPERS = 5  # each takes about 250 MB
_KERNELS_PER_HELPER = 4  # with fewer, the work is done before a helper has started
_POLL_SECONDS = 0.05


def compile_kernels(
    kernels: Mapping[str, Sequence[str]], report: Callable[[int, int], None]
) -> None:
    """Load `kernels` from the cache, and compile those that are missing.

    `kernels` maps "module:name" to signatures. While there is something to compile, `report(done,
    total)` is called, and may raise to stop the work.
    """
    missing = [wanted for wanted in kernels.items() if _is_missing(wanted)]
    missing.sort(key=lambda wanted: -_kernel(wanted[0]).size)  # so that all finish together
    queue = deque(missing)
    count = min(thread_count() - 1, len(missing) // _KERNELS_PER_HELPER, _MOST_HELPERS)
    with ExitStack() as stack:
        helpers = []
        for _ in range(count if _can_start_python() else 0):
            with suppress(OSError):
                helpers.append(stack.enter_context(_helper(queue)))
        while (left := len(queue) + sum(helper.is_busy for helper in helpers)) > 0:
            report(max(len(missing) - left, 0), len(missing))
            if wanted := _take(queue):
                _compile(wanted)
            else:
                time.sleep(_POLL_SECONDS)


def _kernel(name: str) -> LazyKernel:
    found: LazyKernel = resolve_name(name)
    return found


def _is_missing(wanted: Wanted) -> bool:
    """Load a kernel's signatures from the cache, and return whether any must be compiled."""
    kernel = _kernel(wanted[0])
    return kernel.can_be_cached and not all(map(kernel.load, wanted[1]))


def _take(queue: deque[Wanted]) -> Wanted | None:
    """Remove and return the next kernel from a queue that threads share, or None at its end."""
    with suppress(IndexError):
        return queue.popleft()
    return None


def _compile(wanted: Wanted) -> None:
    was_collecting = gc.isenabled()
    gc.disable()  # the compiler makes many objects and frees few
    try:
        for signature in wanted[1]:
            _kernel(wanted[0]).compile(signature)
    finally:
        if was_collecting:
            gc.enable()


def _can_start_python() -> bool:
    """Return False in a frozen or embedding program, which `sys.executable` would start again."""
    return Path(sys.executable or "").name.lower().startswith("python")


class _Feeder(threading.Thread):
    """A thread that sends a helper process the next kernel whenever it reports that it is idle."""

    def __init__(self, process: "subprocess.Popen[bytes]", queue: deque[Wanted]) -> None:
        super().__init__(name="hdrtone-compile", daemon=True)
        self._process, self._queue = process, queue
        self.is_busy = False

    def run(self) -> None:
        orders, replies = self._process.stdin, self._process.stdout
        assert orders is not None and replies is not None
        with suppress(OSError):
            while replies.readline():
                self.is_busy = True
                if not (wanted := _take(self._queue)):
                    break
                orders.write(json.dumps(wanted).encode() + b"\n")
        self.is_busy = False


@contextmanager
def _helper(queue: deque[Wanted]) -> Iterator[_Feeder]:
    """Run a helper process that takes kernels from `queue`, and stop it when the block ends."""
    import numba

    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(map(str, sys.path))}
    if folder := numba.config.CACHE_DIR:  # a program may have set it after starting
        environment["NUMBA_CACHE_DIR"] = str(folder)
    with subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=environment,
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    ) as process:
        feeder = _Feeder(process, queue)
        feeder.start()
        try:
            yield feeder
        finally:
            process.kill()  # the cache is written by renaming, so this leaves no partial file
            feeder.join()


def _serve() -> None:
    """Compile the kernels named on standard input, and print an empty line whenever idle.

    This is the helper process. It ends when its input closes, so it cannot outlive its parent for
    long.
    """
    gc.disable()
    import numba  # noqa: F401 (import first, so that no kernel waits for it)

    print(flush=True)
    for line in sys.stdin:
        _compile(json.loads(line))
        print(flush=True)


if __name__ == "__main__":
    _serve()
