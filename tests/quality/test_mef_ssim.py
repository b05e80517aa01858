import numpy as np
import pytest
from scipy import ndimage

from benchmarks.mef_ssim import mef_ssim
from tests.brackets.scenes import scene, shoot, texture


def test_the_strongest_of_proportional_frames_is_perfect_at_any_brightness():
    pattern = 0.05 * texture((50, 60), 1, 0)
    frames = [0.2 + 0.3 * pattern, 0.5 + pattern]
    assert mef_ssim(frames, 0.4 + pattern) == pytest.approx(1, abs=1e-6)
    assert mef_ssim(frames, 0.4 + pattern, scales=3) == pytest.approx(1, abs=1e-6)
    assert mef_ssim(frames, 0.4 - pattern) == 0


def test_half_the_contrast_scores_as_the_formula_says():
    board = np.indices((20, 20)).sum(axis=0) % 2 - 0.5
    variance, stabiliser = 25.5**2, (0.03 * 255) ** 2
    expected = (variance + stabiliser) / (1.25 * variance + stabiliser)
    assert mef_ssim([0.5 + 0.2 * board] * 2, 0.5 + 0.1 * board) == pytest.approx(expected, abs=1e-4)


def test_blur_lowers_the_score():
    frames = shoot(scene(60, 80))
    scores = [mef_ssim(frames, ndimage.gaussian_filter(frames[1], (s, s, 0))) for s in (0, 1, 3)]
    assert scores == sorted(scores, reverse=True)


def test_refuses_odd_sizes():
    with pytest.raises(ValueError, match="size"):
        mef_ssim(np.zeros((2, 20, 20)), np.zeros((20, 21)))
    with pytest.raises(ValueError, match="at least 44"):
        mef_ssim(np.zeros((2, 20, 20)), np.zeros((20, 20)), scales=3)
