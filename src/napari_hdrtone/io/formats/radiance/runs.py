"""Decode any Radiance scanlines with a compiled loop, and find where damaged ones fail.

A pixel is three mantissas and a shared exponent. Each scanline is stored in one of two ways. In the
old way, whole pixels follow one another, and the pixel (1, 1, 1, n) repeats the one before it. In
the new way, a marker is followed by each of the four components in turn, run-length encoded.
"""

import math

import numpy as np

from napari_hdrtone._jit.kernels import kernel
from napari_hdrtone.numerics.arrays import Array

ENDS_EARLY = -1
BAD_RUN = -2
_SHORTEST_CODED, _LONGEST_CODED = 8, 0x7FFF  # the lengths that can be stored in the new way


def could_hold(data: Array, lines: int, length: int) -> bool:
    """Return whether the bytes in `data` could encode `lines` scanlines of `length` pixels."""
    if data.size >= lines * min(4 * length, 4 + 8 * math.ceil(length / 127)):
        return True
    # Only old run lengths pack tighter. In a row of markers, each holds the count's next byte.
    pixels = data[: data.size // 4 * 4].reshape(-1, 4)
    is_marker = (pixels[:, :3] == 1).all(axis=1)
    place = np.arange(len(pixels))
    order = place - np.maximum.accumulate(np.where(is_marker, -1, place)) - 1
    repeats = pixels[is_marker, 3] * 256.0 ** np.minimum(order[is_marker], 4)
    repeated = repeats[repeats < length].sum()
    # A file may mix the codings, and new runs take 8 bytes for 127 pixels.
    return bool(data.size * 127 / 8 + repeated >= lines * length)


@kernel
def _decode_new_line(data: Array, at: int, line: Array) -> int:
    """Decode the runs from byte `at` into the (4, length) `line`.

    Return the offset of the next scanline, or ENDS_EARLY or BAD_RUN.
    """
    length = line.shape[1]
    for component in range(4):
        target = line[component]
        x = 0
        while x < length:
            if at + 2 > data.size:
                return ENDS_EARLY
            code = np.int64(data[at])
            count = code - 128 if code > 128 else code
            if x + count > length:
                return BAD_RUN
            stretch = target[x : x + count]
            if code > 128:
                value = data[at + 1]
                for i in range(count):
                    stretch[i] = value
                at += 2
            else:
                if at + 1 + count > data.size:
                    return ENDS_EARLY
                literal = data[at + 1 : at + 1 + count]
                for i in range(count):
                    stretch[i] = literal[i]
                at += 1 + int(count)
            x += int(count)
    return at


@kernel
def _decode_old_line(data: Array, at: int, line: Array) -> int:
    """Decode whole pixels and their repeats. It is called like `_decode_new_line`."""
    length = line.shape[1]
    x = 0
    shift = 0
    while x < length:
        if at + 4 > data.size:
            return ENDS_EARLY
        if data[at] == 1 and data[at + 1] == 1 and data[at + 2] == 1:
            count = np.int64(data[at + 3]) << shift
            if shift > 32 or x + count > length or at == 0:
                return BAD_RUN
            for component in range(4):
                value = line[component, x - 1]  # at x = 0, the end of the scanline before
                for i in range(count):
                    line[component, x + i] = value
            x += int(count)
            shift += 8
        else:
            for component in range(4):
                line[component, x] = data[at + component]
            x += 1
            shift = 0
        at += 4
    return at


@kernel
def decode(data: Array, steps: Array, line: Array, out: Array) -> tuple[int, int]:
    """Decode the scanlines in the bytes `data`.

    Parameters
    ----------
    steps
        For each of the 256 exponents, the value of one step of the mantissa.
    line
        uint8 (4, length) working space.
    out
        float32 (lines, length * 3), which receives the colours.

    Returns
    -------
    status, scanline
        The number of bytes used, or ENDS_EARLY or BAD_RUN; and the scanline that was reached.
    """
    length = line.shape[1]
    red, green, blue, exponent = line[0], line[1], line[2], line[3]
    half = np.float32(0.5)  # a mantissa stands for the middle of its interval
    at = data.size * 0  # a plain 0 would make numba compile each helper twice
    for y in range(out.shape[0]):
        if (
            at + 4 <= data.size
            and length <= _LONGEST_CODED
            and data[at] == 2
            and data[at + 1] == 2
            and data[at + 2] < 128
            and (length >= _SHORTEST_CODED or (data[at + 2] == 0 and data[at + 3] == length))
        ):
            if np.int64(data[at + 2]) * 256 + data[at + 3] != length:
                return BAD_RUN, y
            at = _decode_new_line(data, at + 4, line)
        else:
            at = _decode_old_line(data, at, line)
        if at < 0:
            return at, y
        row = out[y]
        for x in range(length):
            step = steps[exponent[x]]
            row[3 * x] = (np.float32(red[x]) + half) * step
            row[3 * x + 1] = (np.float32(green[x]) + half) * step
            row[3 * x + 2] = (np.float32(blue[x]) + half) * step
    return at, out.shape[0]
