"""Assemble the results of `align`, `fuse` and `merge` from planes."""

from collections.abc import Iterable

import numpy as np

from napari_hdrtone._jit.threads import run_bands
from napari_hdrtone.brackets.frames.bracket import Bracket, Frame
from napari_hdrtone.core.errors import warn
from napari_hdrtone.core.memory import require_memory
from napari_hdrtone.numerics.arrays import Array


def require_planes(bracket: Bracket, planes: int, job: str) -> None:
    """Refuse a job unless this many float32 `planes` of the bracket's size fit in memory.

    `job` begins the error message, and is a word such as "Fusing".
    """
    height, width = bracket.shape
    require_memory(
        4.0 * planes * height * width,
        f"{job} frames of {width}x{height}",
        "crop or shrink them, or close other programs",
    )


def warn_of_non_finite(count: int) -> None:
    """Warn that `count` pixels were NaN or infinite, if there were any."""
    if count:
        pixels = "1 pixel is" if count == 1 else f"{count} pixels are"
        warn(f"{pixels} NaN or infinite, and left out.")


def picture(planes: Array, alpha: Array | None, shape: tuple[int, ...]) -> Array:
    """Interleave (C, H, W) planes into a float32 picture of `shape`.

    `shape` is (H, W) or (H, W, 3 or 4). A fourth channel is filled from the (H, W) `alpha`, or is
    opaque if that is None.
    """
    out = np.empty(shape, np.float32)
    channels = np.atleast_3d(out)

    def interleave(start: int, stop: int) -> None:
        for channel, plane in enumerate(planes):
            channels[start:stop, :, channel] = plane[start:stop]

    run_bands(interleave, shape)
    if shape[2:] == (4,):
        out[..., 3] = 1 if alpha is None else alpha
    return out


def shares(weights: Iterable[Array]) -> Array:
    """Stack the frames' (H, W) weights, scaled to sum to 1 wherever any of them is above 0."""
    stack = np.stack(list(weights))
    total = stack.sum(axis=0)
    np.divide(stack, total, out=stack, where=total > 0)
    return stack


class FrameCoverage:
    """The highest opacity and the number of NaN or infinite pixels in the frames seen so far."""

    def __init__(self, bracket: Bracket) -> None:
        self._shape = bracket.picture_shape
        self._alpha = np.zeros(bracket.shape, np.float32) if self._shape[2:] == (4,) else None
        self._non_finite = 0

    def add(self, frame: Frame) -> None:
        self._non_finite += frame.non_finite
        if self._alpha is not None:
            np.maximum(self._alpha, 1 if frame.alpha is None else frame.alpha, out=self._alpha)

    def finish(self, planes: Array) -> Array:
        """Return (C, H, W) planes as a picture that is as opaque as the most opaque frame."""
        warn_of_non_finite(self._non_finite)
        return picture(planes, self._alpha, self._shape)
