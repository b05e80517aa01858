"""Projective motions of a picture: describing them, and resampling planes through them."""

import math
from dataclasses import dataclass
from typing import Any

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
        """A turn about the centre by `angle` radians, anticlockwise, then a shift."""
        cos, sin = math.cos(angle), math.sin(angle)
        return cls(np.array([[cos, -sin, down], [sin, cos, right], [0, 0, 1.0]]))

    def __call__(self, points: Array) -> Array:
        """Where (N, 2) `points` move to."""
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
        """How far the picture turns at its centre."""
        local = self.matrix[:2, :2] - np.outer(self.shift, self.matrix[2, :2])
        return math.atan2(local[1, 0] - local[0, 1], local[0, 0] + local[1, 1])

    def then(self, other: "Homography") -> "Homography":
        return Homography(other.matrix @ self.matrix)

    def scaled(self, factor: float) -> "Homography":
        """The same motion in a picture `factor` times as large."""
        scale = np.array([factor, factor, 1])
        return Homography(self.matrix * scale[:, None] / scale)

    def travel(self, shape: tuple[int, ...]) -> float:
        """The farthest that a corner of a plane of `shape` moves."""
        corners = corners_of(shape)
        return float(np.hypot(*(self(corners) - corners).T).max())

    def in_pixels(self, centre: tuple[float, float]) -> Array:
        """The matrix for (row, column, 1)."""
        (y, x), shift = centre, Homography.rigid
        matrix = shift(-y, -x).then(self).then(shift(y, x)).matrix
        normalised: Array = matrix / matrix[2, 2]
        return normalised


UNMOVED = Homography.rigid()


def centre_of(shape: tuple[int, ...]) -> tuple[float, float]:
    return (shape[-2] - 1) / 2, (shape[-1] - 1) / 2


def corners_of(shape: tuple[int, ...]) -> Array:
    """From the centre."""
    corners: Array = np.array([(-1, -1), (-1, 1), (1, -1), (1, 1)]) * centre_of(shape)
    return corners


def resample(planes: Array, pose: Homography, rows: Array, columns: Array) -> tuple[Array, Array]:
    """Undo `pose` on float32 (C, H, W), at some `rows` and `columns`, with Catmull-Rom cubics.

    Also returns which of those points the planes cover; the others repeat the border.
    """
    out = np.empty((len(planes), len(rows), len(columns)), np.float32)
    covered = np.empty(out.shape[1:], np.bool_)
    matrix = pose.in_pixels(centre_of(planes.shape))
    run_bands(_resample, covered.shape, planes, matrix, rows, columns, out, covered)
    return out, covered


@inline
def project(matrix: Array, y: Any, x: Any) -> Any:
    scale = 1 / max(matrix[2, 0] * y + matrix[2, 1] * x + matrix[2, 2], 1e-3)
    return (
        (matrix[0, 0] * y + matrix[0, 1] * x + matrix[0, 2]) * scale,
        (matrix[1, 0] * y + matrix[1, 1] * x + matrix[1, 2]) * scale,
    )


@inline
def _cubic_weights(t: Any) -> Any:
    rest = f32(1) - t
    first, last = f32(-0.5) * t * rest * rest, f32(-0.5) * t * t * rest
    third = t - last - last + first
    return first, f32(1) - first - third - last, third, last


@inline
def _taps(position: Any, length: int) -> Any:
    """Four indices round `position`, unsigned so that numba does not test them for wrapping."""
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
    rows: Array,
    columns: Array,
    out: Array,
    covered: Array,
    start: int,
    stop: int,
) -> None:
    channels, height, width = planes.shape
    for i in range(start, stop):
        for j in range(len(columns)):
            y, x = project(matrix, rows[i], columns[j])
            covered[i, j] = -0.5 <= y <= height - 0.5 and -0.5 <= x <= width - 0.5
            y0, y1, y2, y3 = _taps(y, height)
            x0, x1, x2, x3 = _taps(x, width)
            v0, v1, v2, v3 = _cubic_weights(f32(y - np.floor(y)))
            h0, h1, h2, h3 = _cubic_weights(f32(x - np.floor(x)))
            for c in range(channels):
                total = f32(0)
                for row, weight in ((y0, v0), (y1, v1), (y2, v2), (y3, v3)):
                    left = h0 * planes[c, row, x0] + h1 * planes[c, row, x1]
                    total += weight * (left + h2 * planes[c, row, x2] + h3 * planes[c, row, x3])
                out[c, i, j] = total
