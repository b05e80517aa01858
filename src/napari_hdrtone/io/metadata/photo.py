"""When, where, with what and by whom a photograph was taken."""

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
    Entry,
)

# Name -> directory, tag, and for numbers their type.
_TEXTS = {
    "make": ("main", 0x010F),
    "model": ("main", 0x0110),
    "artist": ("main", 0x013B),
    "copyright": ("main", 0x8298),
    "lens": ("camera", 0xA434),
}
_SETTINGS = {
    "seconds": (0x829A, FRACTION),
    "f_number": (0x829D, FRACTION),
    "iso": (0x8827, SHORT),
    "exposure_bias": (0x9204, SIGNED_FRACTION),
    "focal_length": (0x920A, FRACTION),
}
# Name -> the tag of its side, which that of its value follows, and the two sides.
_ANGLES = {"latitude": (1, "NS"), "longitude": (3, "EW")}
_GPS_VERSION, _BELOW_SEA, _ALTITUDE = 0, 5, 6
_TAKEN, _ZONE, _SUBSECONDS, _MODIFIED = 0x9003, 0x9011, 0x9291, 0x0132
_ABSENT = Entry(BYTE, b"")


@dataclass(frozen=True, repr=False)
class PhotoMetadata:
    """The EXIF tags that stay true when a picture's tones change.

    The properties give the usual ones, or None. `dpi` is across and down the upright picture.
    `sphere` holds the GPano tags of a photo sphere, which are XMP and not EXIF.
    """

    main: Directory = field(default_factory=dict)
    camera: Directory = field(default_factory=dict)
    gps: Directory = field(default_factory=dict)
    dpi: tuple[float, float] | None = None
    sphere: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, **facts: Any) -> "PhotoMetadata":
        """Metadata from values named as the properties are; those that are None are skipped."""
        made = cls().with_dpi(facts.pop("dpi", None))
        for name, value in facts.items():
            if value is None or (isinstance(value, float) and not math.isfinite(value)):
                continue
            if name in _TEXTS:
                directory, tag = _TEXTS[name]
                getattr(made, directory)[tag] = Entry.of_text(str(value))
            elif name in _SETTINGS:
                tag, kind = _SETTINGS[name]
                value = min(round(value), 65_535) if kind == SHORT else value
                if value > 0 or kind == SIGNED_FRACTION:
                    made.camera[tag] = Entry.of(kind, value)
            elif name == "date":
                made.camera.update(_date_entries(value))
            else:
                made.gps.update(_place_entries(name, value))
        return made

    def with_dpi(self, dpi: tuple[float, float] | None) -> "PhotoMetadata":
        """A copy with this resolution, if it is a possible one."""
        if dpi is None or not all(0 < value < 2**31 for value in dpi):
            return self
        return replace(self, dpi=(float(dpi[0]), float(dpi[1])))

    def __or__(self, other: "PhotoMetadata") -> "PhotoMetadata":
        """Both together; where they differ, `other` holds."""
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
        degrees = sum(part / 60.0**place for place, part in enumerate(parts))
        return -degrees if self.gps.get(tag, _ABSENT).text == sides[1] else degrees

    @property
    def date(self) -> datetime | None:
        """When the photograph was taken; it has a time zone only if the file gives one."""
        stamp, part, zone = (self.camera.get(t, _ABSENT).text for t in (_TAKEN, _SUBSECONDS, _ZONE))
        stamp = (stamp or self.main.get(_MODIFIED, _ABSENT).text).replace(":", "-", 2)
        stamp += f".{part}" if part.isdecimal() else ""
        try:
            return datetime.fromisoformat(stamp + zone * bool(re.fullmatch(r"[+-]\d\d:\d\d", zone)))
        except ValueError:  # a camera whose clock was never set writes zeros or blanks
            return None

    @property
    def make(self) -> str | None:
        return self._text("make")

    @property
    def model(self) -> str | None:
        return self._text("model")

    @property
    def lens(self) -> str | None:
        return self._text("lens")

    @property
    def artist(self) -> str | None:
        return self._text("artist")

    @property
    def copyright(self) -> str | None:
        return self._text("copyright")

    @property
    def seconds(self) -> float | None:
        return self._setting("seconds")

    @property
    def f_number(self) -> float | None:
        return self._setting("f_number")

    @property
    def iso(self) -> float | None:
        return self._setting("iso")

    @property
    def exposure_bias(self) -> float | None:
        """In stops."""
        return self._setting("exposure_bias")

    @property
    def focal_length(self) -> float | None:
        """In millimetres."""
        return self._setting("focal_length")

    @property
    def has_location(self) -> bool:
        """Whether there is a GPS position."""
        return self.latitude is not None or self.longitude is not None

    @property
    def latitude(self) -> float | None:
        """In degrees north."""
        return self._angle("latitude")

    @property
    def longitude(self) -> float | None:
        """In degrees east."""
        return self._angle("longitude")

    @property
    def altitude(self) -> float | None:
        """In metres above the sea."""
        metres = self.gps.get(_ALTITUDE, _ABSENT).numbers
        sign = -1.0 if self.gps.get(_BELOW_SEA, _ABSENT).numbers == [1] else 1.0
        return sign * metres[0] if metres else None


def _date_entries(date: datetime) -> Directory:
    texts = {
        _TAKEN: date.isoformat(" ", "seconds")[:19].replace("-", ":"),
        _SUBSECONDS: f"{date.microsecond:06}".rstrip("0"),
        _ZONE: date.isoformat(" ", "seconds")[19:25],
    }
    return {tag: Entry.of_text(text) for tag, text in texts.items() if text}


def _place_entries(name: str, value: float) -> Directory:
    entries = {_GPS_VERSION: Entry.of(BYTE, 2, 3, 0, 0)}
    is_negative = int(value < 0)
    if name == "altitude":
        entries[_BELOW_SEA] = Entry.of(BYTE, is_negative)
        entries[_ALTITUDE] = Entry.of(FRACTION, abs(value))
    else:
        tag, sides = _ANGLES[name]
        minutes, seconds = divmod(abs(value) * 3600, 60)
        entries[tag] = Entry.of_text(sides[is_negative])
        entries[tag + 1] = Entry.of(FRACTION, *divmod(minutes, 60), seconds)
    return entries
