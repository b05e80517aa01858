import json

import numpy as np
import pytest

import napari_hdrtone as hdr
from napari_hdrtone.core import memory
from napari_hdrtone.operators.pipeline import process_plane
from napari_hdrtone.operators.registry import all_operators, find_operator
from napari_hdrtone.stacks import eager
from napari_hdrtone.stacks.mapping import calibrate, run
from napari_hdrtone.stacks.options import Axes, Context
from napari_hdrtone.stacks.stack import Stack
from tests.stacks.scenes import scene, stack_for

METHODS = [(op.declaration.task, op.declaration.method) for op in all_operators()]
TONE_MAPPERS = [method for task, method in METHODS if task == "tonemap"]


@pytest.mark.parametrize(("task", "method"), METHODS)
def test_a_stack_of_one_picture_repeated_gives_that_picture(task, method):
    plane = stack_for(task, (), colour=True)
    if task == "tonemap":  # a smaller one has too few patches for a steady estimate of its noise
        plane = scene(100, 140, colour=True)
    result = run(task, np.stack([plane] * 3), method)
    assert result.image.dtype == np.float32
    np.testing.assert_array_equal(result.image[0], result.image[2])
    assert np.abs(result.image[0] - run(task, plane, method).image).mean() < 0.01


@pytest.mark.parametrize(("task", "method"), METHODS)
def test_per_plane_equals_a_loop_with_its_diagnostics(task, method):
    stack = stack_for(task, (2, 1))
    result = run(task, stack, method, per_plane=True)
    single = run(task, stack[1, 0], method)
    np.testing.assert_array_equal(result.image[1, 0], single.image)
    assert list(result.diagnostics) == list(single.diagnostics)
    for name, values in result.diagnostics.items():
        if values.kind == "points":
            own = values[(values[:, :2] == (1, 0)).all(axis=1), 2:]
        else:
            own = values[1, 0]
        np.testing.assert_array_equal(own, single.diagnostics[name])


@pytest.mark.parametrize(
    ("method", "direction"),
    [*((method, 1) for method in TONE_MAPPERS if method != "view"), ("auto", -1)],
)
def test_a_fading_signal_fades_and_its_bright_end_is_not_burnt_out(method, direction):
    fading = scene() * (0.03 + np.exp(-np.arange(20) / 2, dtype=np.float32))[:, None, None]
    image = hdr.tonemap(fading[::direction], method).image[::direction]
    means = image.mean(axis=(1, 2))
    assert (np.diff(means[:10]) < 0).all()
    assert means[0] > means[-1] + 0.1
    assert (image[0] > 0.995).mean() < 0.04


@pytest.mark.parametrize("method", ["curve", "retinex", "windowed", "lne"])
def test_a_passing_light_does_not_make_the_rest_flicker(method):
    frames = np.stack([scene(64, 96)] * 5)
    frames[2, 40:, 70:] *= 300

    def flicker(**keywords):
        return np.ptp(hdr.tonemap(frames, method, **keywords).image[:, :30, :30].mean(axis=(1, 2)))

    assert flicker() < 0.02
    assert flicker() < flicker(per_plane=True)


@pytest.mark.parametrize(
    ("axis", "method"), [(0, "curve"), (1, "curve"), (-1, "curve"), (1, "lne")]
)
def test_channels_are_mapped_apart(axis, method):
    channels = stack_for("tonemap", (3, 2)) * np.float32([1, 1e3, 1e-3])[:, None, None, None]
    result = hdr.tonemap(np.moveaxis(channels, 0, axis), method, channel_axis=axis)
    alone = hdr.tonemap(channels[1], method)
    np.testing.assert_array_equal(result.image.take(1, axis), alone.image)
    assert result.recipe["notes"]["channels"][1] == alone.recipe["parameters"]
    for name, values in result.diagnostics.items():
        if values.kind == "points":
            own = np.delete(values[values[:, axis % 4] == 1], axis % 4, axis=1)
        else:
            own = values.take(1, min(axis % 4, 1) if values.kind == "curve" else axis)
        np.testing.assert_array_equal(own, alone.diagnostics[name])


@pytest.mark.parametrize("method", ["auto", "retinex"])
@pytest.mark.parametrize(
    "keywords", [{}, {"per_plane": True}, {"channel_axis": np.int64(1)}, {"rgb": False}]
)
def test_the_recipe_repeats_a_stack(method, keywords):
    stack = stack_for("tonemap", (2, 2))
    stack = stack[0, :, :, :4] if "rgb" in keywords else stack
    result = hdr.tonemap(stack, method, **keywords)
    recipe = json.loads(json.dumps(result.recipe))
    again = hdr.tonemap(stack, recipe["method"], **recipe["parameters"])
    np.testing.assert_array_equal(again.image, result.image)


@pytest.mark.parametrize("shape", [(1, 5, 6), (2, 5, 6, 1), (2, 1, 1), (1, 1, 5, 6, 4), (5, 6, 1)])
def test_odd_shapes_come_back(shape):
    image = np.random.default_rng(0).random(shape)
    result = hdr.tonemap(image, "curve")
    assert result.image.shape == shape
    assert np.isfinite(result.image).all()


def test_auto_measures_the_whole_stack():
    stack = np.stack([scene(), 100 * scene()])
    result = hdr.tonemap(stack, saturation=0.3)
    expected = hdr.tonemap(stack, "laplacian", saturation=0.3)
    np.testing.assert_array_equal(result.image, expected.image)
    assert result.recipe.pop("notes").items() >= {"chosen_by": "auto", "kind": "photograph"}.items()
    assert result.recipe == expected.recipe


def test_strokes_apply_to_all_planes_or_to_their_own():
    stack = stack_for("tonemap", (2,))
    strokes = np.zeros(stack.shape, int)
    strokes[1, 5:12, 5:12] = 1
    plain = hdr.tonemap(stack, "windowed").image
    own = hdr.tonemap(stack, "windowed", strokes=strokes)
    shared = hdr.tonemap(stack, "windowed", strokes=strokes[1]).image
    np.testing.assert_array_equal(own.image[0], plain[0])
    np.testing.assert_array_equal(own.image[1], shared[1])
    assert shared[0, 8, 8] > plain[0, 8, 8]
    assert own.diagnostics["edit"].any(axis=(1, 2)).tolist() == [False, True]


def test_a_memo_does_not_mix_planes_up():
    stack, memo = stack_for("tonemap", (8,)), {}
    expected = hdr.tonemap(stack, "windowed").image
    for _ in range(2):
        np.testing.assert_array_equal(
            run("tonemap", stack, "windowed", Context(memo)).image, expected
        )


def test_no_plane_is_solved_twice(monkeypatch):
    operator, calls = find_operator("tonemap", "windowed"), []
    compress = operator.compress
    monkeypatch.setattr(type(operator), "compress", lambda _, *a: calls.append(1) or compress(*a))
    result = hdr.tonemap(stack_for("tonemap", (9,)), "windowed")
    assert result.diagnostics["slope"].shape == (9, 40, 56)
    assert len(calls) == 9


def test_a_large_stack_redoes_its_workings_for_a_diagnostic(monkeypatch):
    stack = stack_for("tonemap", (3,))
    expected = hdr.tonemap(stack, "retinex").diagnostics["mask"]
    monkeypatch.setattr(eager, "_KEPT_PIXELS", 0)
    np.testing.assert_array_equal(hdr.tonemap(stack, "retinex").diagnostics["mask"], expected)


def test_a_calibration_gives_one_plane_of_the_result():
    image = stack_for("tonemap", (3, 2))
    stack = Stack(image, Axes(channel_axis=1))
    operator, calibration = calibrate("tonemap", stack, "windowed", at=(2, 1))
    plane = process_plane(operator, image[2, 1], calibration.settings, calibration=calibration)
    expected = hdr.tonemap(image, "windowed", channel_axis=1).image[2, 1]
    np.testing.assert_array_equal(plane.image, expected)
    _, other = calibrate("tonemap", image, "windowed", at=(0, 1), channel_axis=1)
    assert other.statistics.unit == calibration.statistics.unit


def test_bad_pixels_of_all_planes_make_one_warning():
    stack = stack_for("tonemap", (20,))
    stack[:, 3, 3] = np.nan
    stack[7] = np.inf
    with pytest.warns(hdr.HDRToneWarning, match=f"^{19 + 40 * 56} pixels") as caught:
        assert np.isfinite(hdr.tonemap(stack).image).all()
    assert len(caught) == 1


def test_progress_rises_to_one_and_can_cancel():
    stack, seen = stack_for("tonemap", (12,)), []
    hdr.tonemap(stack, "windowed", progress=lambda fraction, _: seen.append(fraction))
    assert (np.diff(seen) > -1e-9).all()
    assert seen[-1] == 1
    with pytest.raises(hdr.Cancelled):
        hdr.tonemap(stack, "curve", progress=lambda fraction, _: fraction < 0.6)


def test_a_stack_too_large_for_memory_is_refused(monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 2**30)
    with pytest.raises(hdr.HDRToneError, match=r"100000 planes needs about .* Dask"):
        hdr.tonemap(np.broadcast_to(scene(100, 100), (100_000, 100, 100)), "curve")


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"channel_axis": 3}, "channel_axis=3"),
        ({"channel_axis": "c"}, "channel_axis must"),
        ({"channel_axis": 2, "rgb": True}, "both rgb and channel_axis"),
        ({"per_plane": "yes"}, "per_plane must"),
        ({"method": "windowed", "strokes": np.zeros((3, 3))}, "strokes has shape"),
        ({"method": "curve", "strokes": np.zeros((40, 56))}, "takes no strokes"),
        ({"strokes": np.zeros((40, 56))}, "takes no strokes"),
    ],
)
def test_bad_arguments_are_named(keywords, message):
    with pytest.raises(ValueError, match=message):
        hdr.tonemap(stack_for("tonemap", (2,)), **keywords)


@pytest.mark.parametrize("task", ["tonemap", "enhance", "expand"])
@pytest.mark.parametrize("name", ["overwrite_input", "memo", "projected", "context", "task"])
def test_a_keyword_cannot_reach_the_private_context(task, name):
    with pytest.raises(hdr.ArgumentError, match=f"no parameter '{name}'"):
        getattr(hdr, task)(np.ones((8, 8), np.float32), **{name: True})
