"""The quality of JPEG and AVIF."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import napari_hdrtone as hdr
from tests.cli.test_photographs import bracket


@pytest.mark.parametrize("flags", ["", "--gain-map"])
@pytest.mark.parametrize("suffix", ["jpg", "avif"])
def test_lower_quality_gives_a_smaller_file_of_the_same_picture(hdrtone, suffix, flags):
    files = [Path(f"{quality}.{suffix}") for quality in (1, 70, 100)]
    for file in files:
        hdrtone(f"tonemap scene.exr -o {file} --quality {file.stem} {flags}")
    worst, fair, best = files
    assert worst.stat().st_size < fair.stat().st_size < best.stat().st_size
    assert hdr.read(fair).mean() == pytest.approx(hdr.read(best).mean(), rel=0.05)


def test_jpegs_tables_are_those_of_libjpeg(hdrtone):
    pixels = np.zeros((16, 16, 3), np.uint8)
    hdr.write("ours.jpg", pixels, quality=70)
    Image.fromarray(pixels).save("theirs.jpg", quality=70)
    with Image.open("ours.jpg") as ours, Image.open("theirs.jpg") as theirs:
        assert ours.quantization == theirs.quantization


def test_a_batch_takes_it_for_jpeg_and_notices_a_change(hdrtone):
    bracket("card")
    assert "0.jpg" in hdrtone("fuse card -o out --no-align --quality 80").out
    assert "1 already done" in hdrtone("fuse card -o out --no-align --quality 80").out
    assert "--force" in hdrtone("fuse card -o out --no-align --quality 60", 1).err


@pytest.mark.parametrize("quality", [0, 101, 0.8, True, "high"])
def test_it_is_a_whole_number_up_to_100(tmp_path, quality):
    with pytest.raises(hdr.HDRToneError, match="from 1 to 100"):
        hdr.write(tmp_path / "a.jpg", np.zeros((8, 8), np.uint8), quality=quality)


@pytest.mark.parametrize("name", ["a.png", "a.zarr"])
def test_other_formats_refuse_it(hdrtone, name):
    assert ".jpg or .avif" in hdrtone(f"tonemap scene.exr -o {name} --quality 80", 2).err
