"""How far each brush stroke reaches: over the object under it, up to its edges.

The stroked pixels are fixed in a solve of their own. Its couplings weaken across edges, and every
other pixel is tied to "no change", the more firmly the less it looks like the stroked ones. In
the tone mapper's own matrix an edit would fade across the object and leak past its outline.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

from napari_hdrtone.core.pixels.scene import Scene
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.block_lines import block_side
from napari_hdrtone.numerics.fastmath import f32
from napari_hdrtone.numerics.filters import enlarge_along_edges
from napari_hdrtone.numerics.solver.conjugate_gradients import solve
from napari_hdrtone.numerics.solver.stencil import OFFSETS, ROW_SUM, Stencil
from napari_hdrtone.operators.base import converged
from napari_hdrtone.operators.blockwise import Blocks, sum_in_blocks, survey_blocks
from napari_hdrtone.operators.edits import Brush

_WORKING_SIDE = 400  # strokes spread on blocks, of which at most this many lie along the plane
_EDGE = 0.2  # stops between neighbours at which their coupling has halved
_LIKE, _UNLIKE = 0.4, 1.5  # stops from the nearest stroked colour
_PALETTE = 24


def count_strokes(scene: Scene, strokes: Array, longest: int) -> Array:
    """Return (5, h, w): how many pixels of each block each `Brush` covers; see `sum_in_blocks`."""
    brushes = np.array(list(Brush), np.uint8)[:, None]
    return sum_in_blocks(
        scene.grid, longest, len(Brush), lambda rows: (strokes[rows, None] == brushes).astype(f32)
    )


def survey_strokes(scene: Scene, strokes: Array) -> Array:
    """Return what `Influence.of` needs to know of a tile. The surveys of all tiles add up.

    The planes are the three of `survey_blocks`, the five of `count_strokes`, and for a colour
    scene the sums of its three channels.
    """

    def channels_of(rows: slice) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            colour = (scene.pixels[rows, :, :3] - f32(scene.offset)) * f32(scene.gain)
        return np.asarray(np.nan_to_num(colour, posinf=0).clip(0, 1e30).swapaxes(1, 2))

    parts = [survey_blocks(scene, _WORKING_SIDE), count_strokes(scene, strokes, _WORKING_SIDE)]
    if scene.is_colour:
        parts.append(sum_in_blocks(scene.grid, _WORKING_SIDE, 3, channels_of))
    return np.concatenate(parts)


@dataclass(frozen=True)
class Influence:
    """How strongly a pair of opposite brushes acts on each block, from -1 to 1.

    `stops` is the blocks' log luminance, by which the influence is enlarged along edges.
    """

    values: Array
    stops: Array

    @classmethod
    def of(cls, survey: Array, more: Brush, less: Brush, progress: Progress) -> Self | None:
        """Spread the strokes in a whole plane's survey. Returns None if neither brush was used."""
        counts = dict(zip(Brush, survey[3:], strict=False))
        if not (counts[more].any() or counts[less].any()):
            return None
        stops = Blocks.from_survey(survey[:3]).stops
        features = _features(stops, survey[3 + len(Brush) :] / np.maximum(survey[0], 1))
        spread: list[Array] = []
        for brush, rival in (more, less), (less, more):
            progress(len(spread) / 2, "Spreading strokes")
            barred = counts[rival] + counts[Brush.HOLD]
            stroked = (counts[brush] > 0) & (counts[brush] >= barred)
            spread.append(_spread(features, stroked, barred > 0))
        return cls(spread[0] - spread[1], stops)

    def at(self, rows: Array, columns: Array, shape: tuple[int, int], stops: Array) -> Array:
        """Return the influence at some `rows` and `columns` of the whole plane of `shape`.

        `stops` is the log luminance at those positions, which may lie between pixels.
        """
        side = block_side(shape, _WORKING_SIDE)
        if side == 1:
            return np.asarray(self.values[np.ix_(rows.astype(int), columns.astype(int))])
        down, across = ((each + 0.5) / side - 0.5 for each in (rows, columns))
        return enlarge_along_edges(self.values, self.stops, stops, down, across, _EDGE)


def _features(stops: Array, channels: Array) -> Array:
    """Return (h, w, n) log luminance and chroma, with noise removed and steps kept."""
    planes = [stops]
    if len(channels):
        red, green, blue = np.log2(channels + 0.1 * np.exp2(stops))
        planes += [0.5 * (red - green), 0.5 * (blue - green)]
    return np.stack([scipy.ndimage.median_filter(plane, 3) for plane in planes], axis=-1)


def _spread(features: Array, stroked: Array, barred: Array) -> Array:
    """Return a map that is 1 at the `stroked` blocks, 0 at the `barred`, and smooth in objects."""
    height, width = stroked.shape
    if not stroked.any():
        return np.zeros(stroked.shape, np.float32)
    stencil = Stencil.zeros(height, width)
    for dy, dx in ((0, 1), (1, 0)):
        step = np.linalg.norm(features[dy:, dx:] - features[: height - dy, : width - dx], axis=-1)
        coupling = 1 / (1 + (step / _EDGE) ** 4) + 1e-4
        stencil.blocks[: height - dy, OFFSETS.index((dy, dx)), 2 : width + 2 - dx] = -coupling
    colours = features[stroked]
    by_luminance = colours[np.argsort(colours[:, 0])]
    palette = by_luminance[np.linspace(0, len(colours) - 1, _PALETTE).astype(int)]
    distance = np.min([np.linalg.norm(features - colour, axis=-1) for colour in palette], axis=0)
    unlikeness = ((distance - _LIKE) / (_UNLIKE - _LIKE)).clip(0, 1) ** 2
    stencil.blocks[:, ROW_SUM, 2:-2] = (0.5 + 2000 * unlikeness) / max(height, width) ** 2
    solution = solve(
        stencil,
        np.zeros(stroked.shape, np.float32),
        start=stroked.astype(np.float32),
        fixed=stroked | barred,
        tolerance=1e-3,
    )
    return converged(solution, "paint wider strokes").clip(0, 1)
