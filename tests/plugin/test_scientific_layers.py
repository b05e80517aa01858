import dask.array as da
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal

import napari_hdrtone as hdr
from napari_hdrtone.io import Geometry, Picture, read_layers, read_picture
from napari_hdrtone.plugin import launch
from napari_hdrtone.plugin.controls.dock import open_dock
from napari_hdrtone.plugin.files.reader import file_layers
from napari_hdrtone.plugin.layers import styles
from napari_hdrtone.plugin.layers.marks import full_data
from napari_hdrtone.stacks import stack
from tests.plugin.helpers import copied_result, names
from tests.synthetic import LUMA, levels_apart, room

GREY = room() @ LUMA
LAPSE = GREY * 0.5 ** np.arange(8)[:, None, None]


@pytest.fixture
def cells(tmp_path):
    """A ZCYX file by another writer than ours."""
    data = np.random.default_rng(0).gamma(2, 200, (4, 2, 40, 50)).astype("u2")
    metadata = {"axes": "ZCYX", "PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5, "PhysicalSizeZ": 2}
    metadata["Channel"] = {"Name": ["<b>GFP", "DAPI"], "Color": [0x00FF00FF, 0x0000FFFF]}
    tifffile.imwrite(tmp_path / "cells.ome.tif", data, metadata=metadata)
    return tmp_path / "cells.ome.tif", data


def test_channels_are_opened_mapped_together_and_saved_with_their_calibration(
    viewer, cells, press, finish, tmp_path
):
    path, data = cells
    widget = launch.furnish(viewer, file_layers(path, read_layers(path)))
    assert names(viewer) == ["<b>GFP in cells", "DAPI in cells"]
    viewer.layers[0].rendering = "attenuated_mip"
    widget.update(method="stretch")
    press(widget)
    results = viewer.layers[1::2]
    looks = [(it.colormap.name, it.blending, it.rendering, tuple(it.scale)) for it in results]
    assert looks == [
        ("green", "translucent_no_depth", "attenuated_mip", (2, 0.5, 0.5)),
        ("blue", "additive", "mip", (2, 0.5, 0.5)),
    ]
    assert [layer.visible for layer in viewer.layers] == [False, True, False, True]
    expected = np.stack([hdr.tonemap(data[:, c], "stretch").image for c in (0, 1)])
    assert_array_equal([layer.data for layer in results], expected)

    viewer.dims.set_current_step(0, 3)
    for name in ("out.png", "out.ome.tif", "out.ome.zarr"):
        widget.exporter.export(tmp_path / name)
        finish(widget)
    composite = hdr.read(tmp_path / "out.png") / 255
    assert_allclose(composite, np.dstack([0 * expected[0, 3], *expected[:, 3]]), atol=0.01)
    with tifffile.TiffFile(tmp_path / "out.ome.tif") as file:
        pixels = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]
    assert (pixels["PhysicalSizeX"], pixels["PhysicalSizeZ"]) == (0.5, 2)
    assert [channel["Name"] for channel in pixels["Channel"]] == ["<b>GFP", "DAPI"]
    saved = read_picture(tmp_path / "out.ome.zarr")
    assert saved.geometry.axes == "CZYX" and saved.geometry.channels[1].colour == "#0000ff"
    again = hdr.tonemap(data.swapaxes(0, 1), like=saved.recipe)
    assert levels_apart(again.image, expected) < 0.5

    viewer.layers.remove(results[0])
    assert viewer.layers[0].visible


def test_a_pyramid_of_channels_opens_lazily_and_stays_a_pyramid(viewer, tmp_path):
    data = np.random.default_rng(0).integers(0, 999, (2, 40, 2600), dtype="u2")
    geometry = Geometry("CYX", (1, 0.5, 0.5), units=("", "um", "furlongs per fortnight?"))
    source = Picture("", data, False, "linear", geometry=geometry)
    hdr.write(tmp_path / "wide.ome.zarr", data, source=source)
    path = tmp_path / "wide.ome.zarr"
    widget = launch.furnish(viewer, file_layers(path, read_layers(path)))
    widget(method="stretch")
    assert [layer.multiscale for layer in viewer.layers] == [True] * 4
    assert levels_apart(full_data(viewer.layers[3]), hdr.tonemap(data[1], "stretch").image) < 0.01


def test_a_stack_previews_the_plane_on_show_then_applies_to_all(viewer, press, finish):
    viewer.add_image(LAPSE, name="lapse", scale=(5, 1, 1))
    widget, expected = open_dock(viewer, "Retinex"), hdr.tonemap(LAPSE, "retinex", strength=0.4)
    widget.strength.value = 0.4
    for plane in (6, 1):
        viewer.dims.set_current_step(0, plane)
        finish(widget)
        preview = viewer.layers["lapse (preview)"]
        assert levels_apart(preview.data, expected.image[plane]) < 0.01
        assert preview.translate[0] == viewer.dims.point[0] == 5 * plane
    assert widget.call_button.text == "Apply to all"
    press(widget)
    assert viewer.layers[1] is preview and preview.name == "lapse (Retinex)"
    assert_array_equal(preview.data, expected.image)
    widget.live.value, widget.per_plane.value = False, True
    assert "out of date" in widget.status.text.value
    press(widget)
    assert levels_apart(*preview.data[[0, 7]]) < 0.1


def test_the_preview_follows_rolled_axes_and_the_3d_view(viewer, finish):
    source = viewer.add_image(LAPSE, colormap="green")
    widget, expected = open_dock(viewer, "Stretch"), hdr.tonemap(LAPSE, "stretch", function="log")
    viewer.dims.order = 1, 0, 2
    viewer.dims.set_current_step(1, 30)
    widget.function.value = "log"
    finish(widget)
    preview = widget.outputs.find(source)
    assert preview.data.shape == (8, 1, 96) and tuple(preview.translate) == (0, 30, 0)
    assert levels_apart(preview.data[:, 0], expected.image[:, 30]) < 0.01
    viewer.dims.ndisplay = 3
    finish(widget)
    assert levels_apart(preview.data, expected.image) < 0.01 and preview.colormap.name == "green"


@pytest.mark.parametrize("is_huge", [False, True])
def test_a_multiscale_layer_gives_a_multiscale_result(
    viewer, curve, press, finish, monkeypatch, is_huge
):
    scene = room(200, 260)
    if is_huge:
        for module in (styles, stack):
            monkeypatch.setattr(module, "LARGEST_WHOLE_PLANE", 20_000)
    lazy = da.from_array(scene, (64, 64, 3))
    viewer.add_image([lazy, lazy[::2, ::2]], rgb=True, contrast_limits=(0, 9))
    widget = curve()
    press(widget)
    result = viewer.layers[-1]
    assert result.multiscale and isinstance(full_data(result), da.Array)
    assert levels_apart(full_data(result), hdr.tonemap(scene, "curve").image) < 0.01
    widget.detail.value = 0.9
    finish(widget)
    press(widget)
    assert viewer.layers[-1] is result and len(result.data) == 2


def test_a_locked_mapping_shows_equal_values_alike_and_has_a_colour_bar(viewer, press, finish):
    viewer.add_image(GREY, name="control")
    widget = open_dock(viewer, "Stretch")
    widget.lock.box.value = True
    finish(widget)
    control = hdr.tonemap(GREY, "stretch")
    assert [label for _, label in widget.colour_bar.scale.ticks] == list(
        hdr.colour_bar(control).labels
    )
    treated = viewer.add_image(np.minimum(GREY, 20), name="treated")
    press(widget)
    result, is_same = widget.outputs.find(treated).data, GREY < 20
    assert levels_apart(result[is_same], control.image[is_same]) < 0.01
    assert_array_equal(copied_result(widget).image, result)
    widget.lock.box.value = False
    finish(widget)
    assert levels_apart(widget.outputs.find(treated).data, result) > 10


def test_labels_and_shapes_are_masks(viewer, curve, finish, notices):
    source = viewer.add_image(GREY, scale=(2, 2))
    labels = viewer.add_labels(np.zeros(GREY.shape, np.uint8), scale=(2, 2))
    widget = curve()
    widget.mask.value = labels
    labels.brush_size = 40
    labels.paint((40, 30), 1)
    finish(widget)
    result = widget.outputs.find(source)
    assert_array_equal(result.data, hdr.tonemap(GREY, "curve", mask=labels.data).image)

    widget.mask.value = viewer.add_shapes([[[19, 99], [81, 171]]], shape_type="rectangle")
    widget.reading.leave_out.value = True
    finish(widget)
    assert not result.data[12:39, 52:84].any() and result.data[45:].all()
    assert_array_equal(copied_result(widget).image, result.data)

    widget.mask.value = viewer.add_labels(np.ones((5, 5), np.uint8), name="small")
    finish(widget)
    assert "The mask small has the shape (5, 5)" in notices[-1]
