"""Collect one thread's warnings, which `warnings.catch_warnings` alone cannot do."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from napari_hdrtone.core.errors import HDRToneWarning

_lock = threading.Lock()
_collectors: dict[int, list[str]] = {}
_hook = ExitStack()  # open for as long as any thread collects


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Yield the list that this thread's `HDRToneWarning`s go to instead of being shown."""
    messages: list[str] = []
    with _lock:
        if not _collectors:
            _install()
        _collectors[threading.get_ident()] = messages
    try:
        yield messages
    finally:
        with _lock:
            del _collectors[threading.get_ident()]
            if not _collectors:
                _hook.close()


def _install() -> None:
    _hook.enter_context(warnings.catch_warnings())
    show = warnings.showwarning

    def route(message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
        messages = _collectors.get(threading.get_ident())
        if messages is not None and issubclass(category, HDRToneWarning):
            messages.append(str(message))
        else:
            show(message, category, *place, **more)

    warnings.simplefilter("always", HDRToneWarning)
    warnings.showwarning = route
