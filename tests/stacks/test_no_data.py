"""Padding, detector gaps and masked pixels steer nothing."""

import json
import warnings

import dask.array as da
import numpy as np
import pytest

import napari_hdrtone as hdr
from napari_hdrtone.core.pixels.fill_values import find_fill_values
from napari_hdrtone.core.pixels.no_data import NoData
from napari_hdrtone.operators.preview import Previewer
from napari_hdrtone.operators.registry import all_operators, find_operator
from napari_hdrtone.stacks import stack as stack_module
from tests.stacks.scenes import cells, counts
from tests.synthetic import levels_apart, photograph, room

pytestmark = pytest.mark.filterwarnings("error::napari_hdrtone.HDRToneWarning")

IMAGE = counts(100 + 3000 * cells())
VALID = np.ones(IMAGE.shape, bool)
VALID[54:60] = VALID[:, :7] = False


def filled(value, dtype, image=IMAGE):
    image = image.astype(dtype)
    image[..., ~VALID] = value
    return image


@pytest.mark.parametrize(
    ("value", "dtype"),
    [
        (0, "u2"),
        (-1, "i4"),
        (2**32 - 1, "u4"),
        (65535, "u2"),
        (-9999, "f4"),
        (9.96921e36, "f4"),
        (-3.4028235e38, "f4"),
    ],
)
def test_fill_values_are_found(value, dtype):
    result = hdr.tonemap(filled(value, dtype))
    assert result.recipe["notes"]["no_data"] == [float(np.array(value, dtype))]
    assert levels_apart(result.image, hdr.tonemap(IMAGE, mask=VALID).image) < 0.01
    assert 255 * abs(result.image - hdr.tonemap(IMAGE).image)[VALID].mean() < 3
    assert not result.image[~VALID].any()


def test_several_fill_values_are_found_together():
    image = np.pad(filled(-1, "i4"), 5)
    image[70, 70] = -2
    assert find_fill_values(image.ravel()) == (-2, -1, 0)


def test_a_zero_border_is_found_in_subtracted_sky():
    sky = 300 * cells() + np.random.default_rng(0).normal(size=IMAGE.shape)
    assert find_fill_values(filled(0, "f4", sky).ravel()) == (0,)
    assert find_fill_values(np.rint(sky).ravel()) == ()


def test_saturation_clipped_noise_and_photons_are_data():
    noise = np.random.default_rng(0).normal(0, 20, IMAGE.shape)
    for image in (
        np.minimum(100 + 3e5 * cells(), 65535).astype(np.uint16),
        np.maximum(3000 * cells() + noise - 20, 0),
        counts(0.05 + 300 * cells()),
        cells() > 0.1,
        photograph(room(), 80)[..., 0],
    ):
        assert find_fill_values(image.ravel()) == ()


@pytest.mark.parametrize("operator", all_operators(), ids=lambda each: each.declaration.title)
def test_what_a_mask_hides_makes_no_difference(operator):
    run, method = getattr(hdr, operator.declaration.task), operator.declaration.method
    scene = room(120, 120) / 64 if run is hdr.tonemap else photograph(room(120, 120)) / 255
    other = np.where(VALID[..., None], scene, 777).astype(scene.dtype)
    first = run(scene, method, mask=VALID).image
    assert np.array_equal(run(other, method, mask=VALID.astype(int)).image, first)
    assert np.array_equal(run(other, method, ignore=777).image, first)
    assert first[VALID].std() > 0.05 and not first[~VALID].any()


def test_ignore_stands_in_the_recipe_and_can_turn_the_search_off():
    image = filled(65535, "u2")
    assert hdr.tonemap(image, ignore=[]).image[~VALID].min() > 0.9
    first = hdr.tonemap(filled(np.nan, "f4"), ignore=[np.nan, 100])
    recipe = json.loads(json.dumps(first.recipe, allow_nan=False))
    assert recipe["parameters"]["ignore"] == [100] and not first.image[IMAGE == 100].any()


def test_only_nan_outside_the_mask_is_warned_of():
    image = filled(np.nan, "f4")
    image[10, 10] = np.nan
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        hdr.tonemap(image, mask=VALID)
    assert [str(each.message)[:10] for each in caught] == ["1 pixel is"]


@pytest.mark.parametrize("method", ["auto", "curve", "retinex"])
@pytest.mark.parametrize("per_plane", [False, True])
def test_stacks_lazy_arrays_and_tiles_agree(method, per_plane, monkeypatch):
    planes = np.stack([IMAGE, IMAGE // 2, IMAGE // 3])
    valid = np.stack([VALID, VALID.T, VALID[::-1]])
    gapped = np.where(valid, planes, 65535).astype(np.uint16)
    expected = hdr.tonemap(gapped, method, per_plane=per_plane).image
    assert not expected[~valid].any() and expected[0].max() > 0.9
    assert np.array_equal(
        hdr.tonemap(planes, method, mask=valid, per_plane=per_plane).image, expected
    )
    for largest in (1 << 24, 1000):
        monkeypatch.setattr(stack_module, "LARGEST_WHOLE_PLANE", largest)
        monkeypatch.setattr(stack_module, "tile_side", lambda side: 70)
        for image, mask in (gapped, None), (planes, da.from_array(valid, 50)):
            lazy = hdr.tonemap(da.from_array(image, 40), method, mask=mask, per_plane=per_plane)
            assert levels_apart(lazy.image, expected) < 0.1


def test_a_mask_follows_the_images_axes():
    volume = IMAGE * np.ones((3, 2, 1, 1), np.uint16)
    of_planes = np.stack([VALID, VALID.T, VALID])
    for mask in of_planes, of_planes[:, None], np.stack([of_planes] * 2, 1):
        picture = hdr.tonemap(volume, channel_axis=1, mask=mask).image
        assert not picture[:, 1][~of_planes].any() and picture[1, 1][~VALID].any()
    assert not hdr.tonemap(IMAGE, mask=np.zeros(IMAGE.shape)).image.any()
    for keywords in {"mask": VALID[:5]}, {"mask": "a.png"}, {"mask": True}, {"ignore": "0"}:
        with pytest.raises(hdr.ArgumentError, match=next(iter(keywords))):
            hdr.tonemap(volume, **keywords)


@pytest.mark.parametrize("method", ["curve", "retinex"])
def test_previews_leave_the_gaps_out(method):
    operator = find_operator("tonemap", method)
    settings = operator.declaration.parse({})
    found = Previewer(filled(65535, "u2")).render(operator, settings, 2).image
    masked = Previewer(IMAGE, NoData(mask=VALID)).render(operator, settings, 2).image
    assert np.array_equal(found, masked) and found.max() > 0.9 and not found[28].any()
