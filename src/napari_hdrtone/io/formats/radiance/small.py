"""Decode a small Radiance file in less time than numba takes to load."""

import sys

import numpy as np

from napari_hdrtone.numerics.arrays import Array

_BREAK_EVEN = 1 << 25  # so many bytes take as long here as loading numba and the kernel
_BYTES = [bytes([value]) for value in range(256)]
_bytes_offered = 0


def is_quicker_without_kernel(data: Array) -> bool:
    """True until this process has read enough to make the kernel pay."""
    global _bytes_offered
    _bytes_offered += data.size
    return _bytes_offered <= _BREAK_EVEN and "numba" not in sys.modules


def unpack(data: Array, lines: int, length: int) -> Array | None:
    """The bytes as (lines, length, 4); None unless they are whole and in one usual coding."""
    start = bytes([2, 2, length >> 8 & 0x7F, length & 255])
    content = data.tobytes()
    if length > 0x7FFF or not content.startswith(start):
        return _flat(data, lines, length)
    planes, at = bytearray(), 0
    try:
        for _ in range(lines):
            if not content.startswith(start, at):
                return None
            at += 4
            for _ in range(4):
                missing = length
                while missing > 0:
                    if (code := content[at]) > 128:
                        planes += _BYTES[content[at + 1]] * (code - 128)
                        at, missing = at + 2, missing - code + 128
                    else:
                        planes += content[at + 1 : at + 1 + code]
                        at, missing = at + 1 + code, missing - code
                if missing or at > len(content):
                    return None
    except IndexError:
        return None
    return np.frombuffer(planes, np.uint8).reshape(lines, 4, length).transpose(0, 2, 1)


def _flat(data: Array, lines: int, length: int) -> Array | None:
    if data.size < 4 * lines * length:
        return None
    rgbe = data[: 4 * lines * length].reshape(lines, length, 4)
    has_old_runs = ((rgbe[..., 0] == 1) & (rgbe[..., 1] == 1) & (rgbe[..., 2] == 1)).any()
    has_new_runs = ((rgbe[:, 0, :2] == 2).all(axis=-1) & (rgbe[:, 0, 2] < 128)).any()
    return None if has_old_runs or has_new_runs else rgbe


def to_floats(rgbe: Array, steps: Array) -> Array:
    """`steps` is a mantissa's unit by exponent; a mantissa means its interval's middle."""
    pixels, units = np.empty((*rgbe.shape[:2], 3), np.float32), steps.take(rgbe[..., 3])
    with np.errstate(over="ignore"):
        for channel in range(3):
            np.multiply(rgbe[..., channel] + np.float32(0.5), units, out=pixels[..., channel])
    return pixels
