"""The slips that people make at the command line, and the way out that each is shown."""

from pathlib import Path

import pytest

import napari_hdrtone as hdr
from napari_hdrtone.io import read_recipe
from tests.batch.cards import photograph
from tests.cli.test_photographs import bracket


def test_a_final_slash_names_a_folder_whatever_its_name(hdrtone):
    hdrtone("tonemap scene.exr -o trip.2024/")
    assert Path("trip.2024/scene.png").is_file()
    hdrtone("tonemap scene.exr -o array.zarr/")  # as a shell completes the name
    assert hdr.read("array.zarr").shape == hdr.read("scene.exr").shape


@pytest.mark.parametrize("name", ["both.jpg", "both.HEIC", "both.jxl", "both.zarr"])
def test_no_folder_is_made_under_the_name_of_a_picture(hdrtone, name):
    assert "needs a folder" in hdrtone(f"tonemap scene.exr photo.png -o {name}", 2).err
    assert not Path(name).exists()


@pytest.mark.parametrize(
    ("line", "way_out"),
    [
        ("fuse a b --gain-map", "option of tonemap. To use it on a bracket, merge"),
        ("merge a b --look vivid", "option of tonemap and figure. To use it on a bracket, merge"),
        ("enhance photo.png --temperature 3000", "option of tonemap and figure."),
        ("tonemap scene.exr --no-deghost", "option of fuse and merge."),
        ("tonemap scene.exr --method vivid", "did you mean --look vivid?"),
        ("tonemap scene.exr --forse", "--force"),
    ],
)
def test_a_word_in_the_wrong_place_is_sent_to_the_right_one(hdrtone, line, way_out):
    assert way_out in hdrtone(f"{line} -o out.tif", 2).err


def test_a_folder_of_brackets_is_told_how_to_be_grouped(hdrtone):
    Path("trip").mkdir()
    bracket("trip/harbour")
    assert "--group folder" in hdrtone("fuse trip -o out", 1).err


def test_single_shots_share_a_line(hdrtone):
    bracket("card")
    for hour in (1, 2, 3):
        photograph(f"card/at{hour}.jpg", 3600 * hour, 0.02)
    said = hdrtone("fuse card -o out --no-align").out
    assert f"Left alone: {Path('card/at1.jpg')}, at2.jpg, at3.jpg (a single shot)" in said
    assert "--gap" in said


def test_help_lists_the_advanced_parameters_last(hdrtone):
    basic, advanced = hdrtone("fuse --help").out.split("Parameters (advanced):")
    assert "--deghost" in basic
    assert "--superpixels" in advanced


def test_a_preset_chooses_the_expansion_that_has_one(hdrtone):
    hdrtone("expand photo.png -o light.exr --preset paper")
    assert read_recipe("light.exr")["method"] == "windowed"
