"""The command reads all of a stack, so every plane counts; and its flags for each channel."""

import numpy as np
import pytest
import tifffile

import napari_hdrtone as hdr
from napari_hdrtone.io import read_recipe
from tests.stacks.test_every_plane import BRIGHT, movie


def found(path, name):
    return read_recipe(path)["parameters"][name]


@pytest.mark.parametrize(
    ("words", "saved"),
    [
        ("z.ome.tif -o a.ome.tif", "a.ome.tif"),
        ("z.zarr -o a.zarr", "a.zarr"),
        ("z.ome.tif -o a.png --max-projection", "a.png"),
        ("z.zarr dim.ome.tif -o out --shared --format ome.tif", "out/dim.ome.tif"),
        ("f.##.tif -o g.##.png", f"g.{BRIGHT:02}.png"),
    ],
)
def test_the_white_level_comes_from_the_brightest_plane(hdrtone, words, saved):
    stack = movie()
    tifffile.imwrite("z.ome.tif", stack, metadata={"axes": "ZYX"})
    tifffile.imwrite("dim.ome.tif", movie(flash=300), metadata={"axes": "ZYX"})
    hdr.write("z.zarr", stack)
    for number, plane in enumerate(stack):
        tifffile.imwrite(f"f.{number:02}.tif", plane)
    hdrtone(f"tonemap {words}")
    assert found(saved, "white_level") == pytest.approx(3100, rel=0.05)
    assert found(saved, "room_above_white") == 0


@pytest.fixture
def channels(hdrtone):
    stack = np.stack([movie()[BRIGHT], movie()[0]])
    tifffile.imwrite("c.ome.tif", stack, photometric="minisblack", metadata={"axes": "CYX"})
    return stack


def test_a_flag_takes_a_value_for_each_channel_and_a_recipe_repeats_them(hdrtone, channels):
    flags = "--method stretch --white-level 2000,auto --function 'log, linear'"
    hdrtone(f"tonemap c.ome.tif -o a.ome.tif {flags}")
    hdrtone("tonemap c.ome.tif -o b.ome.tif --recipe a.ome.tif")
    hdrtone("tonemap c.ome.tif -o d.ome.tif --like a.ome.tif")
    lists = {"white_level": [2000, None], "function": ["log", "linear"]}
    expected = hdr.tonemap(channels, "stretch", channel_axis=0, **lists).image
    for name in "abd":
        assert np.abs(hdr.read(f"{name}.ome.tif") / 65535 - expected).max() < 1e-4
    assert "white_level=[2000" in hdrtone("info a.ome.tif").out
    hdrtone("enhance c.ome.tif -o e.ome.tif --method lne --white-level 2000,500")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("c.ome.tif --white-level 1,2,3", "3 values, but this image has 2 channels"),
        ("c.ome.tif --white-level 1,2 --gamma 1,1,1", "2 values and gamma has 3"),
        ("c.ome.tif --white-level 900,high", "--white-level must be a number"),
        ("scene.exr --gamma 1,5", "--channel-axis"),
    ],
)
def test_a_wrong_list_is_refused(hdrtone, channels, words, message):
    reply = hdrtone(f"tonemap {words} -o a.ome.tif --method stretch", 2)
    assert message in " ".join(reply.err.split())
