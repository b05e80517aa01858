import numpy as np
import pytest
from numpy.testing import assert_allclose
from PIL import Image
from PIL.TiffImagePlugin import IFDRational

import napari_hdrtone as hdr
from napari_hdrtone.cli import main
from napari_hdrtone.io import read_recipe
from tests.brackets.scenes import moved, scene, shoot

NAMES = ["[dark].png", "middle.png", "bright.png"]


@pytest.fixture
def frames(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    stack = shoot([moved(scene(), 3, -2, 0), scene(), scene()])
    for name, frame, speed in zip(NAMES, stack, (640, 80, 10), strict=True):
        exif = Image.Exif()
        exif[0x8769] = {0x829A: IFDRational(1, speed)}
        Image.fromarray(frame).save(name, exif=exif)
    return stack


def test_fuse_aligns_reports_and_saves_diagnostics(frames, tmp_path, capsys):
    assert main(["fuse", *NAMES, "-o", "out.png", "--diagnostics", "seen"]) == 0
    assert_allclose(hdr.read("out.png") / 255, hdr.fuse(frames, align=True).image, atol=1 / 255)
    said = capsys.readouterr().out
    assert "[dark].png: +" in said
    assert "middle.png: reference" in said
    assert_allclose(read_recipe("out.png")["notes"]["shifts"][0], (3, -2), atol=0.1)
    assert {"out.motion.tif", "out.mapping.csv"} < {p.name for p in (tmp_path / "seen").iterdir()}


def test_a_recipe_repeats_the_run_and_files_are_replaced_only_by_force(frames):
    assert main(["fuse", *NAMES, "-o", "a.png", "--no-align", "--detail", "1"]) == 0
    assert main(["fuse", *NAMES, "-o", "b.png", "--recipe", "a.png"]) == 0
    assert np.array_equal(hdr.read("a.png"), hdr.read("b.png"))
    assert main(["fuse", *NAMES, "-o", "b.png"]) == 1
    assert main(["fuse", *NAMES, "-o", "b.png", "--force"]) == 0
    assert main(["fuse", *NAMES, "-o", NAMES[0], "--force"]) == 1


@pytest.mark.parametrize(
    ("flags", "times"),
    [
        ([], [1 / 640, 1 / 80, 1 / 10]),
        (["--times", "1/8,1,8"], [1 / 8, 1, 8]),
        (["--times", "times.txt"], [1, 8, 64]),
    ],
)
def test_merge_takes_times_from_exif_a_list_or_a_file(frames, tmp_path, flags, times):
    (tmp_path / "times.txt").write_text("bright.png 64\n[dark].png 1\nmiddle.png 8\n")
    assert main(["merge", *NAMES, "-o", "out.exr", *flags]) == 0
    assert read_recipe("out.exr")["notes"]["times"] == pytest.approx(times)
    assert np.median(hdr.read("out.exr") / scene()) == pytest.approx(1 / times[1], rel=0.03)


def test_a_tables_unit_sets_the_scale_of_the_light(frames, tmp_path):
    rows = [f"{name},8,{time}" for name, time in zip(NAMES, (2, 16, 128), strict=True)]
    (tmp_path / "times.csv").write_text("\n".join(["file,aperture,exposure (ms)", *rows]))
    assert main(["merge", *NAMES, "-o", "out.exr", "--times", "times.csv"]) == 0
    assert np.median(hdr.read("out.exr") / scene()) == pytest.approx(1 / 0.016, rel=0.03)


def test_one_file_with_a_linear_stack(frames, capsys):
    hdr.write("stack.tif", np.stack([(scene() * t).clip(0, 1) for t in (1 / 8, 1)]).astype("f4"))
    assert main(["merge", "stack.tif", "-o", "out.exr"]) == 0
    assert "Warning: stack.tif: No exposure times" in capsys.readouterr().err
    assert read_recipe("out.exr")["parameters"]["encoding"] == "linear"
    assert np.std(np.log2(hdr.read("out.exr") / scene())) < 0.02


def test_refusals_name_the_file(frames, capsys):
    Image.fromarray(frames[0, :50]).save("odd.png")
    assert main(["fuse", "odd.png", *NAMES, "-o", "out.png"]) == 2
    assert "odd.png is 168x50 colour but [dark].png is 168x120" in capsys.readouterr().err
    assert main(["fuse", "odd.png", "-o", "out.png"]) == 2
    assert "odd.png is one picture" in capsys.readouterr().err
    assert main(["merge", *NAMES, "-o", "out.png"]) != 0


def test_merge_prints_the_exposures_that_it_understood(frames, tmp_path, capsys):
    rows = zip(NAMES, ("1/640;100", "1/80;100", "1/160;1,600"), strict=True)
    (tmp_path / "t.csv").write_text("file;exposure;ISO\n" + "\n".join(map(";".join, rows)))
    assert main(["merge", *NAMES, "--times", "t.csv", "-o", "out.exr"]) == 0
    assert "0.1 s (read: 1/160 s, ISO 1600)" in capsys.readouterr().out
