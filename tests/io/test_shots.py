"""Declared colour, true frames, numbered sequences, films and absolute light."""

import sys
from fractions import Fraction

import dask.array as da
import imagecodecs
import imageio_ffmpeg
import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image

import napari_hdrtone as hdr
from napari_hdrtone.io import read_picture, read_recipe
from napari_hdrtone.io.colour.conversion import REC2020
from napari_hdrtone.io.numbered import existing_frames, frame_path, is_pattern, pattern_of
from napari_hdrtone.io.photometry import candelas
from tests.io.shots import read_film, write_frame

LIGHT = np.random.default_rng(0).uniform(0.05, 0.9, (12, 16, 3)).astype(np.float32)
BARS = np.float32([[0.8, 0.1, 0.1], [0.1, 0.8, 0.1], [0.1, 0.1, 0.8], [0, 0, 0], [1, 1, 1]])


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def by_ocio(light, space):
    ocio = pytest.importorskip("PyOpenColorIO", reason="it has no wheel for every Python")
    config = ocio.Config.CreateFromBuiltinConfig("cg-config-latest")
    config.getProcessor(space, "lin_rec709").getDefaultCPUProcessor().applyRGB(out := light.copy())
    return out


@pytest.mark.parametrize(
    ("name", "theirs"),
    [
        ("ACEScg", "ACEScg"),
        ("aces2065-1", "ACES2065-1"),
        ("Rec. 2020", "lin_rec2020"),
        ("P3", "lin_p3d65"),
    ],
)
def test_a_declared_space_is_converted_as_opencolorio_does(name, theirs):
    write_frame("a.1.exr", LIGHT)
    hdr.write("a.pfm", LIGHT)
    tifffile.imwrite("a.tif", LIGHT, photometric="rgb")
    zarr.create_array("a.zarr", data=LIGHT, chunks=(5, 5, 1))
    for file in ("a.1.exr", "a.#.exr", "a.pfm", "a.tif", "a.zarr"):
        assert np.allclose(hdr.read(file, colour_space=name), by_ocio(LIGHT, theirs), atol=2e-4)


def test_an_untagged_p3_picture_keeps_its_curve_and_type():
    Image.new("RGB", (4, 4), (200, 100, 50)).save("a.png")
    assert hdr.read("a.png", colour_space="P3")[0, 0].tolist() == pytest.approx(
        [215, 93, 31], abs=1
    )


def test_a_files_own_tag_holds_unless_it_is_the_usual_one():
    write_frame("wide.exr", LIGHT, chromaticities=REC2020)
    profile = imagecodecs.cms_profile("adobergb")
    Image.fromarray(np.uint8(255 * LIGHT)).save("wide.png", icc_profile=profile)
    tifffile.imwrite("wide.tif", np.uint8(255 * LIGHT), iccprofile=profile)
    for file in ("wide.exr", "wide.png", "wide.tif"):
        with pytest.warns(hdr.HDRToneWarning, match="names its own colour space"):
            assert np.array_equal(hdr.read(file, colour_space="ACEScg"), hdr.read(file))
    assert np.array_equal(hdr.read("wide.exr", colour_space="rec2020"), hdr.read("wide.exr"))
    hdr.write("usual.exr", LIGHT)
    with pytest.warns(hdr.HDRToneWarning, match="tagged as Rec. 709"):
        assert np.allclose(
            hdr.read("usual.exr", colour_space="ACEScg"), by_ocio(LIGHT, "ACEScg"), atol=2e-4
        )
    with pytest.raises(hdr.ArgumentError, match="did you mean 'ACEScg'"):
        hdr.read("usual.exr", colour_space="ACEScc")


@pytest.mark.parametrize("seed", range(12))
def test_a_picture_shows_the_display_window_wherever_the_data_lies(seed):
    x, y = np.random.default_rng(seed).integers(-18, 22, 2)
    write_frame("a.exr", LIGHT, (x, y), (20, 10))
    assert np.array_equal(hdr.read("a.exr"), LIGHT)
    result = hdr.tonemap(LIGHT, "view")
    canvas = np.zeros((100, 100, 3))
    canvas[40 + y : 52 + y, 40 + x : 56 + x] = np.rint(255 * result.image)
    hdr.write("a.png", result, source="a.exr")
    assert np.array_equal(hdr.read("a.png"), canvas[40:50, 40:60])
    hdr.write("b.exr", result, source="a.exr")
    for window in ("dataWindow", "displayWindow"):
        assert read_picture("b.exr").header[window] == read_picture("a.exr").header[window]


@pytest.mark.parametrize(("aspect", "width"), [(2.0, 40), (0.5, 10), (1.0, 20)])
def test_pixels_become_square(aspect, width):
    write_frame(
        "a.exr", np.dstack([LIGHT, LIGHT[..., 0]]), (4, 0), (20, 12), pixelAspectRatio=aspect
    )
    scene = hdr.read("a.exr")
    hdr.write("a.png", hdr.tonemap(scene), source="a.exr")
    assert hdr.read("a.png").shape == (12, width, 4) and not hdr.read("a.png")[:, 0, 3].any()
    hdr.write("a.jpg", hdr.tonemap(scene[..., :3]), source="a.exr", gain_map=scene)
    assert hdr.read("a.jpg").shape == (12, width, 3)


def test_patterns_name_their_frames_and_no_others(folder):
    names = ["s[1].0009.exr", "s[1].0010.exr", "s[1].12345.exr", "s[1].-001.exr", "s[1].11.exr"]
    for name in [*names, "s[1].0011.exr.bak", "s1.0012.exr", "s[1].00013.exr", "real#.exr"]:
        (folder / name).touch()
    for pattern in ("s[1].####.exr", "s[1].%04d.exr"):
        frames = existing_frames(folder / pattern)
        assert list(frames) == [-1, 9, 10, 12345]
        assert all(frame_path(folder / pattern, n) == file for n, file in frames.items())
    assert list(existing_frames(folder / "s[1].#.exr")) == [-1, 9, 10, 11, 13, 12345]
    assert not any(is_pattern(folder / name) for name in ("real#.exr", "Take #2.exr", "5%dim.exr"))
    assert pattern_of([folder / name for name in names[:3]])[0].name == "s[1].####.exr"
    assert pattern_of([folder / "a1.exr", folder / "b2.exr"]) is None


def test_a_sequence_is_lazy_has_one_size_and_reports_gaps():
    for number in (1, 2, 4, 8):
        write_frame(f"s.{number:04d}.exr", number * LIGHT[number:], (number, 0), (30, 12))
    with pytest.warns(hdr.HDRToneWarning, match=r"4 frames are missing \(3, 5-7\)"):
        shot = read_picture("s.%04d.exr").pixels
    assert isinstance(shot, da.Array) and shot.shape == (4, 12, 30, 3)
    assert np.array_equal(shot[2, :8, 4:20], 4 * LIGHT[4:]) and not shot[2, 8:].any()
    write_frame("s.0008.exr", LIGHT)
    with pytest.raises(hdr.ArgumentError, match=r"s\.0008\.exr is .* one kind and size"):
        shot[3].compute()
    with pytest.raises(hdr.FileError, match="does not exist"):
        hdr.read("s.##.exr")


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
@pytest.mark.parametrize("suffix", ["mp4", "MOV"])
def test_a_film_has_its_frames_colours_rate_and_tags(wrap, suffix):
    frames = np.stack([np.roll(BARS, n, 0).repeat(17, 0)[None].repeat(33, 0) for n in range(5)])
    hdr.write(name := f"-a: é.{suffix}", wrap(frames), fps=12.5)
    film, facts = read_film(f"./{name}")
    assert film.shape == (5, 34, 86, 3) and facts["fps"] == 12.5
    assert "tv, bt709/bt709/iec61966-2-1" in facts["pix_fmt"]
    assert np.abs(film[:, 16, 8::17] - 255 * frames[:, 16, 8::17]).max() < 8


def test_a_film_takes_grey_and_alpha_its_sources_rate_and_carries_its_recipe():
    write_frame("a.exr", LIGHT, framesPerSecond=Fraction(30000, 1001))
    result = hdr.tonemap(np.full((3, 1, 12, 16), 0.18), "view")
    hdr.write("a.mp4", result, source="a.exr")
    film, facts = read_film("a.mp4")
    assert np.abs(film - 118).max() <= 1 and facts["fps"] == pytest.approx(29.97)
    assert read_recipe("a.mp4") == result.recipe
    hdr.write("b.mp4", np.full((2, 1, 1, 4), (255, 255, 255, 128), np.uint8))
    assert np.abs(read_film("b.mp4")[0] - 128).max() <= 1


def test_a_lazy_film_is_read_a_few_frames_at_a_time(folder):
    read, seen = [], []

    def frame(block_id):
        read.append(block_id[0])
        return np.full((1, 16, 16), block_id[0], np.uint8)

    frames = da.map_blocks(frame, chunks=((1,) * 230, 16, 16), meta=np.empty((0, 0, 0), np.uint8))
    hdr.write(folder / "a.mp4", frames, progress=lambda *_: seen.append(len(read)))
    assert len(read) == 230 and np.diff([*seen, 230]).max() <= 100
    assert np.abs(read_film("a.mp4")[0].mean(axis=(1, 2, 3)) - np.arange(230)).max() < 3


def test_a_film_that_fails_leaves_the_old_one_and_nothing_else(folder, monkeypatch):
    (film := folder / "a.mp4").write_bytes(b"old")
    frames = np.zeros((40, 16, 16))
    for image, keywords, reason in [
        (frames + (np.arange(40) == 30)[:, None, None] * 9, {}, "tone-map first"),
        (frames, {"linear": True}, "tone-map first"),
        (frames.reshape(4, 10, 16, 16), {}, "max_projection"),
        (frames[0], {}, "one picture"),
        (frames, {"fps": float("nan")}, "fps must be"),
        (frames, {"bits": 16}, "takes 8"),
        (frames, {"overwrite": False}, "exists"),
        (np.zeros((2, 2, 40_000)), {}, "cannot be written"),
    ]:
        with pytest.raises(hdr.HDRToneError, match=reason):
            hdr.write(film, image, **keywords)
    with pytest.raises(hdr.Cancelled):
        hdr.write(film, frames, progress=lambda done, _: done < 0.5)
    with pytest.raises(hdr.ArgumentError, match="no frame rate"):
        hdr.write("a.png", frames[0], fps=24)
    monkeypatch.setitem(sys.modules, imageio_ffmpeg.__name__, None)
    with pytest.raises(hdr.FileError, match="pip install imageio-ffmpeg"):
        hdr.write(film, frames)
    assert list(folder.iterdir()) == [film] and film.read_bytes() == b"old"


def radiance_file(folder, *lines):
    """Two pixels, each of which stores 1, 1 and 0.75 to within a step."""
    header = "\n".join(["#?RADIANCE", *lines, "", "-Y 1 +X 2", ""])
    (folder / "a.hdr").write_bytes(header.encode() + bytes([128, 128, 96, 129] * 2))
    return read_picture("a.hdr")


def luminance_of(picture):
    return float(picture.pixels[0, 0] @ candelas(picture))


def test_absolute_light_is_known_and_survives_a_copy(folder):
    assert candelas(radiance_file(folder)) is None
    xyz = radiance_file(folder, "FORMAT=32-bit_rle_xyze", "EXPOSURE=0.01")
    rgb = radiance_file(folder, "EXPOSURE=0.5", "EXPOSURE=0.1")
    write_frame("a.exr", np.full((2, 2, 3), 2), whiteLuminance=100.0)
    hdr.write("a.avif", np.full((16, 16, 3), 1000 / 203), linear=True)
    assert luminance_of(xyz) == pytest.approx(100, rel=0.02)
    assert luminance_of(rgb) == pytest.approx(179 * (0.265 + 0.670 + 0.75 * 0.065) / 0.05, rel=0.01)
    assert luminance_of(read_picture("a.exr")) == pytest.approx(200)
    assert luminance_of(read_picture("a.avif")) == pytest.approx(1000, rel=0.02)
    for name in ("b.hdr", "b.exr"):
        hdr.write(name, rgb.pixels, source=rgb)
        assert luminance_of(read_picture(name)) == pytest.approx(luminance_of(rgb), rel=0.05)
        hdr.write(name, hdr.tonemap(rgb.pixels), source=rgb)
        assert candelas(read_picture(name)) is None


def test_a_radiance_copy_keeps_its_values_and_its_view_unless_it_is_cropped(folder):
    xyz = radiance_file(folder, "FORMAT=32-bit_rle_xyze", "EXPOSURE=0.01")
    hdr.write("b.hdr", xyz.pixels, source=xyz)
    assert luminance_of(read_picture("b.hdr")) == pytest.approx(luminance_of(xyz), rel=0.05)
    picture = radiance_file(folder, "VIEW= -vta -vh 180", "\tVIEW= -vtl", "VIEW= -vv 180")
    hdr.write("b.hdr", picture.pixels, source=picture)
    assert b"\nVIEW= -vta -vh 180 -vv 180\n" in (folder / "b.hdr").read_bytes()
    assert np.array_equal(hdr.read("b.hdr"), picture.pixels)
    hdr.write("b.hdr", picture.pixels[:, :1], source=picture)
    assert b"VIEW" not in (folder / "b.hdr").read_bytes()
