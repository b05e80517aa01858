import dask.array
import npe2
import numpy as np
import pytest
import tifffile
from napari.components import ViewerModel
from numpy.testing import assert_array_equal

from napari_hdrtone import HDRToneError
from napari_hdrtone.io import READ_SUFFIXES, WRITE_SUFFIXES, read, read_layers, write
from napari_hdrtone.io.detection import INSTRUMENTS
from napari_hdrtone.plugin import samples
from napari_hdrtone.plugin.files.reader import add_layers, file_layers
from napari_hdrtone.plugin.files.writer import write_layer
from napari_hdrtone.plugin.layers.limits import display_settings
from tests.io.scenes import RECIPE, ramp, scene
from tests.io.test_exr import box, planes, save


def open_layers(path, **options):
    npe2.PluginManager.instance().discover()
    return ViewerModel().open(path, plugin="napari-hdrtone", **options)


def test_the_manifest_lists_our_suffixes_but_leaves_ordinary_ones_to_napari():
    offered = npe2.PluginManifest.from_distribution("napari-hdrtone").contributions
    claimed = {pattern[1:] for pattern in offered.readers[0].filename_patterns}
    ordinary = ".tif .tiff .png .jpg .jpeg .bmp .webp .gif .tga .ppm .pgm .pbm .pnm .qoi"
    of_others = [suffix for known in INSTRUMENTS for suffix in known.suffixes]
    assert claimed == set(READ_SUFFIXES) - set(ordinary.split()) - set(of_others)
    written = {suffix for each in offered.writers for suffix in each.filename_extensions}
    assert written == {*WRITE_SUFFIXES, ".ome.tif", ".ome.tiff", ".ome.zarr"}


@pytest.mark.parametrize("name", ["small.hdr", "small.EXR", "small.pfm"])
def test_linear_files_open_at_full_range_and_look_right(tmp_path, name):
    write(tmp_path / name, scene())
    (layer,) = open_layers(tmp_path / name)
    assert (layer.name, layer.rgb, layer.gamma) == ("small", True, pytest.approx(1 / 2.2))
    assert layer.data.max() == pytest.approx(scene().max(), rel=0.01)
    assert layer.contrast_limits[0] == 0
    assert np.median(scene()) < layer.contrast_limits[1] < scene().max()
    assert (layer.metadata["encoding"], layer.metadata["path"]) == ("linear", str(tmp_path / name))


def test_a_saved_result_keeps_its_white_and_its_recipe(tmp_path):
    write(tmp_path / "a.exr", ramp() / 2, recipe=RECIPE)
    (layer,) = open_layers(tmp_path / "a.exr")
    assert (list(layer.contrast_limits), layer.metadata["recipe"]) == ([0, 1], RECIPE)


def test_each_exr_layer_opens_in_place_under_the_main_one(tmp_path):
    channels = planes(scene()) | {"Z": scene(channels=0)}
    save(
        tmp_path / "a.exr", channels, dataWindow=box(7, 3, 20, 12), displayWindow=box(0, 0, 40, 40)
    )
    shown = [(x.name, x.visible, tuple(x.translate)) for x in open_layers(tmp_path / "a.exr")]
    assert shown == [("a: Z", False, (3, 7)), ("a: RGB", True, (3, 7))]


def test_light_at_zero_alpha_is_not_hidden(tmp_path):
    flame = np.dstack([scene(), np.tri(*scene().shape[:2], dtype=np.float32)])
    save(tmp_path / "a.exr", {name: flame[..., i].copy() for i, name in enumerate("RGBA")})
    (layer,) = open_layers(tmp_path / "a.exr")
    assert layer.blending == "opaque"
    assert_array_equal(layer.data[..., :3], scene())


def test_open_as_stack(tmp_path):
    paths = [str(tmp_path / name) for name in ("a.pfm", "b.pfm")]
    for gain, path in enumerate(paths):
        write(path, scene() * gain)
    (layer,) = open_layers(paths, stack=True)
    assert_array_equal(layer.data, [scene() * 0, scene()])
    assert (layer.metadata["paths"], layer.metadata["exposures"]) == (paths, [None, None])


def test_a_refusal_reaches_the_user(tmp_path):
    (tmp_path / "cube.hdr").write_text("ENVI\n")
    with pytest.raises(HDRToneError, match="ENVI"):
        open_layers(tmp_path / "cube.hdr")


@pytest.mark.parametrize("value", [0, np.nan, np.inf, -5, -1e30, 1e-30, 3e38])
def test_limits_are_always_usable(value):
    low, high = display_settings(np.full((4, 5), value, np.float32), "linear", False)[
        "contrast_limits"
    ]
    assert -np.inf < low < high < np.inf


def test_signed_data_keeps_its_negative_part():
    low, high = display_settings(np.int16([range(-1000, 400)]), "linear", False)["contrast_limits"]
    assert low < -950 and high > 300


def test_a_dask_array_is_sampled_not_loaded():
    loaded = []

    def load(block):
        loaded.append(block.size)
        return block

    lazy = dask.array.ones((50, 20_000, 20_000), chunks=(1, 2000, 2000), dtype=np.uint8)
    lazy = lazy.map_blocks(load, meta=np.uint8([]))
    assert display_settings(lazy, "linear", False)["contrast_limits"] == (0, 1)
    assert sum(loaded) < lazy.size / 200


def test_a_cameras_offset_is_shown_as_black():
    counts = np.random.default_rng(0).normal(400, 4, (64, 64)).astype(np.uint16)
    assert 380 < display_settings(counts, "linear", False)["contrast_limits"][0] < 400


@pytest.mark.parametrize(("colormap", "is_inverted"), [(None, True), ("gray", False)])
def test_a_gel_scan_is_dark_on_white_until_the_user_changes_that(tmp_path, colormap, is_inverted):
    counts = np.random.default_rng(0).poisson(60, (40, 60)).astype(np.uint16)
    tifffile.imwrite(scan := tmp_path / "a.tif", counts, photometric="miniswhite")
    add_layers(viewer := ViewerModel(), file_layers(scan, read_layers(scan)))
    (layer,) = viewer.layers
    assert (layer.colormap.name, layer.gamma) == ("gray_r", 1)
    layer.colormap = colormap or layer.colormap
    write_layer(str(tmp_path / "b.tif"), *layer.as_layer_data_tuple()[:2])
    assert_array_equal(read(tmp_path / "b.tif"), counts)
    assert read_layers(tmp_path / "b.tif")[0].min_is_white == is_inverted


def test_twelve_bit_colour_in_sixteen_bits_is_not_shown_black():
    counts = np.random.default_rng(0).integers(0, 4096, (40, 60, 3), np.uint16)
    assert display_settings(counts, "linear", True)["contrast_limits"][1] <= 4096
    assert display_settings(16 * counts, "srgb", True)["contrast_limits"][1] == 65535


def test_of_several_files_only_the_last_ones_channels_are_selected():
    viewer = ViewerModel()
    add_layers(viewer, samples.control_and_treated())
    selected = {layer.name for layer in viewer.layers.selection}
    assert selected == {"DNA in treated", "Repair foci in treated"}
