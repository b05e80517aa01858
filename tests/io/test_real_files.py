import csv

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from napari_hdrtone.core.pixels.encoding import luminance
from napari_hdrtone.io import describe, read, read_picture


@pytest.fixture
def formats(real_data):
    return real_data / "formats"


@pytest.mark.filterwarnings("ignore::napari_hdrtone.HDRToneWarning")
def test_sizes_and_ranges_are_as_listed(real_data):
    with (real_data / "SOURCES.tsv").open() as table:
        rows = list(csv.DictReader(table, delimiter="\t"))
    rows = [row for row in rows if row["path"].startswith(("formats", "science"))]
    assert rows
    for row in rows:
        main = describe(real_data / row["path"]).layers[0]
        assert main.size.replace(" ", "") == row["size"], row["path"]
        if row["stops"]:
            assert main.stops == pytest.approx(float(row["stops"]), abs=0.35), row["path"]


@pytest.mark.parametrize(
    ("first", "pattern", "tolerance"),
    [
        ("exr/chroma_Rec709.exr", "exr/chroma_XYZ.exr", 0.002),
        ("exr/chroma_Rec709.exr", "exr/chroma_*_YC.exr", 0.03),
        ("exr/compression_zip.exr", "exr/compression_[!b]*.exr", 0.01),
        ("exr/compression_zip.exr", "exr/compression_b44*.exr", 0.11),  # B44 blurs hard edges
        ("radiance/orientation1.hdr", "radiance/orientation?.hdr", 0),
        ("exr/photoshop_testcard.exr", "pfm/testcard_rgb*.pfm", 0.002),
    ],
)
def test_the_same_picture_agrees(formats, first, pattern, tolerance):
    expected, others = read(formats / first), list(formats.glob(pattern))
    assert others
    for other in others:
        error = np.nanmean(np.abs(read(other) - expected)) / np.nanmean(expected)
        assert error <= tolerance, other.name


def test_radiance_orientation_is_as_expected(formats):
    expected = read(formats / "radiance/orientation_expected.png") / 65535
    assert_allclose(read(formats / "radiance/orientation4.hdr"), expected, atol=0.01)


def test_logl_is_the_luminance_of_logluv(formats):
    colour = read(formats / "tiff/logluv_off_luv32.tif")
    assert_allclose(read(formats / "tiff/logluv_off_l16.tif"), luminance(colour), rtol=0.01)


def test_parts_line_up_with_layers(formats):
    whole = read_picture(formats / "exr/layers_Beachball.exr", "left")
    part = read_picture(formats / "exr/multipart_Beachball.exr", "rgba_left")
    top, left = np.subtract(part.origin, whole.origin)
    assert_array_equal(whole.pixels[top:, left:], part.pixels)


def test_apples_gain_map_gives_light_within_its_headroom(formats):
    assert 2 < luminance(read(formats / "gainmap/apple_gainmap_new.jpg")).max() < 4.54
