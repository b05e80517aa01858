"""Checks and errors for damaged or oversized files, shared by all formats."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from types import ModuleType

from napari_hdrtone.core.errors import FileError, HDRToneError, MemoryLimitError, warn
from napari_hdrtone.core.memory import require_memory

MAX_PIXELS = 2_000_000_000
MAX_PLANES = 10_000_000
MAX_CHUNKS = 100_000_000
DEFLATE_RATIO = 1032
"""The most that zlib can expand its input."""

_SMALLER = "open a smaller copy, or close other programs"


class MissingExtraError(FileError):
    """A file needs an optional library that is not installed."""


def damaged(path: Path, fault: str) -> FileError:
    """Return the error for a file that breaks its format's rules in the way that `fault` says."""
    return FileError(f"{path} is damaged or incomplete ({fault}); copy or export it again.")


def check_pixel_count(path: Path, pixels: int) -> None:
    """Refuse a header that claims no pixels, or more than the limit."""
    if pixels <= 0:
        raise damaged(path, "its header claims no pixels")
    if pixels > MAX_PIXELS:
        raise FileError(
            f"{path} claims {pixels:,} pixels and the limit is {MAX_PIXELS // 10**9} gigapixels; "
            "if the file is not damaged, split it into tiles."
        )


def check_count(path: Path, count: int, parts: str, limit: int) -> None:
    """Refuse a header that claims more than `limit` planes, chunks or other parts.

    Even a lazy array needs memory for each of its parts.

    Parameters
    ----------
    count
        The number that the header claims.
    parts
        What is counted, in the plural, for the message.
    """
    if count > limit:
        raise FileError(
            f"{path} claims {count:,} {parts} and the limit is {limit:,}; if it is not damaged, "
            "split it into several images."
        )


def check_claim(path: Path, pixels: int, *, least_bytes: float, memory: float) -> None:
    """Refuse a header whose claimed size is impossible, before any memory is allocated.

    Parameters
    ----------
    pixels
        The number of pixels that the header claims.
    least_bytes
        The size of the smallest file that could hold them.
    memory
        The bytes of memory that decoding them needs.
    """
    check_pixel_count(path, pixels)
    if least_bytes > (size := path.stat().st_size):
        raise damaged(path, f"{size:,} bytes cannot hold the {pixels:,} pixels that it claims")
    require_memory(memory, f"Reading {path}", _SMALLER)


def beyond_decoder(path: Path) -> FileError:
    """Return the error for a picture within our limits, but beyond those of its decoder."""
    return FileError(f"{path} is too large for its format's decoder; convert it to TIFF.")


def announce_first_frame(path: Path) -> None:
    """Warn that only the first frame of an animation is read."""
    warn(f"{path} is an animation, and only its first frame is read.")


def import_extra(module: str, extra: str, path: Path) -> ModuleType:
    """Import an optional library that `path` needs, or raise an error on how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        library = module.partition(".")[0].replace("_", "-")
        raise MissingExtraError(
            f"{path} needs {library} (the extra {extra!r}); install it with: pip install {library}"
        ) from error


def brief(error: BaseException) -> str:
    """Return a library's error message, shortened to fit inside one of our sentences."""
    return " ".join(str(error).split())[:160].rstrip(".") or type(error).__name__


@contextmanager
def muted(library: str) -> Iterator[None]:
    """Drop a library's log messages from this thread; faults that matter are raised instead."""
    thread = threading.get_ident()

    def from_another_thread(record: logging.LogRecord) -> bool:
        return record.thread != thread

    logger = logging.getLogger(library)
    logger.addFilter(from_another_thread)
    try:
        yield
    finally:
        logger.removeFilter(from_another_thread)


@contextmanager
def reading_errors(path: Path) -> Iterator[None]:
    """Turn whatever a decoder raises into an error that names the file."""
    try:
        yield
    except (HDRToneError, Warning):
        raise
    except MemoryError as error:
        raise MemoryLimitError(f"Reading {path} ran out of memory; {_SMALLER}.") from error
    except FileNotFoundError as error:
        raise FileError(f"{path} does not exist; check the name and the folder.") from error
    except Exception as error:  # on bad bytes, decoders raise almost any type
        if isinstance(error, OSError) and error.filename is not None:
            raise FileError(
                f"{path} cannot be read ({error.strerror}); check the name and its permissions."
            ) from error
        raise damaged(path, brief(error)) from error
