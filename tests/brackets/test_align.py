import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import napari_hdrtone as hdr
from benchmarks.brackets_camera import corner_error, swing, view_through
from tests.brackets.scenes import levels, moved, moving_bracket, scene, shoot, with_disc

POSES = np.array([(4.3, -7.6, 1.2), (0, 0, 0), (-9.5, 3.25, -3.0)])
INSIDE = np.s_[20:-20, 20:-20]


@pytest.fixture(scope="module")
def view():
    return scene(200, 280)


@pytest.fixture(scope="module")
def shaken(view):
    return shoot([moved(view, *pose) for pose in POSES])


def test_finds_shift_and_rotation_and_undoes_them(view, shaken):
    result = hdr.align(shaken, 1)
    assert_allclose(result.recipe["notes"]["shifts"], POSES[:, :2], atol=0.1)
    assert_allclose(result.recipe["notes"]["rotations"], POSES[:, 2], atol=0.04)
    assert result.image.shape == shaken.shape
    for aligned, truth in zip(result.image, shoot(view) / 255, strict=True):
        assert levels((aligned - truth)[INSIDE]) < 2.5


def test_a_shift_and_turn_is_not_taken_for_more(shaken):
    assert hdr.align(shaken, 1).recipe["notes"]["models"] == ["rigid"] * 3


SHAPE = 240, 360


def seen_through(homography, stops=(-2, 2)):
    wide = scene(320, 460)
    return shoot([view_through(wide, each, SHAPE) for each in (np.eye(3), homography)], stops)


@pytest.mark.parametrize("seed", range(4))
def test_a_swing_of_three_degrees_is_undone_four_stops_apart(seed):
    direction, roll, lens = np.random.default_rng(seed).uniform((0, -1, 24), (2 * np.pi, 1, 50))
    truth = swing(SHAPE, 10 * lens, (3 * np.cos(direction), 3 * np.sin(direction), roll))
    notes = hdr.align(seen_through(truth), 0).recipe["notes"]
    assert notes["models"] == ["rigid", "swing"]
    assert corner_error(notes["homographies"][1], truth, SHAPE) < 0.2
    centre = truth @ (119.5, 179.5, 1)
    assert_allclose(notes["shifts"][1], centre[:2] / centre[2] - (119.5, 179.5), atol=0.05)


def test_a_zoom_and_a_shear_need_the_whole_homography():
    truth = np.array([[1.02, 0.01, -5], [0, 1.015, 2], [2e-5, 0, 1]])
    notes = hdr.align(seen_through(truth, (-1, 1)), 0).recipe["notes"]
    assert notes["models"][1] == "homography"
    assert corner_error(notes["homographies"][1], truth, SHAPE) < 0.2


def test_the_residual_shows_what_a_rigid_fit_leaves():
    frames = seen_through(swing(SHAPE, 240, (2, 0, 0)), (-1, 0))
    full, rigid = (hdr.align(frames, 0, perspective=free) for free in (True, False))
    assert rigid.recipe["notes"]["models"] == ["rigid"] * 2
    assert not full.diagnostics["residual"][0].any()
    assert np.percentile(full.diagnostics["residual"][1], 90) < 0.2
    assert np.percentile(rigid.diagnostics["residual"][1], 90) > 1.5


def test_the_residual_is_in_pixels(view):
    frames = shoot([view, moved(view, 0, 1.5, 0)], (-1, 0))
    residual = hdr.fuse(frames, 0, align=True, tripod=10).diagnostics["residual"][1]
    assert np.median(residual[residual > 0]) == pytest.approx(1.35, abs=0.2)


def test_one_small_subject_is_not_extrapolated_to_the_corners(view):
    alone = np.full_like(view, 0.05)
    alone[80:120, 110:160] = view[80:120, 110:160]
    frames = shoot([alone, moved(alone, 3, -4, 0)], (0, 2), noise=0.02)
    notes = hdr.align(frames, 0).recipe["notes"]
    assert notes["models"][1] == "rigid"
    assert_allclose(notes["shifts"][1], (3, -4), atol=0.2)


def test_drifting_clouds_do_not_shear_a_tripods_frames(view):
    later = np.vstack([moved(view, 0, 2.5, 0)[:80], view[80:]])
    assert not any(hdr.align(shoot([view, later], (-1, 0)), 0).recipe["notes"]["resampled"])


def test_large_frames_are_aligned_on_a_reduced_copy():
    view = scene(801, 1203)[..., :1]
    frames = shoot([moved(view, 61.4, -40.3, 0.5), view], (-2, 0))
    notes = hdr.align(frames, 1).recipe["notes"]
    assert_allclose(notes["shifts"][0], (61.4, -40.3), atol=0.1)
    assert_allclose(notes["rotations"][0], 0.5, atol=0.01)


def test_a_large_moving_subject_does_not_mislead(view):
    views = [with_disc(moved(view, 2.5 * k, 0, 0), 100, 100 + 9 * k, 50)[0] for k in range(3)]
    shifts = hdr.align(shoot(views), 0).recipe["notes"]["shifts"]
    assert_allclose(shifts, [(0, 0), (2.5, 0), (5, 0)], atol=0.25)


def test_uncovered_borders_are_marked_filled_and_get_no_weight(view, shaken):
    result = hdr.align(shaken, 1)
    uncovered = result.diagnostics["uncovered"] > 0
    assert uncovered[0, :, :5].all()
    assert not uncovered[1].any()
    assert not uncovered[0][INSIDE].any()
    assert levels((result.image - shoot(view) / 255)[2][uncovered[2]]) < 4
    for combined in hdr.fuse(shaken, 1, align=True), hdr.merge(shaken, [1, 8, 64], 1, align=True):
        assert not combined.diagnostics["weights"][uncovered].any()


def test_fusing_with_alignment_matches_the_tripod(view, shaken):
    truth = hdr.fuse(shoot(view), 1).image
    assert levels((hdr.fuse(shaken, 1, align=True).image - truth)[INSIDE]) < 4


def test_tripod_frames_are_untouched():
    frames = moving_bracket()[0]
    result = hdr.align(frames)
    assert_array_equal(result.image, frames / np.float32(255))
    assert not any(result.recipe["notes"]["resampled"])
    assert_array_equal(hdr.fuse(frames, align=True).image, hdr.fuse(frames).image)


def test_a_tremor_is_reported_and_undone_only_on_request(view):
    frames = shoot([moved(view, 0.3, -0.2, 0), view], (-1, 0))
    notes = hdr.align(frames, 1).recipe["notes"]
    assert_allclose(notes["shifts"][0], (0.3, -0.2), atol=0.05)
    assert notes["resampled"] == [False, False]
    assert hdr.align(frames, 1, tripod=0).recipe["notes"]["resampled"] == [True, False]


def test_frames_with_nothing_in_common_stay_in_place_with_a_warning(view, shaken):
    frames = [shaken[1], np.zeros_like(shaken[0]), shoot(scene(200, 280, seed=9))[2]]
    with pytest.warns(hdr.HDRToneWarning, match="Frames 1, 2 share too little"):
        assert not any(hdr.align(frames, 0).recipe["notes"]["resampled"])


@pytest.mark.parametrize("name", ["dynamic/arch", "dynamic/puppets", "static/house"])
def test_real_tripod_brackets_are_untouched(real_data, name):
    frames = [hdr.read(path) for path in sorted((real_data / "brackets" / name).iterdir())]
    assert not any(hdr.align(frames).recipe["notes"]["resampled"])
