"""Find how a picture was exposed, from EXIF tags or from an OME or FITS header."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from napari_hdrtone.io.picture import SECONDS_KEY, FilePath
from napari_hdrtone.io.reading import read_tags


@dataclass(frozen=True)
class Exposure:
    """A camera's settings; those that the file does not give are None."""

    seconds: float | None = None
    f_number: float | None = None
    iso: float | None = None

    def __str__(self) -> str:
        words = []
        if self.seconds:
            parts = 1 / self.seconds  # 0.08 s is no shutter speed, and must not read as 1/12 s
            is_short = self.seconds < 0.3 and abs(parts - round(parts)) < 0.02 * parts
            words.append(f"1/{1 / self.seconds:.0f} s" if is_short else f"{self.seconds:.3g} s")
        if self.f_number:
            words.append(f"f/{self.f_number:.3g}")
        if self.iso:
            words.append(f"ISO {self.iso:.0f}")
        return ", ".join(words)


def read_exposure(path: FilePath) -> Exposure | None:
    """Read the exposure of a photograph, or return None if its file gives none."""
    return exposure_of(read_tags(path))


def exposure_of(tags: Mapping[str, object]) -> Exposure | None:
    """Return the exposure that EXIF tags give, or None if they give none."""
    exposure = Exposure(
        _positive(tags.get("ExposureTime")) or _from_apex(tags.get("ShutterSpeedValue"), -1),
        _positive(tags.get("FNumber")) or _from_apex(tags.get("ApertureValue"), 0.5),
        _positive(tags.get("ISOSpeedRatings")) or _positive(tags.get("RecommendedExposureIndex")),
    )
    return None if exposure == Exposure() else exposure


def stated_seconds(header: Mapping[str, Any]) -> float | list[float] | None:
    """Return the exposure time in an OME or FITS picture's header; a list if its channels differ.

    It is None if there is none, or if it changes with depth or time.
    """
    if (times := header.get(SECONDS_KEY)) is None:
        is_fits = "BITPIX" in header
        return _positive(header.get("EXPTIME", header.get("EXPOSURE"))) if is_fits else None
    if times["axis"] == "C":
        return list(times["seconds"])
    return None if times["axis"] else float(times["seconds"][0])


def header_of_slice(header: dict[str, Any], axis: str, index: int) -> dict[str, Any]:
    """Return a stack's header with the exposure time of one `index` along the lettered `axis`."""
    times = header.get(SECONDS_KEY)
    if times is None:  # the one time in a FITS cube's header cannot be that of different exposures
        return {key: value for key, value in header.items() if key not in ("EXPTIME", "EXPOSURE")}
    if not axis or times["axis"] != axis:
        return header
    return header | {SECONDS_KEY: {"axis": "", "seconds": times["seconds"][index : index + 1]}}


def _positive(value: object) -> float | None:
    number = value[0] if isinstance(value, list) and value else value
    return float(number) if isinstance(number, int | float) and 0 < number < math.inf else None


def _from_apex(stops: object, power: float) -> float | None:
    """Return 2 ** (power * stops), for cameras that give only logarithmic APEX values."""
    return 2.0 ** (power * stops) if isinstance(stops, float) and abs(stops) < 64 else None
