"""The pointwise equations of the method."""

import math
from dataclasses import dataclass

import numpy as np

from napari_hdrtone._jit.kernels import kernel
from napari_hdrtone.core.measuring.statistics import Statistics
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.fastmath import exp2, f32, log2
from napari_hdrtone.operators.retinex.settings import RetinexSettings

_LOG_100 = math.log2(100)
_STEEPNESS = 7 / math.log(2)  # of the sigmoid, for powers of two
_LEAST_EXPONENT = 1 / 3  # eq. 2 has no lower limit, and turns negative on most HDR scenes


def automatic_exponent(statistics: Statistics) -> float:
    """Return the exponent of eqs. 2 and 3, taking the logarithm from 0.01 to 100 as in eq. 6."""
    scaled = np.maximum(statistics.luminance * (100 / statistics.ceiling), 0.01)
    average = float(np.log(scaled).mean(dtype=np.float64))
    return round(min(max(average / 6 + 2 / 3, _LEAST_EXPONENT), 1.0), 4)


@dataclass(frozen=True)
class GlobalCompression:
    """The power curve of eq. 1, which takes the luminance `white` to 1."""

    white: float
    exponent: float

    def __call__(self, luminance: Array) -> Array:
        """Compress the luminance, and clip lights and hot pixels to 1."""
        out = np.empty(luminance.shape, np.float32)
        _compress(luminance.ravel(), f32(math.log2(self.white)), f32(self.exponent), out.ravel())
        return out

    def log_encoded(self, luminance: Array) -> Array:
        """Compress the luminance and take its logarithm (eq. 6). Lights may exceed 1."""
        out = np.empty(luminance.shape, np.float32)
        _encode(luminance.ravel(), f32(math.log2(self.white)), f32(self.exponent), out.ravel())
        return out


def log_encode(compressed: Array) -> Array:
    """Take the logarithm of eq. 6, which runs from -1 to 1."""
    encoded: Array = np.log2(np.maximum(100 * compressed, 0.01)) / _LOG_100
    return encoded


def log_decode(encoded: Array) -> Array:
    """Undo `log_encode`."""
    decoded: Array = np.exp2((encoded - 1) * _LOG_100)
    return decoded


def mask_weight(encoded: Array, settings: RetinexSettings) -> Array:
    """Return the weight of eq. 7, which is near `strength` in shadows and less in highlights."""
    out = np.empty(encoded.shape, np.float32)
    least, most = f32(settings.strength * settings.highlight_strength), f32(settings.strength)
    _weigh(encoded.ravel(), least, most, f32(settings.highlight_detail), out.ravel())
    return out


@kernel
def _compress(luminance: Array, log_white: f32, exponent: f32, out: Array) -> None:
    for i in range(out.size):
        out[i] = exp2(exponent * min(log2(luminance[i]) - log_white, f32(0)))


@kernel
def _encode(luminance: Array, log_white: f32, exponent: f32, out: Array) -> None:
    slope = exponent / f32(_LOG_100)
    for i in range(out.size):
        out[i] = max(f32(1) + slope * (log2(luminance[i]) - log_white), f32(-1))


@kernel
def _weigh(encoded: Array, least: f32, most: f32, linear_share: f32, out: Array) -> None:
    for i in range(out.size):
        tone = min(encoded[i], f32(1))
        tone += linear_share * (exp2((tone - f32(1)) * f32(_LOG_100)) - tone)
        out[i] = least + (most - least) / (f32(1) + exp2(f32(_STEEPNESS) * (tone - f32(0.5))))
