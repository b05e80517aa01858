"""Symmetric matrices that couple each pixel to its 5 x 5 neighbourhood.

A row of pixels is stored as a (13, W + 4) block. Its first 12 lines hold each pixel's entries
for the later neighbours in `OFFSETS`; the earlier ones follow by symmetry. The last line holds
the matrix's row sums and not its diagonal, so products are sums of differences, which float32
carries well. Vectors are (H + 4, W + 4) planes. All have a border of two zeros, and entries that
point out of the image are zero.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from napari_hdrtone._jit.kernels import inline, kernel
from napari_hdrtone._jit.threads import run_bands
from napari_hdrtone.numerics.arrays import Array

OFFSETS = ((0, 1), (0, 2), *((dy, dx) for dy in (1, 2) for dx in range(-2, 3)))
ROW_SUM = 12
LINES = 13


@inline
def line_of(dy: int, dx: int) -> int:
    """Return the index in `OFFSETS` of a later neighbour."""
    return 5 * dy + dx - 1


@inline
def offset_of(line: int) -> tuple[int, int]:
    """Return the entry of `OFFSETS` at index `line`."""
    return (line + 3) // 5, (line + 3) % 5 - 2


@dataclass(frozen=True)
class Guide:
    """A hint for the solver: the solution is locally a linear function of an image.

    Attributes
    ----------
    values
        That image, as float32 (H, W).
    ridge
        (H, W). Steps in `values` below its square root are too faint for the solution to follow.
    least_contrast
        Steps below this fraction of the value are too faint as well.
    """

    values: Array
    ridge: Array
    least_contrast: float = 0.0

    @classmethod
    def flat(cls, shape: tuple[int, int]) -> "Guide":
        """Return the guide for a solution that is simply smooth."""
        return cls(np.broadcast_to(np.float32(0), shape), np.broadcast_to(np.float32(1), shape))


class System(Protocol):
    """A positive semi-definite stencil matrix, stored or not."""

    @property
    def shape(self) -> tuple[int, int]: ...

    @property
    def guide(self) -> Guide | None: ...

    def apply(self, vector: Array, out: Array) -> None:
        """Write the matrix times `vector` into `out`, leaving the border of `out` alone."""

    def rows(self, start: int, stop: int) -> Array:
        """Return those rows' blocks as a new float32 (stop - start, 13, W + 4) array."""


def padded(plane: Array) -> Array:
    """Return an (H, W) plane as a vector, which is float32 with a border of two zeros."""
    vector = zero_vector(plane.shape)
    vector[2:-2, 2:-2] = plane
    return vector


def zero_vector(shape: tuple[int, ...]) -> Array:
    """Return the vector of zeros for a plane of `shape`."""
    return np.zeros((shape[0] + 4, shape[1] + 4), np.float32)


@dataclass(frozen=True)
class Stencil:
    """A stored `System`; `blocks` is float32 (H, 13, W + 4)."""

    blocks: Array
    guide: Guide | None = None

    @classmethod
    def zeros(cls, height: int, width: int, guide: Guide | None = None) -> "Stencil":
        return cls(np.zeros((height, LINES, width + 4), np.float32), guide)

    @property
    def shape(self) -> tuple[int, int]:
        return self.blocks.shape[0], self.blocks.shape[2] - 4

    def apply(self, vector: Array, out: Array) -> None:
        run_bands(_apply, self.shape, self.blocks, vector, out)

    def rows(self, start: int, stop: int) -> Array:
        return self.blocks[start:stop].copy()


@kernel
def _apply(blocks: Array, vector: Array, out: Array, start: int, stop: int) -> None:
    width = vector.shape[1] - 4
    for y in range(start, stop):
        own, here, result = blocks[y], vector[y + 2], out[y + 2]
        for x in range(width):
            centre = here[x + 2]
            total = own[ROW_SUM, x + 2] * centre
            total += own[0, x + 2] * (here[x + 3] - centre) + own[0, x + 1] * (here[x + 1] - centre)
            total += own[1, x + 2] * (here[x + 4] - centre) + own[1, x] * (here[x] - centre)
            result[x + 2] = total
        for dy in range(1, 3):
            later, below = own[5 * dy - 3 :], vector[y + 2 + dy]
            for x in range(width):
                centre, total = here[x + 2], result[x + 2]
                for k in range(5):
                    total += later[k, x + 2] * (below[x + k] - centre)
                result[x + 2] = total
            if y >= dy:
                earlier, above = blocks[y - dy, 5 * dy - 3 :], vector[y + 2 - dy]
                for x in range(width):
                    centre, total = here[x + 2], result[x + 2]
                    for k in range(5):
                        total += earlier[4 - k, x + k] * (above[x + k] - centre)
                    result[x + 2] = total


def diagonal_of(blocks: Array) -> Array:
    """Return the matrix's diagonal for a band of blocks, as (rows, W + 4).

    It is wrong in the band's first two rows, unless those are the first of the image.
    """
    diagonal = np.zeros((len(blocks), blocks.shape[2]), np.float32)
    _diagonal(blocks, diagonal)
    return diagonal


@kernel
def _diagonal(blocks: Array, diagonal: Array) -> None:
    for y in range(len(blocks)):
        own, out = blocks[y], diagonal[y]
        for x in range(own.shape[1] - 4):
            out[x + 2] = own[ROW_SUM, x + 2]
        for line in range(ROW_SUM):
            dy, dx = offset_of(line)
            later, earlier = own[line], blocks[max(y - dy, 0), line, 2 - dx :]
            is_there = np.float32(y >= dy)
            for x in range(own.shape[1] - 4):
                out[x + 2] -= later[x + 2] + is_there * earlier[x]


@dataclass(frozen=True)
class FreePart:
    """`system` with the rows and columns of fixed pixels set to zero; `free` is a 0/1 vector."""

    system: System
    free: Array

    @property
    def shape(self) -> tuple[int, int]:
        return self.system.shape

    @property
    def guide(self) -> Guide | None:
        return self.system.guide

    def apply(self, vector: Array, out: Array) -> None:
        """Write the product into `out`. This also sets the fixed pixels of `vector` to zero."""
        vector *= self.free
        self.system.apply(vector, out)
        out *= self.free

    def rows(self, start: int, stop: int) -> Array:
        first = max(start - 2, 0)
        blocks = self.system.rows(first, stop)
        _cut_fixed(blocks, self.free[first:])
        return blocks[start - first :]


@kernel
def _cut_fixed(blocks: Array, free: Array) -> None:
    """Remove each coupling with a fixed pixel, from the row sum of its free end as well."""
    count, width = blocks.shape[0], blocks.shape[2] - 4
    for y in range(count):
        here, sums = free[y + 2], blocks[y, ROW_SUM]
        for line in range(ROW_SUM):
            dy, dx = offset_of(line)
            entries, there = blocks[y, line], free[y + 2 + dy, 2 + dx :]
            if y + dy < count:
                their_sums = blocks[y + dy, ROW_SUM, 2 + dx :]
                for x in range(width):
                    their_sums[x] -= entries[x + 2] * (np.float32(1) - here[x + 2])
            for x in range(width):
                sums[x + 2] -= entries[x + 2] * (np.float32(1) - there[x])
                entries[x + 2] *= here[x + 2] * there[x]
        for x in range(width):
            sums[x + 2] *= here[x + 2]


def as_dense(system: System) -> Array:
    """Return a small system as a dense float64 matrix."""
    height, width = system.shape
    blocks = system.rows(0, height)[:, :, 2:-2]
    matrix = np.zeros((height * width, height * width))
    for line, (dy, dx) in enumerate(OFFSETS):
        y, x = np.nonzero(blocks[:, line])
        matrix[y * width + x, (y + dy) * width + x + dx] = blocks[y, line, x]
    matrix += matrix.T
    np.fill_diagonal(matrix, blocks[:, ROW_SUM].ravel() - matrix.sum(axis=1))
    return matrix
