"""Shift and rotation: describing them, and resampling planes through them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_hdrtone._jit.kernels import inline, kernel
from napari_hdrtone._jit.threads import run_bands
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.fastmath import f32


@dataclass(frozen=True)
class Pose:
    """A turn about the centre by `angle` radians, anticlockwise, then a shift in pixels."""

    down: float = 0.0
    right: float = 0.0
    angle: float = 0.0

    def then(self, other: "Pose") -> "Pose":
        cos, sin = math.cos(other.angle), math.sin(other.angle)
        return Pose(
            cos * self.down - sin * self.right + other.down,
            sin * self.down + cos * self.right + other.right,
            self.angle + other.angle,
        )

    def scaled(self, factor: float) -> "Pose":
        return Pose(self.down * factor, self.right * factor, self.angle)

    def travel(self, shape: tuple[int, ...]) -> float:
        """A bound on how far any pixel of a plane of `shape` moves."""
        return math.hypot(self.down, self.right) + abs(self.angle) * math.hypot(*shape) / 2

    def matrix(self, centre: tuple[float, float]) -> Array:
        """The 2x3 matrix that takes (y, x, 1) to where that point has moved."""
        cos, sin = math.cos(self.angle), math.sin(self.angle)
        y, x = centre
        return np.array(
            [
                [cos, -sin, y + self.down - cos * y + sin * x],
                [sin, cos, x + self.right - sin * y - cos * x],
            ]
        )


UNMOVED = Pose()


def centre_of(shape: tuple[int, ...]) -> tuple[float, float]:
    return (shape[-2] - 1) / 2, (shape[-1] - 1) / 2


def resample(planes: Array, pose: Pose, rows: Array, columns: Array) -> tuple[Array, Array]:
    """Undo `pose` on float32 (C, H, W), at some `rows` and `columns`, with Catmull-Rom cubics.

    Also returns which of those points the planes cover; the others repeat the border.
    """
    out = np.empty((len(planes), len(rows), len(columns)), np.float32)
    covered = np.empty(out.shape[1:], np.bool_)
    matrix = pose.matrix(centre_of(planes.shape))
    run_bands(_resample, covered.shape, planes, matrix, rows, columns, out, covered)
    return out, covered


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
            y = matrix[0, 0] * rows[i] + matrix[0, 1] * columns[j] + matrix[0, 2]
            x = matrix[1, 0] * rows[i] + matrix[1, 1] * columns[j] + matrix[1, 2]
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
