"""The steps that settle the tones of a fused or merged picture."""

import numpy as np
import pytest

import napari_hdrtone as hdr
from napari_hdrtone.brackets.fusion.display_range import clip_to_range, ease_into_range
from napari_hdrtone.brackets.merging.response import SRGB_STOPS, ExposureStep, recover_response
from napari_hdrtone.brackets.motion.intensity_mapping import LEVELS, IntensityMapping
from tests.brackets.scenes import scene, shoot, texture

Y, X = np.indices((200, 300))


def eased(mean):
    plane = np.float32(np.where(X < 150, 1.1, 0.5) + 0.1 * np.sin(Y * 1.3))
    before = plane.copy()
    ease_into_range([plane], np.full((1, *plane.shape), mean, np.float32), wrap=False)
    return before, plane


def test_easing_brings_a_highlight_back_with_its_detail_and_without_a_halo():
    before, after = eased(0.85)
    assert after[20:-20, 50].max() < 1.06
    assert after[20:-20, 50].std() == pytest.approx(before[20:-20, 50].std(), rel=0.03)
    assert np.abs(after - before)[:, 162:].max() < 0.002


def test_what_is_nearly_blown_in_every_frame_is_hardly_eased():
    before, after = eased(0.995)
    assert np.abs(after - before).max() < 0.03


def test_only_what_is_clipped_in_every_frame_overrules_the_blend():
    mean = np.float32([[0.002, 0.04, 0.96, 0.998]])
    clip_to_range(np.full_like(mean, 0.5), mean, np.zeros(mean.shape, bool))
    assert mean[0] == pytest.approx([0, 0.5, 0.5, 1], abs=0.06)


def test_without_contrast_the_best_exposed_frame_counts_and_with_it_the_richest():
    def share(levels):
        frames = [np.full((60, 80), 0.5), 0.9 + levels / 255 * texture((60, 80), 1, 0)]
        return hdr.fuse(frames, deghost=False).diagnostics["weights"][1].mean()

    assert share(0.2) < 0.3
    assert share(8) > 0.8


def test_pixel_noise_does_not_win_a_large_frame_its_weight():
    noise = 0.02 * np.random.default_rng(0).normal(size=(64, 2048))
    frames = [0.5 + 0.02 * texture(noise.shape, 4, 0), 0.5 + noise]
    assert hdr.fuse(frames, deghost=False).diagnostics["weights"][0].mean() > 0.5


def test_a_bright_window_has_no_narrow_halo():
    light = np.where(X < 150, 4, 0.06) * np.exp2(0.2 * texture(X.shape, 1, 0))
    profile = hdr.fuse(shoot(light, (-4, 2), noise=0), deghost=False).image.mean(axis=0)
    assert 255 * abs(profile[156:162].mean() - profile[172:178].mean()) < 14


def test_a_frame_fades_from_a_merge_well_before_it_clips():
    frames = shoot(np.geomspace(1e-3, 1, 300) * np.ones((8, 1)), (0, 2), noise=0)
    share = hdr.merge(frames, [1, 4], deghost=False).diagnostics["weights"][1, 0]
    at = np.interp([190, 240, 251], frames[1, 0], share)
    assert at[0] > 0.93
    assert 0.5 < at[1] < 0.8
    assert at[2] < 0.02


def test_a_long_frame_fades_out_beside_its_motion():
    frames = shoot(np.full(X.shape, 0.03), (0, 2))
    share = hdr.merge(frames, [1, 4], 0, motion=X < 150, check_times=False).diagnostics["weights"]
    assert share[1, 100, 151] < 0.7
    assert share[1, 100, 162] > 0.92


def step(curve, counts=1000):
    return ExposureStep.of(
        IntensityMapping(curve[None], counts * np.ones((1, 256))), brightens=True
    )


TWO_STOPS = np.interp(SRGB_STOPS + 2, SRGB_STOPS, LEVELS)


def test_noise_in_a_mapping_leaves_no_ripples_in_the_response():
    noisy = TWO_STOPS + np.random.default_rng(0).normal(0, 2, 256)
    error = recover_response([step(noisy)], np.array([2.0])) - SRGB_STOPS
    assert np.abs(np.diff(error[64:220], 2)).max() < 3e-4


def test_levels_that_few_pixels_have_hardly_bend_the_response():
    counts = np.where(LEVELS < 100, 1000, 1)
    wrong = step(np.where(LEVELS < 100, TWO_STOPS, TWO_STOPS - 25), counts)
    assert wrong.stops(SRGB_STOPS)[0] == pytest.approx(2, abs=0.01)


def test_a_few_pixels_at_one_level_leave_the_response_near_srgb():
    error = recover_response([step(TWO_STOPS, 0.1 * (LEVELS == 60))], np.array([4.0])) - SRGB_STOPS
    assert np.abs(error).max() < 1


def test_fog_alone_gives_no_step():
    assert np.isnan(step(LEVELS + 1, np.where(LEVELS < 20, 1000, 0)).stops(SRGB_STOPS)).all()


def test_frames_that_share_no_tones_are_taken_two_stops_apart():
    with pytest.warns(hdr.HDRToneWarning, match=r"\+0.0, \+2.0 stops; .* a guess"):
        hdr.merge(shoot(scene(), (-20, 20)), reference=0)
