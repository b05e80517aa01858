"""The command's output. Results go to standard output, and all else to standard error."""

import sys
import unicodedata
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TextIO

from napari_hdrtone.core.errors import HDRToneWarning
from napari_hdrtone.core.messages import Message, OptionName, worded

# The options whose flag is not their Python keyword with hyphens.
_FLAGS = {"overwrite": "--force", "suffix": "--format"}


def as_flag(option: OptionName) -> str:
    """Return an option as it is typed in the command, such as `--kind photograph`."""
    name = option.keyword.replace("_", "-")
    if option.value is False:
        return f"--no-{name}"
    flag = _FLAGS.get(option.keyword, f"--{name}")
    if option.value is None or option.value is True:
        return flag
    return f"{flag} {option.value or 'none'}"


def printable(text: object) -> str:
    """Return `text` with control characters escaped, so that file names cannot steer a terminal."""
    return "".join(
        letter if _is_harmless(letter) else letter.encode("unicode_escape").decode()
        for letter in str(text)
    )


def _is_harmless(letter: str) -> bool:
    return letter.isprintable() or unicodedata.category(letter) == "Zs"  # any kind of space


def say(text: object, stream: TextIO | None = None) -> None:
    """Print one line of plain text, whatever the terminal's encoding."""
    stream = stream or sys.stdout
    encoding = getattr(stream, "encoding", None) or "utf-8"
    line = printable(worded(text, as_flag)).encode(encoding, "backslashreplace").decode(encoding)
    print(line, file=stream, flush=True)


def say_table(rows: Sequence[Sequence[object]], indent: str = "") -> None:
    """Print rows in columns. Nothing is cut short or wrapped, so other programs can read it."""
    from rich.cells import cell_len

    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        padded = (cell + " " * (w - cell_len(cell)) for cell, w in zip(row, widths, strict=True))
        say(indent + "  ".join(padded).rstrip())


def complain(message: str) -> None:
    """Print an error."""
    say(Message("Error: ", message), sys.stderr)


def caution(message: object) -> None:
    """Print a warning."""
    say(Message("Warning: ", str(message)), sys.stderr)


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Show warnings as plain lines, without a source file and line."""
    with warnings.catch_warnings():
        warnings.simplefilter("always", HDRToneWarning)
        warnings.showwarning = lambda message, *_, **__: caution(message)
        yield


@contextmanager
def progress_bar(title: object) -> Iterator[Callable[[float, str], None]]:
    """Yield a progress callback. It draws on a terminal only, and leaves nothing behind."""
    if not sys.stderr.isatty():
        yield lambda fraction, step: None
        return
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.fields[step]}", markup=False),
        console=Console(stderr=True, emoji=False, markup=False, highlight=False, soft_wrap=True),
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
    )
    row = bar.add_task(printable(title), total=1, step="")
    with bar:
        yield lambda fraction, step: bar.update(row, completed=fraction, step=printable(step))
