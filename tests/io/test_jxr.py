"""JPEG XR."""

import struct

import imagecodecs
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from napari_hdrtone import HDRToneError
from napari_hdrtone.io import read, read_picture
from tests.io.photos import LEVELS
from tests.io.scenes import scene


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.jxr"


@pytest.mark.parametrize("channels", [0, [0, 1, 2], [0, 1, 2, 0]])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_integers_keep_their_levels(path, channels, dtype):
    levels = np.ascontiguousarray(LEVELS[..., channels], dtype)
    path.write_bytes(imagecodecs.jpegxr_encode(levels))
    assert_array_equal(read(path), levels, strict=True)


@pytest.mark.parametrize("alpha", [0, 1])
def test_a_screenshot_is_light_and_never_invisible(path, alpha):
    light = (scene() - 0.01).astype(np.float16)
    stored = np.dstack([light, np.full(light.shape[:2], alpha, np.float16)])
    path.write_bytes(imagecodecs.jpegxr_encode(stored))
    picture = read_picture(path)
    assert picture.encoding == "linear"
    assert_array_equal(picture.pixels, stored[..., : 3 + alpha].astype(np.float32), strict=True)


@pytest.mark.parametrize("code", range(8))
def test_the_transformation_is_a_quarter_turn_and_then_flips(path, code):
    content = imagecodecs.jpegxr_encode(LEVELS)
    old, new = (struct.pack("<HHII", 0xBC02, 4, 1, value) for value in (0, code))
    path.write_bytes(content.replace(old, new))
    flips = [axis for axis in (0, 1) if code >> axis & 1]
    assert_array_equal(read(path), np.flip(np.rot90(LEVELS, -(code >> 2)), flips))


@pytest.mark.parametrize("channels", [[0, 1, 2], [0, 1, 2, 0]])
def test_a_short_file_is_refused(path, channels):
    path.write_bytes(imagecodecs.jpegxr_encode(np.ascontiguousarray(LEVELS[..., channels]))[:-20])
    with pytest.raises(HDRToneError, match=r"a\.jxr is damaged"):
        read(path)


@pytest.mark.parametrize(("dtype", "padded"), [("f2", 0x42), ("f4", 0x1B), ("f4", None)])
def test_floats_with_an_unused_fourth_sample_equal_those_without(path, dtype, padded):
    content = bytes(imagecodecs.jpegxr_encode(scene().astype(dtype)))
    family = bytes.fromhex("24c3dd6f034efe4bb1853d77768dc9")
    path.write_bytes(content[:8] + family + bytes([padded]) + content[24:] if padded else content)
    assert_array_equal(read(path), imagecodecs.jpegxr_decode(content))
