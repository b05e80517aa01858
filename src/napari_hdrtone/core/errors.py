"""The errors and warnings that users see, and a way to collect the warnings of one job."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

OUT_OF_MEMORY = "The memory ran out; close other programs, or reduce the image."
_collector: ContextVar[list[str] | None] = ContextVar("warning_collector", default=None)
"""The list to which `warn` appends, or None while warnings are shown as usual."""


class HDRToneError(Exception):
    """The base of all our errors. The message names the cause and says how to mend it."""


class ArgumentError(HDRToneError, ValueError):
    """A parameter, array or recipe that cannot be used."""


class FileError(HDRToneError):
    """A file that cannot be read or written."""


class MemoryLimitError(HDRToneError):
    """A job that would not fit in memory."""


class ConvergenceError(HDRToneError):
    """A solver that did not reach its answer."""


class Cancelled(HDRToneError):
    """The progress callback asked for a stop."""


class HDRToneWarning(UserWarning):
    """A job continued, but there is something that the user should know."""


def warn(message: str) -> None:
    """Issue an `HDRToneWarning`, or record the message if `collected_warnings` is in use."""
    messages = _collector.get()
    if messages is None:
        warnings.warn(message, HDRToneWarning, stacklevel=3)
    else:
        messages.append(message)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Yield a list that receives the messages of `warn`, instead of showing them.

    It also receives those of the work that this thread hands to our thread pool. Where blocks are
    nested, only the innermost list receives a message.
    """
    messages: list[str] = []
    token = _collector.set(messages)
    try:
        yield messages
    finally:
        _collector.reset(token)
