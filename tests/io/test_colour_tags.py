"""PNG's colour chunks, and ICC profiles in any format."""

import struct
import warnings

import imagecodecs
import numpy as np
import pytest
import tifffile
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, PngImagePlugin

from napari_hdrtone import HDRToneWarning
from napari_hdrtone.core.pixels.encoding import srgb_decode, srgb_encode
from napari_hdrtone.io import read, read_picture
from napari_hdrtone.io.colour.code_points import PRIMARIES
from napari_hdrtone.io.colour.icc import profile_space
from tests.io.photos import (
    CHANGES,
    LEVELS,
    REC2020_TO_REC709,
    changed,
    hlg_light,
    pq_light,
    relative_error,
)
from tests.io.scenes import P3_TO_REC709, p3_profile, ramp, scene

SIGNAL = LEVELS / 255
P3_CHUNK = struct.pack(">8I", 31270, 32900, 68000, 32000, 26500, 69000, 15000, 6000)
WHITE = [0.3127, 0.329, 1]


@pytest.fixture
def png(tmp_path):
    def save(levels=LEVELS, icc=None, **chunks):
        info = PngImagePlugin.PngInfo()
        for kind, data in chunks.items():
            info.add(kind.encode(), bytes(data))
        Image.fromarray(levels).save(tmp_path / "a.png", pnginfo=info, icc_profile=icc)
        return tmp_path / "a.png"

    return save


def as_srgb(light):
    return srgb_encode(light.clip(0, 1)) * 255


@pytest.mark.parametrize(
    ("chunks", "light"),
    [
        ({"cICP": [12, 13, 0, 1]}, srgb_decode(SIGNAL) @ P3_TO_REC709.T),
        ({"cICP": [9, 15, 0, 1]}, SIGNAL**2.4 @ REC2020_TO_REC709.T),
        ({"cICP": [1, 13, 0, 0]}, srgb_decode((LEVELS - 16.0) / 219)),
        ({"cICP": [1, 13, 0, 1], "icc": p3_profile(1.8)}, srgb_decode(SIGNAL)),
        ({"gAMA": (55_556).to_bytes(4)}, SIGNAL**1.8),
        ({"gAMA": (45_455).to_bytes(4)}, srgb_decode(SIGNAL)),
        ({"gAMA": (55_556).to_bytes(4), "cHRM": P3_CHUNK}, SIGNAL**1.8 @ P3_TO_REC709.T),
        ({"cHRM": P3_CHUNK}, srgb_decode(SIGNAL) @ P3_TO_REC709.T),
        ({"cHRM": P3_CHUNK, "gAMA": (100_000).to_bytes(4), "sRGB": [0]}, srgb_decode(SIGNAL)),
    ],
)
def test_png_chunks_count_by_their_rank(png, chunks, light):
    assert_allclose(read(png(**chunks)), as_srgb(light), atol=1)


@pytest.mark.parametrize("primaries", sorted(PRIMARIES.keys() - {10}))
def test_white_stays_white_in_all_primaries(png, primaries):
    greys = np.repeat(np.uint8([[[0], [90], [255]]]), 3, axis=-1)
    assert_array_equal(read(png(greys, cICP=[primaries, 13, 0, 1])), greys)


def test_alpha_is_not_colour(png):
    rgba = np.dstack([LEVELS, LEVELS[..., 0]])
    assert_array_equal(read(png(rgba, cICP=[12, 1, 0, 0]))[..., 3], rgba[..., 3])
    assert_allclose(read(png(rgba, cICP=[9, 16, 0, 1]))[..., 3], rgba[..., 3] / 255, atol=1e-6)


@pytest.mark.parametrize(
    ("chunks", "reason"),
    [
        ({"cICP": [99, 13, 0, 1]}, "primaries"),
        ({"cICP": [1, 99, 0, 1]}, "transfer curve"),
        ({"cHRM": bytes(32)}, "primaries"),
        ({"gAMA": (1).to_bytes(4)}, "gamma"),
    ],
)
def test_tags_that_cannot_be_followed_are_announced(png, chunks, reason):
    with pytest.warns(HDRToneWarning, match=rf"a\.png .*{reason}"):
        assert_array_equal(read(png(**chunks)), LEVELS)


def table_profile(curve):
    table = curve(np.linspace(0, 1, 1024))
    table = np.rint(table / table[-1] * 65535).astype(np.uint16)
    primaries = [0.708, 0.292, 1, 0.17, 0.797, 1, 0.131, 0.046, 1]
    return imagecodecs.cms_profile(
        "rgb", whitepoint=WHITE, primaries=primaries, transferfunction=table
    )


def with_tag(icc, name, data):
    """The profile with `data` in place of its description."""
    row = icc.index(b"desc")
    return icc[:row] + name + struct.pack(">II", len(icc), len(data)) + icc[row + 12 :] + data


@pytest.mark.parametrize("name", ["a.png", "a.tif"])
@pytest.mark.parametrize(
    ("icc", "curve"),
    [
        (table_profile(pq_light), pq_light),
        (table_profile(hlg_light), hlg_light),
        (with_tag(p3_profile(2.2), b"cicp", b"cicp\0\0\0\0\x09\x10\0\1"), pq_light),
        (with_tag(p3_profile(2.2), b"desc", b"desc" + bytes(8) + b"ITUR_2100_PQ_FULL"), pq_light),
    ],
    ids=["PQ table", "HLG table", "code points", "name"],
)
def test_hdr_given_only_by_a_profile(tmp_path, name, icc, curve):
    Image.fromarray(LEVELS).save(tmp_path / name, icc_profile=icc)
    picture = read_picture(tmp_path / name)
    assert picture.encoding == "linear"
    assert relative_error(picture.pixels, curve(SIGNAL) @ REC2020_TO_REC709.T) < 0.002


@pytest.mark.parametrize(
    ("name", "mode"), [("a.png", "L"), ("a.png", "LA"), ("a.tif", "L"), ("a.jpg", "L")]
)
def test_a_grey_profile_has_a_curve_too(tmp_path, name, mode):
    icc = imagecodecs.cms_profile("gray", whitepoint=WHITE, gamma=1.8)
    Image.new(mode, (8, 8), (100, 255)[: len(mode)]).save(tmp_path / name, icc_profile=icc)
    assert read(tmp_path / name).flat[0] == pytest.approx(
        as_srgb(np.array(100 / 255) ** 1.8), abs=1
    )


def test_one_bright_value_does_not_steer_a_float_tiff(tmp_path):
    path, image, icc = tmp_path / "a.tif", ramp(), imagecodecs.cms_profile("srgb")
    image[0, 0] = 1000
    tifffile.imwrite(path, image, photometric="rgb", iccprofile=icc)
    assert read_picture(path).encoding == "srgb"
    tifffile.imwrite(path, scene(), photometric="rgb", iccprofile=icc)
    with pytest.warns(HDRToneWarning, match="read as linear"):
        assert read_picture(path).encoding == "linear"


@given(CHANGES)
def test_a_damaged_profile_is_followed_or_announced(changes):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        space = profile_space("a.png", changed(p3_profile(1.8), changes))
    assert (space is None) == bool(caught)
    assert space is None or np.isfinite(space.decoder(LEVELS.dtype)(LEVELS) @ space.matrix).all()


def test_one_chart_in_two_spaces(real_data):
    folder = real_data.parent / "field/formats/png"
    if not folder.is_dir():
        pytest.skip("The field files are absent")
    wide, p3 = (read(folder / f"cicp_{name}.png") for name in ("bt2020", "display_p3"))
    assert np.abs(wide / np.iinfo(wide.dtype).max - p3 / np.iinfo(p3.dtype).max).mean() < 0.002
