"""Positions, wavelengths and channel axes of microscopes' TIFF files."""

import warnings

import numpy as np
import pytest
import tifffile

import napari_hdrtone as hdr
from napari_hdrtone.cli import main
from napari_hdrtone.core.errors import HDRToneWarning
from napari_hdrtone.io import Channel, read_picture


def save(path, axes, shape, **notes):
    pixels = np.random.default_rng(0).poisson(100, (*shape, 16, 24)).astype("u2")
    tifffile.imwrite(path, pixels, photometric="minisblack", metadata={"axes": axes, **notes})
    return str(path)


def test_positions_that_are_left_out_are_announced(tmp_path):
    path = tmp_path / "plate.ome.tif"
    with tifffile.TiffWriter(path) as file:
        for level, name in enumerate(("A1", "A2", "A3")):
            file.write(np.full((8, 8), level, "u2"), metadata={"Name": name})
    with pytest.warns(HDRToneWarning, match="3 images, and only 'A1'.*'A2'.*layer="):
        assert hdr.read(path).max() == 0
    with warnings.catch_warnings(action="error"):
        assert hdr.read(path, "A3").min() == 2


def test_a_thumbnail_is_no_position(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        file.write(np.ones((5, 7), "u1"), subfiletype=1)
        file.write(np.ones((16, 16), "u2"))
    with warnings.catch_warnings(action="error"):
        assert hdr.read(tmp_path / "a.tif").shape == (16, 16)


@pytest.mark.parametrize("suffix", ["ome.tif", "tif", "ome.zarr", "zarr"])
def test_wavelengths_colour_the_channels_and_reach_the_result(tmp_path, suffix):
    dapi = {"Name": "DAPI", "EmissionWavelength": 461, "ExcitationWavelength": 405}
    gfp = {"Name": "GFP", "EmissionWavelength": 0.509, "EmissionWavelengthUnit": "µm"}
    source = save(tmp_path / "a.ome.tif", "CYX", (2,), Channel=[dapi, gfp])
    assert main(["tonemap", source, "-o", str(tmp_path / f"b.{suffix}")]) == 0
    assert read_picture(tmp_path / f"b.{suffix}").geometry.channels == (
        Channel("DAPI", "#0000ff", 461, 405),
        Channel("GFP", "#00ff00", 509),
    )


def test_close_wavelengths_do_not_share_a_colour(tmp_path):
    channels = [{"EmissionWavelength": 510}, {"EmissionWavelength": 527}]
    picture = read_picture(save(tmp_path / "a.ome.tif", "CYX", (2,), Channel=channels))
    assert picture.geometry.channels == (Channel(emission=510), Channel(emission=527))


@pytest.mark.parametrize(
    ("first", "flags", "second", "is_refused"),
    [
        ("ZCYX", [], "TZYX", True),
        ("ZCYX", [], "TCYX", False),
        ("TZYX", ["--channel-axis", "1"], "TZYX", False),
    ],
)
def test_like_puts_channels_only_on_channels(tmp_path, capsys, first, flags, second, is_refused):
    control, result = str(tmp_path / "control.ome.tif"), str(tmp_path / "result.ome.tif")
    main(["tonemap", save(tmp_path / "a.ome.tif", first, (3, 2)), "-o", control, *flags])
    words = ["tonemap", save(tmp_path / "b.ome.tif", second, (3, 2)), "-o", result]
    assert bool(main([*words, "--like", control])) == is_refused
    if is_refused:
        assert "--channel-axis" in capsys.readouterr().err
        assert main([*words, "--like", control, "--channel-axis", "1"]) == 0
