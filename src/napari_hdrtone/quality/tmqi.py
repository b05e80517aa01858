"""The tone-mapped image quality index.

Yeganeh and Wang, "Objective Quality Assessment of Tone-Mapped Images".
"""

import math
from dataclasses import dataclass

import numpy as np

from napari_hdrtone._jit.kernels import inline, kernel
from napari_hdrtone._jit.threads import run_bands
from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.memory import require_memory
from napari_hdrtone.core.pixels.encoding import luminance, type_range
from napari_hdrtone.core.pixels.layout import as_image, layout_of
from napari_hdrtone.core.result import Result
from napari_hdrtone.numerics.arrays import Array, ImageLike, to_numpy
from napari_hdrtone.numerics.filters import convolve_separable, halve

_WINDOW = 11
_MARGIN = _WINDOW // 2
# The frequency of each scale, in cycles per degree, and its weight.
_SCALES = ((16, 0.0448), (8, 0.2856), (4, 0.3001), (2, 0.2363), (1, 0.1333))
_GAUSSIAN = np.exp(-0.5 * ((np.arange(_WINDOW) - _MARGIN) / 1.5) ** 2)
_GAUSSIAN /= _GAUSSIAN.sum()


@dataclass(frozen=True, eq=False)
class Quality:
    """How good a picture of a scene is; 1 is best.

    Attributes
    ----------
    score
        Q, which combines the next two.
    fidelity
        S: whether the structure that is visible in the scene is visible in the picture.
    naturalness
        N: whether brightness and contrast are those of a typical photograph.
    fidelity_map
        float32 (H, W): the local fidelity at the finest scale.
    """

    score: float
    fidelity: float
    naturalness: float
    fidelity_map: Array

    def __repr__(self) -> str:
        parts = (
            f"{name}={getattr(self, name):.4f}" for name in ("score", "fidelity", "naturalness")
        )
        return f"Quality({', '.join(parts)})"


def tmqi(radiance: ImageLike, display: ImageLike | Result) -> Quality:
    """Score a tone-mapped picture against its scene.

    Parameters
    ----------
    radiance : (H, W) or (H, W, 3 or 4) array
        Linear light in any unit. Negative and NaN values count as black.
    display : array of the same height and width, or Result
        Floats in 0..1, or integers that span their type's range.

    Notes
    -----
    Under 176 pixels a side the coarsest of the five scales do not fit, and the others share
    their weight.
    """
    scene = _plane_luminance(radiance, "radiance")
    picture = as_image(display.image if isinstance(display, Result) else display, "display")
    levels = _plane_luminance(picture, "display") * (255 / type_range(picture.dtype))
    if levels.shape != scene.shape:
        raise ArgumentError(
            f"radiance has {scene.shape} pixels and display {levels.shape}; they must match."
        )
    if levels.max() > 2 * 255:
        raise ArgumentError("display must be floats in 0..1 or integers; divide it by its white.")
    if min(scene.shape) < _WINDOW:
        raise ArgumentError(f"TMQI needs {_WINDOW} pixels a side, not {scene.shape}.")
    naturalness = _naturalness(float(levels.mean()), _block_contrast(levels))
    fidelity, finest = _fidelity(scene, levels)
    score = 0.8012 * fidelity**0.3046 + 0.1988 * naturalness**0.7088
    return Quality(score, fidelity, naturalness, finest)


def _fidelity(scene: Array, levels: Array) -> tuple[float, Array]:
    """Return the structural fidelity S, and its map at the finest scale.

    `scene` is the linear luminance, and `levels` the picture's luminance from 0 to 255. Both are
    float64 (H, W).
    """
    span = float(scene.max() - scene.min())
    scene = (scene - scene.min()) / (span or 1.0) * (2.0**32 - 1)
    maps, weights = [], []
    for frequency, weight in _SCALES:
        if min(scene.shape) < _WINDOW:
            break
        planes = scene, scene * scene, levels, levels * levels, scene * levels
        local, threshold = np.empty(scene.shape), _visibility_threshold(frequency)
        run_bands(_local_fidelity, scene.shape, *map(_window_mean, planes), threshold, local)
        maps.append(local[_MARGIN:-_MARGIN, _MARGIN:-_MARGIN])
        weights.append(weight)
        scene, levels = halve(scene), halve(levels)
    shares = np.array(weights)
    if len(weights) < len(_SCALES):
        shares /= sum(weights)
    fidelity = np.prod(np.clip([local.mean() for local in maps], 0, 1) ** shares)
    return float(fidelity), np.pad(maps[0].clip(-1, 1).astype(np.float32), _MARGIN, mode="edge")


def _plane_luminance(image: ImageLike, name: str) -> Array:
    """Return the finite, non-negative float64 luminance of the argument called `name`."""
    array = as_image(image, name)
    layout = layout_of(array.shape, name=name)
    if layout.leading:
        raise ArgumentError(f"{name} is a stack of shape {array.shape}; score one plane at a time.")
    require_memory(120 * layout.height * layout.width, "TMQI", "score a reduced copy")
    pixels = np.maximum(to_numpy(array).astype(np.float64, copy=False), 0)
    values = luminance(pixels if layout.is_colour else pixels.reshape(pixels.shape[:2]))
    brightest = values.max(initial=0, where=np.isfinite(values))
    return np.nan_to_num(values, posinf=brightest)


def _window_mean(plane: Array) -> Array:
    return convolve_separable(plane, _GAUSSIAN)


def _visibility_threshold(frequency: float) -> float:
    """Return the just visible standard deviation, in levels, at so many cycles per degree."""
    sensitivity = 260 * (0.0192 + 0.114 * frequency) * math.exp(-((0.114 * frequency) ** 1.1))
    return 128 / (1.4 * sensitivity)


@inline
def _visibility(deviation: float, threshold: float) -> float:
    """Return the probability that a local standard deviation is seen."""
    z = 3 * (deviation / threshold - 1)
    return 1.0 if z > 6 else 0.5 * math.erfc(-z / math.sqrt(2))


@kernel
def _local_fidelity(
    mean_x: Array,
    square_x: Array,
    mean_y: Array,
    square_y: Array,
    product: Array,
    threshold: float,
    out: Array,
    start: int,
    stop: int,
) -> None:
    """Write the local fidelity from the windows' moments of the scene (x) and the picture (y)."""
    for i in range(start, stop):
        for j in range(out.shape[1]):
            deviation_x = math.sqrt(max(square_x[i, j] - mean_x[i, j] ** 2, 0.0))
            deviation_y = math.sqrt(max(square_y[i, j] - mean_y[i, j] ** 2, 0.0))
            seen_x, seen_y = (
                _visibility(deviation_x, threshold),
                _visibility(deviation_y, threshold),
            )
            strength = (2 * seen_x * seen_y + 0.01) / (seen_x**2 + seen_y**2 + 0.01)
            covariance = product[i, j] - mean_x[i, j] * mean_y[i, j]
            out[i, j] = strength * (covariance + 10) / (deviation_x * deviation_y + 10)


def _block_contrast(levels: Array) -> float:
    """Return the mean standard deviation of 11 x 11 blocks, after padding with zeros."""
    padded = np.pad(levels, [(0, -side % _WINDOW) for side in levels.shape])
    blocks = padded.reshape(padded.shape[0] // _WINDOW, _WINDOW, -1, _WINDOW)
    return float(blocks.std(axis=(1, 3)).mean())


def _naturalness(mean: float, deviation: float) -> float:
    """Return N, from 0 to 1: how typical of photographs a mean level and a block contrast are."""
    contrast = deviation / 64.29
    brightness = math.exp(-0.5 * ((mean - 115.94) / 27.99) ** 2)
    if contrast >= 1:
        return 0.0
    a, b = 4.4 - 1, 10.1 - 1  # a beta density, divided by its peak
    mode = a / (a + b)
    return float(brightness * (contrast / mode) ** a * ((1 - contrast) / (1 - mode)) ** b)
