import threading

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image
from PIL.TiffImagePlugin import IFDRational
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFileDialog

from napari_hdrtone.io import describe, write
from napari_hdrtone.plugin.files import reader_jobs
from napari_hdrtone.plugin.files.reader_widget import ReaderWidget
from tests.io.scenes import scene
from tests.io.shots import write_frame
from tests.io.test_exr import planes, save


@pytest.fixture
def widget(viewer):
    made = ReaderWidget(viewer)
    viewer.window.add_dock_widget(made)
    return made


@pytest.fixture
def settle(widget, qtbot):
    return lambda: qtbot.waitUntil(lambda: not widget.is_busy, timeout=60_000)


def test_choose_files_pick_layers_and_open(viewer, widget, settle, tmp_path, monkeypatch):
    save(tmp_path / "render.exr", planes(scene()) | {"<b>depth": scene(channels=0)})
    (tmp_path / "broken.hdr").touch()
    (tmp_path / "warns.hdr").write_bytes(b"#?RADIANCE\nEXPOSURE=x\n\n-Y 1 +X 1\n\x80\0\0\x80")
    chosen = [str(each) for pattern in ("*.hdr", "*.exr") for each in tmp_path.glob(pattern)]
    monkeypatch.setattr(QFileDialog, "getOpenFileNames", lambda *_: (chosen, ""))
    assert not widget.open_button.enabled
    widget.choose_button.native.click()
    settle()
    assert "broken.hdr is empty" in widget.problems.toPlainText()
    assert "warns.hdr has the unusable" in widget.problems.toPlainText()
    widget.tree.topLevelItem(1).setCheckState(0, Qt.CheckState.Unchecked)
    colour, depth = (widget.tree.topLevelItem(0).child(index) for index in (0, 1))
    assert colour.text(0).startswith("RGB\n20 x 12, RGB, 1") and colour.text(0).endswith("stops")
    assert "&lt;b&gt;depth" in depth.toolTip(0)

    colour.setCheckState(0, Qt.CheckState.Unchecked)
    assert not widget.open_button.enabled
    depth.setCheckState(0, Qt.CheckState.Checked)
    widget.open_button.native.click()
    settle()
    assert [layer.name for layer in viewer.layers] == ["render: <b>depth"]
    assert_array_equal(viewer.layers[0].data, scene(channels=0))


def test_a_bracket_is_one_layer_with_its_exposures(viewer, widget, settle, tmp_path):
    for number in (10, 2, 1):
        exif = Image.Exif()
        exif[0x8769] = {0x829A: IFDRational(number, 100)}
        Image.new("RGB", (8, 6), (number,) * 3).save(tmp_path / f"f{number}.png", exif=exif)
    widget.set_files(tmp_path.glob("*.png"))
    settle()
    widget.mode.value = "An exposure bracket"
    widget.open_button.native.click()
    settle()
    (layer,) = viewer.layers
    assert (layer.rgb, layer.data[:, 0, 0, 0].tolist()) == (True, [1, 2, 10])
    assert [each["seconds"] for each in layer.metadata["exposures"]] == [0.01, 0.02, 0.1]

    write(tmp_path / "f2.png", np.zeros((3, 5), np.uint8))
    widget.open_button.native.click()
    settle()
    assert len(viewer.layers) == 1 and "f2.png is" in widget.status.text.value


def test_a_shot_is_one_lazy_layer_in_its_declared_colours(
    viewer, widget, settle, tmp_path, monkeypatch
):
    red = np.full((6, 8, 3), (0.6131, 0.0702, 0.0206))
    for n in (1, 2, 4):
        write_frame(tmp_path / f"s.{n:04d}.exr", n * red, (n, 0), (16, 6), pixelAspectRatio=2.0)
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (f"{tmp_path}/s.0002.exr", ""))
    widget.colour_space.value, widget.mode.value = "ACEScg", "A sequence"
    for choose in (widget._choose_shot, lambda: widget.set_files(tmp_path.iterdir())):
        choose()
        settle()
        widget.open_button.native.click()
        settle()
        layer = viewer.layers[-1]
        assert "missing (3)" in widget.problems.toPlainText()
        assert hasattr(layer.data, "dask") and layer.data.shape == (3, 6, 16, 3)
        assert np.asarray(layer.data[2, 0, 4]) == pytest.approx([4, 0, 0], abs=0.01)
        assert layer.scale.tolist() == [1, 1, 2] and viewer.dims.nsteps[0] == 3
    assert len(viewer.layers) == 2


def test_reading_is_off_the_gui_thread_and_the_newest_choice_wins(
    widget, settle, tmp_path, monkeypatch
):
    started, release, threads = threading.Event(), threading.Event(), []

    def slow_describe(path):
        threads.append(threading.current_thread())
        started.set()
        release.wait(60)
        return describe(path)

    monkeypatch.setattr(reader_jobs, "describe", slow_describe)
    paths = [tmp_path / f"{name}.pfm" for name in "abc"]
    for path in paths:
        write(path, scene())
    widget.set_files(paths[:2])
    assert started.wait(60)
    widget.set_files(paths[2:])
    release.set()
    settle()
    assert [choice.summary.path for choice in widget.tree.choices()] == paths[2:]
    assert len(threads) == 2 and threading.main_thread() not in threads
