"""The boxes of ISO base media files, of which HEIF and JPEG XL are made.

Bytes that break the rules raise ValueError, which reading reports as damage.
"""

from collections.abc import Iterator


class Fields:
    """A reader of consecutive big-endian fields. `name` is what an error calls the data."""

    def __init__(self, data: bytes, name: str = "one of its boxes") -> None:
        self._data, self._name, self._at = data, name, 0

    def __len__(self) -> int:
        return len(self._data) - self._at

    def take(self, size: int) -> bytes:
        """Return the next `size` bytes."""
        if not 0 <= size <= len(self):
            raise ValueError(f"it ends inside {self._name}")
        self._at += size
        return self._data[self._at - size : self._at]

    def number(self, size: int) -> int:
        """Return the next `size` bytes as an unsigned integer."""
        return int.from_bytes(self.take(size))

    def rest(self) -> bytes:
        """Return all remaining bytes."""
        return self.take(len(self))


def boxes(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    """Yield the four-letter type and the content of each box."""
    fields = Fields(data)
    while len(fields) >= 8:
        size, kind = fields.number(4), fields.take(4)
        if size == 0:  # the box runs to the end of the data
            yield kind, fields.rest()
        elif size == 1:  # a 64-bit size follows; either size includes the header
            yield kind, fields.take(fields.number(8) - 16)
        else:
            yield kind, fields.take(size - 8)


def box(kind: bytes, *parts: bytes) -> bytes:
    """Return a box of the four-letter type `kind` that holds these parts."""
    return b"".join([(8 + sum(map(len, parts))).to_bytes(4), kind, *parts])
