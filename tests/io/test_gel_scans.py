"""Counts that are tagged min-is-white stay counts, and only their picture is inverted."""

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal

import napari_hdrtone as hdr
from napari_hdrtone.cli import main
from napari_hdrtone.io import read_picture

COUNTS = np.random.default_rng(0).poisson(60, (40, 60)).astype(np.uint16)
COUNTS[18:22, 10:50] *= 150
SQUARE_ROOTS = [(33445, "I", 1, 2), (33446, "2I", 1, (1, 1000))]  # Molecular Dynamics' tags


@pytest.mark.parametrize(
    ("stored", "options"),
    [
        (COUNTS, {}),
        (COUNTS.astype("f4"), {}),
        (COUNTS, {"extratags": SQUARE_ROOTS, "metadata": None}),
        ((COUNTS // 64).astype("u1"), {"imagej": True}),
    ],
)
def test_counts_equal_tifffiles_and_their_picture_is_dark_on_white(tmp_path, stored, options):
    tifffile.imwrite(scan := tmp_path / "a.tif", stored, photometric="miniswhite", **options)
    picture = read_picture(scan)
    assert picture.min_is_white
    with tifffile.TiffFile(scan) as file:
        assert_array_equal(picture.pixels, file.series[0].asarray(), strict=True)
    assert main(["tonemap", str(scan), "-o", str(tmp_path / "b.png")]) == 0
    assert_allclose(
        hdr.read(tmp_path / "b.png") / 255, 1 - hdr.tonemap(picture.pixels).image, atol=0.01
    )


@pytest.mark.parametrize("suffix", ["tif", "ome.tif"])
def test_saved_counts_keep_their_values_and_their_tag(tmp_path, suffix):
    tifffile.imwrite(scan := tmp_path / "a.tif", COUNTS, photometric="miniswhite")
    hdr.write(tmp_path / f"b.{suffix}", hdr.read(scan), source=scan)
    again = read_picture(tmp_path / f"b.{suffix}")
    assert again.min_is_white
    assert_array_equal(again.pixels, COUNTS)
