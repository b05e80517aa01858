"""Coarse regions by mean shift (section 4); no constraint may sit on their boundaries."""

import numpy as np
import skimage

from napari_hdrtone._jit.kernels import summing_kernel
from napari_hdrtone._jit.threads import run_bands
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.fastmath import f32

_RADIUS = 5  # of the mean-shift window, in cells
_MAX_SHIFTS = 5
_OUTLIERS = 0.5, 99.5  # the percentiles beyond which levels are clipped
_SMALLEST_REGION = 0.01  # of the image
_JOINING = 21  # the scale at which Felzenszwalb's grouping joins modes, for each per cent


def log_range(log_cells: Array) -> float:
    """Return the range of a log image without its outliers."""
    low, high = np.percentile(log_cells, _OUTLIERS)
    return float(high - low)


def segment(log_cells: Array, region_contrast: float, span: float) -> Array:
    """Return an image of region labels, from 1 up, for a small (h, w) log image.

    `region_contrast` is the step between two regions, in per cent of `span`, which is the
    `log_range` of this image or of a typical plane of its stack.
    """
    low, high = np.percentile(log_cells, _OUTLIERS)
    # A range of under a stop or so has no strong edge to protect.
    levels = ((log_cells.clip(low, high) - low) / max(span, 1.0)).astype(np.float32)
    modes = mean_shift(levels, region_contrast / 100)
    labels: Array = skimage.segmentation.felzenszwalb(
        modes,
        scale=_JOINING * region_contrast,
        sigma=0,
        min_size=int(_SMALLEST_REGION * modes.size),
        channel_axis=None,
    )
    return (labels + 1).astype(np.int32)


def thick_boundaries(labels: Array) -> Array:
    """Return a mask of the cells on both sides of each boundary between regions."""
    boundaries: Array = skimage.segmentation.find_boundaries(labels, mode="thick")
    return boundaries


def mean_shift(levels: Array, width: float) -> Array:
    """Return the level of the mode that each pixel climbs to, among levels within `width`."""
    modes = np.empty_like(levels)
    cost = len(levels), levels.shape[1] * _RADIUS
    run_bands(_mean_shift, cost, levels, f32(width), modes)
    return modes


@summing_kernel
def _mean_shift(levels: Array, width: f32, modes: Array, start: int, stop: int) -> None:
    for y in range(start, stop):
        for x in range(levels.shape[1]):
            row, column, level = y, x, levels[y, x]
            for _ in range(_MAX_SHIFTS):
                top, left = max(row - _RADIUS, 0), max(column - _RADIUS, 0)
                window = levels[top : row + _RADIUS + 1, left : column + _RADIUS + 1]
                count = total = down = across = f32(0)
                for i in range(window.shape[0]):
                    for j in range(window.shape[1]):
                        alike = f32(abs(window[i, j] - level) <= width)
                        count += alike
                        total += alike * window[i, j]
                        down += alike * f32(i)
                        across += alike * f32(j)
                if count == 0:
                    break
                moved = top + round(down / count), left + round(across / count)
                settled = moved == (row, column) and abs(total / count - level) < width / 32
                (row, column), level = moved, total / count
                if settled:
                    break
            modes[y, x] = level
