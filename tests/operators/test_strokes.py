import numpy as np
import pytest
from scipy.ndimage import binary_dilation, binary_erosion, gaussian_filter

import napari_hdrtone as hdr
from napari_hdrtone.operators.edits import Brush
from napari_hdrtone.operators.windowed.problem import Problem
from napari_hdrtone.stacks.mapping import run
from napari_hdrtone.stacks.options import Context


def two_regions(scale=1):
    """A textured disc, 8 times as bright as its ground, and a short stroke inside it."""
    y, x = np.mgrid[: 120 * scale, : 160 * scale] / scale
    disc = np.hypot(y - 60, x - 60) < 40
    texture = gaussian_filter(np.random.default_rng(0).normal(size=y.shape), scale) * 0.3 * scale
    scene = np.exp(texture + x / 160) * np.where(disc, 8, 1)
    scene[:, -8 * scale :] *= 60  # sets white, so that the disc has room to brighten
    stroke = (abs(y - 60) < 2) & (abs(x - 50) < 10)
    margin = 3 * scale
    inside, outside = (
        binary_erosion(disc, iterations=margin),
        ~binary_dilation(disc, iterations=margin),
    )
    return scene, stroke, inside, outside


def change(scene, strokes, **parameters):
    before = hdr.tonemap(scene, "windowed", **parameters).image
    after = hdr.tonemap(scene, "windowed", strokes=strokes, **parameters).image
    return 255 * before, 255 * after


@pytest.mark.parametrize("scale", [1, 4])
@pytest.mark.parametrize(("brush", "sign"), [(Brush.BRIGHTEN, 1), (Brush.DARKEN, -1)])
def test_a_tone_stroke_fills_its_object_and_nothing_else(brush, sign, scale):
    scene, stroke, inside, outside = two_regions(scale)
    before, after = change(scene, stroke * brush.value)
    moved = sign * (after - before)
    assert moved[stroke].mean() > 20
    assert moved[inside].min() > 0.6 * moved[stroke].mean()
    assert np.abs(moved[outside]).max() < 1.5


@pytest.mark.parametrize("window", [3, 7])
@pytest.mark.parametrize(
    ("brush", "low", "high"), [(Brush.MORE_DETAIL, 1.5, 2.3), (Brush.LESS_DETAIL, 0.4, 0.7)]
)
def test_a_detail_stroke_scales_its_objects_texture(brush, low, high, window):
    scene, stroke, inside, outside = two_regions()
    before, after = change(scene, stroke * brush.value, window=window)
    core = binary_erosion(inside, iterations=window)
    texture = [np.abs(np.gradient(picture)[0])[core].mean() for picture in (before, after)]
    assert low < texture[1] / texture[0] < high
    assert np.abs(after - before)[outside].max() < 1.5


def test_hold_keeps_an_edit_out():
    scene, stroke, inside, _ = two_regions()
    strokes = stroke * Brush.BRIGHTEN.value
    strokes[:, 75:78] = Brush.HOLD
    before, after = change(scene, strokes)
    assert np.abs(after - before)[:, 75:].max() < 1
    assert (after - before)[:, :55][inside[:, :55]].min() > 10


def test_a_memo_spares_the_solve_and_changes_nothing(monkeypatch):
    scene, stroke, *_ = two_regions()
    memo, strokes = {}, stroke * Brush.DARKEN.value
    expected = hdr.tonemap(scene, "windowed", strokes=strokes).image
    run("tonemap", scene, "windowed", Context(memo))
    monkeypatch.setattr(Problem, "solve", None)
    again = run("tonemap", scene, "windowed", Context(memo), strokes=strokes)
    assert np.array_equal(again.image, expected)
    assert again.diagnostics["edit"][stroke].max() < 0


@pytest.mark.parametrize(
    "strokes", [np.zeros((3, 3)), np.full((120, 160), 9), np.full((120, 160), 0.5)]
)
def test_bad_strokes_are_refused(strokes):
    with pytest.raises(ValueError, match="strokes"):
        hdr.tonemap(two_regions()[0], "windowed", strokes=strokes)


def test_a_memo_is_not_reused_under_another_encoding():
    photo, memo = np.minimum(two_regions()[0] / 30, 1), {}
    run("enhance", photo, "windowed", Context(memo))
    again = run("enhance", photo, "windowed", Context(memo), encoding="linear")
    assert np.array_equal(again.image, hdr.enhance(photo, encoding="linear").image)
