"""The coarse matrix P'AP of a stencil matrix A, for an interpolation P from `transfer`.

A coarse row is a fixed list of sums of products between lines of numbers. The list is worked out
here, and the kernel only runs through it, on a scratch array whose lines are, in this order:

- the three fine rows under the coarse row, as their even and their odd columns;
- the weights of the coarse row and of the two after it;
- A times each node's column of P, at the 5 x 7 fine pixels that later nodes can reach;
- the result.
"""

from collections.abc import Iterator
from functools import cache
from itertools import product

import numpy as np

from napari_hdrtone._jit.kernels import kernel
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.solver.stencil import LINES, OFFSETS, ROW_SUM
from napari_hdrtone.numerics.solver.transfer import weight_line

_DIAGONAL = LINES  # a fine row has one more line here than in its block
_FINE_LINES = LINES + 1
_WEIGHTS = 3 * 2 * _FINE_LINES
_PRODUCTS = _WEIGHTS + 3 * 9
_RESULT = _PRODUCTS + 5 * 7

_Place = tuple[int, int]  # a line of the scratch array, and the column for the row's first node


def galerkin(
    blocks: Array, diagonal: Array, first: int, weights: Array, coarse: Array, start: int, stop: int
) -> None:
    """Write the rows `start` to `stop` of the coarse matrix into its blocks, `coarse`.

    `blocks` and `diagonal` hold the fine matrix from row `first` on. They must include those of the
    rows 2 start - 1 to 2 stop - 1 that exist. `weights` is the interpolation.
    """
    scratch = np.zeros((_RESULT + LINES, coarse.shape[2]), np.float32)
    _galerkin(blocks, diagonal, first, weights, _steps(), scratch, coarse, start, stop)


@cache
def _steps() -> Array:
    """Return the products as rows of the target line, and each factor's line and column."""
    return np.array([(target, *one, *other) for target, one, other in _terms()], np.int64)


def _terms() -> Iterator[tuple[int, _Place, _Place]]:
    """Yield each product as its target line and the positions of its two factors."""

    def fine(y: int, x: int, line: int) -> _Place:
        return 2 * (_FINE_LINES * (y + 1) + line) + x % 2, 2 + x // 2

    def entry(y: int, x: int, dy: int, dx: int) -> _Place:
        if (dy, dx) in OFFSETS:
            return fine(y, x, OFFSETS.index((dy, dx)))
        return entry(y + dy, x + dx, -dy, -dx) if dy or dx else fine(y, x, _DIAGONAL)

    def weight(node_y: int, node_x: int, y: int, x: int) -> _Place:
        return _WEIGHTS + 9 * node_y + weight_line(y, x), 2 + node_x

    def reached(y: int, x: int) -> int:
        return _PRODUCTS + 7 * (y + 1) + x + 3

    support = list(product(range(-1, 2), repeat=2))
    for y, x in support:
        yield _RESULT + ROW_SUM, weight(0, 0, y, x), fine(y, x, ROW_SUM)
        for dy, dx in product(range(max(-2, -1 - y), 3), range(-2, 3)):
            yield reached(y + dy, x + dx), weight(0, 0, y, x), entry(y, x, dy, dx)
    for (line, (node_y, node_x)), (y, x) in product(enumerate(OFFSETS), support):
        at_y, at_x = 2 * node_y + y, 2 * node_x + x
        if at_y <= 3 and abs(at_x) <= 3:
            yield _RESULT + line, weight(node_y, node_x, y, x), (reached(at_y, at_x), 2)


@kernel
def _galerkin(
    blocks: Array,
    diagonal: Array,
    first: int,
    weights: Array,
    steps: Array,
    scratch: Array,
    coarse: Array,
    start: int,
    stop: int,
) -> None:
    length = coarse.shape[2]
    for y in range(start, stop):
        for row in range(3):
            # For a row outside the image any other may stand, since its weights are zero.
            local = min(max(2 * y + row - 1 - first, 0), len(blocks) - 1)
            for line in range(_FINE_LINES):
                source = diagonal[local] if line == _DIAGONAL else blocks[local, line]
                halves = scratch[2 * (_FINE_LINES * row + line) :]
                for x in range(length - 4):
                    halves[0, x + 2], halves[1, x + 2] = source[2 * x + 2], source[2 * x + 3]
            for line in range(9):
                source, target = weights[y + row, line], scratch[_WEIGHTS + 9 * row + line]
                for x in range(length):
                    target[x] = source[x]
        for line in range(_PRODUCTS, _RESULT + LINES):
            target = scratch[line]
            for x in range(length):
                target[x] = 0
        for step in range(len(steps)):
            target = scratch[steps[step, 0]]
            one = scratch[steps[step, 1], steps[step, 2] :]
            other = scratch[steps[step, 3], steps[step, 4] :]
            for x in range(length - 4):
                target[x + 2] += one[x] * other[x]
        for line in range(LINES):
            source, target = scratch[_RESULT + line], coarse[y, line]
            for x in range(length):
                target[x] = source[x]
