"""The mask: each pixel's surround, made on a reduced image (section V)."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy
import skimage

from napari_hdrtone._jit.threads import run_bands
from napari_hdrtone.core.pixels.scene import Scene
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.cells import cell_counts
from napari_hdrtone.numerics.filters import fill_holes
from napari_hdrtone.numerics.surround import surround_mean, surround_weights
from napari_hdrtone.operators.blockwise import cell_axes
from napari_hdrtone.operators.retinex.adaptation import GlobalCompression
from napari_hdrtone.operators.retinex.settings import RetinexSettings

_UNIT_STEP = 2.56  # what scikit-image's Canny, at sigma 1, measures at a step of height 1
_WEAK_EDGE = 0.4  # of the threshold that starts an edge
_LEAST_COVER = 1e-6  # inside a wide hole the filled-in values then make the mask


def area_sums(scene: Scene, compression: GlobalCompression, long_side: int) -> Array:
    """Sum the compressed luminance in the cells of a reduced copy, `long_side` cells long.

    Returns (2, h, w): the sums, and the area that each covers. The results for the tiles of a
    plane add up to that for the whole plane.
    """
    rows, columns = cell_axes(scene.grid, cell_counts(scene.grid.shape, long_side))
    holes, statistics = scene.holes, scene.statistics
    # What reaches the cap, where no real light does, is a hot pixel. It would darken its surround.
    hot = 0.999 * statistics.peak if statistics.brightest < 0.99 * statistics.peak else np.inf
    sums = np.empty((2, scene.shape[0], columns.count))
    sums[1] = columns.sum_columns(np.ones((1, scene.shape[1]), np.float32))

    def sum_band(start: int, stop: int) -> None:
        luminance = scene.luminance[start:stop]
        compressed = compression(luminance)
        absent = luminance > hot
        if holes is not None:
            absent |= holes[start:stop]
        if absent.any():
            present = (~absent).astype(np.float32)
            compressed *= present
            sums[1, start:stop] = columns.sum_columns(present)
        sums[0, start:stop] = columns.sum_columns(compressed)

    run_bands(sum_band, scene.shape)
    return np.stack([rows.sum_rows(part) for part in sums])


@dataclass(frozen=True)
class ReducedImage:
    """The small copy of the image that the mask is made on.

    Attributes
    ----------
    compressed, cover, edges
        (h, w): each cell's compressed luminance, the share of it that holds data, and whether it
        lies on a strong edge.
    wide, narrow
        The surround's reach in cells, before and behind an edge (sigma 0 and sigma 1).
    """

    compressed: Array
    cover: Array
    edges: Array
    wide: float
    narrow: float

    @classmethod
    def from_sums(cls, sums: Array, exponent: float, settings: RetinexSettings) -> Self:
        """Make the copy from the result of `area_sums`, and find its edges."""
        totals, areas = sums
        empty = areas < 1e-9
        log_values = np.log2(np.divide(totals, areas, where=~empty, out=np.ones(empty.shape)))
        log_values = fill_holes(log_values.astype(np.float32), empty)
        cover = np.maximum(areas / max(areas.max(), 1.0), _LEAST_COVER).astype(np.float32)
        edges = np.zeros(empty.shape, bool)
        if settings.follow_edges:
            edges = find_edges(log_values / exponent, settings.edge_contrast)
        wide = settings.surround_size / 100 * max(empty.shape)
        return cls(np.exp2(log_values), cover, edges, wide, wide * settings.reach_past_edges)

    def mask(self) -> Array:
        """Return the weighted mean of each cell's surround (eq. 10)."""
        return surround_mean(self.compressed, self.cover, self.edges, self.wide, self.narrow)

    def filter_at(self, row: int, column: int) -> Array:
        """Return the weights of eq. 10 for one cell."""
        return surround_weights(self.cover, self.edges, self.wide, self.narrow, row, column)


def find_edges(stops: Array, contrast: float) -> Array:
    """Find Canny's edges (section III-C), thickened so that no ray slips through diagonally."""
    strong = _UNIT_STEP * contrast
    thin = skimage.feature.canny(stops, 1.0, _WEAK_EDGE * strong, strong, mode="nearest")
    edges: Array = scipy.ndimage.binary_dilation(thin)
    return edges
