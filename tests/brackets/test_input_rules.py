import json
import subprocess
import sys
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from numpy.testing import assert_allclose, assert_array_equal

import napari_hdrtone as hdr
from napari_hdrtone._jit.threads import limit_threads
from napari_hdrtone.core import memory
from tests.brackets.scenes import levels, moved, moving_bracket, scene, shoot

pytestmark = pytest.mark.filterwarnings("ignore:.*(estimated|too little detail)")
TASKS = pytest.mark.parametrize("task", [hdr.align, hdr.fuse, hdr.merge])
COMBINERS = pytest.mark.parametrize("task", [hdr.fuse, hdr.merge])


@pytest.fixture(scope="module")
def frames():
    stack = moving_bracket()[0]
    stack.flags.writeable = False
    return stack


@TASKS
def test_every_container_type_and_layout_gives_the_same(task, frames):
    expected = task(frames).image
    assert expected.dtype == np.float32
    wide = frames.astype(np.uint16) * 257
    floats = frames / np.float32(255)
    for same in (
        list(frames),
        (frame for frame in frames),
        np.asfortranarray(frames),
        da.from_array(frames, chunks=(1, 50, 50, 3)),
        wide,
        wide.astype(">u2"),
        floats,
        [frames[0], wide[1], floats[2]],
    ):
        assert_array_equal(task(same).image, expected)
    assert_array_equal(floats, frames / np.float32(255))
    assert_allclose(task(frames / 255).image, expected, 1e-4, 1e-4)
    assert_allclose(task(frames.astype(int), white_level=255).image, expected, 1e-4, 1e-4)


@COMBINERS
@pytest.mark.parametrize("align", [False, True])
def test_order_does_not_matter(task, frames, align):
    shaken = np.stack([np.roll(frame, 2 * k, 0) for k, frame in enumerate(frames)])
    expected = task(shaken, align=align).image
    for order in ([2, 0, 1], [2, 1, 0]):
        assert_array_equal(task(shaken[order], align=align).image, expected)


@COMBINERS
def test_thread_count_does_not_matter(task):
    view = scene(520, 600)
    stack = shoot([moved(view, 3.3, 1.2, 0.4), view], (-2, 0))
    stack[0, 100:300, 200:260] = 90
    with limit_threads(1):
        alone = task(stack, align=True).image
    with limit_threads(3):
        assert_array_equal(task(stack, align=True).image, alone)


@TASKS
def test_the_recipe_is_plain_data_that_repeats_the_run(task, frames):
    result = task(frames)
    recipe = json.loads(json.dumps(result.recipe, allow_nan=False))
    assert None not in recipe["parameters"].values()
    assert_array_equal(task(frames, **recipe["parameters"]).image, result.image)


@COMBINERS
def test_grey_and_the_rgb_keyword(task, frames):
    grey = frames[..., 1]
    image = task(grey).image
    assert image.shape == grey.shape[1:]
    assert_array_equal(task(grey[..., None]).image, image[..., None])
    assert task(grey[..., :3], rgb=False).image.shape == (120, 3)


@COMBINERS
def test_alpha_passes_and_transparent_pixels_do_not_count(task, frames):
    alpha = np.full((*frames.shape[:3], 1), 255, np.uint8)
    opaque = task(np.concatenate([frames, alpha], -1)).image
    assert_array_equal(opaque[..., :3], task(frames).image)
    alpha[:, :20], alpha[:, 20:25], alpha[0, 100:] = 0, 51, 0
    first, second = (
        task(np.concatenate([np.where(alpha > 0, frames, hidden), alpha], -1)).image
        for hidden in (np.uint8(0), np.uint8(255))
    )
    assert_array_equal(first, second)
    assert_allclose(first[..., 3:], alpha[1] / 255, atol=1e-6)


@TASKS
def test_nan_and_infinity_are_counted_once_and_do_not_spread(task, frames):
    floats = frames / np.float32(255)
    clean = task(floats).image
    floats[0, 5, 5, 0], floats[1, 60, 70], floats[2, 9, 100, 1] = np.nan, np.inf, -np.inf
    floats[:, 100, 20] = np.nan
    with pytest.warns(hdr.HDRToneWarning) as caught:
        image = task(floats).image
    assert [str(w.message)[:12] for w in caught if "NaN" in str(w.message)] == ["6 pixels are"]
    assert np.isfinite(image).all()
    spoilt = np.abs(image - clean).max(axis=-1) > 0.03
    assert spoilt.sum() < 20


def test_signed_data_keeps_its_negative_part():
    picture = shoot(scene(), (-1, 0))[..., 0] / 255
    fused = hdr.fuse(np.round(2000 * picture - 1000).astype(np.int16)).image
    assert np.corrcoef(fused[:, :40].ravel(), picture[1, :, :40].ravel())[0, 1] > 0.9


def test_linear_sensor_data_fuses_like_the_encoded_pictures():
    light = np.stack([(scene() * time).clip(0, 1) for time in (1 / 8, 1, 8)])
    counts = np.round(64 + 16319 * light).astype(np.uint16)
    fused = hdr.fuse(counts, encoding="linear", black_level=64, white_level=16383).image
    assert levels(fused - hdr.fuse(shoot(scene(), noise=0)).image) < 1.5


@TASKS
@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (40, 1, 3), (20, 20, 4)])
@pytest.mark.parametrize("value", [0, 100, 255])
def test_degenerate_frames(task, shape, value):
    result = task([np.full(shape, value, np.uint8)] * 2)
    assert result.image.shape[-len(shape) :] == shape
    assert np.isfinite(result.image).all()
    assert all(np.isfinite(each).all() for each in result.diagnostics.values())
    if task is hdr.fuse:
        assert_allclose(result.image, value / 255, atol=1e-5)


@pytest.mark.filterwarnings("ignore:.*NaN or infinite")
@settings(max_examples=30)
@given(
    arrays.arrays(
        st.sampled_from(["u1", "i2", "u4", "f2", "f4", "f8", "?"]),
        st.tuples(
            st.integers(2, 4), st.integers(1, 20), st.integers(1, 20), st.sampled_from([1, 3, 4])
        ),
    ),
    st.sampled_from(["srgb", "linear"]),
)
@example(np.full((2, 1, 1, 1), 2e36, "f4"), "srgb")
def test_any_numbers_give_a_finite_result(stack, encoding):
    before = stack.copy()
    fused = hdr.fuse(stack, align=True, encoding=encoding).image
    assert fused.shape == stack.shape[1:]
    assert 0 <= fused.min() <= fused.max() <= 1
    assert np.isfinite(hdr.merge(stack, encoding=encoding).image).all()
    assert np.isfinite(hdr.align(stack, encoding=encoding).image).all()
    assert_array_equal(stack, before)


@TASKS
@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ([], "at least 2 frames"),
        ([np.zeros((5, 6))], "at least 2 frames"),
        (np.zeros((5, 6, 3)), "one picture"),
        (["a.jpg", Path("b.jpg")], "hdr.read"),
        ("a.jpg", "hdr.read"),
        (None, "array of numbers"),
        ([np.zeros((7, 6)), *np.zeros((2, 5, 6))], "frame 0 is 6x7 grey but frame 1 is 6x5 grey"),
        ([np.zeros((5, 6)), np.zeros((5, 6, 3))], "frame 1 is 6x5 colour"),
    ],
)
def test_what_is_no_bracket_is_refused(task, bad, message):
    with pytest.raises(hdr.HDRToneError, match=message) as caught:
        task(bad)
    assert isinstance(caught.value, ValueError)


@pytest.mark.parametrize("task", [hdr.align, hdr.fuse])
def test_only_merging_takes_stacks_as_frames(task):
    with pytest.raises(ValueError, match="several brackets"):
        task(np.zeros((2, 2, 5, 6)))
    with pytest.raises(ValueError, match="frame 0 has shape"):
        task([np.zeros((2, 5, 6))] * 2)


@TASKS
@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"reference": 3}, "from 0 to 2"),
        ({"reference": -1}, "reference must"),
        ({"encodng": "linear"}, "did you mean 'encoding'"),
        ({"black_level": 9, "white_level": 3}, "white_level"),
    ],
)
def test_bad_parameters_are_refused(task, frames, keywords, message):
    with pytest.raises(ValueError, match=message):
        task(frames, **keywords)


@TASKS
def test_a_job_too_large_is_refused_before_it_starts(task, monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 1 << 28)
    with pytest.raises(hdr.HDRToneError, match=r"9000x8000 needs about .* GiB.*crop"):
        task(np.broadcast_to(np.uint8(9), (2, 8000, 9000)))


@TASKS
def test_progress_rises_and_can_cancel(task, frames):
    seen = []
    task(frames, progress=lambda fraction, step: seen.append(fraction))
    assert seen == sorted(seen)
    assert seen[-1] == 1
    with pytest.raises(hdr.Cancelled):
        task(frames, progress=lambda fraction, step: fraction < 0.5)


def test_reading_the_declarations_loads_nothing_heavy():
    heavy = "{'numba', 'scipy.fft', 'scipy.ndimage', 'skimage'}"
    code = (
        f"import sys; from napari_hdrtone.brackets import FUSE; print({heavy} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_fusing_loads_nothing_for_merging():
    code = "import sys; from napari_hdrtone.brackets import fuse; print(*sys.modules)"
    assert "merging" not in subprocess.check_output([sys.executable, "-c", code], text=True)
