"""Decode ordinary Radiance files with NumPy, in less time than numba takes to load.

This handles intact files whose scanlines are all plain pixels, or all in the new run lengths.
`runs` describes the codings, and decodes every other file.
"""

import imagecodecs
import numpy as np

from napari_hdrtone._jit.threads import run_strips
from napari_hdrtone.numerics.arrays import Array

_BREAK_EVEN = 128 << 20  # bytes over which the kernel saves as much time as loading it takes
_LARGE = 48 << 20  # bytes of about 16 MP, from which every tone mapper loads numba anyway
_RUNS_AT_ONCE = 32
_CODES = np.arange(256)
# For each run code: how many values it gives, how many bytes it takes, and its code in PackBits.
# An empty run is listed with too many values, which hands the file over to the kernel.
_VALUES = np.select([_CODES == 0, _CODES > 128], [1 << 20, _CODES - 128], _CODES).astype(np.int32)
_BYTES = np.select([_CODES == 0, _CODES > 128], [0, 2], _CODES + 1)
_PACKBITS = np.where(_CODES > 128, 385 - _CODES, _CODES - 1).astype(np.uint8)
_SKIPPED = 128  # the code that PackBits ignores
_bytes_offered = 0


def is_quicker_without_kernel(data: Array) -> bool:
    """Return True for a small file, until the process has read enough for the kernel to pay."""
    global _bytes_offered
    _bytes_offered += data.size
    return _bytes_offered <= _BREAK_EVEN and data.size <= _LARGE


def decode(data: Array, lines: int, length: int, steps: Array) -> Array | None:
    """Return float32 (lines, length, 3) colours, or None if the kernel must decode these bytes.

    `steps` holds the value of one step of the mantissa for each exponent. A mantissa stands for the
    middle of its step.
    """
    marker = bytes([2, 2, length >> 8 & 0x7F, length & 255])
    is_coded = length <= 0x7FFF and data[:4].tobytes() == marker
    runs = None
    if is_coded:
        runs = _runs(data, marker, lines, length)
        if runs is None:
            return None
    elif not _is_flat(data, lines, length):
        return None
    pixels = np.empty((lines, length, 3), np.float32)

    def fill(start: int, stop: int) -> None:
        if runs is None:
            rgbe = data[4 * length * start : 4 * length * stop].reshape(-1, length, 4)
        else:
            edges, codes = runs[0][start : stop + 1], runs[1][start:stop]
            rgbe = _unpack(data, edges, codes, length).transpose(0, 2, 1)
        units = steps.take(rgbe[..., 3])
        with np.errstate(over="ignore"):
            for channel in range(3):
                middles = rgbe[..., channel] + np.float32(0.5)
                np.multiply(middles, units, out=pixels[start:stop, :, channel])

    run_strips(fill, pixels.shape)
    return pixels


def _is_flat(data: Array, lines: int, length: int) -> bool:
    """Return whether the bytes are plain pixels, with no marker of either run-length coding."""
    if data.size < 4 * lines * length:
        return False
    rgbe = data[: 4 * lines * length].reshape(lines, length, 4)
    has_old_runs = ((rgbe[..., 0] == 1) & (rgbe[..., 1] == 1) & (rgbe[..., 2] == 1)).any()
    has_new_runs = ((rgbe[:, 0, :2] == 2).all(axis=-1) & (rgbe[:, 0, 2] < 128)).any()
    return not (has_old_runs or has_new_runs)


def _runs(data: Array, marker: bytes, lines: int, length: int) -> tuple[Array, Array] | None:
    """Find the scanlines, or return None if they do not follow one another intact.

    Return the lines + 1 byte offsets of their boundaries, and a row of run codes for each line.
    """
    # Search first for the marker's last byte, which is rare unless it is 0.
    found = np.flatnonzero(data[3:] == marker[3]) if marker[3] else np.flatnonzero(data[:-3] == 2)
    for offset, byte in enumerate(marker):
        found = found[data[found + offset] == byte]
    if not lines <= len(found) <= 2 * lines:  # some values only look like a marker
        return None
    ends, codes = _walk(data, found, length)
    following, edges = dict(zip(found.tolist(), ends.tolist(), strict=True)), [0]
    for _ in range(lines):
        edges.append(following.get(edges[-1], -1))
    if not 0 < edges[-1] <= data.size:
        return None
    return np.array(edges), codes.T[found.searchsorted(edges[:-1])]


def _walk(data: Array, starts: Array, length: int) -> tuple[Array, Array]:
    """Follow the runs of all the scanlines that may begin at `starts`, side by side.

    Return the byte offset of each one's end, or -1 if it is broken, and a column of run codes for
    each. The codes are 0 after the end of their line.
    """
    at, ends, blocks = starts + 4, starts + 4, []
    done, components = np.zeros((2, len(starts)), np.int32)
    while (done < 4 * length).any():
        codes = np.empty((_RUNS_AT_ONCE, len(starts)), np.uint8)
        totals = np.empty(codes.shape, np.int32)
        for row, total in zip(codes, totals, strict=True):
            data.take(at, out=row, mode="clip")
            at += _BYTES.take(row)
            done = np.add(done, _VALUES.take(row), out=total)
        is_within = totals <= 4 * length
        components += (is_within & (totals // length * length == totals)).sum(axis=0, dtype="i4")
        codes *= is_within
        ends += _BYTES.take(codes).sum(axis=0)
        done = np.minimum(done, 4 * length)
        blocks.append(codes)
    return np.where(components == 4, ends, -1), np.concatenate(blocks)


def _unpack(data: Array, edges: Array, codes: Array, length: int) -> Array:
    """Decode the scanlines between the byte offsets `edges` to uint8 (lines, 4, length).

    Radiance's runs differ from TIFF's PackBits only in their codes. So the codes are replaced, and
    imagecodecs does the rest.
    """
    packed, starts = data[edges[0] : edges[-1]].copy(), edges[:-1, None] - edges[0]
    packed[starts + np.arange(4)] = _SKIPPED
    sizes, is_run = _BYTES.take(codes), codes > 0
    places = starts + 4 + sizes.cumsum(axis=1) - sizes
    packed[places[is_run]] = _PACKBITS.take(codes[is_run])
    out = np.empty((len(codes), 4, length), np.uint8)
    imagecodecs.packbits_decode(packed, out=out.reshape(-1))
    return out
