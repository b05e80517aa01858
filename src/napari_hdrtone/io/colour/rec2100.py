"""Apply the two HDR transfer curves of ITU-R BT.2100. In linear light, reference white is 1."""

import numpy as np

from napari_hdrtone.numerics.arrays import Array

REFERENCE_WHITE = 203  # cd/m², from BT.2408
PQ_PEAK = 10_000 / REFERENCE_WHITE
_HLG_WHITE = 0.26496256  # the scene light at 75 % of the signal


def decode_pq(signal: Array) -> Array:
    """Convert a perceptual quantiser (PQ) signal in 0..1 to display light."""
    root = signal.astype(np.float64).clip(0, 1) ** (32 / 2523)
    light = (np.maximum(root - 107 / 128, 0) / (2413 / 128 - 2392 / 128 * root)) ** (16384 / 2610)
    return np.asarray(light * PQ_PEAK, np.float32)


def decode_hlg(signal: Array) -> Array:
    """Convert a hybrid log-gamma (HLG) signal in 0..1 to scene light."""
    bright = (np.exp((signal - 0.55991073) / 0.17883277) + 0.28466892) / 12
    return np.where(signal <= 0.5, signal**2 / 3, bright) / _HLG_WHITE


def encode_pq(light: Array) -> Array:
    """Convert display light, from 0 to `PQ_PEAK`, to a PQ signal in 0..1."""
    power = (light / PQ_PEAK) ** (2610 / 16384)
    signal: Array = ((107 / 128 + 2413 / 128 * power) / (1 + 2392 / 128 * power)) ** (2523 / 32)
    return signal
