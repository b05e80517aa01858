"""Bright planes between those of the even sample: found if all is read, or else rolled off."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import napari_hdrtone as hdr
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.operators.base import Locality
from napari_hdrtone.operators.registry import all_operators
from napari_hdrtone.stacks import stack as stack_module
from napari_hdrtone.stacks.mapping import run
from napari_hdrtone.stacks.options import Context
from napari_hdrtone.stacks.sample import compressed_ranks, sample_of, weighted
from napari_hdrtone.stacks.stack import Stack

RADIUS = np.hypot(*np.mgrid[-24:24, -24:24])
CELL = np.exp(-(RADIUS**2) / 120)
BRIGHT = 4  # the even sample of 40 planes takes 0, 3, 5 and so on
SHARING = [
    (each.declaration.task, each.declaration.method)
    for each in all_operators()
    if each.locality is not Locality.FIXED and each.declaration.task != "expand"
]


def movie(usual=300, flash=3000, at=BRIGHT, shape=CELL):
    light = 100 + np.full(40, usual)[:, None, None] * CELL
    light[at] = 100 + flash * shape
    return np.random.default_rng(0).poisson(light).astype(np.uint16)


def lazy(array):
    return da.from_array(array, chunks=(3, *array.shape[1:]))


def burnt(plane):
    return float((np.asarray(plane) > 0.999).mean())


def white_of(result):
    return result.recipe["parameters"]["white_level"]


def test_the_bright_plane_is_not_in_the_even_sample():
    assert (BRIGHT,) not in sample_of(Stack(movie()), (), Progress()).indices


@pytest.mark.parametrize(("task", "method"), SHARING)
def test_a_flash_keeps_its_shape_in_memory_and_when_browsed(task, method):
    for image in (movie(), lazy(movie())):
        flash = np.asarray(getattr(hdr, task)(image, method).image[BRIGHT])
        assert burnt(flash) < 0.02
        assert flash[RADIUS < 4].mean() > flash[abs(RADIUS - 10) < 1].mean() + 2 / 255


@pytest.mark.parametrize("method", ["stretch", "curve", "durand"])
def test_a_layer_of_cells_among_empty_planes_is_not_burnt_out(method):
    for image in (movie(usual=0), lazy(movie(usual=0))):
        assert burnt(hdr.tonemap(image, method).image[BRIGHT]) < 0.02


def test_expanding_takes_its_white_from_every_plane():
    assert white_of(hdr.expand(movie())) == pytest.approx(3100, rel=0.05)


def test_it_does_not_matter_where_the_flash_lies():
    first, other = hdr.tonemap(movie(at=0)), hdr.tonemap(movie())
    assert white_of(first) == pytest.approx(white_of(other), rel=0.05)
    assert np.abs(first.image[20] - other.image[20]).mean() < 0.02


def test_one_flash_does_not_black_out_the_other_planes():
    steady, flashed = movie(flash=300), movie(flash=6000, shape=1)
    before, after = (hdr.tonemap(each).image[20][RADIUS < 8].mean() for each in (steady, flashed))
    assert after > 0.35 * before  # on a straight line it would be a twentieth


def test_one_cell_that_spikes_counts_and_a_hot_pixel_does_not():
    y, x = np.mgrid[:256, :256]
    tissue = 100 + 300 * (np.sin(y / 9) * np.sin(x / 9)) ** 4
    stack = np.random.default_rng(0).poisson(tissue, (20, 256, 256)).astype(np.uint16)
    stack[2, 100, 100:103] = 60000
    assert white_of(hdr.tonemap(stack)) < 500
    stack[2, 20:28, 20:28] += 3000  # under a thousandth of the plane
    assert white_of(hdr.tonemap(stack)) > 3000


def test_pixels_without_data_have_no_say():
    stack, valid = movie(), np.ones((40, 48, 48), bool)
    expected = white_of(hdr.tonemap(stack))
    stack[7], stack[9, :10], valid[9, :10] = 65535, np.arange(48) + 20000, False
    for image, mask in ((stack, valid), (lazy(stack), lazy(valid))):
        result = run("tonemap", image, "auto", Context(reads_all=True), mask=mask)
        assert white_of(result) == pytest.approx(expected, rel=0.05)
        assert result.recipe["notes"]["no_data"] == [65535]


@pytest.mark.parametrize("largest_plane", [10**6, 100], ids=["planes", "tiles"])
def test_a_lazy_stack_that_is_all_read_is_mapped_as_in_memory(monkeypatch, largest_plane):
    monkeypatch.setattr(stack_module, "LARGEST_WHOLE_PLANE", largest_plane)
    stack = np.stack([movie(), movie(at=9, flash=900)], axis=1)
    saved = run("tonemap", lazy(stack), "auto", Context(reads_all=True), channel_axis=1)
    assert_allclose(saved.image, hdr.tonemap(stack, channel_axis=1).image, atol=1e-6)


def test_browsing_reads_only_the_sample():
    read = set()

    def note(block, block_id=None):
        read.add(block_id[0])
        return block

    image = da.from_array(movie(), chunks=(1, 48, 48))
    hdr.tonemap(image.map_blocks(note, meta=np.empty((0, 0, 0), np.uint16)))
    assert len(read) == 16


def test_a_given_white_level_is_exact():
    keywords = {"function": "linear", "black_level": 0, "white_level": 1000}
    for image in (movie(), lazy(movie())):
        shown = hdr.tonemap(image, "stretch", **keywords).image
        assert_allclose(shown, np.minimum(movie() / 1000, 1), atol=1e-6)
    browsed = hdr.enhance(lazy(movie()), "lne", white_level=1000)
    assert burnt(browsed.image[BRIGHT]) > 0.1


def test_a_frozen_mapping_gets_no_room_and_keeps_the_room_that_it_has():
    stack = movie()
    exact = hdr.tonemap(stack[10:14])
    assert_array_equal(hdr.tonemap(lazy(stack), like=exact).image[10:14], exact.image)
    for method in ("stretch", "curve"):
        browsed = hdr.tonemap(lazy(stack), method)
        assert_allclose(hdr.tonemap(stack, like=browsed).image, browsed.image, atol=1e-6)


def test_the_recipe_of_a_browsed_stack_repeats_it():
    for task, method in ((hdr.tonemap, "stretch"), (hdr.enhance, "lne")):
        browsed = task(lazy(movie()), method)
        again = task(lazy(movie()), method, **browsed.recipe["parameters"])
        assert_allclose(again.image[BRIGHT], browsed.image[BRIGHT], atol=1e-6)


def test_room_leaves_darker_values_alone_and_ends_where_it_says():
    ramp = np.linspace(0, 500, 501)[None]
    keywords = {"function": "linear", "black_level": 0, "white_level": 100}
    result = hdr.tonemap(ramp, "stretch", room_above_white=2, **keywords)
    shown = result.image[0]
    assert_allclose(shown[:81], ramp[0, :81] / 100, atol=1e-6)
    assert (np.diff(shown[:401]) > 0).all()
    assert_allclose(shown[400:], 1, atol=1e-6)
    assert_array_equal(result.diagnostics["clipped"][0] == 2, ramp[0] > 400)
    assert hdr.colour_bar(result).values[-1] == pytest.approx(400, rel=0.03)


def test_data_that_fills_its_number_type_gets_no_room():
    stack = np.minimum(movie(), 255).astype(np.uint8)
    assert hdr.tonemap(lazy(stack)).recipe["parameters"]["room_above_white"] == 0


@pytest.mark.parametrize("method", ["stretch", "durand"])
def test_a_mapping_of_several_stacks_counts_their_planes(method):
    shared = hdr.fit_mapping([movie(flash=300), movie()], method)
    assert burnt(hdr.tonemap(movie(), like=shared).image[BRIGHT]) < 0.02


def test_the_brightest_ordinary_plane_counts_for_a_third():
    assert weighted(16).count(15) == 8
    assert weighted(18, rare=2)[-11:] == [14, *[15] * 8, 16, 17]
    fading = movie(flash=3000, at=0)[:16]
    assert burnt(hdr.tonemap(fading, "curve").image[0]) < 0.005


def test_a_small_object_in_one_of_many_images_counts():
    y, x = np.mgrid[:256, :256]
    tissue = 100 + 300 * (np.sin(y / 9) * np.sin(x / 9)) ** 4
    images = np.random.default_rng(0).poisson([tissue, 1.5 * tissue, tissue]).astype(np.uint16)
    images[0, 20:26, 20:26] += 3000
    assert hdr.fit_mapping(list(images))["parameters"]["white_level"] > 2500  # else under 700


def test_evening_reads_every_plane_so_all_of_them_count():
    stack = Stack(lazy(movie()))
    for amount in (1, 0.5):
        keywords = {"even": amount, "even_axes": (1, 2)}
        expected = hdr.tonemap(movie(), **keywords).image
        assert_allclose(hdr.tonemap(stack, **keywords).image, expected, atol=1e-5)


def test_many_hot_pixels_that_stand_alone_do_not_add_up_to_a_small_object():
    y, x = np.mgrid[:192, :192]
    light = 100 + 300 * np.exp(-((y - 96) ** 2 + (x - 96) ** 2) / 2000)
    clean = np.random.default_rng(0).poisson(light, (20, 192, 192)).astype(np.uint16)
    speckled = clean.copy()
    speckled[2, 10::45, 11::45] = 20_000 + 100 * np.arange(25).reshape(5, 5)
    expected, found = (white_of(hdr.tonemap(each, "stretch")) for each in (clean, speckled))
    assert found == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize(("count", "rare"), [(4, 0), (16, 0), (18, 2)])
def test_the_brightest_ordinary_plane_counts_for_a_third_of_the_display_too(count, rare):
    weights = compressed_ranks(count, rare)
    assert 0.3 < weights[count - rare - 1] / sum(weights.values()) < 0.45
