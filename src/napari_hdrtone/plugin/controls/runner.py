"""Run work off the GUI thread, with progress and cancelling. A new request replaces an old one."""

import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Generic, TypeAlias, TypeVar

from napari.utils.notifications import notification_manager, show_error
from qtpy.QtCore import QObject, QTimer, Signal

from napari_hdrtone.core.errors import Cancelled, HDRToneError, collected_warnings
from napari_hdrtone.core.messages import worded
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.plugin.controls.wording import as_control, as_plain_text

T = TypeVar("T")

BackgroundWork: TypeAlias = Callable[[Progress], T]
"""A function that runs in another thread, and so must not touch layers or widgets."""

_POLL_MS = 5
_REPORT_SECONDS = 0.15  # repainting more often takes the interpreter away from the worker


@dataclass
class _Task(Generic[T]):
    work: BackgroundWork[T]
    deliver: Callable[[T], object]
    subjects: tuple[object, ...]
    runner_is_gone: threading.Event
    future: Future[T] | None = None
    is_stopped: bool = False
    state: tuple[float, str] = (0.0, "Starting")
    warnings: list[str] = field(default_factory=list)

    def run(self) -> T:
        with collected_warnings() as self.warnings:
            return self.work(Progress(self._report))

    def _report(self, fraction: float, step: str) -> bool:
        self.state = fraction, step
        # The main thread ends before Python waits for workers, so they stop when napari does.
        is_wanted = threading.main_thread().is_alive() and not self.runner_is_gone.is_set()
        return is_wanted and not self.is_stopped


def _stop(tasks: Iterable[_Task[T]]) -> None:
    for task in tasks:
        task.is_stopped = True


class Runner(QObject):
    """Runs one task at a time in a worker thread. Destroying its parent cancels all its tasks.

    The worker never calls Qt. A timer polls its state instead, so that it cannot touch a closed
    window. With `is_quiet`, errors are stored in `error` but not shown.
    """

    progressed = Signal(float, str)
    busy_changed = Signal(bool)
    failed = Signal(str)
    warned = Signal(str)

    def __init__(self, parent: QObject, is_quiet: bool = False) -> None:
        super().__init__(parent)
        self.is_quiet = is_quiet
        self.error: BaseException | None = None  # why the latest task failed
        self._tasks: list[_Task[Any]] = []  # the first is running
        self._next_report = 0.0
        self._timer = QTimer(self)
        self._timer.setInterval(_POLL_MS)
        self._timer.timeout.connect(self._poll)
        # This must be a bound method, which Qt's bindings hold weakly. When a worker's garbage
        # collection frees a closed dock, it empties any lambda or partial. Qt deletes the dock
        # later, and calling one of those would crash Python.
        self._is_gone = threading.Event()
        self.destroyed.connect(self._is_gone.set)

    @property
    def is_busy(self) -> bool:
        return bool(self._tasks)

    def start(
        self,
        work: BackgroundWork[T],
        deliver: Callable[[T], object],
        *subjects: object,
        interrupt: bool = True,
    ) -> None:
        """Queue a task. It replaces earlier tasks on the same subjects, and waits for any others.

        Parameters
        ----------
        work
            Is called with a `Progress` in a worker thread.
        deliver
            Is called with the result of `work` on the GUI thread, unless the task was cancelled.
        *subjects
            What the task works on, usually layers.
        interrupt
            Whether a task on the same subjects is stopped even if it is already running.
        """
        replaceable = self._tasks if interrupt else self._tasks[1:]
        _stop(task for task in replaceable if task.subjects == subjects)
        self.error = None
        self._tasks.append(_Task(work, deliver, subjects, self._is_gone))
        if len(self._tasks) == 1:
            self._launch()
            self.busy_changed.emit(True)

    def cancel(self) -> None:
        """Stop every task at its next progress report."""
        _stop(self._tasks)

    def cancel_for(self, *subjects: object) -> None:
        """Stop the tasks that work on any of these subjects."""
        _stop(task for task in self._tasks if any(each in task.subjects for each in subjects))

    def _launch(self) -> None:
        self._tasks[:] = [task for task in self._tasks if not task.is_stopped]
        if self._tasks:
            executor = ThreadPoolExecutor(1, thread_name_prefix="hdrtone-widget")
            self._tasks[0].future = executor.submit(self._tasks[0].run)
            executor.shutdown(wait=False)
            self._timer.start()

    def _poll(self) -> None:
        task = self._tasks[0]
        assert task.future is not None
        if not task.future.done():
            if time.monotonic() > self._next_report and not task.is_stopped:
                self._next_report = time.monotonic() + _REPORT_SECONDS
                self.progressed.emit(*task.state)
            return
        self._timer.stop()
        del self._tasks[0]
        self._launch()
        if not task.is_stopped:
            self._deliver(task, task.future)
        if not self.is_busy:
            self.busy_changed.emit(False)

    def _deliver(self, task: _Task[T], future: Future[T]) -> None:
        try:
            task.deliver(future.result())
            for message in dict.fromkeys(task.warnings):
                self.warned.emit(worded(message, as_control))
        except Cancelled:
            pass
        except HDRToneError as error:
            self.refuse(error)
        except MemoryError:
            self.refuse("Memory ran out; close other layers or use a smaller image.")
        except Exception as error:  # a bug, so napari shows the traceback for a report
            self.error = error
            self.failed.emit(f"Unexpected {type(error).__name__}: {error}")
            notification_manager.receive_error(type(error), error, error.__traceback__)

    @contextmanager
    def refusing(self) -> Iterator[None]:
        """Show an `HDRToneError` from the block as a notification instead of raising it."""
        try:
            yield
        except HDRToneError as error:
            self.refuse(error)

    def refuse(self, reason: HDRToneError | str) -> None:
        """Tell the user why a request cannot be carried out."""
        self.error = HDRToneError(reason) if isinstance(reason, str) else reason
        if not self.is_quiet:
            text = worded(reason, as_control)
            self.failed.emit(text)
            show_error(as_plain_text(text))
