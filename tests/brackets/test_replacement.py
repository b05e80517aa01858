"""Filling a frame's holes from a guide that has twice its values."""

import numpy as np
import pytest

from napari_hdrtone.brackets.fusion.colour_shifts import fit_shifts
from napari_hdrtone.brackets.fusion.replacement import Donor, replace_motion

Y, X = np.indices((200, 300))
HOLE = (abs(Y - 100) < 20) & (abs(X - 150) < 20)
HALVING = np.linspace(0, 0.5, 256, dtype=np.float32)[None]


def planes(inside, outside):
    inside, outside = (
        np.reshape(a, (-1, 1, 1)) if np.ndim(a) < 2 else a for a in (inside, outside)
    )
    return np.where(HOLE, inside, outside) * np.ones((3, 1, 1), np.float32)


def filled(frame, guide, holes=HOLE):
    frame = frame.astype(np.float32)
    replace_motion(frame, holes, Donor(guide.astype(np.float32), HALVING), None, wrap=False)
    return frame


def test_flare_round_a_hole_is_carried_into_it():
    flare = 0.1 * np.exp(-((X - 150) ** 2) / 2 / 45**2)
    noise = np.random.default_rng(0).normal(0, 0.02, HOLE.shape)
    result = filled(planes(0.9, 0.25 + flare + noise), planes(0.5, 0.5))[0, 82:118, 132:168]
    assert result.mean() == pytest.approx(0.25 + flare[HOLE].mean(), abs=0.015)
    assert result.std(axis=0).max() < 0.004


def test_the_seam_is_soft_and_narrow():
    stripes = planes(0.25, 0.25 + 0.1 * (-1) ** Y)
    kept = np.abs(filled(stripes, planes(0.5, 0.5))[0, 95:105] - 0.25).mean(axis=0) / 0.1
    assert kept[171] < 0.95
    assert kept[175] > 0.98


def test_under_a_false_alarm_the_frame_keeps_its_own_rendering():
    result = filled(planes((0.43, 0.1, 0.1), 0.25), planes((0.8, 0.3, 0.3), 0.5))
    assert result[:, 100, 150] == pytest.approx((0.43, 0.1, 0.1), abs=0.01)


def test_pixels_that_agree_by_chance_teach_nothing():
    speckle = np.where(np.random.default_rng(0).random(HOLE.shape) < 0.45, 0.44, 0.9)
    assert filled(planes(speckle, 0.1), planes(0.8, 0.2))[0, 100, 150] == pytest.approx(
        0.4, abs=0.005
    )


def test_a_colour_seen_mostly_in_motion_takes_no_shift_from_a_few_pixels():
    frame, guide = planes(0.9, 0.1), planes(0.8, 0.2)
    frame[:, :5, :5], guide[:, :5, :5] = 0.6, 0.8
    assert filled(frame, guide)[0, 100, 150] == pytest.approx(0.4, abs=0.02)


@pytest.mark.parametrize(("level", "expected"), [(0.99, 0.8), (0.9, 0.45)])
def test_only_a_blown_guide_lets_the_frame_keep_its_highlight(level, expected):
    result = filled(planes(0.8, 0.25), planes(level, 0.5))
    assert result[0, 100, 150] == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize(("inside", "low", "high"), [(0.02, 0.72, 0.82), (0.36, 0.48, 0.58)])
def test_a_blown_sky_is_restored_behind_a_bird_and_barely_behind_a_cloud(inside, low, high):
    assert low < filled(planes(inside, 0.8), planes(1, 1))[0, 100, 150] < high


def test_a_warm_glow_keeps_its_hue_behind_a_thin_cloud():
    glow = np.array([0.7, 0.6, 0.5])
    result = filled(planes(0.8 * glow, glow), planes(1, 1))
    assert result[:, 100, 150] == pytest.approx(glow, abs=0.02)


def test_a_coloured_thing_leaves_no_tint_in_a_white_sky():
    result = filled(planes((0.5, 0.35, 0.3), 0.6), planes(1, 1))
    assert np.ptp(result[:, 100, 150]) < 0.01


def test_a_few_glints_do_not_set_the_light_of_a_blown_area():
    frame, guide = planes(0.02, 0.25), planes(1, 0.5)
    frame[:, ::10, ::10], guide[:, ::10, ::10] = 1, 1
    assert filled(frame, guide)[0, 105, 155] < 0.7


def test_the_colour_table_reaches_near_colours_and_distrusts_lone_pixels():
    def table(count):
        ones = np.ones((1, count))
        return fit_shifts(np.stack([ones / 2] * 3), np.stack([ones / 10] * 3), ones, 0 * ones)

    assert table(500)[8, 8, 8:10, 0] == pytest.approx([0.1, 0.1], rel=0.05)
    assert table(500)[8, 8, 12, 0] == 0
    assert table(1)[8, 8, 8, 0] < 0.05
