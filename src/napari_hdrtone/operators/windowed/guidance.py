"""The guidance map of eq. 6, which says what slope each window should have."""

import numpy as np

from napari_hdrtone._jit.kernels import kernel
from napari_hdrtone._jit.threads import run_bands
from napari_hdrtone.numerics import filters
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.fastmath import exp2, f32, log2
from napari_hdrtone.numerics.filters import gaussian_blur
from napari_hdrtone.numerics.solver.windows import window_moments

Betas = tuple[float, float, float]

_BLUR = 1.0  # pixels; keeps noise out of the deviation
_TYPICAL_CONTRAST = 0.04  # deviation over mean, in a window of a photograph


def local_mean(luminance: Array, window: int) -> Array:
    """Return each window's mean (mu)."""
    return window_moments(luminance, window)[0]


def local_variance(luminance: Array, window: int) -> Array:
    """Return each window's variance (sigma squared) after a light blur."""
    return window_moments(gaussian_blur(luminance, _BLUR), window)[1]


def activity(
    luminance: Array, window: int, betas: Betas, kappa: float, scale: Array | float = 1.0
) -> Array:
    """Return one over the guidance: `scale` mu^beta1 sigma^beta2 I^beta3 + `kappa`.

    `luminance` (I) is a positive float32 (H, W) plane. Mu and sigma are its mean and standard
    deviation in the square of `window` pixels a side around each pixel.
    """
    mean = local_mean(luminance, window)
    out = local_variance(luminance, window)
    constants = np.array([betas[0], betas[1] / 2, betas[2]], np.float32)
    run_bands(_activity, luminance.shape, np.ascontiguousarray(luminance), mean, constants, out)
    out *= scale
    out += kappa
    return out


@kernel
def _activity(
    luminance: Array, mean: Array, constants: Array, variance: Array, start: int, stop: int
) -> None:
    beta1, half_beta2, beta3 = constants[0], constants[1], constants[2]
    for y in range(start, stop):
        row, means, values = variance[y], mean[y], luminance[y]
        for x in range(row.size):
            # The floor lies at rounding level, so that a flat window does not depend on it.
            smoothest = f32(1e-10) * means[x] * means[x] + f32(1e-37)
            row[x] = (
                beta1 * log2(means[x])
                + half_beta2 * log2(row[x] + smoothest)
                + beta3 * log2(values[x])
            )
        for x in range(row.size):
            row[x] = exp2(row[x])


def coarseness(luminance: Array, fine_contrast: Array, widening: float) -> Array:
    """Return how many times more contrast a preview has between neighbours than its source.

    `fine_contrast` is the source's, and `widening` is how much wider the source's windows are.
    """
    coarse = filters.neighbour_contrast(filters.log2(luminance))
    ratio = (gaussian_blur(coarse, _BLUR) + 1e-4) / (
        gaussian_blur(fine_contrast, _BLUR) * widening + 1e-4
    )
    return np.asarray(np.clip(ratio, 0.5, 1e3), np.float32)


def typical_slopes(luminance: Array, betas: Betas, kappa: float) -> Array:
    """Return the guidance of eq. 6 for windows of typical contrast at each `luminance`."""
    return np.asarray(1 / (luminance ** sum(betas) * _TYPICAL_CONTRAST ** betas[1] + kappa))
