import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.ndimage import gaussian_filter

import napari_hdrtone as hdr
from benchmarks.expansion import camera, scores, tone_mapped
from tests.operators.least_squares import activity, brute_force
from tests.synthetic import LUMA, photograph, room, texture


def test_synthesis_agrees_with_brute_force_minimisation_of_eq_10():
    levels = np.maximum(photograph(room(14, 16))[..., 1], 1)
    slopes = activity(levels.astype(float), 3, (0.6, 0.2, 0.1)) + 1
    epsilon = np.full(len(slopes), 0.1 * 255**2)
    truth = brute_force(levels.astype(float), 3, slopes, epsilon, slopes**-2)[0]
    truth -= np.median((truth - levels)[levels <= np.percentile(levels, 1)])
    light = 255 * hdr.expand(levels, "windowed").image
    assert_allclose(light, np.maximum(truth, levels), rtol=5e-3, atol=2)


def test_lifts_a_clipped_lamp_and_leaves_the_rest_true():
    y, x = np.mgrid[-40:40, -40:40]
    scene = 0.05 + 8 * np.exp(-(y**2 + x**2) / 150)
    photo = np.rint(255 * np.minimum(scene, 1) ** (1 / 2.2)).astype(np.uint8)
    result, plain = hdr.expand(photo), (photo / 255) ** 2.2
    assert_allclose(result.image[photo < 250], plain[photo < 250], rtol=1e-5)
    assert 1.5 < result.image[40, 40] < scene[40, 40]
    assert np.diff(result.image[40, :41]).min() >= 0  # one hill, without a ring
    assert np.array_equal(result.diagnostics["clipped"], photo >= 250)
    assert_allclose(hdr.expand(photo, strength=0).image, plain, rtol=1e-5)
    assert hdr.expand(photo, strength=4, headroom=1).image.max() <= 2


def test_a_clipped_light_gets_the_colour_of_its_rim():
    y, x = np.mgrid[-40:40, -40:40]
    glow = 0.05 + 30 * np.exp(-(y**2 + x**2) / 250)
    colour = np.array([0.9, 1, 1.2])
    # Noise makes the channels clip at different places along the rim.
    scene = glow[..., None] * colour * np.random.default_rng(0).lognormal(0, 0.15, (80, 80, 3))
    photo = np.rint(255 * np.minimum(scene, 1) ** (1 / 2.2)).astype(np.uint8)
    even, apart = (hdr.expand(photo, even_colour=each).image for each in (True, False))

    def colour_error(light):
        inside = light[glow > 4]
        return np.abs(inside / (inside @ LUMA)[:, None] - colour / (colour @ LUMA)).mean()

    assert colour_error(even) < 0.8 * colour_error(apart)
    assert (even @ LUMA)[glow > 4].mean() == pytest.approx((apart @ LUMA)[glow > 4].mean(), 0.05)
    unclipped = photo.max(axis=2) < 250
    assert_allclose(even[unclipped], (photo[unclipped] / 255) ** 2.2, rtol=1e-5)


def test_a_dark_shade_does_not_colour_the_light_that_it_half_hides():
    y, x = np.mgrid[-40:40, -40:40]
    glow = 0.05 + 30 * np.exp(-(y**2 + x**2) / 250)
    scene = np.where((x < 8)[..., None], glow[..., None], [0.1, 0.01, 0.01])
    photo = np.rint(255 * np.minimum(scene, 1) ** (1 / 2.2)).astype(np.uint8)
    light = hdr.expand(photo).image[(glow > 4) & (x < 8)]
    assert light[:, 1].mean() > 1.2
    assert_allclose(light[:, 0], light[:, 1], rtol=0.05)


def camera_picture(light):
    """An 8-bit photo through a lens that blurs over a thousandth of the width, or a little more."""
    blurred = gaussian_filter(light, max(0.7, light.shape[1] / 1000))
    return np.rint(255 * np.minimum(blurred, 1) ** (1 / 2.2)).astype(np.uint8)


@pytest.mark.parametrize("width", [300, 2000])
def test_white_paper_stays_white_while_a_window_with_glare_rises(width):
    unit = width // 100
    desk = 0.12 * np.exp2(0.1 * texture(20 * unit, width))
    paper, window = (np.s_[5 * unit : 15 * unit, x * unit : (x + 25) * unit] for x in (10, 60))
    lights = np.zeros_like(desk)
    lights[window] = 20
    desk[paper] = 1.05
    photo = camera_picture(desk + lights + 0.02 * gaussian_filter(lights, max(unit, 8)))
    lift = hdr.expand(photo).diagnostics["lift"]
    assert lift[paper].max() < 0.15
    assert lift[window].max() > 1


def test_an_unevenly_lit_page_rises_no_further_than_its_light():
    page = np.geomspace(0.5, 1.5, 200) * np.ones((90, 1))
    page[20:70:10, 10:150:6] = 0.05
    assert hdr.expand(camera_picture(page)).image.max() < 1.5


def test_a_light_without_glare_rises_if_the_scene_is_too_dark_for_paper():
    night = np.full((80, 80), 0.003)
    night[25:55, 25:55] = 20
    assert hdr.expand(camera_picture(night)).image.max() > 2


def test_a_lamp_whose_white_is_stored_with_a_tint_stays_neutral():
    photo = np.full((60, 60, 3), 15, np.uint8)
    photo[15:45, 15:45] = 249, 254, 253
    middle = hdr.expand(photo).image[30, 30]
    assert middle.min() > 1.5
    assert middle.max() < 1.06 * middle.min()


@pytest.mark.parametrize("suffix", [".exr", ".hdr"])
def test_the_result_is_saved_as_light(tmp_path, suffix):
    result = hdr.expand(photograph(room()))
    hdr.write(tmp_path / f"light{suffix}", result)
    assert result.image.max() > 1.2
    assert_allclose(hdr.read(tmp_path / f"light{suffix}") @ LUMA, result.image @ LUMA, rtol=0.02)


def test_beats_the_simple_expansions_on_real_scenes(real_data):
    gains = []
    for path in sorted((real_data / "scenes").iterdir()):
        scene = hdr.read(path)[::4, ::4]
        lifted = np.diff(scores(scene, camera, ["inverse gamma 2.2", "`highlights`"]))
        gains.append(
            [*lifted, *np.diff(scores(scene, tone_mapped, ["linear scaling", "`windowed`"]))]
        )
    assert (np.mean(gains, axis=0) > 0).all()
