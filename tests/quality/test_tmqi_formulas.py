"""TMQI against a plain version of Yeganeh and Wang's equations."""

import numpy as np
import pytest
from scipy.signal import correlate
from scipy.stats import beta, norm

import napari_hdrtone as hdr
from tests.synthetic import LUMA, room, texture

WINDOW = np.outer(*[norm.pdf(np.arange(-5, 6), scale=1.5)] * 2)


def local_mean(plane):
    return correlate(plane, WINDOW / WINDOW.sum(), "valid", "direct")


def fidelity(x, y, frequency):
    sensitivity = 260 * (0.0192 + 0.114 * frequency) * np.exp(-((0.114 * frequency) ** 1.1))
    threshold = 128 / (1.4 * sensitivity)
    sx, sy = (np.sqrt(local_mean(each**2) - local_mean(each) ** 2) for each in (x, y))
    px, py = norm.cdf([sx, sy], threshold, threshold / 3)
    covariance = local_mean(x * y) - local_mean(x) * local_mean(y)
    signal = (2 * px * py + 0.01) / (px**2 + py**2 + 0.01)
    return (signal * (covariance + 10) / (sx * sy + 10)).mean()


def test_all_three_figures_are_the_papers():
    scene = room(176, 176) @ LUMA
    levels = 90 + 18 * np.log(scene / np.median(scene)) + 0.7 * texture(176, 176, 1, seed=1)
    levels += 5 * texture(176, 176, 8, seed=2)
    x, y, s = (scene - scene.min()) / np.ptp(scene) * (2**32 - 1), levels, 1
    for frequency, weight in {16: 0.0448, 8: 0.2856, 4: 0.3001, 2: 0.2363, 1: 0.1333}.items():
        s *= fidelity(x, y, frequency) ** weight
        if frequency > 1:
            x, y = (each.reshape(len(each) // 2, 2, -1, 2).mean(axis=(1, 3)) for each in (x, y))
    contrast = levels.reshape(16, 11, 16, 11).std(axis=(1, 3)).mean() / 64.29
    n = norm.pdf(levels.mean(), 115.94, 27.99) / norm.pdf(0, 0, 27.99)
    n *= beta.pdf(contrast, 4.4, 10.1) / beta.pdf(3.4 / 12.5, 4.4, 10.1)

    found = hdr.tmqi(scene, levels / 255)
    assert 0.05 < min(s, n) <= max(s, n) < 0.95  # at 0 or 1 no exponent would show
    expected = 0.8012 * s**0.3046 + 0.1988 * n**0.7088, s, n
    assert (found.score, found.fidelity, found.naturalness) == pytest.approx(expected, rel=1e-6)
