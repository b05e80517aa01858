"""Axes, sizes and channels, through OME-TIFF, ImageJ TIFF and Zarr."""

import json
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
import tifffile
import yaozarrs
import zarr
from numpy.testing import assert_allclose, assert_array_equal

from napari_hdrtone import HDRToneError, HDRToneWarning
from napari_hdrtone.io import (
    Channel,
    Geometry,
    Picture,
    describe,
    read,
    read_layers,
    read_picture,
    write,
)

RECIPE = {
    "version": 4,
    "task": "tonemap",
    "method": "curve",
    "parameters": {"note": "<'é' & \"x\">"},
}
CHANNELS = (Channel('DAPI <&"µ">', "#0000ff"), Channel("核\\n=1", "#ff8000"))
MICRONS = ("micrometer", "", "micrometer", "micrometer")
STACK = Geometry("ZCYX", (2, 1, 0.25, 0.2), (4, 0, -1, 30), MICRONS, CHANNELS)


def counts(*shape, dtype=np.uint16):
    return np.random.default_rng(0).integers(0, 200, shape).astype(dtype)


def source(geometry):
    return Picture("image", np.zeros(0), False, "linear", geometry=geometry)


def by_axis(geometry):
    rows = zip(geometry.axes, geometry.scale, geometry.translation, geometry.units, strict=True)
    return {axis: (round(step, 6), round(start, 6), unit) for axis, step, start, unit in rows}


@pytest.mark.parametrize("name", ["a.tif", "a.ome.tif", "a.zarr", "a.ome.zarr"])
@pytest.mark.parametrize(
    ("geometry", "image"),
    [
        (STACK, counts(3, 2, 6, 7)),
        (STACK.select([1, 0, 2, 3]), counts(2, 3, 6, 4, dtype=np.float32)),
        (STACK.of_channel(1), counts(3, 6, 7, dtype=np.int16)),
        (STACK.of_channel(1), counts(3, 6, 7)),
        (STACK.of_channel(0).select([1, 2]), counts(6, 7, dtype=np.uint8)),
        (Geometry("TYX", (30, 5, 5), units=("ms", "nm", "nm")), counts(2, 6, 7, 3, dtype=np.uint8)),
        (Geometry("YX", (0.5, 2), (3, 4)), counts(6, 7, 4)),
    ],
)
def test_calibration_survives(tmp_path, name, geometry, image):
    rgb = image.ndim > len(geometry.axes)
    write(tmp_path / name, image, rgb=rgb, recipe=RECIPE, source=source(geometry))
    picture = read_picture(tmp_path / name)
    assert by_axis(picture.geometry) == by_axis(geometry)
    assert (picture.rgb, picture.geometry.channels) == (rgb, geometry.channels)
    assert picture.recipe["parameters"] == RECIPE["parameters"]
    order = [geometry.axes.index(axis) for axis in picture.geometry.axes] + [-1] * rgb
    assert_array_equal(read(tmp_path / name), image.transpose(order), strict=True)


def test_ome_xml_as_the_schema_spells_it(tmp_path):
    write(tmp_path / "a.ome.tif", counts(3, 2, 6, 7), source=source(STACK))
    pixels = ElementTree.fromstring(tifffile.tiffcomment(tmp_path / "a.ome.tif")).find(
        ".//{*}Pixels"
    )
    assert (pixels.get("PhysicalSizeZ"), pixels.get("PhysicalSizeXUnit")) == ("2.0", "µm")
    assert [each.get("Color") for each in pixels.findall("{*}Channel")] == ["65535", "-8388353"]
    assert [p.get("PositionZ") for p in pixels.findall("{*}Plane")][::2] == ["4.0", "6.0", "8.0"]


def test_ome_defaults_and_a_stage_in_other_units(tmp_path):
    plane = {"PositionX": [2.0], "PositionXUnit": ["mm"], "PositionY": [9.0]}
    notes = {"PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5, "Plane": plane}
    tifffile.imwrite(tmp_path / "a.ome.tif", counts(6, 7), metadata=notes)
    expected = Geometry("YX", (0.5, 0.5), (0, 2000), ("um", "um"))
    assert read_picture(tmp_path / "a.ome.tif").geometry == expected


def test_an_imagej_composite_in_48_bits_is_three_channels(tmp_path):
    image, text = counts(6, 7, 3), "ImageJ=1.54f\nchannels=3\nmode=composite\nunit=\\u00B5m\n"
    tifffile.imwrite(tmp_path / "a.tif", image, description=text, metadata=None, resolution=(4, 4))
    picture = read_picture(tmp_path / "a.tif")
    assert_array_equal(picture.pixels, np.moveaxis(image, -1, 0), strict=True)
    assert (picture.rgb, picture.encoding, picture.geometry.channel_axis) == (False, "linear", 0)
    assert [each.colour for each in picture.geometry.channels] == ["#ff0000", "#00ff00", "#0000ff"]
    (layer,) = describe(tmp_path / "a.tif").layers
    assert layer.channels == ("channel 1", "channel 2", "channel 3")
    assert layer.geometry.describe() == "Y 0.25 µm, X 0.25 µm"


def test_channels_stored_last_come_before_the_rows(tmp_path):
    image = counts(6, 7, 2)
    tifffile.imwrite(tmp_path / "a.tif", image, metadata={"axes": "YXC"})
    picture = read_picture(tmp_path / "a.tif")
    assert picture.geometry.axes == "CYX"
    assert_array_equal(picture.pixels, np.moveaxis(image, -1, 0))


def test_a_map_keeps_its_place_and_its_nodata(tmp_path):
    heights = counts(6, 7, dtype=np.float32)
    heights[0] = np.finfo(np.float32).min
    tags = [(42113, "s", 0, "-3.40282346639e+38"), (33550, "d", 3, (30, 30, 0))]
    tifffile.imwrite(tmp_path / "a.tif", heights, extratags=tags)
    picture = read_picture(tmp_path / "a.tif")
    assert picture.geometry.nodata == float(heights[0, 0])
    write(tmp_path / "b.tif", picture.pixels, source=picture)
    assert read_picture(tmp_path / "b.tif").geometry == picture.geometry
    write(tmp_path / "c.tif", np.ones((6, 7)), recipe=RECIPE, source=picture)
    mapped = read_picture(tmp_path / "c.tif")
    assert (mapped.geometry, mapped.header["ModelPixelScaleTag"]) == (None, [30, 30, 0])


def test_a_geometry_that_does_not_fit(tmp_path):
    write(tmp_path / "a.tif", counts(6, 7), source=source(STACK))
    assert read_picture(tmp_path / "a.tif").geometry.describe() == "Y 0.25 µm, X 0.2 µm"
    with pytest.warns(HDRToneWarning, match="only Y and X"):
        write(tmp_path / "a.tif", counts(2, 6, 7), source=source(STACK))
    for name in ("a.ome.tif", "a.ome.zarr"):
        with pytest.raises(HDRToneError, match="one axis each"):
            write(tmp_path / name, counts(2, 2, 2, 2, 6, 7))
    with pytest.raises(HDRToneError, match="one entry for each"):
        replace(STACK, scale=(1, 1))


def old_ome_zarr(path, image, **description):
    group = zarr.open_group(path, mode="w", zarr_format=2)
    group.create_array("s0", data=image)
    group.create_array("s1", data=image[..., ::2, ::2])
    group.attrs["multiscales"] = [{"datasets": [{"path": "s0"}, {"path": "s1"}]} | description]
    return group


def test_ome_zarr_is_read_by_its_multiscales(tmp_path):
    image = counts(2, 6, 4)
    steps = [
        {"type": "scale", "scale": [1, 2, 2]},
        {"type": "translation", "translation": [0, 1, 1]},
    ]
    group = old_ome_zarr(
        tmp_path / "a.zarr",
        image,
        axes=[{"name": "ch", "type": "channel"}, {"name": "y", "unit": "nanometer"}, {"name": "x"}],
        datasets=[{"path": "s0", "coordinateTransformations": steps}, {"path": "s1"}],
        coordinateTransformations=[{"type": "scale", "scale": [1, 10, 1]}],
    )
    group.attrs["omero"] = {"channels": [{"label": "GFP", "color": "00FF00"}, {}]}
    group.create_group("labels")
    old_ome_zarr(tmp_path / "a.zarr/labels/cells", counts(9, 9))
    picture, labels = read_layers(tmp_path / "a.zarr")
    channels = (Channel("GFP", "#00ff00"), Channel())
    assert picture.geometry == Geometry("CYX", (1, 20, 2), (0, 10, 1), ("", "nm", ""), channels)
    assert not picture.rgb
    assert [level.shape for level in picture.geometry.levels] == [(2, 3, 2)]
    assert (labels.name, labels.header["labels"]) == ("labels/cells", True)
    assert_array_equal(read(tmp_path / "a.zarr"), image)
    assert read(tmp_path / "a.zarr", "s1").shape == (2, 3, 2)
    assert describe(tmp_path / "a.zarr").layers[0].channels == ("GFP", "channel 2")


def test_a_pyramid_is_valid_and_its_levels_lie_on_one_another(tmp_path):
    path, geometry = tmp_path / "a.ome.zarr", STACK.of_channel(0).select([1, 2])
    columns = (30 + 0.2 * np.arange(1101, dtype=np.float32)) * np.ones((9, 1), np.float32)
    write(path, columns, source=source(geometry))
    yaozarrs.validate_zarr_store(path)
    (image,) = json.loads((path / "zarr.json").read_text())["attributes"]["ome"]["multiscales"]
    assert len(image["datasets"]) == 4
    for dataset in image["datasets"]:  # each pixel holds its own X coordinate
        scale, shift = dataset["coordinateTransformations"]
        row = zarr.open_array(path / dataset["path"])[-1]
        expected = shift["translation"][1] + scale["scale"][1] * np.arange(row.size)
        assert_allclose(row, expected, rtol=1e-5)


def test_a_pyramid_is_replaced_only_as_it_was_saved(tmp_path):
    path = tmp_path / "a.ome.zarr"
    write(path, counts(6, 7))
    write(path, counts(6, 8))
    zarr.open_group(path).create_group("labels")
    with pytest.raises(HDRToneError, match="choose another name"):
        write(path, counts(6, 9))
    assert read(path).shape == (6, 8)


@pytest.mark.parametrize(
    ("name", "geometry", "dtype"),
    [
        ("a.ome.tif", Geometry("YX", (2, 2), units=("degree", "degree")), np.uint16),
        ("a.tif", Geometry("YX", (-2, 2)), np.uint16),
        ("a.tif", Geometry("YX", (2, 2)), np.int64),
    ],
)
def test_calibration_that_tiff_cannot_hold_is_announced(tmp_path, name, geometry, dtype):
    with pytest.warns(HDRToneWarning, match=r"\.zarr would keep it"):
        write(tmp_path / name, counts(6, 7, dtype=dtype), source=source(geometry))
    assert_array_equal(read(tmp_path / name), counts(6, 7))
