"""Bring a blend back into 0..1 without flattening its highlights and shadows."""

import numpy as np

from napari_hdrtone._jit.kernels import kernel
from napari_hdrtone._jit.threads import run_bands
from napari_hdrtone.brackets.coarse import enlarged, smoothed
from napari_hdrtone.brackets.frames.bracket import even_grid
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.fastmath import clamp, f32

_ROUNDS = 3  # each round brings about half of the remaining excess of a texture into range
_SAMPLE_PIXELS = 250_000  # enough for so wide a blur
_BLUR = 1 / 100  # of the long side; finer detail stays, and a wider blur would leave a halo
_NEARLY_CLIPPED = f32(0.1)  # of white; a mean this near it has less and less detail to save
_KNEE = f32(0.9)  # of white; darker pixels are never compressed
_CLIPPED = f32(0.02)  # of white; a mean this near either end was clipped in every frame


def ease_into_range(planes: list[Array], means: Array, wrap: bool) -> None:
    """Bring areas that lie beyond black or white back into range, in place, with their detail.

    A blurred copy of the excess is subtracted. All channels lose the same amount, or a warm
    highlight would turn blue. What is overexposed in every frame has no detail to save, and easing
    it would ring a lamp with shade.

    Parameters
    ----------
    planes
        The blend, as one (H, W) plane for each channel.
    means
        The weighted mean of the frames, (C, H, W).
    wrap
        Whether the left and right edges are joined.
    """
    shape = planes[0].shape
    take = even_grid(shape, _SAMPLE_PIXELS).take
    sample, levels = (np.stack(list(map(take, each))) for each in (planes, means))
    has_detail = ((1 - levels) / _NEARLY_CLIPPED).clip(0, 1)
    correction = np.zeros_like(sample[0])
    for _ in range(_ROUNDS):
        eased = sample - correction
        excess = (has_detail * (eased - eased.clip(0, 1))).mean(axis=0)
        correction += smoothed(excess, max(_BLUR, 2 / max(excess.shape)), wrap)
    rows = enlarged(correction, shape, wrap)

    def subtract(start: int, stop: int) -> None:
        excess = rows(start, stop)
        for plane in planes:
            plane[start:stop] -= excess

    run_bands(subtract, shape)


def roll_off_peaks(plane: Array, mean: Array) -> None:
    """Compress, in place, the peaks of a texture that still exceed white after easing.

    Only what the blend has added to the frames' weighted `mean` is compressed, so a highlight that
    is white in the frames stays white.
    """
    run_bands(_roll_off, plane.shape, plane, mean)


@kernel
def _roll_off(plane: Array, mean: Array, start: int, stop: int) -> None:
    for y in range(start, stop):
        for x in range(plane.shape[1]):
            knee = clamp(mean[y, x], _KNEE, f32(0.9999))
            above = max(plane[y, x] - knee, f32(0))
            relative = above / (f32(1) - knee)
            plane[y, x] -= above - above / np.sqrt(f32(1) + relative * relative)


def clip_to_range(plane: Array, mean: Array, lacks_frames: Array) -> None:
    """Clip an (H, W) plane of the blend to 0..1, and write it over the frames' weighted `mean`.

    What is white or black in every frame stays so, except where the mask `lacks_frames` says that a
    frame was left out.
    """
    run_bands(_clip, plane.shape, plane, mean, lacks_frames)


@kernel
def _clip(plane: Array, mean: Array, lacks_frames: Array, start: int, stop: int) -> None:
    for y in range(start, stop):
        for x in range(plane.shape[1]):
            level = clamp(mean[y, x], f32(0), f32(1))
            freedom = clamp(min(level, f32(1) - level) / _CLIPPED, f32(0), f32(1))
            freedom = f32(1) if lacks_frames[y, x] else freedom
            value = level + freedom * (clamp(plane[y, x], f32(0), f32(1)) - level)
            mean[y, x] = clamp(value, f32(0), f32(1))
