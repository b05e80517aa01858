"""One mapping for several images: `like`, `fit_mapping`, colour bars and composites."""

import json

import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis.extra.numpy import array_shapes, arrays
from hypothesis.strategies import floats

import napari_hdrtone as hdr
from napari_hdrtone.core.recipes.packing import pack, unpack
from napari_hdrtone.core.recipes.recipe import as_python, is_frozen
from napari_hdrtone.core.rendering.display import Display
from napari_hdrtone.operators.registry import operators_for
from tests.stacks.scenes import cells, counts
from tests.synthetic import levels_apart, photograph, room

METHODS = list(operators_for("tonemap"))
GLOBAL = [
    name for name, operator in operators_for("tonemap").items() if operator.locality.is_pointwise
]
CONTROL, TREATED = counts(100 + 3000 * cells()), counts(100 + 750 * cells(), 1)
CHANNELS = np.stack([CONTROL, counts(5 + 60 * cells().T)])


@given(
    arrays(
        np.float32,
        array_shapes(min_side=0),
        elements=floats(width=32, allow_nan=False, allow_infinity=False),
    )
)
def test_tables_are_packed_without_loss(table):
    packed = json.loads(json.dumps(pack(Display(0.1, 0.7, table))))
    assert np.array_equal(unpack(Display, packed).table, table)


@pytest.mark.parametrize("method", METHODS)
def test_a_recipe_is_short_and_repeats_its_picture(method):
    for image, tolerance in (CONTROL, 0.01), (room(), 1):
        first = hdr.tonemap(image, method)
        text = json.dumps(first.recipe)
        assert len(text) < 16_000
        assert (
            levels_apart(hdr.tonemap(image, like=json.loads(text)).image, first.image) < tolerance
        )


@pytest.mark.parametrize("keywords", [{"luminance_axis": "pca"}, {"preset": "paper"}])
def test_the_colour_axis_of_retinex_is_frozen_too(keywords):
    first = hdr.tonemap(room(), "retinex", **keywords)
    again = hdr.tonemap(room(), like=json.loads(json.dumps(first.recipe)))
    assert np.array_equal(again.image, first.image)


def test_a_mapping_for_another_depth_is_warned_of():
    for earlier, later in (CONTROL, np.uint8(TREATED // 16)), (np.uint8(CONTROL // 16), TREATED):
        first = hdr.tonemap(earlier, "stretch")
        with pytest.warns(hdr.HDRToneWarning, match="8 bits"):
            hdr.tonemap(later, like=first)


def test_one_plane_is_told_that_the_mapping_has_channels():
    with pytest.raises(hdr.ArgumentError, match="is for 2 channels"):
        hdr.tonemap(CONTROL, like=hdr.tonemap(CHANNELS, channel_axis=0))


@pytest.mark.parametrize("method", ["auto", *(name for name in GLOBAL if name != "view")])
def test_equal_counts_get_equal_levels(method):
    first = hdr.tonemap(CONTROL, method)
    second = hdr.tonemap(TREATED, like=first).image
    _, here, there = np.intersect1d(CONTROL, TREATED, return_indices=True)
    assert np.array_equal(first.image.flat[here], second.flat[there])
    assert second.max() < hdr.tonemap(TREATED, method).image.max() - 0.05


@pytest.mark.parametrize("suffix", ["png", "jpg", "tif", "exr"])
def test_the_mapping_survives_a_saved_picture(suffix, tmp_path):
    first = hdr.tonemap(CONTROL, "curve")
    hdr.write(path := tmp_path / f"control.{suffix}", first)
    expected = hdr.tonemap(TREATED, like=first).image
    assert np.array_equal(hdr.tonemap(TREATED, like=path).image, expected)


def test_a_frozen_result_repeats_itself_and_can_be_followed():
    first = hdr.tonemap(CONTROL)
    second = hdr.tonemap(TREATED, like=first)
    assert is_frozen(second.recipe) and not is_frozen(first.recipe)
    exec(as_python(second.recipe), scope := {"image": TREATED})
    assert np.array_equal(scope["result"].image, second.image)
    assert np.array_equal(hdr.tonemap(CONTROL, like=second).image, first.image)


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
def test_each_channel_keeps_its_own_mapping(wrap):
    first = hdr.tonemap(CHANNELS, channel_axis=0)
    assert np.array_equal(np.asarray(hdr.tonemap(wrap(CHANNELS), like=first).image), first.image)
    deeper = hdr.tonemap(wrap(np.stack([CHANNELS] * 3)), like=first, channel_axis=1)
    assert np.array_equal(np.asarray(deeper.image[2]), first.image)


def test_a_lazy_image_is_not_read_to_apply_a_mapping():
    def refuse(block):
        raise AssertionError("it was read")

    lazy = da.from_array(CHANNELS, (1, 60, 60)).map_blocks(refuse, meta=CHANNELS[:0])
    assert hdr.tonemap(lazy, like=hdr.tonemap(CONTROL)).image.shape == CHANNELS.shape


def test_what_contradicts_a_mapping_is_refused():
    first, two = hdr.tonemap(CONTROL, "curve"), hdr.tonemap(CHANNELS, channel_axis=0)
    for keywords, reason in [
        ({"like": first, "method": "drago"}, "by curve"),
        ({"like": first, "detail": 0.2}, "detail cannot be set"),
        ({"like": first, "per_plane": True}, "per_plane"),
        ({"like": first.image}, "not a ndarray"),
        ({"like": two}, "2 channels, but this image has 3"),
        ({"like": hdr.tonemap(CHANNELS, per_plane=True)}, "no fitted mapping"),
        ({"like": hdr.enhance(photograph(room()))}, "from enhance"),
    ]:
        with pytest.raises(hdr.ArgumentError, match=reason):
            hdr.tonemap(np.stack([TREATED] * 3), **keywords)


@pytest.mark.parametrize(
    ("part", "name", "value"),
    [
        ("display", "table", "4097:AAAA"),
        ("display", "table", pack(np.ones(1))),
        ("display", "high", "white"),
        ("statistics", "unit", 0),
        ("statistics", "black", None),
        ("statistics", "transfer", "other"),
        ("statistics", "quantiles", ["dark", "light"]),
        ("statistics", "norms", [[1], [2]]),
        ("statistics", "norms", [1.0]),
        ("statistics", "norms", [1.0, -1.0]),
        ("statistics", "norms", [1e300, 1.0]),
    ],
)
def test_a_damaged_mapping_is_refused(part, name, value):
    recipe = hdr.tonemap(CONTROL, "curve").recipe
    recipe["mapping"][0][part][name] = value
    with pytest.raises(hdr.ArgumentError, match="damaged"):
        hdr.tonemap(TREATED, like=recipe)


@pytest.mark.parametrize("method", operators_for("tonemap"))
def test_a_mapping_that_lost_an_automatic_value_works_or_is_refused(method):
    light = room(40, 60)
    recipe = hdr.tonemap(light, method).recipe
    for parameter in operators_for("tonemap")[method].declaration.parameters:
        if parameter.automatic:
            lacking = recipe | {"parameters": recipe["parameters"] | {parameter.name: None}}
            try:
                assert np.isfinite(hdr.tonemap(light, like=lacking).image).all()
            except hdr.ArgumentError as error:
                assert f"no {parameter.name}" in str(error)


@pytest.mark.parametrize("method", ["auto", "curve", "retinex"])
def test_a_shared_mapping_keeps_the_brightest_image_and_the_differences(method):
    images = [TREATED, None, da.from_array(np.stack([TREATED[:70]] * 2)), np.pad(CONTROL, 9)]
    shared = hdr.fit_mapping(images, method)
    control, treated = (hdr.tonemap(each, like=shared).image for each in (CONTROL, TREATED))
    assert control.max() > 0.9 and (control > 0.995).mean() < 0.01
    assert treated.max() < control.max() - 0.05
    assert shared["notes"]["no_data"] == [0]
    backwards = hdr.fit_mapping(images[::-1], method)
    assert levels_apart(hdr.tonemap(TREATED, like=backwards).image, treated) < 0.01


def test_a_shared_mapping_has_channels():
    shared = hdr.fit_mapping([CHANNELS, CHANNELS // 2], channel_axis=0)
    assert hdr.tonemap(CHANNELS, like=shared).image.max(axis=(1, 2)).min() > 0.9
    for images, reason in [
        ([], "no image"),
        ([CHANNELS, CHANNELS[:1]], "2 and 1 channels"),
        ([CHANNELS, CHANNELS.astype(np.uint8)], "8 bits"),
    ]:
        with pytest.raises(hdr.ArgumentError, match=reason):
            hdr.fit_mapping(images, channel_axis=0)


@pytest.mark.parametrize("method", GLOBAL)
@pytest.mark.parametrize("image", [CONTROL, 1e-9 * (CONTROL - 100.0), photograph(room())[..., 1]])
def test_a_colour_bar_tells_the_level_of_every_pixel(method, image):
    result = hdr.tonemap(image, method)
    bar = hdr.colour_bar(result)
    assert np.percentile(255 * abs(np.interp(image, bar.values, bar.levels) - result.image), 99) < 1
    assert len(bar.ticks) >= 4 and np.diff(bar.tick_levels).min() > 0.05
    assert [float(label) for label in bar.labels] == bar.ticks.tolist()
    assert max(map(len, bar.labels)) <= 9


def test_a_local_operator_has_no_colour_bar():
    with pytest.raises(hdr.ArgumentError, match="different places"):
        hdr.colour_bar(hdr.tonemap(CONTROL, "retinex"))
    with pytest.raises(hdr.ArgumentError, match="from 0 to 1"):
        hdr.colour_bar(hdr.tonemap(CHANNELS, channel_axis=0), 2)


def test_a_composite_adds_coloured_channels():
    result = hdr.tonemap(np.stack([CHANNELS] * 3), channel_axis=1)
    first, second = result.image[:, 0], result.image[:, 1]
    expected = np.stack([first, np.minimum(first / 2 + second, 1), 0 * first], -1)
    table = np.linspace(0, 1, 256)[:, None] * [0, 1, 0]
    lazy = da.from_array(result.image, (1, 1, 50, 50))
    for picture in (
        hdr.composite(result, [(1, 0.5, 0), "green"]),
        hdr.composite([first, second], [(1, 0.5, 0), table]),
        hdr.composite(lazy, [(1, 0.5, 0), "#00FF00"], channel_axis=1).compute(),
    ):
        assert picture.dtype == np.float32 and np.allclose(picture, expected, atol=1e-6)
    assert np.allclose(hdr.composite(result), np.stack([first, second, first], -1))
    for colours, reason in [(["red"], "list of 2"), (["red", "gren"], "'green'"), ([1, 2], "name")]:
        with pytest.raises(hdr.ArgumentError, match=reason):
            hdr.composite(result, colours)


def test_a_shared_mapping_measures_the_background_as_a_single_image_does():
    alone = hdr.tonemap(CONTROL, "stretch").recipe["parameters"]
    for images in ([CONTROL], [CONTROL, CONTROL[:, :100]]):
        shared = hdr.fit_mapping(images, "stretch")["parameters"]
        assert shared["black_level"] == pytest.approx(alone["black_level"], abs=2)
        assert shared["softening"] == pytest.approx(alone["softening"], rel=0.25)
