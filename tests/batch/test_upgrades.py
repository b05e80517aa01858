"""Batches and recipes of earlier releases, and what a batch says once."""

import json

import numpy as np
import pytest
from PIL import Image
from PIL.PngImagePlugin import PngInfo

import napari_hdrtone as hdr
from napari_hdrtone.cli import main
from napari_hdrtone.io import WRITE_SUFFIXES, PhotoMetadata, read_metadata, read_recipe

SCENE = np.geomspace(1, 1e4, 24 * 32, dtype=np.float32).reshape(24, 32)
CURVE = {"brightness": 0.42, "detail": 0.5, "saturation": 0.55, "colour_restraint": 1.0}
CURVE |= {"encoding": "linear", "black_level": 0.0, "background": 0.0}
RECIPES = {1: CURVE, 2: CURVE | {"full_range": False}}


def recipe_of(version):
    return {
        "version": version,
        "task": "tonemap",
        "method": "curve",
        "parameters": RECIPES[version],
    }


@pytest.fixture
def batch(tmp_path, monkeypatch):
    """Leaves a result as an earlier release stamped it, and gives the command's first words."""
    monkeypatch.chdir(tmp_path)
    for name in ("in", "out"):
        (tmp_path / name).mkdir()
    (tmp_path / "in/a.pgm").write_bytes(b"P5 4 2 255\n" + bytes(range(8)))

    def begin(version, job):
        text = PngInfo()
        notes = {"notes": {"batch": {"job": job, "diagnostics": []}}}
        text.add_text("hdrtone_recipe", json.dumps(recipe_of(version) | notes))
        Image.new("L", (4, 2)).save("out/a.png", pnginfo=text)
        return ["tonemap", "in", "-o", "out"]

    return begin


# Each fingerprint was taken from the release whose recipes have the version `made`.
@pytest.mark.parametrize(
    ("made", "given", "job"),
    [
        (1, 1, "4e7f57b1f809ac7005cdd463ba75fdfe"),
        (2, 1, "f4629b0eff29fd4346b2d91553ec820d"),
        (2, 2, "82d9308d69de9c989f1eb20dc2728dde"),
    ],
)
def test_a_batch_resumes_with_the_recipe_that_began_it(batch, tmp_path, capsys, made, given, job):
    (tmp_path / "recipe.json").write_text(json.dumps(recipe_of(given)))
    words = [*batch(made, job), "--recipe", "recipe.json"]
    assert main(words) == 0
    assert capsys.readouterr().out == "0 written, 1 already done.\n"
    assert main([*words, "--detail", "0.1"]) == 1


def test_older_defaults_are_announced_and_can_be_replaced(batch, capsys):
    words = [*batch(1, "d0a2b2a46c471b808fab42e94ecd5020"), "--method", "curve"]
    assert main(words) == 0
    counts, notice = capsys.readouterr().out.splitlines()
    assert counts == "0 written, 1 already done." and "release's defaults" in notice
    assert notice.endswith("use --force.")
    for flags, summary in ((["--force"], "1 written.\n"), ([], "0 written, 1 already done.\n")):
        assert main([*words, *flags]) == 0
        assert capsys.readouterr().out.endswith(summary)


@pytest.mark.parametrize("version", RECIPES)
def test_a_recipe_is_migrated_when_it_is_read_and_keywords_never_are(tmp_path, version):
    (tmp_path / "recipe.json").write_text(json.dumps(recipe_of(version)))
    read = hdr.tonemap(SCENE, "curve", **read_recipe(tmp_path / "recipe.json")["parameters"])
    assert read.recipe["parameters"]["full_range"] is (version == 1)
    assert read.recipe["parameters"]["max_lift"] == 40
    named = hdr.tonemap(SCENE, "curve", **RECIPES[version]).recipe["parameters"]
    assert not named["full_range"]


def test_keywords_by_hand_get_todays_defaults():
    recipe = hdr.tonemap(SCENE, "curve", brightness=0.42, detail=0.5, encoding="linear").recipe
    assert recipe["parameters"]["full_range"] is False


@pytest.fixture
def placed(tmp_path):
    (tmp_path / "in").mkdir()
    for name in "ab":
        place = PhotoMetadata.of(latitude=48.5, longitude=9.25)
        hdr.write(tmp_path / f"in/{name}.exr", SCENE, source=place, keep_location=True)
    return tmp_path / "in"


@pytest.mark.parametrize("suffix", [*WRITE_SUFFIXES, ".zarr"])
def test_the_command_says_when_a_position_could_have_been_saved(placed, tmp_path, capsys, suffix):
    words, result = ["tonemap", str(placed / "a.exr"), "-o"], tmp_path / f"a{suffix}"
    assert main([*words, str(result)]) == 0
    said = capsys.readouterr().out.count("--keep-location")
    assert read_metadata(result).latitude is None
    assert main([*words, str(result), "--force", "--keep-location"]) == 0
    assert "GPS" not in capsys.readouterr().out
    assert said == (read_metadata(result).latitude is not None)


def test_a_batch_says_it_once_and_not_when_stripping(placed, tmp_path, capsys):
    for name, flags, count in (("kept", [], 1), ("stripped", ["--strip-metadata"], 0)):
        assert main(["tonemap", str(placed), "-o", str(tmp_path / name), *flags]) == 0
        assert capsys.readouterr().out.count("GPS") == count
