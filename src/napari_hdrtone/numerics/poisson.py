"""The screened Poisson equation with Neumann borders, solved by cosine transforms."""

import numpy as np
import scipy

from napari_hdrtone._jit.threads import thread_count
from napari_hdrtone.numerics.arrays import Array


def solve_poisson(divergence: Array, screening: float = 0.0, anchor: Array | None = None) -> Array:
    """Return the plane u that minimises ``|grad u - g|^2 + screening * |u - anchor|^2``.

    Parameters
    ----------
    divergence
        (H, W) divergence of the wanted gradient g. With forward differences
        ``gx[y, x] ~ u[y, x + 1] - u[y, x]``, which are zero across the borders, it is
        ``gx[y, x] - gx[y, x - 1] + gy[y, x] - gy[y - 1, x]``.
    screening
        The strength of the pull toward the anchor. Shapes that are wider than
        ``screening ** -0.5`` pixels come from the anchor.
    anchor
        (H, W), or None for zeros. The solution has its mean, with or without screening.

    Returns
    -------
    (H, W) array, float64 if `divergence` is, and float32 otherwise.
    """
    height, width = divergence.shape
    dtype = np.float64 if divergence.dtype == np.float64 else np.float32
    right_side = np.negative(divergence, dtype=dtype)
    if anchor is not None and screening:
        right_side += dtype(screening) * anchor

    spectrum = scipy.fft.dctn(right_side, overwrite_x=True, workers=thread_count())
    eigenvalues = np.add.outer(_eigenvalues(height), _eigenvalues(width) + screening, dtype=dtype)
    eigenvalues[0, 0] = np.inf  # the mean is added last, because rounding would swamp it here
    spectrum /= eigenvalues
    solution: Array = scipy.fft.idctn(spectrum, overwrite_x=True, workers=thread_count())
    if anchor is not None:
        solution += dtype(anchor.mean(dtype=np.float64))
    return solution


def _eigenvalues(length: int) -> Array:
    """Return the eigenvalues of the negative second difference with mirrored ends."""
    eigenvalues: Array = 4 * np.sin(np.pi * np.arange(length) / (2 * length)) ** 2
    return eigenvalues
