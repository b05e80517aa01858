"""Evening, against volumes and films whose loss of light is known."""

import json
import pickle

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import napari_hdrtone as hdr
from napari_hdrtone.core.pixels.encoding import srgb_encode
from napari_hdrtone.core.recipes.recipe import check_recipe
from napari_hdrtone.operators.registry import operators_for
from napari_hdrtone.stacks import stack as stack_module

SHAPE = (36, 72, 72)
LOSS = np.geomspace(1, 1 / 12, SHAPE[0])[:, None, None]


def specimen(seed=0, shape=SHAPE, count=70):
    away = np.ones(shape, bool)
    away[tuple(np.random.default_rng(seed).integers(0, n, count) for n in shape)] = False
    return ndimage.distance_transform_edt(away) < 4.5


def camera(photons, seed=0):
    rng = np.random.default_rng(seed)
    return (rng.poisson(photons + 4) + rng.normal(100, 3, photons.shape)).astype(np.uint16)


CELLS = specimen()
EMPTY = ~ndimage.binary_dilation(CELLS, iterations=2)
VOLUME = camera(2000 * CELLS * LOSS)


def contrasts(picture):
    """Of the cells in the first and the last quarter, in levels."""
    parts = np.s_[:9], np.s_[-9:]
    return [255 * (picture[s][CELLS[s]].mean() - picture[s][EMPTY[s]].mean()) for s in parts]


def gain_of(image, **keywords):
    result = hdr.tonemap(image, "stretch", **{"even": 1, **keywords})
    return np.asarray(result.diagnostics["even_gain"])


def shot(frames=24):
    """A still colour scene of five stops."""
    texture = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(60, 90)), 2)
    grey = np.geomspace(0.02, 0.5, 60)[:, None] * np.exp(2 * texture)
    return np.float32(np.ones((frames, 1, 1, 1)) * grey[..., None] * (1, 0.7, 0.4))


def test_deep_cells_become_as_clear_as_shallow_ones_on_a_dark_ground():
    top, deep = contrasts(hdr.tonemap(VOLUME).image)
    assert deep < 0.6 * top
    picture = hdr.tonemap(VOLUME, even=1).image
    top, deep = contrasts(picture)
    assert deep > 0.85 * top > 80 and 255 * picture[EMPTY].mean() < 25


@pytest.mark.parametrize("seed", range(4))
def test_the_gain_is_the_inverse_of_the_loss(seed):
    rng = np.random.default_rng(seed)
    axis, loss = seed % 3, np.geomspace(1, rng.uniform(0.1, 0.4), 60)
    cells = specimen(seed, (60, 60, 60), 90)
    light = np.moveaxis(loss[:: rng.choice([-1, 1]), None, None], 0, axis)
    left = np.log2(gain_of(camera(3000 * cells * light), even_axes="all") * light)[cells]
    assert left.std() < 0.12


@pytest.mark.parametrize("method", [m for m in operators_for("tonemap") if m != "view"])
def test_every_tone_mapper_sees_a_faded_frame_as_it_saw_the_first(method):
    film = shot(8) * np.float32(np.geomspace(1, 1 / 8, 8))[:, None, None, None]
    picture = hdr.tonemap(film, method, even=1, even_axes=0).image
    assert 255 * abs(picture[0] - picture[-1]).mean() < 2


@pytest.mark.parametrize(
    ("shape", "keywords", "axes"),
    [
        ((20, 20), {}, [0, 1]),
        ((1, 20, 20), {}, [1, 2]),
        ((2, 20, 20), {"channel_axis": 0}, [1, 2]),
        ((6, 20, 20), {}, [0]),
        ((6, 20, 20, 3), {}, [0]),
        ((5, 6, 20, 20), {}, [0]),
        ((1, 6, 20, 20), {}, [1]),
        ((2, 6, 20, 20), {"channel_axis": 0}, [1]),
        ((5, 6, 20, 20), {"voxel_size": (2, None, 1, 1)}, [1]),
        ((6, 20, 20, 3), {"even_axes": "all"}, [0, 1, 2]),
    ],
)
def test_the_default_is_time_or_else_depth_or_else_the_plane(shape, keywords, axes):
    recipe = hdr.tonemap(np.ones(shape), "stretch", even=1, **keywords).recipe
    assert recipe["notes"]["evened_axes"] == axes


def test_a_dim_cell_beside_a_bright_one_stays_dim_by_default():
    light = np.zeros((10, 40, 120))
    light[:, 8:32, 8:32], light[:, 8:32, 88:112] = 3000, 500
    levels = {"function": "linear", "black_level": 104, "white_level": 4000}
    picture = hdr.tonemap(camera(light), "stretch", even=1, **levels).image
    ratio = picture[light == 3000].mean() / picture[light == 500].mean()
    assert ratio == pytest.approx(6, rel=0.02)


@pytest.mark.parametrize(("image", "axes"), [(VOLUME[::3], [0, 1, 2]), (shot(6), [0])])
def test_a_version_3_recipe_keeps_the_axes_that_it_implied(image, axes):
    wanted = hdr.tonemap(image, "stretch", even=1, even_axes=axes)
    stored = json.loads(json.dumps(wanted.recipe)) | {"version": 3}
    del stored["parameters"]["even_axes"]
    parameters = check_recipe(stored, "The recipe")["parameters"]
    for again in hdr.tonemap(image, "stretch", **parameters), hdr.tonemap(image, like=stored):
        assert again.recipe["notes"]["evened_axes"] == axes
        assert_allclose(again.image, wanted.image, atol=1e-4)


def test_the_amount_is_an_exponent_and_zero_changes_nothing():
    half, full = (gain_of(VOLUME, even=even, even_axes=0) for even in (0.5, 1))
    assert_allclose(half**2, full, rtol=1e-5)
    off, plain = hdr.tonemap(VOLUME, even=0, even_axes=0), hdr.tonemap(VOLUME)
    assert_array_equal(off.image, plain.image)
    assert off.recipe == plain.recipe and "even_gain" not in off.diagnostics


def test_empty_space_keeps_its_level_and_its_noise():
    fixed = {"function": "linear", "black_level": 0, "white_level": 255}
    before, after = (hdr.tonemap(VOLUME, "stretch", even=e, **fixed).image for e in (0, 1))
    assert np.mean(abs(after - before)[EMPTY] > 1 / 255) < 0.01


@pytest.mark.parametrize("photons", [0, 0.02, 30])
def test_noise_alone_gets_no_gain(photons):
    noise = 40 * np.random.default_rng(0).poisson(photons, (20, 64, 64)).astype(np.uint16)
    assert gain_of(noise).max() < 1.5


def test_haze_beyond_the_specimen_is_not_lifted_to_its_level():
    cells = CELLS & (np.arange(SHAPE[0]) < 10)[:, None, None]
    haze = ndimage.gaussian_filter(1.0 * cells, (12, 20, 20))
    assert gain_of(camera(2000 * cells + 1500 * haze))[24:].max() < 1.5


def test_a_signal_that_sinks_into_its_noise_is_not_raised_in_full():
    gain = gain_of(camera(60 * CELLS * LOSS), even_axes=0)
    assert gain.max() < 4


def test_an_unevenly_lit_bright_field_becomes_flat():
    y, x = np.mgrid[-1:1:200j, -1:1:200j]
    lamp, specks = np.exp(-((x - 0.2) ** 2) - y**2), specimen(0, (200, 200), 40)
    image = np.random.default_rng(0).poisson(9000 * lamp * (1 - 0.6 * specks))
    assert np.log2(gain_of(image) * lamp).std() < 0.2 * np.log2(lamp).std()


def test_a_shorter_reach_follows_the_tiles_of_a_mosaic():
    lamp = np.tile(np.exp(-np.add.outer(*[np.linspace(-0.7, 0.7, 120) ** 2] * 2)), (4, 4))
    image = np.random.default_rng(0).poisson(9000 * lamp)
    far, near = (np.log2(gain_of(image, even_reach=r) * lamp).std() for r in (0.1, 0.02))
    assert near < 0.4 * far


def test_the_gain_is_as_smooth_along_depth_as_across_in_real_distances():
    wave = 2 ** (0.7 * np.cos(np.linspace(0, 3 * np.pi, SHAPE[0])))[:, None, None]
    volume = camera(2000 * CELLS * wave)
    thin, thick = (
        np.log2(gain_of(volume, even_axes="all", voxel_size=(z, 1, 1))) for z in (0.1, 20)
    )
    assert thick.mean((1, 2)).std() > 2 * thin.mean((1, 2)).std()
    assert thin.std((1, 2)).mean() > 2 * thick.std((1, 2)).mean()
    sizes = (8, 2, 2), (4, 1, 1)
    assert_allclose(*(gain_of(volume, even_axes="all", voxel_size=size) for size in sizes))


def test_channels_are_evened_apart():
    other = camera(500 * CELLS * LOSS[::-1])
    gain = gain_of(np.stack([VOLUME, other], axis=1), channel_axis=1, even_axes=[0, 2])
    assert_allclose(gain[:, 0], gain_of(VOLUME, even_axes=[0, 1]), rtol=1e-5)
    assert_allclose(gain[:, 1], gain_of(other, even_axes=[0, 1]), rtol=1e-5)


def test_time_and_depth_are_evened_together():
    bleaching = np.geomspace(1, 0.3, 5)[:, None, None, None]
    gain = gain_of(camera(4000 * CELLS * LOSS * bleaching), even_axes=[0, 1])
    left = np.log2(gain * LOSS * bleaching)
    assert left[:, CELLS].std() < 0.15


@pytest.mark.parametrize("method", ["auto", "curve"])
def test_a_lamp_that_enters_a_film_leaves_the_wall_alone(method):
    film = shot()
    film[12:, 5:55, 60:] = 30
    film[5] *= 8  # and a flash is no fade
    wall = 255 * hdr.tonemap(film, method, even=1).image[:, :, :30].mean((1, 2, 3))
    assert np.ptp(np.delete(wall, 5)) < 1.5


def test_a_film_adapts_slowly_to_a_change_of_light():
    film = shot(100)
    film[50:] *= 16
    stops = np.log2(gain_of(film, even_axes=0)[:, 0, 0])
    assert stops[0] - stops[-1] == pytest.approx(4, abs=0.1)
    assert np.diff(stops).min() > -0.2 and np.diff(stops).max() < 0.005


def test_an_8_bit_film_is_evened_in_linear_light_and_keeps_its_alpha():
    light = shot(8) * np.geomspace(1, 1 / 4, 8)[:, None, None, None]
    film = np.uint8(255 * srgb_encode(light.clip(0, 1)) + 0.5)
    film = np.concatenate([film, np.full_like(film[..., :1], 51)], axis=-1)
    result = hdr.tonemap(film, "reinhard", even=1, even_axes=0)
    assert 255 * abs(result.image[0] - result.image[-1]).mean() < 2
    assert_allclose(result.image[..., 3], 0.2, atol=1e-6)
    assert result.diagnostics["even_gain"].shape == film.shape[:-1]
    assert_allclose(hdr.tonemap(film, like=result).image, result.image, atol=1e-4)


def test_pixels_without_data_have_no_say_and_stay_black():
    padded, mask = VOLUME.astype(np.float32), np.ones(SHAPE[1:], bool)
    padded[:, :12], mask[:12] = -9999, False
    result = hdr.tonemap(padded, even=1)
    assert not result.image[:, :12].any()
    assert_allclose(result.diagnostics["even_gain"], gain_of(VOLUME, mask=mask), rtol=0.02)


@pytest.mark.parametrize("unit", [1e-6, 1e6, 1e-200])
def test_the_unit_and_a_hot_pixel_make_no_difference(unit):
    volume = VOLUME * unit
    volume[20, 30, 30] *= 1e4
    assert np.abs(np.log2(gain_of(volume) / gain_of(VOLUME))).mean() < 0.03


@pytest.mark.filterwarnings("ignore:.*NaN or infinite")
@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (5, 1, 1), (2, 3, 2), (1, 40, 40), (9, 9, 3)])
def test_tiny_flat_and_broken_images_give_a_finite_picture(shape):
    ramp = np.arange(np.prod(shape), dtype=float).reshape(shape)
    broken = np.where(ramp % 3, ramp, np.where(ramp % 2, np.inf, np.nan))
    for image in (0 * ramp, 0 * ramp + 7, ramp, -ramp, broken, np.nan * ramp, ramp > 2):
        for axes in (None, "all"):
            assert np.isfinite(hdr.tonemap(image, even=1, even_axes=axes).image).all()


@pytest.mark.parametrize("tiled", [False, True])
def test_a_lazy_volume_gives_the_same(tiled, monkeypatch):
    volume = VOLUME[::3]
    eager = hdr.tonemap(volume, even=1, even_axes="all")
    if tiled:
        monkeypatch.setattr(stack_module, "LARGEST_WHOLE_PLANE", 1000)
        monkeypatch.setattr("napari_hdrtone.core.pixels.blocks.TILE_SIDE", 40)
    lazy = hdr.tonemap(da.from_array(volume, chunks=(5, 20, 20)), even=1, even_axes="all")
    assert lazy.image.numblocks[1] == 1 + tiled
    assert_allclose(pickle.loads(pickle.dumps(lazy.image)).compute(), eager.image, atol=1e-4)
    assert_allclose(lazy.diagnostics["even_gain"], eager.diagnostics["even_gain"], rtol=1e-5)


def test_a_cluster_gives_the_same():
    distributed = pytest.importorskip("distributed")
    with distributed.Client(processes=False, protocol="inproc", dashboard_address=None):
        picture = hdr.tonemap(da.from_array(VOLUME[::3], chunks=(5, 40, 40)), even=1).image
        assert_allclose(picture.compute(), hdr.tonemap(VOLUME[::3], even=1).image, atol=1e-4)


def test_the_recipe_repeats_the_result_and_says_that_it_is_evened():
    result = hdr.tonemap(VOLUME, even=0.8, even_axes=np.int64(0), voxel_size=np.array([2, 1, 1]))
    recipe = json.loads(json.dumps(result.recipe))
    assert "no longer be compared" in recipe["notes"]["evened"]
    again = hdr.tonemap(VOLUME, recipe["method"], **recipe["parameters"])
    assert_allclose(again.image, result.image, atol=1e-4)
    assert_allclose(hdr.tonemap(VOLUME, like=recipe).image, result.image, atol=1e-4)
    assert "even" not in hdr.tonemap(VOLUME, like=recipe, even=0).recipe["parameters"]
    with pytest.raises(hdr.HDRToneError, match="no colour bar"):
        hdr.colour_bar(result)


def test_a_shared_mapping_evens_each_volume_to_its_own_top():
    weaker = camera(700 * CELLS * LOSS)
    shared = hdr.fit_mapping([VOLUME, weaker], even=1)
    strong, weak = (contrasts(hdr.tonemap(each, like=shared).image) for each in (VOLUME, weaker))
    assert strong[1] > 0.85 * strong[0] and 0.7 * weak[0] < weak[1] and weak[0] < 0.8 * strong[0]


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"even": 2}, "even must be a number from 0 to 1"),
        ({"even": True}, "even must be"),
        ({"even_axes": 0}, "does nothing without even"),
        ({"even": 1, "even_axes": 3}, "choose from 0, 1, 2"),
        ({"even": 1, "even_axes": []}, "number of an axis"),
        ({"even": 1, "even_axes": "z"}, "give numbers"),
        ({"even": 1, "even_axes": 0, "channel_axis": 0}, "choose from 1, 2"),
        ({"even": 1, "voxel_size": (1, 1, 1, 1)}, "4 entries"),
        ({"even": 1, "voxel_size": (0, 1, 1)}, "above 0"),
    ],
)
def test_bad_keywords_are_refused_with_the_way_out(keywords, words):
    with pytest.raises(hdr.HDRToneError, match=words):
        hdr.tonemap(VOLUME[:2], **keywords)


def test_only_tone_mappers_even():
    with pytest.raises(hdr.HDRToneError, match="only tonemap"):
        hdr.enhance(np.ones((8, 8), np.uint8), even=1)
