"""Instruments' files in the reader widget, and refusals of a dropped file."""

import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from qtpy.QtCore import QEventLoop, QTimer

from napari_hdrtone import HDRToneError
from napari_hdrtone.io import PhotoMetadata, planes, read_metadata, read_picture, write
from napari_hdrtone.plugin.controls.dock import open_dock
from tests.io.instruments import save_nd2, save_series

COUNTS = np.random.default_rng(0).integers(0, 4000, (1, 2, 3, 32, 40, 2)).astype(np.uint16)


@pytest.mark.parametrize("largest", [0, 1 << 24], ids=["on disk", "loaded"])
def test_the_widget_opens_a_series_and_a_position(viewer, finish, tmp_path, monkeypatch, largest):
    monkeypatch.setattr(planes, "LARGEST_LOADED_STACK", largest)
    volume = COUNTS[0, 0, ..., 0]
    widget = open_dock(viewer, "Open HDR files")
    files = [save_nd2(tmp_path / "a.nd2", COUNTS), save_series(tmp_path / "b", volume, [0, 2, 4])]
    widget.set_files(files)
    finish(widget)
    widget.open_button.native.click()
    finish(widget)
    dapi, cy3, scan = viewer.layers
    assert (dapi.name, cy3.colormap.name) == ("DAPI in a: well 0", "red")
    assert_array_equal(cy3.data, COUNTS[0, 0, ..., 1])
    assert_array_equal(scan.data, volume)
    assert scan.gamma == 1 and scan.contrast_limits == pytest.approx([40, 3996], abs=25)
    viewer.layers.selection = {dapi, cy3}
    viewer.layers.save(str(tmp_path / "c.ome.tif"), selected=True, plugin="napari-hdrtone")
    assert {it.emission for it in read_picture(tmp_path / "c.ome.tif").geometry.channels} == {
        460,
        570,
    }
    assert (tuple(scan.scale), str(scan.units[0])) == ((2, 0.5, 0.25), "millimeter")


def test_export_keeps_a_position_only_when_that_is_ticked(viewer, finish, qtbot, tmp_path):
    place = PhotoMetadata.of(latitude=48.5, longitude=9.25)
    write(tmp_path / "a.exr", np.float32(COUNTS[0, 0, 0, ..., 0]), source=place, keep_location=True)
    viewer.open(tmp_path / "a.exr", plugin="napari-hdrtone")
    widget, said = open_dock(viewer, "Stretch"), []
    widget.model.said.connect(said.append)
    assert not widget.exporter.location.value
    ticks = {"usual.jpg": (True, False), "kept.jpg": (True, True), "bare.jpg": (False, True)}
    for name, (camera_data, location) in ticks.items():
        widget.exporter.metadata.value, widget.exporter.location.value = camera_data, location
        widget.exporter.export(tmp_path / name)
        qtbot.waitUntil(lambda name=name: any(name in line for line in said), timeout=60_000)
        finish(widget)
    assert [read_metadata(tmp_path / name).latitude for name in ticks] == [None, 48.5, None]


def test_a_missing_extra_is_one_line(viewer, notices, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "astropy.io.fits", None)
    (tmp_path / "a.fits").write_bytes(b"SIMPLE  =                    T".ljust(2880))
    assert viewer.open(tmp_path / "a.fits", plugin="napari-hdrtone") == []
    assert [line.partition("; ")[2] for line in notices] == ["install it with: pip install astropy"]


def test_a_dropped_file_is_refused_in_one_line_but_a_script_gets_the_error(
    viewer, notices, tmp_path
):
    def drop():
        try:
            viewer.open(tmp_path / "a.exr", plugin="napari-hdrtone")
        finally:
            loop.quit()

    (tmp_path / "a.exr").write_bytes(b"damaged")
    loop = QEventLoop()
    QTimer.singleShot(0, drop)
    loop.exec()
    assert len(notices) == 1 and "a.exr is damaged" in notices[0]
    with pytest.raises(HDRToneError, match="damaged"):
        drop()
