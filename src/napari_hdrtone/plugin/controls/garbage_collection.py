"""Keep Python's full garbage collection, 0.2 s in napari, out of a gesture."""

import gc
from functools import cache

from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QApplication

from napari_hdrtone.plugin.controls.parts import single_shot

_DELAY_MS = 1000
_NEVER = 1 << 30

_usual: list[tuple[int, int, int]] = []  # the thresholds, while they are changed


def put_off_full_collection() -> None:
    """For the next second, only young objects are collected."""
    if not _usual:
        _usual.append(gc.get_threshold())
        gc.set_threshold(*_usual[0][:2], _NEVER)
    _timer().start(_DELAY_MS)


@cache
def _timer() -> QTimer:
    """It belongs to the application, so that it outlasts any widget."""
    return single_shot(QApplication.instance(), lambda: gc.set_threshold(*_usual.pop()))
