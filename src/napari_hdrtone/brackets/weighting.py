"""How much each pixel of a frame counts, and how its gradients are scaled (section 3.4)."""

from typing import Any

import numpy as np

from napari_hdrtone._jit.kernels import inline, kernel
from napari_hdrtone.brackets.declarations import FuseSettings
from napari_hdrtone.brackets.stand_in import ABSENT, StillFrame
from napari_hdrtone.core.encoding import LUMA
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.box import box_mean
from napari_hdrtone.numerics.fastmath import exp2, f32, log2

_ONE_LEVEL = f32(1 / 255)
_FLAT = f32(0.002)  # below this contrast, brightness alone decides
_BELL = f32(-np.log2(np.e) / (2 * 0.2**2))  # eq. 7 as a power of two


def weigh(frame: StillFrame, settings: FuseSettings, start: int, stop: int) -> tuple[Array, Array]:
    """The gain of the gradients (eqs. 8, 9) and the weight (eqs. 11, 12) in some rows."""
    margin = settings.patch // 2 + 2
    top, bottom = max(start - margin, 0), min(stop + margin, len(frame.origin))
    origin = frame.origin[top:bottom]
    grey, magnitude, gain, weight = np.empty((4, *origin.shape), np.float32)
    _grey(frame.planes, LUMA if len(frame.planes) == 3 else np.ones(1, np.float32), top, grey)
    _magnitude(grey, origin, magnitude)
    patch_means = box_mean(magnitude, settings.patch), box_mean(grey, settings.patch)
    _equalise(magnitude, *patch_means, f32(settings.equalise), gain)
    contrast = box_mean(magnitude, 3)
    _weight(grey, contrast, origin, f32(settings.sum_share), f32(settings.detail), weight)
    return gain[start - top : stop - top], weight[start - top : stop - top]


@kernel
def _grey(planes: Array, luma: Array, top: int, out: Array) -> None:
    for y in range(len(out)):
        row = out[y]
        row[:] = 0
        for c in range(len(planes)):
            share, source = luma[c], planes[c, top + y]
            for x in range(row.size):
                row[x] += share * source[x]


@inline
def _squared_step(value: Any, origin: Any, other_value: Any, other_origin: Any) -> Any:
    """A seam is no contrast."""
    step = value - other_value
    return step * step if origin == other_origin else f32(0)


@kernel
def _magnitude(grey: Array, origin: Array, out: Array) -> None:
    """From the differences to all four neighbours, so that no direction is preferred."""
    height, width = grey.shape
    across = np.zeros(width + 1, np.float32)
    for y in range(height):
        above, below = max(y - 1, 0), min(y + 1, height - 1)
        for x in range(width - 1):
            across[x + 1] = _squared_step(
                grey[y, x], origin[y, x], grey[y, x + 1], origin[y, x + 1]
            )
        for x in range(width):
            up = _squared_step(grey[y, x], origin[y, x], grey[above, x], origin[above, x])
            down = _squared_step(grey[y, x], origin[y, x], grey[below, x], origin[below, x])
            out[y, x] = np.sqrt(f32(0.5) * ((up + down) + (across[x] + across[x + 1])))


@kernel
def _equalise(
    magnitude: Array, patch_magnitude: Array, patch_grey: Array, strength: Any, gain: Array
) -> None:
    """Find the gain, and apply it to `magnitude`. One level more keeps eq. 8 defined at zero."""
    for y in range(len(gain)):
        for x in range(gain.shape[1]):
            ratio = (patch_magnitude[y, x] + _ONE_LEVEL) / (magnitude[y, x] + _ONE_LEVEL)
            gain[y, x] = exp2(strength * (f32(0.5) - patch_grey[y, x]) * log2(ratio))
        for x in range(gain.shape[1]):
            magnitude[y, x] *= gain[y, x]


@kernel
def _weight(
    grey: Array, contrast: Array, origin: Array, sum_share: Any, detail: Any, out: Array
) -> None:
    for y in range(len(out)):
        for x in range(out.shape[1]):
            off_centre, c = grey[y, x] - f32(0.5), contrast[y, x]
            b = exp2(_BELL * off_centre * off_centre)
            printed = sum_share * (b + c) + (f32(1) - sum_share) * b * c + f32(1e-6)
            out[y, x] = f32(0) if origin[y, x] == ABSENT else printed
        if detail == 2:  # the default needs no logarithm
            for x in range(out.shape[1]):
                out[y, x] *= (contrast[y, x] + _FLAT) * (contrast[y, x] + _FLAT)
        else:
            for x in range(out.shape[1]):
                out[y, x] *= exp2(detail * log2(contrast[y, x] + _FLAT))
