"""The errors and warnings that users see."""

import warnings

from napari_hdrtone.core.collected_warnings import collector

OUT_OF_MEMORY = "The memory ran out; close other programs, or reduce the image."


class HDRToneError(Exception):
    """Base of every refusal. The message is one sentence that names the cause and the way out."""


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
    """The job went on, but the user should know something."""


def warn(message: str) -> None:
    """Issue an `HDRToneWarning`, or record the message if `collected_warnings` is in use."""
    messages = collector.get()
    if messages is None:
        warnings.warn(message, HDRToneWarning, stacklevel=3)
    else:
        messages.append(message)
