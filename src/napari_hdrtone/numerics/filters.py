"""Resample and smooth float32 planes."""

import math

import numpy as np

from napari_hdrtone._jit.kernels import kernel
from napari_hdrtone._jit.threads import run_bands, run_strips
from napari_hdrtone.numerics.arrays import Array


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
