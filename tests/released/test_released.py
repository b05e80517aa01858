"""What the last release documents keeps working, and what any release stored still opens.

A release's folder holds pictures that it made of a scene by Greg Zaal (CC0). The last one's
also lists its interface.
"""

import inspect
import json
import re
from importlib.resources import files
from pathlib import Path
from pkgutil import resolve_name

import numpy as np
import pytest
import yaml

import napari_hdrtone as hdr
from napari_hdrtone.cli import main
from napari_hdrtone.core.pixels.encoding import LUMA
from napari_hdrtone.io import read_recipe

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/recipe.json"))
SAVED = [path for release in RELEASES for path in sorted(release.glob("*.*.*"))]
FROZEN = sorted(
    path for path in Path(__file__).parent.glob("*/frozen/*") if path.name != "source.ome.tif"
)


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request):
    return request.param


@pytest.fixture
def interface():
    (path,) = Path(__file__).parent.glob("*/interface.json")
    return json.loads(path.read_text())


def test_names_keep_their_arguments(interface):
    for name, arguments in interface["names"].items():
        thing = resolve_name(name)
        assert not arguments or set(arguments) <= set(inspect.signature(thing).parameters), name


def test_commands_keep_their_flags(interface, capsys):
    for command, flags in interface["flags"].items():
        assert main([command, "--help"]) == 0
        assert set(flags) <= set(re.findall(r"--[a-z-]+", capsys.readouterr().out)), command


@pytest.mark.parametrize(
    ("released", "kind", "key"),
    [
        ("commands", "commands", "id"),
        ("widgets", "widgets", "display_name"),
        ("samples", "sample_data", "key"),
    ],
)
def test_the_plugin_keeps_its_entries(interface, released, kind, key):
    manifest = yaml.safe_load((files("napari_hdrtone") / "napari.yaml").read_text("utf-8"))
    assert set(interface[released]) <= {each[key] for each in manifest["contributions"][kind]}


@pytest.mark.parametrize("path", SAVED, ids=lambda path: path.name)
def test_a_saved_recipe_gives_its_tones_again(path, tmp_path):
    """Corrected colour and highlights may move the tones a little."""
    task, output = path.name.partition(".")[0], tmp_path / path.name
    frames = sorted(path.parent.glob("frame?.png"))
    inputs = {
        "tonemap": [path.parent / "scene.exr"],
        "fuse": frames,
        "merge": [*frames, "--times", "1/8,1,8"],
    }.get(task, frames[1:2])
    assert main([str(word) for word in (task, *inputs, "--recipe", path, "-o", output)]) == 0
    before, now = (hdr.read(each) @ LUMA for each in (path, output))
    if path.suffix == ".png":
        is_corrected = path.stem in ("tonemap.auto", "tonemap.laplacian")  # it gained a black
        assert np.abs(now - before).mean() < (9 if is_corrected else 6)
    else:
        assert np.median(np.abs(np.log2((now + 1e-6) / (before + 1e-6)))) < 0.15


def test_a_recipe_runs_from_python_with_its_diagnostics(release, interface):
    scene = hdr.read(release / "scene.exr")
    for path in [release / "recipe.json", *release.glob("tonemap.*.png")]:
        recipe = read_recipe(path)
        result = hdr.tonemap(scene, recipe["method"], **recipe["parameters"])
        promised = interface["diagnostics"].get(f"tonemap.{recipe['method']}", ())
        assert set(promised) <= set(result.diagnostics)


@pytest.mark.parametrize("path", FROZEN, ids=lambda path: f"{path.parents[1].name}-{path.name}")
def test_a_frozen_mapping_gives_the_same_levels(path, tmp_path):
    source, output = path.with_name("source.ome.tif"), tmp_path / "again.ome.tif"
    words = ["tonemap", source, "--like", path, "--bits", 8, "-o", output]
    assert main([str(word) for word in words]) == 0
    assert np.abs(hdr.read(output).astype(int) - hdr.read(path)).max() <= 1
