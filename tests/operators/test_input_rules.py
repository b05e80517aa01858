"""The input rules, for every registered operator and for "auto"."""

import json
import warnings
from functools import partial

import numpy as np
import pytest
from scipy.ndimage import binary_dilation

import napari_hdrtone as hdr
from napari_hdrtone._jit.threads import limit_threads
from napari_hdrtone.core import memory
from napari_hdrtone.core.errors import ConvergenceError
from napari_hdrtone.core.pixels.encoding import srgb_decode, srgb_encode
from napari_hdrtone.core.recipes.recipe import as_python
from napari_hdrtone.operators.base import Locality
from napari_hdrtone.operators.registry import all_operators
from napari_hdrtone.quality.auto import AUTO
from tests.synthetic import LUMA, levels_apart, photograph, room

DECLARATIONS = [AUTO, *(operator.declaration for operator in all_operators())]
FIXED = [
    operator.declaration for operator in all_operators() if operator.locality is Locality.FIXED
]


class Method:
    def __init__(self, declaration):
        self.declaration = declaration
        self.result = partial(getattr(hdr, declaration.task), method=declaration.method)
        self.maps_tones = declaration.task == "tonemap"

    def __call__(self, image, **parameters):
        """The picture; linear light is encoded, so that levels mean the same everywhere."""
        image = self.result(image, **parameters).image
        return srgb_encode(image) if self.declaration.gives_linear_light else image

    def scene(self, *shape):
        scene = room(*shape)
        if self.declaration in FIXED:
            return scene / 64
        return scene if self.maps_tones else photograph(scene).astype(np.float32) / 255


def methods(*tasks, adapting=False):
    """A fixed view is `adapting` to no unit or range."""
    chosen = [Method(each) for each in DECLARATIONS if not tasks or each.task in tasks]
    chosen = [each for each in chosen if not (adapting and each.declaration in FIXED)]
    names = [f"{each.declaration.task}-{each.declaration.method}" for each in chosen]
    return pytest.mark.parametrize("method", chosen, ids=names)


@methods()
def test_gives_float32_of_the_inputs_shape(method):
    scene = method.scene()
    for image in (scene, scene[..., 0], scene[..., :1], np.dstack([scene, np.ones((72, 96))])):
        picture = method.result(image).image
        assert (picture.shape, picture.dtype) == (image.shape, np.float32)
        assert picture.min() >= 0 and picture.std() > 0.05
        assert method.declaration.gives_linear_light or picture.max() <= 1


@methods()
def test_ignores_layout_and_byte_order_and_leaves_the_input_alone(method):
    scene = method.scene()
    expected, kept = method(scene), scene.copy()
    assert np.array_equal(scene, kept)
    kept.flags.writeable = False
    strided = np.repeat(scene, 2, axis=1)[::-1, ::2][::-1]
    for image in (
        kept,
        np.asfortranarray(scene),
        strided,
        scene.astype(">f4"),
        scene.astype(">f8"),
    ):
        assert levels_apart(method(image), expected) < 1


@methods(adapting=True)
@pytest.mark.parametrize("dtype", ["f2", "u2", ">u2", "i2", "u4", "i8", "g"])
def test_takes_any_number_type(method, dtype):
    scene = method.scene()[..., 1]
    is_whole = np.dtype(dtype).kind in "iu"
    white = 30000 / scene.max() if method.maps_tones else np.iinfo(dtype).max if is_whole else 1
    image = (scene.astype(float) * white * (1 - 1e-9) + method.maps_tones).astype(dtype)
    same = image.astype(float) / (1 if method.maps_tones else white)
    assert levels_apart(method(image), method(same)) < 1.5


@methods()
def test_alpha_passes_through_and_hides_its_pixels(method):
    alpha = np.linspace(0.2, 1, 96, dtype=np.float32) * np.ones((72, 1), np.float32)
    alpha[:30, :40] = 0
    image = np.dstack([method.scene(), alpha])
    other = image.copy()
    other[:30, :40, :3] = 1e5
    first, second = method.result(image).image, method.result(other).image
    assert np.array_equal(first[..., 3], alpha)
    assert levels_apart(first[alpha > 0], second[alpha > 0]) < 1
    as_bytes = np.dstack([photograph(room()), np.full((72, 96), 51, np.uint8)])
    assert np.allclose(method.result(as_bytes).image[..., 3], 0.2)


@methods()
def test_rgb_false_reads_the_last_axis_as_columns(method):
    stack = method.scene(40, 48)[:2]
    as_grey = method(stack, rgb=False, per_plane=True)
    assert levels_apart(as_grey[1], method(stack[1])) < 1


@methods("tonemap", adapting=True)
def test_bytes_are_srgb_unless_told_otherwise(method):
    photo = photograph(room())
    assert method.result(photo).recipe["parameters"]["encoding"] == "srgb"
    assert levels_apart(method(photo, encoding="linear"), method(photo.astype(float))) < 1
    assert levels_apart(method(photo / 255, encoding="srgb"), method(photo)) < 1


@methods("enhance", "expand")
def test_linear_sensor_data_has_a_way_in(method):
    light = srgb_decode(method.scene())
    counts = np.rint(64 + light.astype(float) * (4095 - 64)).astype(np.uint16)
    picture = method(counts, encoding="linear", black_level=64, white_level=4095)
    assert np.abs(picture - method(method.scene())).mean() < 0.03 * picture.max()


@methods()
def test_bad_values_stay_where_they_are_and_warn_once(method):
    scene = method.scene()
    image, bad = scene.copy(), np.zeros(scene.shape[:2], bool)
    for at, value in zip(
        [(9, 9), (50, 20), (60, 70), (40, 40), (8, 40)],
        [np.nan, np.inf, -np.inf, 0, -1],
        strict=True,
    ):
        image[at], bad[at] = value, True
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = method.result(image)
        diagnostics = list(result.diagnostics.values())
    assert [str(each.message)[:14] for each in caught] == ["3 pixels are N"]
    assert all(np.isfinite(each).all() for each in (result.image, *diagnostics))
    with pytest.warns(hdr.HDRToneWarning):
        moved = np.abs(method(image) - method(scene))[~binary_dilation(bad, iterations=4)]
    assert 255 * moved.mean() < 1.5 * max(method(scene).max(), 1)


@methods(adapting=True)
def test_signed_data_keeps_its_negative_part(method):
    rng = np.random.default_rng(0)
    ct = np.repeat([-1000, -700, -100, 60, 900], 20) + rng.normal(0, 5, (60, 100))
    bands = method(ct.astype(np.int16)).reshape(60, 5, 20)[:, :, 6:14].mean(axis=(0, 2))
    assert np.diff(bands[[0, 1, 2, 4]]).min() > 0.02


@methods()
def test_a_few_negative_pixels_are_not_signed_data(method):
    image = method.scene()
    image[::13, ::13] = -0.5
    assert method.result(image).recipe["parameters"]["black_level"] == 0


@methods("tonemap", adapting=True)
@pytest.mark.parametrize("unit", [1e-6, 1e6, 1e-20, 1e-200, 1e200])
def test_does_not_depend_on_the_unit(method, unit):
    assert levels_apart(method(room().astype(float) * unit), method(room())) < 1


@methods("tonemap")
def test_does_not_depend_on_one_hot_pixel(method):
    scene = room(144, 192)
    hot = scene.copy()
    hot[100, 30] = 1e30
    moved = 255 * np.abs(method(hot) - method(scene))
    moved[90:111, 20:41] = 0
    assert moved.mean() < 1 and np.percentile(moved, 99) < 4


@methods()
@pytest.mark.parametrize(
    "shape", [(1, 1), (1, 1, 3), (1, 40, 3), (40, 1), (2, 2), (3, 300), (20, 20, 4)]
)
def test_degenerate_images_give_finite_results(method, shape):
    noise = np.random.default_rng(0).random(shape)
    for image in (noise, np.full(shape, 0.25), np.zeros(shape), np.ones(shape, bool)):
        result = method.result(image)
        assert result.image.shape == shape
        assert all(np.isfinite(each).all() for each in (result.image, *result.diagnostics.values()))
    assert not method(np.zeros(shape)).any()
    with pytest.warns(hdr.HDRToneWarning):
        assert np.isfinite(method(np.full(shape, np.nan))).all()


@methods()
def test_does_not_depend_on_the_thread_count(method):
    scene = method.scene(660, 410)
    with limit_threads(1):
        alone = method(scene)
    with limit_threads(3):
        assert np.array_equal(method(scene), alone)


@methods()
def test_a_job_that_cannot_fit_is_refused(method, monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 2**28)
    with pytest.raises(hdr.HDRToneError, match=r"needs about \d+\.\d GiB.*(Dask|reduce)"):
        method(np.broadcast_to(np.float32(0.5), (40_000, 40_000, 3)))


@methods()
def test_progress_rises_and_can_cancel(method):
    seen = []
    method(method.scene(), progress=lambda fraction, step: seen.append(fraction))
    assert seen[-1] == 1 and np.diff(seen).min() > -0.05
    with pytest.raises(hdr.Cancelled):
        method(method.scene(), progress=lambda fraction, step: fraction < 0.5)


@methods()
def test_the_recipe_is_resolved_json_and_gives_the_same_pixels(method):
    scope = {"image": method.scene()}
    first = method.result(scope["image"])
    recipe = json.loads(json.dumps(first.recipe, allow_nan=False))
    assert None not in recipe["parameters"].values()
    exec(as_python(recipe), scope)
    assert np.array_equal(scope["result"].image, first.image)


@methods()
def test_every_parameter_works_at_its_limits(method):
    scene = method.scene(40, 48)
    for parameter in method.declaration.parameters:
        ends = parameter.choices or (parameter.low, parameter.high)
        for value in (False, True) if parameter.kind == "bool" else ends:
            if value not in (np.inf, -np.inf):
                try:
                    picture = method(scene, **{parameter.name: value})
                except ConvergenceError:  # the gain map as printed is too ill-conditioned
                    assert (parameter.name, value) == ("stiffness", 0)
                    continue
                assert np.isfinite(picture).all(), (parameter.name, value)


@methods()
def test_diagnostics_match_their_declaration(method):
    result = method.result(method.scene() @ LUMA)
    for name, values in result.diagnostics.items():
        spec = result.diagnostics.specs[name]
        assert values.kind == spec.kind
        if spec.kind in ("image", "labels"):
            assert values.shape == (72, 96)
        else:
            assert values.shape[1] == len(spec.columns) + 2 * (spec.kind == "points")


@methods()
@pytest.mark.parametrize(
    "image", ["a.hdr", np.zeros((0, 4)), np.ones(5), np.ones((4, 4), complex), None]
)
def test_what_is_no_image_is_refused(method, image):
    with pytest.raises(ValueError, match="image") as refusal:
        method(image)
    assert isinstance(refusal.value, hdr.HDRToneError)
