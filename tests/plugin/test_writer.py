import npe2
import numpy as np
import pytest
from napari.layers import Image
from numpy.testing import assert_allclose, assert_array_equal

from napari_hdrtone import HDRToneError
from napari_hdrtone.io import read, read_picture
from napari_hdrtone.plugin.files.writer import write_layer_16
from tests.io.scenes import RECIPE, ramp, scene


def save(layer, path):
    npe2.PluginManager.instance().discover()
    assert layer.save(str(path), plugin="napari-hdrtone") == [str(path)]
    return read_picture(path)


def test_a_result_layer_is_saved_with_its_recipe(tmp_path):
    layer = Image(ramp(), rgb=True, metadata={"recipe": RECIPE, "encoding": "srgb"})
    picture = save(layer, tmp_path / "a.png")
    assert_array_equal(picture.pixels, np.rint(ramp() * 255))
    assert picture.recipe == RECIPE
    write_layer_16(str(tmp_path / "b.png"), *layer.as_layer_data_tuple()[:2])
    assert_allclose(read(tmp_path / "b.png") / 65535, ramp(), atol=1e-5)


def test_a_linear_layer_must_be_tone_mapped_for_png(tmp_path):
    layer = Image(ramp(), rgb=True, metadata={"encoding": "linear"})
    with pytest.raises(HDRToneError, match="tone-map first"):
        save(layer, tmp_path / "a.png")


def test_a_multiscale_layer_is_saved_at_full_size(tmp_path):
    layer = Image([scene(), scene()[::2, ::2]], rgb=True, multiscale=True)
    assert_array_equal(save(layer, tmp_path / "a.exr").pixels, scene())


@pytest.mark.parametrize("recipe", [RECIPE, "two eggs"])
def test_a_recipe_alone_does_not_change_measurements(tmp_path, recipe):
    picture = save(Image(scene(), rgb=False, metadata={"recipe": recipe}), tmp_path / "a.tif")
    assert_array_equal(picture.pixels, scene())
    assert (picture.rgb, picture.encoding) == (False, "linear")


@pytest.mark.parametrize("name", ["a.exr", "a.pfm", "a.tif"])
def test_a_diagnostic_between_0_and_1_keeps_its_values(tmp_path, name):
    weights = ramp()[..., 0]
    picture = save(Image(weights, metadata={"recipe": RECIPE}), tmp_path / name)
    assert_array_equal(picture.pixels, weights)
