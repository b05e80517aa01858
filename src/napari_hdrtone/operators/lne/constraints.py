"""Fix the gain at the darkest and the brightest pixel of each patch (section 3.2)."""

from dataclasses import dataclass

import numpy as np

from napari_hdrtone._jit.kernels import kernel
from napari_hdrtone.core.measuring.noise import Noise
from napari_hdrtone.core.measuring.statistics import Statistics
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.operators.lne.settings import GainSettings

_NO_CONTRAST = 1e-4  # in log units; under it, rounding decides where the extremes lie
_NOISE_RANGE = 4.5  # standard deviations between the extremes of a patch of pure noise


@dataclass(frozen=True)
class Constraints:
    """The pixels at which the gain is fixed, and its values there in natural logarithms.

    `mean_contrast` is what alpha was a multiple of. It is None if no patch had any contrast.
    """

    rows: Array
    columns: Array
    gains: Array
    mean_contrast: float | None = None


def set_constraints(
    log_image: Array,
    excluded: Array,
    patch: float,
    noise: Noise,
    statistics: Statistics,
    settings: GainSettings,
) -> Constraints:
    """Set the gain at the extremes of each patch, by eqs. 5 and 6.

    Eq. 6 multiplies a patch's contrast C by (C / alpha) ** (beta - 1).

    Parameters
    ----------
    log_image
        (H, W) natural logarithms of the luminance.
    excluded
        An (H, W) mask. A patch that holds any of its pixels gets no constraints.
    patch
        The approximate side of a patch, in pixels.
    noise
        The noise of a pixel's luminance. Contrast is raised only as far as it exceeds that noise.
    statistics
        Patches in its background keep their contrast. The last of its norms, if it has any, stands
        for the mean contrast of the patches.
    settings
        Alpha, beta and the limit on the factor.

    Returns
    -------
    The darkest pixels of all patches, and then the brightest.
    """
    cuts = (
        np.linspace(0, length, max(round(length / patch), 1) + 1).round().astype(np.intp)
        for length in log_image.shape
    )
    darkest, brightest, means = _patch_extremes(log_image, excluded, *cuts)
    lows, highs = log_image.ravel()[darkest], log_image.ravel()[brightest]
    contrasts = np.maximum(highs - lows, _NO_CONTRAST).astype(np.float64)
    light = np.exp(means)
    is_signal = (light > statistics.background) & (highs - lows > _NO_CONTRAST)

    mean_contrast = statistics.norms[-1] if statistics.norms else None
    boosts = np.ones(len(means))
    if is_signal.any():
        mean_contrast = mean_contrast or float(contrasts[is_signal].mean())
        alpha = settings.detail * mean_contrast
        wanted = (contrasts[is_signal] / alpha) ** (settings.contrast_exponent - 1)
        boosts[is_signal] = np.minimum(wanted, settings.boost_limit(statistics))
    noise_share = np.minimum(_NOISE_RANGE * noise(light) / light / contrasts, 1) ** 2
    boosts -= noise_share * np.maximum(boosts - 1, 0)
    rows, columns = np.divmod(np.concatenate([darkest, brightest]), log_image.shape[1])
    pivots = np.tile(lows, 2)
    if settings.keep_patch_mean:
        pivots = _local_means(log_image, rows, columns, np.tile(contrasts, 2), int(patch / 2))
    gains = np.tile(boosts - 1, 2) * (log_image[rows, columns] - pivots)
    return Constraints(rows, columns, gains.astype(np.float32), mean_contrast)


@kernel
def _patch_extremes(
    image: Array, excluded: Array, row_cuts: Array, column_cuts: Array
) -> tuple[Array, Array, Array]:
    """Return the flat indices of each usable patch's extreme pixels, and the patch's mean."""
    most = (row_cuts.size - 1) * (column_cuts.size - 1)
    darkest, brightest, means = np.empty(most, np.intp), np.empty(most, np.intp), np.empty(most)
    count, width = 0, image.shape[1]
    for i in range(row_cuts.size - 1):
        for j in range(column_cuts.size - 1):
            low, high, total, area, is_clear = np.inf, -np.inf, 0.0, 0, True
            for y in range(row_cuts[i], row_cuts[i + 1]):
                for x in range(column_cuts[j], column_cuts[j + 1]):
                    value = image[y, x]
                    if value < low:
                        low, darkest[count] = value, y * width + x
                    if value > high:
                        high, brightest[count] = value, y * width + x
                    total, area = total + value, area + 1
                    is_clear &= not excluded[y, x]
            means[count] = total / area
            count += is_clear
    return darkest[:count], brightest[:count], means[:count]


@kernel
def _local_means(image: Array, rows: Array, columns: Array, spans: Array, radius: int) -> Array:
    """Return the mean around each point, without pixels that differ by much more than its span.

    The window is centred, so on a smooth slope the mean is the point's own value.
    """
    height, width = image.shape
    means = np.empty(rows.size, np.float32)
    for k in range(rows.size):
        row, column = rows[k], columns[k]
        down, across = min(radius, row, height - 1 - row), min(radius, column, width - 1 - column)
        own, limit, total, count = image[row, column], 1.5 * spans[k], 0.0, 0
        for y in range(row - down, row + down + 1):
            for x in range(column - across, column + across + 1):
                if abs(image[y, x] - own) <= limit:
                    total, count = total + image[y, x], count + 1
        means[k] = total / count
    return means
