import json
from pathlib import Path

import numpy as np
import OpenEXR
import pytest
import tifffile

import napari_hdrtone as hdr
from napari_hdrtone.batch import making, work
from napari_hdrtone.io import read_recipe, write_recipe
from napari_hdrtone.operators.laplacian.mapper import Laplacian
from napari_hdrtone.operators.registry import all_operators
from napari_hdrtone.stacks.mapping import run
from napari_hdrtone.stacks.options import Context
from tests.stacks.scenes import folder_of_scenes, scene, stack_for

DECLARATIONS = [operator.declaration for operator in all_operators()]


@pytest.mark.parametrize("declared", DECLARATIONS, ids=lambda d: f"{d.task}-{d.method}")
def test_every_method_takes_every_parameter_as_a_flag(hdrtone, declared):
    flags = []
    for parameter in declared.parameters:
        name = parameter.name.replace("_", "-")
        if parameter.kind == "bool":
            flags.append(f"--{name}" if parameter.default else f"--no-{name}")
        else:
            flags.append(f"--{name}={'auto' if parameter.automatic else parameter.default}")
    source = "scene.exr" if declared.task == "tonemap" else "photo.png"
    method = f"--method {declared.method} {' '.join(flags)}"
    hdrtone(f"{declared.task} {source} -o out.tif --bits 32 --diagnostics work {method}")
    expected = run(declared.task, hdr.read(source), declared.method)
    np.testing.assert_array_equal(tifffile.imread("out.tif"), expected.image)
    assert {path.name.split(".")[1] for path in Path("work").iterdir()} == set(expected.diagnostics)


@pytest.mark.parametrize("compiles_from", [0, 1e9])
@pytest.mark.parametrize("channels", [3, 4])
def test_a_picture_made_over_its_input_is_the_same(monkeypatch, channels, compiles_from):
    monkeypatch.setattr(Laplacian, "compiles_from", compiles_from)
    light = np.dstack([scene(colour=True), scene() > 0.1])[..., :channels].astype("f4", order="C")
    for declared in DECLARATIONS:
        expected, spent = run(declared.task, light, declared.method).image, light.copy()
        found = run(declared.task, spent, declared.method, Context(overwrite_input=True))
        np.testing.assert_array_equal(found.image, expected)
        assert np.shares_memory(found.image, spent) == (declared.method == "laplacian")
        assert not (found.diagnostics and declared.method == "laplacian")


def test_diagnostics_are_made_of_the_light_and_not_of_the_picture(hdrtone):
    hdrtone("tonemap scene.exr -o a.png --diagnostics work")
    for name, values in hdr.tonemap(hdr.read("scene.exr")).diagnostics.items():
        for path in Path("work").glob(f"a.{name}.tif"):
            np.testing.assert_array_equal(tifffile.imread(path), values)
    assert Path("work/a.base.tif").exists()


def test_a_gain_map_is_made_of_the_light_and_not_of_the_picture(hdrtone):
    hdr.write("scene.hdr", scene(colour=True))
    light = hdr.read("scene.hdr")
    hdr.write("expected.jpg", hdr.tonemap(light), gain_map=light)
    hdrtone("tonemap scene.hdr -o a.jpg --gain-map")
    np.testing.assert_array_equal(hdr.read("a.jpg"), hdr.read("expected.jpg"))


def test_the_default_methods_are_those_of_the_functions(hdrtone):
    assert "Chose " in hdrtone("tonemap scene.exr -o a.png").out
    hdrtone("enhance photo.png -o b.png")
    hdrtone("expand photo.png -o c.exr")
    np.testing.assert_array_equal(
        hdr.read("a.png"), np.rint(255 * hdr.tonemap(hdr.read("scene.exr")).image)
    )
    assert read_recipe("b.png") == hdr.enhance(hdr.read("photo.png")).recipe
    np.testing.assert_array_equal(hdr.read("c.exr"), hdr.expand(hdr.read("photo.png")).image)


@pytest.mark.parametrize("method", ["auto", "retinex --no-follow-edges --black-level -2"])
def test_a_recipe_gives_the_same_pixels(hdrtone, method):
    hdrtone(f"tonemap scene.exr -o first.png --method {method}")
    text = json.dumps(read_recipe("first.png"), indent=1).replace("\n", "\r\n")
    Path("recipe.json").write_bytes(text.encode("utf-8-sig"))
    for recipe in ("first.png", "recipe.json"):
        hdrtone(f"tonemap scene.exr -o again.png --force --recipe {recipe}")
        np.testing.assert_array_equal(hdr.read("again.png"), hdr.read("first.png"))


def test_flags_override_a_recipe(hdrtone):
    hdrtone("tonemap scene.exr -o a.png --method curve --detail .9 --brightness .2 --saturation 1")
    hdrtone("tonemap scene.exr -o b.png --recipe a.png --detail 0.1 --brightness auto")
    expected = hdr.tonemap(hdr.read("scene.exr"), "curve", detail=0.1, saturation=1)
    assert read_recipe("b.png") == expected.recipe
    reply = hdrtone("tonemap scene.exr -o c.png --recipe a.png --method windowed")
    assert "windowed leaves out these settings of a.png: brightness, detail" in reply.err
    assert read_recipe("c.png")["parameters"]["saturation"] == 1


def test_the_file_tells_encoding_and_colour_unless_the_user_does(hdrtone):
    hdr.write("deep.png", hdr.read("photo.png").astype(np.uint16) * 257)
    hdrtone("tonemap deep.png -o a.png --method curve")
    hdrtone("tonemap deep.png -o b.png --method curve --encoding linear")
    found = [read_recipe(name)["parameters"]["encoding"] for name in ("a.png", "b.png")]
    assert found == ["srgb", "linear"]
    narrow = stack_for("tonemap", (5,))[..., :3]
    hdr.write("narrow.tif", narrow, rgb=False)
    hdrtone("tonemap narrow.tif -o c.tif --method curve --bits 32")
    np.testing.assert_array_equal(hdr.read("c.tif"), hdr.tonemap(narrow, "curve", rgb=False).image)


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [("", {}), ("--per-plane", {"per_plane": True}), ("--channel-axis 1", {"channel_axis": 1})],
)
def test_stacks_and_their_recipes(hdrtone, flags, keywords):
    stack = stack_for("tonemap", (2, 2))
    hdr.write("stack.tif", stack)
    hdrtone(f"tonemap stack.tif -o a.tif --bits 32 --method curve --diagnostics work {flags}")
    hdrtone("tonemap stack.tif -o b.tif --bits 32 --recipe a.tif")
    expected = hdr.tonemap(stack, "curve", **keywords)
    np.testing.assert_array_equal(hdr.read("a.tif"), expected.image)
    np.testing.assert_array_equal(hdr.read("b.tif"), expected.image)
    table = np.loadtxt("work/a.tone_curve.csv", delimiter=",", skiprows=1)
    own = table[(table[:, :2] == (1, 0)).all(axis=1), 2:]
    np.testing.assert_allclose(own, expected.diagnostics["tone_curve"][1, 0], rtol=1e-7)


def test_strokes_come_from_a_file(hdrtone):
    strokes = np.zeros((40, 56), np.uint8)
    strokes[5:12, 5:12] = 1
    hdr.write("strokes.png", strokes)
    hdrtone("tonemap scene.exr -o a.tif --bits 32 --method windowed --strokes strokes.png")
    expected = hdr.tonemap(hdr.read("scene.exr"), "windowed", strokes=strokes)
    np.testing.assert_array_equal(hdr.read("a.tif"), expected.image)


@pytest.mark.parametrize(
    ("line", "code", "message"),
    [
        ("tonemap none.exr -o a.png", 1, "none.exr does not exist"),
        ("tonemap scene.exr -o photo.png", 1, "--force"),
        ("tonemap scene.exr -o ./scene.exr --force", 1, "would change the input"),
        ("tonemap scene.exr -o none/a.png", 1, "folder of none/a.png does not exist"),
        ("tonemap scene.exr -o a.gif", 2, "a.gif does not end in a format"),
        ("tonemap scene.exr -o a.jpg --bits 16", 2, "16 bits"),
        ("tonemap scene.exr -o a.png --method curv", 2, "did you mean 'curve'"),
        ("tonemap scene.exr -o a.png --method curve --window 5", 2, "use --method windowed"),
        ("tonemap scene.exr -o a.png --detail 0.5", 2, "auto has no --detail"),
        ("tonemap scene.exr -o a.png --saturation 0,5", 2, "--saturation must be a number"),
        ("tonemap scene.exr -o a.png --black-level nan", 2, "--black-level must be a number"),
        ("tonemap scene.exr -o a.png --layer depth", 2, "no layer 'depth'"),
        ("tonemap scene.exr -o a.png --recipe photo.png", 1, "carries no recipe"),
        ("tonemap scene.exr -o a.png --recipe typo.json", 2, "In typo.json, curve has no"),
        ("enhance photo.png -o a.png --recipe typo.json", 2, "a recipe for 'tonemap'"),
        ("tonemap stack.tif -o a.png", 2, "stack of 2 planes; save it as .tif"),
        ("tonemap scene.exr photo.png -o a.png", 2, "needs a folder"),
        ("tonemap . -o .", 2, "holds the inputs"),
        ("expand photo.png -o a.png", 2, "tone-map first"),
    ],
)
def test_a_mistake_gets_one_line_before_any_work(hdrtone, monkeypatch, line, code, message):
    recipe = {"version": 1, "task": "tonemap", "method": "curve", "parameters": {"detial": 1}}
    write_recipe("typo.json", recipe)
    hdr.write("stack.tif", stack_for("tonemap", (2,)))
    before = {path: path.read_bytes() for path in Path().iterdir()}
    monkeypatch.setattr(making, "run", lambda *_, **__: pytest.fail("the work began"))
    reply = hdrtone(line, code)
    assert message in reply.err
    assert reply.err.startswith("Error: ")
    assert reply.err.count("\n") == 1
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_render_keeps_its_framing(hdrtone):
    windows = {"dataWindow": ((10, 20), (65, 59)), "displayWindow": ((0, 0), (99, 79))}
    header = {name: tuple(np.array(box, np.int32)) for name, box in windows.items()}
    header.update(type=OpenEXR.scanlineimage, pixelAspectRatio=2.0)
    OpenEXR.File(header, {"RGB": hdr.read("scene.exr")}).write("render.exr")
    hdrtone("tonemap render.exr -o out.exr")
    with OpenEXR.File("out.exr") as saved:
        assert saved.header()["pixelAspectRatio"] == 2
        for name, box in windows.items():
            np.testing.assert_array_equal(saved.header()[name], box)


def test_a_warning_is_a_plain_line(hdrtone):
    hdr.write("holes.exr", np.where(np.eye(40, 56), np.nan, scene()))
    reply = hdrtone("tonemap holes.exr -o a.png --method curve")
    assert (
        reply.err
        == "Warning: holes.exr: 40 pixels are NaN or infinite, and shown as black or white.\n"
    )


def test_a_batch_reports_failures_at_the_end_and_resumes(hdrtone):
    folder_of_scenes(Path("in"), 3)
    Path("in/scene0.exr").write_bytes(b"damaged")
    reply = hdrtone("tonemap in -o out --method curve --format jpg", 1)
    assert reply.out.splitlines()[-1] == "2 written, 1 failed."
    assert "scene0.exr is damaged" in reply.err
    hdr.write("in/scene0.exr", scene())
    assert (
        "1 written, 2 already done." in hdrtone("tonemap in -o out --method curve --format jpg").out
    )


@pytest.mark.parametrize(("task", "suffix"), [("fuse", "png"), ("merge --times 1,4", "exr")])
def test_brackets_are_batched_in_groups(hdrtone, task, suffix):
    Path("in").mkdir()
    for number in range(4):
        light = scene(seed=number // 2) * 4 ** (number % 2) / 300
        hdr.write(f"in/{number}.png", light.clip(0, 1) ** (1 / 2.2))
    assert "2 written." in hdrtone(f"{task} in -o out --group 2 --no-align").out
    assert "2 already done" in hdrtone(f"{task} in -o out --group 2 --no-align").out
    hdrtone(f"{task} in/2.png in/3.png -o one.{suffix} --no-align")
    np.testing.assert_array_equal(hdr.read(f"out/2.{suffix}"), hdr.read(f"one.{suffix}"))
    assert "--group, with a number" in hdrtone(f"{task} in -o out", 1).err


def test_an_interrupt_says_how_to_go_on(hdrtone, monkeypatch):
    folder_of_scenes(Path("in"), 3)

    def interrupted(order, item, *arguments):
        if item.output.stem != "scene0":
            raise KeyboardInterrupt
        return making.make(order, item, *arguments)

    monkeypatch.setattr(work, "make", interrupted)
    assert "1 written.\nRun the same" in hdrtone("tonemap in -o out --method curve", 130).out
