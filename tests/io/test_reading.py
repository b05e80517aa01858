"""What holds for every format."""

import json
import os
import struct
import subprocess
import sys
import tracemalloc
import zlib

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal

import napari_hdrtone as hdr
from napari_hdrtone import HDRToneError
from napari_hdrtone.core import memory
from napari_hdrtone.io import describe, read, read_picture, read_sequence, write
from tests.io.scenes import ramp, scene

SUFFIXES = [".hdr", ".exr", ".pfm", ".tif", ".png", ".jpg"]
every_format = pytest.mark.parametrize("suffix", SUFFIXES)


@every_format
def test_names_and_wrong_suffixes_do_not_matter(tmp_path, suffix):
    path = tmp_path / f"é 教会 [1]*{suffix.upper()}".replace("*", "" if os.name == "nt" else "*")
    write(str(path), ramp())
    picture = read_picture(path)
    json.dumps(picture.header)
    assert picture.pixels.flags.writeable and picture.pixels.flags.c_contiguous
    for other in [*SUFFIXES, ".dng", ""]:
        path = path.rename(path.with_suffix(other))
        assert_array_equal(read(path), picture.pixels)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems insist on Unicode names")
@every_format
def test_names_that_are_not_utf8(tmp_path, suffix):
    path = tmp_path / os.fsdecode(b"caf\xe9" + suffix.encode())
    write(path, ramp())
    assert read(path).shape == ramp().shape


@every_format
def test_short_files_are_refused_without_chatter(tmp_path, suffix, capfd):
    path = tmp_path / f"short{suffix}"
    write(path, ramp())
    whole = path.read_bytes()
    for size in (0, 1, 4, 9, 30, 200, len(whole) // 2, len(whole) - 20, len(whole) - 3):
        path.write_bytes(whole[:size])
        with pytest.raises(HDRToneError, match=path.name) as refusal:
            read(path)
        assert "\n" not in str(refusal.value)
    assert capfd.readouterr() == ("", "")


def claim(path, side):
    """Make a small file's header say that it is `side` pixels wide and high."""
    data = bytearray(path.read_bytes())
    if path.suffix == ".hdr":
        data = data.replace(b"-Y 32 +X 48", b"-Y %d +X %d" % (side, side))
    elif path.suffix == ".pfm":
        data = data.replace(b"48 32", b"%d %d" % (side, side))
    elif path.suffix == ".exr":
        data = data.replace(struct.pack("<4i", 0, 0, 47, 31), struct.pack("<4i", 0, 0, side, side))
    elif path.suffix == ".png":
        data[16:24] = struct.pack(">II", side, side)
        data[29:33] = zlib.crc32(data[12:29]).to_bytes(4)
    elif path.suffix == ".jpg":
        struct.pack_into(">HH", data, data.index(b"\xff\xc0\x00\x11") + 5, side, side)
    path.write_bytes(data)
    if path.suffix == ".tif":
        with tifffile.TiffFile(path, mode="r+") as file:
            for name in ("ImageWidth", "ImageLength", "RowsPerStrip"):
                file.pages[0].tags[name].overwrite(side)


@every_format
@pytest.mark.parametrize(("side", "reason"), [(9000, "cannot hold"), (60_000, "2 gigapixels")])
def test_false_claims_are_refused_before_allocating(tmp_path, suffix, side, reason):
    path = tmp_path / f"liar{suffix}"
    write(path, ramp())
    claim(path, side)
    tracemalloc.start()
    try:
        with pytest.raises(HDRToneError, match=f"{path.name}.*{reason}"):
            read(path)
        assert tracemalloc.get_traced_memory()[1] < 2**24
    finally:
        tracemalloc.stop()


def test_a_true_claim_that_exceeds_memory_is_refused(tmp_path, monkeypatch):
    write(tmp_path / "a.png", np.zeros((3000, 3000), np.uint8))
    monkeypatch.setattr(memory, "available_memory", lambda: 2**20)
    with pytest.raises(HDRToneError, match=r"a\.png needs about"):
        read(tmp_path / "a.png")


def test_things_that_are_not_pictures(tmp_path):
    (tmp_path / "notes.hdr").write_text("shopping list\n")
    for path, reason in [
        (tmp_path / "absent.exr", "does not exist"),
        (tmp_path, "is a folder"),
        (tmp_path / "notes.hdr", "unknown format"),
        (np.zeros((2, 2)), "text or a path"),
    ]:
        with pytest.raises(HDRToneError, match=reason):
            read(path)


def test_describe_counts_stops_without_outliers(tmp_path):
    image = np.geomspace(1, 2**10, 100 * 200).reshape(100, 200)
    image[50, :4] = np.nan, np.inf, -1, 1e30
    write(tmp_path / "a.exr", image)
    summary = describe(tmp_path / "a.exr")
    (layer,) = summary.layers
    assert (summary.format, layer.size, layer.channels) == ("OpenEXR", "200 x 100", ("Y",))
    assert_allclose(layer.stops, 9.98, atol=0.01)
    write(tmp_path / "a.exr", np.zeros((2, 2)))
    assert describe(tmp_path / "a.exr").layers[0].stops is None


def test_a_sequence_names_the_file_that_does_not_fit(tmp_path):
    write(tmp_path / "a.pfm", scene())
    write(tmp_path / "b.pfm", scene(5, 5))
    with pytest.raises(HDRToneError, match=r"b\.pfm is .*\(5, 5\)"):
        read_sequence([tmp_path / "a.pfm", tmp_path / "b.pfm"])


def test_importing_brings_in_no_format_library():
    code = "import sys, napari_hdrtone.io; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    heavy = {"OpenEXR", "tifffile", "imagecodecs", "PIL", "scipy", "rawpy", "astropy", "numba"}
    assert not heavy & set(loaded)


def test_zarr_is_a_format_like_the_others(tmp_path):
    result = hdr.tonemap(np.geomspace(1, 1e4, 600).reshape(2, 15, 20), "curve")
    hdr.write(tmp_path / "a.zarr", result)
    assert np.array_equal(hdr.read(tmp_path / "a.zarr"), result.image)
    assert read_picture(tmp_path / "a.zarr").recipe == result.recipe
    with pytest.raises(hdr.FileError, match="exists already"):
        hdr.write(tmp_path / "a.zarr", result, overwrite=False)
