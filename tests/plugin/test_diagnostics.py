import numpy as np
from napari.layers import Image
from numpy.testing import assert_allclose, assert_array_equal
from qtpy.QtWidgets import QSlider

import napari_hdrtone as hdr
from napari_hdrtone.brackets import DECLARATIONS
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.result import DiagnosticSpec
from napari_hdrtone.operators.registry import all_operators
from napari_hdrtone.plugin.controls.colour_bar import BarScale
from napari_hdrtone.plugin.controls.dock import open_dock
from napari_hdrtone.plugin.layers.styles import diagnostic_layer
from napari_hdrtone.plugin.panels.steps import StepDrawer
from tests.brackets.scenes import moving_bracket
from tests.synthetic import room


def test_every_diagnostic_says_how_to_read_it_and_every_map_has_a_unit():
    for declaration in (*(operator.declaration for operator in all_operators()), *DECLARATIONS):
        for spec in declaration.diagnostics:
            assert spec.reading, (declaration.method, spec.name)
            assert spec.unit or spec.kind in ("labels", "curve"), (declaration.method, spec.name)


def test_regions_are_drawn_as_their_outlines():
    labels = np.zeros((9, 9), int)
    labels[3:7, 3:7] = 5
    spec = DiagnosticSpec("regions", "labels", "", outline=True)
    drawn = diagnostic_layer(spec, labels, Progress())[0]
    assert drawn[2, 4] == drawn[6, 4] == drawn[4, 2] == 1
    assert len({1, drawn[4, 4], drawn[0, 0]}) == 3  # each region has a tint
    labels[:, -1] = 5
    assert (diagnostic_layer(spec, labels, Progress())[0][:, 0] != 1).all()  # edges do not meet


def test_a_scales_ticks_undo_the_layers_gamma():
    assert BarScale.between("gray", (10, 110), 0.5, "").ticks == (
        (0, "10"),
        (0.5, "35"),
        (1, "110"),
    )


def test_maps_take_turns_and_their_bars_follow_their_layers(viewer, finish):
    source = viewer.add_image(room(), rgb=True)
    widget = open_dock(viewer, "Gain map (LNE)")
    for name in ("gain", "log_image", "boundaries"):
        widget.diagnostics.boxes[name].value = True  # the first tick runs
        finish(widget)
    gain, entry = widget.outputs.find(source, "gain"), widget.diagnostics.entries["gain"]
    entry.show_button.native.click()
    widget.diagnostics.entries["boundaries"].show_button.native.click()
    assert top_image(viewer) is gain and widget.outputs.find(source, "boundaries").visible
    gain.contrast_limits = -2, 2
    assert entry.bar.scale.unit == "stops" and entry.bar.scale.ticks[0] == (0, "-2")
    assert entry.spec.reading in entry.reading.value
    viewer.layers.remove(gain)
    assert not entry.box.value


def test_the_steps_lie_beside_the_source_in_order(viewer, finish):
    source = viewer.add_image(room(), rgb=True)
    widget = open_dock(viewer, "Tone mapping")
    for method in ("lne", "curve"):
        widget.update(method=method)
        widget.diagnostics.steps.value = True
        finish(widget)
        result = hdr.tonemap(room(), method)
        steps = StepDrawer(viewer, widget.outputs, source, result).all(Progress())
        workings = [name.replace("_", " ").capitalize() for name in result.diagnostics]
        assert [step.name for step in steps] == ["Source", *workings, "Result"]
        assert np.abs(steps[-1].pixels - 255 * result.image).max() <= 0.501
        sheet = widget.outputs.find(source, "steps")
        assert sheet.extent.world[1, 1] < source.extent.world[0, 1] and len(viewer.layers) == 3
    widget.diagnostics.steps.value = False
    assert len(viewer.layers) == 2


def test_ticked_workings_follow_a_held_slider(viewer, finish, qtbot):
    source = viewer.add_image(room(400, 600), rgb=True)
    widget = open_dock(viewer, "Gain map (LNE)")
    for name in ("constraints", "boundaries", "gain"):
        widget.diagnostics.boxes[name].value = True
        finish(widget)
    gain, dots = (widget.outputs.find(source, name) for name in ("gain", "constraints"))
    slider = widget.detail.native.findChild(QSlider)
    slider.setSliderDown(True)
    widget.detail.value = 2
    qtbot.waitUntil(lambda: gain.metadata["recipe"]["parameters"]["detail"] == 2, timeout=90_000)
    assert gain.data.shape == (200, 300) and top_image(viewer) is gain
    for layer in (gain, dots):
        assert_allclose(layer.extent.world, source.extent.world, atol=12)
    slider.setSliderDown(False)
    finish(widget)
    assert_array_equal(gain.data, hdr.tonemap(source.data, "lne", detail=2).diagnostics["gain"])
    assert top_image(viewer) is gain and not dots.visible
    gain.visible = False  # by the eye in the layer list
    widget(detail=3)
    assert top_image(viewer) is widget.outputs.find(source) and dots.visible


def test_motion_shows_at_once_and_the_steps_follow_the_frame(viewer, finish):
    source = viewer.add_image(moving_bracket()[0])
    widget = open_dock(viewer, "Fuse a bracket")
    result = widget()
    reference = result.recipe["parameters"]["reference"]
    viewer.dims.set_current_step(0, reference)
    widget.diagnostics.boxes["motion"].value = widget.diagnostics.steps.value = True
    finish(widget)
    assert result.diagnostics["motion"][viewer.dims.current_step[0]].any()
    before = widget.outputs.find(source, "steps").data[0]
    viewer.dims.set_current_step(0, reference)
    finish(widget)
    assert not np.array_equal(widget.outputs.find(source, "steps").data[0], before)


def top_image(viewer):
    return [it for it in viewer.layers if isinstance(it, Image) and it.visible][-1]


def test_a_diagnostic_goes_by_its_title_and_hands_the_selection_back(viewer, finish):
    source = viewer.add_image(room(), rgb=True, name="room")
    widget = open_dock(viewer, "Local Laplacian")
    box = widget.diagnostics.boxes["ground"]
    box.value = True
    finish(widget)
    assert box.text == "Background"
    viewer.layers.selection.active = viewer.layers["room (background)"]
    box.value = False
    assert viewer.layers.selection.active is widget.outputs.find(source)
