import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from qtpy.QtCore import Qt

import napari_hdrtone as hdr
from napari_hdrtone.operators.registry import operators_for
from napari_hdrtone.plugin.controls.dock import open_dock
from napari_hdrtone.quality.compare import Sheet
from tests.io.shots import write_frame
from tests.plugin.helpers import click_at
from tests.synthetic import LUMA, room


def test_compare_sorts_its_table_and_a_click_takes_a_picture(window, finish, qtbot):
    source = window.add_image(room(), rgb=True, name="room")
    widget = open_dock(window, "Compare tone mappers")
    entries = widget(fidelity=True, defects=True)
    assert len(window.layers) == 4 and len(entries) == len(operators_for("tonemap")) + 1
    for layer in window.layers[1:]:
        assert layer.extent.world[0, 1] > source.extent.world[1, 1]
    widget.table.sortByColumn(2, Qt.SortOrder.AscendingOrder)
    by_fidelity = sorted(entries, key=lambda entry: entry.quality.fidelity)
    listed = [widget.table.item(row, 2).text() for row in range(len(entries))]
    assert listed == [f"{entry.quality.fidelity:.3f}" for entry in by_fidelity]

    corner = Sheet(entries).corner([entry.method for entry in entries].index("drago"))
    click_at(window, qtbot, window.layers["room (comparison)"].data_to_world(np.add(corner, 30)))
    finish(open_dock(window, "Tone mapping"))
    assert_array_equal(window.layers["room (Drago)"].data, hdr.tonemap(source.data, "drago").image)
    assert window.scene.camera.center[-1] < source.extent.world[1, 1]


@pytest.mark.filterwarnings("ignore::napari_hdrtone.HDRToneWarning")
def test_inspect_reports_the_source_and_its_result(window, finish, qtbot):
    scene = room() @ LUMA
    scene[0, :3] = np.nan, np.inf, -1
    source = window.add_image(scene, name="room", contrast_limits=(0, 64), translate=(100, 0))
    widget = open_dock(window, "Inspect")
    finish(widget)
    assert "NaN: 1   Infinite: 1   Negative: 1" in widget.facts.value
    assert widget.curve.isHidden()

    mapper = open_dock(window, "Tone curve")
    mapper.diagnostics.boxes["log_mapped"].value = True
    finish(mapper)
    widget.come_forward()
    qtbot.waitUntil(lambda: widget.view.diagnostic is not None, timeout=60_000)
    finish(widget)
    picture = window.layers["room (Tone curve)"].data
    window.cursor.position = (130, 40)
    assert f"Radiance: {scene[30, 40]:.3g}" in widget.readout.value
    assert f"Result: {picture[30, 40]:.3g}" in widget.readout.value
    assert not widget.curve.isHidden()

    widget.exposure.value = 2
    assert source.contrast_limits == [0, 16]
    widget.false_colour.value = True
    stops = window.layers["room (false colour)"].data
    assert_allclose(stops[1:], np.log2(scene[1:] / np.median(scene[1:])), atol=0.05)
    widget.line_button.native.click()
    window.layers["room (profile)"].data = [np.array([[30, 0], [30, 95]])]
    lines = widget.profile.canvas.listDataItems()
    assert [line.name().split()[0] for line in lines] == ["source,", "diagnostic", "result"]
    assert_allclose(
        lines[2].yData, (picture[30] - picture[30].min()) / np.ptp(picture[30]), atol=1e-5
    )

    window.layers.remove(source)
    finish(widget)
    assert widget.view is None


def test_inspect_gives_absolute_light_in_its_units(window, finish, tmp_path):
    ramp = np.geomspace(0.01, 100, 41)[:, None] * np.ones((20, 1, 3))
    write_frame(tmp_path / "room.exr", ramp, whiteLuminance=200.0)
    window.open(tmp_path / "room.exr", plugin="napari-hdrtone")
    finish(widget := open_dock(window, "Inspect"))
    assert "2 to 20000, median 200 cd/m²" in widget.facts.value
    window.cursor.position = (5, 30)
    assert "Luminance: 2000 cd/m²" in widget.readout.value
    widget.false_colour.value = True
    layer, scale = window.layers["room (false colour)"], widget.legend.scale
    assert scale.unit == "cd/m²" and len(scale.ticks) >= 3
    for place, label in scale.ticks:
        stops = np.interp(place, (0, 1), layer.contrast_limits)
        assert 200 * 2**stops == pytest.approx(float(label), rel=1e-3)


def test_inspect_notices_a_result_that_takes_the_place_of_a_preview(viewer, finish, curve):
    viewer.add_image(room(), rgb=True)
    widget, inspector = curve(), open_dock(viewer, "Inspect")
    inspector.false_colour.value = True  # so that it works although the window is not shown
    widget.detail.value = 0.8
    finish(widget)
    finish(inspector)
    assert inspector.view.curve is not None
