"""Our PNG and JPEG files must decode to the same pixels as those of libpng and Pillow."""

import subprocess
import sys
from io import BytesIO

import imagecodecs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from PIL import Image

from napari_hdrtone._jit.threads import limit_threads
from napari_hdrtone.io import write
from napari_hdrtone.io.formats.png import writing as png
from tests.io.scenes import ramp

SIDES = st.integers(1, 100)


def noise(shape, dtype=np.uint8):
    return np.random.default_rng(shape).integers(0, np.iinfo(dtype).max, shape, dtype, True)


@given(SIDES, SIDES, st.sampled_from([(), (3,), (4,)]), st.sampled_from([np.uint8, np.uint16]))
def test_libpng_gets_every_value_back(tmp_path_factory, height, width, channels, dtype):
    path, image = tmp_path_factory.getbasetemp() / "a.png", noise((height, width, *channels), dtype)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(png, "_BAND_BYTES", 500)
        write(path, image[::-1], rgb=bool(channels))
    assert_array_equal(imagecodecs.png_decode(path.read_bytes()), image[::-1], strict=True)
    data = b"".join(part[: len(part) - 8] for part in path.read_bytes().split(b"IDAT")[1:])
    assert len(imagecodecs.zlib_decode(data)) == height + image.nbytes  # which checks the sum


@given(SIDES, SIDES, st.sampled_from([(), (3,)]))
def test_a_jpeg_holds_the_same_pixels_as_pillows(tmp_path_factory, height, width, channels):
    path, image = tmp_path_factory.getbasetemp() / "a.jpg", noise((height, width, *channels))
    write(path, image, rgb=bool(channels))
    Image.fromarray(image).save(whole := BytesIO(), "JPEG", quality=95, subsampling=0)
    with Image.open(path) as ours:
        assert_array_equal(ours, Image.open(whole))


@pytest.mark.parametrize("suffix", [".png", ".jpg"])
def test_the_file_does_not_depend_on_the_threads(tmp_path, suffix):
    files, image = set(), ramp(1100, 1000)
    for count in (1, 3):
        with limit_threads(count):
            write(path := tmp_path / f"a{suffix}", image)
        files.add(path.read_bytes())
    assert len(files) == 1


@pytest.mark.parametrize("image", [np.tile(noise((200, 20, 3)), (1, 20, 1)), ramp(300, 400)])
def test_png_is_about_as_small_as_libpngs(tmp_path, image):
    write(path := tmp_path / "a.png", image)
    theirs = imagecodecs.png_encode(imagecodecs.png_decode(path.read_bytes()), level=2)
    assert path.stat().st_size < 1.2 * len(theirs)


def test_saving_a_picture_needs_few_libraries(tmp_path):
    code = (
        "import sys, numpy; from napari_hdrtone.io import write\n"
        "for name in ('a.png', 'a.jpg'): write(name, numpy.zeros((9, 9, 3)))\n"
        "print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True, cwd=tmp_path).split()
    assert not {"PIL", "imageio", "tifffile", "numba", "scipy"} & set(loaded)
