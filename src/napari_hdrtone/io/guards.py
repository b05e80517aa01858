"""Refuse damaged and oversized files in one sentence."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

from napari_hdrtone.core.errors import FileError, HDRToneError, MemoryLimitError, warn
from napari_hdrtone.core.memory import require_memory

MAX_PIXELS = 2_000_000_000
MAX_PLANES = 10_000_000
MAX_CHUNKS = 100_000_000
DEFLATE_RATIO = 1032
"""The most that zlib can expand its input."""

_SMALLER = "open a smaller copy, or close other programs"


class MissingExtraError(FileError):
    """A file that needs an optional library."""


def damaged(path: Path, fault: str) -> FileError:
    """The error for a file of a known format that breaks the format's rules."""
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
    """Refuse a header that claims more `parts`, such as planes, than `limit`.

    Even a lazy array needs memory for each of its parts.
    """
    if count > limit:
        raise FileError(
            f"{path} claims {count:,} {parts} and the limit is {limit:,}; if it is not damaged, "
            "split it into several images."
        )


def check_claim(path: Path, pixels: int, *, least_bytes: float, memory: float) -> None:
    """Check a header before allocating: its pixels take `least_bytes` on disk, `memory` to read."""
    check_pixel_count(path, pixels)
    if least_bytes > (size := path.stat().st_size):
        raise damaged(path, f"{size:,} bytes cannot hold the {pixels:,} pixels that it claims")
    require_memory(memory, f"Reading {path}", _SMALLER)


def beyond_decoder(path: Path) -> FileError:
    """The error for a picture within our limits, but not within those of its format's library."""
    return FileError(f"{path} is too large for its format's decoder; convert it to TIFF.")


def announce_first_frame(path: Path) -> None:
    warn(f"{path} is an animation, and only its first frame is read.")


def import_extra(module: str, extra: str, path: Path) -> Any:
    """Import an optional library, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        library = module.partition(".")[0].replace("_", "-")
        raise MissingExtraError(
            f"{path} needs {library} (the extra {extra!r}); install it with: pip install {library}"
        ) from error


def brief(error: BaseException) -> str:
    """A library's complaint as part of a sentence."""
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
