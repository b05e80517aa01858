from pathlib import Path

import numpy as np
import pytest
import zarr

import napari_hdrtone as hdr
from napari_hdrtone.core.pixels import blocks
from napari_hdrtone.stacks import stack
from tests.stacks.scenes import scene, stack_for


def contents():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


@pytest.mark.parametrize("version", [2, 3])
def test_a_plane_streams_from_zarr_to_zarr(hdrtone, monkeypatch, version):
    monkeypatch.setattr(stack, "LARGEST_WHOLE_PLANE", 1000)
    monkeypatch.setattr(blocks, "TILE_SIDE", 32)
    image = scene(70, 90)
    zarr.create_array("in.zarr", data=image, chunks=(16, 16), zarr_format=version)
    hdrtone("tonemap in.zarr -o a.zarr --method retinex --diagnostics work")
    hdrtone("tonemap in.zarr -o b.zarr --recipe a.zarr --bits 8")
    expected = hdr.tonemap(image, "retinex")
    assert zarr.open("a.zarr").chunks == (32, 32)
    np.testing.assert_allclose(zarr.open("a.zarr")[:], expected.image, atol=1e-4)
    np.testing.assert_array_equal(zarr.open("b.zarr")[:], np.rint(255 * zarr.open("a.zarr")[:]))
    np.testing.assert_array_equal(zarr.open("work/a.edges.zarr")[:], expected.diagnostics["edges"])


def test_a_pyramid_gives_its_full_resolution(hdrtone):
    image, group = stack_for("tonemap", (2,)), zarr.open_group("slide.zarr")
    group.create_array("low", data=image[:, ::2, ::2])
    group.create_array("top", data=image)
    hdrtone("tonemap slide.zarr -o a.tif --bits 32 --method lne --diagnostics work")
    hdrtone("tonemap slide.zarr -o b.tif --method curve --layer low")
    expected = hdr.tonemap(image, "lne")
    np.testing.assert_array_equal(hdr.read("a.tif"), expected.image)
    points = np.loadtxt("work/a.constraints.csv", delimiter=",", skiprows=1)
    np.testing.assert_allclose(points, expected.diagnostics["constraints"], rtol=1e-7)
    assert hdr.read("b.tif").shape == (2, 20, 28)
    assert "(2, 40, 56)" in hdrtone("info slide.zarr").out


@pytest.mark.parametrize(
    ("output", "message"),
    [
        ("old.zarr", "--force"),
        ("mine.zarr --force", "not a single Zarr array"),
        ("group.zarr --force", "not a single Zarr array"),
        ("in.zarr --force", "would change the input"),
        ("in.zarr/inside.zarr", "would change the input"),
    ],
)
def test_no_folder_is_lost(hdrtone, output, message):
    for name in ("in.zarr", "old.zarr"):
        zarr.create_array(name, data=scene())
    zarr.open_group("group.zarr").create_array("0", data=scene())
    Path("mine.zarr").mkdir()
    Path("mine.zarr/thesis.txt").write_text("the only copy")
    before = contents()
    assert message in hdrtone(f"tonemap in.zarr --method curve -o {output}", 1).err
    assert contents() == before


def test_a_damaged_chunk_leaves_the_old_result_whole(hdrtone):
    zarr.create_array("in.zarr", data=stack_for("tonemap", (20,)), chunks=(1, 40, 56))
    hdrtone("tonemap in.zarr -o out.zarr --method curve")
    hdrtone("tonemap in.zarr -o out.zarr --method curve --detail 1 --force")
    Path("in.zarr/c/17/0/0").write_bytes(b"damaged")
    before = contents()
    reply = hdrtone("tonemap in.zarr -o out.zarr --method curve --per-plane --force", 1)
    assert "in.zarr is damaged" in reply.err
    assert contents() == before
