"""Gain maps that we write, and Apple's in JPEG."""

import struct
from io import BytesIO

import imagecodecs
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from napari_hdrtone import HDRToneError, HDRToneWarning
from napari_hdrtone.core.pixels.encoding import luminance, srgb_decode, srgb_encode
from napari_hdrtone.io import PhotoMetadata, check_writable, read, read_picture, write
from napari_hdrtone.io.formats.jpeg.segments import ISO_MARK, XMP_MARK
from napari_hdrtone.io.highlights import highlight_gain
from tests.io.scenes import RECIPE, ramp

SCENE = (0.6 + 0.4 * ramp(64, 96)) * np.geomspace(0.01, 6, 96, dtype=np.float32)[:, None]
SHOWN = srgb_encode(SCENE / (1 + luminance(SCENE)[..., None] ** 3) ** (1 / 3)).clip(0, 1)
LEVELS = np.rint(SHOWN * 255).astype(np.uint8)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.jpg"


def test_the_ordinary_picture_is_the_result(path):
    write(path, SHOWN)
    plain = read(path)
    write(path, SHOWN, gain_map=SCENE, recipe=RECIPE, source=PhotoMetadata.of(model="Model 5"))
    with Image.open(path) as image:
        assert_array_equal(image, plain)
        _, row = image._getmp()[0xB002]
        origin = path.read_bytes().index(b"MPF\0") + 4
    assert Image.open(BytesIO(path.read_bytes()[origin + row["DataOffset"] :])).mode == "L"
    assert origin + row["DataOffset"] + row["Size"] == path.stat().st_size
    picture = read_picture(path)
    assert (picture.recipe, picture.metadata.model) == (RECIPE, "Model 5")


@pytest.mark.parametrize("hidden", [b"none", ISO_MARK, XMP_MARK])
def test_libultrahdr_gets_the_scene_back_from_either_kind_of_metadata(path, hidden):
    write(path, SHOWN, gain_map=SCENE * 1000)
    path.write_bytes(path.read_bytes().replace(hidden, hidden.upper()))
    theirs = imagecodecs.ultrahdr_decode(path.read_bytes())[..., :3].astype(np.float32)
    for light in (theirs, read(path)):
        assert np.abs(luminance(light) / luminance(SCENE) - 1)[:, 20:].max() < 0.05


@pytest.mark.parametrize("suffix", [".jpg", ".avif"])
@pytest.mark.parametrize("headroom", [0.5, 2])
@pytest.mark.parametrize("channels", [slice(3), 1])
def test_highlights_fill_the_headroom_and_midtones_stay(path, suffix, headroom, channels):
    path, shown = path.with_suffix(suffix), SHOWN[..., channels]
    write(path, shown, gain_map=SCENE[..., channels], headroom=headroom)
    light, ordinary = luminance(read(path)), luminance(srgb_decode(shown))
    assert light.max() == pytest.approx(2**headroom, rel=0.06)
    assert_allclose(light[ordinary < 0.3], ordinary[ordinary < 0.3], rtol=0.04, atol=0.002)
    assert (np.diff(light.mean(axis=0)[::4]) > 0).all()


def test_the_scene_can_be_a_file_or_a_picture(path):
    write(scene := path.with_suffix(".pfm"), SCENE)
    files = set()
    for given in (SCENE, scene, str(scene), read_picture(scene)):
        write(path, SHOWN, gain_map=given)
        files.add(path.read_bytes())
    assert len(files) == 1


def test_bad_pixels_stay_where_they_are():
    scene = SCENE.copy()
    scene[5, 5:9] = np.array([np.nan, np.inf, -1, 1e30])[:, None]
    gain, clean = (highlight_gain(LEVELS, each, 3) for each in (scene, SCENE))
    assert_allclose(gain[5, 5:9], [0, 3, 0, 3], atol=0.01)
    assert_allclose(gain[6:], clean[6:], atol=0.02)


@pytest.mark.parametrize("level", [0.0, 0.5, 1.0])
def test_a_flat_picture_needs_no_gain(path, level):
    write(path, np.full((8, 8, 3), level), gain_map=np.full((8, 8, 3), level))
    theirs = imagecodecs.ultrahdr_decode(path.read_bytes())[..., :3]
    assert_allclose(theirs, srgb_decode(np.array(level)), atol=0.01)


@pytest.mark.parametrize(
    ("name", "options", "reason"),
    [
        ("a.png", {"gain_map": SCENE}, r"\.jpg or \.avif"),
        ("a.zarr", {"gain_map": SCENE}, r"\.jpg or \.avif"),
        ("a.avif", {"gain_map": SCENE, "bits": 8}, "8 bits"),
        ("a.avif", {"gain_map": SCENE, "linear": True}, "tone-map first"),
        ("a.jpg", {"headroom": 2}, "gain map"),
        *[("a.jpg", {"gain_map": SCENE, "headroom": bad}, "5.6") for bad in (0, 6, np.nan, "2")],
    ],
)
def test_refusals_come_before_the_work(tmp_path, name, options, reason):
    with pytest.raises(HDRToneError, match=reason):
        write(tmp_path / name, SHOWN, **options)
    with pytest.raises(HDRToneError, match=reason):
        check_writable(tmp_path / name, **options | {"gain_map": "gain_map" in options})
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("scene", [SCENE[1:], np.stack([SCENE] * 2), True])
def test_the_scene_must_be_the_pictures_own(path, scene):
    with pytest.raises(HDRToneError, match="the scene that"):
        write(path, SHOWN, gain_map=scene)


def apple_jpeg(path, *tags):
    rows = [struct.pack(">HHII", tag, 10, 1, 44 + 8 * i) for i, tag in enumerate((33, 48))]
    note = b"Apple iOS\0\0\1MM\0\2" + b"".join(rows) + bytes(4)
    note += b"".join(struct.pack(">ii", round(value * 1000), 1000) for value in tags)
    (exif := Image.Exif())[0x8769] = {0x927C: note}
    with path.open("wb") as file:
        Image.new("RGB", (16, 16), "white").save(file, "JPEG", exif=exif)
        xmp = b"<d>urn:com:apple:photo:2020:aux:hdrgainmap</d>"
        Image.new("L", (8, 8), 255).save(file, "JPEG", xmp=xmp)
    return path


@pytest.mark.parametrize(
    ("tags", "stops"), [((0.5, 0), 1.8), ((0.5, 1), 1.5), ((1.5, 0.005), 2.65), ((1.5, 1), 2)]
)
def test_apples_headroom_from_its_maker_note(path, tags, stops):
    assert_allclose(read(apple_jpeg(path, *tags)), 2**stops, rtol=1e-4)


def test_apples_map_without_a_headroom_is_announced(path):
    with pytest.warns(HDRToneWarning, match="headroom has been removed"):
        assert read(apple_jpeg(path)).dtype == np.uint8
