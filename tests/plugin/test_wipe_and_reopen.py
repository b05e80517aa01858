import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image
from qtpy.QtCore import QPoint, Qt

import napari_hdrtone as hdr
from napari_hdrtone.plugin.controls.dock import open_dock
from tests.plugin.helpers import cells, names
from tests.synthetic import photograph, room


def test_the_wipe_shows_before_on_the_left_of_a_line_that_can_be_dragged(window, finish, qtbot):
    source = window.add_image(room(), rgb=True, name="room", contrast_limits=(0, 2), gamma=0.5)
    widget = open_dock(window, "Tone curve")
    wipe = widget.versions.wipe

    def seen():
        return window.screenshot(flash=False)

    def assert_split(left, right):
        x, shot = wipe.line.geometry().center().x(), seen()
        assert np.mean(shot[:, : x - 12] != left[:, : x - 12]) < 0.01
        assert np.mean(shot[:, x + 12 :] != right[:, x + 12 :]) < 0.01

    widget(saturation=0)
    qtbot.wait(300)
    widget.model.show(is_before=True)
    plain = seen()
    widget.model.show()
    grey = seen()
    widget.versions.keep_button.native.click()
    widget(saturation=1)
    vivid = seen()
    wipe.button.native.click()
    assert_split(plain, vivid)
    qtbot.mouseClick(wipe.line, Qt.MouseButton.LeftButton, pos=QPoint(-60, 50))
    assert wipe.share < 0.45
    wipe.against.value = window.layers["room (Tone curve, kept)"]
    assert_split(grey, vivid)
    widget.saturation.value = 0
    finish(widget)
    assert_split(grey, grey)
    wipe.button.native.click()
    assert widget.outputs.find(source, "wipe") is None and wipe.line.isHidden()


def save_gain_map(path):
    hdr.write(path, hdr.tonemap(room()), gain_map=room())


def save_channels(path):
    metadata = {"axes": "CYX", "PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5}
    tifffile.imwrite(path, np.uint16(99 * room()[..., :2].T), metadata=metadata)


@pytest.mark.parametrize(
    ("name", "save", "loss"),
    [
        ("phone.jpg", save_gain_map, "full range"),
        ("cells.ome.tif", save_channels, "channels and pixel size"),
        ("plain.jpg", lambda path: Image.fromarray(photograph(room())).save(path), ""),
        ("plain.tif", lambda path: tifffile.imwrite(path, room(), photometric="rgb"), ""),
    ],
)
def test_the_widget_says_what_naparis_reader_lost(viewer, finish, tmp_path, name, save, loss):
    save(tmp_path / name)
    widget = open_dock(viewer, "Tone mapping")
    (first,) = viewer.open(tmp_path / name, plugin="napari")
    finish(widget)
    assert widget.reopen_note.native.isHidden() == (not loss)
    if loss:
        assert loss in widget.reopen_note.text.value
        widget.reopen_note.button.native.click()
        finish(widget)
        assert first not in viewer.layers and widget.reopen_note.native.isHidden()
        assert_array_equal(np.squeeze([it.data for it in viewer.layers]), hdr.read(tmp_path / name))
        assert not any("[" in each for each in names(viewer))


def test_reopening_keeps_the_plane_on_show_and_the_wipe_stays_under_labels(
    viewer, finish, tmp_path
):
    stack = np.uint16([[cells(900, seed), cells(300, seed)] for seed in range(7)])
    metadata = {"axes": "ZCYX", "PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5, "PhysicalSizeZ": 2}
    tifffile.imwrite(tmp_path / "cells.ome.tif", stack, metadata=metadata)
    viewer.open(tmp_path / "cells.ome.tif", plugin="napari")
    viewer.dims.set_current_step(0, 5)
    widget = open_dock(viewer, "Stretch")
    finish(widget)
    widget.reopen_note.button.native.click()
    finish(widget)
    assert names(viewer) == ["C1 in cells", "C2 in cells"] and viewer.dims.point[-3] == 10

    source = widget.source
    labels = viewer.add_labels(np.uint8(source.data > 200), scale=source.scale, units=source.units)
    widget.versions.wipe.button.native.click()
    finish(widget)
    assert names(viewer)[-3:] == ["C1 in cells (wipe)", "C2 in cells (wipe)", labels.name]
    assert labels.visible


def test_reopening_leaves_no_result_of_the_former_layer(viewer, tmp_path, press):
    path = tmp_path / "cells.ome.tif"
    tifffile.imwrite(path, np.stack([cells(900), cells(300, 1)]), metadata={"axes": "CYX"})
    viewer.open(path, plugin="napari")
    widget = open_dock(viewer, "Stretch")
    widget()
    former = list(viewer.layers)
    press(widget, widget.reopen_note.button)
    assert len(former) == 2 and not set(former) & set(viewer.layers)
