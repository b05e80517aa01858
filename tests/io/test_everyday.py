"""The formats that go through imageio, and what holds for all the newer readers."""

import struct
import warnings
from functools import cache
from io import BytesIO

import imagecodecs
import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from napari_hdrtone import HDRToneError, HDRToneWarning
from napari_hdrtone.core.pixels.encoding import srgb_decode
from napari_hdrtone.io import read, write
from tests.io.photos import CHANGES, ENCODED, LEVELS, changed
from tests.io.scenes import P3_TO_REC709, p3_profile, ramp

PHOTO = Image.fromarray(LEVELS)
KINDS = ["AVIF", "HEIC", "JXL", "WEBP", "BMP", "GIF", "TGA", "PPM", "QOI"]


@cache
def encoded(kind):
    if kind == "HEIC":
        pytest.importorskip("pi_heif")
        return (ENCODED / "turned.heic").read_bytes()
    if kind == "JXL":
        return imagecodecs.jpegxl_encode(LEVELS)
    if kind == "QOI":
        return imagecodecs.qoi_encode(LEVELS)
    PHOTO.save(stream := BytesIO(), kind)
    return stream.getvalue()


@pytest.mark.parametrize(
    ("name", "mode", "shown"),
    [
        *[("a.bmp", "RGB", "RGB"), ("a.bmp", "P", "RGB"), ("a.bmp", "1", "L")],
        *[("a.webp", "RGB", "RGB"), ("a.gif", "P", "RGB"), ("a.tga", "LA", "RGBA")],
        *[("a.pgm", "L", "L"), ("a.pbm", "1", "L"), ("a.ppm", "RGB", "RGB")],
    ],
)
def test_pictures_look_as_pillow_shows_them(tmp_path, name, mode, shown):
    PHOTO.convert(mode).save(tmp_path / name, lossless=True)
    with Image.open(tmp_path / name) as image:
        assert_array_equal(read(tmp_path / name), np.array(image.convert(shown)), strict=True)


@pytest.mark.parametrize("kind", [2, 3, 5, 6])
def test_netpbm_keeps_more_than_8_bits(tmp_path, kind):
    levels = np.rint((ramp() if kind in (3, 6) else ramp()[..., 0]) * 4095).astype(">u2")
    data = levels.tobytes() if kind > 3 else " ".join(map(str, levels.flat)).encode()
    (tmp_path / "a.pnm").write_bytes(b"P%d\n# a remark\n48 32\n4095\n" % kind + data)
    assert read(tmp_path / "a.pnm").dtype == np.uint16
    assert_allclose(read(tmp_path / "a.pnm"), levels * (65535 / 4095), atol=0.51)


def test_profiles_count(tmp_path):
    icc, rows = p3_profile(1.8), LEVELS[::-1, :, ::-1].tobytes()
    PHOTO.save(tmp_path / "a.webp", lossless=True, icc_profile=icc)
    header = struct.pack(
        "<IiiHH40x4s52xII4x", 124, 48, 32, 1, 24, b"DEBM", 124 + len(rows), len(icc)
    )
    (tmp_path / "a.bmp").write_bytes(b"BM" + struct.pack("<8xI", 138) + header + rows + icc)
    for name in ("a.webp", "a.bmp"):
        expected = np.clip(ramp() ** 1.8 @ P3_TO_REC709.T, 0, 1)
        assert_allclose(srgb_decode(read(tmp_path / name) / 255), expected, atol=0.015)


@pytest.mark.parametrize("name", ["a.gif", "a.webp", "a.png"])
def test_only_the_first_frame_is_read_and_that_is_said(tmp_path, name):
    PHOTO.save(tmp_path / name, save_all=True, append_images=[PHOTO.rotate(180)], lossless=True)
    with pytest.warns(HDRToneWarning, match="first frame"):
        assert_allclose(read(tmp_path / name)[..., :3], np.int16(LEVELS), atol=16)


@pytest.mark.parametrize("suffix", [".avif", ".webp", ".bmp", ".tga", ".ppm"])
@pytest.mark.parametrize("levels", [LEVELS, LEVELS[..., 0], LEVELS[:1, :1], LEVELS[:3, :2, 0]])
def test_pillow_reads_what_we_write(tmp_path, suffix, levels):
    write(path := tmp_path / f"a{suffix}", levels)
    with Image.open(path) as image:
        theirs = np.int16(image.convert("RGB" if levels.ndim == 3 else "L"))
    assert_allclose(theirs, levels, atol=6 if suffix == ".avif" else 0)


@pytest.mark.parametrize("suffix", [".avif", ".webp", ".tga"])
def test_alpha_is_kept(tmp_path, suffix):
    write(path := tmp_path / f"a{suffix}", np.dstack([LEVELS, LEVELS[..., 1]]))
    assert_allclose(read(path)[..., 3], np.int16(LEVELS[..., 1]), atol=2)


@pytest.mark.parametrize("kind", KINDS)
def test_content_decides_and_short_files_are_refused(tmp_path, kind, capfd):
    (path := tmp_path / "short.png").write_bytes(whole := encoded(kind))
    pixels = read(path)
    assert pixels.size == LEVELS.size and pixels.flags.writeable and pixels.flags.c_contiguous
    for size in (1, 4, 9, 30, len(whole) // 2, len(whole) - 30):
        path.write_bytes(whole[:size])
        with pytest.raises(HDRToneError, match=path.name) as refusal:
            read(path)
        assert "\n" not in str(refusal.value)
    assert capfd.readouterr() == ("", "")


def claim(kind, side):
    """A small file whose header says that it is `side` pixels wide and high."""
    data = encoded(kind)
    if kind == "JXL":
        return b"\xff\x0a" + (0b110 | side - 1 << 3 | 0b1001 << 33).to_bytes(5, "little")
    if kind == "PPM":
        return data.replace(b"48 32", b"%d %d" % (side, side))
    if kind in ("AVIF", "HEIC"):
        at, layout = data.index(b"ispe") + 8, ">II"
    else:
        at, layout = {"BMP": (18, "<II"), "GIF": (6, "<HH"), "TGA": (12, "<HH"), "QOI": (4, ">II")}[
            kind
        ]
    size = struct.pack(layout, side, side)
    return data[:at] + size + data[at + len(size) :]


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "WEBP"])
def test_false_claims_are_refused(tmp_path, kind):
    for side, reason in [(9000, "damaged"), (60_000, "2 gigapixels")]:
        (tmp_path / "liar").write_bytes(claim(kind, side))
        with pytest.raises(HDRToneError, match=f"liar.*{reason}"):
            read(tmp_path / "liar")


@pytest.mark.parametrize("kind", KINDS)
@given(changes=CHANGES)
def test_a_damaged_file_gives_a_picture_or_a_refusal(tmp_path_factory, kind, changes):
    (path := tmp_path_factory.getbasetemp() / "damaged").write_bytes(
        changed(encoded(kind), changes)
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", HDRToneWarning)
        try:
            pixels = read(path)
        except HDRToneError as refusal:
            assert "damaged" in str(refusal)  # the file's name
        else:
            assert (
                pixels.size and pixels.shape[2:] in ((), (3,), (4,)) and np.isfinite(pixels).all()
            )


def test_a_picture_beyond_pillows_limit_is_not_called_damaged(tmp_path, monkeypatch):
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 100)
    PHOTO.save(tmp_path / "a.bmp")
    with pytest.raises(HDRToneError, match=r"too large .* TIFF"):
        read(tmp_path / "a.bmp")


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        (imagecodecs.jpeg2k_encode(LEVELS), "JPEG 2000"),
        (imagecodecs.jpegls_encode(LEVELS), "JPEG-LS"),
        (imagecodecs.jpeg8_encode(np.uint16(LEVELS), bitspersample=12), "12-bit JPEG"),
        (b"\0\0\0\x10ftypisom\0\0\0\0", "film"),
    ],
    ids=["jp2", "jls", "jpg", "mp4"],
)
def test_a_valid_file_that_is_not_read_is_named(tmp_path, content, kind):
    (tmp_path / "a").write_bytes(content)
    with pytest.raises(HDRToneError, match=f"is a {kind}"):
        read(tmp_path / "a")
