"""Small bright windows, black skies and brackets of equal exposures."""

import numpy as np
import pytest
from scipy import ndimage

import napari_hdrtone as hdr
from tests.brackets.scenes import scene, shoot, texture

GREY = np.ones(3)


def test_thin_lines_that_an_overexposed_reference_lost_are_not_motion():
    """Demosaicing overshoots at a line in the short frame, and cannot where the sensor clipped."""
    y, x = np.indices((120, 160))
    glass = 30 * np.exp(0.5 * np.dstack([texture(y.shape, 5, seed) for seed in range(3)]))
    glass[((x + y // 3) % 11 == 0) | (y % 11 == 0)] *= 0.2
    window = (abs(y - 50) < 40) & (abs(x - 80) < 60)
    light = np.where(
        window[..., None], glass, 0.3 * np.exp(0.3 * texture(y.shape, 3, 7))[..., None]
    )
    times = 1 / 64, 1 / 8, 1
    sensed = [np.minimum(light * time, 1) for time in times]
    frames = [1.5 * each - 0.5 * ndimage.gaussian_filter(each, (1, 1, 0)) for each in sensed]
    result = hdr.merge(frames, times, reference=1, encoding="linear")
    assert result.diagnostics["motion"][0].mean() < 0.01


@pytest.mark.parametrize("side", [30, 80])
def test_fusing_keeps_a_small_window_that_the_dark_frame_holds(side):
    light = 0.025 * np.exp(0.3 * texture((240, 360), 3, 0))[..., None] * GREY
    window = np.s_[100 : 100 + side, 200 : 200 + side]
    light[window] = 3.5 * np.exp(0.3 * texture((side, side), 2, 1))[..., None]
    frames = shoot(light, (-3.3, 0, 3))
    fused = 255 * hdr.fuse(frames).image[window]
    assert (fused.max(axis=-1) >= 253).mean() < 0.07
    assert (
        np.corrcoef(fused[4:-4, 4:-4, 1].ravel(), frames[0][window][4:-4, 4:-4, 1].ravel())[0, 1]
        > 0.8
    )


def test_a_sky_that_is_black_in_every_frame_stays_black_and_keeps_its_stars():
    view = scene()
    view[:60] = 0
    view[20, 30] = 0.002
    frames = shoot(view)
    frames[:, :60] += np.random.default_rng(0).integers(0, 3, (3, 60, 168, 1), np.uint8)
    radiance = hdr.merge(frames, [1 / 8, 1, 8]).image
    assert radiance[20, 30] == pytest.approx([0.002] * 3, rel=0.15)
    assert np.count_nonzero(radiance[:56, :, 1]) == 1


@pytest.mark.parametrize("stops", [(0, 0, 0, 0), (-2, 0, 0, 0)])
def test_equal_exposures_keep_their_contrast_and_lose_noise(stops):
    view = np.geomspace(0.01, 0.8, 200)[None, :, None] * np.ones((80, 1, 3))
    radiance = hdr.merge(shoot(view, stops, noise=0.025), np.exp2(stops)).image
    assert np.log2(radiance[:, -8:].mean() / radiance[:, :8].mean()) == pytest.approx(6.1, abs=0.2)
    assert radiance[:, 100].std() < 0.7 * 0.025 * np.sqrt(view[0, 100, 0])
