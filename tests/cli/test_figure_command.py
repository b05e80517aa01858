"""`hdrtone figure`, and the scale bars and time stamps of `hdrtone tonemap`."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import napari_hdrtone as hdr
from napari_hdrtone.cli import main
from napari_hdrtone.figures.stamps import Stamps
from napari_hdrtone.io import Geometry, Picture, read_metadata, read_recipe
from tests.figures.samples import SIDES, stack

pytest.importorskip("matplotlib")

FILES = "control.ome.tif", "treated.ome.tif"


@pytest.fixture(autouse=True)
def sources(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pictures = stack(), stack(0.25, 1)
    for name, picture in zip(FILES, pictures, strict=True):
        hdr.write(name, picture.pixels, source=picture)
    return pictures


def figure(words, files=FILES):
    return main(["figure", *files, *words.split()])


def words_in(path):
    return set(re.findall(r"<text[^>]*>([^<]*)</text>", Path(path).read_text("utf-8")))


def test_one_mapping_is_fitted_to_what_is_shown_and_the_caption_is_printed(sources, capsys):
    assert figure("-o a.tif --max-projection --dpi 72 --width 100") == 0
    assert capsys.readouterr().out == hdr.caption("a.tif") + "\n"
    assert "share one mapping" in hdr.caption("a.tif")
    projections = [each.pixels.max(axis=0, keepdims=True) for each in sources]
    expected = hdr.fit_mapping(projections, channel_axis=1)
    assert read_recipe("a.tif")["mapping"] == expected["mapping"]
    assert read_metadata("a.tif").dpi == (72, 72) and hdr.read("a.tif").shape[1:] == (283, 3)


def test_one_plane_alone_is_mapped_as_tonemap_maps_it(sources):
    hdr.write("plane.tif", plane := sources[0].pixels[0, 0])
    assert figure("-o a.svg", ["plane.tif"]) == 0
    assert np.array_equal(hdr.tonemap(plane, like="a.svg").image, hdr.tonemap(plane).image)


@pytest.mark.parametrize("sharing", ["--shared", "--no-shared"])
def test_a_figure_is_made_again_from_its_file_and_names_no_folder(sharing, tmp_path):
    files = [str(tmp_path / name) for name in FILES]
    layout = "--names WT,KO --mean-projection --plane 1:3 --channels 1 --colours viridis"
    assert figure(f"-o a.svg {sharing} {layout} --inset 9,9,8 --inset 20,30,8", files) == 0
    assert figure("-o b.svg --recipe a.svg") == 0
    assert Path("a.svg").read_bytes() == Path("b.svg").read_bytes()
    assert {"WT", "KO", "5 µm"} <= words_in("a.svg")
    assert tmp_path.name not in Path("a.svg").read_text("utf-8") + str(read_recipe("a.svg"))


def test_a_look_up_tables_folder_stays_out_of_a_figure(tmp_path):
    pytest.importorskip("PyOpenColorIO")
    Path("look.cube").write_text("LUT_1D_SIZE 2\n0 0 0\n1 1 1\n")
    result = hdr.tonemap(np.full((8, 8, 3), 0.2), "view", lut=tmp_path / "look.cube")
    hdr.figure(result, pixel_size=1).savefig("a.pdf")
    Path("look.cube").unlink()
    assert read_recipe("a.pdf")["parameters"]["lut"] == "look.cube"
    assert tmp_path.name.encode() not in Path("a.pdf").read_bytes()


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        ("-o old.pdf", "--force"),
        ("-o control.ome.tif --force", "would change the input"),
        ("-o a.jpg", ".pdf, .svg"),
        ("-o a.png --dpi 1e6", "resolution"),
        ("-o a.pdf --names a", "1 names for 2 inputs"),
        ("-o a.pdf --max-projection --mean-projection", "only one"),
        ("-o a.pdf --plane 9", "from 0 to 3"),
        ("-o a.pdf --time a", "whole numbers"),
        ("-o a.pdf --colours gren,red", "'green'"),
        ("-o a.pdf --like old.pdf", "no recipe"),
    ],
)
def test_a_refusal_names_its_cause_and_changes_no_file(words, reason, capsys):
    Path("old.pdf").write_text("old")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert figure(words) != 0
    assert reason in capsys.readouterr().err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_channels_in_another_order_are_refused(sources, capsys):
    geometry = replace(sources[1].geometry, channels=sources[1].geometry.channels[::-1])
    hdr.write(FILES[1], sources[1].pixels, source=replace(sources[1], geometry=geometry))
    assert figure("-o a.pdf") == 2 and "same order" in capsys.readouterr().err


@pytest.mark.parametrize("output", ["film.tif", "frame.#.png"])
def test_pictures_get_the_files_own_scale_and_time(output):
    geometry = Geometry("TYX", (30, 0.4, 0.4), (), ("s", "um", "um"))
    frames = stack().pixels[:3, 0]
    for number, frame in enumerate(frames):
        one = Picture("", frame, False, "linear", geometry=geometry.select([1, 2]))
        hdr.write(f"in.{number}.ome.tif", frame, source=one)
    hdr.write("in.ome.tif", frames, source=replace(one, geometry=geometry))
    source = ["in.#.ome.tif", "--time-step", "30"] if "#" in output else ["in.ome.tif"]
    assert main(["tonemap", *source, "-o", output, "--scale-bar", "--time-stamp"]) == 0
    saved = np.stack([hdr.read(path) for path in sorted(Path().glob(output.replace("#", "*")))])
    expected = Stamps(True, True).paint(hdr.tonemap(frames).image, False, geometry)
    assert np.abs(saved.reshape(3, *SIDES) / saved.max() - expected).max() < 0.02
