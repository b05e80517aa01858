"""What the command decides or passes on: panoramas, presets, gain maps, and what it loads."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image
from scipy.ndimage import gaussian_filter

import napari_hdrtone as hdr
from napari_hdrtone.batch.methods import DEFAULT_METHODS, declarations_for
from napari_hdrtone.io import read_recipe

WITH_PRESETS = [
    each
    for task in DEFAULT_METHODS
    for each in declarations_for(task)
    if getattr(each.settings, "PAPER", None)
]


def panorama():
    noise = np.random.default_rng(0).normal(size=(64, 128))
    return 2 ** (25 * gaussian_filter(noise, 4, mode="wrap")).astype(np.float32)


def save_bracket(light):
    for name, time in (("dark.png", 0.1), ("bright.png", 0.8)):
        hdr.write(name, (light * time).clip(0, 1) ** (1 / 2.2))


@pytest.mark.parametrize(
    "line",
    [
        "tonemap pano.exr --kind photograph",
        "enhance dark.png",
        "fuse dark.png bright.png --no-align",
    ],
)
def test_a_panorama_is_wrapped_unless_the_user_says_no(hdrtone, line):
    hdr.write("pano.exr", panorama())
    save_bracket(panorama())
    assert "Joined the left and right edges" in hdrtone(f"{line} -o a.png").out
    assert "Joined" not in hdrtone(f"{line} -o b.png --no-wrap").out
    assert [read_recipe(name)["parameters"]["wrap"] for name in ("a.png", "b.png")] == [True, False]


def test_no_joining_is_claimed_for_a_method_that_has_none(hdrtone):
    hdr.write("pano.exr", panorama())
    assert "Joined" not in hdrtone("tonemap pano.exr -o a.png --kind emission").out


def test_a_batch_wraps_only_its_panoramas(hdrtone):
    hdr.write("pano.exr", panorama())
    hdr.write("wide.exr", panorama() * np.geomspace(1, 100, 128, dtype=np.float32))
    lines = hdrtone("tonemap pano.exr wide.exr scene.exr -o out --kind photograph").out.splitlines()
    assert ["Joined" in line for line in lines[:3]] == [True, False, False]
    assert "Joined" not in hdrtone("tonemap pano.exr -o global.png --method drago").out


@pytest.mark.parametrize("declared", WITH_PRESETS, ids=lambda d: f"{d.task}-{d.method}")
def test_the_papers_preset_yields_to_flags_and_overrules_a_recipe(hdrtone, declared):
    save_bracket(panorama()[:40, :56])
    line = {
        "tonemap": f"tonemap scene.exr --method {declared.method}",
        "fuse": "fuse dark.png bright.png",
    }.get(declared.task, f"{declared.task} photo.png --method {declared.method}")
    paper = {name: v for name, v in declared.settings.PAPER.items() if v is not None}
    hdrtone(f"{line} -o ours.tif")
    hdrtone(f"{line} -o paper.tif --preset paper --recipe ours.tif")
    assert paper.items() <= read_recipe("paper.tif")["parameters"].items()
    own = next(p for p in declared.parameters if paper.get(p.name, p.default) != p.default)
    flag = own.name.replace("_", "-")
    flag = f"--{flag} {'auto' if own.automatic else own.default}"
    flag = (
        f"--{'no-' * (not own.default)}{own.name}".replace("_", "-") if own.kind == "bool" else flag
    )
    hdrtone(f"{line} -o mixed.tif --preset paper {flag}")
    mixed = read_recipe("mixed.tif")["parameters"]
    assert {name for name in paper if mixed[name] != paper[name]} == {own.name}


def test_expand_takes_the_method_that_has_a_paper(hdrtone):
    hdrtone("expand photo.png -o a.exr --preset paper")
    assert_array_equal(hdr.read("a.exr"), hdr.expand(hdr.read("photo.png"), preset="paper").image)


def test_a_files_tags_do_not_change_its_picture(hdrtone):
    night = np.random.default_rng(0).poisson(np.pad(np.full((6, 6), 120), 30) + 1).astype(np.uint8)
    exif = Image.Exif()
    exif[0x8769] = {33437: 2.8}
    Image.fromarray(night).save("camera.png", exif=exif)
    assert "stretch" in hdrtone("tonemap camera.png -o a.png").out
    assert np.abs(hdr.read("a.png") - 255 * hdr.tonemap(night).image).max() <= 0.51


def test_a_flag_frees_what_a_recipe_found_from_it(hdrtone):
    hdrtone("tonemap scene.exr -o a.png --method stretch")
    hdrtone("tonemap scene.exr -o b.png --recipe a.png --brightness 0.6")
    hdrtone("tonemap scene.exr -o c.png --method stretch --brightness 0.6")
    assert_array_equal(hdr.read("b.png"), hdr.read("c.png"))


def test_a_gain_map_restores_highlights_up_to_the_headroom(hdrtone):
    hdrtone("tonemap scene.exr -o plain.jpg")
    hdrtone("tonemap scene.exr -o out --gain-map")
    hdrtone("tonemap scene.exr -o low.jpg --headroom 1")
    assert 1.2 < hdr.read("low.jpg").max() < 2.3 < hdr.read("out/scene.jpg").max()
    with Image.open("low.jpg") as low, Image.open("plain.jpg") as plain:
        assert_array_equal(low, plain)
    assert ".jpg" in hdrtone("tonemap scene.exr -o a.png --gain-map", 2).err
    assert "headroom" in hdrtone("tonemap scene.exr -o a.jpg --headroom 40", 2).err
    assert ".jpg" in hdrtone("tonemap scene.exr -o more --gain-map --format png", 2).err


@pytest.mark.parametrize("suffix", ["avif", "webp", "bmp"])
def test_everyday_formats_go_out_and_come_in(hdrtone, suffix):
    hdrtone(f"enhance photo.png -o first --format {suffix} --bits 8")
    assert "1 written" in hdrtone("enhance first -o second").out
    expected = 255 * hdr.enhance(hdr.read("photo.png")).image
    assert np.abs(hdr.read(f"first/photo.{suffix}") - expected).mean() < 6
    assert Path("second/photo.png").exists()


def test_the_default_run_loads_only_what_it_needs(hdrtone):
    script = (
        "import sys; from napari_hdrtone.cli import main;"
        "main(['tonemap', 'scene.exr', '-o', 'a.jpg']); print(*sys.modules)"
    )
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    ours = ("brackets", "operators.lne", "operators.retinex", "operators.windowed")
    unwanted = {"rich", "scipy", "skimage", "numba", "dask", *(f"napari_hdrtone.{n}" for n in ours)}
    assert Path("a.jpg").exists()
    assert not loaded & unwanted
