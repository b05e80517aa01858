"""Our computations are not disturbed by the cache that napari gives Dask while it reads a plane."""

import threading
from concurrent.futures import ThreadPoolExecutor

import dask.array as da
import numpy as np
import pytest
from napari.layers import Image

from napari_hdrtone.core.pixels.blocks import each_block, load
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.numerics.arrays import to_numpy

VALUES = np.arange(1.0, 65.0).reshape(8, 8)
WAYS = {
    "to_numpy": to_numpy,
    "load": lambda array: load(array, Progress()),
    "load of unknown size": lambda array: load(array[array > 0], Progress()).reshape(8, 8),
    "each_block": lambda array: next(each_block(array, lambda block, _: block, Progress(), "")),
}


@pytest.mark.parametrize("compute", WAYS.values(), ids=WAYS)
def test_a_computation_survives_napari_reading_a_plane_meanwhile(compute):
    has_begun, may_end = threading.Event(), threading.Event()

    def slow(block):
        has_begun.set()
        assert may_end.wait(30)
        return block

    ours = da.from_array(VALUES).map_blocks(slow, meta=VALUES)
    shown = da.from_array(2 * VALUES) + 1
    layer = Image(shown)
    with ThreadPoolExecutor(1) as worker, layer.dask_optimized_slicing() as (_, cache):
        result = worker.submit(compute, ours)
        assert has_begun.wait(30)
        try:
            assert cache.active, "napari's cache was taken away from it"
            np.testing.assert_array_equal(shown, 2 * VALUES + 1)
        finally:
            may_end.set()
        np.testing.assert_array_equal(result.result(), VALUES)
