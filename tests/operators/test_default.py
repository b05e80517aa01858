"""The default starts at the plain view, and departs as far as the pixels give a reason."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter, zoom
from skimage import color

import napari_hdrtone as hdr
from benchmarks.looks import CONES, OPPONENTS
from napari_hdrtone.core.pixels.encoding import srgb_decode, srgb_encode
from tests.synthetic import LUMA, levels_apart, photograph, room, texture

METHODS = ["auto", "curve", "windowed", "retinex", "lne"]
WARM = np.array([1, 0.9, 0.8])


def shown(scene, method="auto", **parameters):
    return 255 * hdr.tonemap(scene, method, **parameters).image


def ball(world, noise=0.0):
    y, x = np.mgrid[-3:3:180j, -3:3:180j]
    light = np.sqrt(np.maximum(1 - x * x - y * y, 0))[..., None] * (0.5, 0.2, 0.1) + world
    return light + np.random.default_rng(0).normal(0, noise, light.shape)


def walls(height=200, width=300):
    return np.exp2(np.linspace(-3, 0, width) + 0.3 * texture(height, width, 3))[..., None] * WARM


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("world", "noise"), [(1e-6, 0), (1e-3, 0), (1e-3, 1e-4), (0, 1e-3)])
def test_an_empty_world_stays_dark_neutral_and_smooth(method, world, noise):
    picture = shown(ball(world, noise), method)
    backdrop = picture[:40].reshape(-1, 3)
    assert backdrop.mean() < 20 and np.ptp(backdrop.mean(axis=0)) < 2 and backdrop.std() < 8
    assert picture[90, 90, 0] > 140 and picture[90, 90, 1] < 215


def test_hot_pixels_do_not_light_a_backdrop():
    scene = ball(1e-4, 1e-5)
    scene[[50, 100, 170], [20, 160, 90]] = 1e9
    assert shown(scene)[:40].mean() < 20


def test_a_backdrop_far_down_may_be_uneven():
    assert shown(ball(1e-6 * np.geomspace(3, 1, 180)[:, None, None]))[:40].max() < 35


def test_the_size_of_the_backdrop_has_no_vote():
    small = shown(ball(1e-4)[45:135, 45:135])
    assert np.abs(shown(ball(1e-4))[45:135, 45:135] - small).mean() < 3


def test_a_card_with_darker_things_on_it_is_no_backdrop():
    chart = np.full((180, 480, 3), 0.18)
    chart[70:110, 40:440] = np.repeat(0.18 * np.exp2(np.arange(-10, 15, 0.5)), 8)[:, None]
    picture = shown(chart)[..., 1]
    assert picture[10, 10] > 80 and picture[90, 435] > 230
    assert np.diff(picture[90, 40:440]).min() > -1


def room_level(share, stops):
    """The mean level of a room beside a lamp on this share of the frame."""
    lit = walls()
    lit[:40, : round(1500 * share)] = 2.0**stops
    return shown(lit)[60:].mean()


@pytest.mark.parametrize("share", [0.005, 0.04, 0.1])
@pytest.mark.parametrize("stops", [5, 10])
def test_a_lamp_hardly_darkens_the_room(share, stops):
    assert room_level(share, stops) > 0.88 * shown(walls())[60:].mean()


def test_the_room_changes_gradually_as_a_lamp_grows_or_brightens():
    growing = [room_level(share, 5) for share in np.arange(0.01, 0.04, 0.004)]
    brightening = [room_level(0.04, stops) for stops in np.arange(3, 8, 0.5)]
    assert np.abs(np.diff(growing)).max() < 20 and np.abs(np.diff(brightening)).max() < 15
    assert min(brightening) > 100


def test_the_darker_the_plain_view_the_darker_the_picture_but_by_less():
    ramp, grain = np.linspace(0, 1, 300) ** 3, 0.5 * texture(200, 300, 3)
    scenes = [np.exp2(stops * ramp + grain)[..., None] * WARM for stops in (3, 6, 9, 13)]
    plain = [srgb_encode(np.minimum(x / np.percentile(x, 98), 1)).mean() for x in scenes]
    ours = [shown(scene).mean() / 255 for scene in scenes]
    assert (np.diff(ours) < 0).all() and ours[-1] < 0.37
    assert (np.diff(np.divide(ours, plain)) > 0).all()


def test_a_blue_scene_is_keyed_by_how_bright_it_looks():
    grey = (room(150, 200) @ LUMA)[..., None]
    blue, yellow = (hdr.tonemap(grey * tint).recipe for tint in ([0.5, 0.3, 1], [1, 1, 0.3]))
    assert blue["parameters"]["brightness"] < 0.85 * yellow["parameters"]["brightness"]


@pytest.mark.parametrize("exposure", [1, 0.3, 0.08])
def test_a_finished_photo_is_finished(exposure):
    photo = np.uint8(exposure * photograph(room(150, 200)))
    assert np.abs(shown(photo) - photo).mean() < 1
    assert shown(photo, brightness=0.8).mean() > 2 * photo.mean()


def test_the_noise_is_measured_at_each_level():
    light = np.geomspace(20, 5000, 400)[:, None] * np.ones(300)
    counts = np.random.default_rng(0).poisson(light[..., None] * np.ones(3)).astype(float)
    for image, share in (counts, np.linalg.norm(LUMA)), (counts[..., 0], 1):
        values, sigmas = hdr.tonemap(image, "laplacian").diagnostics["noise"].T
        assert sigmas == pytest.approx(share * np.sqrt(values), rel=0.15)


@pytest.mark.parametrize("method", METHODS)
def test_noisy_shadows_are_lifted_less_than_clean_ones(method):
    scene = np.exp2(texture(200, 300, 6) + 7 * (np.arange(300) > 150))[..., None] * np.ones(3)
    noisy = scene + np.random.default_rng(0).normal(0, 0.5, scene.shape)
    clean, held = (shown(each, method)[:, :140] for each in (scene, noisy))
    free = shown(noisy, method, max_lift=40, background=0)[:, :140]
    assert held.mean() < 0.7 * clean.mean()
    assert np.diff(held, axis=1).std() < min(10, 0.7 * np.diff(free, axis=1).std())


@pytest.mark.parametrize("samples", [30, 60, 200])
def test_sampling_noise_is_hardly_raised(samples):
    light = np.geomspace(0.02, 0.4, 200) * np.random.default_rng(0).gamma(samples, 1, (150, 200))
    light[4:12, 80:120] = 17 * samples
    ours, plain = shown(light[..., None] * np.ones(3))[50:, 80:120, 1], light[50:, 80:120] ** 0.45
    assert (
        np.diff(ours, axis=0).std()
        < 1.25 * np.diff(plain * ours.mean() / plain.mean(), axis=0).std()
    )


@pytest.mark.parametrize("stops", [4, 8, 12])
@pytest.mark.parametrize("grain", [(0.1, 0.5), (0.25, 2)])
def test_a_step_has_no_rim(stops, grain):
    scene = np.exp2(grain[0] * texture(400, 600, grain[1]) + stops * (np.arange(600) >= 300))
    profile = shown(scene[..., None] * WARM).mean(axis=(0, 2))
    assert profile[301:320].max() < profile[500:].mean() + 8
    assert profile[280:299].min() > profile[:100].mean() - 8


@pytest.mark.parametrize("colour", [(1.66, -0.12, -0.02), (-0.59, 1.13, -0.1), (0.05, -0.2, 1.1)])
def test_a_colour_outside_the_gamut_keeps_its_hue_and_fogs_nothing(colour):
    lit = walls()
    lit[:60, :100] = 0.5 * np.array(colour)
    picture = shown(lit)
    ours, true = (
        np.cbrt(each @ CONES.T) @ OPPONENTS
        for each in (srgb_decode(picture[30, 50] / 255), lit[30, 50])
    )
    assert picture[30, 50].max() > 120 and abs(np.angle(ours / true, deg=True)) < (
        12 if colour[2] < 1 else 60  # the blue is no real colour
    )
    assert np.abs(picture - shown(walls()))[100:].mean() < 12


def test_ringing_is_no_light():
    scene = walls(100, 150)
    scene[np.random.default_rng(0).random(scene.shape[:2]) < 0.004] = 100
    resized = zoom(scene, (1.5, 1.5, 1))
    assert (resized < 0).mean() > 0.02
    assert np.abs(shown(resized) - shown(np.maximum(resized, 0), ignore=[])).mean() < 3


def test_every_hue_keeps_growing_lighter():
    hues = np.array([(1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 1, 1), (0, 0, 1), (1, 0, 1), (1, 1, 1)])
    sweep = hues.repeat(20, axis=0)[:, None] * np.exp2(np.linspace(-5, 12, 340))[:, None]
    lightness = color.rgb2lab(shown(sweep)[10::20, 40::40] / 255)[..., 0]
    assert np.diff(lightness).min() > 0.5 and np.diff(lightness)[:, -1].min() > 2


@pytest.mark.parametrize("seed", range(4))
def test_small_changes_to_a_scene_make_small_changes_to_its_picture(seed):
    random = np.random.default_rng(seed)
    stops = (1 + seed) * texture(200, 300, 25, seed) + 0.4 * texture(200, 300, 2, seed + 9)
    scene = np.exp2(stops)[..., None] * random.uniform(0.6, 1, 3)
    spotted = scene.copy()
    spotted[random.integers(0, 200, 8), random.integers(0, 300, 8)] *= [[1e4], [-1]] * 4

    def broad(image):
        return gaussian_filter(shown(image)[:195, :292] @ LUMA, 8)

    for changed in scene[:195, :292], scene * random.normal(1, 0.02, scene.shape), spotted:
        assert np.abs(broad(changed) - broad(scene)).mean() < 4


def test_auto_shows_its_decision():
    result = hdr.tonemap(ball(1e-4))
    assert {"base", "detail", "ground", "noise", "key"} <= set(result.diagnostics)
    assert result.diagnostics["ground"][:40].all() and not result.diagnostics["ground"][90, 90]
    assert "91% of the image, is left dark" in result.recipe["notes"]["decision"]
    assert np.diff(result.diagnostics["key"][:, 2]).min() >= 0


def test_max_lift_is_the_limit_over_the_plain_view():
    scene = room(150, 200) @ LUMA
    result = hdr.tonemap(scene, "laplacian", max_lift=2, black_level=0)
    light = scene.clip(np.percentile(scene, 0.1)) / np.percentile(scene, 99.9)
    limit = 1.25 * srgb_encode(4 * light)
    assert (result.image <= limit * 1.01).all()
    assert levels_apart(result.image[:, :30], limit[:, :30]) < 3


@pytest.mark.parametrize("method", ["windowed", "lne"])
def test_enhance_opens_a_back_lit_subject_and_leaves_the_rest(method):
    photo = np.exp2(0.5 * texture(150, 200, 3))[..., None] * [11, 16, 7]
    photo[:70] = np.linspace(180, 230, 200)[:, None] * [0.85, 0.95, 1.1]
    photo[130:, :30] = 0
    photo = np.uint8(np.rint(photo))
    picture = 255 * hdr.enhance(photo, method).image
    subject = picture[75:125].mean(axis=(0, 1))
    assert 48 < subject @ LUMA < 80 and subject[2] / subject[1] < 0.6
    assert np.abs(picture - photo)[:70].max() < 1 and not picture[130:, :30].any()
    profile = (picture @ LUMA).mean(axis=1) / (photo @ LUMA).mean(axis=1)
    assert profile[70:76].min() > 0.8 * profile[100:120].mean()


def test_snow_stays_white():
    snow = np.exp2(0.2 * texture(150, 200, 4))[..., None] * np.ones(3)
    assert 155 < shown(snow).mean() < 175


def test_an_uneven_ground_on_an_offset_stays_dark():
    y, x = np.mgrid[:200, :200]
    cells = 400 * np.exp(-((y - 100) ** 2 + (x - 100) ** 2) / 300)
    assert np.percentile(shown(5000 + cells + 3 * texture(200, 200, 5), "laplacian"), 12) < 45


def test_a_light_too_bright_for_its_colour_dims_a_little_and_pales_the_rest():
    ramp = np.exp2(np.linspace(-6, 4, 200)) * np.ones((20, 1))
    given = {"brightness": 0.45, "log_offset": 0, "max_lift": 40, "background": 0}
    red = shown(ramp[..., None] * [1, 0.02, 0.02], "curve", **given)[10] / 255
    grey = shown(ramp[..., None] * np.ones(3), "curve", **given)[10, :, 1] / 255
    at = np.searchsorted(grey, 0.75)
    assert 0.6 < srgb_decode(red[at]) @ LUMA / srgb_decode(grey[at : at + 1])[0] < 0.7
    assert red[at, 0] < 0.99 and (np.diff(red[:, 0])[: at + 1] > 0).all()


def test_the_curve_keeps_contrast_where_pixels_are_and_opens_deep_shadows():
    stops = 0.5 * texture(150, 200, 3) + np.select([np.arange(200) < 120], [0], 12)
    stops[:10] -= 7
    result = hdr.tonemap(np.exp2(stops)[..., None] * np.ones(3))
    places, _, slopes = result.diagnostics["tone_curve"].T
    window, gap = np.interp([7.7, 2], places, slopes)
    assert window > 2 * gap
    assert 255 * result.image[:8, :110].mean() > 10
