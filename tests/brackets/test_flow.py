"""The dense alignment that follows the homography."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage

import napari_hdrtone as hdr
from napari_hdrtone.numerics.flow import find_flow, find_mismatch
from napari_hdrtone.numerics.homography import UNMOVED, resample
from tests.brackets.scenes import moved, shoot, texture

SHAPE = 240, 360
Y, X = np.indices(SHAPE)
INSIDE = np.s_[16:-16, 16:-16]
PARALLAX = 1.8 * np.sin(X / 45) * np.cos(Y / 55)


def weave(seed=0):
    return 0.12 * np.exp2(0.25 * texture(SHAPE, 0.9, seed) + 0.4 * texture(SHAPE, 6, seed + 1))


def swayed(view, amount):
    return ndimage.map_coordinates(view, [Y, X + amount * PARALLAX], mode="reflect")


def detail_kept(picture, still):
    first, second = (
        (np.log(each) - ndimage.gaussian_filter(np.log(each), 2))[INSIDE]
        for each in (picture, still)
    )
    return (first * second).sum() / (second * second).sum()


def test_a_known_flow_is_found():
    flow, trust = find_flow(np.float32(swayed(weave(), 1)), np.float32(weave()))
    truth = PARALLAX.reshape(40, 6, 60, 6).mean(axis=(1, 3))
    assert np.hypot(flow[0], flow[1] - truth)[2:-2, 2:-2].mean() < 0.12
    assert trust.mean() > 0.9


def test_unrelated_planes_give_no_flow():
    flow, trust = find_flow(np.float32(weave()), np.float32(weave(5)))
    assert trust.mean() < 0.05
    assert np.median(np.hypot(*flow)) < 1


def test_resampling_through_a_flow_matches_scipy():
    plane, flow = np.float32(texture(SHAPE, 4, 0)), np.float32([texture((8, 12), 1, 1)] * 2)
    dense = ndimage.zoom(flow[0], 30, order=1, mode="nearest", grid_mode=True)
    ours = resample(plane[None], UNMOVED, np.arange(240), np.arange(360), flow)[0][0]
    assert (
        np.abs(ours - ndimage.map_coordinates(plane, [Y + dense, X + dense]))[INSIDE].max() < 0.01
    )


@pytest.mark.parametrize("task", [hdr.fuse, hdr.merge])
def test_parallax_does_not_blur_a_weave(task):
    times = {"times": [0.25, 1, 4]} if task is hdr.merge else {}

    def picture(sway, **keywords):
        frames = shoot([swayed(weave(), sway * k) for k in (-1, 0, 1)], (-2, 0, 2))
        return task(frames, reference=1, align=True, **times, **keywords).image

    still = picture(0)
    assert detail_kept(picture(1), still) > 0.9
    assert detail_kept(picture(1, flow=False), still) < 0.8


def test_the_flow_is_a_diagnostic_in_pixels():
    result = hdr.align(shoot([weave(), swayed(weave(), 1)], (0, 1)), 0)
    assert not result.diagnostics["flow"][0].any()
    assert np.percentile(result.diagnostics["flow"][1], 95) == pytest.approx(1.5, abs=0.4)
    assert np.percentile(result.diagnostics["residual"][1], 90) < 0.3


def test_someone_who_walks_is_neither_bent_nor_drags_the_background():
    figure = (abs(X - 180) < 25) & (Y > 60)
    later = np.where(np.roll(figure, 9, 1), np.roll(weave(5), 9, 1), weave())
    views = [np.where(figure, weave(5), weave()), moved(later[..., None], 2, 3, 0)[..., 0]]
    assert hdr.align(shoot(views, (0, 1)), 0).diagnostics["flow"][1][INSIDE].max() < 0.7


def test_a_tripods_frames_stay_untouched_when_something_sways():
    frames = shoot([weave(), np.where(X < 120, swayed(weave(), 1), weave())], (0, 1))
    assert_array_equal(hdr.align(frames, 0).image, frames / np.float32(255))


def test_a_tripods_tremor_starts_no_flow():
    frames = shoot([weave(), ndimage.shift(weave(), (0.4, 0.45), mode="reflect")], (0, 1))
    assert not any(hdr.align(frames, 0).recipe["notes"]["resampled"])


def test_a_mismatch_is_detail_that_differs_and_not_noise():
    other = np.where(X < 90, np.roll(weave(), 4, 0), weave())
    mismatch = find_mismatch(np.float32(weave()), np.float32(other))
    assert mismatch[:, :13].mean() > 0.9
    assert not mismatch[:, 18:].any()
    noise = np.random.default_rng(0).normal(0.3, 0.02, (2, *SHAPE))
    assert not find_mismatch(*np.float32(noise)).any()
