"""OpenEXR as renderers write it: light at zero alpha, passes, colour spaces and attributes."""

from datetime import datetime, timedelta, timezone
from fractions import Fraction

import numpy as np
import OpenEXR
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal

import napari_hdrtone as hdr
from napari_hdrtone.io import PhotoMetadata, read, read_layers, read_picture, write
from tests.io.scenes import P3_TO_REC709, scene

ACES_CG = (0.713, 0.293, 0.165, 0.83, 0.128, 0.044, 0.32168, 0.33767)
ACES_CG_RED = [1.7051, -0.1303, -0.0240]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "render.exr"


def save(path, values, **header):
    planes = {name: np.full((4, 6), value, np.float32) for name, value in values.items()}
    OpenEXR.File(header, planes).write(str(path))
    return path


def layer(name, values=(1, 1, 1)):
    return {f"{name}.{c}".lstrip("."): value for c, value in zip("RGBA", values, strict=False)}


def stored(path):
    return OpenEXR.File(str(path)).channels()["RGBA"].pixels


@pytest.fixture
def candle(path):
    """Wax on the left, a flame that covers nothing in the middle, and empty space."""
    image = np.zeros((24, 36, 4), np.float32)
    image[:, :12] = np.dstack([scene(24, 12) / scene(24, 12).max(), np.ones((24, 12))])
    image[8:16, 14:22] = 400, 200, 50, 0
    image[:4, 14:22] = 0.5, 0.5, 0.5, 1e-7
    OpenEXR.File({}, {"RGBA": image}).write(str(path))
    return image


def test_light_and_alpha_make_the_round_trip(path, candle):
    assert_array_equal(read(path)[..., :3], candle[..., :3])
    write(path, read(path))
    assert_array_equal(stored(path), candle)
    write(path.with_suffix(".tif"), read(path))
    assert_array_equal(tifffile.imread(path.with_suffix(".tif")), candle)
    picture = read_picture(path.with_suffix(".tif"))
    write(path, picture.pixels, source=picture)
    assert_array_equal(stored(path), candle)


def test_a_flame_is_mapped_and_shows_in_a_png(path, candle):
    result = hdr.tonemap(read(path), "drago")
    assert_allclose(result.image[..., :3], hdr.tonemap(candle[..., :3], "drago").image, atol=1e-3)
    write(path.with_suffix(".png"), result)
    shown = read(path.with_suffix(".png")) / 255
    assert_allclose(shown[..., :3] * shown[..., 3:], result.image[..., :3], atol=0.006)
    assert shown[12, 18, 3] > 0.9 and not shown[:, 24:, 3].any() and (shown[:, :12, 3] == 1).all()
    write(path, result)
    assert stored(path)[12, 18, 0] > 0.8 and stored(path)[12, 18, 3] == 0


@pytest.mark.parametrize(
    ("picture", "others"),
    [
        ("Image", ["AO", "DiffCol", "Noisy Image"]),
        ("Composite.Combined", ["Background.Combined"]),
        ("Beauty.Combined", ["Beauty.AO", "Beauty.Combined_key"]),
        ("View.Combined.left", ["View.AO.left"]),
        ("shot", ["RGBA_key", "albedo", "N"]),
        ("", ["beauty", "A0"]),
    ],
)
def test_the_picture_is_found_among_passes(path, picture, others):
    values = layer(picture, (2, 2, 2))
    for name in others:
        values |= layer(name)
    assert read(save(path, values))[0, 0, 0] == 2


@pytest.mark.parametrize(("names", "main"), [("RGBA", "first"), ("RGB", "beauty")])
def test_a_first_part_with_plain_rgba_is_the_picture(path, names, main):
    planes = {name: np.ones((4, 6), np.float32) for name in names}
    parts = [OpenEXR.Part({}, dict(planes), name) for name in ("first", "beauty")]
    OpenEXR.File(parts).write(str(path))
    assert read_picture(path).name == main


def test_data_are_not_colour(path):
    matte = np.float32([3e30, 0.7, -2e-20, 0])
    values = layer("") | layer("N", (0, 1, 0)) | layer("View.Position", (5, 0, -1, 0))
    values |= layer("cast00", matte) | layer("key_p", (1, 0, 0))
    save(path, values, chromaticities=ACES_CG, **{"cryptomatte/abc1234/name": "cast"})
    assert read(path, "N")[0, 0].tolist() == [0, 1, 0]
    assert read(path, "View.Position")[0, 0].tolist() == [5, 0, -1, 0]
    assert_array_equal(read(path, "cast00")[0, 0], matte)
    assert read(path, "cast00.R")[0, 0] == matte[0]
    assert_allclose(read(path, "key_p")[0, 0], ACES_CG_RED, atol=1e-3)
    assert [each.name for each in read_layers(path)][:2] == ["RGB", "key_p"]

    numbers = np.full((4, 6, 3), 2**31 + 1, np.uint32)
    OpenEXR.File({"chromaticities": ACES_CG}, {"RGB": numbers}).write(str(path))
    assert_array_equal(read(path), numbers, strict=True)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("key", "name", "red"),
    [
        ("colorInteropID", "lin_ap1_scene", ACES_CG_RED),
        ("arnold/color_space", "ACES - ACEScg", ACES_CG_RED),
        ("oiio:ColorSpace", "ACEScg", ACES_CG_RED),
        ("colorSpace", "Linear P3-D65", P3_TO_REC709[:, 0]),
        ("oiio:ColorSpace", "Utility - Linear - sRGB", [1, 0, 0]),
        ("oiio:ColorSpace", "scene-linear Rec.709-sRGB", [1, 0, 0]),
        ("arnold/color_space", "linear", [1, 0, 0]),
        ("nuke/input/colorspace", "ACEScg", [1, 0, 0]),
    ],
)
def test_named_colour_spaces(path, key, name, red):
    assert_allclose(read(save(path, layer("", (1, 0, 0)), **{key: name}))[0, 0], red, atol=1e-3)


def test_curves_are_undone_and_doubts_announced(path):
    grey = layer("", (0.5, 0.5, 0.5))
    assert_allclose(read(save(path, grey, colorInteropID="srgb_rec709_scene")), 0.214, atol=1e-3)
    assert_allclose(read(save(path, grey, colorInteropID="g22_ap1_scene")), 0.5**2.2, atol=1e-3)
    with pytest.warns(hdr.HDRToneWarning, match="'ACEScct', which is unknown"):
        assert_array_equal(read(save(path, grey, colorSpace="ACEScct")), 0.5)
    with pytest.warns(hdr.HDRToneWarning, match="other chromaticities"):
        read(save(path, grey, colorSpace="Linear Rec.2020", chromaticities=ACES_CG))


def test_framing_and_attributes_go_along(path):
    time = OpenEXR.TimeCode()
    time.hours, time.frame, time.dropFrame = 3, 17, True
    kept = {
        "dataWindow": (np.int32([10, 20]), np.int32([15, 23])),
        "displayWindow": (np.int32([-2, 0]), np.int32([63, 63])),
        "pixelAspectRatio": 2.0,
        "shot": "forêt 12",
        "frame": 7,
        "tags": ["a", "b"],
        "worldToCamera": np.arange(16, dtype=np.float32).reshape(4, 4),
        "framesPerSecond": Fraction(24000, 1001),
        "keyCode": OpenEXR.KeyCode(1, 2, 3, 4, 5, 6, 64),
        "timeCode": time,
        "owner": "A studio",
    }
    picture = read_picture(
        save(path, layer(""), chromaticities=ACES_CG, colorSpace="ACEScg", **kept)
    )
    write(path, picture.pixels, source=picture)
    file = OpenEXR.File(str(path))
    assert {key: repr(file.header()[key]) for key in kept} == {k: repr(v) for k, v in kept.items()}
    assert_allclose(file.header()["chromaticities"][:2], (0.64, 0.33))
    assert "colorSpace" not in file.header()
    write(path, picture.pixels[:2], source=picture, metadata=False)
    header = read_picture(path).header
    assert ("owner" in header, header["frame"], header["dataWindow"]) == (
        False,
        7,
        [[0, 0], [5, 1]],
    )


def test_a_cameras_facts_become_standard_attributes(path):
    date = datetime(2020, 5, 17, 9, 30, tzinfo=timezone(timedelta(hours=2)))
    facts = {"date": date, "make": "Maker", "lens": "50 mm", "copyright": "© A", "iso": 200}
    facts |= {"latitude": -33.5, "longitude": 18.25, "seconds": 0.25, "dpi": (300, 300)}
    write(path, scene(), source=PhotoMetadata.of(**facts), keep_location=True)
    picture = read_picture(path)
    assert (picture.header["capDate"], picture.header["utcOffset"]) == (
        "2020:05:17 09:30:00",
        -7200,
    )
    assert {name: getattr(picture.metadata, name) for name in facts} == facts


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"compression\0\1\0\0\0\3", b"compression\0\1\0\0\0\x63", "upgrade"),
        (b"cafe", b"caf\xe9", "UTF-8"),
    ],
)
def test_a_valid_file_that_cannot_be_read_is_not_called_damaged(path, old, new, message):
    path.write_bytes(save(path, layer(""), comments="cafe").read_bytes().replace(old, new))
    with pytest.raises(hdr.HDRToneError, match=message):
        read(path)
