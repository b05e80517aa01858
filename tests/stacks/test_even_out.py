"""Corrected data, against stacks whose loss of light is known."""

import json

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import napari_hdrtone as hdr
from napari_hdrtone.core.recipes.recipe import as_python
from tests.stacks.test_even import CELLS, EMPTY, LOSS, VOLUME, camera, specimen

OFFSET = 103.5  # the camera's offset and stray light, less its rounding down
TIME = np.linspace(0, 1, 40)
BLEACHING = np.exp(-2 * TIME)
LABELS, COUNT = ndimage.label(specimen(0, (96, 96), 25))
SCENE = 1500 * np.r_[0, np.geomspace(1, 1 / 8, COUNT)][LABELS]


def film(decay, scene=SCENE):
    return camera(scene * decay[:, None, None])


def gain_of(image, **keywords):
    return np.asarray(hdr.even_out(image, **keywords).diagnostics["even_gain"])[:, 0, 0]


@pytest.mark.parametrize(
    "decay",
    [
        BLEACHING,
        0.5 * np.exp(-10 * TIME) + 0.5 * np.exp(-TIME),
        0.3 + 0.7 * np.exp(-4 * TIME[::8]),
        1 - 0.7 * TIME,
        np.ones(9),
    ],
    ids=["exponential", "two rates", "five frames", "linear", "none"],
)
@pytest.mark.filterwarnings("error")
def test_every_frame_gets_the_counts_of_the_first(decay):
    result = hdr.even_out(film(decay))
    assert result.image.dtype == np.float32
    assert result.recipe["notes"]["offset"] == pytest.approx(OFFSET, abs=0.5)
    signal = result.image[:, SCENE > 0].mean(axis=1) - OFFSET
    assert_allclose(signal, SCENE[SCENE > 0].mean(), rtol=0.025)
    assert_allclose(result.image[:, SCENE == 0].mean(axis=1), OFFSET, atol=2)


def test_the_correction_is_linear_down_into_the_noise():
    frames = film(BLEACHING)
    result = hdr.even_out(frames, offset=100)
    wanted = 100 + result.diagnostics["even_gain"] * (frames - 100.0)
    assert_allclose(result.image, wanted, rtol=1e-5, atol=1e-3)


@pytest.mark.parametrize("direction", [1, -1])
def test_deep_cells_get_the_counts_of_shallow_ones_from_either_end(direction):
    corrected = hdr.even_out(VOLUME[::direction]).image[::direction]
    for part in np.s_[:9], np.s_[-9:]:
        contrast = corrected[part][CELLS[part]].mean() - corrected[part][EMPTY[part]].mean()
        assert contrast == pytest.approx(2000, rel=0.06)


def test_a_faint_signal_is_not_taken_for_a_slower_decay():
    assert_allclose(gain_of(film(BLEACHING, SCENE / 8)) * BLEACHING, 1, atol=0.05)


def tissue(level, contrast, grain=4):
    """Return a field without any background, whose structure is `grain` pixels wide."""
    texture = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(160, 160)), grain)
    return level * np.exp(contrast * texture / texture.std())


@pytest.mark.parametrize(
    ("scene", "shift"),
    [
        (tissue(800, 0.4), 0),
        (tissue(800, 0.04), 0),
        (tissue(800, 0.2, grain=1), 2000),
        (tissue(800, 0.1), -32768),
        (tissue(60, 0.4), 0),
        (tissue(800, 0.1) * np.where(np.arange(160) < 30, 0.05, 1), 0),
    ],
    ids=["plain", "faint contrast", "fine", "signed", "dim", "dark corner"],
)
@pytest.mark.filterwarnings("error")
def test_a_field_without_background_is_corrected(scene, shift):
    frames = film(BLEACHING, scene) + np.float32(shift)
    frames[:, ::40, ::40] = 6e4
    result = hdr.even_out(frames)
    assert result.recipe["notes"]["offset"] == pytest.approx(OFFSET + shift, abs=4)
    assert_allclose(result.diagnostics["even_gain"][:, 0, 0] * BLEACHING, 1, atol=0.03)


def test_a_featureless_field_shows_its_offset_by_its_noise():
    counts = np.random.default_rng(0).poisson(tissue(900, 0) * BLEACHING[:, None, None] ** 0.5)
    assert_allclose(gain_of(500 + 3 * counts) * BLEACHING**0.5, 1, atol=0.03)


def test_the_user_is_told_if_nothing_shows_the_offset():
    frames = 100 + tissue(900, 0) * BLEACHING[:, None, None]
    with pytest.warns(hdr.HDRToneWarning, match="to show its offset"):
        assert_allclose(hdr.even_out(frames).image, 1000, rtol=0.03)


def test_the_faded_frames_of_a_lit_scene_are_no_background_in_a_picture():
    decay = np.geomspace(1, 0.2, 100)
    frames = film(decay, tissue(3000, 0.3)[:64, :64]) + 1000
    gain = hdr.tonemap(frames, "stretch", even=1).diagnostics["even_gain"][:, 0, 0]
    assert gain[90] / gain[10] == pytest.approx(decay[10] / decay[90], rel=0.05)


def test_a_passing_response_is_kept_unless_a_reach_is_given():
    response = 1 + 0.5 * np.exp(-(((TIME - 0.4) / 0.1) ** 2))
    frames = film(BLEACHING * response)
    assert_allclose(gain_of(frames) * BLEACHING, 1, atol=0.03)
    assert np.ptp(gain_of(frames, reach=0.03) * BLEACHING * response) < 0.12


def test_a_signal_that_rises_with_time_is_no_bleaching():
    rising = film(np.geomspace(0.6, 1, 12))
    assert_allclose(gain_of(rising, voxel_size=(None, 1, 1)), 1, atol=1e-3)


def test_a_specimen_that_passes_through_focus_is_left_alone():
    with pytest.warns(hdr.HDRToneWarning, match="does not follow a steady decay"):
        assert_allclose(gain_of(film(np.exp(-(((TIME - 0.45) / 0.3) ** 2)))), 1, atol=1e-3)


def test_the_user_is_told_where_there_is_no_signal():
    with pytest.warns(hdr.HDRToneWarning, match="before the last plane"):
        gain = gain_of(film(BLEACHING * (TIME < 0.6)))
    assert_allclose(gain[25:], gain[-1])
    noise = film(0 * TIME)
    with pytest.warns(hdr.HDRToneWarning, match="nowhere above the noise"):
        assert_array_equal(hdr.even_out(noise).image, noise)


def test_channels_have_their_own_decay_and_offset():
    both = np.stack([film(BLEACHING), film(BLEACHING**0.5) + 400], axis=1)
    result = hdr.even_out(both, channel_axis=1, offset=[OFFSET, None])
    assert result.image.shape == both.shape
    assert_allclose(result.recipe["notes"]["offset"], [OFFSET, OFFSET + 400], atol=0.5)
    table = result.diagnostics["decay"]
    assert table.spec.columns == ("position", "measured 0", "fitted 0", "measured 1", "fitted 1")
    truth = BLEACHING[table[:, 0].astype(int), None] ** [1, 1, 0.5, 0.5]
    assert_allclose(table[:, 1:], truth, rtol=0.04)


def test_time_and_depth_are_corrected_together_only_when_asked():
    bleaching = np.geomspace(1, 0.3, 5)[:, None, None, None]
    volumes = camera(4000 * CELLS * LOSS * bleaching)
    usual, both = (hdr.even_out(volumes, axes).diagnostics["even_gain"] for axes in (None, [0, 1]))
    assert_allclose(usual * bleaching, 1, atol=0.03)
    assert_allclose(both * bleaching * LOSS, 1, atol=0.05)


def test_a_single_plane_is_flattened_and_keeps_its_level():
    y, x = np.mgrid[-1:1:160j, -1:1:160j]
    image = np.random.default_rng(0).poisson(9000 * np.exp(-(x**2 + y**2) / 2))
    corrected = hdr.even_out(image, offset=0).image
    assert corrected.std() < 0.2 * image.std()
    assert np.median(corrected) == pytest.approx(np.median(image), rel=0.05)


def test_a_mask_chooses_where_the_decay_is_measured():
    is_left = np.indices(SCENE.shape)[1] < 30
    frames = camera(SCENE * np.where(is_left, BLEACHING[:, None, None], 1))
    result = hdr.even_out(frames, mask=is_left)
    assert_allclose(result.diagnostics["even_gain"][:, 0, 0] * BLEACHING, 1, atol=0.03)
    assert result.image[-1, ~is_left].max() > 5 * frames[-1, ~is_left].max()


def test_gaps_alpha_and_the_input_stay_as_they_are():
    frames = film(BLEACHING).astype(np.float32)
    frames[:, :10], frames[3, 50, 50] = -9999, np.nan
    frames.flags.writeable = False
    corrected = hdr.even_out(frames).image
    assert (corrected[:, :10] == -9999).all() and np.isnan(corrected).sum() == 1
    colour = np.full((40, 96, 96, 4), 200, np.uint16)
    colour[..., :3] = (SCENE * BLEACHING[:, None, None])[..., None] * (1, 0.5, 0.25)
    corrected = hdr.even_out(colour).image
    assert (corrected[..., 3] == 200).all()
    assert_allclose(corrected[-1].mean((0, 1)), colour[0].mean((0, 1)), rtol=0.04)


@pytest.mark.parametrize("unit", [1e-200, 1e6])
def test_the_unit_and_a_hot_pixel_make_no_difference(unit):
    frames = film(BLEACHING) * unit
    frames[:, 30, 30] = 6e4 * unit
    assert_allclose(gain_of(frames) * BLEACHING, 1, atol=0.025)


@pytest.mark.filterwarnings("ignore::napari_hdrtone.HDRToneWarning")
@pytest.mark.parametrize("shape", [(1, 1), (5, 1, 1), (2, 3, 2), (2, 40, 40), (9, 9, 3)])
def test_tiny_flat_and_broken_images_stay_finite_where_they_were(shape):
    ramp = np.arange(np.prod(shape), dtype=float).reshape(shape)
    broken = np.where(ramp % 3, ramp, np.where(ramp % 2, np.inf, np.nan))
    for image in (0 * ramp, 0 * ramp + 7, ramp, -ramp, broken, np.nan * ramp, ramp > 2):
        result = hdr.even_out(image)
        assert_array_equal(np.isfinite(result.image), np.isfinite(image))
        assert np.isfinite(result.diagnostics["decay"][:, 2]).all()
        json.dumps(result.recipe, allow_nan=False)


def test_a_lazy_stack_gives_the_same_and_stays_lazy():
    lazy = hdr.even_out(da.from_array(VOLUME, chunks=(5, 40, 40))).image
    assert isinstance(lazy, da.Array)
    assert_allclose(lazy.compute(), hdr.even_out(VOLUME).image, rtol=1e-6)


def test_the_recipe_repeats_the_result_and_a_file_keeps_the_counts(tmp_path):
    result = hdr.even_out(VOLUME, 0, offset=100, voxel_size=(2, 1, 1))
    names = {"image": VOLUME}
    exec(as_python(result.recipe), names)
    assert_array_equal(names["result"].image, result.image)
    hdr.write(tmp_path / "corrected.tif", result)
    assert_array_equal(hdr.read(tmp_path / "corrected.tif"), result.image)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"axes": 3}, "for axes= choose from 0, 1, 2"),
        ({"axes": 0.5}, "axes= takes the number of an axis"),
        ({"axes": "t"}, "give numbers"),
        ({"reach": 5}, "reach must be a number from 0.02 to 1"),
        ({"offset": [1, 2]}, "no channel axis"),
        ({"offset": np.nan}, "offset must be a number"),
        ({"reach": [0.1, 0.2], "channel_axis": 0}, "same for all channels"),
    ],
)
def test_bad_keywords_are_refused_with_the_way_out(keywords, words):
    with pytest.raises(hdr.ArgumentError, match=words):
        hdr.even_out(VOLUME[:2], **keywords)
