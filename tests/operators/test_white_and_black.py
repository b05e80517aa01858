"""A picture has a white and a black, and even surfaces stay even."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import napari_hdrtone as hdr
from napari_hdrtone.core.pixels.encoding import srgb_encode
from tests.synthetic import LUMA, room, texture

METHODS = ["auto", "curve", "retinex"]
Y, X = np.mgrid[:200, :300]


def shown(light, method="auto", **parameters):
    return 255 * hdr.tonemap(light[..., None] * [1, 0.95, 0.85], method, **parameters).image @ LUMA


def walls():
    return np.exp2(0.8 * texture(200, 300, 15) + 0.4 * texture(200, 300, 1, 1))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("radius", [12, 60])
@pytest.mark.parametrize("stops", [5, 9])
def test_an_overexposed_light_is_white_at_any_size(method, radius, stops):
    distance = np.hypot(Y - 70, X - 100) / radius
    light = np.minimum(walls() * (1 + 2.0**stops * np.exp(4 - 4 * distance**2)), 2.0**stops)
    assert np.median(shown(light, method)[distance < 0.7]) > 235


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("stops", [3, 6])
def test_the_deepest_shadow_is_hardly_lighter_than_in_one_exposure(method, stops):
    light = walls() * 2.0 ** (stops * (Y < 70))
    plain = 255 * srgb_encode(np.percentile(light, [1]) / np.percentile(light, 98))[0]
    assert np.percentile(shown(light, method), 1) < plain + 18


def test_a_dim_room_stays_dim_beside_a_sign():
    light = 0.01 + 0.06 * np.exp(-np.hypot(Y - 100, X - 150) / 40)
    light[85:115, 90:210] = 1
    plain = 255 * srgb_encode(np.percentile(light, [1]))[0]
    assert np.percentile(shown(light), 1) < 2 * plain


@pytest.mark.parametrize("width", [8, 20])
def test_glowing_strokes_have_even_faces(width):
    strokes = ((abs(Y - 100) < 40) & (width > X % 60) & (abs(X - 150) < 100)).astype(float)
    light = 0.02 + 0.25 * gaussian_filter(strokes, 4) + gaussian_filter(strokes, 0.4)
    assert np.ptp(shown(light)[80:120, 121 : 119 + width]) < 8


def test_a_small_lamp_leaves_the_wall_its_pool_of_light():
    wall = np.exp2(2 * np.exp(-(((X - 150) / 70) ** 2)) + 0.1 * texture(200, 300, 1))
    lit = wall.copy()
    lit[5:13, 120:170] = 200
    alone, beside = (np.ptp(shown(each)[50:].mean(axis=0)) for each in (wall, lit))
    assert beside > 0.75 * alone


@pytest.mark.parametrize("method", ["retinex", "lne", "windowed"])
def test_the_final_stretch_keeps_the_contrast_of_a_window(method):
    light = walls()
    light[20:70, 30:110] *= 100
    ours, straight = (
        np.diff(shown(light, method, **given)[25:65, 35:105]).std()
        for given in ({}, {"straight": True, "roll_off": 0, "full_range": True})
    )
    assert ours > 0.7 * straight


@pytest.mark.parametrize("factor", [2.0**-12, 2.0**12])
def test_a_thin_border_of_extreme_pixels_does_not_flatten_the_stretch(factor):
    bordered = walls() * np.where(Y < 3, factor, 1)
    given = {"strength": 0, "brightness": 0.45, "full_range": True, "max_lift": 40}
    alone, beside = (shown(each, "retinex", **given)[20:].std() for each in (walls(), bordered))
    assert beside > 0.6 * alone


@pytest.mark.parametrize("amount", [-1, 1])
def test_whites_and_blacks_move_only_their_own_end_and_keep_the_order(amount):
    scene = room(100, 130) @ LUMA
    usual = hdr.tonemap(scene).image
    order = np.argsort(usual, axis=None)
    darkest, middle, brightest = usual < 0.12, abs(usual - 0.45) < 0.05, abs(usual - 0.85) < 0.03
    for slider, own, other in ("whites", brightest, darkest), ("blacks", darkest, brightest):
        moved = hdr.tonemap(scene, **{slider: amount}).image
        change = amount * (moved - usual)
        assert change[own].mean() > 0.04 and abs(change[other]).max() < 0.02
        assert abs(change[middle]).max() < 0.05
        assert np.diff(gaussian_filter(moved.ravel()[order], 100)).min() > -1e-4
