"""An enhanced photo keeps its gamut and its gain map, or the loss is announced."""

from io import BytesIO

import imagecodecs
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageCms

import napari_hdrtone as hdr
from napari_hdrtone.core.pixels.encoding import srgb_decode, srgb_encode
from napari_hdrtone.core.recipes.recipe import make_recipe
from napari_hdrtone.io import read_metadata, read_picture
from tests.io.scenes import P3_TO_REC709, p3_profile

pytestmark = pytest.mark.filterwarnings("error::napari_hdrtone.HDRToneWarning")

ENHANCED = make_recipe("enhance", "windowed", {})
COLOURS = np.uint8([[150, 10, 10], [10, 140, 20], [90, 80, 70], [20, 30, 150]])
STORED = np.repeat(COLOURS, 16, axis=0) * np.ones((32, 1, 1), np.uint8)
LIGHT = (COLOURS / 255) ** 1.8 @ P3_TO_REC709.T
GAINS = np.array([0.5, 1, 2, 4])


def photo(path, has_map, profile=None, stored=STORED):
    """Stored upside down."""
    (exif := Image.Exif())[274] = 3
    xmp = (
        b'<d xmlns:g="http://ns.adobe.com/hdr-gain-map/1.0/" g:GainMapMin="-1" g:GainMapMax="2" '
        b'g:OffsetSDR="0" g:OffsetHDR="0"/>'
    )
    options = {"format": "JPEG", "quality": 100, "subsampling": 0}
    with path.open("wb") as file:
        profile = profile or p3_profile(1.8)
        Image.fromarray(stored[:, ::-1]).save(file, exif=exif, icc_profile=profile, **options)
        if has_map:
            levels = np.uint8([[255, 170, 85, 0]] * 8).repeat(8, axis=1)
            Image.fromarray(levels).save(file, xmp=xmp, **options)
    return path


def save_doubled(path, source, **options):
    shown = srgb_encode(2 * srgb_decode(hdr.read(source, gain_map=False) / 255))
    hdr.write(path, shown.clip(0, 1), recipe=ENHANCED, source=source, **options)
    return path


def as_others_see_it(path):
    """Linear Rec. 709, by the file's own profile."""
    with Image.open(path) as image:
        icc = image.info["icc_profile"]
        signal = tifffile.imread(path) / 65535 if path.suffix == ".tif" else np.asarray(image) / 255
    own, usual = (
        np.array([each.red_colorant[0], each.green_colorant[0], each.blue_colorant[0]])
        for each in (ImageCms.ImageCmsProfile(BytesIO(icc)).profile, ImageCms.createProfile("sRGB"))
    )
    return srgb_decode(signal[16, 8::16]) @ own @ np.linalg.inv(usual)


@pytest.mark.parametrize("suffix", [".jpg", ".png", ".tif", ".webp", ".avif"])
def test_colours_beyond_srgb_are_kept(tmp_path, suffix):
    assert LIGHT.min() < -0.05
    saved = save_doubled(tmp_path / f"b{suffix}", photo(tmp_path / "a.jpg", False))
    assert_allclose(as_others_see_it(saved), 2 * LIGHT, atol=0.015)


@pytest.mark.parametrize("suffix", [".jpg", ".avif", ".exr", ".pfm"])
def test_so_is_the_gain_map(tmp_path, suffix):
    saved = save_doubled(tmp_path / f"b{suffix}", photo(tmp_path / "a.jpg", True))
    assert_allclose(hdr.read(saved)[16, 8::16] / GAINS[:, None], 2 * LIGHT, atol=0.02)


def test_libultrahdr_sees_the_gain_and_the_profile_is_the_phones_own(tmp_path):
    curve = np.rint(srgb_decode(np.linspace(0, 1, 1024)) * 65535).astype(np.uint16)
    primaries = [0.68, 0.32, 1, 0.265, 0.69, 1, 0.15, 0.06, 1]
    icc = imagecodecs.cms_profile(
        "rgb", whitepoint=[0.3127, 0.329, 1], primaries=primaries, transferfunction=curve
    )
    source = photo(tmp_path / "a.jpg", True, icc, np.full_like(STORED, 100))
    saved = save_doubled(tmp_path / "b.jpg", source)
    with Image.open(saved) as image:
        assert image.info["icc_profile"] == icc
    theirs = imagecodecs.ultrahdr_decode(saved.read_bytes())[16, 8::16, 1]
    assert_allclose(theirs, 2 * 0.1274 * GAINS, rtol=0.03)


@pytest.mark.parametrize(
    ("name", "options", "lost"),
    [
        ("b.png", {}, "HDR highlights of"),
        ("b.avif", {"bits": 8}, "HDR highlights of"),
        ("b.hdr", {}, "colours beyond sRGB of"),
        ("b.bmp", {}, "HDR highlights and the colours beyond sRGB of"),
    ],
)
def test_what_a_format_cannot_hold_is_announced(tmp_path, name, options, lost):
    with pytest.warns(hdr.HDRToneWarning, match=f"without the {lost}"):
        save_doubled(tmp_path / name, photo(tmp_path / "a.jpg", True), **options)


def test_a_crop_cannot_be_matched_with_its_original(tmp_path):
    source = photo(tmp_path / "a.jpg", True)
    with pytest.warns(hdr.HDRToneWarning, match="a picture of its size"):
        hdr.write(tmp_path / "b.jpg", STORED[:20], recipe=ENHANCED, source=source)
    assert hdr.read(tmp_path / "b.jpg").dtype == np.uint8


def test_colour_that_was_taken_out_stays_out(tmp_path):
    grey = np.full(STORED.shape, 0.5)
    hdr.write(tmp_path / "b.png", grey, recipe=ENHANCED, source=photo(tmp_path / "a.jpg", False))
    assert_allclose(hdr.read(tmp_path / "b.png"), 127.5, atol=1)


def test_metadata_alone_and_other_tasks_give_plain_srgb(tmp_path):
    source, saved = photo(tmp_path / "a.jpg", True), tmp_path / "b.png"
    mapped = make_recipe("tonemap", "curve", {})
    for recipe, origin in ((ENHANCED, read_metadata(source)), (mapped, read_picture(source))):
        hdr.write(saved, STORED, recipe=recipe, source=origin)
        assert_array_equal(imagecodecs.png_decode(saved.read_bytes()), STORED)
