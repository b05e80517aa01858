"""The screened Poisson equation with Neumann borders, solved by cosine transforms."""

import numpy as np
import scipy

from napari_hdrtone._jit.threads import run_bands
from napari_hdrtone.numerics.arrays import Array


def solve_poisson(divergence: Array, screening: float = 0.0, anchor: Array | None = None) -> Array:
    """The plane u that minimises ``|grad u - g|^2 + screening * |u - anchor|^2``.

    Parameters
    ----------
    divergence
        (H, W). With forward differences ``gx[y, x] ~ u[y, x + 1] - u[y, x]``, zero across the
        borders, it is ``gx[y, x] - gx[y, x - 1] + gy[y, x] - gy[y - 1, x]``.
    screening
        Pull toward the anchor, which decides the shapes wider than ``screening ** -0.5`` pixels.
    anchor
        (H, W), zero if left out. The solution has its mean, with or without screening.

    Returns
    -------
    (H, W); float64 if `divergence` is, else float32.
    """
    height, width = divergence.shape
    dtype = np.float64 if divergence.dtype == np.float64 else np.float32
    plane = np.empty((height, width), dtype)
    down: Array = _eigenvalues(height).astype(dtype)[:, None]
    across: Array = (_eigenvalues(width) + screening).astype(dtype)

    def transform_rows(start: int, stop: int) -> None:
        rows = np.negative(divergence[start:stop], dtype=dtype)
        if anchor is not None and screening:
            rows += dtype(screening) * anchor[start:stop]
        plane[start:stop] = scipy.fft.dct(rows, overwrite_x=True)

    def solve_columns(start: int, stop: int) -> None:
        spectrum = scipy.fft.dct(plane[:, start:stop], axis=0)
        eigenvalues = down + across[start:stop]
        if start == 0:  # the mean is set apart: here, rounding errors would swamp it
            eigenvalues[0, 0] = np.inf
        spectrum /= eigenvalues
        plane[:, start:stop] = scipy.fft.idct(spectrum, axis=0, overwrite_x=True)

    def restore_rows(start: int, stop: int) -> None:
        np.add(scipy.fft.idct(plane[start:stop], overwrite_x=True), mean, out=plane[start:stop])

    mean = dtype(0 if anchor is None else anchor.mean(dtype=np.float64))
    run_bands(transform_rows, (height, width))
    run_bands(solve_columns, (width, height))
    run_bands(restore_rows, (height, width))
    return plane


def _eigenvalues(length: int) -> Array:
    """Of the negative second difference with mirrored ends; its eigenvectors are the cosines."""
    eigenvalues: Array = 4 * np.sin(np.pi * np.arange(length) / (2 * length)) ** 2
    return eigenvalues
