"""A bracket's exposure times: typed as a list, written in a text file, or given by EXIF.

`table.read_table` reads a table as people type or export it. `fields` splits its lines and parses
single values, `rows` finds the lines that belong to the frames, `columns` lines these up under
their headings, and `headings` tells what each column holds.
"""

from collections.abc import Sequence
from pathlib import Path

from napari_hdrtone.batch.times.fields import TIME, normalised, seconds, separator_of, split
from napari_hdrtone.core.errors import ArgumentError, FileError
from napari_hdrtone.io import Exposure
from napari_hdrtone.io.guards import reading_errors
from napari_hdrtone.io.picture import FilePath, as_path

_LONGEST_FILE = 1 << 20
_NOT_TEXT = '{} is not UTF-8 text; save it as that, which Excel calls "CSV UTF-8".'
_LONGEST_LIST = 1 << 16  # csv refuses a field of twice that


def times_from_exif(exposures: Sequence[Exposure | None]) -> list[float] | None:
    """Return the `equivalent_times` of the frames, or None unless every frame has a time."""
    known = [exposure for exposure in exposures if exposure and exposure.seconds]
    return equivalent_times(known) if len(known) == len(exposures) else None


def equivalent_times(known: Sequence[Exposure]) -> list[float]:
    """Return the times that would give the same light at the widest aperture and lowest ISO.

    An aperture or an ISO counts only if every frame has one.
    """
    times = [exposure.seconds or 0.0 for exposure in known]
    for name, power in (("f_number", -2), ("iso", 1)):
        values = [getattr(exposure, name) for exposure in known]
        if all(values):
            factors = [(value / min(values)) ** power for value in values]
            times = [time * factor for time, factor in zip(times, factors, strict=True)]
    return times


def resolve_times(given: FilePath, names: Sequence[str]) -> list[float]:
    """Return the `equivalent_times` of the exposures that `resolve_exposures` finds."""
    return equivalent_times(resolve_exposures(given, names))


def resolve_exposures(given: FilePath, names: Sequence[str]) -> list[Exposure]:
    """Return one exposure for each frame, from a list such as "1/60, 1/15" or a text file.

    `names` are the frames' file or layer names, by which a table may identify its rows.
    """
    is_typed = isinstance(given, str) and not given.lower().endswith((".txt", ".csv"))
    line = " ".join(normalised(str(given)).splitlines())[:_LONGEST_LIST]
    fields = split(line, separator_of([line], is_list=True)) if is_typed else []
    if len(fields) > 1 and TIME.fullmatch(fields[0]):
        origin = "times"
        exposures = [Exposure(seconds(field, origin)) for field in fields]
    else:
        from napari_hdrtone.batch.times.table import read_table  # most commands need no table

        path = as_path(given)
        origin = str(path)
        exposures = read_table(_read_text(path), names, origin)
    if len(exposures) != len(names):
        raise ArgumentError(
            f"{origin} has {len(exposures)} times for {len(names)} frames; give one for each frame."
        )
    return exposures


def _read_text(path: Path) -> str:
    if not path.is_file():
        raise FileError(
            f"{path} is not a file; give a text file of exposure times, or a list such as "
            "1/60,1/15."
        )
    with reading_errors(path):
        if path.stat().st_size > _LONGEST_FILE:
            raise FileError(f"{path} is longer than 1 MiB, the limit for a table of times.")
        try:
            text = path.read_text(encoding="utf-8-sig")
        except UnicodeDecodeError as error:
            raise FileError(_NOT_TEXT.format(path)) from error
    if "\0" in text:
        raise FileError(_NOT_TEXT.format(path))
    return text
