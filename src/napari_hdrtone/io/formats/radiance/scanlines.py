"""Decode the two usual codings of a Radiance file with NumPy, sooner than numba could load."""

import sys

import numpy as np

from napari_hdrtone._jit.threads import run_strips
from napari_hdrtone.numerics.arrays import Array

_BREAK_EVEN = 48 << 20  # so many bytes take as long here as loading numba and the kernel
_CODES = np.arange(256)
# By a run's code: the values that it gives, its bytes, and how often the first of them counts.
_VALUES = np.where(_CODES > 128, _CODES - 128, _CODES)
_BYTES = np.where(_CODES > 128, 2, _CODES + 1)
_FIRST = np.where(_CODES > 128, _CODES - 128, 1).astype(np.uint8)
_bytes_offered = 0


def is_quicker_without_kernel(data: Array) -> bool:
    """True until this process has read enough to make the kernel pay."""
    global _bytes_offered
    _bytes_offered += data.size
    return _bytes_offered <= _BREAK_EVEN and "numba" not in sys.modules


def decode(data: Array, lines: int, length: int, steps: Array) -> Array | None:
    """(lines, length, 3) floats; None unless the bytes are whole and in one usual coding.

    `steps` is a mantissa's unit by exponent; a mantissa means its interval's middle.
    """
    marker = bytes([2, 2, length >> 8 & 0x7F, length & 255])
    is_coded = length <= 0x7FFF and data[:4].tobytes() == marker
    runs = _runs(data, marker, lines, length) if is_coded else None
    if runs is None and (is_coded or not _is_flat(data, lines, length)):
        return None
    pixels = np.empty((lines, length, 3), np.float32)

    def fill(start: int, stop: int) -> None:
        if runs is None:
            rgbe = data[4 * length * start : 4 * length * stop].reshape(-1, length, 4)
        else:
            span = slice(runs[0][start], runs[0][stop])
            rgbe = data[span].repeat(runs[1][span]).reshape(-1, 4, length).transpose(0, 2, 1)
        units = steps.take(rgbe[..., 3])
        with np.errstate(over="ignore"):
            for channel in range(3):
                middles = rgbe[..., channel] + np.float32(0.5)
                np.multiply(middles, units, out=pixels[start:stop, :, channel])

    run_strips(fill, pixels.shape)
    return pixels


def _is_flat(data: Array, lines: int, length: int) -> bool:
    if data.size < 4 * lines * length:
        return False
    rgbe = data[: 4 * lines * length].reshape(lines, length, 4)
    has_old_runs = ((rgbe[..., 0] == 1) & (rgbe[..., 1] == 1) & (rgbe[..., 2] == 1)).any()
    return not (has_old_runs or ((rgbe[:, 0, :2] == 2).all(axis=-1) & (rgbe[:, 0, 2] < 128)).any())


def _runs(data: Array, marker: bytes, lines: int, length: int) -> tuple[Array, Array] | None:
    """Where the scanlines begin and the last ends, and how often each byte is a value."""
    found = np.flatnonzero(data[3:] == marker[3]) if marker[3] else np.flatnonzero(data[:-3] == 2)
    for offset, byte in enumerate(marker):
        found = found[data[found + offset] == byte]
    if not lines <= len(found) <= 2 * lines:
        return None
    ends, counts = _walk(data, found, length)
    following, starts = dict(zip(found.tolist(), ends.tolist(), strict=True)), [0]
    for _ in range(lines):
        starts.append(following.get(starts[-1], -1))
    if not 0 < starts[-1] <= data.size:
        return None
    if len(found) > lines:  # some values only looked like a marker
        counts = _walk(data, np.array(starts[:-1]), length)[1]
    return np.array(starts), counts


def _walk(data: Array, starts: Array, length: int) -> tuple[Array, Array]:
    """Follow the runs of all scanlines in step. A line that breaks the rules ends at -1."""
    counts, ends = np.ones(data.size + 1, np.uint8), np.full(len(starts), -1)
    counts[starts[:, None] + np.arange(4)] = 0
    lines, at, done = np.arange(len(starts)), starts + 4, np.zeros(len(starts), np.intp)
    while len(lines):
        codes = data.take(at, mode="clip")
        values = _VALUES.take(codes)
        counts.put(at, 0, mode="clip")
        counts.put(at + 1, _FIRST.take(codes), mode="clip")
        is_sound = (done % length + values <= length) & (values > 0) & (at < data.size)
        at += _BYTES.take(codes)
        done += values
        if not (goes_on := is_sound & (done < 4 * length)).all():
            is_whole = is_sound & ~goes_on
            ends[lines[is_whole]] = at[is_whole]
            lines, at, done = lines[goes_on], at[goes_on], done[goes_on]
    return ends, counts
