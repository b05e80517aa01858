"""Reduce a plane to blocks, and carry a result from the blocks back to full size.

The tone mappers that work this way are fast, can stream, and give a scene the same look at any
size.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from napari_hdrtone._jit.threads import STRIP_PIXELS, parallel_map, run_strips
from napari_hdrtone.core.pixels.sampling import Grid
from napari_hdrtone.core.pixels.scene import Scene
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.block_lines import BlockLines, block_side, block_sums
from napari_hdrtone.numerics.cells import CellAxis
from napari_hdrtone.numerics.fastmath import f32
from napari_hdrtone.numerics.filters import fill_holes, log2

_LEAST_VARIANCE = 1e-4  # stops squared


def cell_axes(grid: Grid, counts: tuple[int, ...]) -> tuple[CellAxis, CellAxis]:
    """Return where the rows and the columns of `grid` lie in a reduced copy of shape `counts`."""
    height, width = grid.shape
    return CellAxis(grid.rows, height, counts[0]), CellAxis(grid.columns, width, counts[1])


def sum_in_blocks(
    grid: Grid, longest: int, count: int, planes_of: Callable[[slice], Array]
) -> Array:
    """Sum some quantities of a tile's pixels over the blocks of its whole plane.

    Parameters
    ----------
    grid
        Where the tile lies in its plane.
    longest
        The largest number of blocks along either side of the plane.
    count
        The number of quantities.
    planes_of
        Returns the quantities for some rows of the tile, as float32 (rows, count, columns).

    Returns
    -------
    float32 (count, h, w), with 0 in the blocks that the tile does not touch.
    """
    side = block_side(grid.shape, longest)
    sums = np.zeros((count, *(-(-length // side) for length in grid.shape)), f32)
    top, left = int(grid.rows[0]), int(grid.columns[0])
    rows = side * max(STRIP_PIXELS // (side * len(grid.columns)), 1)

    def gather(start: int) -> None:
        strip = slice(max(start, 0), start + rows)
        found = block_sums(planes_of(strip), top + strip.start, left, side).swapaxes(0, 1)
        target = sums[:, (top + strip.start) // side :, left // side :]
        target[:, : found.shape[1], : found.shape[2]] = found

    parallel_map(gather, range(-(top % side), len(grid.rows), rows))
    return sums


def survey_blocks(scene: Scene, longest: int) -> Array:
    """Return (3, h, w): the count, sum and sum of squares of the stops in each block."""
    holes = scene.holes

    def powers_of(strip: slice) -> Array:
        stops = log2(scene.luminance[strip])
        powers = np.empty((len(stops), 3, stops.shape[1]), f32)
        powers[:, 0] = 1 if holes is None else ~holes[strip]
        np.multiply(powers[:, 0], stops, out=powers[:, 1])
        np.multiply(powers[:, 1], stops, out=powers[:, 2])
        return powers

    return sum_in_blocks(scene.grid, longest, 3, powers_of)


@dataclass(frozen=True)
class Blocks:
    """The mean and the variance of the stops in each block."""

    stops: Array
    variance: Array

    @classmethod
    def from_survey(cls, sums: Array) -> Self:
        """Make the blocks from the sums that `survey_blocks` gives, filling any empty ones."""
        counts, totals, squares = sums
        empty = counts == 0
        share = 1 / np.maximum(counts, 1)
        mean = totals * share
        variance = np.maximum(squares * share - mean**2, 0) + f32(_LEAST_VARIANCE)
        return cls(fill_holes(mean, empty) if empty.any() else mean, variance)

    def lines(self, values: Array, inner_slope: Callable[[], Array]) -> BlockLines:
        """Fit a line for each block, from a pixel's stops to its result.

        `values` holds the (h, w) results of the blocks. `inner_slope` returns the slope for the
        detail inside them, and is called only if they have any.
        """
        if self.variance.max() <= _LEAST_VARIANCE:  # as when the blocks are single pixels
            return BlockLines.level(values)
        return BlockLines.fit(self.stops, values, self.variance, inner_slope())


def carried_to_pixels(
    scene: Scene, lines: BlockLines, longest: int, curve: Callable[[Array], Array] | None = None
) -> Array:
    """Return the (H, W) values of the blocks' lines at the pixels of a scene.

    Parameters
    ----------
    scene
        A plane, a tile or a scattered sample.
    lines
        The lines from `Blocks.lines`.
    longest
        The largest number of blocks along the plane, as given to `survey_blocks`.
    curve
        A function of each pixel's stops, which is added to the result.
    """
    grid = scene.grid
    side = block_side(grid.shape, longest)
    out = np.empty(scene.shape, f32)

    def fill(start: int, stop: int) -> None:
        stops = log2(scene.luminance[start:stop])
        values = lines.at(grid.rows[start:stop], grid.columns, side, stops)
        np.add(values, 0 if curve is None else curve(stops), out=out[start:stop])

    run_strips(fill, scene.shape)
    return out
