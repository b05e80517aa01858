"""What the AV1 stream of a still picture says of itself, whatever its container claims."""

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
    """The short sequence header of a still picture; None if it has the long one of a film."""
    fields = Fields(stream)
    while fields:
        flags = fields.number(1)
        fields.take(flags >> 2 & 1)
        unit = fields.take(_length(fields)) if flags & 2 else fields.rest()
        if flags >> 3 & 15 == _SEQUENCE_HEADER:
            return _parse_header(unit)
    return None


def _length(fields: Fields) -> int:
    """Seven bits a byte, the lowest first."""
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
    is_deep = read(1)
    read((profile == 2 and is_deep) + (profile != 1))  # whether it has 12 bits, and is grey
    return Still(width, height, (read(8), read(8)) if read(1) else (UNSPECIFIED, UNSPECIFIED))
