"""Postpone Python's full garbage collection, which takes 0.2 s in napari, during a drag."""

import gc
from functools import cache

from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QApplication

from napari_hdrtone.plugin.controls.parts import single_shot

_DELAY_MS = 1000
_NEVER = 1 << 30

_usual: list[tuple[int, int, int]] = []  # the thresholds, while they are changed


def put_off_full_collection() -> None:
    """Collect only young objects for the next second."""
    if not _usual:
        _usual.append(gc.get_threshold())
        gc.set_threshold(*_usual[0][:2], _NEVER)
    _timer().start(_DELAY_MS)


@cache
def _timer() -> QTimer:
    """Return the timer that restores the thresholds. The application owns it, not a widget."""
    return single_shot(QApplication.instance(), lambda: gc.set_threshold(*_usual.pop()))
