import json
import threading

import dask.array as da
import numpy as np
import pytest
from napari.layers import Image, Labels, Points
from numpy.testing import assert_allclose, assert_array_equal
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication, QFileDialog

import napari_hdrtone as hdr
from napari_hdrtone.operators.curve import Curve
from napari_hdrtone.operators.registry import all_operators
from napari_hdrtone.plugin import launch
from napari_hdrtone.plugin.layers import outputs as layers
from napari_hdrtone.plugin.layers import plans as layer_plans
from napari_hdrtone.plugin.samples import scenes as samples
from napari_hdrtone.plugin.widgets import open_widget
from napari_hdrtone.quality.auto import AUTO
from napari_hdrtone.stacks import stack
from tests.synthetic import LUMA, levels_apart, photograph, room


@pytest.fixture
def press(qtbot, finish):
    def press(widget):
        qtbot.mouseClick(widget.run_button.native, Qt.MouseButton.LeftButton)
        finish(widget)

    return press


@pytest.fixture
def held(monkeypatch):
    """Keeps the curve's full-size runs waiting until the event is set."""
    release, compress = threading.Event(), Curve.compress

    def waiting(self, scene, settings, job):
        while scene.reduction == 1 and not release.wait(0.01):
            job.progress(0.5, "Waiting")
        return compress(self, scene, settings, job)

    monkeypatch.setattr(Curve, "compress", waiting)
    yield release
    release.set()


def names(viewer):
    return [layer.name for layer in viewer.layers]


def test_open_a_file_press_the_button_and_get_layers(window, press, tmp_path):
    hdr.write(tmp_path / "room.exr", room())
    (source,) = window.open(tmp_path / "room.exr", plugin="napari-hdrtone")
    source.scale, source.translate, source.units = (2, 3), (10, 20), ("um", "um")
    widget = open_widget(window, "tonemap", "lne")
    for box in widget.diagnostic_boxes.values():
        box.value = True
    press(widget)
    press(widget)
    kinds = [type(layer) for layer in window.layers]
    assert sorted(kinds, key=str) == sorted([Image] * 4 + [Labels] * 2 + [Points], key=str)
    expected, result = hdr.tonemap(source.data, "lne"), window.layers["room (lne)"]
    assert_array_equal(result.data, expected.image)
    assert result.rgb and result.contrast_limits == [0, 1]
    for layer in window.layers[1:]:
        assert layer.metadata["recipe"] == expected.recipe
        assert (*layer.scale, *layer.translate, *layer.units) == (2, 3, 10, 20, *source.units)
    low, high = window.layers["room (lne: gain)"].contrast_limits
    assert low == -high
    assert_allclose(
        window.layers["room (lne: constraints)"].features["gain"],
        expected.diagnostics["constraints"][:, 2],
    )


def test_every_operators_widget_gives_what_a_script_gets_and_fits_a_dock(window, press, finish):
    scene = window.add_image(room(), rgb=True, name="<b>scene")
    photo = window.add_image(photograph(room()), rgb=True)
    for declaration in (AUTO, *(operator.declaration for operator in all_operators())):
        widget = open_widget(window, declaration.task, declaration.method)
        source = widget.chooser.value = scene if declaration.task == "tonemap" else photo
        assert 1 <= len(widget.form.basic) <= 3
        for box in widget.diagnostic_boxes.values():
            box.value = True
        widget.advanced_fold.heading.click()
        press(widget)
        expected = getattr(hdr, declaration.task)(source.data, declaration.method)
        assert_array_equal(widget.outputs.find(source, "result").data, expected.image)
        assert len(window.layers) - 3 + len(widget.plots) == len(widget.diagnostic_boxes) - sum(
            name not in expected.diagnostics for name in widget.diagnostic_boxes
        )
        size = widget.native.minimumSizeHint()
        assert size.width() <= 350 and size.height() <= 700
        for box in widget.diagnostic_boxes.values():
            box.value = False
        finish(widget)
        assert len(window.layers) == 3
        window.layers.pop()
        window.window.remove_dock_widget(widget.native)


def test_a_preview_follows_the_slider_and_the_newest_setting_wins(window, qtbot, finish, held):
    source = window.add_image(room(700, 900), rgb=True, name="room", scale=(2, 2))
    widget = open_widget(window, "tonemap", "curve")
    for detail in (0.1, 0.9, 0.3):
        widget.form.controls["detail"].editor.value = detail
        qtbot.wait(10)
    qtbot.waitUntil(
        lambda: widget.runner.is_busy and not widget._preview_runner.is_busy, timeout=150_000
    )
    preview = window.layers["room (curve: preview)"]
    assert (
        preview.data.shape == (350, 450, 3)
        and preview.metadata["recipe"]["parameters"]["detail"] == 0.3
    )
    assert_allclose(preview.extent.world - source.extent.world, [[1, 1], [-1, -1]])
    widget.form.controls["detail"].editor.value = 0.8  # overtakes the waiting run
    held.set()
    finish(widget)
    assert names(window) == ["room", "room (curve)"]
    assert_array_equal(window.layers[1].data, hdr.tonemap(source.data, "curve", detail=0.8).image)


@pytest.mark.parametrize("interruption", ["cancel", "delete the layer", "close the widget"])
def test_a_run_can_be_interrupted(window, qtbot, held, notices, interruption):
    window.add_image(room(700, 900), rgb=True, name="room")
    widget = open_widget(window, "tonemap", "curve")
    widget.run()
    qtbot.waitUntil(lambda: "Waiting" in widget.status.text.value, timeout=150_000)
    if interruption == "cancel":
        widget.status.cancel_button.native.click()
    elif interruption == "delete the layer":
        window.layers.clear()
    else:
        widget.native.deleteLater()
    qtbot.waitUntil(
        lambda: not any("hdrtone-widget" in t.name for t in threading.enumerate()), timeout=60_000
    )
    qtbot.wait(30)
    assert names(window) in ([], ["room"]) and not notices


def test_errors_arrive_as_one_sentence(window, press, notices):
    widget = open_widget(window, "tonemap", "curve")
    press(widget)
    window.add_image(room(), rgb=True)
    widget.form.controls["black_level"].editor.value = "1,5"
    press(widget)
    assert notices == [
        "There is no image to work on; open one, or File > Open Sample.",
        "black_level must be a number (or automatic), not '1,5'.",
    ]


def test_recipes_are_saved_loaded_and_copied_exactly(
    window, press, finish, tmp_path, monkeypatch, notices
):
    source = window.add_image(room(), rgb=True)
    widget, path = open_widget(window, "tonemap", "windowed"), tmp_path / "mine.json"
    reset, save, load, copy = widget.recipe_bar
    for dialog in ("getSaveFileName", "getOpenFileName"):
        monkeypatch.setattr(QFileDialog, dialog, lambda *_: (str(path), ""))
    wanted = {"compression": 0.61234, "guidance_weight": 0.0015, "window": 5, "black_level": -1e-20}
    widget.form.set_values(wanted)
    save.native.click()
    reset.native.click()
    assert widget.form.values()["compression"] == 0.6
    load.native.click()
    press(widget)
    assert wanted.items() <= json.loads(path.read_text())["parameters"].items()
    assert widget.form.values()["brightness"] is None
    copy.native.click()
    scope = {"image": source.data}
    exec(QApplication.clipboard().text(), scope)
    assert_array_equal(window.layers[-1].data, scope["result"].image)

    path.write_text(path.read_text().replace("windowed", "curve"))
    load.native.click()
    assert "is for tonemap with curve" in notices[0]
    finish(widget)


def test_the_sample_is_mapped_at_once_and_handed_to_its_method(window, press, finish):
    widget = launch.furnish(window, samples.courtyard())
    press(widget)
    chosen = window.layers["courtyard (auto)"]
    widget.refine_button.native.click()
    method = chosen.metadata["recipe"]["method"]
    finish(open_widget(window, "tonemap", method))
    assert_array_equal(window.layers[f"courtyard ({method})"].data, chosen.data)


def test_a_stack_previews_the_plane_on_show_then_applies_to_all(window, press, finish):
    data = (room() @ LUMA) * 0.5 ** np.arange(8)[:, None, None]
    window.add_image(data, name="lapse", scale=(5, 1, 1))
    widget, expected = (
        open_widget(window, "tonemap", "retinex"),
        hdr.tonemap(data, "retinex", strength=0.4),
    )
    widget.form.controls["strength"].editor.value = 0.4
    for plane in (6, 1):
        window.dims.set_current_step(0, plane)
        finish(widget)
        assert (
            levels_apart(window.layers["lapse (retinex: preview)"].data, expected.image[plane])
            < 0.01
        )
    assert widget.run_button.text == "Apply to all"
    press(widget)
    assert names(window) == ["lapse", "lapse (retinex)"]
    assert_array_equal(window.layers[1].data, expected.image)
    widget.live.value, widget.per_plane.value = False, True
    press(widget)
    assert levels_apart(*window.layers[1].data[[0, 7]]) < 0.1


@pytest.mark.parametrize("is_huge", [False, True])
def test_a_lazy_multiscale_layer_is_mapped_at_full_resolution(window, press, monkeypatch, is_huge):
    scene = room(200, 260)
    if is_huge:
        for module in (layer_plans, stack):
            monkeypatch.setattr(module, "LARGEST_WHOLE_PLANE", 20_000)
        monkeypatch.setattr(layer_plans, "_SMALLEST_LEVEL", 64)
    lazy = da.from_array(scene, (64, 64, 3))
    window.add_image([lazy, lazy[::2, ::2]], rgb=True, contrast_limits=(0, 9))
    press(open_widget(window, "tonemap", "curve"))
    result = window.layers[-1]
    assert result.multiscale == is_huge and isinstance(layers.full_data(result), da.Array)
    assert levels_apart(layers.full_data(result), hdr.tonemap(scene, "curve").image) < 0.01


def test_the_picture_updates_when_a_stroke_ends_or_is_undone(window, finish):
    source = window.add_image(room(), rgb=True, name="room")
    widget = open_widget(window, "tonemap", "windowed")
    widget.paint_button.native.click()
    finish(widget)
    widget.brush.value = 2
    strokes, result = window.layers[-1], window.layers["room (windowed)"]
    assert window.layers.selection.active is strokes and strokes.features["brush"][2] == "darken"
    plain = result.data
    strokes.paint((25, 70), strokes.selected_label)
    finish(widget)
    assert_array_equal(
        result.data, hdr.tonemap(source.data, "windowed", strokes=strokes.data).image
    )
    assert result.data[30, 60].mean() < plain[30, 60].mean() - 0.04
    strokes.undo()
    finish(widget)
    assert_array_equal(result.data, plain)


def test_a_click_shows_the_pixels_retinex_filter(window, qtbot, finish):
    window.add_image(room(), rgb=True, name="room")
    widget = open_widget(window, "tonemap", "retinex")
    widget.probe.value = True
    qtbot.wait(100)
    window.scene.camera.center = (25, 70)
    qtbot.mouseClick(window.window._qt_viewer.canvas.native, Qt.MouseButton.LeftButton)
    finish(widget)
    weights = window.layers["room (retinex: filter)"].data
    assert np.unravel_index(weights.argmax(), weights.shape) == pytest.approx((25, 70), abs=2)
    widget.probe.value = False
    assert names(window) == ["room"]
