"""Resample, smooth and clean float32 planes."""

import math

import numpy as np

from napari_hdrtone._jit.kernels import kernel
from napari_hdrtone._jit.threads import run_bands, run_strips
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.fastmath import f32

_SPIKE_RATIO = 3.0  # no lens draws a point so sharply


def log2(plane: Array) -> Array:
    """Return the base-2 logarithm of a positive float32 plane."""
    out = np.empty(plane.shape, np.float32)

    def fill(start: int, stop: int) -> None:
        strip = np.log(plane[start:stop], out=out[start:stop])  # vectorised more widely than log2
        strip *= np.float32(1 / math.log(2))

    run_strips(fill, plane.shape)
    return out


def gaussian_blur(plane: Array, sigma: float) -> Array:
    """Blur with a Gaussian cut off at three sigma, repeating the border pixels."""
    radius = math.ceil(3 * sigma)
    weights = np.exp(-0.5 * (np.arange(-radius, radius + 1) / max(sigma, 1e-6)) ** 2)
    return convolve_separable(plane, weights / weights.sum())


def convolve_separable(plane: Array, weights: Array) -> Array:
    """Correlate along both axes with an odd number of `weights`, repeating the border pixels."""
    plane = np.ascontiguousarray(plane)
    out = np.empty_like(plane)
    run_bands(_convolve, plane.shape, plane, weights.astype(plane.dtype), out)
    return out


@kernel
def _convolve(plane: Array, weights: Array, out: Array, start: int, stop: int) -> None:
    height, width = plane.shape
    radius = weights.size // 2
    padded = np.empty(width + 2 * radius, plane.dtype)
    middle = padded[radius:]
    for y in range(start, stop):
        padded[:] = 0
        for tap in range(weights.size):
            weight, source = weights[tap], plane[min(max(y + tap - radius, 0), height - 1)]
            for x in range(width):
                middle[x] += weight * source[x]
        for x in range(radius):
            padded[x], middle[width + x] = middle[0], middle[width - 1]
        row = out[y]
        row[:] = 0
        for tap in range(weights.size):
            weight, shifted = weights[tap], padded[tap:]
            for x in range(width):
                row[x] += weight * shifted[x]


def shrink(image: Array, factor: int) -> Array:
    """Return the float32 mean of each `factor` x `factor` block of an (H, W) or (H, W, C) image.

    The blocks at the bottom and right edges may be smaller.
    """
    height, width = image.shape[:2]
    out = np.empty((-(-height // factor), -(-width // factor), *image.shape[2:]), np.float32)
    source = np.ascontiguousarray(image, np.float32).reshape(height, width, -1).view()
    source.flags.writeable = False  # one compiled version serves read-only arrays too
    cost = (out.shape[0], width * factor)
    run_bands(_shrink, cost, source, factor, out.reshape(*out.shape[:2], -1))
    return out


@kernel
def _shrink(image: Array, factor: int, out: Array, start: int, stop: int) -> None:
    height, width, channels = image.shape
    sums = np.empty(width * channels, np.float32)
    for y in range(start, stop):
        last_row = min((y + 1) * factor, height)
        share = np.float32(1 / (last_row - y * factor))
        sums[:] = 0
        for source_row in range(y * factor, last_row):
            source = image[source_row].reshape(-1)
            for i in range(sums.size):
                sums[i] += share * source[i]
        for x in range(out.shape[1]):
            last_column = min((x + 1) * factor, width)
            for channel in range(channels):
                total = 0.0
                for column in range(x * factor, last_column):
                    total += sums[column * channels + channel]
                out[y, x, channel] = total / (last_column - x * factor)


def halve(planes: Array) -> Array:
    """Return the 2 x 2 means over the last two axes, dropping an odd last row or column."""
    rows = planes[..., 0:-1:2, :] + planes[..., 1::2, :]
    return np.ascontiguousarray((rows[..., 0:-1:2] + rows[..., 1::2]) / 4)


def fill_holes(plane: Array, holes: Array) -> Array:
    """Replace the pixels under `holes` with a smooth blend of the nearest others (push-pull)."""
    known = (~holes).astype(np.float32)
    if not known.any():
        return np.zeros_like(plane)
    return _push_pull(np.where(holes, np.float32(0), plane), known)


def _push_pull(weighted: Array, weight: Array) -> Array:
    """Divide `weighted` by `weight`, and fill the pixels without weight from a half-size copy."""
    empty = weight == 0
    values: Array = weighted / np.where(empty, np.float32(1), weight)
    if empty.any():
        coarse = _push_pull(shrink(weighted, 2), shrink(weight, 2))
        enlarged = coarse.repeat(2, 0).repeat(2, 1)[: weight.shape[0], : weight.shape[1]]
        values[empty] = convolve_separable(enlarged, np.array([0.25, 0.5, 0.25]))[empty]
    return values


def enlarge_along_edges(
    small: Array, small_guide: Array, guide: Array, rows: Array, columns: Array, edge: float
) -> Array:
    """Enlarge `small`, using for each pixel the nearby blocks whose guide is like its own.

    Parameters
    ----------
    small, small_guide
        (h, w): the values to enlarge, and the guide at their size.
    guide
        (H, W): the guide at the pixels that are wanted.
    rows, columns
        (H,) and (W,): where those pixels lie, in blocks from the centre of the first block.
    edge
        The difference in the guide at which a block's weight has halved.
    """
    out = np.empty(guide.shape, np.float32)
    arrays = (np.array(each, np.float32) for each in (small, small_guide, guide, rows, columns))
    run_bands(_enlarge_along_edges, guide.shape, *arrays, np.float32(1 / edge), out)
    return out


@kernel
def _enlarge_along_edges(
    small: Array,
    small_guide: Array,
    guide: Array,
    rows: Array,
    columns: Array,
    sharpness: np.float32,
    out: Array,
    start: int,
    stop: int,
) -> None:
    height, width = small.shape
    for y in range(start, stop):
        at_y = min(rows[y], height - 0.5)
        row = int(at_y + 0.5)
        for x in range(guide.shape[1]):
            at_x = min(columns[x], width - 0.5)
            column = int(at_x + 0.5)
            total = weights = 0.0
            for i in range(max(row - 1, 0), min(row + 2, height)):
                for j in range(max(column - 1, 0), min(column + 2, width)):
                    step = ((small_guide[i, j] - guide[y, x]) * sharpness) ** 2
                    weight = (1.5 - abs(i - at_y)) * (1.5 - abs(j - at_x)) / (1 + step * step)
                    total += weight * small[i, j]
                    weights += weight
            out[y, x] = total / weights


def neighbour_contrast(plane: Array) -> Array:
    """Return the gradient's magnitude over two pixels, after a light blur against noise."""
    smooth = np.pad(gaussian_blur(plane, 1.0), 1, mode="edge")
    across, down = smooth[1:-1, 2:] - smooth[1:-1, :-2], smooth[2:, 1:-1] - smooth[:-2, 1:-1]
    contrast: Array = np.sqrt(across * across + down * down)
    return contrast


def box_mean(plane: Array, side: int) -> Array:
    """Return the mean of the `side` x `side` pixels around each pixel of a float32 (H, W) plane.

    `side` is odd, and the border pixels are repeated. It runs in one thread, and takes about half
    the passes of `convolve_separable`.
    """
    out = np.empty_like(plane)
    _box_mean(plane, side // 2, np.empty(plane.shape[1] + side - 1, np.float32), out)
    return out if side > 1 else plane.copy()


@kernel
def _box_mean(plane: Array, radius: int, padded: Array, out: Array) -> None:
    height, width = plane.shape
    share = np.float32(1 / (2 * radius + 1) ** 2)
    middle = padded[radius:]
    for y in range(height):
        centre = plane[y]
        for step in range(1, radius + 1):
            above, below = plane[max(y - step, 0)], plane[min(y + step, height - 1)]
            if step == 1:
                for x in range(width):
                    middle[x] = (centre[x] + (above[x] + below[x])) * share
            else:
                for x in range(width):
                    middle[x] += (above[x] + below[x]) * share
        for x in range(radius):
            padded[x], middle[width + x] = middle[0], middle[width - 1]
        row = out[y]
        for step in range(1, radius + 1):
            left, right = padded[radius - step :], padded[radius + step :]
            if step == 1:
                for x in range(width):
                    row[x] = middle[x] + (left[x] + right[x])
            else:
                for x in range(width):
                    row[x] += left[x] + right[x]


def remove_spikes(plane: Array) -> Array:
    """Return a copy of a positive (H, W) plane without its isolated outliers.

    A pixel that is over 3 times brighter or darker than all its eight neighbours gets the nearest
    of their values.
    """
    plane = np.ascontiguousarray(plane, np.float32)
    if min(plane.shape) < 2:
        return plane.copy()
    out = np.empty(plane.shape, np.float32)
    run_bands(_remove_spikes, plane.shape, plane, out)
    return out


@kernel
def _remove_spikes(plane: Array, out: Array, start: int, stop: int) -> None:
    height, width = plane.shape
    near = np.empty((3, width + 2), np.float32)
    for y in range(start, stop):
        for i in range(3):
            source, line = plane[height - 1 - abs(height - 1 - abs(y + i - 1))], near[i]  # mirrored
            for x in range(width):
                line[x + 1] = source[x]
            line[0], line[width + 1] = source[1], source[width - 2]
        above, level, below, row = near[0], near[1], near[2], out[y]
        for x in range(width):
            a, b, c, d = above[x], above[x + 1], above[x + 2], level[x]
            e, f, g, h = below[x], below[x + 1], below[x + 2], level[x + 2]
            low, high, value = (
                min(a, b, c, d, e, f, g, h),
                max(a, b, c, d, e, f, g, h),
                level[x + 1],
            )
            value = high if value > f32(_SPIKE_RATIO) * high else value
            row[x] = low if value * f32(_SPIKE_RATIO) < low else value
