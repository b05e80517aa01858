"""The boxes of ISO base media files, of which HEIF and JPEG XL are made.

Bytes that break the rules raise ValueError, which reading reports as damage.
"""

from collections.abc import Iterator


class Fields:
    """Reads big-endian fields, one after another. `name` is what a refusal calls the data."""

    def __init__(self, data: bytes, name: str = "one of its boxes") -> None:
        self._data, self._name, self._at = data, name, 0

    def __len__(self) -> int:
        return len(self._data) - self._at

    def take(self, size: int) -> bytes:
        if not 0 <= size <= len(self):
            raise ValueError(f"it ends inside {self._name}")
        self._at += size
        return self._data[self._at - size : self._at]

    def number(self, size: int) -> int:
        return int.from_bytes(self.take(size))

    def rest(self) -> bytes:
        return self.take(len(self))


def boxes(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    """Each box's kind and content."""
    fields = Fields(data)
    while len(fields) >= 8:
        size, kind = fields.number(4), fields.take(4)
        if size == 0:
            yield kind, fields.rest()
        else:
            yield kind, fields.take(fields.number(8) - 16 if size == 1 else size - 8)


def box(kind: bytes, *parts: bytes) -> bytes:
    return b"".join([(8 + sum(map(len, parts))).to_bytes(4), kind, *parts])
