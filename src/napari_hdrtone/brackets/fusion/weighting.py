"""Weigh the pixels of each frame (section 3.4), and accumulate the frames' weighted mean."""

from collections.abc import Iterable

import numpy as np

from napari_hdrtone._jit.kernels import inline, kernel
from napari_hdrtone._jit.threads import run_bands
from napari_hdrtone.brackets.declarations import FuseSettings
from napari_hdrtone.brackets.fusion.still_frames import ABSENT, PRESENT, StillFrame
from napari_hdrtone.brackets.motion.detection import tile_means
from napari_hdrtone.core.pixels.encoding import LUMA
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.fastmath import exp2, f32, log2
from napari_hdrtone.numerics.filters import box_mean

_NO_GRADIENT = 1e-6  # keeps eq. 8 defined
_FLAT = f32(0.002)  # of white, half a level; under this contrast, brightness alone decides
_BELL = f32(-1 / (2 * 0.2**2 * np.log(2)))  # eq. 7 as a power of two


def weigh(frame: StillFrame, settings: FuseSettings, start: int, stop: int) -> tuple[Array, Array]:
    """Return the gain of the gradients (eqs. 8, 9) and the weight (eqs. 11, 12) of each pixel.

    Both are (stop - start, W) planes, for the rows of the frame from `start` to `stop`.
    """
    patch, is_tiled = settings.patch, settings.patches == "tiled"
    margin = 2 * patch + 2 if is_tiled else patch // 2 + 2
    top, bottom = max(start - margin, 0), min(stop + margin, len(frame.state))
    if is_tiled:
        top -= top % patch
    state = frame.state[top:bottom]
    grey, magnitude, gain, weight = np.empty((4, *state.shape), np.float32)
    _grey(frame.planes, _luma(frame.planes), top, grey)
    _magnitude(grey, state, settings.differences == "centred", magnitude)
    if is_tiled:  # a patch has one more pixel than it has differences
        patch_means = tile_means(magnitude, patch), tile_means(grey, patch, overlap=1)
    else:
        patch_means = box_mean(magnitude, patch), box_mean(grey, patch)
    floor = f32(max(settings.gradient_floor / 255, _NO_GRADIENT))
    _equalise(magnitude, *patch_means, f32(settings.equalise), floor, gain)
    contrast = box_mean(magnitude, 3)
    _weight(grey, contrast, state, f32(settings.sum_share), f32(settings.detail), weight)
    return gain[start - top : stop - top], weight[start - top : stop - top]


def weigh_for_pyramid(planes: Array, gaps: Array, settings: FuseSettings) -> Array:
    """Return Mertens' well-exposedness (eq. 7 in each channel) times a power of the contrast.

    `planes` is (C, h, w), from 0 to 1. `gaps` is an (h, w) mask of the pixels without data, whose
    edges do not count as contrast.
    """
    margin = 2 if settings.wrap else 0
    planes = np.pad(planes, ((0, 0), (0, 0), (margin, margin)), "wrap")
    state = np.pad(gaps, ((0, 0), (margin, margin)), "wrap") * np.uint8(ABSENT)
    grey, magnitude = np.empty((2, *state.shape), np.float32)
    _grey(planes, _luma(planes), 0, grey)
    _magnitude(grey, state, True, magnitude)
    exposedness = np.exp2(_BELL * np.square(planes - f32(0.5)).mean(axis=0))
    weight = exposedness * (box_mean(magnitude, 3) + _FLAT) ** f32(settings.detail)
    return np.ascontiguousarray(weight[:, margin : margin + gaps.shape[1]])


def _luma(planes: Array) -> Array:
    return LUMA if len(planes) == 3 else np.ones(1, np.float32)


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
def _squared_step(
    value: np.float32, state: int, other_value: np.float32, other_state: int
) -> np.float32:
    """Return the squared difference between two pixels, or 0 if either is absent."""
    step = value - other_value
    return f32(0) if (state == ABSENT) | (other_state == ABSENT) else step * step


@kernel
def _magnitude(grey: Array, state: Array, is_centred: bool, out: Array) -> None:
    """Write the magnitude of the gradient to `out`.

    It comes from the differences to all four neighbours if `is_centred`. Otherwise it comes from
    those to the right and below, as in the paper.
    """
    height, width = grey.shape
    across = np.zeros(width + 1, np.float32)
    back, forth = (f32(0.5), f32(0.5)) if is_centred else (f32(0), f32(1))
    for y in range(height):
        above, below = max(y - 1, 0), min(y + 1, height - 1)
        for x in range(width - 1):
            across[x + 1] = _squared_step(grey[y, x], state[y, x], grey[y, x + 1], state[y, x + 1])
        for x in range(width):
            up = _squared_step(grey[y, x], state[y, x], grey[above, x], state[above, x])
            down = _squared_step(grey[y, x], state[y, x], grey[below, x], state[below, x])
            out[y, x] = np.sqrt(back * (up + across[x]) + forth * (down + across[x + 1]))


@kernel
def _equalise(
    magnitude: Array,
    patch_magnitude: Array,
    patch_grey: Array,
    strength: np.float32,
    floor: np.float32,
    gain: Array,
) -> None:
    """Find the gain, and apply it to `magnitude`."""
    for y in range(len(gain)):
        for x in range(gain.shape[1]):
            ratio = (patch_magnitude[y, x] + floor) / (magnitude[y, x] + floor)
            gain[y, x] = exp2(strength * (f32(0.5) - patch_grey[y, x]) * log2(ratio))
        for x in range(gain.shape[1]):
            magnitude[y, x] *= gain[y, x]


@kernel
def _weight(
    grey: Array,
    contrast: Array,
    state: Array,
    sum_share: np.float32,
    detail: np.float32,
    out: Array,
) -> None:
    for y in range(len(out)):
        for x in range(out.shape[1]):
            off_centre, c = grey[y, x] - f32(0.5), contrast[y, x]
            b = exp2(_BELL * off_centre * off_centre)
            printed = sum_share * (b + c) + (f32(1) - sum_share) * b * c + f32(1e-6)
            out[y, x] = f32(0) if state[y, x] != PRESENT else printed
        if detail == 2:  # the default needs no logarithm
            for x in range(out.shape[1]):
                out[y, x] *= (contrast[y, x] + _FLAT) * (contrast[y, x] + _FLAT)
        else:
            for x in range(out.shape[1]):
                out[y, x] *= exp2(detail * log2(contrast[y, x] + _FLAT))


class WeightedSum:
    """Running sums. `planes` has a weighted sum for each channel, then the sum of the weights."""

    def __init__(self, channels: int, shape: tuple[int, int]) -> None:
        self.planes = np.zeros((channels + 1, *shape), np.float32)

    def add_rows(self, planes: Iterable[Array], weight: Array, start: int) -> None:
        """Add a band of rows of each channel, times its `weight`. It begins at row `start`."""
        *sums, total = self.planes[:, start : start + len(weight)]
        for values, plane in zip(planes, sums, strict=True):
            _add_product(values, weight, plane)
        total += weight

    def close(self) -> Array:
        """Turn the sums into (C, H, W) means, in place. They are 0 where all weights were 0."""
        run_bands(_normalise, self.planes.shape[1:], self.planes)
        return self.planes[:-1]


@kernel
def _add_product(values: Array, weight: Array, total: Array) -> None:
    for y in range(len(total)):
        for x in range(total.shape[1]):
            total[y, x] += weight[y, x] * values[y, x]


@kernel
def _normalise(sums: Array, start: int, stop: int) -> None:
    for y in range(start, stop):
        weights = sums[len(sums) - 1, y]
        for c in range(len(sums) - 1):
            row = sums[c, y]
            for x in range(row.size):
                row[x] = row[x] / weights[x] if weights[x] > 0 else f32(0)
