"""The two HDR transfer curves of ITU-R BT.2100, decoded so that reference white is 1."""

import numpy as np

from napari_hdrtone.numerics.arrays import Array

_PQ_PEAK = 10_000 / 203  # in cd/m², over the reference white of BT.2408
_HLG_WHITE = 0.26496256  # the scene light at 75 % of the signal


def decode_pq(signal: Array) -> Array:
    """Perceptual quantiser signal in 0..1 to display light."""
    root = signal.astype(np.float64) ** (32 / 2523)
    light = (np.maximum(root - 107 / 128, 0) / (2413 / 128 - 2392 / 128 * root)) ** (16384 / 2610)
    return np.asarray(light * _PQ_PEAK, np.float32)


def decode_hlg(signal: Array) -> Array:
    """Hybrid log-gamma signal in 0..1 to scene light."""
    bright = (np.exp((signal - 0.55991073) / 0.17883277) + 0.28466892) / 12
    return np.where(signal <= 0.5, signal**2 / 3, bright) / _HLG_WHITE
