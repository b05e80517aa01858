import numpy as np
import pytest

import napari_hdrtone as hdr
from napari_hdrtone.stacks.channel_recipes import join_recipes, split_recipe
from tests.synthetic import levels_apart

_FADE = np.geomspace(1, 0.3, 4)[:, None, None]
CHANNELS = [
    np.random.default_rng(seed).gamma(2, peak, (4, 24, 24)) * _FADE
    for seed, peak in enumerate((900, 50))
]


@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize("more", [{}, {"even": 1, "even_axes": 0}])
def test_a_joined_recipe_repeats_each_channel_and_comes_apart_again(axis, more):
    pairs = zip(CHANNELS, (3000, None), strict=True)
    alone = [hdr.tonemap(data, "stretch", white_level=white, **more) for data, white in pairs]
    recipe = join_recipes([it.recipe for it in alone], axis, ["DAPI", "GFP"])
    image, wanted = np.stack(CHANNELS, axis), np.stack([it.image for it in alone], axis)
    assert levels_apart(hdr.tonemap(image, like=recipe).image, wanted) < 0.01
    assert levels_apart(hdr.tonemap(image, "stretch", **recipe["parameters"]).image, wanted) < 0.01
    for data, part, result in zip(CHANNELS, split_recipe(recipe), alone, strict=True):
        assert levels_apart(hdr.tonemap(data, like=part).image, result.image) < 0.01


def test_channels_of_different_methods_have_no_common_recipe():
    recipes = [hdr.tonemap(CHANNELS[0], method).recipe for method in ("stretch", "drago")]
    assert join_recipes(recipes, 0) is None
