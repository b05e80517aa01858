"""Shan's and Guan's methods on planes that are mapped tile by tile."""

import dask.array as da
import numpy as np
import pytest

import napari_hdrtone as hdr
from napari_hdrtone.core.pixels import blocks
from napari_hdrtone.operators.edits import Brush
from napari_hdrtone.stacks import stack
from tests.synthetic import levels_apart, photograph, room

METHODS = [(task, method) for task in ("tonemap", "enhance") for method in ("windowed", "lne")]
SHAPE = 270, 410
REDUCED = {"solve_size": 128}  # blocks and cells then straddle the tiles' edges


@pytest.fixture(autouse=True)
def small_tiles(monkeypatch):
    monkeypatch.setattr(stack, "LARGEST_WHOLE_PLANE", 1000)
    monkeypatch.setattr(blocks, "TILE_SIDE", 150)


def image_for(task):
    return room(*SHAPE) if task == "tonemap" else photograph(room(*SHAPE))


def in_tiles(array):
    return da.from_array(array, (150, 150, *array.shape[2:]))


def painted():
    strokes = np.zeros(SHAPE, np.uint8)
    strokes[200:204, 130:170], strokes[20:24, 20:60] = Brush.BRIGHTEN, Brush.DARKEN
    strokes[240:244, 280:320], strokes[180:270, 220:223] = Brush.MORE_DETAIL, Brush.HOLD
    return strokes


def assert_alike(lazy, whole):
    assert lazy.image.numblocks[:2] == (2, 3)
    assert levels_apart(lazy.image.compute(), whole.image) < 0.25
    assert list(lazy.diagnostics) == list(whole.diagnostics)
    for name, expected in whole.diagnostics.items():
        found, expected = lazy.diagnostics[name].compute(), np.asarray(expected)
        if name == "constraints":  # they come tile by tile
            found, expected = (each[np.lexsort(each.T[:2])] for each in (found, expected))
        assert np.abs(found - expected.astype(float)).max() <= 0.01 * np.abs(expected).max(), name


@pytest.mark.parametrize(("task", "method"), METHODS)
def test_tiles_give_the_picture_and_the_diagnostics_of_the_whole_plane(task, method):
    image, run = image_for(task), getattr(hdr, task)
    mask = np.ones(SHAPE, bool)
    mask[130:170, 280:320] = False
    lazy, whole = (run(each, method, mask=mask, **REDUCED) for each in (in_tiles(image), image))
    assert_alike(lazy, whole)


@pytest.mark.parametrize("rule", ["spread", "fixed"])
def test_strokes_reach_across_tiles(rule):
    image, keywords = image_for("tonemap"), {"stroke_rule": rule, **REDUCED}
    whole = hdr.tonemap(image, "windowed", strokes=painted(), **keywords)
    lazy = hdr.tonemap(in_tiles(image), "windowed", strokes=in_tiles(painted()), **keywords)
    assert_alike(lazy, whole)
    assert whole.diagnostics["edit"][202, 145:155].min() > 0.03


def test_a_lazy_guidance_map_is_read_tile_by_tile():
    image, slopes = image_for("tonemap"), np.exp2(np.indices(SHAPE).sum(axis=0) / 300)
    whole = hdr.tonemap(image, "windowed", guidance=slopes, **REDUCED)
    lazy = hdr.tonemap(in_tiles(image), "windowed", guidance=in_tiles(slopes), **REDUCED)
    assert_alike(lazy, whole)


@pytest.mark.parametrize("method", ["windowed", "lne"])
def test_a_solve_at_full_size_that_cannot_fit_is_refused(method, monkeypatch):
    monkeypatch.setattr("napari_hdrtone.core.memory.available_memory", lambda: 70_000_000)
    with pytest.raises(hdr.MemoryLimitError, match="lower solve_size"):
        hdr.tonemap(in_tiles(np.ones((300, 3000), np.float32)), method, solve_size=65536)
