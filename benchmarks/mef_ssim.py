"""MEF-SSIM: how much of a bracket's local structure a fused picture keeps.

Ma, Zeng and Wang, "Perceptual quality assessment for multi-exposure image fusion", 2015.
"""

import math
from collections.abc import Sequence

import numpy as np

from napari_hdrtone._jit.kernels import summing_kernel
from napari_hdrtone._jit.threads import run_bands
from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.pixels.encoding import unit_range
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.filters import halve

_SIDE = 11
_AREA = _SIDE * _SIDE
_STABILISER = (0.03 * 255) ** 2
_SCALE_WEIGHTS = (0.0448, 0.2856, 0.3001)
_GREY = np.array([0.299, 0.587, 0.114])  # the index is defined on Rec. 601 luma


def mef_ssim(frames: Sequence[Array] | Array, fused: Array, scales: int = 1) -> float:
    """Score `fused` against the still, aligned `frames`; 1 is best.

    Pictures are display-encoded, (H, W) or (H, W, 3 or 4). `scales` is 1 to 3.
    """
    picture, planes = _grey_levels(fused), [_grey_levels(frame) for frame in frames]
    if not planes or any(plane.shape != picture.shape for plane in planes):
        raise ArgumentError(f"frames must all have the fused picture's size, {picture.shape}.")
    if scales not in (1, 2, 3):
        raise ArgumentError(f"scales must be 1, 2 or 3, not {scales!r}.")
    if min(picture.shape) < (least := _SIDE << (scales - 1)):
        raise ArgumentError(f"MEF-SSIM needs pictures of at least {least} pixels a side.")
    bell = np.exp(-0.5 * ((np.arange(_SIDE) - _SIDE // 2) / 1.5) ** 2)
    window = np.outer(bell, bell).ravel() / bell.sum() ** 2
    stack, score = np.stack(planes), 1.0
    for weight in _SCALE_WEIGHTS[:scales]:
        rows, columns = (length - _SIDE + 1 for length in picture.shape)
        total = sum(run_bands(_sum_scores, (rows, columns * len(stack)), stack, picture, window))
        score *= max(total / (rows * columns), 0.0) ** (weight / sum(_SCALE_WEIGHTS[:scales]))
        stack, picture = halve(stack), halve(picture)
    return score


def _grey_levels(picture: Array) -> Array:
    levels = 255 * unit_range(np.asarray(picture)).astype(np.float64)
    return np.ascontiguousarray(levels if levels.ndim == 2 else levels[..., :3] @ _GREY)


@summing_kernel
def _sum_scores(stack: Array, picture: Array, window: Array, start: int, stop: int) -> float:
    """Compare each patch with the wanted one: the frames' structure at their top contrast."""
    count = len(stack)
    patches, strengths = np.empty((count, _AREA)), np.empty(count)
    wanted, got = np.empty(_AREA), np.empty(_AREA)
    total = 0.0
    for y in range(start, stop):
        for x in range(picture.shape[1] - _SIDE + 1):
            wanted[:] = 0.0
            for k in range(count):
                strengths[k] = _centred_patch(stack[k], y, x, patches[k])
                _add_scaled(wanted, patches[k], 1.0)
            # The more the frames agree, the more the strongest one decides.
            consistency = (_norm(wanted) + 1e-12) / (strengths.sum() + 1e-12)
            power = min(math.tan(math.pi / 2 * min(consistency, 0.99)), 10.0)
            wanted[:] = 0.0
            for k in range(count):
                _add_scaled(wanted, patches[k], (strengths[k] + 1e-3) ** (power - 1))
            scale = (strengths.max() + 1e-3) / max(_norm(wanted), 1e-100)
            _centred_patch(picture, y, x, got)
            mean_wanted = mean_got = squares = product = 0.0
            for i in range(_AREA):
                value = scale * wanted[i]
                mean_wanted += window[i] * value
                mean_got += window[i] * got[i]
                squares += window[i] * (value * value + got[i] * got[i])
                product += window[i] * value * got[i]
            covariance = product - mean_wanted * mean_got
            variances = squares - mean_wanted * mean_wanted - mean_got * mean_got
            total += (2 * covariance + _STABILISER) / (variances + _STABILISER)
    return total


@summing_kernel
def _centred_patch(plane: Array, y: int, x: int, patch: Array) -> float:
    """Copy a patch less its mean, and return its strength."""
    mean = 0.0
    for row in range(_SIDE):
        line = plane[y + row, x:]
        for column in range(_SIDE):
            patch[row * _SIDE + column] = line[column]
            mean += line[column]
    for i in range(_AREA):
        patch[i] -= mean / _AREA
    return _norm(patch)


@summing_kernel
def _add_scaled(total: Array, patch: Array, factor: float) -> None:
    for i in range(_AREA):
        total[i] += factor * patch[i]


@summing_kernel
def _norm(patch: Array) -> float:
    squares = 0.0
    for i in range(_AREA):
        squares += patch[i] * patch[i]
    return math.sqrt(squares)
