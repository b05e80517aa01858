"""Stacks that stay on disk, and how often their files are read."""

import pickle

import dask.array as da
import numpy as np
import pytest
import tifffile
import zarr
from numpy.testing import assert_array_equal

import napari_hdrtone as hdr
from napari_hdrtone.cli import main
from napari_hdrtone.core.errors import Cancelled
from napari_hdrtone.core.pixels.blocks import load
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.io import planes, read_picture


@pytest.fixture(autouse=True)
def every_stack_is_large(monkeypatch):
    monkeypatch.setattr(planes, "LARGEST_LOADED_STACK", 0)


def counts(*shape, dtype="u2"):
    return np.random.default_rng(0).integers(0, 250, shape).astype(dtype)


GREY = {"photometric": "minisblack"}
LAYOUTS = {
    "plain": (counts(5, 20, 32), {}),
    "bare pages": (counts(5, 20, 32), {"metadata": None}),
    "big-endian": (counts(2, 5, 20, 32), {"byteorder": ">"}),
    "doubles": (counts(5, 20, 32, dtype="f8"), {}),
    "zip tiles": (counts(2, 5, 40, 48), {"compression": "zlib", "tile": (16, 16)}),
    "ome": (counts(2, 3, 2, 20, 32), {"ome": True, "metadata": {"axes": "TZCYX"}, **GREY}),
    "one header": (counts(5, 2, 20, 32), {"imagej": True, "truncate": True}),
    "colour": (counts(5, 20, 32, 3, dtype="u1"), {"photometric": "rgb", "compression": "lzw"}),
    "bands": (counts(5, 2, 20, 32), {"planarconfig": "separate", **GREY}),
    "inverted": (counts(5, 20, 32), {"photometric": "miniswhite"}),
    "turned": (counts(5, 20, 32), {"extratags": [(274, "H", 1, 6, False)]}),
    "single time": (counts(1, 5, 20, 32), {}),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_streamed_tiff_is_the_one_that_is_read_whole(tmp_path, monkeypatch, layout):
    stored, options = LAYOUTS[layout]
    tifffile.imwrite(tmp_path / "a.tif", stored, **options)
    lazy, loaded = read_picture(tmp_path / "a.tif", lazy=True), hdr.read(tmp_path / "a.tif")
    monkeypatch.undo()
    whole = read_picture(tmp_path / "a.tif", lazy=True)
    assert isinstance(whole.pixels, np.ndarray) and not isinstance(lazy.pixels, np.ndarray)
    assert (lazy.geometry, lazy.rgb, lazy.encoding) == (whole.geometry, whole.rgb, whole.encoding)
    assert_array_equal(loaded, whole.pixels, strict=True)
    for region in (0, -1, np.s_[..., 1:3], np.s_[::-2, 1], np.s_[0, ..., 2], np.s_[0:0]):
        assert_array_equal(lazy.pixels[region], whole.pixels[region], strict=True)
    assert_array_equal(pickle.loads(pickle.dumps(lazy.pixels)), whole.pixels)


def test_the_command_gives_one_picture_whether_it_streams_or_not(tmp_path, monkeypatch):
    source = str(tmp_path / "a.ome.tif")
    tifffile.imwrite(source, counts(5, 2, 40, 48), metadata={"axes": "ZCYX"})
    monkeypatch.setattr(planes.Planes, "load", None)
    assert main(["tonemap", source, "-o", str(tmp_path / "streamed.zarr")]) == 0
    monkeypatch.undo()
    assert main(["tonemap", source, "-o", str(tmp_path / "whole.zarr")]) == 0
    assert_array_equal(hdr.read(tmp_path / "streamed.zarr"), hdr.read(tmp_path / "whole.zarr"))


def test_a_damaged_plane_names_its_file_and_leaves_no_result(tmp_path):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, counts(40, 20, 32), compression="zlib")
    with tifffile.TiffFile(path) as file:
        offset = file.pages[1].dataoffsets[0]
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(bytes(40))
    with pytest.raises(hdr.HDRToneError, match=r"a\.tif is damaged"):
        hdr.write(tmp_path / "b.zarr", read_picture(path, lazy=True).pixels)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("is_dask", [False, True])
def test_a_deep_chunk_is_read_once(tmp_path, is_dask):
    reads = []

    class Counting(zarr.storage.MemoryStore):
        async def get(self, key, *args, **keywords):
            reads.extend([key] * key.startswith("c/"))
            return await super().get(key, *args, **keywords)

    volume = zarr.create_array(Counting(), shape=(40, 2, 16, 16), chunks=(20, 2, 8, 16), dtype="u2")
    volume[:] = counts(*volume.shape)
    given = da.from_array(volume, volume.chunks, name=False) if is_dask else volume
    result = hdr.tonemap(given, "stretch", channel_axis=1)
    reads.clear()
    hdr.write(tmp_path / "a.zarr", result)
    assert len(reads) == volume.nchunks
    assert_array_equal(load(result.image, Progress()), hdr.read(tmp_path / "a.zarr"))
    assert len(reads) == 2 * volume.nchunks


def test_saving_reports_its_progress_and_can_be_stopped(tmp_path):
    shares = []

    def stop_half_way(share, step):
        shares.append(share)
        if share >= 0.5:
            raise Cancelled("Stopped.")

    image = da.zeros((20, 8, 8), chunks=(1, 8, 8))
    with pytest.raises(Cancelled):
        hdr.write(tmp_path / "a.zarr", image, rgb=False, progress=stop_half_way)
    assert shares == pytest.approx(np.arange(11) / 20)
    assert not list(tmp_path.iterdir())
