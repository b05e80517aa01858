"""What a second run of the command makes again, skips, and leaves out."""

import shutil
from pathlib import Path

import numpy as np
import OpenEXR
import pytest

import napari_hdrtone as hdr
from napari_hdrtone.batch import Item, Order
from napari_hdrtone.io import PhotoMetadata, read_recipe
from napari_hdrtone.io.numbered import pattern_of
from napari_hdrtone.io.sequence import in_natural_order

LIGHT = np.exp2(np.random.default_rng(0).normal(-2, 1, (24, 32, 3))).astype("f4")
CONFIG = """ocio_profile_version: 2
search_path: .
roles: {default: lin_rec709, scene_linear: lin_rec709}
displays:
  sRGB:
    - !<View> {name: Look, colorspace: out}
colorspaces:
  - !<ColorSpace> {name: lin_rec709}
  - !<ColorSpace> {name: out, from_scene_reference: !<FileTransform> {src: look.cube}}
"""


def test_force_makes_a_result_again_whose_chunks_are_gone(hdrtone):
    line = "tonemap scene.exr -o out/ --format zarr --method curve"
    hdrtone(line)
    whole = hdr.read("out/scene.zarr")
    shutil.rmtree("out/scene.zarr/c")
    hdrtone(f"{line} --force")
    assert np.array_equal(hdr.read("out/scene.zarr"), whole)


@pytest.mark.parametrize("flags", ["--lut look.cube", "--config a.ocio", ""])
def test_resuming_notices_a_changed_table_even_behind_a_config(hdrtone, monkeypatch, flags):
    pytest.importorskip("PyOpenColorIO", reason="it has no wheel for every Python")
    Path("a.ocio").write_text(CONFIG)
    Path("look.cube").write_text("LUT_1D_SIZE 2\n0 0 0\n1 1 1\n")
    if not flags:
        monkeypatch.setenv("OCIO", "a.ocio")
    line = f"tonemap scene.exr -o out/ --method view {flags}"
    hdrtone(line)
    assert "1 already done" in hdrtone(line).out
    Path("look.cube").write_text("LUT_1D_SIZE 2\n0 0 0\n0.5 0.5 0.5\n")
    assert "is not marked as made from this input" in hdrtone(line, 1).err
    hdrtone(f"{line} --force")
    assert hdr.read("out/scene.png").max() <= 128


def test_tables_for_each_channel_count_as_sources_and_are_found_from_a_cluster(hdrtone):
    tables = [Path("a.cube"), Path("b.cube")]
    for table in tables:
        table.write_text("LUT_1D_SIZE 2\n0 0 0\n1 1 1\n")
    order = Order("tonemap", "view", {"lut": ["a.cube", tables[1], ""], "channel_axis": 0})
    assert order.sources(Item((Path("in.tif"),), Path("out.tif")))[1:] == tables
    assert order.anchored().parameters["lut"] == [*(str(each.absolute()) for each in tables), ""]


def test_evened_frames_resume_with_the_same_pictures(hdrtone):
    for number in range(5):
        hdr.write(f"s.{number:02}.exr", LIGHT * (number + 1))
    line = "tonemap s.##.exr -o out/s.##.png --method curve --even 1"
    hdrtone(line)
    files = sorted(Path("out").iterdir())
    before = [(file.read_bytes(), file.stat().st_mtime_ns) for file in files]
    assert "done already" in hdrtone(line).out
    files[1].unlink(), files[3].unlink()
    hdrtone(line)
    after = [(file.read_bytes(), file.stat().st_mtime_ns) for file in files]
    assert [picture for picture, _ in after] == [picture for picture, _ in before]
    assert after[::2] == before[::2]
    hdr.write("s.04.exr", LIGHT)  # every frame depends on all the others
    assert "is not marked as made from this input" in hdrtone(line, 1).err


def test_resuming_says_that_an_earlier_releases_result_holds_a_position(hdrtone):
    hdrtone("tonemap scene.exr -o out/ --method curve")
    recipe, place = read_recipe("out/scene.png"), PhotoMetadata.of(latitude=48.5, longitude=9.25)
    recipe["notes"]["batch"]["release"] = "0.3.0"
    picture = hdr.read("out/scene.png")
    hdr.write("out/scene.png", picture, recipe=recipe, source=place, keep_location=True)
    assert "hold a GPS position" in hdrtone("tonemap scene.exr -o out/ --method curve").out


@pytest.mark.parametrize("flags", ["-o again.png", "--group 3 -o out", "--group folder -o out"])
def test_results_in_a_brackets_folder_are_not_its_frames(hdrtone, flags):
    Path("room").mkdir()
    for number, seconds in enumerate((0.25, 1, 4)):
        hdr.write(f"room/{number}.png", np.clip(LIGHT * seconds, 0, 1) ** 0.45)
    hdrtone("fuse room -o room/fused.jpg --no-align")
    hdrtone("merge room -o room/light.exr --no-align --times 0.25,1,4")
    hdrtone("tonemap room/light.exr -o room/mapped.tif")
    reply = hdrtone(f"fuse room --no-align {flags}")
    assert "not taken as frames: fused.jpg, light.exr, mapped.tif" in reply.err
    (result,) = [*Path().glob("again.png"), *Path().glob("out/*")]
    assert len(read_recipe(result)["notes"]["dark_to_bright"]) == 3
    named = "fuse room/0.png room/1.png room/fused.jpg --no-align -o named.png"
    assert "fused.jpg is a combined bracket itself" in hdrtone(named).err


@pytest.mark.parametrize("form", ["f.{:04}.exr", "f_{}.exr", "f{:04}.exr", "{}.exr", "f-{}.exr"])
def test_negative_frame_numbers_are_in_order(form):
    numbers = list(range(-11, 3))
    files = [Path("shot-2") / form.format(number) for number in numbers]
    assert in_natural_order(files[::-1]) == files
    assert pattern_of(files)[1] == numbers


def test_a_hyphen_that_all_names_have_is_no_minus_sign():
    files = [Path(f"img-{number}.png") for number in (1, 2, 10)]
    assert in_natural_order(files[::-1]) == files


def test_every_format_of_a_picture_has_the_display_window(hdrtone):
    windows = {"dataWindow": ((4, 2), (35, 25)), "displayWindow": ((0, 0), (39, 29))}
    header = {name: tuple(map(np.int32, corners)) for name, corners in windows.items()}
    OpenEXR.File(header, {"RGB": LIGHT}).write("render.exr")
    for name in ("a.tif", "a.zarr", "a.ome.zarr"):
        hdrtone(f"tonemap render.exr -o {name} --method view --bits 16")
        assert hdr.read(name).shape == (30, 40, 3)
        assert np.array_equal(hdr.read(name), hdr.read("a.tif"))


def test_a_result_with_a_position_is_not_done_for_a_run_that_leaves_it_out(hdrtone):
    hdr.write("garden.exr", LIGHT, source=PhotoMetadata.of(latitude=48.5), keep_location=True)
    line = "tonemap garden.exr -o out/ --method curve"
    hdrtone(f"{line} --keep-location")
    assert "1 already done" in hdrtone(f"{line} --keep-location").out
    assert "is not marked as made from this input" in hdrtone(line, 1).err
