"""The errors and warnings that users see."""

import warnings

from napari_hdrtone.core.collected_warnings import collector

OUT_OF_MEMORY = "The memory ran out; close other programs, or reduce the image."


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
    messages = collector.get()
    if messages is None:
        warnings.warn(message, HDRToneWarning, stacklevel=3)
    else:
        messages.append(message)
