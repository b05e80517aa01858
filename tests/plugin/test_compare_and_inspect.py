import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import napari_hdrtone as hdr
from napari_hdrtone.plugin.tools.compare import CompareWidget
from napari_hdrtone.plugin.tools.inspect import InspectWidget
from napari_hdrtone.plugin.widgets import open_widget
from tests.synthetic import LUMA, room


def test_compare_lays_results_beside_the_image_and_hands_one_over(window, finish):
    source = window.add_image(room(), rgb=True, name="room")
    widget = CompareWidget(window)
    window.window.add_dock_widget(widget)
    for box in widget.maps.values():
        box.value = True
    for _ in range(2):
        widget.run_button.native.click()
        finish(widget)
    assert len(window.layers) == 4 and len(widget.use_buttons) == 9
    for layer in window.layers[1:]:
        assert layer.extent.world[0, 1] > source.extent.world[1, 1]
    assert widget.native.minimumSizeHint().width() <= 350
    widget.use_buttons["drago"].native.click()
    finish(open_widget(window, "tonemap", "drago"))
    assert_array_equal(window.layers["room (drago)"].data, hdr.tonemap(source.data, "drago").image)


@pytest.mark.filterwarnings("ignore::napari_hdrtone.HDRToneWarning")
def test_inspect_reports_the_source_and_its_result(window, finish):
    scene = room() @ LUMA
    scene[0, :3] = np.nan, np.inf, -1
    source = window.add_image(scene, name="room", contrast_limits=(0, 64), translate=(100, 0))
    widget = InspectWidget(window)
    window.window.add_dock_widget(widget)
    finish(widget)
    assert "NaN: 1   Infinite: 1   Negative: 1" in widget.summary.value
    assert widget.curve.isHidden() and widget.native.minimumSizeHint().width() <= 350

    mapper = open_widget(window, "tonemap", "curve")
    mapper.diagnostic_boxes["log_mapped"].value = True
    mapper.run()
    finish(mapper)
    finish(widget)
    picture = window.layers["room (curve)"].data
    window.cursor.position = (130, 40)
    assert f"Radiance: {scene[30, 40]:.3g}" in widget.readout.value
    assert f"Result: {picture[30, 40]:.3g}" in widget.readout.value
    assert not widget.curve.isHidden()

    widget.exposure.value = 2
    assert source.contrast_limits == [0, 16]
    widget.false_colour.value = True
    stops = window.layers["room (inspect: false colour)"].data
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
