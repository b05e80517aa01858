import gc
import json
import threading

import numpy as np
import pytest
from napari.layers import Image, Labels, Points
from numpy.testing import assert_allclose, assert_array_equal
from qtpy.QtWidgets import QFileDialog, QSlider

import napari_hdrtone as hdr
from napari_hdrtone.io import read_layers
from napari_hdrtone.operators.registry import all_operators, find_operator
from napari_hdrtone.plugin import launch
from napari_hdrtone.plugin.controls.dock import open_dock
from napari_hdrtone.plugin.files.reader import add_layers, file_layers
from napari_hdrtone.plugin.samples import fading_cells
from napari_hdrtone.quality.auto import AUTO
from tests.plugin.helpers import click_at, close, copied_result, names
from tests.synthetic import photograph, room


def test_open_a_file_press_the_button_and_get_layers(viewer, press, tmp_path):
    hdr.write(tmp_path / "room.exr", room())
    (source,) = viewer.open(tmp_path / "room.exr", plugin="napari-hdrtone")
    source.scale, source.translate, source.units = (2, 3), (10, 20), ("um", "um")
    widget = open_dock(viewer, "Gain map (LNE)")
    for box in widget.diagnostics.boxes.values():
        box.value = True
    press(widget)
    first = list(viewer.layers)
    press(widget)
    assert list(viewer.layers) == first
    kinds = [type(layer) for layer in viewer.layers]
    assert sorted(kinds, key=str) == sorted([Image] * 4 + [Labels] * 2 + [Points], key=str)
    expected, result = hdr.tonemap(source.data, "lne"), viewer.layers["room (LNE)"]
    assert_array_equal(result.data, expected.image)
    assert result.rgb and result.contrast_limits == [0, 1]
    for layer in viewer.layers[1:]:
        assert layer.metadata["recipe"] == expected.recipe
        assert (*layer.scale, *layer.translate, *layer.units) == (2, 3, 10, 20, *source.units)
    assert_allclose(
        widget.outputs.find(source, "constraints").features["gain"],
        expected.diagnostics["constraints"][:, 2],
    )


def test_every_operators_widget_gives_what_a_script_gets(viewer):
    scene = viewer.add_image(room(), rgb=True, name="<b>scene")
    photo = viewer.add_image(photograph(room()), rgb=True)
    for declaration in (AUTO, *(operator.declaration for operator in all_operators())):
        widget = open_dock(viewer, declaration.title)
        source = scene if declaration.task == "tonemap" else photo
        expected = getattr(hdr, declaration.task)(source.data, declaration.method)
        assert_array_equal(widget(image=source).image, expected.image)
        assert_array_equal(widget.outputs.find(source).data, expected.image)
        for parameter in declaration.parameters:  # no attribute of ours hides a control
            assert getattr(widget, parameter.name).value == parameter.default
        close(widget)


def test_widgets_follow_magicguis_conventions(viewer, curve, notices):
    source, widget, calls = viewer.add_image(room(), rgb=True), curve(), []
    widget.called.connect(calls.append)
    widget.saturation.value = 0.25
    assert widget.image.value is source and widget["saturation"] is widget.saturation
    assert {"image": source, "saturation": 0.25}.items() <= widget.asdict().items()
    assert "saturation" in dir(widget) and "saturation=0.25" in repr(widget)
    result = widget(detail=0.9)
    assert calls == [result]
    assert_array_equal(
        result.image, hdr.tonemap(room(), "curve", saturation=0.25, detail=0.9).image
    )
    with pytest.raises(ValueError, match="saturation must be"):
        widget.saturation.value = 99
    with pytest.raises(ValueError, match="did you mean 'detail'"):
        widget.update(detial=0.1)
    with pytest.raises(AttributeError, match=r"widget\.saturation\.value"):
        widget.saturation = 0.5
    viewer.layers.clear()
    with pytest.raises(hdr.HDRToneError, match="no image to work on"):
        widget()


def test_preview_and_result_share_one_layer_and_the_newest_setting_wins(
    viewer, curve, qtbot, finish, held
):
    source, widget = viewer.add_image(room(700, 900), rgb=True, name="room", scale=(2, 2)), curve()
    slider = widget.detail.native.findChild(QSlider)
    slider.setSliderDown(True)
    for detail in (0.1, 0.9, 0.3):
        widget.detail.value = detail
        qtbot.wait(10)
    qtbot.waitUntil(lambda: not widget.runs.runner.is_busy, timeout=150_000)
    qtbot.wait(450)
    assert not widget.runner.is_busy  # the slider is still held
    assert gc.get_threshold()[2] > 1e6
    layer = viewer.layers["room (preview)"]
    assert layer.data.shape == (350, 450, 3)
    assert layer.metadata["recipe"]["parameters"]["detail"] == 0.3
    assert_allclose(layer.extent.world - source.extent.world, [[1, 1], [-1, -1]])
    slider.setSliderDown(False)
    qtbot.waitUntil(lambda: widget.runner.is_busy)
    widget.detail.value = 0.8  # overtakes the waiting run
    held.set()
    finish(widget)
    assert list(viewer.layers) == [source, layer] and layer.name == "room (Tone curve)"
    assert_array_equal(layer.data, hdr.tonemap(source.data, "curve", detail=0.8).image)
    assert_allclose(layer.extent.world, source.extent.world)
    qtbot.waitUntil(lambda: gc.get_threshold()[2] < 1e6)


def test_a_slider_shows_on_the_canvas_whatever_covered_it(window, finish, qtbot):
    window.add_image(room(), rgb=True)
    curve, drago = open_dock(window, "Tone curve"), open_dock(window, "Drago")
    curve()
    curve.diagnostics.boxes["log_mapped"].value = True
    finish(curve)
    drago()
    window.add_image(photograph(room(seed=1)), rgb=True)
    curve.image.value = window.layers[0]
    curve.saturation.value = 0
    finish(curve)

    def colourfulness():
        shot = window.screenshot(flash=False).astype(int)
        return np.ptp(shot[..., :3], axis=-1).max()

    assert colourfulness() <= 2
    qtbot.keyClick(curve.native.parentWidget(), "h")
    assert curve.versions.before.value and colourfulness() > 20
    qtbot.keyClick(curve.native.parentWidget(), "h")
    assert colourfulness() <= 2


def test_undo_takes_back_a_whole_gesture(viewer, curve, finish):
    viewer.add_image(room(), rgb=True)
    widget = curve()
    usual = widget.asdict()
    for detail in (0.1, 0.2, 0.3):
        widget.detail.value = detail
    widget.saturation.value = 0.1
    widget.versions.undo()
    assert widget.asdict() == usual | {"detail": 0.3}
    widget.versions.undo()
    assert widget.asdict() == usual and not widget.versions.undo_button.enabled
    widget.versions.redo()
    finish(widget)
    assert_array_equal(viewer.layers[1].data, hdr.tonemap(room(), "curve", detail=0.3).image)


@pytest.mark.parametrize("interruption", ["cancel", "delete the layer", "close", "destroy"])
def test_a_run_can_be_interrupted(viewer, curve, qtbot, held, notices, interruption):
    viewer.add_image(room(), rgb=True, name="room")
    widget = curve()
    widget.run()
    qtbot.waitUntil(lambda: "Waiting" in widget.status.text.value, timeout=150_000)
    if interruption == "cancel":
        widget.status.cancel_button.native.click()
    elif interruption == "delete the layer":
        viewer.layers.clear()
    elif interruption == "close":
        close(widget)
    else:
        widget.native.deleteLater()
    qtbot.waitUntil(
        lambda: not any("hdrtone-widget" in t.name for t in threading.enumerate()), timeout=60_000
    )
    qtbot.wait(30)
    assert names(viewer) in ([], ["room"]) and not notices


def test_opening_an_image_lets_a_run_finish_behind_it(viewer, curve, finish, held):
    viewer.add_image(room(), rgb=True, name="a")
    widget = curve()
    widget.detail.value = 0.9
    opened = viewer.add_image(room(seed=1), rgb=True, name="b")
    held.set()
    finish(widget)
    assert names(viewer) == ["a", "a (Tone curve)", "b"] and opened.visible
    assert_array_equal(viewer.layers[1].data, hdr.tonemap(room(), "curve", detail=0.9).image)
    assert widget.image.value is opened and widget.status.text.value == "The result of a is ready."


def test_each_image_keeps_its_settings_and_an_old_run_is_not_done(viewer, curve, finish, held):
    first, second = (viewer.add_image(room(seed=seed), rgb=True) for seed in (0, 1))
    widget = curve()
    widget.live.value = False
    widget.run()
    widget.update(image=first, detail=0.9)
    widget.run()
    widget.detail.value = 0.8
    held.set()
    finish(widget)
    assert not widget.model.is_current and not widget.status.text.value.startswith("Done")
    widget.image.value = second
    assert widget.model.is_current and widget.detail.value == widget.detail.parameter.default


def test_errors_arrive_as_one_sentence(viewer, curve, press, notices):
    widget = curve()
    press(widget)
    viewer.add_image(room(), rgb=True)
    widget.black_level.editor.value = "1,5"
    press(widget)
    assert notices == [
        "There is no image to work on; open one, or use File > Open Sample.",
        "black_level must be a number (or automatic), not '1,5'.",
    ]


def test_recipes_are_saved_loaded_and_copied_exactly(
    viewer, press, finish, tmp_path, monkeypatch, notices
):
    viewer.add_image(room(), rgb=True)
    widget, path = open_dock(viewer, "Linear windows"), tmp_path / "mine.json"
    bar, usual = widget.recipe_bar, widget.asdict()
    for dialog in ("getSaveFileName", "getOpenFileName"):
        monkeypatch.setattr(QFileDialog, dialog, lambda *_: (str(path), ""))
    wanted = {"compression": 0.61234, "guidance_weight": 0.0015, "window": 5, "black_level": -1e-20}
    widget.update(wanted)
    bar.save_button.native.click()
    widget.versions.reset_button.native.click()
    assert widget.asdict() == usual
    bar.load_button.native.click()
    press(widget)
    assert wanted.items() <= json.loads(path.read_text())["parameters"].items()
    assert widget.asdict() == usual | wanted
    assert_array_equal(viewer.layers[-1].data, copied_result(widget).image)

    path.write_text(path.read_text().replace("windowed", "curve"))
    bar.load_button.native.click()
    assert "is for tonemap with curve" in notices[0]
    finish(widget)


def test_the_paper_preset_sets_the_other_controls_and_back(viewer):
    widget = open_dock(viewer, "Retinex")
    paper, usual = find_operator("tonemap", "retinex").declaration.settings.PAPER, widget.asdict()
    widget.preset.editor.value = "paper"
    assert paper and widget.asdict() == usual | paper | {"preset": "paper"}
    widget.preset.editor.value = "default"
    assert widget.asdict() == usual


def test_thumbnails_choose_looks_and_methods_into_one_layer(window, qtbot, finish):
    widget = launch.furnish(window, [(room(), {"name": "room", "rgb": True}, "image")])
    qtbot.waitUntil(lambda: widget.strip.is_complete, timeout=900_000)
    thumbnails = {it.title: button for it, button in widget.strip.buttons.items()}
    icons = [each.icon().pixmap(84, 50).toImage() for each in thumbnails.values()]
    twins = sum(icon == other for i, icon in enumerate(icons) for other in icons[:i])
    assert twins <= 1  # the natural look is a method's default
    for title, method, values in (("Vivid", "auto", {"look": "vivid"}), ("Drago", "drago", {})):
        thumbnails[title].click()
        finish(widget)
        assert_array_equal(window.layers[1].data, hdr.tonemap(room(), method, **values).image)
        assert [name for name, each in thumbnails.items() if each.isChecked()] == [title]
    assert names(window) == ["room", "room (Drago)"]
    widget.versions.undo()
    finish(widget)
    vivid = window.layers[1].data
    assert widget.method.value == "auto" and widget.look.value == "vivid"
    widget.refine_button.native.click()
    finish(widget)
    assert widget.method.value == "laplacian" and len(window.layers) == 2
    assert_array_equal(window.layers[1].data, vivid)


def test_strokes_count_when_painted_undone_copied_or_found_again(viewer, finish):
    viewer.add_image(room(), rgb=True, name="room")
    widget = open_dock(viewer, "Linear windows")
    widget.compression.value = 0.5
    widget.brushes.button.native.click()
    finish(widget)
    widget.brushes.brush.value = 2
    strokes, result = viewer.layers[-1], viewer.layers["room (windowed)"]
    assert viewer.layers.selection.active is strokes and strokes.features["brush"][2] == "darken"
    plain = result.data
    close(widget)

    widget = open_dock(viewer, "Linear windows")
    strokes.paint((25, 70), strokes.selected_label)
    finish(widget)
    assert widget.compression.value == 0.5 and strokes.mode == "paint"
    assert_allclose(result.data, copied_result(widget).image, atol=0.01)
    assert result.data[30, 60].mean() < plain[30, 60].mean() - 0.04
    painted = result.data
    for step, expected in ((widget.versions.undo, plain), (widget.versions.redo, painted)):
        step()
        finish(widget)
        assert_allclose(result.data, expected, atol=0.01)
    strokes.undo()  # napari's own
    finish(widget)
    assert_allclose(result.data, plain, atol=0.01)


def test_a_layer_serves_as_the_guidance_map_until_it_is_removed(viewer, finish):
    slopes = viewer.add_image(np.ones(room().shape[:2]) * np.geomspace(1, 9, room().shape[1]))
    source = viewer.add_image(room(), rgb=True, name="room")
    widget = open_dock(viewer, "Linear windows")
    widget(guidance=slopes)
    finish(widget)
    result = viewer.layers["room (windowed)"]
    for _ in range(2):
        expected = hdr.tonemap(source.data, "windowed", guidance=slopes.data).image
        assert_allclose(result.data, expected, atol=0.01)
        slopes.data = slopes.data[:, ::-1]
        finish(widget)
    assert result not in widget.guidance.choices
    viewer.layers.remove(slopes)
    finish(widget)
    assert_allclose(result.data, hdr.tonemap(source.data, "windowed").image, atol=0.01)


def test_clicks_show_a_filter_and_pick_a_neutral(window, qtbot, finish):
    source = window.add_image(room() * np.float32([1.5, 1, 0.6]), rgb=True, name="room")
    widget = open_dock(window, "Retinex")
    widget.probe.box.value = True
    qtbot.wait(200)
    click_at(window, qtbot, (25, 70))
    finish(widget)
    weights = window.layers["room (filter)"].data
    assert np.unravel_index(weights.argmax(), weights.shape) == pytest.approx((25, 70), abs=2)
    widget.probe.box.value = False
    assert names(window) == ["room"]

    source.data[50:66, 20:40] = 3, 2, 1
    widget.picker.button.native.click()
    click_at(window, qtbot, (58, 30))
    finish(widget)
    assert widget.temperature.value < 5000 and not widget.picker.button.value
    assert np.ptp(window.layers[1].data[58, 30]) < 0.02


def test_a_phone_photo_is_enhanced_without_its_gain_map(viewer, tmp_path):
    path = tmp_path / "phone.jpg"
    hdr.write(path, hdr.tonemap(room()), gain_map=room())
    add_layers(viewer, file_layers(path, read_layers(path)))
    widget = open_dock(viewer, "Enhance (linear windows)")
    expected = hdr.enhance(hdr.read(path, gain_map=False)).image
    assert viewer.layers[0].data.max() > 1.5
    assert_array_equal(widget().image, expected)
    assert_array_equal(copied_result(widget).image, expected)


def test_the_dock_moves_to_a_new_image_and_says_if_it_is_measured_data(viewer):
    viewer.add_image(room(), rgb=True)
    widget = open_dock(viewer, "Tone mapping")
    ((stack, keywords, _),) = fading_cells()
    viewer.add_image(stack[0], **keywords)
    assert viewer.scene.camera.center[-2:] == (191.5, 191.5)
    widget()
    assert widget.notes.text.value and not widget.shadows.enabled
    widget(kind="photograph")
    assert widget.shadows.enabled


def test_a_panorama_is_wrapped_and_the_widget_says_so(viewer):
    half = room(64, 64)
    viewer.add_image(np.hstack([half, half[:, ::-1]]), rgb=True)
    widget = open_dock(viewer, "Tone mapping")
    assert widget().recipe["parameters"]["wrap"] and "panorama" in widget.notes.text.value
    viewer.add_image(room(64, 128), rgb=True)
    assert not widget.wrap.value and "panorama" not in widget.notes.text.value


def test_a_second_image_is_mapped_like_the_first(window, finish, qtbot):
    first, second = (window.add_image(room(seed=seed), rgb=True) for seed in (0, 1))
    widget = open_dock(window, "Tone curve")
    qtbot.waitUntil(lambda: widget.is_in_view)
    widget(image=first, detail=0.9)
    widget.image.value = second
    finish(widget)
    expected = hdr.tonemap(second.data, "curve", detail=0.9).image
    assert_array_equal(widget.outputs.find(second).data, expected)

    for control in (widget.image.native, widget.black_level.editor.native):
        qtbot.keyClick(control, "h")
        assert widget.model.is_before == (control is widget.image.native)
    assert widget.black_level.editor.value == ""
