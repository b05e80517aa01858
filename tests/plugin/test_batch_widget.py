import threading

import numpy as np
import pytest
import tifffile
from qtpy.QtWidgets import QFileDialog

import napari_hdrtone as hdr
from napari_hdrtone.batch import work
from napari_hdrtone.io import read_recipe
from napari_hdrtone.plugin.controls.dock import open_dock
from napari_hdrtone.plugin.files.writer import write_channels
from napari_hdrtone.plugin.tools.batch import BatchWidget
from tests.batch.cards import photograph
from tests.stacks.scenes import folder_of_scenes, scene
from tests.synthetic import room


@pytest.fixture
def widget(make_napari_viewer, tmp_path):
    viewer = make_napari_viewer()
    made = BatchWidget(viewer)
    viewer.window.add_dock_widget(made)
    made.folder.value = str(tmp_path / "out")
    return made


@pytest.fixture
def settle(widget, qtbot):
    return lambda: qtbot.waitUntil(lambda: not widget.runner.is_busy, timeout=120_000)


def test_a_folder_and_a_recipe_give_results_and_name_the_bad_file(
    widget, settle, tmp_path, monkeypatch
):
    inputs = folder_of_scenes(tmp_path / "in", 3)
    (inputs / "[b] & co.exr").write_bytes(b"damaged")
    hdr.write(tmp_path / "model.png", hdr.tonemap(scene(), "curve", detail=0.9))
    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(inputs))
    widget._ask_folder()
    widget.load_recipe(tmp_path / "model.png")
    settle()
    widget.run_button.native.click()
    settle()
    assert widget.status.text.value == "3 written, 1 failed."
    assert "[b] & co.exr is damaged" in widget.log.toPlainText()
    recipe = read_recipe(tmp_path / "model.png")
    expected = hdr.tonemap(hdr.read(inputs / "scene2.exr"), "curve", **recipe["parameters"])
    np.testing.assert_array_equal(
        hdr.read(tmp_path / "out/scene2.png"), np.rint(255 * expected.image)
    )


def test_cancel_stops_the_working_thread_and_run_resumes(
    widget, settle, tmp_path, monkeypatch, qtbot
):
    threads, may_go_on, make = [], threading.Event(), work.make

    def held_after_the_first_file(order, item, *arguments):
        threads.append(threading.current_thread())
        assert item.output.name == "scene0.png" or may_go_on.wait(60)
        return make(order, item, *arguments)

    monkeypatch.setattr(work, "make", held_after_the_first_file)
    widget.add_paths([folder_of_scenes(tmp_path / "in", 3)])
    widget.recipe.value = "Tone curve"
    widget.run()
    first = tmp_path / "out/scene0.png"
    qtbot.waitUntil(lambda: len(threads) > 1 and first.exists(), timeout=120_000)
    assert not widget.run_button.enabled
    widget.status.cancel_button.native.click()
    may_go_on.set()
    settle()
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["scene0.png"]
    widget.run_button.native.click()
    settle()
    assert widget.status.text.value == "2 written, 1 already done."
    assert threading.main_thread() not in threads


def test_one_mapping_for_all_files_keeps_a_dim_file_dim(widget, settle, tmp_path):
    for name, gain in (("bright", 1), ("dim", 1 / 8)):
        hdr.write(tmp_path / f"{name}.exr", gain * scene())
    widget.add_paths(tmp_path.glob("*.exr"))
    widget.recipe.value, widget.shared.value = "Tone curve", True
    widget.run()
    settle()
    bright, dim = (hdr.read(tmp_path / f"out/{name}.png").mean() for name in ("bright", "dim"))
    assert dim < bright - 20


def test_brackets_are_found_on_a_card_and_single_shots_left_alone(widget, settle, tmp_path):
    for name, second, exposure in [("a", 0, 0.01), ("b", 1, 0.04), ("alone", 90, 0.1)]:
        photograph(tmp_path / f"{name}.jpg", second, exposure)
    widget.add_paths([tmp_path])
    widget.recipe.value = "Fuse a bracket"
    widget.run()
    settle()
    count, notice = widget.status.text.value.splitlines()
    assert count == "1 written." and "alone.jpg" in widget.log.toPlainText()
    assert "GPS" in notice and "Keep GPS position" in notice


def test_mistakes_get_a_sentence_and_a_layer_gives_its_recipe(widget, settle, tmp_path):
    widget.run()
    settle()
    assert "at least one file" in widget.status.text.value
    widget.add_paths([folder_of_scenes(tmp_path / "in", 4)])
    widget.recipe.value, widget.bracket_size.value = "Fuse a bracket", 3
    widget.run()
    settle()
    assert "brackets of 3" in widget.status.text.value
    widget.take_layer_recipe()
    assert "No layer with a recipe" in widget.status.text.value
    result = hdr.tonemap(scene(), "curve")
    widget.viewer.add_image(result.image, name="church", metadata={"recipe": result.recipe})
    widget.take_layer_recipe()
    assert widget.recipe.value == "Tone curve, from church"


def test_a_layer_gives_only_what_was_set(widget, settle, tmp_path):
    widget.viewer.add_image(room(48, 64), rgb=True)
    open_dock(widget.viewer, "Tone curve")(detail=0.9)
    widget.take_layer_recipe()
    photograph(tmp_path / "photo.jpg", 0, 0.01)
    widget.add_paths([tmp_path / "photo.jpg"])
    widget.run()
    settle()
    expected = hdr.tonemap(hdr.read(tmp_path / "photo.jpg"), "curve", detail=0.9)
    assert read_recipe(tmp_path / "out/photo.png")["parameters"] == expected.recipe["parameters"]


def test_a_channel_axis_stays_with_its_file(widget, settle, tmp_path):
    planes = np.stack([scene(), 9 * scene()])
    for layer in widget.viewer.add_image(planes, channel_axis=0):
        open_dock(widget.viewer, "Stretch")(image=layer)
    saved = [it.as_layer_data_tuple() for it in widget.viewer.layers if "Stretch" in it.name]
    write_channels(str(tmp_path / "channels.ome.tif"), saved)
    tifffile.imwrite(tmp_path / "z.ome.tif", planes, metadata={"axes": "ZYX"})
    widget.load_recipe(tmp_path / "channels.ome.tif")
    settle()
    widget.add_paths([tmp_path / "z.ome.tif"])
    widget.format.value = "tif"
    widget.run()
    settle()
    # The recipe has levels for each of two channels, which must not be given to two depths.
    assert "has 2 values, but this image has no channel axis" in widget.log.toPlainText()
    assert not list((tmp_path / "out").iterdir())
