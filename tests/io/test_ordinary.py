"""PNG and JPEG, with their profiles, EXIF tags and gain maps."""

from io import BytesIO

import imagecodecs
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageCms, ImageOps, PngImagePlugin
from PIL.TiffImagePlugin import IFDRational

from napari_hdrtone import HDRToneError, HDRToneWarning
from napari_hdrtone.core.pixels.encoding import srgb_decode
from napari_hdrtone.io import Exposure, describe, read, read_exposure, read_picture, write
from napari_hdrtone.io.colour.icc import standard_profile
from tests.io.scenes import P3_TO_REC709, RECIPE, p3_profile, ramp

PHOTO = Image.fromarray(np.uint8(ramp() * 255))


@pytest.mark.parametrize("channels", [2, 3, 4])
def test_png_keeps_all_16_bits(tmp_path, channels):
    image = np.random.default_rng(0).integers(0, 65536, (5, 6, channels), np.uint16)
    (tmp_path / "a.png").write_bytes(imagecodecs.png_encode(image))
    expected = image[..., [0, 0, 0, 1]] if channels == 2 else image
    assert_array_equal(read(tmp_path / "a.png"), expected, strict=True)


@pytest.mark.parametrize(
    ("name", "mode", "shown"),
    [("a.png", "P", "RGB"), ("a.png", "1", "L"), ("a.jpg", "L", "L"), ("a.jpg", "CMYK", "RGB")],
)
def test_other_modes_look_as_pillow_shows_them(tmp_path, name, mode, shown):
    PHOTO.convert(mode).save(tmp_path / name)
    with Image.open(tmp_path / name) as image:
        assert_allclose(read(tmp_path / name), np.int16(image.convert(shown)), atol=1)


@pytest.mark.parametrize("name", ["a.jpg", "a.png"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_exif_orientation(tmp_path, name, orientation):
    exif = Image.Exif()
    exif[274] = orientation
    PHOTO.save(tmp_path / name, exif=exif)
    with Image.open(tmp_path / name) as image:
        assert_array_equal(read(tmp_path / name), ImageOps.exif_transpose(image))


@pytest.mark.parametrize("name", ["a.jpg", "a.png", "a.tif"])
def test_exposure(tmp_path, name):
    PHOTO.save(tmp_path / name)
    assert read_exposure(tmp_path / name) is None
    exif = Image.Exif()
    exif[0x8769] = {0x829A: IFDRational(1, 250), 0x829D: IFDRational(28, 10), 0x8827: 400}
    PHOTO.save(tmp_path / name, exif=exif.tobytes())
    assert read_exposure(tmp_path / name) == Exposure(0.004, 2.8, 400)
    assert str(read_exposure(tmp_path / name)) == "1/250 s, f/2.8, ISO 400"


def test_a_wide_gamut_photograph_becomes_srgb(tmp_path):
    PHOTO.save(tmp_path / "a.png", icc_profile=p3_profile(1.8))
    expected = np.clip((np.asarray(PHOTO) / 255) ** 1.8 @ P3_TO_REC709.T, 0, 1)
    assert_allclose(srgb_decode(read(tmp_path / "a.png") / 255), expected, atol=0.012)


ADOBE_TO_REC709 = np.array([[1.3984, -0.3984, 0], [0, 1, 0], [0, -0.0429, 1.0429]])
ADOBE_PRIMARIES = tuple(IFDRational(n, 100) for n in (64, 33, 21, 71, 15, 6))


@pytest.mark.parametrize(
    ("tags", "is_adobe"),
    [
        ({0x8769: {0xA001: 0xFFFF, 0xA005: {1: "R03"}}}, True),
        ({0x8769: {0xA001: 0xFFFF}, 0x013F: ADOBE_PRIMARIES}, True),
        ({0x8769: {0xA001: 2}}, True),
        ({0x8769: {0xA001: 0xFFFF, 0xA005: {1: "R98"}}}, False),
        ({0x8769: {0xA001: 1, 0xA005: {1: "R03"}}}, False),
    ],
)
def test_a_cameras_adobe_rgb_mode_is_known_by_its_exif(tmp_path, tags, is_adobe):
    (exif := Image.Exif()).update(tags)
    PHOTO.save(path := tmp_path / "a.jpg", exif=exif.tobytes())
    with Image.open(path) as image:
        signal = np.asarray(image) / 255
    light = (signal**2.1992 @ ADOBE_TO_REC709.T).clip(0, 1) if is_adobe else srgb_decode(signal)
    assert_allclose(srgb_decode(read(path) / 255), light, atol=0.005)
    PHOTO.save(path, exif=exif.tobytes(), icc_profile=standard_profile("srgb", True))
    assert_allclose(read(path), signal * 255, atol=1)


@pytest.mark.parametrize(
    ("options", "end"), [({}, b""), ({"progressive": True}, b""), ({}, b"\xff\xd9")]
)
def test_a_jpeg_that_a_failed_copy_filled_with_zeros_is_refused(tmp_path, options, end):
    noise = np.random.default_rng(0).integers(0, 256, (96, 96, 3), np.uint8)
    Image.fromarray(noise).save(path := tmp_path / "a.jpg", quality=95, **options)
    whole = path.read_bytes()
    path.write_bytes(whole + bytes(5000))  # padding does no harm
    assert read(path).shape == noise.shape
    path.write_bytes(whole[: len(whole) // 2].ljust(len(whole), b"\0") + end)
    with pytest.raises(HDRToneError, match=r"a\.jpg is damaged"):
        read(path)


@pytest.mark.parametrize("progressive", [False, True])
def test_a_flat_jpeg_may_be_coded_as_zeros(tmp_path, progressive):
    path = tmp_path / "a.jpg"
    Image.new("RGB", (1024, 1024), "grey").save(path, optimize=True, progressive=progressive)
    assert bytes(1024) in path.read_bytes()
    assert read(path).min() == 128


def test_a_recipe_with_a_flipped_bit_is_not_trusted(tmp_path):
    write(path := tmp_path / "a.png", ramp(), recipe=RECIPE)
    path.write_bytes(path.read_bytes().replace(b'"detail": 0.5', b'"detail": 0.7'))
    with pytest.warns(HDRToneWarning, match="damaged 'tEXt' chunk"):
        assert read_picture(path).recipe is None


def test_a_broken_profile_is_announced(tmp_path):
    PHOTO.save(tmp_path / "a.png", icc_profile=b"nonsense" * 20)
    with pytest.warns(HDRToneWarning, match="colour profile"):
        assert_array_equal(read(tmp_path / "a.png"), PHOTO)


@pytest.mark.parametrize(
    ("transfer", "white", "peak"), [(16, 0.5807, 10_000 / 203), (18, 0.75, 3.774)]
)
def test_pq_and_hlg_png_are_hdr(tmp_path, transfer, white, peak):
    chunks = PngImagePlugin.PngInfo()
    chunks.add(b"cICP", bytes([9, transfer, 0, 1]))
    Image.fromarray(np.uint16([[0, white * 65535, 65535]])).save(tmp_path / "a.png", pnginfo=chunks)
    assert_allclose(read(tmp_path / "a.png"), [[0, 1, peak]], rtol=0.002)


def test_what_we_write_is_tagged_srgb(tmp_path):
    for name in ("a.png", "a.jpg", "a.tif"):
        write(tmp_path / name, ramp(), bits=8)
        with Image.open(tmp_path / name) as image:
            if name == "a.png":
                assert "srgb" in image.info
            else:
                assert "sRGB" in ImageCms.getProfileDescription(BytesIO(image.info["icc_profile"]))


def with_gain_map(path, description):
    xmp = (
        '<x:xmpmeta xmlns:x="adobe:ns:meta/" xmlns:g="http://ns.adobe.com/hdr-gain-map/1.0/">'
        f"{description}</x:xmpmeta>"
    )
    exif = Image.Exif()
    exif[274] = 6
    with path.open("wb") as file:
        Image.new("RGB", (32, 16), (255, 255, 255)).save(file, "JPEG", exif=exif)
        Image.new("L", (8, 4), 64).save(file, "JPEG", xmp=xmp.encode(), quality=100)
    return path


@pytest.mark.parametrize(
    ("description", "expected"),
    [
        ('<d g:GainMapMax="4"/>', 65 / 64 * 2 ** (4 * 64 / 255) - 1 / 64),
        (
            '<d g:GainMapMin="1" g:Gamma="2" g:OffsetSDR="0" g:OffsetHDR="0">'
            "<g:GainMapMax><li>1</li><li>3</li><li>5</li></g:GainMapMax></d>",
            2 ** (1 + np.array([0, 2, 4]) * (64 / 255) ** 0.5),
        ),
    ],
)
def test_gain_map_formula(tmp_path, description, expected):
    picture = read_picture(with_gain_map(tmp_path / "a.jpg", description))
    assert (picture.encoding, picture.pixels.dtype) == ("linear", np.float32)
    assert_allclose(picture.pixels, np.broadcast_to(expected, (32, 16, 3)), rtol=1e-4)


@pytest.mark.parametrize(
    "description",
    [
        *("<d/>", "<d", '<d g:GainMapMax="2" g:BaseRenditionIsHDR="True"/>'),
        *('<d g:GainMapMax="1e300"/>', '<d g:GainMapMax="2" g:Gamma="1e-40"/>'),
    ],
)
def test_a_gain_map_that_cannot_be_applied_is_announced(tmp_path, description):
    with pytest.warns(HDRToneWarning, match=r"a\.jpg has a gain map"):
        assert read(with_gain_map(tmp_path / "a.jpg", description)).dtype == np.uint8


@pytest.mark.parametrize(("gamut", "matrix"), [(0, np.eye(3)), (1, P3_TO_REC709)])
def test_ultra_hdr_from_the_reference_encoder(tmp_path, gamut, matrix):
    light = ramp(64, 96) * np.geomspace(0.3, 8, 96)[:, None]
    rgba = np.dstack([light, np.ones((64, 96))]).astype(np.float16)
    (tmp_path / "a.jpg").write_bytes(imagecodecs.ultrahdr_encode(rgba, level=100, gamut=gamut))
    error = np.abs(read(tmp_path / "a.jpg") - light @ matrix.T) / light.max(axis=-1, keepdims=True)
    assert error.mean() < 0.015  # the reference decoder leaves 0.011
    assert describe(tmp_path / "a.jpg").format == "Ultra HDR JPEG"
