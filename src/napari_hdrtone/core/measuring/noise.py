"""Estimate the noise in luminance and colour from the differences between neighbouring pixels.

A sample grid is cut into small square patches. Its columns come in pairs that touch in the image,
so the differences within pairs show the noise, and those between patches what the image holds.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from napari_hdrtone.core.pixels.sampling import quantile
from napari_hdrtone.numerics.arrays import Array

_SIDE = 6  # samples; a patch's mean has a sixth of their noise
_LEVELS = 12  # groups of patches, from dark to bright
_LEAST_PATCHES = 16
# Texture only ever adds to the differences, so the quieter patches of a level show its noise.
_QUIET = 0.3
_QUIET_BIAS = 0.9  # what that quantile is for normal noise and 18 pairs, in standard deviations


@dataclass(frozen=True)
class Patches:
    """Small squares of a sample grid, darkest first.

    Patches that are not finite, or that hold only the image's lowest value, are left out.

    Attributes
    ----------
    level
        The mean without the two extreme samples, which may be hot or dead pixels.
    noise, colour_noise
        The standard deviation of a pixel's light, and of the part of its colour that no change of
        light explains, if neighbours differ by noise alone.
    step
        The typical difference from the levels of the four neighbouring patches.
    samples
        Each patch's own pixels.
    """

    level: Array
    noise: Array
    colour_noise: Array
    step: Array
    samples: Array

    @classmethod
    def of(cls, light: Array, colours: Array | None = None) -> Self:
        """Measure an (H, W) grid that is safe to square, and perhaps its (H, W, 3) colours."""
        if min(light.shape) < _SIDE or light.size < _LEAST_PATCHES * _SIDE**2:
            return cls(*np.zeros((5, 0)))
        samples = _in_patches(light)
        ordered = np.sort(samples, axis=-1)
        level = ordered[..., 1:-1].mean(axis=-1)
        noise = _deviation(samples[..., ::2] - samples[..., 1::2])
        colour_noise = np.zeros_like(noise) if colours is None else _colour_noise(colours)
        padded = np.pad(level, 1, mode="reflect")
        around = padded[2:, 1:-1], padded[:-2, 1:-1], padded[1:-1, 2:], padded[1:-1, :-2]
        step = np.sort(np.abs(np.array(around) - level), axis=0)[2]
        top = ordered[..., -1]  # NaN sorts last
        kept = np.isfinite(top + step + colour_noise) & (top > np.fmin.reduce(light, axis=None))
        order = np.argsort(level[kept], kind="stable")
        return cls(*(each[kept][order] for each in (level, noise, colour_noise, step, samples)))

    def __len__(self) -> int:
        return len(self.level)

    def darkest(self, share: float) -> Self:
        """Return the darkest `share` (0 to 1) of the patches."""
        count = round(share * len(self))
        return type(self)(*(each[:count] for each in vars(self).values()))


@dataclass(frozen=True)
class Noise:
    """A pixel's standard deviation, `sigmas`, at some rising `levels`."""

    levels: tuple[float, ...] = (0.0,)
    sigmas: tuple[float, ...] = (0.0,)

    @classmethod
    def of(cls, patches: Patches) -> Self:
        """Estimate the noise in groups of patches, from dark to bright."""
        if len(patches) < _LEVELS:
            return cls()
        levels = [quantile(each, 0.5) for each in np.array_split(patches.level, _LEVELS)]
        return cls(tuple(levels), tuple(map(quiet, np.array_split(patches.noise, _LEVELS))))

    def __call__(self, light: Array) -> Array:
        return np.asarray(np.interp(light, self.levels, self.sigmas))


def quiet(deviations: Array) -> float:
    """Estimate the noise from the deviations of equally bright patches, some of them textured."""
    return quantile(deviations, _QUIET) / _QUIET_BIAS if len(deviations) else 0.0


def colour_patches(colours: Array) -> Array:
    """Return the patches of each band of an (H, W, 3) grid, as (3, h, w, samples)."""
    return np.array([_in_patches(colours[..., channel]) for channel in range(3)])


def _in_patches(grid: Array) -> Array:
    """Cut a grid into (h, w, samples) patches, with each pair still side by side."""
    height, width = (length // _SIDE for length in grid.shape)
    cut = grid[: height * _SIDE, : width * _SIDE].reshape(height, _SIDE, width, _SIDE)
    return cut.swapaxes(1, 2).reshape(height, width, _SIDE**2)


def _deviation(differences: Array) -> Array:
    """Return a pixel's standard deviation. A difference that all pairs share is only a slope."""
    return np.asarray(differences.std(axis=-1, ddof=1) / np.sqrt(np.float32(2)))


def _colour_noise(colours: Array) -> Array:
    """Return each patch's colour noise, leaving out changes that only scale its colour."""
    samples = colour_patches(colours)
    mean = np.maximum(samples.mean(axis=-1, keepdims=True), 0) + 1e-15
    mean /= np.sqrt(np.square(mean).sum(axis=0))
    steps = samples[..., ::2] - samples[..., 1::2]
    steps -= mean * (mean * steps).sum(axis=0)
    return np.asarray(np.sqrt(np.square(_deviation(steps)).sum(axis=0) / 2))
