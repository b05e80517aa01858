"""Evening in the widgets."""

import numpy as np
import pytest
import tifffile
from napari._app_model import get_app_model
from numpy.testing import assert_allclose

import napari_hdrtone as hdr
from napari_hdrtone.core.recipes.recipe import check_recipe
from napari_hdrtone.io import read_layers, read_picture
from napari_hdrtone.plugin import launch
from napari_hdrtone.plugin.controls.dock import open_dock
from napari_hdrtone.plugin.files.reader import file_layers
from napari_hdrtone.plugin.files.writer import write_channels
from napari_hdrtone.plugin.layers.marks import is_preview, mark_of
from napari_hdrtone.plugin.layers.samples import channels_with
from tests.plugin.helpers import copied_result
from tests.stacks.test_even import CELLS, VOLUME, camera, shot
from tests.stacks.test_even_out import BLEACHING, SCENE, film


def opened(viewer, finish, data=VOLUME, **keywords):
    viewer.add_image(data, **keywords)
    widget = open_dock(viewer, "Tone mapping")
    finish(widget)
    return widget


def test_a_strong_fade_is_offered_and_one_click_evens_it(viewer, finish, press):
    widget = opened(viewer, finish, axis_labels=tuple("zyx"))
    offer = widget.fade_offer
    assert not offer.native.isHidden()
    assert offer.text.value in {f"Fades {n}-fold along depth." for n in (10, 11, 12, 13)}
    press(widget, offer.button)
    assert offer.native.isHidden()
    press(widget, widget.evening.show_button)
    wanted = hdr.tonemap(VOLUME, even=1, even_axes=0)
    assert_allclose(widget.outputs.find(widget.source).data, wanted.image, atol=1e-4)
    gain = widget.outputs.find(widget.source, "even_gain").data
    assert_allclose(gain, wanted.diagnostics["even_gain"], rtol=1e-5)
    assert widget.diagnostics.entries["even_curve"].plot is not None


def test_a_level_stack_gets_no_offer(viewer, finish):
    assert opened(viewer, finish, camera(900 * CELLS)).fade_offer.native.isHidden()


def test_the_layers_scale_is_the_voxel_size_and_scripts_repeat_the_result(viewer, finish):
    widget = opened(viewer, finish, scale=(4, 1, 1))
    result = widget(even=0.8)
    wanted = hdr.tonemap(VOLUME, even=0.8, voxel_size=(4, 1, 1))
    assert_allclose(result.image, wanted.image, atol=1e-4)
    assert_allclose(copied_result(widget).image, wanted.image, atol=1e-4)
    assert widget.model.asked(widget.source)["parameters"] == {"even": 0.8}


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 0, 2)])
def test_the_preview_at_rest_is_the_results_plane(viewer, finish, order):
    widget = opened(viewer, finish)
    viewer.dims.order = order
    viewer.dims.set_current_step(order[0], 30)
    widget.update(even=1)
    finish(widget)
    layer = widget.outputs.find(widget.source)
    assert is_preview(layer.metadata)
    wanted = np.take(hdr.tonemap(VOLUME, even=1).image, [30], order[0])
    assert_allclose(layer.data, wanted, atol=1e-3)


def test_a_recipe_sets_the_controls_and_a_lock_keeps_evening(viewer, finish):
    widget = opened(viewer, finish)
    wanted = hdr.tonemap(VOLUME, even=0.5, even_axes=[0, 2], even_reach=0.2)
    widget.model.load(wanted.recipe)
    assert_allclose(widget().image, wanted.image, atol=1e-4)
    widget.lock.box.value = True
    assert widget.model.lock is not None and widget.evening.amount.value == 0.5
    assert_allclose(widget().image, wanted.image, atol=1e-4)


def test_a_colour_film_is_evened_as_in_python(viewer, finish):
    film = shot(8) * np.float32(np.geomspace(1, 0.2, 8))[:, None, None, None]
    widget = opened(viewer, finish, film, rgb=True)
    wanted = hdr.tonemap(film, "reinhard", even=1)
    assert_allclose(widget(method="reinhard", even=1).image, wanted.image, atol=1e-4)


def test_channels_that_are_saved_together_keep_their_evening(viewer, finish, tmp_path):
    path, data = tmp_path / "a.ome.tif", np.stack([VOLUME[::2], VOLUME[::-2]])
    tifffile.imwrite(path, data, metadata={"axes": "CZYX"})
    widget = launch.furnish(viewer, file_layers(path, read_layers(path)))
    widget(method="stretch", even=1, even_axes=(0,))
    widget.exporter.export(tmp_path / "out.ome.zarr")
    finish(widget)
    again = hdr.tonemap(data, like=read_picture(tmp_path / "out.ome.zarr").recipe)
    assert_allclose(again.image, [layer.data for layer in viewer.layers[1::2]], atol=1e-3)


def test_a_version_3_recipe_keeps_its_axes_in_the_dock(viewer, finish):
    widget = opened(viewer, finish, VOLUME[::3])
    recipe = {"version": 3, "task": "tonemap", "method": "stretch", "parameters": {"even": 1}}
    widget.model.load(check_recipe(recipe, "The recipe"))
    assert widget().recipe["notes"]["evened_axes"] == [0, 1, 2]


def test_the_command_palette_finds_bleaching(viewer):
    titles = [command.title for _, command in get_app_model().commands]
    assert any("bleach" in title.lower() for title in titles)


def test_one_button_gives_corrected_channels_that_save_with_their_calibration(
    viewer, finish, tmp_path
):
    path, data = tmp_path / "a.ome.tif", np.stack([film(BLEACHING), film(BLEACHING**0.5)], axis=1)
    tifffile.imwrite(path, data, metadata={"axes": "TCYX", "PhysicalSizeX": 2, "PhysicalSizeY": 2})
    dock = launch.furnish(viewer, file_layers(path, read_layers(path)))
    finish(dock)
    sources = [layer for layer in viewer.layers if not mark_of(layer)]
    dock.evening.correct_button.native.click()
    finish(widget := open_dock(viewer, "Correct bleaching"))
    finish(dock)

    corrected = [viewer.layers[f"{source.name} (corrected)"] for source in sources]
    wanted = hdr.even_out(data, channel_axis=1)
    assert_allclose(np.stack([layer.data for layer in corrected], axis=1), wanted.image, rtol=1e-6)
    assert channels_with(corrected[0], viewer.layers) == tuple(corrected)
    assert not any(source.visible for source in sources)
    assert "along time" in widget.findings.value
    widget.save_curve(tmp_path / "decay.csv")
    table = np.loadtxt(tmp_path / "decay.csv", delimiter=",", skiprows=1)
    assert_allclose(table, wanted.diagnostics["decay"], rtol=1e-6)

    write_channels(str(tmp_path / "b.ome.tif"), [it.as_layer_data_tuple() for it in corrected])
    saved = read_picture(tmp_path / "b.ome.tif")
    assert_allclose(saved.pixels, wanted.image, rtol=1e-6)
    assert (saved.geometry.axes, saved.geometry.scale[-1]) == ("TCYX", 2)
    assert_allclose(hdr.even_out(data, **saved.recipe["parameters"]).image, wanted.image)


def test_correcting_again_replaces_the_layer_and_follows_the_controls(viewer):
    frames, is_marked = film(BLEACHING), SCENE > 700
    viewer.add_image(frames, name="cells")
    marks = viewer.add_labels(is_marked.astype(np.uint8))
    widget = open_dock(viewer, "Correct bleaching")
    widget()
    widget(offset=90, mask=marks)
    assert [layer.name for layer in viewer.layers] == ["cells", marks.name, "cells (corrected)"]
    wanted = hdr.even_out(frames, offset=90, mask=is_marked)
    assert_allclose(viewer.layers[-1].data, wanted.image, rtol=1e-6)


def test_correcting_without_an_image_is_refused(viewer):
    with pytest.raises(hdr.HDRToneError, match="no image to correct"):
        open_dock(viewer, "Correct bleaching")()
