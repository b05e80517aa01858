"""A photograph's date, GPS position, camera, exposure and credits."""

import math
import re
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

from napari_hdrtone.io.metadata.directories import (
    BYTE,
    FRACTION,
    SHORT,
    SIGNED_FRACTION,
    Directory,
    TagValue,
)

# The directory and the tag of each text.
_TEXTS = {
    "make": ("main", 0x010F),
    "model": ("main", 0x0110),
    "artist": ("main", 0x013B),
    "copyright": ("main", 0x8298),
    "lens": ("camera", 0xA434),
}
# The tag and the TIFF type of each number in the camera directory.
_SETTINGS = {
    "seconds": (0x829A, FRACTION),
    "f_number": (0x829D, FRACTION),
    "iso": (0x8827, SHORT),
    "exposure_bias": (0x9204, SIGNED_FRACTION),
    "focal_length": (0x920A, FRACTION),
}
# The tag of each angle's hemisphere, and the letters for positive and negative. The next tag holds
# the angle itself.
_ANGLES = {"latitude": (1, "NS"), "longitude": (3, "EW")}
_GPS_VERSION, _BELOW_SEA, _ALTITUDE = 0, 5, 6
_TAKEN, _ZONE, _SUBSECONDS, _MODIFIED = 0x9003, 0x9011, 0x9291, 0x0132
_ABSENT = TagValue(BYTE, b"")


@dataclass(frozen=True, repr=False)
class PhotoMetadata:
    """The EXIF tags that stay true when a picture's tones change.

    The properties return the usual tags, or None for those that are missing. `dpi` is the
    horizontal and vertical resolution of the upright picture. `sphere` holds the GPano tags of a
    photo sphere, which are XMP and not EXIF.
    """

    main: Directory = field(default_factory=dict)
    camera: Directory = field(default_factory=dict)
    gps: Directory = field(default_factory=dict)
    dpi: tuple[float, float] | None = None
    sphere: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, **facts: Any) -> "PhotoMetadata":
        """Build metadata from keywords named like the properties. None and NaN are skipped."""
        made = cls().with_dpi(facts.pop("dpi", None))
        for name, value in facts.items():
            if value is None or (isinstance(value, float) and not math.isfinite(value)):
                continue
            if name in _TEXTS:
                directory, tag = _TEXTS[name]
                getattr(made, directory)[tag] = TagValue.of_text(str(value))
            elif name in _SETTINGS:
                tag, kind = _SETTINGS[name]
                value = min(round(value), 65_535) if kind == SHORT else value
                if value > 0 or kind == SIGNED_FRACTION:
                    made.camera[tag] = TagValue.of(kind, value)
            elif name == "date":
                made.camera.update(_date_entries(value))
            else:
                made.gps.update(_gps_entries(name, value))
        return made

    def with_dpi(self, dpi: tuple[float, float] | None) -> "PhotoMetadata":
        """Return a copy with this horizontal and vertical resolution, unless it is impossible."""
        if dpi is None or not all(0 < value < 2**31 for value in dpi):
            return self
        return replace(self, dpi=(float(dpi[0]), float(dpi[1])))

    def __or__(self, other: "PhotoMetadata") -> "PhotoMetadata":
        """Merge two sets of metadata. Where they differ, `other` takes precedence."""
        tags = (self.main | other.main, self.camera | other.camera, self.gps | other.gps)
        return PhotoMetadata(*tags, other.dpi or self.dpi, other.sphere or self.sphere)

    def __bool__(self) -> bool:
        """Tell whether there is anything to put into an EXIF block."""
        return bool(self.main or self.camera or self.gps or self.dpi)

    def __repr__(self) -> str:
        names = ("date", *_TEXTS, *_SETTINGS, *_ANGLES, "altitude", "dpi")
        facts = (
            f"{name}={value!r}" for name in names if (value := getattr(self, name)) is not None
        )
        return f"PhotoMetadata({', '.join(facts)})"

    def _text(self, name: str) -> str | None:
        directory, tag = _TEXTS[name]
        return getattr(self, directory).get(tag, _ABSENT).text or None

    def _setting(self, name: str) -> float | None:
        tag, kind = _SETTINGS[name]
        numbers = self.camera.get(tag, _ABSENT).numbers
        is_known = numbers and (numbers[0] > 0 or kind == SIGNED_FRACTION)  # cameras write 0 if not
        return float(numbers[0]) if is_known else None

    def _angle(self, name: str) -> float | None:
        tag, sides = _ANGLES[name]
        if not (parts := self.gps.get(tag + 1, _ABSENT).numbers[:3]):
            return None
        degrees = sum(part / 60.0**power for power, part in enumerate(parts))
        return -degrees if self.gps.get(tag, _ABSENT).text == sides[1] else degrees

    @property
    def date(self) -> datetime | None:
        """When the photograph was taken; it has a time zone only if the file gives one."""
        stamp = self.camera.get(_TAKEN, _ABSENT).text or self.main.get(_MODIFIED, _ABSENT).text
        stamp = stamp.replace(":", "-", 2)  # EXIF writes dates as 2024:05:31
        subseconds = self.camera.get(_SUBSECONDS, _ABSENT).text
        if subseconds.isdecimal():
            stamp += f".{subseconds}"
        zone = self.camera.get(_ZONE, _ABSENT).text
        if re.fullmatch(r"[+-]\d\d:\d\d", zone):
            stamp += zone
        try:
            return datetime.fromisoformat(stamp)
        except ValueError:  # a camera whose clock was never set writes zeros or blanks
            return None

    @property
    def make(self) -> str | None:
        """The camera's manufacturer."""
        return self._text("make")

    @property
    def model(self) -> str | None:
        """The camera's model."""
        return self._text("model")

    @property
    def lens(self) -> str | None:
        """The lens's model."""
        return self._text("lens")

    @property
    def artist(self) -> str | None:
        """The photographer's name."""
        return self._text("artist")

    @property
    def copyright(self) -> str | None:
        """The copyright notice."""
        return self._text("copyright")

    @property
    def seconds(self) -> float | None:
        """The exposure time in seconds."""
        return self._setting("seconds")

    @property
    def f_number(self) -> float | None:
        """The aperture as an f-number."""
        return self._setting("f_number")

    @property
    def iso(self) -> float | None:
        """The ISO speed."""
        return self._setting("iso")

    @property
    def exposure_bias(self) -> float | None:
        """The exposure compensation in stops."""
        return self._setting("exposure_bias")

    @property
    def focal_length(self) -> float | None:
        """The focal length in millimetres."""
        return self._setting("focal_length")

    @property
    def has_location(self) -> bool:
        """Whether there is a GPS position."""
        return self.latitude is not None or self.longitude is not None

    @property
    def latitude(self) -> float | None:
        """The latitude in degrees north."""
        return self._angle("latitude")

    @property
    def longitude(self) -> float | None:
        """The longitude in degrees east."""
        return self._angle("longitude")

    @property
    def altitude(self) -> float | None:
        """The altitude in metres above sea level."""
        metres = self.gps.get(_ALTITUDE, _ABSENT).numbers
        sign = -1.0 if self.gps.get(_BELOW_SEA, _ABSENT).numbers == [1] else 1.0
        return sign * metres[0] if metres else None


def _date_entries(date: datetime) -> Directory:
    texts = {
        _TAKEN: date.isoformat(" ", "seconds")[:19].replace("-", ":"),
        _SUBSECONDS: f"{date.microsecond:06}".rstrip("0"),
        _ZONE: date.isoformat(" ", "seconds")[19:25],
    }
    return {tag: TagValue.of_text(text) for tag, text in texts.items() if text}


def _gps_entries(name: str, value: float) -> Directory:
    entries = {_GPS_VERSION: TagValue.of(BYTE, 2, 3, 0, 0)}
    is_negative = int(value < 0)
    if name == "altitude":
        entries[_BELOW_SEA] = TagValue.of(BYTE, is_negative)
        entries[_ALTITUDE] = TagValue.of(FRACTION, abs(value))
    else:
        tag, sides = _ANGLES[name]
        minutes, seconds = divmod(abs(value) * 3600, 60)
        entries[tag] = TagValue.of_text(sides[is_negative])
        entries[tag + 1] = TagValue.of(FRACTION, *divmod(minutes, 60), seconds)
    return entries
