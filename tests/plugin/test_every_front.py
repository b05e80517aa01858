"""The same files give the same pictures in Python, in the command and in the widgets."""

from typing import NamedTuple

import numpy as np
import OpenEXR
import pytest
import tifffile

import napari_hdrtone as hdr
from napari_hdrtone.cli import main
from napari_hdrtone.core.recipes.recipe import make_recipe
from napari_hdrtone.io import read_picture, write_recipe
from napari_hdrtone.operators.registry import find_operator
from napari_hdrtone.plugin.controls.dock import open_dock
from napari_hdrtone.plugin.files.reader import add_layers, file_layers
from napari_hdrtone.plugin.tools.batch import BatchWidget
from tests.plugin.helpers import cells
from tests.stacks.scenes import scene

LIGHT = scene(48, 64, colour=True)
PHOTO = (LIGHT / (np.median(LIGHT) * 4 + LIGHT)) ** 0.5


def render(path):
    corners = {"dataWindow": ((4, 2), (67, 49)), "displayWindow": ((0, 0), (79, 55))}
    header = {name: tuple(map(np.int32, pair)) for name, pair in corners.items()}
    OpenEXR.File(header, {"RGB": np.ascontiguousarray(LIGHT, "f4")}).write(str(path))


def terrain(path):
    heights = cells(900).astype("f4")
    heights[:9], heights[:, :9] = -9999, 7
    tifffile.imwrite(path, heights, extratags=[(42113, "s", 0, "-9999", True)])


def channels(path):
    stack = [[cells(peak, depth) for peak in (3000, 200)] for depth in range(3)]
    tifffile.imwrite(path, np.array(stack), photometric="minisblack", metadata={"axes": "ZCYX"})


def fading_volume(path):
    volume = np.array([cells(3000 * 0.8**depth, depth) for depth in range(12)])
    sizes = {"PhysicalSizeZ": 2.0, "PhysicalSizeY": 0.5, "PhysicalSizeX": 0.5}
    tifffile.imwrite(path, volume, metadata={"axes": "ZYX", **sizes})


def levels_in(path):
    """The viewer's channels are layers, so Export may put their axis elsewhere than it was."""
    picture = read_picture(path)
    axis = picture.geometry and picture.geometry.channel_axis
    return np.moveaxis(picture.pixels.astype(int), axis or 0, 0)


class Case(NamedTuple):
    """`choices` are the user's. In Python, the user also says what the file would: `stated`."""

    make: object
    task: str
    method: str
    choices: dict = {}  # noqa: RUF012
    stated: dict = {}  # noqa: RUF012


CASES = {
    "render.exr": Case(render, "tonemap", "laplacian"),
    "photo.jpg": Case(lambda path: hdr.write(path, PHOTO), "enhance", "lne"),
    "deep.png": Case(
        lambda path: hdr.write(path, PHOTO, bits=16), "tonemap", "curve", {}, {"encoding": "srgb"}
    ),
    "terrain.tif": Case(terrain, "tonemap", "stretch", {"ignore": [7]}, {"ignore": [-9999, 7]}),
    "channels.ome.tif": Case(channels, "tonemap", "stretch", {}, {"channel_axis": 1}),
    "volume.ome.tif": Case(
        fading_volume, "tonemap", "stretch", {"even": 1}, {"voxel_size": [2, 0.5, 0.5]}
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_every_front_saves_the_same_picture(viewer, finish, qtbot, tmp_path, name):
    case, source = CASES[name], tmp_path / name
    case.make(source)

    keywords = case.choices | case.stated
    result = getattr(hdr, case.task)(hdr.read(source), case.method, **keywords)
    hdr.write(tmp_path / "python.tif", result, source=read_picture(source))

    flags = [f"--{flag}={np.ravel(value)[0]}" for flag, value in case.choices.items()]
    words = [case.task, source, "-o", tmp_path / "command.tif", "--method", case.method, *flags]
    assert main(list(map(str, words))) == 0

    write_recipe(tmp_path / "recipe.json", make_recipe(case.task, case.method, case.choices))
    batch = BatchWidget(viewer)
    viewer.window.add_dock_widget(batch)
    batch.add_paths([source])
    batch.folder.value, batch.format.value = str(tmp_path / "batch"), "tif"
    for step in (lambda: batch.load_recipe(tmp_path / "recipe.json"), batch.run):
        step()
        qtbot.waitUntil(lambda: not batch.runner.is_busy, timeout=120_000)

    add_layers(viewer, file_layers(source, [read_picture(source)]))
    dock = open_dock(viewer, find_operator(case.task, case.method).declaration.title)
    if "ignore" in case.choices:
        dock.reading.ignore.value = "7"
    if "even" in case.choices:
        dock.evening.amount.value = 1
    dock.exporter.export(tmp_path / "dock.tif")
    qtbot.waitUntil((tmp_path / "dock.tif").exists, timeout=120_000)
    finish(dock)

    expected = levels_in(tmp_path / "python.tif")
    assert np.ptp(expected) > 40_000
    for path in (tmp_path / "command.tif", batch.outcomes[0].item.output, tmp_path / "dock.tif"):
        found = levels_in(path)
        assert found.shape == expected.shape, path
        assert np.abs(found - expected).max() <= 1, path  # of 65,535
