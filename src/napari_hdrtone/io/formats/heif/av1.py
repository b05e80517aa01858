"""Read the size and colour of a still picture from its AV1 stream, not from its container."""

from typing import NamedTuple

from napari_hdrtone.io.colour.code_points import UNSPECIFIED
from napari_hdrtone.io.formats.boxes import Fields

_SEQUENCE_HEADER = 1
_HEADER_BYTES = 16


class Still(NamedTuple):
    width: int
    height: int
    code_points: tuple[int, int]  # primaries and transfer


def parse_still(stream: bytes) -> Still | None:
    """Parse a still picture's short sequence header, or return None for a film's long one."""
    fields = Fields(stream)
    while fields:
        flags = fields.number(1)
        fields.take(flags >> 2 & 1)
        unit = fields.take(_length(fields)) if flags & 2 else fields.rest()
        if flags >> 3 & 15 == _SEQUENCE_HEADER:
            return _parse_header(unit)
    return None


def _length(fields: Fields) -> int:
    """Read a length that is stored as seven bits in each byte, the lowest first."""
    length, shift, byte = 0, 0, 128
    while byte >= 128 and shift < 56:
        byte = fields.number(1)
        length, shift = length | (byte & 127) << shift, shift + 7
    return length


def _parse_header(unit: bytes) -> Still | None:
    bits, left = int.from_bytes(unit[:_HEADER_BYTES].ljust(_HEADER_BYTES, b"\0")), 8 * _HEADER_BYTES

    def read(count: int) -> int:
        nonlocal left
        left -= count
        return bits >> left & (1 << count) - 1

    profile, _, is_short, _ = read(3), read(1), read(1), read(5)
    if not is_short:
        return None
    width_bits, height_bits = 1 + read(4), 1 + read(4)
    width, height = 1 + read(width_bits), 1 + read(height_bits)
    read(6)  # coding tools
    has_high_depth = read(1)
    if profile == 2 and has_high_depth:
        read(1)  # whether it has 12 bits
    if profile != 1:
        read(1)  # whether it is grey
    names_colour = read(1)
    return Still(width, height, (read(8), read(8)) if names_colour else (UNSPECIFIED, UNSPECIFIED))
