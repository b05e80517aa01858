import dask.array as da
import numpy as np
import pytest
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st

import napari_hdrtone as hdr
from napari_hdrtone._jit.threads import thread_count
from napari_hdrtone.core.pixels import blocks
from napari_hdrtone.core.pixels.blocks import as_dask
from napari_hdrtone.operators.base import Locality
from napari_hdrtone.operators.registry import all_operators, find_operator
from napari_hdrtone.stacks import stack
from napari_hdrtone.stacks.mapping import run
from napari_hdrtone.stacks.options import Context
from tests.stacks.scenes import scene, stack_for

METHODS = [(op.declaration.task, op.declaration.method) for op in all_operators()]
STREAMING = [
    op.declaration.method
    for op in all_operators()
    if op.locality is not Locality.PLANE and op.declaration.task == "tonemap"
]


@pytest.fixture
def small_tiles(monkeypatch):
    """Treat planes of a few thousand pixels as huge."""
    monkeypatch.setattr(stack, "LARGEST_WHOLE_PLANE", 1000)
    monkeypatch.setattr(blocks, "TILE_SIDE", 32)


def watched(array, chunks):
    """`array` as a Dask array, and the list of the blocks that get read."""
    reads = []

    def read(block, block_id=None):
        reads.append(block_id)
        return block

    source = da.from_array(array, chunks)
    return source.map_blocks(read, meta=source._meta, name=f"watched-{id(reads)}"), reads


def assert_same(lazy, eager, tolerance=0.0):
    assert isinstance(lazy.image, da.Array)
    np.testing.assert_allclose(lazy.image.compute(), eager.image, rtol=0, atol=tolerance)
    assert list(lazy.diagnostics) == list(eager.diagnostics)
    for name, expected in eager.diagnostics.items():
        values = lazy.diagnostics[name]
        assert values.dtype == expected.dtype
        assert expected.kind == "points" or values.shape == expected.shape
        found = values.compute()
        if expected.kind == "points":  # they come tile by tile
            found, expected = (each[np.lexsort(each.T[-2::-1])] for each in (found, expected))
        np.testing.assert_allclose(found, expected, rtol=tolerance, atol=tolerance)


@pytest.mark.parametrize(("task", "method"), [*METHODS, ("tonemap", "auto")])
def test_lazy_equals_eager(task, method):
    image = stack_for(task, (2,), colour=True)
    lazy = run(task, da.from_array(image, (2, 17, 30, 2)), method)
    eager = run(task, image, method)
    assert_same(lazy, eager)
    assert lazy.recipe["parameters"] == eager.recipe["parameters"]


@pytest.mark.parametrize("method", ["curve", "lne"])
@pytest.mark.parametrize(
    ("leading", "keywords"),
    [((), {}), ((1,), {}), ((2,), {"per_plane": True}), ((2, 2), {"channel_axis": 1})],
)
def test_lazy_equals_eager_for_every_layout(method, leading, keywords):
    image = stack_for("tonemap", leading)
    lazy = hdr.tonemap(da.from_array(image, 23), method, **keywords)
    assert_same(lazy, hdr.tonemap(image, method, **keywords))


@settings(max_examples=5)
@given(st.tuples(st.integers(1, 20), st.integers(9, 40), st.integers(9, 56), st.integers(1, 3)))
def test_chunks_make_no_difference(chunks):
    image = stack_for("tonemap", (20,), colour=True)
    lazy = run("tonemap", da.from_array(image, chunks), "curve", Context(reads_all=True)).image
    np.testing.assert_array_equal(lazy[11], hdr.tonemap(image, "curve").image[11])


def test_lazy_strokes_reach_their_plane():
    image = stack_for("tonemap", (2,))
    strokes = np.zeros(image.shape, np.uint8)
    strokes[1, 5:12, 5:12] = 2
    lazy = hdr.tonemap(da.from_array(image), "windowed", strokes=strokes)
    assert_same(lazy, hdr.tonemap(image, "windowed", strokes=strokes))


def test_browsing_a_thousand_planes_reads_a_sample_and_those_shown():
    source, reads = watched(np.broadcast_to(scene(), (1000, 40, 56)), (1, 40, 56))
    result = hdr.tonemap(source, "windowed")
    assert len(reads) <= 22
    reads.clear()
    result.image[123].compute()
    result.diagnostics["slope"][456].compute()
    assert reads == [(123, 0, 0), (456, 0, 0)]


@pytest.mark.parametrize("method", STREAMING)
def test_tiles_leave_no_seams(method, small_tiles):
    image = scene(70, 90, colour=True)
    lazy = hdr.tonemap(da.from_array(image, (13, 45, 1)), method)
    assert lazy.image.numblocks == (3, 3, 1)
    assert_same(lazy, hdr.tonemap(image, method), 1e-4)


def test_tiles_agree_when_statistics_come_from_a_scattered_sample(small_tiles, monkeypatch):
    monkeypatch.setattr(blocks, "TILE_SIDE", 256)
    image = scene(500, 700)
    image[100:130, 250:270] = np.nan
    with pytest.warns(hdr.HDRToneWarning, match="^600 pixels") as caught:
        lazy = hdr.tonemap(da.from_array(image, 100), "retinex").image.compute()
    assert len(caught) == 1
    with pytest.warns(hdr.HDRToneWarning):
        np.testing.assert_allclose(lazy, hdr.tonemap(image, "retinex").image, atol=1e-4)


@pytest.mark.parametrize("method", ["curve", "retinex"])
@pytest.mark.parametrize("keywords", [{}, {"per_plane": True}])
def test_a_stack_of_huge_planes_streams(method, keywords, small_tiles):
    image = stack_for("tonemap", (7,))
    lazy = hdr.tonemap(da.from_array(image, (1, 32, 32)), method, **keywords).image
    np.testing.assert_allclose(lazy, hdr.tonemap(image, method, **keywords).image, atol=1e-4)


def test_a_view_of_a_huge_plane_reads_only_its_tiles(small_tiles):
    source, reads = watched(scene(96, 96), 32)
    result = hdr.tonemap(source, "retinex")
    reads.clear()
    result.image[40:50, 70:80].compute()
    assert reads == [(1, 2)]


def test_auto_picks_a_streaming_method_for_a_huge_plane(small_tiles):
    image = scene(100, 120)
    lazy = hdr.tonemap(da.from_array(image, 32))
    assert lazy.recipe["method"] in STREAMING
    np.testing.assert_allclose(lazy.image, hdr.tonemap(image).image, atol=1e-4)


@pytest.mark.parametrize("leading", [(), (3,)])
def test_a_method_that_needs_whole_planes_refuses_a_huge_one_at_once(leading):
    huge = da.ones((*leading, 400_000, 400_000), chunks=20_000, dtype=np.float32)
    with pytest.raises(hdr.HDRToneError, match=r"GiB.*use auto"):
        hdr.tonemap(huge, "fattal")


def test_zarr_arrays_stay_lazy(tmp_path):
    image = stack_for("tonemap", (3,))
    stored = zarr.create_array(tmp_path / "in.zarr", data=image, chunks=(1, 8, 8))
    assert as_dask(stored).chunksize == (1, 40, 56)
    assert_same(hdr.tonemap(stored, "curve"), hdr.tonemap(image, "curve"))


def test_a_long_stack_warns_once_of_the_planes_it_sampled():
    image = stack_for("tonemap", (30,))
    image[:, 0, 0] = np.nan
    with pytest.warns(hdr.HDRToneWarning, match="16 planes that were sampled hold 16") as caught:
        hdr.tonemap(da.from_array(image, (1, -1, -1)), "curve").image.compute()
    assert len(caught) == 1


def test_a_block_uses_one_thread(monkeypatch):
    monkeypatch.setenv("HDRTONE_THREADS", "4")
    lazy = hdr.tonemap(da.from_array(stack_for("tonemap", (3,))), "curve").image
    operator, counts = find_operator("tonemap", "curve"), []
    render = operator.render
    monkeypatch.setattr(
        type(operator), "render", lambda _, *a: counts.append(thread_count()) or render(*a)
    )
    lazy.compute()
    assert counts == [1, 1, 1]


def test_chunks_of_unknown_size_are_refused():
    source = da.from_array(stack_for("tonemap", (3,)))
    with pytest.raises(ValueError, match="compute_chunk_sizes"):
        hdr.tonemap(source[source.mean(axis=(1, 2)) > 0], "curve")
