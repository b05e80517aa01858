import numpy as np
import pytest
import tifffile
from napari.layers import Labels
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from qtpy.QtWidgets import QFileDialog

import napari_hdrtone as hdr
from benchmarks.detector_model import Detector, specimen
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.data.exposures import neuron_rate
from napari_hdrtone.io import read_picture
from napari_hdrtone.plugin import widgets
from napari_hdrtone.plugin.files.reader import add_layers, file_layers
from napari_hdrtone.plugin.samples import moving_bracket as sample
from napari_hdrtone.plugin.samples import neuron_exposures
from tests.brackets.scenes import moved, moving_bracket, scene, shoot
from tests.plugin.helpers import copied_result


@pytest.fixture
def dock(viewer):
    def make(kind):
        widget = kind(viewer)
        viewer.window.add_dock_widget(widget)
        return widget

    return make


def test_selected_layers_are_fused_and_odd_ones_named(viewer, dock, press):
    widget, frames = dock(widgets.fuse), moving_bracket()[0]
    press(widget)
    assert "Select two or more" in widget.status.text.value
    layers = [viewer.add_image(frame, name=f"<b>{k}") for k, frame in enumerate(frames)]
    assert widget.frames.value == layers  # dropped one by one, and only the last is selected
    viewer.layers.selection.update(layers)
    press(widget)
    press(widget)
    assert len(viewer.layers) == 4
    assert_array_equal(viewer.layers[-1].data, hdr.fuse(frames, align=True).image)
    assert "<b>1: reference" in widget.findings.value
    viewer.add_image(frames[0, :60], name="small")
    viewer.layers.selection.update(layers)
    press(widget)
    assert "small is 168x60 colour but <b>0 is 168x120" in widget.status.text.value


def test_paint_on_the_mask_and_run_again(viewer, dock, press):
    frames = moving_bracket()[0]
    viewer.add_image(frames, name="walk")
    widget = dock(widgets.fuse)
    widget.diagnostics.boxes["mapping"].value = True
    press(widget, widget.paint_button)
    mask, before = viewer.layers.selection.active, viewer.layers["walk (fused)"].data
    assert isinstance(mask, Labels)
    assert mask.mode == "paint"
    assert not widget.use_paint.value
    assert (
        len(widget.diagnostics.entries["mapping"].plot.canvas.listDataItems()) == 9
    )  # one frame's

    mask.brush_size = 30
    mask.paint((0, 60, 150), 1)
    painted = mask.data.copy()
    press(widget)
    after = viewer.layers["walk (fused)"].data
    assert not np.array_equal(after, before)
    assert_array_equal(after, hdr.fuse(frames, align=True, motion=painted).image)
    assert_array_equal(copied_result(widget).image, after)
    widget.reference.value = 0
    press(widget)
    assert "painted for reference 1" in widget.status.text.value
    widget.model.reset()
    widget.use_paint.value = False
    press(widget)
    assert_array_equal(viewer.layers["walk (fused)"].data, before)


def test_files_are_aligned_then_merged_with_named_times(viewer, dock, press, tmp_path, monkeypatch):
    paths = [tmp_path / f"{name}.png" for name in "abc"]
    for path, frame in zip(paths, shoot([moved(scene(), 4, 0, 0), scene(), scene()]), strict=True):
        Image.fromarray(frame).save(path)
    monkeypatch.setattr(QFileDialog, "getOpenFileNames", lambda *_: (list(map(str, paths)), ""))
    aligner = dock(widgets.align)
    press(aligner, aligner.frames.open_button)
    press(aligner)
    assert viewer.layers[-1].data.shape == (3, 120, 168, 3)
    assert aligner.findings.value.startswith(("a.png: +4.0", "a.png: +3.9"))

    merger = dock(widgets.merge)
    assert merger.frames.layers == [viewer.layers[-1]]
    (tmp_path / "times.txt").write_text("c.png 8\nb.png 1\na.png 1/8")
    merger.times.value = str(tmp_path / "times.txt")
    press(merger)
    assert merger.status.text.value.startswith("Done")
    assert viewer.layers[-1].metadata["encoding"] == "linear"
    assert np.median(viewer.layers[-1].data / scene()) == pytest.approx(1, rel=0.03)


def test_a_turned_frame_fits_and_the_references_camera_data_is_exported(viewer, dock, tmp_path):
    frames = moving_bracket()[0]
    for index, frame in enumerate(frames):
        exif = Image.Exif()
        exif[0x0110], exif[0x0112] = f"camera {index}", 6 if index == 0 else 1
        Image.fromarray(frame).save(tmp_path / f"{index}.png", exif=exif)
    widget = dock(widgets.fuse)
    widget.frames.open(list(tmp_path.glob("*.png")))
    widget.wait()
    assert_array_equal(viewer.layers[0].data, frames)
    assert "0.png has another orientation tag" in widget.status.text.value
    widget.reference.value = 2
    widget.exporter.export(tmp_path / "fused.jpg")
    widget.wait()
    assert Image.open(tmp_path / "fused.jpg").getexif()[0x0110] == "camera 2"


def test_raw_files_that_were_opened_singly_are_developed_alike(viewer, dock, tmp_path):
    raw = pytest.importorskip("tests.io.test_raw")
    light = raw.patches([(0.1, 0.05, 0.02), (0.2, 0.2, 0.2)])
    for stops, shot in enumerate([(0.4, 1, 0.8), raw.NEUTRAL, (0.6, 1, 1.1)]):
        path = raw.save_dng(tmp_path / f"{stops}.dng", light * 2**stops, shot=shot)
        viewer.open(path, plugin="napari-hdrtone")
    frames = dock(widgets.merge).frames.require().load(Progress())
    for stops, frame in enumerate(frames):
        assert_allclose(raw.centres(frame), raw.centres(light) * 2**stops, rtol=0.01)


def test_the_only_stack_is_found_though_another_layer_is_selected(viewer, dock):
    stack = viewer.add_image(moving_bracket()[0])
    viewer.add_image(scene())
    assert dock(widgets.align).frames.value == [stack]


def test_the_sample_moves_and_brings_its_times(viewer, dock, finish):
    ((frames, keywords, _),) = sample()
    viewer.add_image(frames, **keywords)
    widget = dock(widgets.merge)
    result = widget()
    assert_array_equal(copied_result(widget).image, result.image)
    assert result.recipe["notes"]["estimated"] is False
    assert not any(result.recipe["notes"]["resampled"])
    widget.diagnostics.steps.value = True
    finish(widget)
    assert viewer.scene.camera.center[-1] < 0  # on the sheet, which has fewer axes than the stack
    assert 0.005 < result.diagnostics["motion"].mean() < 0.1
    viewer.layers.clear()
    assert widget.frames.layers == []


def test_a_detectors_exposures_give_counts_and_the_widget_says_what_it_found(viewer, dock):
    ((frames, keywords, _),) = neuron_exposures()
    viewer.add_image(frames, **keywords)
    widget = dock(widgets.merge)
    for name in "saturated", "uncertainty":
        widget.diagnostics.boxes[name].value = True
    result = widget(scale="counts")
    widget.wait()
    assert result.recipe["parameters"]["black_level"] == pytest.approx(100, abs=0.05)
    assert "saturation at 4,095" in widget.detector.value
    held = viewer.layers["Neuron (saturated)"].data == 0
    errors = (result.image - neuron_rate()) / viewer.layers["Neuron (uncertainty)"].data
    assert errors[held].std() == pytest.approx(1, abs=0.1)
    assert_allclose(viewer.layers["Neuron (merged)"].scale, 0.32)


def test_volumes_take_their_times_from_their_files_and_a_dark_layer(viewer, dock, tmp_path):
    rate, times = 3e5 * specimen("cells", 48) * np.ones((5, 1, 1)), [0.01, 0.08, 0.64]
    for k, frame in enumerate(Detector().expose(rate, times)):
        metadata = {"axes": "ZYX", "PhysicalSizeZ": 2, "Plane": {"ExposureTime": [times[k]] * 5}}
        tifffile.imwrite(tmp_path / f"{k}.ome.tif", frame, metadata=metadata)
    widget, paths = dock(widgets.merge), sorted(tmp_path.glob("*.tif"))
    widget.frames.open(paths)
    widget.wait()
    dark = viewer.add_image(np.full((48, 48), 100, np.uint16), name="dark")
    result = widget(scale="counts", dark=dark)
    assert result.recipe["notes"]["times"] == times
    assert "offset 0 after the dark frame" in widget.detector.value
    assert np.median(result.image / rate) == pytest.approx(1, abs=0.01)
    assert widget.outputs.find(widget.source).scale[0] == 2

    for path in paths:
        add_layers(viewer, file_layers(path, [read_picture(path)]))
    assert_array_equal(widget(frames=viewer.layers[-3:]).image, result.image)
