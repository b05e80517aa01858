"""Formulas of our own that a picture's quality does not pin down."""

import numpy as np
from numpy.testing import assert_allclose

import napari_hdrtone as hdr
from napari_hdrtone.brackets.fusion.gradient_blend import _solve_periodic
from napari_hdrtone.brackets.motion.intensity_mapping import LEVELS, IntensityMapping
from tests.brackets.scenes import scene, shoot


def test_the_periodic_solve_of_a_panorama_inverts_its_laplacian():
    plane = np.random.default_rng(0).normal(size=(9, 14))
    plane -= plane.mean()
    padded = np.pad(np.pad(plane, ((1, 1), (0, 0)), "edge"), ((0, 0), (1, 1)), "wrap")
    around = padded[:-2, 1:-1] + padded[2:, 1:-1] + padded[1:-1, :-2] + padded[1:-1, 2:]
    assert_allclose(_solve_periodic(around - 4.3 * plane, 0.3), plane, atol=1e-9)


def test_merge_weighs_a_photograph_by_the_square_of_its_time():
    frames = np.stack([np.full((8, 8, 3), 0.02), np.full((8, 8, 3), 0.06)])
    result = hdr.merge(frames, [1, 3], encoding="linear", white_level=1, check_times=False)
    assert_allclose(result.diagnostics["weights"][:, 4, 4], [0.1, 0.9], atol=1e-3)


def test_blown_pixels_count_threefold_against_a_reference():
    def chosen(black_rows):
        dark, bright = np.full((100, 10), 0.3), np.full((100, 10), 0.6)
        dark[:black_rows], bright[-10:] = 0, 1
        return hdr.fuse([dark, bright], deghost=False).recipe["parameters"]["reference"]

    assert (chosen(28), chosen(32)) == (0, 1)


def test_the_inverse_table_undoes_the_mapping():
    halving = IntensityMapping(LEVELS[None] / 2, np.ones((1, 256)))
    assert_allclose(halving.inverse_table[0, :120], LEVELS[:120] * 2 / 255, atol=1e-4)


def test_a_strong_colour_gets_little_slack_in_its_strongest_channel():
    view = scene()
    view[10:110, 20:120] = 0.3, 0.004, 0.004
    dimmed = view.copy()
    dimmed[40:80, 50:90, 0] = 0.07
    motion = hdr.fuse(shoot([view, dimmed], (0, 0.5)), 0, colour_slack=2).diagnostics["motion"]
    assert motion[1, 40:80, 50:90].all()


def test_a_small_dark_thing_before_a_bright_sky_is_motion():
    view = scene(100, 900)
    view[:50] = 0.8, 0.55, 0.35
    crossed = view.copy()
    crossed[20:27, 300:307] = 0.02
    assert (
        hdr.fuse(shoot([crossed, view], (-2, 0)), 1).diagnostics["motion"][0, 20:27, 300:307].all()
    )


def test_a_lamp_gets_no_ring_of_shade():
    distance = np.hypot(*np.ogrid[-100:101, -100:101])
    frames = shoot(0.5 + 2 * np.exp(-distance / 25) + 100 * (distance < 8), (-3, -1, 1), noise=0)
    outward = hdr.fuse(frames).image[100, 100:140]
    assert (outward - np.minimum.accumulate(outward)).max() < 4 / 255
