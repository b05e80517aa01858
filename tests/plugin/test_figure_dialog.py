"""The dialog "Figure…", and the scale bars and time stamps of Export."""

from pathlib import Path

import numpy as np
import pytest
from qtpy.QtCore import QPoint, Qt
from qtpy.QtWidgets import QApplication, QFileDialog

import napari_hdrtone as hdr
from napari_hdrtone.cli import main
from napari_hdrtone.io import read_layers, read_recipe
from napari_hdrtone.plugin.controls.dock import open_dock
from napari_hdrtone.plugin.files.reader import add_layers, file_layers
from tests.figures.samples import SIDES, runs, stack
from tests.io.shots import read_film

pytest.importorskip("matplotlib")


@pytest.fixture
def dock(viewer, tmp_path, monkeypatch, finish):
    """Tone mapping, on a control and on a treated stack that is deeper."""
    monkeypatch.chdir(tmp_path)
    for name, picture in (("treated", stack(0.25, 1, depth=6)), ("control", stack())):
        path = tmp_path / f"{name}.ome.tif"
        hdr.write(path, picture.pixels, source=picture)
        add_layers(viewer, file_layers(path, read_layers(path)))
    dock = open_dock(viewer, "Tone mapping")
    finish(dock)
    return dock


def test_from_two_stacks_to_a_figure_that_the_command_makes_again(
    dock, viewer, press, finish, qtbot, monkeypatch
):
    dock.projection.project("max")
    press(dock, dock.figure_button)
    dialog = dock.figure_dialog
    assert [each.tick.value for each in dialog.samples] == [False, True]
    dialog.samples[0].tick.value = True
    finish(dock)
    assert "do not share" in dialog.caption.toPlainText()

    page, area = dialog.view.page(), dialog.view.preview.areas[0]
    x = page.left() + page.width() * (area.left + area.width * 48.5 / SIDES[1])
    y = page.top() + page.height() * (area.top + area.height * 12.5 / SIDES[0])
    qtbot.mouseClick(dialog.view, Qt.MouseButton.LeftButton, pos=QPoint(round(x), round(y)))
    dialog.samples[0].title.value = "<b>KO</b>"
    dialog.share_button.native.click()
    finish(dock)
    dialog.copy_button.native.click()
    caption = QApplication.clipboard().text()
    assert "share one mapping" in caption and "projection of 6 planes" in caption

    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: ("a", "SVG (*.svg)"))
    dialog.save_button.native.click()
    finish(dock)
    assert hdr.caption("a.svg") == caption and len(read_recipe("a.svg")["mapping"]) == 2
    assert read_recipe("a.svg")["notes"]["figure"]["choices"]["inset"]["<b>KO</b>"] == [12, 48, 9]
    files = "treated.ome.tif", "control.ome.tif"
    assert main(["figure", *files, "--recipe", "a.svg", "-o", "b.svg"]) == 0
    drawings = [
        Path(name).read_text("utf-8").split("</metadata>")[1] for name in ("a.svg", "b.svg")
    ]
    assert drawings[0] == drawings[1]


def test_the_dialog_follows_the_viewer_and_keeps_files(dock, viewer, press, finish, notices):
    viewer.add_labels(np.eye(*SIDES, dtype=int), name="cells")
    dock.image.value = dock.model.samples[1].layers[0]
    viewer.dims.set_current_step(0, 0)
    press(dock, dock.figure_button)
    dialog = dock.figure_dialog
    assert "plane 1 of 4" in dialog.caption.toPlainText()
    dialog.samples[1].outlines.value = viewer.layers["cells"]
    dialog.channels[1].tick.value = False
    dock.model.set_levels(dock.model.source, 90, 777, is_held=False)
    viewer.dims.set_current_step(0, 2)
    finish(dock)
    caption = dialog.caption.toPlainText()
    assert all(words in caption for words in ("plane 3 of 4", "from 90 to 777", "Outlines"))
    assert "composite" not in caption

    Path("old.pdf").write_text("old")
    dialog.save("old.pdf")
    dialog.save("control.ome.tif", overwrite=True)
    finish(dock)
    assert Path("old.pdf").read_text() == "old" and hdr.read("control.ome.tif").ndim == 4
    assert "exists already" in notices[-2] and "would change the input" in notices[-1]

    dialog.figure_width.value = "wide"
    finish(dock)
    assert "whole number" in dialog.status.text.value and dialog.view.preview is None
    viewer.layers.remove("cells")
    assert not dialog.isVisible() and not len(dialog.samples)


def bar_in_micrometres(path):
    """Measure a picture's scale bar against its two red marks, which are 40 micrometres apart."""
    picture = hdr.read(path).astype(int)
    is_red = (picture[..., 0] > 127) & (picture[..., 1] < 60)
    first, second = runs(is_red.any(axis=0)).mean(axis=1)
    longest = max(np.ptp(run) for row in picture[..., 1] > 127 for run in runs(row))
    return 40 * longest / (second - first)


def test_exports_scale_bar_is_true_in_every_view(window, finish, tmp_path):
    volume = np.zeros((3, 40, 90, 120), np.float32)
    volume[:, 2:8, 10:51:40, 20:101:80] = 1
    units, scale = ("s", "um", "um", "um"), (30, 2, 1, 0.5)
    window.add_image(volume, scale=scale, units=units, axis_labels=tuple("TZYX"), colormap="red")
    dock = open_dock(window, "Tone mapping")
    dock(method="stretch", function="linear", black_level=0, white_level=1)
    exporter = dock.exporter
    exporter.scale_bar.value, exporter.side.value = True, 600
    window.dims.current_step = 0, 4, 10, 20

    def exported(name):
        exporter.export(tmp_path / name)
        finish(dock)
        return tmp_path / name

    assert bar_in_micrometres(exported("plane.png")) == pytest.approx(10, rel=0.02)
    window.dims.order = 0, 3, 1, 2
    assert bar_in_micrometres(exported("side.png")) == pytest.approx(20, rel=0.02)
    window.fit_to_view()
    exporter.subject.value = "canvas"
    length = bar_in_micrometres(exported("canvas.png"))
    assert min(abs(length / round_length - 1) for round_length in (10, 20, 50)) < 0.02

    pytest.importorskip("imageio_ffmpeg")
    exporter.subject.value, exporter.time_stamp.value = "result", True
    exporter.side.value = 120
    frames = read_film(exported("film.mp4"))[0].astype(int)
    assert np.ptp(frames[:, :20, :60], axis=0).max() > 100 > np.ptp(frames[:, 20:], axis=0).max()
