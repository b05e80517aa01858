"""Merging a detector's exposures, against simulated detectors whose numbers are known."""

import json

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import napari_hdrtone as hdr
from benchmarks.detector_model import Detector, error_ratio, random_trial, specimen
from napari_hdrtone.core.errors import collected_warnings
from tests.brackets.scenes import srgb

pytestmark = pytest.mark.filterwarnings("error::napari_hdrtone.HDRToneWarning")
TIMES = np.array([0.01, 0.08, 0.64])
CAMERA = Detector(offset=100, gain=2, read=3, saturation=4095)
RATE = 350_000 * specimen("cells", 128)


def counts(frames, times=TIMES, **keywords):
    return hdr.merge(frames, times, scale="counts", **keywords)


def deviations(result, rate):
    return (result.image - rate) / result.diagnostics["uncertainty"]


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 5, 6, 8, 9, 10, 55])
def test_the_error_is_that_of_the_most_likely_rate_for_any_detector(seed):
    detector, rate, times = random_trial(seed, 128)
    frames = detector.expose(rate, times)
    assert error_ratio(counts(frames, times).image, frames, rate, times, detector) < 1.05


@pytest.mark.parametrize("dark", [None, np.full((200, 200), 100)])
def test_readings_past_the_linear_range_are_left_out(dark):
    rate = np.geomspace(200, 50_000, 200) * np.ones((200, 1))
    full = (Detector(100, 2, 3, 65535).expose(rate, TIMES) - 100.0) / 4000
    frames = np.rint(100 + 4000 * full / (1 + full**6) ** (1 / 6)).astype(np.uint16)
    result = counts(frames, dark=dark)
    errors = (result.image / rate).reshape(200, 40, 5).mean(axis=(0, 2)) - 1
    assert np.abs(errors).max() < 0.025
    assert 2000 < result.recipe["notes"]["linear_limit"] < 3000  # it lacks 1 % at 2,600
    again = hdr.merge(frames, TIMES, dark=dark, **result.recipe["parameters"])
    assert_allclose(again.image, result.image, rtol=1e-3)


def test_the_linear_limit_is_a_reading_before_the_dark_frame_is_subtracted():
    rate = np.geomspace(200, 50_000, 200) * np.ones((200, 1))
    full = Detector(0, 2, 3, 65535).expose(rate, TIMES) / 4000
    frames = np.rint(1000 + 4000 * full / (1 + full**6) ** (1 / 6)).astype(np.uint16)
    notes = counts(frames, dark=np.full((200, 200), 1000)).recipe["notes"]
    assert 2900 < notes["linear_limit"] < 3900  # it lacks 1 % at 3,500


def test_the_detector_is_found_and_its_recipe_repeats_the_run():
    frames = CAMERA.expose(RATE, TIMES)
    result = counts(frames)
    recipe = json.loads(json.dumps(result.recipe, allow_nan=False))
    found = recipe["notes"]["detector"]
    assert (found["offset"], found["saturation"]) == (pytest.approx(100, abs=0.2), 4095)
    assert found["gain"] == pytest.approx(2, rel=0.1)
    assert found["read_noise"] == pytest.approx(3, rel=0.25)
    assert not recipe["notes"]["estimated"]
    assert "linear_limit" not in recipe["notes"]
    assert_array_equal(hdr.merge(frames, TIMES, **recipe["parameters"]).image, result.image)


def test_the_uncertainty_is_the_standard_error_and_saturated_pixels_are_lower_bounds():
    frames = CAMERA.expose(2 * RATE, TIMES)
    result, lost = counts(frames), frames[0] == 4095
    assert lost.any()
    assert_array_equal(result.diagnostics["saturated"], lost)
    assert_allclose(result.image[lost], 3995 / TIMES[0], 1e-3)
    assert deviations(result, 2 * RATE)[~lost].std() == pytest.approx(1, abs=0.05)
    assert_allclose(result.diagnostics["weights"].sum(axis=0), 1, 1e-5)


def test_the_scales_differ_only_by_a_factor():
    frames = CAMERA.expose(RATE, TIMES)
    rate = counts(frames).image
    assert_allclose(hdr.merge(frames, TIMES).image * 3995, rate, 1e-3)
    by_reference = hdr.merge(frames, TIMES, reference=1, scale="reference").image
    assert_allclose(by_reference * 3995 / TIMES[1], rate, 1e-3)


@pytest.mark.parametrize("spread", [0, 300])
def test_a_full_well_under_the_types_limit_is_found_beside_a_hot_pixel(spread):
    frames = Detector(saturation=65535).expose(10 * RATE, TIMES)
    frames = np.minimum(frames, np.random.default_rng(0).normal(52_000, spread, RATE.shape))
    frames[:, 5, 5] = 65535
    ratio = counts(frames.astype(np.uint16)).image / (10 * RATE)
    assert np.percentile(ratio, 0.1) > 0.9


def test_one_saturated_pixel_is_noticed():
    rate = RATE / 100
    rate[60, 60] = 40_000
    assert counts(CAMERA.expose(rate, TIMES)).image[60, 60] == pytest.approx(40_000, rel=0.1)


@pytest.mark.parametrize("times", [TIMES, None])
def test_grey_frames_are_linear_only_if_they_prove_it(times):
    def encoding(frames):
        with collected_warnings():
            return hdr.merge(frames, times).recipe["parameters"]["encoding"]

    frames = CAMERA.expose(RATE, TIMES)
    light = (frames - 100.0).clip(0) / 3995
    assert encoding(frames) == "linear"
    assert encoding(np.uint16(65535 * srgb(light))) == "srgb"
    assert encoding(np.uint16(65535 * light ** (1 / 2.2))) == "srgb"
    assert encoding(np.uint8(255 * srgb(light))) == "srgb"


def test_wrong_times_are_still_doubted_and_the_reference_keeps_the_unit():
    with pytest.warns(hdr.HDRToneWarning, match="contradict"):
        result = counts(CAMERA.expose(RATE, TIMES), [0.04, 0.08, 0.16], reference=1)
    assert_allclose(result.recipe["notes"]["times"], TIMES, 0.01)
    assert np.median(result.image / RATE) == pytest.approx(1, abs=0.01)


def test_a_slow_shutter_is_neither_motion_nor_an_offset():
    result = counts(CAMERA.expose(RATE, TIMES * [1.15, 1, 1]))
    assert not result.diagnostics["motion"].any()
    assert result.recipe["parameters"]["black_level"] == pytest.approx(100, abs=0.5)


def test_an_even_field_believes_its_times():
    rate = np.full((96, 96), 3000.0)
    result = counts(CAMERA.expose(rate, TIMES))
    assert result.image.mean() == pytest.approx(3000, rel=0.005)


def test_equal_exposures_cannot_show_the_offset_and_say_so():
    frames = CAMERA.expose(RATE, [0.01] * 4)
    with pytest.warns(hdr.HDRToneWarning, match="offset was not subtracted"):
        counts(frames, [0.01] * 4)
    result = counts(frames, [0.01] * 4, black_level=100, deghost=False)
    assert_allclose(result.image, (frames.mean(axis=0) - 100) / 0.01, atol=0.1)


def test_a_moving_cell_is_shown_once_and_nothing_is_invented():
    rates = np.array([RATE / 20] * 3)
    for k in range(3):
        rates[k, 20 + 30 * k : 35 + 30 * k, 40:60] += 90_000
    frames = np.array([CAMERA.expose(rates[k], TIMES, k)[k] for k in range(3)])
    result = counts(frames, reference=1)
    lost = result.diagnostics["saturated"] > 0
    assert np.abs(deviations(result, rates[1]))[~lost].max() < 7
    assert lost[52:63, 42:58].all()  # the cell saturates the reference, and had left in frame 0
    each = (frames - result.recipe["parameters"]["black_level"]) / TIMES[:, None, None]
    assert (each.min(axis=0) - 1 <= result.image).all()
    assert (result.image <= each.max(axis=0) + 1).all()


def test_stage_drift_is_undone_and_still_frames_are_left_alone():
    frames = CAMERA.expose(RATE, TIMES)
    assert_array_equal(counts(frames, align=True).image, counts(frames).image)
    frames[0], frames[2] = np.roll(frames[0], 3, 0), np.roll(frames[2], -4, 1)
    result = counts(frames, reference=1, align=True)
    assert deviations(result, RATE)[8:-8, 8:-8].std() < 1.2


VOLUME = RATE[:64, :80] * np.linspace(1, 0.3, 20)[:, None, None]


@pytest.mark.parametrize("form", ["plane", "frame", "list"])
def test_a_dark_frame_is_subtracted_after_saturation_is_judged(form):
    pattern = np.random.default_rng(1).integers(0, 60, VOLUME.shape[1:])
    darks = [100 + pattern * (1 + k * (form == "list")) for k in range(3)]
    frames = Detector(0, 1, 0, 65535).expose(VOLUME, TIMES)
    frames = np.minimum(frames + np.array(darks)[:, None], 4095).astype(np.uint16)
    dark = {"plane": darks[0], "frame": np.tile(darks[0], (20, 1, 1)), "list": darks}[form]
    assert deviations(counts(frames, dark=dark), VOLUME).std() == pytest.approx(1, abs=0.05)


def test_lazy_stacks_stay_lazy_and_give_the_same():
    frames, read = CAMERA.expose(VOLUME, TIMES), set()

    def noted(block, block_id=None):
        read.add(block_id)
        return block

    lazy = da.from_array(frames, (1, 1, 64, 80)).map_blocks(noted, meta=frames[:0, :0, :0, :0])
    result, eager = counts(lazy), counts(list(frames))
    assert len(read) < 60
    assert isinstance(result.image, da.Array)
    assert_array_equal(result.image, eager.image)
    for name in "saturated", "uncertainty", "motion", "weights":
        assert_array_equal(result.diagnostics[name], eager.diagnostics[name])


def test_saturation_in_a_plane_that_was_not_sampled_is_found():
    rate = VOLUME / 100
    rate[2] *= 100
    result = counts(CAMERA.expose(rate, TIMES))
    assert result.recipe["notes"]["detector"]["saturation"] is None
    assert np.abs(deviations(result, rate)[2]).max() < 6


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
@pytest.mark.parametrize("axis", [0, 1, -1])
def test_each_channel_has_its_own_detector_and_times(axis, wrap):
    rate, times = VOLUME[:5], np.stack([TIMES, TIMES / 2], axis=1)
    channels = CAMERA.expose(rate, TIMES), Detector(500, 1, 2, 3000).expose(rate / 2, TIMES / 2)
    frames = [wrap(np.stack(each, axis)) for each in zip(*channels, strict=True)]
    result = counts(frames, times, channel_axis=axis)
    found = [each["detector"] for each in result.recipe["notes"]["channels"]]
    assert [(round(each["offset"]), each["saturation"]) for each in found] == [
        (100, 4095),
        (500, 3000),
    ]
    errors = np.asarray(deviations(result, np.stack([rate, rate / 2], axis)))
    assert errors.std() == pytest.approx(1, abs=0.06)
    assert result.diagnostics["motion"].shape == (3, *frames[0].shape)


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
def test_a_colour_cameras_offset_is_found_in_planes_and_stacks(wrap):
    rate = RATE[..., None] * [1, 0.7, 0.4]
    frames = CAMERA.expose(rate, TIMES)
    light = hdr.merge(frames, TIMES, encoding="linear").image
    assert np.median(light * 3995 / rate) == pytest.approx(1, abs=0.01)
    stack = counts(wrap(frames[:, None].repeat(2, axis=1)))
    assert np.median(np.asarray(stack.image) / rate) == pytest.approx(1, abs=0.01)
    assert np.asarray(stack.diagnostics["uncertainty"]).shape == (2, 128, 128)


def test_broken_pixels_are_left_out_and_counted():
    frames = CAMERA.expose(RATE, TIMES).astype(np.float32)
    frames[1, 3, 3], frames[:, 9, 9] = np.nan, np.inf
    with pytest.warns(hdr.HDRToneWarning, match="4 pixels are NaN"):
        image = counts(frames).image
    assert image[3, 3] == pytest.approx(RATE[3, 3], rel=0.5)
    assert image[9, 9] == 0


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"dark": np.zeros((5, 5))}, "dark frame has shape"),
        ({"dark": [np.zeros((64, 80))] * 2}, "2 dark frames for 3"),
        ({"dark": "dark.tif"}, "hdr.read"),
        ({"encoding": "srgb"}, "Only linear frames"),
        ({"channel_axis": 3}, "channel_axis is 3"),
        ({"motion": np.zeros((2, 2))}, "motion has shape"),
    ],
)
def test_bad_arguments_are_refused(keywords, message):
    with pytest.raises(ValueError, match=message):
        counts(np.zeros((3, 5, 64, 80), np.uint16), **keywords)


def test_photographs_have_an_uncertainty_and_saturated_pixels_too():
    light = 2 * RATE / 3995
    frames = np.uint8(255 * srgb((CAMERA.expose(2 * RATE, TIMES) - 100.0) / 3995) + 0.5)
    result = hdr.merge(frames, TIMES)
    lost = result.diagnostics["saturated"] > 0
    assert lost[frames[0] == 255].all()
    assert not lost[frames[0] < 240].any()
    scale = np.median(result.image / light)
    assert deviations(result, scale * light)[~lost].std() == pytest.approx(1, abs=0.3)
