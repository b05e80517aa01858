"""Run work off the GUI thread, with progress and cancel. The newest request wins."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeAlias

from napari.utils.notifications import notification_manager, show_error
from qtpy.QtCore import QObject, QTimer, Signal

from napari_hdrtone._jit.first_run import COMPILING
from napari_hdrtone._jit.kernels import is_compiling
from napari_hdrtone.core.errors import Cancelled, HDRToneError
from napari_hdrtone.core.progress import ProgressCallback

Work: TypeAlias = Callable[[ProgressCallback], Any]
"""Runs in another thread, so it must touch neither layers nor widgets."""

_POLL_MS = 5
_REPORT_SECONDS = 0.15  # repainting more often takes the interpreter away from the worker


@dataclass
class _Task:
    work: Work
    deliver: Callable[[Any], None]
    stop: threading.Event = field(default_factory=threading.Event)
    state: tuple[float, str] = (0.0, "Starting")

    def report(self, fraction: float, step: str) -> bool:
        self.state = fraction, step
        # The main thread ends before Python waits for workers, so they stop when napari does.
        return not self.stop.is_set() and threading.main_thread().is_alive()


def _stop(running: list[tuple[_Task, Future[Any]]], *_: object) -> None:
    for task, _future in running:
        task.stop.set()


class Runner(QObject):
    """Runs one task at a time. Its parent's end cancels the task.

    The worker never calls Qt: a timer collects its state, so a closed window cannot be touched.
    """

    progressed = Signal(float, str)
    busy_changed = Signal(bool)
    failed = Signal(str)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._running: list[tuple[_Task, Future[Any]]] = []
        self._waiting: _Task | None = None
        self._next_report = 0.0
        self._timer = QTimer(self)
        self._timer.setInterval(_POLL_MS)
        self._timer.timeout.connect(self._poll)
        self.destroyed.connect(partial(_stop, self._running))

    @property
    def is_busy(self) -> bool:
        return bool(self._running)

    def start(self, work: Work, deliver: Callable[[Any], None], interrupt: bool = True) -> None:
        """Run `work(progress)`, then `deliver(its result)` on the GUI thread.

        A running task is cancelled, or without `interrupt` allowed to finish first.
        """
        if interrupt:
            self.cancel()
        self._waiting = _Task(work, deliver)
        if not self.is_busy:
            self._launch()
            self.busy_changed.emit(True)

    def cancel(self) -> None:
        """Stop at the next progress report, and deliver nothing."""
        self._waiting = None
        _stop(self._running)

    def _launch(self) -> None:
        task, self._waiting = self._waiting, None
        if task is not None:
            executor = ThreadPoolExecutor(1, thread_name_prefix="hdrtone-widget")
            self._running.append((task, executor.submit(task.work, task.report)))
            executor.shutdown(wait=False)
            self._timer.start()

    def _poll(self) -> None:
        task, future = self._running[0]
        if not future.done():
            if time.monotonic() > self._next_report:
                self._next_report = time.monotonic() + _REPORT_SECONDS
                fraction, step = task.state
                is_unannounced = is_compiling() and not step.startswith(COMPILING)
                self.progressed.emit(fraction, COMPILING if is_unannounced else step)
            return
        self._timer.stop()
        self._running.clear()
        self._launch()
        try:
            if not task.stop.is_set():
                task.deliver(future.result())
        except Cancelled:
            pass
        except HDRToneError as error:
            self.refuse(str(error))
        except MemoryError:
            self.refuse("Memory ran out; close other layers or use a smaller image.")
        except Exception as error:  # a fault of ours, whose traceback a report will need
            self.failed.emit(f"Unexpected {type(error).__name__}: {error}")
            notification_manager.receive_error(type(error), error, error.__traceback__)
        if not self.is_busy:
            self.busy_changed.emit(False)

    def refuse(self, message: str) -> None:
        """Tell the user, in one sentence, why nothing happens."""
        self.failed.emit(message)
        show_error(as_plain_text(message))


def as_plain_text(text: str) -> str:
    """`text` for a label that would take a name such as <b> for markup."""
    return text.replace("<", "<\N{ZERO WIDTH SPACE}")
