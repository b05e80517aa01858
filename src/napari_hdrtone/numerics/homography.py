"""Describe projective motions of a picture, and resample planes through them."""

import math
from dataclasses import dataclass

import numpy as np

from napari_hdrtone._jit.kernels import inline, kernel
from napari_hdrtone._jit.threads import run_bands
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.fastmath import f32


@dataclass(frozen=True, eq=False)
class Homography:
    """A 3x3 `matrix` that takes (y, x, 1), in pixels from the centre, to where that point moved."""

    matrix: Array

    @classmethod
    def rigid(cls, down: float = 0, right: float = 0, angle: float = 0) -> "Homography":
        """Return an anticlockwise rotation by `angle` radians about the centre, then a shift."""
        cos, sin = math.cos(angle), math.sin(angle)
        return cls(np.array([[cos, -sin, down], [sin, cos, right], [0, 0, 1.0]]))

    def __call__(self, points: Array) -> Array:
        """Return the positions to which (N, 2) `points` move."""
        moved = points @ self.matrix[:, :2].T + self.matrix[:, 2]
        placed: Array = moved[:, :2] / moved[:, 2:]
        return placed

    @property
    def shift(self) -> Array:
        """How far the centre moves, down and right."""
        shift: Array = self.matrix[:2, 2] / self.matrix[2, 2]
        return shift

    @property
    def angle(self) -> float:
        """How far the picture rotates at its centre, in radians."""
        local = self.matrix[:2, :2] - np.outer(self.shift, self.matrix[2, :2])
        return math.atan2(local[1, 0] - local[0, 1], local[0, 0] + local[1, 1])

    def then(self, other: "Homography") -> "Homography":
        """Return the motion that applies this one first, and `other` after it."""
        return Homography(other.matrix @ self.matrix)

    def scaled(self, factor: float) -> "Homography":
        """Return the same motion for a picture that is `factor` times as large."""
        scale = np.array([factor, factor, 1])
        return Homography(self.matrix * scale[:, None] / scale)

    def travel(self, shape: tuple[int, ...]) -> float:
        """Return the farthest that a corner of a plane of `shape` moves, in pixels."""
        corners = corners_of(shape)
        return float(np.hypot(*(self(corners) - corners).T).max())

    def in_pixels(self, centre: tuple[float, float]) -> Array:
        """Return the matrix that acts on (row, column, 1), given the position of the centre."""
        (y, x), shift = centre, Homography.rigid
        matrix = shift(-y, -x).then(self).then(shift(y, x)).matrix
        normalised: Array = matrix / matrix[2, 2]
        return normalised


UNMOVED = Homography.rigid()


@dataclass(frozen=True, eq=False)
class Warp:
    """A whole picture's motion, and the local `flow` that it leaves; see `resample`."""

    pose: Homography = UNMOVED
    flow: Array | None = None

    @property
    def moves(self) -> bool:
        return self.pose is not UNMOVED or self.flow is not None

    def undo(self, planes: Array, rows: Array, columns: Array) -> tuple[Array, Array]:
        """Call `resample` with this motion."""
        return resample(planes, self.pose, rows, columns, self.flow)


IN_PLACE = Warp()


def centre_of(shape: tuple[int, ...]) -> tuple[float, float]:
    """Return the row and column of the centre of a plane, which is the last two axes of `shape`."""
    return (shape[-2] - 1) / 2, (shape[-1] - 1) / 2


def corners_of(shape: tuple[int, ...]) -> Array:
    """Return the (4, 2) positions of a plane's corners, counted from its centre."""
    corners: Array = np.array([(-1, -1), (-1, 1), (1, -1), (1, 1)]) * centre_of(shape)
    return corners


def resample(
    planes: Array, pose: Homography, rows: Array, columns: Array, flow: Array | None = None
) -> tuple[Array, Array]:
    """Undo a motion with Catmull-Rom cubics.

    Parameters
    ----------
    planes : (C, H, W) float32
        The picture after the motion.
    pose
        The motion.
    rows, columns
        The integer positions at which the result is wanted.
    flow : (2, h, w) float32, optional
        Displacements down and right, in pixels, that come before `pose`. They are given at the
        centres of equal cells that tile the picture.

    Returns
    -------
    planes : (C, len(rows), len(columns)) float32
        The picture before the motion.
    covered : bool array
        Which positions lie inside the moved picture. The others repeat its border.
    """
    out = np.empty((len(planes), len(rows), len(columns)), np.float32)
    covered = np.empty(out.shape[1:], np.bool_)
    matrix = pose.in_pixels(centre_of(planes.shape))
    flow = np.zeros((2, 0, 0), f32) if flow is None else flow
    run_bands(_resample, covered.shape, planes, matrix, flow, rows, columns, out, covered)
    return out, covered


@kernel
def flow_along_row(
    flow: Array, y: int, columns: Array, height: int, width: int, out: Array
) -> None:
    """Interpolate a flow at some `columns` of row `y` of a picture, into `out` (2, N)."""
    last_row, last_column = flow.shape[1] - 1, flow.shape[2] - 1
    row = min(max((y + 0.5) * flow.shape[1] / height - 0.5, 0.0), last_row)
    above, below, down = int(row), min(int(row) + 1, last_row), f32(row - int(row))
    line = np.empty((2, last_column + 2), np.float32)
    for axis in range(2):
        for j in range(last_column + 2):
            upper, lower = (
                flow[axis, above, min(j, last_column)],
                flow[axis, below, min(j, last_column)],
            )
            line[axis, j] = upper + down * (lower - upper)
    scale = f32(flow.shape[2] / width)
    for j in range(len(columns)):
        column = max((f32(columns[j]) + f32(0.5)) * scale - f32(0.5), f32(0))
        left = np.uintp(column)
        across, right = column - f32(left), left + np.uintp(1)
        out[0, j] = line[0, left] + across * (line[0, right] - line[0, left])
        out[1, j] = line[1, left] + across * (line[1, right] - line[1, left])


@inline
def project(matrix: Array, y: float, x: float) -> tuple[float, float]:
    """Return the row and column to which a 3 x 3 `matrix` takes a position."""
    scale = 1 / max(matrix[2, 0] * y + matrix[2, 1] * x + matrix[2, 2], 1e-3)
    return (
        (matrix[0, 0] * y + matrix[0, 1] * x + matrix[0, 2]) * scale,
        (matrix[1, 0] * y + matrix[1, 1] * x + matrix[1, 2]) * scale,
    )


@inline
def cubic_weights(t: f32) -> tuple[f32, f32, f32, f32]:
    """Return the four Catmull-Rom weights for a position that is `t`, from 0 to 1, past a pixel."""
    rest = f32(1) - t
    first, last = f32(-0.5) * t * rest * rest, f32(-0.5) * t * t * rest
    third = t - last - last + first
    return first, f32(1) - first - third - last, third, last


@inline
def cubic_taps(position: float, length: int) -> tuple[np.uintp, ...]:
    """Return the four indices around `position`, unsigned so that numba skips a sign test."""
    at, last = math.floor(position), length - 1
    return (
        np.uintp(min(max(at - 1, 0), last)),
        np.uintp(min(max(at, 0), last)),
        np.uintp(min(max(at + 1, 0), last)),
        np.uintp(min(max(at + 2, 0), last)),
    )


@kernel
def _resample(
    planes: Array,
    matrix: Array,
    flow: Array,
    rows: Array,
    columns: Array,
    out: Array,
    covered: Array,
    start: int,
    stop: int,
) -> None:
    channels, height, width = planes.shape
    shifts = np.zeros((2, len(columns)), np.float32)
    for i in range(start, stop):
        if flow.size:
            flow_along_row(flow, rows[i], columns, height, width, shifts)
        for j in range(len(columns)):
            y, x = project(matrix, rows[i] + shifts[0, j], columns[j] + shifts[1, j])
            covered[i, j] = -0.5 <= y <= height - 0.5 and -0.5 <= x <= width - 0.5
            y0, y1, y2, y3 = cubic_taps(y, height)
            x0, x1, x2, x3 = cubic_taps(x, width)
            v0, v1, v2, v3 = cubic_weights(f32(y - np.floor(y)))
            h0, h1, h2, h3 = cubic_weights(f32(x - np.floor(x)))
            for c in range(channels):
                total = f32(0)
                for row, weight in ((y0, v0), (y1, v1), (y2, v2), (y3, v3)):
                    left = h0 * planes[c, row, x0] + h1 * planes[c, row, x1]
                    total += weight * (left + h2 * planes[c, row, x2] + h3 * planes[c, row, x3])
                out[c, i, j] = total
