import dask.array as da
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from qtpy.QtWidgets import QFileDialog

import napari_hdrtone as hdr
from napari_hdrtone.io import PhotoMetadata, read_layers, read_picture, read_recipe
from napari_hdrtone.plugin.controls.dock import open_dock
from napari_hdrtone.plugin.files.reader import add_layers, file_layers
from tests.io.shots import read_film, write_frame
from tests.stacks.test_every_plane import movie
from tests.synthetic import LUMA, room


@pytest.fixture
def export(press, monkeypatch):
    def export(widget, path, kind=""):
        def choose(parent, title, suggestion, kinds):
            return str(path), next(each for each in kinds.split(";;") if each.startswith(kind))

        monkeypatch.setattr(QFileDialog, "getSaveFileName", choose)
        press(widget, widget.exporter.button)

    return export


def test_export_saves_the_current_picture_with_its_camera_data(viewer, export, tmp_path, notices):
    hdr.write(tmp_path / "room.exr", room(), bits=32, source=PhotoMetadata.of(model="Box Brownie"))
    viewer.open(tmp_path / "room.exr", plugin="napari-hdrtone")
    widget = open_dock(viewer, "Tone curve")
    widget.detail.value = 0.9  # the result is still to be made
    export(widget, tmp_path / "typed.png", "JPEG")
    expected = hdr.tonemap(room(), "curve", detail=0.9)
    assert_array_equal(Image.open(tmp_path / "typed.png"), np.rint(255 * expected.image))
    assert read_recipe(tmp_path / "typed.png")["parameters"]["detail"] == 0.9

    export(widget, tmp_path / "v1.2", "JPEG")
    assert Image.open(tmp_path / "v1.2.jpg").getexif()[0x0110] == "Box Brownie"
    widget.exporter.metadata.value = False
    export(widget, tmp_path / "v1.2", "JPEG")  # the dialog has not asked about this name
    assert "v1.2.jpg" in notices[-1] and 0x0110 in Image.open(tmp_path / "v1.2.jpg").getexif()
    export(widget, tmp_path / "v1.2.jpg", "JPEG")
    assert 0x0110 not in Image.open(tmp_path / "v1.2.jpg").getexif()

    widget.exporter.headroom.value = 2
    export(widget, tmp_path / "ultra", "Ultra HDR")
    export(widget, tmp_path / "pq", "HDR AVIF")
    for name in ("ultra.jpg", "pq.avif"):
        assert 1.5 < (hdr.read(tmp_path / name) @ LUMA).max() < 4.5


def test_a_shot_becomes_a_film_and_a_render_keeps_its_frame(viewer, export, tmp_path):
    for n in range(5):
        grey = np.full((24, 20, 3), 0.18 * 2.0**-n)
        write_frame(tmp_path / f"s.{n}.exr", grey, (n, 0), (32, 24), pixelAspectRatio=2.0)
    add_layers(viewer, file_layers(tmp_path / "s.#.exr", read_layers(tmp_path / "s.#.exr")))
    widget = open_dock(viewer, "View")
    widget.exporter.fps.value = 10
    export(widget, tmp_path / "shot", "Film")
    film, facts = read_film(tmp_path / "shot.mp4")
    assert film.shape == (5, 24, 64, 3) and facts["fps"] == 10
    assert film[:, 12, 24, 1] == pytest.approx([118, 85, 60, 41, 27], abs=3)
    assert read_recipe(tmp_path / "shot.mp4")["method"] == "view"
    widget.exporter.side.value = 32
    export(widget, tmp_path / "small.mov", "JPEG")
    assert read_film(tmp_path / "small.mov")[0].shape == (5, 12, 32, 3)

    viewer.layers.clear()
    viewer.open(tmp_path / "s.4.exr", plugin="napari-hdrtone")
    assert "Film" not in widget.exporter.kinds()
    for side, size in (0, (64, 24)), (32, (32, 12)):
        widget.exporter.side.value = side
        export(widget, tmp_path / "one.png", "PNG")
        assert Image.open(tmp_path / "one.png").size == size


def test_a_film_of_channels_runs_along_time_at_the_depth_on_show(viewer, export, tmp_path):
    cells = np.zeros((3, 4, 32, 32), np.float32)
    for time in range(4):
        cells[1, time, :, 8 * time : 8 * time + 8] = 1
    for colour in ("red", "green"):
        style = {"colormap": colour, "blending": "additive", "axis_labels": tuple("ZTYX")}
        viewer.add_image(cells * (colour == "green"), name=colour, **style)
    viewer.layers.selection = set(viewer.layers)
    viewer.dims.set_current_step(0, 1)
    export(open_dock(viewer, "View"), tmp_path / "cells", "Film")
    film = read_film(tmp_path / "cells.mp4")[0]
    assert (film[:, 16, :, 1].argmax(axis=1) // 8).tolist() == [0, 1, 2, 3]
    assert film[..., 0].mean() < 8


def test_the_selected_version_is_saved_as_it_looks(viewer, export, tmp_path):
    viewer.add_image(room() @ LUMA)
    widget = open_dock(viewer, "Tone curve")
    levels = widget().image
    widget.versions.keep_button.native.click()
    kept = viewer.layers[1]
    widget(detail=1)
    kept.contrast_limits, kept.gamma, kept.colormap = (0.2, 0.7), 2, "red"
    viewer.layers.selection.active = kept
    expected = ((levels - 0.2) / 0.5).clip(0, 1) ** 2
    export(widget, tmp_path / "kept.png")
    saved = hdr.read(tmp_path / "kept.png") / 255
    assert_allclose(saved[..., 0], expected, atol=0.005)
    assert not saved[..., 1:].any()
    export(widget, tmp_path / "kept.tif")
    assert_allclose(tifffile.imread(tmp_path / "kept.tif") / 65535, expected, atol=1e-4)


def test_diagnostics_are_saved_by_value_or_in_colour(viewer, export, finish, tmp_path, notices):
    source = viewer.add_image(room(), rgb=True)
    widget = open_dock(viewer, "Gain map (LNE)")
    workings, (height, width) = widget().diagnostics, source.data.shape[:2]
    widget.diagnostics.boxes["gain"].value = True
    finish(widget)
    layer = widget.outputs.find(source, "gain")
    layer.colormap, layer.contrast_limits = "gray", (-1, 1)
    export(widget, tmp_path / "shown.png")
    expected = 255 * ((workings["gain"] + 1) / 2).clip(0, 1)
    assert_allclose(hdr.read(tmp_path / "shown.png")[..., 0], expected, atol=1)

    for name in ("gain", "segmentation", "boundaries"):
        widget.exporter.subject.value = name
        export(widget, tmp_path / name, "True values, TIFF")
        assert_array_equal(tifffile.imread(tmp_path / f"{name}.tif"), workings[name])
        export(widget, tmp_path / name, "PNG")
        figure = hdr.read(tmp_path / f"{name}.png")
        assert figure.shape == (height, width, 3)
    widget.exporter.subject.value = "constraints"
    export(widget, tmp_path / "dots", "True values")
    table = np.loadtxt(tmp_path / "dots.csv", delimiter=",", skiprows=1)
    assert_allclose(table, workings["constraints"], rtol=1e-6)
    export(widget, tmp_path / "dots.tif")
    assert "use .csv" in notices[-1] and not (tmp_path / "dots.tif").exists()

    widget.exporter.subject.value = "steps"
    export(widget, tmp_path / "steps.png")
    widget.diagnostics.steps.value = True
    finish(widget)
    assert_array_equal(
        hdr.read(tmp_path / "steps.png"), widget.outputs.find(source, "steps").data[0]
    )


def test_a_resized_stack_keeps_its_extent_and_a_volume_is_saved(window, export, qtbot, tmp_path):
    window.add_image(np.stack([room(64, 96) @ LUMA] * 5), scale=(2, 0.5, 0.5), units=("um",) * 3)
    widget = open_dock(window, "Stretch")
    levels = widget().image
    widget.exporter.side.value = 48
    export(widget, tmp_path / "half.ome.tif")
    saved = read_picture(tmp_path / "half.ome.tif")
    assert saved.geometry.scale[-2:] == (1, 1)
    assert np.abs(saved.pixels / 65535 - levels.reshape(5, 32, 2, 48, 2).mean((2, 4))).mean() < 0.02

    widget.exporter.side.value, window.dims.ndisplay = 0, 3
    window.scene.camera.angles = 20, 30, 40
    qtbot.wait(300)  # the canvas takes the slider's room
    export(widget, tmp_path / "volume.png")
    assert_array_equal(hdr.read(tmp_path / "volume.png"), window.screenshot(flash=False)[..., :3])


@pytest.mark.parametrize("is_linked", [False, True])
def test_every_plane_counts_when_a_browsed_stack_is_exported(viewer, export, tmp_path, is_linked):
    for stack in (movie(), movie(flash=300)):
        viewer.add_image(da.from_array(stack, chunks=(1, 48, 48)), contrast_limits=(0, 400))
    widget = open_dock(viewer, "Stretch")
    if is_linked:
        widget.model.share()
    else:
        viewer.layers.pop()
    export(widget, tmp_path / "plane.png", "PNG")
    assert read_recipe(tmp_path / "plane.png")["parameters"]["room_above_white"] > 0
    export(widget, tmp_path / "all.ome.tif", "OME-TIFF")
    saved = read_recipe(tmp_path / "all.ome.tif")["parameters"]
    assert saved["room_above_white"] == 0
    assert saved["white_level"] == pytest.approx(3100, rel=0.05)


def test_a_locked_mapping_is_exported_as_it_is(viewer, export, finish, tmp_path):
    viewer.add_image(da.from_array(movie(), chunks=(1, 48, 48)), contrast_limits=(0, 400))
    widget = open_dock(viewer, "Stretch")
    widget.lock.box.value = True
    finish(widget)
    export(widget, tmp_path / "all.ome.tif", "OME-TIFF")
    assert read_recipe(tmp_path / "all.ome.tif")["parameters"]["white_level"] < 500
