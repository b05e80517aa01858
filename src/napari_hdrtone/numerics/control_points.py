"""Find control points between two textures that nearly line up, by Lucas-Kanade steps on tiles."""

from dataclasses import dataclass

import numpy as np

from napari_hdrtone._jit.kernels import kernel
from napari_hdrtone._jit.threads import run_bands
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.homography import Homography, project

_TILES, _LEAST_TILE = 32, 12  # along the long side; pixels, which is two grains of the texture
_MARGIN = 3  # pixels at the border, whose texture the blurs have distorted
_STEPS, _SETTLED = 12, 0.01  # the most steps, and the pixels that are worth no further one
_REACH = 3.0  # pixels; beyond half a grain a tile may have locked on to something else
_LEAST_CORRELATION = 0.6  # unrelated tiles seldom reach this
_LEAST_MISFIT = 0.1  # of a tile's variance, so that a few perfect tiles do not outweigh the rest


@dataclass(frozen=True)
class ControlPoints:
    """The N tiles that were found again in a moved image. Positions are counted from its centre.

    Attributes
    ----------
    matched
        For each tile of the grid, whether it was found.
    sources, targets
        (N, 2): the row and column of each tile in the fixed image and in the moved one.
    metrics
        (N, 2, 2): matrices that keep the part of a displacement that a tile can detect. A tile on a
        straight edge detects none along that edge.
    weights
        (N,): how reliable each point is.
    """

    matched: Array
    sources: Array
    targets: Array
    metrics: Array
    weights: Array

    def errors(self, pose: Homography) -> Array:
        """Return the distance, in pixels, by which `pose` misses each target."""
        miss = self.targets - pose(self.sources)
        squares = np.einsum("ni,nij,nj->n", miss, self.metrics, miss)
        errors: Array = np.sqrt(np.maximum(squares, 0))
        return errors


def match_tiles(
    fixed: Array, moved: Array, centre: tuple[float, float], pose: Homography
) -> ControlPoints:
    """Follow each tile of `fixed` into `moved`, starting from where `pose` puts it.

    Both are float32 (H, W) textures of mean 0. `centre` is the (row, column) about which `pose`
    moves.
    """
    side = max(max(fixed.shape) / _TILES, _LEAST_TILE)
    rows, columns = (
        np.linspace(_MARGIN, length - _MARGIN, max(round(length / side), 1) + 1).round().astype(int)
        for length in fixed.shape
    )
    found = np.zeros((len(rows) - 1, len(columns) - 1, 8))
    cost = len(found), fixed.size // len(found)
    run_bands(_track, cost, fixed, moved, pose.in_pixels(centre), rows, columns, found)
    matched = found[..., 7] > _LEAST_CORRELATION
    places, offsets, tensors, correlation = np.split(found[matched], [2, 4, 7], axis=1)
    tensors, explained = tensors[:, [[0, 1], [1, 2]]], correlation[:, 0] ** 2
    strongest = np.linalg.eigvalsh(tensors)[:, 1]
    weights = strongest * explained / (1 - explained + _LEAST_MISFIT)
    sources = places - centre
    targets = pose(sources) + offsets
    return ControlPoints(matched, sources, targets, tensors / strongest[:, None, None], weights)


@kernel
def _track(
    fixed: Array,
    moved: Array,
    matrix: Array,
    rows: Array,
    columns: Array,
    found: Array,
    start: int,
    stop: int,
) -> None:
    """Track the tiles between the edges `rows` and `columns`, and write 8 numbers for each.

    They are the centroid of its texture (2), its offset (2), its structure tensor (3), and its
    correlation.
    """
    bottom, right = moved.shape[0] - 1 - _MARGIN, moved.shape[1] - 1 - _MARGIN
    for i in range(start, stop):
        for j in range(len(columns) - 1):
            out, down, across = found[i, j], 0.0, 0.0
            for _ in range(_STEPS):
                yy = xy = xx = pull_y = pull_x = sum_y = sum_x = own = other = both = 0.0
                count = 0
                for y in range(rows[i], rows[i + 1]):
                    # Smooth planes need only every other pixel.
                    for x in range(columns[j] + y % 2, columns[j + 1], 2):
                        at_y, at_x = project(matrix, y, x)
                        at_y, at_x = at_y + down, at_x + across
                        if not (_MARGIN <= at_y <= bottom and _MARGIN <= at_x <= right):
                            continue
                        r, c = int(at_y), int(at_x)
                        upper = moved[r, c] + (at_x - c) * (moved[r, c + 1] - moved[r, c])
                        lower = moved[r + 1, c]
                        lower += (at_x - c) * (moved[r + 1, c + 1] - moved[r + 1, c])
                        mine, theirs = fixed[y, x], upper + (at_y - r) * (lower - upper)
                        dy = 0.5 * (fixed[y + 1, x] - fixed[y - 1, x])
                        dx = 0.5 * (fixed[y, x + 1] - fixed[y, x - 1])
                        yy, xy, xx = yy + dy * dy, xy + dy * dx, xx + dx * dx
                        pull_y += dy * (mine - theirs)
                        pull_x += dx * (mine - theirs)
                        sum_y += y * (dy * dy + dx * dx)
                        sum_x += x * (dy * dy + dx * dx)
                        own, other = own + mine * mine, other + theirs * theirs
                        both, count = both + mine * theirs, count + 1
                out[7] = 0
                if count < 2 * _LEAST_TILE or min(own, other, yy + xx) < 1e-3:
                    break
                damping = 0.02 * (yy + xx)  # holds still what a tile leaves open, as along an edge
                determinant = (yy + damping) * (xx + damping) - xy * xy
                step_y = ((xx + damping) * pull_y - xy * pull_x) / determinant
                step_x = ((yy + damping) * pull_x - xy * pull_y) / determinant
                down, across = down + step_y, across + step_x
                if np.hypot(down, across) > _REACH:
                    break
                out[0], out[1], out[2], out[3] = sum_y / (yy + xx), sum_x / (yy + xx), down, across
                out[4], out[5], out[6], out[7] = yy, xy, xx, both / np.sqrt(own * other)
                if np.hypot(step_y, step_x) < _SETTLED:
                    break
