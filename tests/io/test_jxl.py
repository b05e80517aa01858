"""JPEG XL."""

import sys
from io import BytesIO

import imagecodecs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from napari_hdrtone import HDRToneError, HDRToneWarning
from napari_hdrtone.core.pixels.encoding import srgb_decode
from napari_hdrtone.io import PhotoMetadata, read, read_picture
from napari_hdrtone.io.colour.icc import profile_space
from napari_hdrtone.io.colour.spaces import to_light
from napari_hdrtone.io.formats.boxes import box, boxes
from napari_hdrtone.io.formats.jxl.header import parse_header
from napari_hdrtone.io.metadata.blocks import to_exif
from tests.io.photos import ENCODED, LEVELS, REC2020_TO_REC709, iso_record, pq_light, relative_error
from tests.io.scenes import P3_TO_REC709, p3_profile, ramp, scene

START = b"\0\0\0\x0cJXL \r\n\x87\n" + box(b"ftyp", b"jxl \0\0\0\0jxl ")
IN_P3 = np.clip(ramp() ** 1.8 @ P3_TO_REC709.T, 0, 1)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.jxl"


def lossless(pixels, **options):
    return imagecodecs.jpegxl_encode(pixels, lossless=True, effort=1, **options)


@given(st.integers(5, 600), st.integers(1, 12), st.sampled_from([1, 3, 4]), st.integers(1, 12))
def test_the_header_agrees_with_the_encoder(width, height, channels, bits):
    pixels = np.zeros(
        (height, width, channels)[: 2 + (channels > 1)], np.uint8 if bits <= 8 else np.uint16
    )
    content = lossless(pixels, bitspersample=bits)
    header = parse_header(content[content.index(b"\xff\x0a") :])
    assert (header.width, header.height, header.bits) == (width, height, bits)
    assert (header.is_grey, header.extra_channels) == (channels < 3, [0] * (1 - channels % 2))


@pytest.mark.parametrize("channels", [0, [0, 1], [0, 1, 2], [0, 1, 2, 0]])
def test_ordinary_pictures_keep_their_levels(path, channels):
    path.write_bytes(lossless(levels := np.ascontiguousarray(LEVELS[..., channels])))
    expected = levels[..., [0, 0, 0, 1]] if channels == [0, 1] else levels
    assert_array_equal(read(path), expected, strict=True)


def test_linear_floats_keep_their_values(path):
    path.write_bytes(lossless(scene()))
    assert read_picture(path).encoding == "linear"
    assert_array_equal(read(path), scene(), strict=True)


def test_pq_opens_as_light():
    expected = pq_light(np.rint(ramp() * 1023) / 1023) @ REC2020_TO_REC709.T
    assert relative_error(read(ENCODED / "pq_rec2020.jxl"), expected) < 0.002


@pytest.mark.parametrize("name", ["own_primaries", "profile_lossy"])
def test_wide_gamut_becomes_srgb(name):
    assert np.abs(srgb_decode(read(ENCODED / f"{name}.jxl") / 255) - IN_P3).mean() < 0.005


def test_a_lossless_file_follows_its_profile():
    pytest.importorskip("pylibjxl")
    picture = read_picture(ENCODED / "profile_lossless.jxl")
    assert np.abs(srgb_decode(picture.pixels / 255) - IN_P3).mean() < 0.005
    assert_allclose(picture.to_rec709, P3_TO_REC709, atol=0.002)


def test_floats_with_a_profile_keep_their_light_beyond_white(path):
    signal = np.float32([[[-0.2, 0.5, 3]]])
    light = to_light(signal, True, profile_space(path, p3_profile(1.8)))
    assert_allclose(light, np.sign(signal) * np.abs(signal) ** 1.8 @ P3_TO_REC709.T, atol=0.003)


def test_without_the_extra_such_a_file_is_not_read_in_wrong_colours(monkeypatch):
    monkeypatch.setitem(sys.modules, "pylibjxl", None)
    with pytest.raises(HDRToneError, match="pip install pylibjxl"):
        read(ENCODED / "profile_lossless.jxl")


def test_a_repacked_jpeg_reads_as_the_jpeg_did(path):
    (exif := Image.Exif())[274] = 6
    Image.fromarray(LEVELS).save(jpeg := BytesIO(), "JPEG", icc_profile=p3_profile(1.8), exif=exif)
    path.write_bytes(jpeg.getvalue())
    expected = read(path)
    path.write_bytes(imagecodecs.jpegxl_encode_jpeg(jpeg.getvalue()))
    assert_array_equal(read(path), expected)


@pytest.mark.parametrize("artist", [None, "A longer name than before"])
def test_so_does_one_whose_metadata_were_stripped_or_edited(path, artist):
    (exif := Image.Exif())[274] = 6
    labels = {"icc_profile": p3_profile(1.8), "exif": exif, "xmp": b"<x>some XMP</x>"}
    Image.fromarray(LEVELS).save(path, "JPEG", **labels)
    expected, parts = read(path), boxes(imagecodecs.jpegxl_encode_jpeg(path.read_bytes()))
    kept = [box(kind, data) for kind, data in parts if kind not in (b"Exif", b"xml ", b"brob")]
    new = [box(b"Exif", bytes(4), to_exif(PhotoMetadata.of(artist=artist)))] if artist else []
    path.write_bytes(b"".join(kept + new))
    picture = read_picture(path)
    assert_array_equal(picture.pixels, expected)
    assert picture.metadata.artist == artist


def test_further_channels_of_grey_do_not_change_the_shape(path):
    path.write_bytes(lossless(np.moveaxis(LEVELS, -1, 0).copy(), photometric="gray", planar=True))
    assert_array_equal(read(path), LEVELS[..., 0])


def test_a_spot_colour_is_painted_in():
    expected = LEVELS.copy()
    expected[:8] = 255, 0, 0
    assert_array_equal(read(ENCODED / "spot.jxl"), expected)


def test_boxes_hold_parts_metadata_and_a_gain_map(path):
    codestream, record = lossless(LEVELS), iso_record(2)
    exif = bytes(4) + to_exif(PhotoMetadata.of(model="Model 5"))
    gain_map = lossless(np.full((8, 12), 255, np.uint8))
    path.write_bytes(
        START
        + box(b"jxlp", bytes(4), codestream[:5])
        + box(b"brob", b"Exif", imagecodecs.brotli_encode(exif))
        + box(b"jxlp", b"\x80\0\0\1", codestream[5:])
        + box(b"jhgm", b"\0", len(record).to_bytes(2), record, bytes(5), gain_map)
    )
    picture = read_picture(path)
    assert picture.metadata.model == "Model 5"
    assert_allclose(picture.pixels, 4 * srgb_decode(LEVELS / 255), rtol=1e-5)


def test_a_gain_map_may_work_in_the_primaries_of_the_hdr_picture(path):
    fractions = [0, 1, 2, 1, 0, 1, 2, 1, 1, 1, 0, 1, 0, 1]  # up to two stops, without offsets
    record = bytes(5) + np.array(fractions, ">i4").tobytes()
    # Not the default, no profile, RGB, D65, the primaries 9, no gamma, the curve 8; low bit first.
    fields = "0 0 00 10 011110 0 010110 10".replace(" ", "")
    rec2020 = int(fields[::-1], 2).to_bytes(3, "little")
    red_only = lossless(np.full((8, 12, 3), (255, 0, 0), np.uint8))
    bundle = b"\0" + len(record).to_bytes(2) + record + b"\3" + rec2020 + bytes(4) + red_only
    path.write_bytes(START + box(b"jxlc", lossless(LEVELS)) + box(b"jhgm", bundle))
    wide = srgb_decode(LEVELS / 255) @ np.linalg.inv(REC2020_TO_REC709).T
    assert_allclose(read(path), wide * (4, 1, 1) @ REC2020_TO_REC709.T, atol=0.002)


def test_only_the_first_frame_is_read_and_that_is_said(path):
    path.write_bytes(lossless(np.stack([LEVELS, 255 - LEVELS])))
    with pytest.warns(HDRToneWarning, match="first frame"):
        assert_array_equal(read(path), LEVELS)
