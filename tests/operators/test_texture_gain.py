"""`windowed` and `lne` raise texture as far as a scene needs it, and leave noise and flat areas."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import napari_hdrtone as hdr
from tests.operators.rooms import texture

METHODS = ["windowed", "lne"]
SHAPE = 120, 360
MIDDLE = np.s_[20:-20, 140:220]


def gain_over_ramp(detail, span, method, /, colour=True, **parameters):
    """How much more contrast `detail` gets than the ramp of `span` stops that it lies on."""
    ramp = np.linspace(0, span, SHAPE[1]) * np.ones((SHAPE[0], 1))
    light = np.exp2(ramp + detail)
    if colour:
        light = light[..., None] * (1.1, 1, 0.9)
    picture = hdr.tonemap(light, method, black_level=0, background=0, **parameters).image
    levels = picture[..., 1] if colour else picture
    terms = np.stack([detail, ramp, np.ones(SHAPE)], axis=-1)[MIDDLE].reshape(-1, 3)
    of_detail, of_ramp, _ = np.linalg.lstsq(terms, levels[MIDDLE].ravel())[0]
    return of_detail / of_ramp


@pytest.mark.parametrize("method", METHODS)
def test_a_photograph_of_few_stops_gets_less_gain_than_a_deep_scene_or_measured_data(method):
    detail = 0.15 * texture(SHAPE, 2)
    shallow, deep = (gain_over_ramp(detail, span, method) for span in (3, 10))
    assert 1.1 < shallow < 1.55 < deep
    assert gain_over_ramp(detail, 3, method, colour=False) > 1.2 * shallow


def test_lne_raises_noise_only_as_published():
    noise = 0.15 * np.random.default_rng(0).standard_normal(SHAPE)
    assert gain_over_ramp(noise, 10, "lne") < 1.4
    assert gain_over_ramp(noise, 10, "lne", preset="paper", detail=6) > 1.5


def test_lne_raises_texture_under_noise_that_its_cells_average_away():
    shape = 256, 768
    detail, ramp = 0.1 * texture(shape, 6), np.linspace(0, 10, shape[1]) * np.ones((shape[0], 1))
    middle = np.s_[30:-30, 300:470]
    terms = np.stack([detail, ramp, np.ones(shape)], axis=-1)[middle].reshape(-1, 3)

    def gain(noise):
        light = np.exp2(ramp + detail + noise * np.random.default_rng(0).standard_normal(shape))
        picture = hdr.tonemap(light, "lne", black_level=0, background=0, solve_size=192).image
        of_detail, of_ramp, _ = np.linalg.lstsq(terms, picture[middle].ravel())[0]
        return of_detail / of_ramp

    assert gain(noise=0.15) == pytest.approx(gain(noise=0), rel=0.06)


def test_lne_records_its_automatic_limit_and_obeys_a_given_one():
    detail = 0.15 * texture(SHAPE, 2)
    assert gain_over_ramp(detail, 3, "lne", max_boost=3.5) > 1.15 * gain_over_ramp(detail, 3, "lne")
    light = np.exp2(detail + np.linspace(0, 12, SHAPE[1]))
    limits = [
        hdr.tonemap(light, "lne", detail=d).recipe["parameters"]["max_boost"] for d in (6, 1.5)
    ]
    assert limits == [3.5, 1.75]


@pytest.mark.parametrize("method", METHODS)
def test_the_patches_of_a_chart_stay_even(method):
    stops = np.full((200, 300), -2.5)
    stops[150:] += np.linspace(-4, 4, 300)
    patches = [np.s_[y : y + 24, x : x + 24] for y in (10, 38, 66) for x in range(20, 160, 28)]
    for patch, level in zip(patches, np.random.default_rng(0).uniform(-1, 3, 15), strict=True):
        stops[patch] = level
    light = gaussian_filter(np.exp2(stops), 0.7)[..., None] * np.ones(3)
    levels = 255 * hdr.tonemap(light, method).image[..., 1]
    assert max(np.ptp(levels[patch][3:-3, 3:-3]) for patch in patches) < 6
