"""Parse the header of a JPEG XL codestream (ISO/IEC 18181-1), which imagecodecs keeps to itself."""

from dataclasses import dataclass, field
from typing import TypeAlias

from napari_hdrtone.io.colour.code_points import D65, DCI_WHITE, PRIMARIES, SRGB
from napari_hdrtone.io.colour.conversion import REC709

SIGNATURE = b"\xff\x0a"
ALPHA, BLACK = 0, 4
"""Kinds of extra channel."""

Coding: TypeAlias = tuple[int, int]
"""One of the four ways to code a number: the bits to read, and what to add to them."""

_LONGEST_HEADER = 1 << 16
_SPOT_COLOUR, _FILTER_ARRAY = 2, 5
_GREY, _XYB, _CUSTOM = 1, 2, 2
_WHITES = {1: D65, 10: (1 / 3, 1 / 3), 11: DCI_WHITE}
_END_OF_JPEG = 0xD9
# A segment's code, the box that it went into, and by how many bytes that is shorter.
_MOVED = ((2, b"Exif", 4), (3, b"xml ", 31))
_ASPECTS = ((1, 1), (12, 10), (4, 3), (3, 2), (16, 9), (5, 4), (2, 1))


class _Bits:
    """A reader of bit fields, which takes the lowest bit of each byte first."""

    def __init__(self, data: bytes) -> None:
        self._data, self.at = data, 0

    def read(self, count: int) -> int:
        first, skipped = divmod(self.at, 8)
        self.at += count
        if self.at > 8 * len(self._data):
            raise ValueError("it ends inside its header")
        number = int.from_bytes(self._data[first : self.at // 8 + 1], "little")
        return number >> skipped & (1 << count) - 1

    def choose(self, *choices: Coding) -> int:
        """Read a number whose first two bits choose among four codings."""
        count, base = choices[self.read(2)]
        return base + self.read(count)

    def member(self) -> int:
        """Read a member of an enumeration."""
        return self.choose((0, 0), (0, 1), (4, 2), (6, 18))


@dataclass
class CodestreamHeader:
    """The fields that reading needs. The defaults apply if a header gives only its size."""

    width: int
    height: int
    orientation: int = 1
    is_animated: bool = False
    bits: int = 8
    bits_at: int = 0  # where in the codestream the depth of integers is coded
    extra_channels: list[int] = field(default_factory=list)
    is_premultiplied: bool = False
    is_xyb: bool = True  # coded with loss, in a colour space of the format's own
    has_profile: bool = False
    is_grey: bool = False
    chromaticities: tuple[float, ...] = REC709
    transfer: int = SRGB
    gamma: float | None = None


def parse_header(codestream: bytes) -> CodestreamHeader:
    """Parse the start of a codestream, and raise ValueError if it is not valid."""
    if not codestream.startswith(SIGNATURE):
        raise ValueError("it holds no JPEG XL picture")
    bits = _Bits(codestream[:_LONGEST_HEADER])
    bits.read(16)
    header = CodestreamHeader(*_size(bits))
    if bits.read(1):
        return header
    if bits.read(1):
        _read_presentation(bits, header)
    header.bits_at = bits.at + 1
    header.bits = _depth(bits)
    bits.read(1)
    for _ in range(bits.choose((0, 0), (0, 1), (4, 2), (12, 1))):
        _read_extra_channel(bits, header)
    header.is_xyb = bool(bits.read(1))
    if not bits.read(1):
        _read_colour(bits, header)
    return header


def parse_colour(data: bytes) -> CodestreamHeader:
    """Parse a colour encoding that stands alone, as a gain map's does, into a header of no size."""
    bits, header = _Bits(data), CodestreamHeader(0, 0)
    if not bits.read(1):
        _read_colour(bits, header)
    return header


def former_metadata(record: bytes) -> list[tuple[bytes, int]]:
    """Return the kind and length of each box that a JPEG reconstruction record expects."""
    bits, markers = _Bits(record[:_LONGEST_HEADER]), [0]
    bits.read(1)
    while markers[-1] != _END_OF_JPEG:
        markers.append(0xC0 + bits.read(6))
    segments = [
        (bits.choose((0, 0), (0, 1), (1, 2), (2, 4)), bits.read(16))
        for marker in markers
        if marker >> 4 == 0xE
    ]
    return [
        (kind, size - shorter_by)
        for wanted, kind, shorter_by in _MOVED
        for code, size in segments
        if code == wanted
    ]


def with_twelve_bits(codestream: bytes, header: CodestreamHeader) -> bytes:
    """Change an 8-bit XYB codestream to ask for 12 bits, which only rounds its output finer."""
    at, shift = divmod(header.bits_at + 1, 8)  # the choice 0 becomes the choice 2
    return codestream[:at] + bytes([codestream[at] | 1 << shift]) + codestream[at + 1 :]


def _size(bits: _Bits, is_preview: bool = False) -> tuple[int, int]:
    """Read the width and height of the picture, or of its preview."""
    in_eighths = bits.read(1)

    def side() -> int:
        if is_preview and in_eighths:
            return 8 * bits.choose((0, 16), (0, 32), (5, 1), (9, 33))
        if is_preview:
            return bits.choose((6, 1), (8, 65), (10, 321), (12, 1345))
        if in_eighths:
            return 8 * (1 + bits.read(5))
        return bits.choose((9, 1), (13, 1), (18, 1), (30, 1))

    height = side()
    if aspect := bits.read(3):
        across, down = _ASPECTS[aspect - 1]
        return height * across // down, height
    return side(), height


def _read_presentation(bits: _Bits, header: CodestreamHeader) -> None:
    """Read the orientation and whether the picture is animated, and skip the fields between."""
    header.orientation = 1 + bits.read(3)
    for is_preview in (False, True):  # the size to show it at, and that of a preview
        if bits.read(1):
            _size(bits, is_preview)
    header.is_animated = bool(bits.read(1))
    if header.is_animated:  # the rate as a fraction, the loops, and whether there are time codes
        bits.choose((0, 100), (0, 1000), (10, 1), (30, 1))
        bits.choose((0, 1), (0, 1001), (8, 1), (10, 1))
        bits.choose((0, 0), (3, 0), (16, 0), (32, 0))
        bits.read(1)


def _depth(bits: _Bits) -> int:
    """Read the number of bits in a sample."""
    if not bits.read(1):
        return bits.choose((0, 8), (0, 10), (0, 12), (6, 1))
    depth = bits.choose((0, 32), (0, 16), (0, 24), (6, 1))
    bits.read(4)  # the bits of a float's exponent
    return depth


def _read_extra_channel(bits: _Bits, header: CodestreamHeader) -> None:
    kind = ALPHA
    if not bits.read(1):
        kind = bits.member()
        _depth(bits)
        bits.choose((0, 0), (0, 3), (0, 4), (3, 1))  # its reduction
        bits.read(8 * bits.choose((0, 0), (4, 0), (5, 16), (10, 48)))  # its name
        if kind == ALPHA:
            header.is_premultiplied = bool(bits.read(1))
        elif kind == _SPOT_COLOUR:
            bits.read(64)
        elif kind == _FILTER_ARRAY:
            bits.choose((0, 1), (2, 0), (4, 3), (8, 19))
    header.extra_channels.append(kind)


def _coordinates(bits: _Bits, count: int) -> tuple[float, ...]:
    """Read chromaticities, which are millionths with the sign in the lowest bit."""
    codes = [
        bits.choose((19, 0), (19, 1 << 19), (20, 1 << 20), (21, 1 << 21)) for _ in range(count)
    ]
    return tuple((-(code + 1) if code & 1 else code) / 2e6 for code in codes)


def _read_colour(bits: _Bits, header: CodestreamHeader) -> None:
    header.has_profile, model = bool(bits.read(1)), bits.member()
    header.is_grey = model == _GREY
    if header.has_profile or model == _XYB:
        return
    try:
        white = _coordinates(bits, 2) if (code := bits.member()) == _CUSTOM else _WHITES[code]
        code = 1 if header.is_grey else bits.member()
        primaries = _coordinates(bits, 6) if code == _CUSTOM else PRIMARIES[code][:6]
    except KeyError:
        raise ValueError("its header names no valid colour space") from None
    header.chromaticities = (*primaries, *white)
    if not bits.read(1):
        header.transfer = bits.member()
    elif (gamma := bits.read(24) / 1e7) > 0:
        header.gamma = gamma
