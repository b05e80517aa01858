"""A photo with a gain map is light to the tone mappers, and an ordinary photo to the rest."""

import numpy as np
import pytest
from PIL import Image

import napari_hdrtone as hdr
from napari_hdrtone.core.pixels.encoding import srgb_decode
from napari_hdrtone.io import read_recipe
from tests.stacks.scenes import scene


def phone_photo(name, exposure=1):
    """NAME.jpg with a gain map, and NAME.png with what Pillow, which knows none, sees in it."""
    light = scene(colour=True)
    light *= 0.3 * exposure / np.median(light)
    hdr.write(f"{name}.jpg", (light / (1 + light)) ** (1 / 2.2), gain_map=light)
    with Image.open(f"{name}.jpg") as ordinary:
        Image.fromarray(np.asarray(ordinary)).save(f"{name}.png")


def test_the_gain_map_can_be_left_aside(hdrtone):
    phone_photo("a")
    assert hdr.read("a.jpg").max() > 2
    np.testing.assert_array_equal(hdr.read("a.jpg", gain_map=False), hdr.read("a.png"))


@pytest.mark.parametrize("name", ["heic/apple_gain_map.heic", "avif/seine_gain_map.avif"])
def test_so_can_that_of_real_files(real_data, name):
    pytest.importorskip("pi_heif")
    path = real_data.parent / "field" / "formats" / name
    if not path.exists():
        pytest.skip("no field files")
    assert hdr.read(path, gain_map=False).dtype.kind == "u"


def test_an_enhanced_photo_keeps_its_gain_map(hdrtone):
    phone_photo("a", 0.3)
    assert not hdrtone("enhance a.jpg -o b.jpg").err
    before, after = (
        hdr.read(name).sum(-1) / srgb_decode(hdr.read(name, gain_map=False) / 255).sum(-1)
        for name in ("a.jpg", "b.jpg")
    )
    assert before.max() > 2
    np.testing.assert_allclose(after, before, rtol=0.08)
    for lossy in "b.png", "b.zarr":
        assert "HDR highlights" in hdrtone(f"enhance a.jpg -o {lossy}").err
    with pytest.warns(hdr.HDRToneWarning, match="HDR highlights"):
        hdr.write("c.zarr", hdr.enhance(hdr.read("a.jpg", gain_map=False)), source="a.jpg")


@pytest.mark.parametrize(
    "line", ["enhance a.{0}", "expand a.{0}", "fuse a.{0} b.{0}", "merge a.{0} b.{0} --times 1,4"]
)
def test_tasks_for_photos_take_the_ordinary_picture(hdrtone, line):
    phone_photo("a"), phone_photo("b", 4)
    for suffix in ("jpg", "png"):
        hdrtone(f"{line.format(suffix)} -o from_{suffix}.tif")
    np.testing.assert_array_equal(hdr.read("from_jpg.tif"), hdr.read("from_png.tif"))


def test_tone_mapping_and_a_linear_recipe_take_the_light(hdrtone):
    phone_photo("a")
    hdrtone("tonemap a.jpg -o mapped.tif")
    assert read_recipe("mapped.tif")["parameters"]["encoding"] == "linear"
    hdrtone("enhance a.jpg -o enhanced.tif --encoding linear --bits 32")
    expected = hdr.enhance(hdr.read("a.jpg"), encoding="linear").image
    np.testing.assert_allclose(hdr.read("enhanced.tif"), expected, atol=1e-5)


@pytest.mark.parametrize("task", ["enhance", "expand"])
def test_light_that_is_clipped_is_announced(hdrtone, task):
    ramp = np.tile(np.linspace(0, 1, 64, dtype=np.float32), (48, 1))
    hdr.write("dim.exr", ramp), hdr.write("bright.exr", 4 * ramp)
    assert "use tonemap" in hdrtone(f"{task} bright.exr -o bright.tif").err
    assert not hdrtone(f"{task} dim.exr -o dim.tif").err
