"""TIFF directories, in which EXIF, maker notes and JPEG's index of pictures keep their tags.

Entries pass through as typed bytes. Pillow guesses each type anew when it writes, and tifffile
cannot write EXIF directories.
"""

import math
import struct
from collections.abc import Mapping
from dataclasses import dataclass
from typing import BinaryIO, TypeAlias

import numpy as np

BYTE, TEXT, SHORT, LONG, FRACTION, OPAQUE, SIGNED_FRACTION = 1, 2, 3, 4, 5, 7, 10
LONG8 = 16
_POINTERS = {13: LONG, 18: LONG8}  # the types of a directory's offset, as plain integer types
# The NumPy type of each TIFF type. A fraction is two such numbers.
_NUMBERS = {
    BYTE: "u1",
    TEXT: "u1",
    SHORT: "u2",
    LONG: "u4",
    FRACTION: "u4",
    6: "i1",
    OPAQUE: "u1",
    8: "i2",
    9: "i4",
    SIGNED_FRACTION: "i4",
    11: "f4",
    12: "f8",
    LONG8: "u8",
}
_FRACTIONS = (FRACTION, SIGNED_FRACTION)
_LONGEST_VALUE = 1 << 16
_MOST_ENTRIES = 1 << 10


def _item_size(kind: int) -> int:
    return int(_NUMBERS[kind][1]) * (2 if kind in _FRACTIONS else 1)


@dataclass(frozen=True)
class TagValue:
    """A tag's TIFF type, and its value in big-endian bytes."""

    kind: int
    data: bytes

    @classmethod
    def of(cls, kind: int, *numbers: float) -> "TagValue":
        """Return an entry that holds these numbers in the TIFF type `kind`."""
        if kind in _FRACTIONS:
            numbers = tuple(part for number in numbers for part in _as_fraction(number))
        return cls(kind, np.array(numbers, f">{_NUMBERS[kind]}").tobytes())

    @classmethod
    def of_text(cls, text: str) -> "TagValue":
        """Return an entry that holds this text."""
        return cls(TEXT, text.encode(errors="replace") + b"\0")

    @property
    def numbers(self) -> list[float]:
        """The values, or an empty list if the entry is text or any value is not finite."""
        values = np.frombuffer(self.data, f">{_NUMBERS[self.kind]}").tolist()
        if self.kind in _FRACTIONS:
            pairs = zip(values[::2], values[1::2], strict=True)
            values = [
                numerator / denominator if denominator else math.nan
                for numerator, denominator in pairs
            ]
        return values if self.kind != TEXT and all(map(math.isfinite, values)) else []

    @property
    def text(self) -> str:
        """The value as text. The standard asks for ASCII, but programs write UTF-8 and Latin-1."""
        data = self.data.replace(b"\0", b" ").strip()
        try:
            return data.decode()
        except UnicodeDecodeError:
            return data.decode("latin-1")


Directory: TypeAlias = dict[int, TagValue]


def _as_fraction(number: float) -> tuple[int, int]:
    """Return the nearest numerator and denominator that fit in 32 signed bits."""
    from fractions import Fraction

    largest = 2**31 - 1
    number = max(-largest, min(float(number), largest))
    largest_denominator = max(1, min(10**7, int(2**30 / (abs(number) + 1))))
    fraction = Fraction(number).limit_denominator(largest_denominator)
    return fraction.numerator, fraction.denominator


@dataclass(frozen=True)
class DirectoryFormat:
    """How a file stores directories: its byte order, and offsets of 4 bytes or 8 (BigTIFF)."""

    order: str = ">"
    is_big: bool = False

    @classmethod
    def of(cls, header: bytes) -> "DirectoryFormat":
        """Return the format that the first four bytes of a TIFF structure declare."""
        order = "<" if header.startswith(b"II") else ">"
        return cls(order, header[2:4] in (b"+\0", b"\0+"))

    @property
    def offset(self) -> struct.Struct:
        """The binary form of a byte offset."""
        return struct.Struct(self.order + ("Q" if self.is_big else "I"))

    @property
    def _count(self) -> struct.Struct:
        return struct.Struct(self.order + ("Q" if self.is_big else "H"))

    @property
    def _record(self) -> struct.Struct:
        return struct.Struct(self.order + ("HHQ8s" if self.is_big else "HHI4s"))

    def _reordered(self, kind: int, data: bytes) -> bytes:
        """Convert values from this byte order to big-endian, or back."""
        if self.order == ">":
            return data
        return np.frombuffer(data, _NUMBERS[kind]).byteswap().tobytes()

    def first_offset(self, file: BinaryIO) -> int:
        """Return the byte offset of the first directory, from the file's header."""
        stored = _read_at(file, self.offset.size, self.offset.size)
        return int(self.offset.unpack(stored.ljust(self.offset.size, b"\0"))[0])

    def records(self, file: BinaryIO, at: int) -> dict[int, bytes]:
        """Return the raw records of the directory at offset `at`, by tag.

        The file is left just after them, where the link to the next directory is.
        """
        start = _read_at(file, at, self._count.size)
        count = self._count.unpack(start)[0] if len(start) == self._count.size else 0
        records = (file.read(self._record.size) for _ in range(min(count, _MOST_ENTRIES)))
        return {
            self._record.unpack(one)[0]: one for one in records if len(one) == self._record.size
        }

    def read(self, file: BinaryIO, at: int) -> Directory:
        """Read the directory at offset `at`, skipping entries that are broken or very large."""
        directory = {}
        for record in self.records(file, at).values():
            tag, kind, count, data = self._record.unpack(record)
            kind = _POINTERS.get(kind, kind)
            if kind in _NUMBERS and 0 < (size := count * _item_size(kind)) <= _LONGEST_VALUE:
                if size > len(data):
                    data = _read_at(file, self.offset.unpack(data)[0], size)
                if len(data) >= size:
                    directory[tag] = TagValue(kind, self._reordered(kind, data[:size]))
        return directory

    def pack(
        self,
        directory: Mapping[int, TagValue],
        at: int,
        stored: Mapping[int, bytes] | None = None,
        link: bytes = b"",
    ) -> bytes:
        """Return a directory as bytes, followed by the values too long to fit in its records.

        Parameters
        ----------
        directory
            The entries, by tag.
        at
            The byte offset at which the result will be written.
        stored
            Raw records from `records`, to be included as they are.
        link
            The packed offset of the next directory, if there is one.
        """
        records = dict(stored or {})
        count = len(records.keys() | directory.keys())
        values_at = at + self._count.size + count * self._record.size + self.offset.size
        values = b""
        for tag, entry in sorted(directory.items()):
            data = self._reordered(entry.kind, entry.data)
            length = len(data) // _item_size(entry.kind)
            if len(data) > self.offset.size:
                padded = data + bytes(len(data) % 2)
                data = self.offset.pack(values_at + len(values))
                values += padded
            records[tag] = self._record.pack(tag, entry.kind, length, data)
        table = b"".join(records[tag] for tag in sorted(records))
        return self._count.pack(count) + table + link.ljust(self.offset.size, b"\0") + values


def _read_at(file: BinaryIO, at: int, size: int) -> bytes:
    file.seek(min(at, file.seek(0, 2)))
    return file.read(size)
