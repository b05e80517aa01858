"""Compile the methods' kernels in the background as soon as a file is opened."""

import threading
import time
from contextlib import suppress
from functools import cache

from napari_hdrtone.core.errors import HDRToneError
from napari_hdrtone.core.progress import Progress

_PAUSE_SECONDS = 1.0  # before each method, so that a picture that the user asks for goes first


@cache
def start_compiling(is_bracket: bool) -> None:
    """Compile the methods for brackets, or else the tone mappers, in another thread."""
    threading.Thread(target=_compile, args=(is_bracket,), name="hdrtone-compiling").start()


def _compile(is_bracket: bool) -> None:
    from napari_hdrtone.brackets.declarations import FUSE, MERGE
    from napari_hdrtone.operators.registry import operators_for

    mappers = [operator.declaration for operator in operators_for("tonemap").values()]
    until_exit = Progress(lambda *_: threading.main_thread().is_alive())
    with suppress(HDRToneError, RuntimeError):  # a thread pool raises that once Python is ending
        for declaration in [FUSE, MERGE] if is_bracket else mappers:
            if not declaration.is_compiled:
                time.sleep(_PAUSE_SECONDS)
                until_exit(0, "")
                declaration.compile(until_exit)
