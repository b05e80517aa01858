import threading

import numpy as np
import pytest
import scipy.ndimage
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from napari_hdrtone._jit.threads import limit_threads, meanwhile, parallel_map, row_bands
from napari_hdrtone.numerics import filters
from napari_hdrtone.numerics.solver.windows import window_moments
from napari_hdrtone.numerics.tables import look_up

planes = st.builds(
    lambda height, width, seed: np.random.default_rng(seed).random((height, width), np.float32),
    st.integers(1, 30),
    st.integers(1, 30),
    st.integers(0, 99),
)


def test_log2_is_accurate_over_all_of_float32():
    values = np.geomspace(1e-37, 1e38, 10_000).astype(np.float32).reshape(100, 100)
    assert_allclose(filters.log2(values), np.log2(values.astype(float)), rtol=2e-7, atol=3e-7)


@given(planes)
def test_filters_equal_scipys(plane):
    blurred = scipy.ndimage.gaussian_filter(plane, 2, mode="nearest", truncate=3)
    assert_allclose(filters.gaussian_blur(plane, 2), blurred, atol=1e-5)
    mean, square = (scipy.ndimage.uniform_filter(p, 5, mode="nearest") for p in (plane, plane**2))
    assert_allclose(window_moments(plane, 5), (mean, square - mean**2), atol=1e-5)
    table = np.float32([0, 3, 4])
    assert_allclose(
        look_up(plane, table, 0.2, 0.8), np.interp(plane, [0.2, 0.5, 0.8], table), atol=1e-5
    )


@given(planes, st.integers(1, 7))
def test_shrink_takes_block_means(plane, factor):
    small = filters.shrink(plane, factor)
    for y, x in np.ndindex(small.shape):
        block = plane[y * factor : (y + 1) * factor, x * factor : (x + 1) * factor]
        assert small[y, x] == pytest.approx(block.mean(), abs=1e-5)


@given(planes)
def test_holes_are_filled_from_the_known_values_alone(plane):
    holes = plane > np.quantile(plane, 0.3)
    filled = filters.fill_holes(np.where(holes, np.nan, plane), holes)
    assert_allclose(filled[~holes], plane[~holes])
    assert plane.min() - 1e-6 <= filled.min() and filled.max() <= plane[~holes].max() + 1e-6


@given(st.integers(1, 9000), st.integers(1, 9000), st.integers(1, 200))
def test_bands_cover_each_row_once(height, width, least):
    rows = [row for start, stop in row_bands(height, width, least) for row in range(start, stop)]
    assert rows == list(range(height))


def test_a_job_is_done_meanwhile_only_if_a_thread_is_to_spare():
    meeting = threading.Barrier(2, timeout=30)
    with limit_threads(2):
        result = meanwhile(lambda: (meeting.wait(), threading.get_ident())[1])
        meeting.wait()
        assert result() != threading.get_ident()
        with pytest.raises(ZeroDivisionError):
            meanwhile(lambda: 1 / 0)()
    with limit_threads(1):
        assert meanwhile(threading.get_ident)() == threading.get_ident()


def test_parallel_map_shares_work_keeps_order_and_passes_errors_on():
    meeting = threading.Barrier(2, timeout=30)

    def meet(item):
        meeting.wait()
        return parallel_map(str, [item])

    with limit_threads(2):
        assert parallel_map(meet, range(4)) == [["0"], ["1"], ["2"], ["3"]]
        with pytest.raises(ZeroDivisionError):
            parallel_map(lambda item: 1 / item, [3, 2, 1, 0])
