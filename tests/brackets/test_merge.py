import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import napari_hdrtone as hdr
from benchmarks.brackets_camera import bracket
from napari_hdrtone.core.pixels.encoding import luminance
from tests.brackets.scenes import s_curve, scene, shoot, srgb, with_disc

pytestmark = pytest.mark.filterwarnings("error::napari_hdrtone.HDRToneWarning")
STOPS = (-4, -2, 0, 2, 4)
TIMES = np.exp2(STOPS)
CURVES = [srgb, s_curve, lambda light: light.clip(0, 1) ** (1 / 1.8)]


def stops_off(radiance, truth):
    return np.std(np.log2(radiance / truth))


@pytest.mark.parametrize("curve", CURVES)
def test_recovers_the_scene_and_the_response(curve):
    result = hdr.merge(shoot(scene(), STOPS, curve), TIMES)
    assert stops_off(result.image, scene()) < 0.03
    assert result.recipe["notes"]["estimated"] is False
    light = np.geomspace(0.01, 0.9, 50)
    value, *channels = result.diagnostics["response"].T
    for response in channels:
        assert np.std(np.interp(curve(light), value, response) - np.log2(light)) < 0.03


def test_radiance_is_in_units_of_white_over_time():
    assert_allclose(
        np.median(hdr.merge(shoot(scene(), STOPS), TIMES / 100).image / scene()), 100, 0.02
    )


@pytest.mark.parametrize(
    ("times", "cause"),
    [(None, "No exposure times"), ([1] * 4, "contradict"), ([8, 4, 1, 0.125], "contradict")],
)
def test_times_are_estimated_when_missing_or_wrong(times, cause):
    stops = (-3, -2, 0, 3)
    frames = shoot(scene(), stops)
    with pytest.warns(hdr.HDRToneWarning, match=f"{cause}.*estimated"):
        result = hdr.merge(frames, times, reference=2)
    assert result.recipe["notes"]["estimated"] is True
    assert_allclose(np.log2(result.recipe["notes"]["times"]), stops, atol=0.05)
    assert stops_off(result.image, scene()) < 0.1
    again = hdr.merge(frames, result.recipe["notes"]["times"], **result.recipe["parameters"])
    assert_array_equal(again.image, result.image)


def vivid(light):
    """A curve like those of cameras: strong contrast in the middle tones, and a shoulder."""
    knots = [0, 1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 3 / 4, 1]
    return srgb(np.interp(light, knots, [0, 0.035, 0.1, 0.25, 0.52, 0.81, 0.94, 1]))


@pytest.mark.parametrize(("curve", "light"), [(vivid, 1), (srgb, 1), (srgb, 0.015)])
def test_estimated_times_allow_for_the_cameras_contrast(curve, light):
    with pytest.warns(hdr.HDRToneWarning, match="estimated"):
        result = hdr.merge(shoot(light * scene(), (-2, 0, 2), curve))
    assert_allclose(np.diff(np.log2(result.recipe["notes"]["times"])), 2, rtol=0.1)


def test_right_times_are_kept_where_strong_colours_clip():
    frames = bracket(3000 * scene() ** 2 * (1, 0.3, 0.01), STOPS)
    assert hdr.merge(frames, TIMES).recipe["notes"]["estimated"] is False


def test_times_can_be_insisted_on():
    notes = hdr.merge(shoot(scene()), [1, 1, 1], check_times=False).recipe["notes"]
    assert notes["times"] == [1, 1, 1]


def test_twelve_bit_sensor_frames():
    counts = np.stack([(200 + 3895 * scene() * time).clip(0, 4095) for time in TIMES])
    frames, levels = np.round(counts).astype(np.uint16), {"black_level": 200, "white_level": 4095}
    assert_allclose(hdr.merge(frames, TIMES, encoding="linear", **levels).image, scene(), 0.01)
    with pytest.warns(hdr.HDRToneWarning, match="estimated"):
        notes = hdr.merge(frames, reference=2, encoding="linear", **levels).recipe["notes"]
    assert_allclose(notes["times"], TIMES, 0.02)


def test_noise_about_black_averages_to_black():
    view = scene()[..., 0]
    view[:, :60] = 0
    noise = np.random.default_rng(0).normal(0, 0.002, (5, *view.shape))
    frames = np.minimum(view * TIMES[:, None, None] + noise, 1)
    radiance = hdr.merge(frames, TIMES, encoding="linear").image
    assert abs(radiance[:, :60].mean()) < 1e-5


def test_ghosts_go_by_the_same_masks_as_in_fusion():
    dull = {"colour": (0.02, 0.008, 0.005)}  # the longest frame would drop a blown one anyway
    views, discs = zip(*(with_disc(scene(), row, 70, **dull) for row in (30, 60, 90)), strict=True)
    moving, truth, swept = shoot(list(views)), views[1], np.any(discs, axis=0)
    result = hdr.merge(moving, [1, 8, 64], 1)
    assert stops_off(result.image[swept], truth[swept]) < 0.1
    haunted = hdr.merge(moving, [1, 8, 64], 1, deghost=False).image
    assert stops_off(haunted[swept], truth[swept]) > 0.3
    assert_array_equal(result.diagnostics["motion"], hdr.fuse(moving, 1).diagnostics["motion"])
    assert not result.diagnostics["weights"][result.diagnostics["motion"] > 0].any()


def test_what_is_blown_in_every_frame_is_the_brightest():
    view = scene()
    view[40:60, 40:60], view[80:100, 40:60] = 1e4, 0
    radiance = hdr.merge(shoot(view, STOPS), TIMES).image
    assert_allclose(radiance[40:60, 40:60], 16, 0.05)
    assert not radiance[80:100, 40:60].any()


def test_a_sky_that_only_a_crossed_frame_holds_shows_no_dull_patch():
    view = scene()
    view[:60] = (1.5, 2.5, 4.5)
    crossed, disc = with_disc(view, 25, 80)
    radiance = hdr.merge(shoot([crossed, view, view]), [1 / 8, 1, 8], 1).image
    assert_allclose(radiance[disc], view[disc], 0.1)


@pytest.mark.parametrize("times", [[1, 2], [1, 2, 0], [-2, 0, 2], [1, 2, np.nan], "fast", 3])
def test_bad_times_are_refused(times):
    with pytest.raises(ValueError, match="times"):
        hdr.merge(shoot(scene(8, 8)), times)


def test_memorial_matches_its_published_radiance_map(real_data):
    paths = sorted((real_data / "brackets/static/memorial").glob("*.png"))
    radiance = hdr.merge([hdr.read(path) for path in paths], 32 / np.exp2(range(16))).image
    truth = hdr.read(real_data / "scenes/memorial.hdr")
    error = np.log2(radiance[20:-20, 20:-20, 1] / truth[20:-20, 20:-20, 1])
    assert np.percentile(np.abs(error - np.median(error)), 90) < 0.2


def test_scaled_to_the_reference_it_looks_like_that_frame():
    frames = shoot(scene(), STOPS)
    result = hdr.merge(frames, TIMES / 100, reference=1, scale="reference")
    assert np.abs(255 * srgb(result.image) - frames[1]).mean() < 1
    assert_allclose(result.recipe["notes"]["times"], TIMES / 100)


@pytest.mark.parametrize("step", [2, 3])
def test_a_blown_channel_that_dips_under_the_limit_leaves_no_specks(step):
    view = np.geomspace(1 / 256, 1, 200)[None, :, None] * np.ones((120, 1, 3))
    view[30:90, 30:170] = 1.2, 0.02, 0.01
    view[34:86:7, 34:166] = 1.2, 0.1, 0.05
    stops = np.array([-step, 0, step])
    radiance = hdr.merge(bracket(view, stops, fade=0), np.exp2(stops), deghost=False).image
    red = radiance[34:86, 34:166, 0]
    assert red.min() > 0.6 * np.median(red)


def test_neutral_stays_neutral_among_warm_colours_even_if_blown_in_every_frame():
    view = scene() * (1, 0.5, 0.2)
    view[16:48, 16:48], view[64:96, 16:48] = 3, 100
    radiance = hdr.merge(bracket(view, (-2, 0, 2), vivid=1), [1, 4, 16]).image
    for patch in (radiance[24:40, 24:40], radiance[72:88, 24:40]):
        assert_allclose(patch.mean(axis=(0, 1)), patch.mean(), 0.02)


def test_a_wall_of_one_colour_gets_no_bands_of_hue():
    wall = np.geomspace(0.005, 4, 600)[None, :, None] * np.ones((200, 1, 1)) * (1, 0.5, 0.15)
    radiance = hdr.merge(bracket(wall, (-3, 0, 3), vivid=1), [1, 8, 64]).image.mean(axis=0)
    assert np.log2(radiance[:, 0] / radiance[:, 1]).std() < 0.1


def test_a_real_cameras_bracket_gives_the_scene():
    radiance = hdr.merge(bracket(scene(), STOPS), TIMES).image
    assert stops_off(luminance(radiance), luminance(scene())) < 0.07


def test_what_is_black_in_every_frame_has_no_colour():
    frames = shoot(scene())
    frames[:, :20, :60] = 0
    frames[2, :20, :20], frames[2, :20, 20:40] = (2, 0, 3), (12, 4, 2)
    radiance = hdr.merge(frames, [1, 8, 64], deghost=False).image
    assert radiance[5, 5] == pytest.approx([radiance[5, 5, 1]] * 3, rel=1e-4)
    assert 0 < radiance[5, 5, 1] < radiance[5, 30, 1] < radiance[5, 30, 0] / 2.5


def test_deep_frames_keep_the_colour_of_their_deepest_shadows():
    view = scene()
    view[:20, :20] = 1e-4, 5e-5, 2.5e-5
    frames = [np.rint(65535 * srgb(view * time)).astype(np.uint16) for time in (1 / 8, 1, 8)]
    colour = hdr.merge(frames, [1, 8, 64], deghost=False).image[5, 5]
    assert colour / colour[1] == pytest.approx([2, 1, 0.5], rel=0.1)


def test_a_shadow_that_only_the_longest_frame_measures_keeps_its_colour():
    frames = shoot(scene())
    frames[:, :20, :20] = np.reshape([(0, 0, 0), (5, 2, 1), (30, 14, 7)], (3, 1, 1, 3))
    red, green, _ = hdr.merge(frames, [1, 8, 64], deghost=False).image[5, 5]
    assert red > 2.5 * green
