"""A bracket's exposure times: typed as a list, written in a text file, or given by EXIF."""

import codecs
from collections.abc import Sequence
from pathlib import Path

from napari_hdrtone.batch.times.fields import TIME, check_count, plain, seconds, split
from napari_hdrtone.core.errors import FileError
from napari_hdrtone.io import Exposure
from napari_hdrtone.io.guards import reading_errors
from napari_hdrtone.io.picture import FilePath, as_path

_LONGEST_FILE = 1 << 20


def times_from_exif(exposures: Sequence[Exposure | None]) -> list[float] | None:
    """The frames' times, allowing for aperture and ISO; None unless every frame has one."""
    known = [exposure for exposure in exposures if exposure and exposure.seconds]
    return _equivalent_times(known) if len(known) == len(exposures) else None


def _equivalent_times(known: Sequence[Exposure]) -> list[float]:
    """The times that would give the same light at the bracket's widest aperture and lowest ISO."""
    times = [exposure.seconds or 0.0 for exposure in known]
    for name, power in (("f_number", -2), ("iso", 1)):
        values = [getattr(exposure, name) for exposure in known]
        if all(values):
            times = [t * (v / min(values)) ** power for t, v in zip(times, values, strict=True)]
    return times


def resolve_times(given: FilePath, names: Sequence[str]) -> list[float]:
    """One time for each frame, from a list such as "1/60, 1/15" or from a text file."""
    if isinstance(given, str):
        fields = split(plain(given), is_list=True)
        if (
            len(fields) > 1
            and TIME.fullmatch(fields[0])
            and not given.lower().endswith((".txt", ".csv"))
        ):
            times = [seconds(field, "times") for field in fields]
            check_count(len(times), names, "times")
            return times
    from napari_hdrtone.batch.times.table import read_table  # every command imports this module

    path = as_path(given)
    return _equivalent_times(read_table(_read_text(path), names, str(path)))


def _read_text(path: Path) -> str:
    if not path.is_file():
        raise FileError(
            f"{path} is no file; give a text file of exposure times, or a list such as 1/60,1/15."
        )
    with reading_errors(path), path.open("rb") as file:
        content = file.read(_LONGEST_FILE + 1)
    is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if is_wide else "utf-8-sig")
    except UnicodeDecodeError:  # digits are alike in all code pages; a wrong name finds no frame
        text = content.decode("cp1252", "replace")
    if len(content) > _LONGEST_FILE or "\0" in text:
        raise FileError(f"{path} is not a short text file; save the times as UTF-8 text.")
    return text
