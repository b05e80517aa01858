"""Incomplete Cholesky factors of a stencil matrix: the multigrid solver's smoother.

A = L D L', with L's pattern that of A's lower half. Smoothing is bound by memory, and an error e
in L changes the energy of the smooth vectors by e squared only. So L is kept in 16 bits, two
entries to a word: a factor is uint32 (rows, 7, W + 4), with the two later neighbours in the row
in line 0, the pairs from the two rows below in lines 1 to 5, and the bits of 1 / D in line 6.
"""

import numpy as np

from napari_hdrtone._jit.kernels import inline, kernel
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.fastmath import f32
from napari_hdrtone.numerics.solver.stencil import line_of, offset_of

_DIAGONAL = 12  # while the blocks are being factorised, their last line holds D, then 1 / D
_INVERSE = 6
_SHIFT = f32(1 + 1e-4)  # keeps the factor of a singular matrix away from zero pivots


def factorise(blocks: Array, diagonal: Array, damping: float) -> Array:
    """Return the packed factor of a band of rows, as if the pixels outside the band were fixed.

    Parameters
    ----------
    blocks
        The band's rows of the matrix, as `stencil` lays them out. They are overwritten.
    diagonal
        The same rows of `stencil.diagonal_of`.
    damping
        Each entry that falls outside the pattern adds this many times its size to the two diagonal
        entries that it joins. With 0 the factorisation breaks down. With 1 it cannot, but the
        factor is less accurate.
    """
    np.multiply(diagonal, _SHIFT, out=blocks[:, _DIAGONAL])
    blocks[-1:, 2:_DIAGONAL] = 0
    blocks[-2:, 7:_DIAGONAL] = 0
    _eliminate(blocks, diagonal, f32(damping), np.empty((2, blocks.shape[2]), np.float32))
    factor = np.empty((len(blocks), _INVERSE + 1, blocks.shape[2]), np.uint32)
    _pack(blocks, factor)
    factor[:, _INVERSE] = blocks[:, _DIAGONAL].view(np.uint32)
    return factor


@kernel
def _eliminate(blocks: Array, diagonal: Array, damping: f32, scratch: Array) -> None:
    """Factorise `blocks` in place, by Gaussian elimination within the stencil's pattern."""
    width = blocks.shape[2] - 4
    multiplier, change = scratch[0], scratch[1]
    for y in range(len(blocks)):
        row, original = blocks[y], diagonal[y]
        # Along the row, pixel by pixel.
        near = far = next_far = f32(0)  # the multipliers of the pixels one and two back
        for x in range(width):
            pivot = row[_DIAGONAL, x + 2] - far * row[1, x] - near * row[0, x + 1]
            far_fill = abs(row[2, x]) + abs(row[3, x]) + abs(row[7, x]) + abs(row[8, x])
            near_fill = abs(row[2, x + 1]) + abs(row[7, x + 1])
            pivot += damping * far_fill * abs(far) + damping * near_fill * abs(near)
            row[0, x + 2] -= near * row[1, x + 1]
            for k in range(2, 5):
                row[k, x + 2] -= near * row[k + 1, x + 1] + far * row[k + 2, x]
                row[k + 5, x + 2] -= near * row[k + 6, x + 1] + far * row[k + 7, x]
            row[5, x + 2] -= near * row[6, x + 1]
            row[10, x + 2] -= near * row[11, x + 1]
            if not pivot > f32(1e-6) * original[x + 2]:
                pivot = original[x + 2]
            inverse = f32(1) / pivot if original[x + 2] > 1e-30 else f32(0)
            row[_DIAGONAL, x + 2] = inverse
            near, far, next_far = row[0, x + 2] * inverse, next_far, row[1, x + 2] * inverse
        # Then into the rows below, a line at a time.
        for line in range(2, _DIAGONAL):
            dy, dx = offset_of(line)
            if y + dy >= len(blocks):
                break
            entries, inverses = row[line], row[_DIAGONAL]
            for x in range(width):
                multiplier[x] = entries[x + 2] * inverses[x + 2]
                change[x] = -multiplier[x] * entries[x + 2]
            for other in range(_DIAGONAL):
                other_dy, other_dx = offset_of(other)
                partner = row[other]
                if abs(other_dx - dx) > 2:
                    for x in range(width):
                        change[x] += damping * abs(multiplier[x] * partner[x + 2])
                elif other > line:
                    target = blocks[y + dy, line_of(other_dy - dy, other_dx - dx), 2 + dx :]
                    for x in range(width):
                        target[x] -= multiplier[x] * partner[x + 2]
            target = blocks[y + dy, _DIAGONAL, 2 + dx :]
            for x in range(width):
                target[x] += change[x]


@kernel
def _pack(blocks: Array, factor: Array) -> None:
    """Round the entries of L to 16 bits, and store them in pairs in `factor`."""
    for y in range(len(blocks)):
        for line in range(_INVERSE):
            first, second = blocks[y, line + 1 if line else 0], blocks[y, line + 6 if line else 1]
            inverses, out = blocks[y, _DIAGONAL], factor[y, line]
            for x in range(out.size):
                out[x] = _rounded(first[x] * inverses[x]) << 16 | _rounded(second[x] * inverses[x])


@inline
def _rounded(value: f32) -> np.uint32:
    """Return the upper 16 bits of a float32, rounded."""
    return np.uint32(f32(value).view(np.uint32) + np.uint32(0x8000)) >> np.uint32(16)


@inline
def _first(pair: np.uint32) -> f32:
    """Return the float in the upper half of a packed pair."""
    return np.uint32(pair & np.uint32(0xFFFF0000)).view(np.float32)


@inline
def _second(pair: np.uint32) -> f32:
    """Return the float in the lower half of a packed pair."""
    return np.uint32(pair << np.uint32(16)).view(np.float32)


def smooth(
    factor: Array, first: int, rhs: Array, product: Array, vector: Array, start: int, stop: int
) -> None:
    """Take one smoothing step on the rows `start` to `stop` of `vector`, in place.

    `product` is the matrix times `vector`, so `rhs - product` is the residual. `factor` covers the
    rows from `first` on.
    """
    work = np.empty((len(factor) + 4, factor.shape[2]), np.float32)
    work[:2] = work[-2:] = 0
    line = np.empty(factor.shape[2], np.float32)
    _forwards(factor, rhs[first:], product[first:], work, line)
    _backwards(factor, work, line, vector[first:], start - first, stop - first)


@kernel
def _forwards(factor: Array, rhs: Array, product: Array, work: Array, line: Array) -> None:
    """Solve L work = rhs - product by forward substitution."""
    width = factor.shape[2] - 4
    for y in range(len(factor)):
        wanted, reached, above, further = rhs[y + 2], product[y + 2], work[y + 1], work[y]
        one_up, two_up = factor[max(y - 1, 0)], factor[max(y - 2, 0)]  # `work` starts with zeros
        for x in range(width):
            total, more = wanted[x + 2], reached[x + 2]
            for k in range(5):
                total -= _first(one_up[5 - k, x + k]) * above[x + k]
                more += _second(two_up[5 - k, x + k]) * further[x + k]
            line[x] = total - more
        pairs, out = factor[y, 0], work[y + 2]
        near = far = out[0] = out[1] = out[width + 2] = out[width + 3] = f32(0)
        for x in range(width):
            near, far = (line[x] - _second(pairs[x]) * far) - _first(pairs[x + 1]) * near, near
            out[x + 2] = near


@kernel
def _backwards(
    factor: Array, work: Array, line: Array, vector: Array, start: int, stop: int
) -> None:
    """Solve D L' x = work by back substitution, and add the rows `start` to `stop` to `vector`."""
    width = factor.shape[2] - 4
    for y in range(len(factor) - 1, start - 1, -1):
        row, out, below, further = factor[y], work[y + 2], work[y + 3], work[y + 4]
        for x in range(width):
            total, more = out[x + 2] * np.uint32(row[_INVERSE, x + 2]).view(np.float32), f32(0)
            for k in range(5):
                pair = row[k + 1, x + 2]
                total -= _first(pair) * below[x + k]
                more += _second(pair) * further[x + k]
            line[x] = total - more
        near = far = f32(0)
        for step in range(width):
            inside, at = np.uint64(width - 1 - step), np.uint64(width + 1 - step)
            pair = row[0, at]
            near, far = (line[inside] - _second(pair) * far) - _first(pair) * near, near
            out[at] = near
        if y < stop:
            target = vector[y + 2]
            for x in range(width):
                target[x + 2] += out[x + 2]
