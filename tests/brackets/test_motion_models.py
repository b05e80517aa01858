"""When a richer model is believed, and how steps add up."""

import numpy as np
import pytest

import napari_hdrtone as hdr
from benchmarks.brackets_camera import corner_error, swing, view_through
from napari_hdrtone.brackets import poses
from napari_hdrtone.numerics.control_points import ControlPoints, match_tiles
from napari_hdrtone.numerics.homography import UNMOVED, Homography
from napari_hdrtone.numerics.motion_models import fit_motion
from tests.brackets.scenes import moved, scene, shoot, texture


def model_for(zoom, shift, reach=1.0, count=400):
    """Of points in the middle `reach` of a frame whose corners lie 250 pixels from its centre."""
    rng = np.random.default_rng(0)
    sources = reach * rng.uniform(-1, 1, (count, 2)) * (150, 200)
    targets = sources * (1 + zoom) + shift + rng.normal(0, 0.02, sources.shape)
    metrics, ones = np.tile(np.eye(2), (count, 1, 1)), np.ones(count)
    points = ControlPoints(ones > 0, sources, targets, metrics, ones)
    return fit_motion(points, (300, 400), Homography.rigid(shift, shift), perspective=True).model


def test_a_slight_zoom_counts_only_if_the_camera_moved():
    assert model_for(0.002, shift=3) == "homography"
    assert model_for(0.002, shift=0) == "rigid"


def test_a_zoom_that_only_the_middle_shows_is_not_believed():
    assert model_for(0.02, shift=3, reach=0.04, count=200) == "rigid"


def test_a_zoom_that_hardly_improves_the_fit_is_not_believed():
    assert model_for(0.0001, shift=3, count=8000) == "rigid"


def test_a_noisy_tile_has_less_weight():
    fixed = np.float32(texture((60, 120), 1.5, 0))
    noisy = fixed + np.float32(0.8 * texture((60, 120), 1.5, 1) * (np.arange(120) > 60))
    points = match_tiles(fixed, noisy, (29.5, 59.5), UNMOVED)
    is_left = points.sources[:, 1] < 0
    assert np.median(points.weights[is_left]) > 3 * np.median(points.weights[~is_left])


def test_steps_add_up_along_the_bracket():
    shape = 160, 240
    truths = [swing(shape, 160, turn) for turn in ((0, 0, 0), (3, 0, 0), (3, 2, 4))]
    frames = shoot([view_through(scene(200, 280), each, shape) for each in truths], (-1, 0, 1))
    found = hdr.align(frames, 0).recipe["notes"]["homographies"][2]
    assert corner_error(found, truths[2], shape) < 0.2


def test_tones_are_matched_only_where_the_frames_overlap():
    """The light rises from left to right, so the whole frames' histograms differ."""
    wide = scene(160, 300)
    notes = hdr.align(shoot([wide[:, :240], wide[:, 55:295]], (-1, 3)), 0).recipe["notes"]
    assert notes["shifts"][1] == pytest.approx([0, -55], abs=0.05)
    assert notes["residuals"][1] < 0.06


def test_the_residual_of_a_reduced_copy_is_in_the_frames_pixels(monkeypatch):
    monkeypatch.setattr(poses, "_WORKING_PIXELS", 15_000)
    frames = shoot([scene(200, 280), moved(scene(200, 280), 0, 1.5, 0)], (-1, 0))
    residual = hdr.align(frames, 0, tripod=10).diagnostics["residual"][1]
    assert np.median(residual[residual > 0]) == pytest.approx(1.35, abs=0.25)
