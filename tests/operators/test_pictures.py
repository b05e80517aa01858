"""What the eye asks of every tone mapper: highlights, open shadows, one look, and no seam."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from skimage import data

import napari_hdrtone as hdr
from benchmarks.looks import harm, highlight_detail
from napari_hdrtone.core.pixels.encoding import srgb_decode, srgb_encode
from napari_hdrtone.numerics.filters import shrink
from napari_hdrtone.operators.registry import all_operators
from napari_hdrtone.operators.wrapping import is_panorama
from tests.synthetic import LUMA, levels_apart, photograph, room, texture

WRAPPING = [
    operator.declaration
    for operator in all_operators()
    if "wrap" in [parameter.name for parameter in operator.declaration.parameters]
]


@pytest.mark.parametrize("name", ["astronaut", "coffee", "chelsea", "immunohistochemistry"])
def test_a_finished_photo_is_left_nearly_alone(name):
    photo = getattr(data, name)() / 255
    assert harm(photo, hdr.tonemap(srgb_decode(photo)).image) < 3


@pytest.mark.parametrize("method", ["auto", "curve", "windowed", "retinex", "lne", "mantiuk"])
def test_a_room_of_four_stops_is_not_stretched_down_to_black(method):
    walls = np.exp2(np.linspace(-4, -1, 300) + 0.08 * texture(200, 300))
    scene = walls[..., None] * [1, 0.75, 0.45]
    scene[20:90, 220:290] = 1.5
    share = {"auto": 0.9, "mantiuk": 0.65}.get(method, 0.7)
    darkest = hdr.tonemap(scene, method).image[:, :60].mean()
    assert darkest > share * srgb_encode(scene[:, :60]).mean()


def test_a_white_room_is_brighter_than_a_mixed_one():
    white = np.exp2(0.1 * texture(100, 150))
    white[80:, :40] /= 16
    assert hdr.tonemap(white).image.mean() > hdr.tonemap(room()).image.mean() + 0.07


def test_the_view_through_a_window_keeps_its_detail():
    scene = room(200, 300)
    assert highlight_detail(scene, hdr.tonemap(scene).image) > 30


@pytest.mark.parametrize("method", ["curve", "drago", "reinhard"])
def test_a_small_lamp_is_not_one_level(method):
    scene = np.random.default_rng(0).lognormal(0, 1, (600, 800))
    scene[100:116, 100:120] = np.geomspace(100, 10_000, 20)
    shown = hdr.tonemap(scene, method, black_level=0, background=0).image
    assert len(np.unique(np.rint(255 * shown[100:116, 100:120]))) >= 10


@pytest.mark.parametrize(
    ("norm", "radius", "softness", "shade", "light"),
    [(2, 78, 7, 2, 40), (2, 78, 3, 2, 40), (2, 78, 7, 0.5, 100), (np.inf, 120, 6, 2, 40)],
    ids=["ball", "sharper", "deeper", "wide"],
)
def test_windowed_leaves_no_pit_beside_a_soft_shadow(norm, radius, softness, shade, light):
    y, x = places = np.mgrid[-150:150, -150:150]
    scene = np.exp2(x / 60 - 2.5 + 0.2 * texture(300, 300))
    inside = np.linalg.norm(places, norm, axis=0) < radius
    scene[inside] = (shade + light / (1 + np.exp((x + y) / softness)))[inside]
    shown = 255 * hdr.tonemap(gaussian_filter(scene, 1), "windowed").image
    falling = shown.diagonal()[150:][: inside.diagonal()[150:].sum() - 6]
    assert falling[0] > falling[-1] + 30
    assert (falling - np.minimum.accumulate(falling)).max() < radius / 40


@pytest.mark.parametrize("method", ["auto", "mantiuk", "windowed"])
def test_a_scene_has_one_look_at_any_size(method):
    scene = np.exp(gaussian_filter(np.log(room(150, 200)).repeat(8, 0).repeat(8, 1), (2, 2, 0)))
    large, small = (hdr.tonemap(each, method).image @ LUMA for each in (scene, shrink(scene, 4)))
    assert 255 * np.abs(shrink(large, 16) - shrink(small, 4)).mean() < 4


@pytest.mark.parametrize("method", ["laplacian", "mantiuk", "windowed"])
def test_a_reduced_solve_keeps_the_finest_detail_and_casts_no_halo(method):
    grain = texture(300, 600, 0.7)
    scene = np.exp2(0.1 * grain + 6 * (np.arange(600) > 301))
    full, reduced = (
        hdr.tonemap(scene, method, solve_size=size, background=0, max_lift=40).image
        for size in (600, 150)
    )
    for side in np.s_[:, :280], np.s_[:, 320:]:
        fine = [(each - gaussian_filter(each, 3))[side].std() for each in (reduced, full)]
        assert fine[0] == pytest.approx(fine[1], rel=0.4)
    profile = 255 * reduced.mean(axis=0)
    assert profile[290:302].min() > profile[270] - 5 and profile[302:314].max() < profile[335] + 5


@pytest.mark.parametrize("declaration", WRAPPING, ids=lambda each: f"{each.task}-{each.method}")
def test_a_panorama_has_no_seam(declaration):
    scene = np.exp2(2 * np.sin(np.arange(256) * np.pi / 128) + 0.4 * texture(128, 256, 3))
    scene[35:90, 8:45] *= 200
    image = scene if declaration.task == "tonemap" else photograph(np.dstack([scene] * 3))[..., 0]
    run = getattr(hdr, declaration.task)
    shown = run(image, declaration.method, wrap=True).image
    assert (
        np.abs(shown[:, 0] - shown[:, -1]).mean() < 1.3 * np.abs(shown[:, 1] - shown[:, 0]).mean()
    )
    turned = run(np.roll(image, 128, axis=1), declaration.method, wrap=True).image
    assert np.abs(np.roll(turned, 128, axis=1) - shown).mean() < 2 / 255


def test_a_panorama_is_known_by_its_shape_and_its_edges():
    round_view = np.exp2(texture(64, 128, 3))
    assert is_panorama(round_view) and is_panorama(np.dstack([round_view] * 3))
    crop, framed = np.exp2(texture(64, 256, 3))[:, :128], np.pad(round_view[2:-2, 2:-2], 2)
    assert not any(map(is_panorama, (round_view[:50], crop, framed, np.ones((64, 128)))))


@pytest.mark.parametrize("method", ["windowed", "lne"])
def test_enhancing_darkens_no_shadow_and_keeps_lit_gold(method):
    light = np.exp2(np.linspace(-6, -3, 160) + 0.4 * texture(120, 160))[..., None] * np.ones(3)
    light[:50], light[70:90, 20:60] = 0.9, (0.9, 0.55, 0.08)
    photo = srgb_encode(light)
    picture = hdr.enhance(photo, method).image
    shade = photo @ LUMA < 0.4
    assert ((picture - photo) @ LUMA)[shade].min() > -1e-4
    gold = picture[75:85, 30:50].mean(axis=(0, 1))
    assert levels_apart(gold / gold[0], photo[80, 40] / photo[80, 40, 0]) < 3


def test_what_is_asked_to_burn_out_is_white():
    scene = room(200, 300) @ LUMA
    scene[20:23, 20:24] = 1e6
    shown = hdr.tonemap(scene, "reinhard", burn_out=3).image
    assert (shown[scene > np.percentile(scene, 99)] == 1).all()
