"""A parameter with one value for each channel."""

import json

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import napari_hdrtone as hdr
from napari_hdrtone import methods
from napari_hdrtone.stacks import stack as stack_module
from tests.stacks.scenes import cells, counts

VOLUME = np.stack(
    [[counts(100 + peak * z * cells()[::2, ::2], z) for peak in (4000, 300, 1000)] for z in (1, 2)]
)  # Z, C, Y, X
WHITES = [6000, 500, None]


def one_by_one(task, image, method, **lists):
    """Map each channel as an image of its own."""
    channels = [
        task(image[:, c], method, **{name: values[c] for name, values in lists.items()}).image
        for c in range(image.shape[1])
    ]
    return np.stack(channels, axis=1)


@pytest.mark.parametrize("is_lazy", [False, True])
@pytest.mark.parametrize(
    ("task", "method", "lists"),
    [
        (hdr.tonemap, "stretch", {"white_level": WHITES, "function": ("log", None, "linear")}),
        (hdr.tonemap, "stretch", {"gamma": np.array([0.5, 1, 2])}),
        (hdr.tonemap, "auto", {"kind": ["emission", "plain", "measured"]}),
        (hdr.tonemap, "curve", {"preset": ["paper", "default", "paper"]}),
        (hdr.tonemap, "retinex", {"wrap": [True, False, False], "per_plane": [True] * 3}),
        (hdr.enhance, "lne", {"white_level": WHITES}),
    ],
)
def test_each_channel_is_mapped_as_it_would_be_alone(task, method, lists, is_lazy):
    given = {name: all(values) if name == "per_plane" else values for name, values in lists.items()}
    image = da.from_array(VOLUME) if is_lazy else VOLUME
    result = task(image, method, channel_axis=1, **given)
    assert_allclose(result.image, one_by_one(task, VOLUME, method, **lists), atol=1e-5)


def test_tiles_take_their_channels_settings(monkeypatch):
    monkeypatch.setattr(stack_module, "LARGEST_WHOLE_PLANE", 100)
    keywords = {"channel_axis": 1, "brightness": [0.2, 0.4, 0.6]}
    tiled = hdr.tonemap(da.from_array(VOLUME), "durand", **keywords).image
    assert_allclose(tiled, hdr.tonemap(VOLUME, "durand", **keywords).image, atol=1e-3)


def test_a_recipe_and_a_frozen_mapping_hold_the_lists():
    result = methods.stretch(VOLUME, channel_axis=1, white_level=WHITES, black_level=[90] * 3)
    recipe = json.loads(json.dumps(result.recipe))
    assert recipe["parameters"]["white_level"] == WHITES
    assert recipe["parameters"]["black_level"] == 90
    assert_array_equal(hdr.tonemap(VOLUME, "stretch", **recipe["parameters"]).image, result.image)
    frozen = hdr.tonemap(VOLUME[0], like=recipe, channel_axis=0)
    assert_array_equal(frozen.image, result.image[0])
    assert frozen.recipe["parameters"]["white_level"] == WHITES
    assert hdr.colour_bar(frozen, channel=1).values[-1] == pytest.approx(500, rel=0.01)


@pytest.mark.parametrize("even", [0, 1])
def test_a_mapping_of_several_images_takes_lists(even):
    images = [VOLUME, VOLUME // 2]
    shared = hdr.fit_mapping(images, "stretch", channel_axis=1, white_level=WHITES, even=even)
    whites = [each["white_level"] for each in shared["notes"]["channels"]]
    assert whites[:2] == WHITES[:2]
    automatic = hdr.fit_mapping(images, "stretch", channel_axis=1, even=even)
    assert whites[2] == automatic["notes"]["channels"][2]["white_level"]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"white_level": [1, 2]}, "white_level has 2 values, but this image has 3 channels"),
        ({"white_level": [1]}, "1 value, but this image has 3 channels"),
        ({"white_level": []}, "0 values, but this image has 3 channels"),
        ({"white_level": WHITES, "channel_axis": None}, "3 values.*no channel axis"),
        ({"gamma": [1, 1, 99]}, "gamma must be a number from 0.1 to 5"),
        ({"gamma": [[1], [1], [1]]}, "gamma must be a number"),
    ],
)
def test_a_wrong_list_is_refused(keywords, message):
    with pytest.raises(hdr.ArgumentError, match=message):
        hdr.tonemap(VOLUME, "stretch", **{"channel_axis": 1, **keywords})


def test_auto_cannot_choose_two_methods():
    with pytest.raises(hdr.ArgumentError, match="one method"):
        hdr.tonemap(VOLUME, channel_axis=1, kind=["photograph", "emission", None])


def test_channels_give_a_warning_once():
    with pytest.warns(hdr.HDRToneWarning, match="gamma is not used") as heard:
        hdr.tonemap(VOLUME, "stretch", channel_axis=1, white_level=WHITES, function="log", gamma=2)
    assert len(heard) == 1
