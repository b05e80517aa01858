"""The least-squares problem of being a linear function of a guide in every 3 x 3 window.

    minimise  sum_i u_i [ sum_{j in window i} (x_j - p_i guide_j - q_i)^2 + ridge_i (p_i - c_i)^2 ]

over x and each window's slope p and offset q. Eliminating p and q leaves a stencil system in x
whose null space is the constants. Only windows that lie wholly inside the image count.

An optional anchor adds sum_j anchor_j x_j^2, which draws x towards 0 and removes the null space.
"""

import numpy as np

from napari_hdrtone._jit.kernels import kernel
from napari_hdrtone._jit.threads import run_bands, run_strips
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.solver.stencil import LINES, ROW_SUM, Guide, line_of, zero_vector

_NINTH = np.float32(1 / 9)
_LEAST_CONTRAST = 0.03  # with a weak ridge, following fainter texture would slow the solver


def grown_to_window(plane: Array, size: int = 3) -> Array:
    """Mirror a plane at its bottom and right until it has at least `size` pixels on each side."""
    if min(plane.shape) >= size:
        return plane
    return np.pad(plane, [(0, max(size - side, 0)) for side in plane.shape], mode="symmetric")


def window_moments(plane: Array, size: int) -> tuple[Array, Array]:
    """Return the mean and the variance of the `size` x `size` window around each pixel.

    The border pixels are repeated.
    """
    mean, variance = np.empty(plane.shape, np.float32), np.empty(plane.shape, np.float32)
    run_bands(_moments, plane.shape, np.ascontiguousarray(plane, np.float32), size, mean, variance)
    return mean, variance


@kernel
def _moments(plane: Array, size: int, mean: Array, variance: Array, start: int, stop: int) -> None:
    # Direct float64 sums: running sums would carry a light's rounding error into the shadows.
    height, width = plane.shape
    radius, share = size // 2, 1 / size**2
    columns, totals = np.empty((2, width + size)), np.empty((2, width))
    sums, squares = columns[0, radius:], columns[1, radius:]
    for y in range(start, stop):
        columns[:] = 0
        for row in range(y - radius, y + radius + 1):
            source = plane[min(max(row, 0), height - 1)]
            for x in range(width):
                value = np.float64(source[x])
                sums[x] += value
                squares[x] += value * value
        totals[:] = 0
        for power in range(2):
            line, total = columns[power], totals[power]
            for x in range(radius):
                line[x], line[radius + width + x] = line[radius], line[radius + width - 1]
            for shift in range(size):
                shifted = line[shift:]
                for x in range(width):
                    total[x] += shifted[x]
        for x in range(width):
            average = totals[0, x] * share
            mean[y, x] = average
            variance[y, x] = max(totals[1, x] * share - average * average, 0.0)


class WindowSystem:
    """The matrix of the problem above, never stored. The guide needs 3 pixels a side.

    `ridge` and `weight` (u) are numbers or (H, W) arrays, with a window's value at its centre.
    `anchor` is a float32 (H, W) array.
    """

    def __init__(
        self,
        guide: Array,
        ridge: Array | float,
        weight: Array | float = 1.0,
        anchor: Array | None = None,
    ) -> None:
        self._anchor = anchor
        self.shape: tuple[int, int] = guide.shape[0], guide.shape[1]
        guide = np.ascontiguousarray(guide, np.float32)
        # Guide, window mean, u, and u / (sum of squared deviations + ridge), each with a border.
        first, second, third, fourth = (zero_vector(self.shape) for _ in range(4))
        self._terms = first, second, third, fourth
        self._is_uniform = not isinstance(weight, np.ndarray) and weight == 1
        ridges, weights = (_full(value, self.shape) for value in (ridge, weight))
        run_bands(_window_terms, self.shape, guide, ridges, weights, *self._terms)
        self.guide = Guide(first[2:-2, 2:-2], np.broadcast_to(ridges, self.shape), _LEAST_CONTRAST)

    def apply(self, vector: Array, out: Array) -> None:
        run_bands(_apply, self.shape, *self._terms, self._is_uniform, vector, out)
        add_anchor(self._anchor, vector, out)

    def rows(self, start: int, stop: int) -> Array:
        blocks = np.zeros((stop - start, LINES, self.shape[1] + 4), np.float32)
        _assemble(*self._terms, start, blocks)
        if self._anchor is not None:
            blocks[:, ROW_SUM, 2:-2] = self._anchor[start:stop]
        return blocks

    def rhs(self, pull: Array) -> Array:
        """Return the (H, W) right-hand side, where `pull` is ridge * c."""
        guide, mean, _, gain = self._terms
        scaled = zero_vector(self.shape)
        np.multiply(gain[2:-2, 2:-2], pull, out=scaled[2:-2, 2:-2])
        out = np.empty(self.shape, np.float32)
        run_bands(_rhs, self.shape, guide, mean, scaled, out)
        return out


def add_anchor(anchor: Array | None, vector: Array, out: Array) -> None:
    """Add the (H, W) `anchor` times `vector` to `out`. Both vectors have a border of two."""
    if anchor is None:
        return

    def add(start: int, stop: int) -> None:
        inside = np.s_[start + 2 : stop + 2, 2:-2]
        out[inside] += anchor[start:stop] * vector[inside]

    run_strips(add, anchor.shape)


def _full(value: Array | float, shape: tuple[int, int]) -> Array:
    """Return a number or an (H, W) array as float32 rows. A single row serves for all."""
    if isinstance(value, np.ndarray):
        return np.ascontiguousarray(value, np.float32)
    return np.full((1, shape[1]), value, np.float32)


@kernel
def _window_terms(
    source: Array,
    ridges: Array,
    weights: Array,
    guide: Array,
    mean: Array,
    weight: Array,
    gain: Array,
    start: int,
    stop: int,
) -> None:
    """Fill the four bordered planes of `WindowSystem` from the guide `source`."""
    height, width = source.shape
    for y in range(start, stop):
        for x in range(width):
            guide[y + 2, x + 2] = source[y, x]
        if y == 0 or y == height - 1:
            continue
        window = source[y - 1 :]
        row_ridge, row_weight = ridges[y % ridges.shape[0]], weights[y % weights.shape[0]]
        means, gains, kept = mean[y + 2], gain[y + 2], weight[y + 2]
        for x in range(width - 2):
            centre = window[1, x + 1]
            total = squares = np.float32(0)
            for i in range(3):
                for j in range(3):
                    step = window[i, x + j] - centre
                    total += step
                    squares += step * step
            means[x + 3] = centre + total * _NINTH
            spread = max(squares - total * total * _NINTH, np.float32(0))
            gains[x + 3] = row_weight[x + 1] / (spread + row_ridge[x + 1])
        for x in range(width - 2):
            kept[x + 3] = row_weight[x + 1]


@kernel
def _apply(
    guide: Array,
    mean: Array,
    weight: Array,
    gain: Array,
    is_uniform: bool,
    vector: Array,
    out: Array,
    start: int,
    stop: int,
) -> None:
    """Sum each pixel's residuals from the lines that are fitted to the vector in its windows.

    Every term is made of differences, so a constant gives exactly zero.
    """
    width = vector.shape[1] - 4
    # For the last three rows of windows: u p, and u (mean of the vector - its centre - p mu).
    slopes, rests = np.zeros((3, width + 4), np.float32), np.zeros((3, width + 4), np.float32)
    own_steps, columns = np.zeros((3, width), np.float32), np.zeros((2, width + 4), np.float32)
    for y in range(start - 1, stop + 1):
        slope, rest, steps = slopes[(y + 1) % 3], rests[(y + 1) % 3], own_steps[(y + 1) % 3]
        values, guides = vector[y + 1 :], guide[y + 1 :]
        means, gains, weights = mean[y + 2], gain[y + 2], weight[y + 2]
        for x in range(width):
            centre = values[1, x + 2]
            total = product = np.float32(0)
            for i in range(3):
                for j in range(1, 4):
                    step = values[i, x + j] - centre
                    total += step
                    product += step * guides[i, x + j]
            fitted = (product - means[x + 2] * total) * gains[x + 2]
            slope[x + 2], steps[x] = fitted, total
            rest[x + 2] = weights[x + 2] * total * _NINTH - fitted * means[x + 2]
        if y <= start:
            continue
        for x in range(width + 4):
            columns[0, x] = slopes[0, x] + slopes[1, x] + slopes[2, x]
            columns[1, x] = rests[0, x] + rests[1, x] + rests[2, x]
        own_guide, steps, result = guide[y + 1], own_steps[y % 3], out[y + 1]
        # Where all nine windows weigh 1, their weighted steps are the plain ones found above.
        is_plain = is_uniform and 2 < y < vector.shape[0] - 5 and width > 4
        for first, last in (
            (0, 2 if is_plain else width),
            (width - 2 if is_plain else width, width),
        ):
            _weigh_steps(vector[y:], weight[y:], first, last, steps)
        for x in range(width):
            tilt = columns[0, x + 1] + columns[0, x + 2] + columns[0, x + 3]
            level = columns[1, x + 1] + columns[1, x + 2] + columns[1, x + 3]
            result[x + 2] = -steps[x] - level - tilt * own_guide[x + 2]


@kernel
def _weigh_steps(values: Array, weights: Array, start: int, stop: int, steps: Array) -> None:
    """Sum the weighted differences to the 3 x 3 neighbours, for the columns `start` to `stop`."""
    for x in range(max(start, 0), stop):
        total = np.float32(0)
        for i in range(3):
            for j in range(1, 4):
                total += weights[i, x + j] * (values[i, x + j] - values[1, x + 2])
        steps[x] = total


@kernel
def _assemble(
    guide: Array, mean: Array, weight: Array, gain: Array, start: int, blocks: Array
) -> None:
    """Add the matrix's entries for the rows from `start` on to `blocks`."""
    width = guide.shape[1] - 4
    scaled = np.empty(width, np.float32)
    for index in range(blocks.shape[0]):
        y = start + index + 2
        own = guide[y]
        for wy in range(-1, 2):  # the windows that hold this pixel
            for wx in range(-1, 2):
                means, gains = mean[y + wy, 2 + wx :], gain[y + wy, 2 + wx :]
                weights = weight[y + wy, 2 + wx :]
                for x in range(width):
                    scaled[x] = gains[x] * (own[x + 2] - means[x])
                for dy in range(wy + 2):  # and their later pixels
                    for dx in range(1 if dy == 0 else wx - 1, wx + 2):
                        entries, other = blocks[index, line_of(dy, dx)], guide[y + dy, 2 + dx :]
                        for x in range(width):
                            entries[x + 2] -= weights[x] * _NINTH + scaled[x] * (
                                other[x] - means[x]
                            )


@kernel
def _rhs(guide: Array, mean: Array, scaled: Array, out: Array, start: int, stop: int) -> None:
    for y in range(start, stop):
        own, means, pulls, row = guide[y + 2], mean[y + 1 :], scaled[y + 1 :], out[y]
        for x in range(row.size):
            total = np.float32(0)
            for i in range(3):
                for j in range(1, 4):
                    total += pulls[i, x + j] * (own[x + 2] - means[i, x + j])
            row[x] = total
