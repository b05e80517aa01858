"""Enlarge the mask (eq. 9) without the dark outline that interpolation leaves at an edge.

The cells on an edge mix the surrounds of both its sides. There, a pixel that is as dark as the
dark side gets that side's mask.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

from napari_hdrtone._jit.kernels import kernel
from napari_hdrtone.core.pixels.sampling import Grid
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.fastmath import clamp, f32
from napari_hdrtone.operators.blockwise import cell_axes
from napari_hdrtone.operators.retinex.adaptation import log_encode
from napari_hdrtone.operators.retinex.settings import RetinexSettings

_EDGE_ZONE = 7  # cells across: from an edge's far side it reaches cells that are clear of it
_FADE = 1.2  # cells over which the correction dies away; an abrupt end would show as a band
_MOST_EASING = 0.75


@dataclass(frozen=True)
class MaskCells:
    """The mask on the reduced copy, with what its enlargement needs to know about edges.

    Attributes
    ----------
    mask
        (h, w), log-encoded as in eq. 6.
    drop
        How far the darkest mask value nearby lies under each cell's own.
    nearness
        From 0, far from any edge, to 1 on one.
    edges
        Whether each cell lies on a strong edge.
    """

    mask: Array
    drop: Array
    nearness: Array
    edges: Array

    @classmethod
    def around_edges(cls, mask: Array, edges: Array, sharpen: bool) -> Self:
        """Prepare a linear `mask`. Without `sharpen`, it will only be interpolated."""
        encoded = log_encode(mask)
        drop = encoded - scipy.ndimage.minimum_filter(encoded, _EDGE_ZONE)
        spread = scipy.ndimage.gaussian_filter((edges & sharpen).astype(np.float32), _FADE)
        return cls(encoded, drop, np.minimum(2 * spread, 1), edges)  # 1 across a thick edge


class EnlargedMask:
    """The mask at the pixels of a grid."""

    def __init__(self, cells: MaskCells, grid: Grid, settings: RetinexSettings) -> None:
        self._rows, self._columns = cell_axes(grid, cells.edges.shape)
        parts = cells.mask, cells.drop, cells.nearness
        self._parts = [self._columns.enlarge_columns(part) for part in parts]
        self._edges = cells.edges
        # Easing spares the texture on both sides, but steepens the step between them by half as
        # much; if that times the weight passed 1, it would reverse gradients.
        self._easing = f32(min(2 / max(settings.strength, 0.1) - 2, _MOST_EASING))

    def band(self, encoded: Array, start: int, stop: int) -> Array:
        """Return the rows from `start` to `stop`, whose log-encoded luminance is `encoded`."""
        mask, drop, nearness = (self._rows.enlarge_rows(part, start, stop) for part in self._parts)
        _lower(encoded.ravel(), drop.ravel(), nearness.ravel(), self._easing, mask.ravel())
        return mask

    def edges(self) -> Array:
        """Return 1 at the pixels whose cell lies on a strong edge, and 0 elsewhere."""
        return self._edges[np.ix_(self._rows.cells, self._columns.cells)].astype(np.uint8)


@kernel
def _lower(own: Array, drop: Array, nearness: Array, easing: f32, mask: Array) -> None:
    for i in range(mask.size):
        darkness = clamp((mask[i] - own[i]) / (drop[i] + f32(1e-9)), f32(0), f32(1))
        darkness += easing * darkness * (f32(1) - darkness) * (f32(2) * darkness - f32(1))
        mask[i] -= nearness[i] * drop[i] * darkness
