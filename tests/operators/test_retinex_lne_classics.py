"""What the local and the classic tone mappers promise alike."""

from itertools import pairwise, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import napari_hdrtone as hdr
from napari_hdrtone._jit.threads import limit_threads
from napari_hdrtone.core.errors import Cancelled
from napari_hdrtone.core.pixels.sampling import Grid
from napari_hdrtone.core.pixels.scene import prepare_scene
from napari_hdrtone.numerics.filters import shrink
from napari_hdrtone.operators.base import Job
from napari_hdrtone.operators.parts import Compressed
from napari_hdrtone.operators.pipeline import pool_tones
from napari_hdrtone.operators.registry import find_operator
from tests.operators.rooms import room

STREAMING = ["retinex", "reinhard", "drago", "durand"]
METHODS = [*STREAMING, "lne", "fattal"]


def measured(method, image):
    operator = find_operator("tonemap", method)
    sample = Grid.sample(*image.shape[:2]).take(image)
    return operator, *operator.measure(sample, operator.declaration.parse({}))


@pytest.fixture(scope="module")
def large_room():
    return room(1200, 1600)


@pytest.mark.parametrize("method", STREAMING)
def test_tiles_and_samples_equal_the_whole(method):
    image = room(310, 430)
    image[100:140, 200:260] = np.nan
    operator, statistics, chosen = measured(method, image)
    whole = operator.compress(prepare_scene(image, statistics), chosen, Job())
    cuts = product(pairwise([0, 1, 123, 310]), pairwise([0, 211, 430]))
    tiles = [Grid(np.arange(*rows), np.arange(*columns), (310, 430)) for rows, columns in cuts]
    grids = [*tiles, Grid.sample(310, 430, 2000)]
    scenes = [prepare_scene(grid.take(image), statistics, grid) for grid in grids]
    survey = sum(operator.survey(scene, chosen) for scene in scenes[:-1])
    summary = operator.summarise(survey, statistics, chosen)
    for scene in scenes:
        part = operator.compress_tile(scene, summary, chosen)
        assert np.allclose(part.values, scene.grid.take(whole.values), atol=1e-5)
        for name, source in part.diagnostics.items():
            found, full = (s() if callable(s) else s for s in (source, whole.diagnostics[name]))
            assert found.shape == scene.shape
            assert np.allclose(found, scene.grid.take(full), atol=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_a_preview_resembles_the_shrunken_result(method, large_room):
    full = hdr.tonemap(large_room, method).image
    operator, statistics, chosen = measured(method, large_room)
    for factor in (2, 5, 10):
        scene = prepare_scene(shrink(large_room, factor), statistics, reduction=factor)
        tones = operator.compress(scene, chosen, Job())
        sample = pool_tones([Compressed(scene, tones, scene.grid).sample()])
        preview = operator.render(scene, tones, *operator.fit_display(sample, statistics, chosen))
        assert np.abs(preview - shrink(full, factor)).mean() < 3 / 255


@pytest.mark.parametrize("method", METHODS)
def test_the_result_depends_on_the_scene_alone(method):
    image = room(450, 600)
    result = hdr.tonemap(image, method)
    with limit_threads(1):
        again = hdr.tonemap(image, method, **result.recipe["parameters"])
    assert np.array_equal(again.image, result.image)
    assert np.abs(hdr.tonemap(image * 1e6, method).image - result.image).max() < 0.5 / 255
    image[330, 160] = 1e12
    change = np.abs(hdr.tonemap(image, method).image - result.image)
    change[330, 160] = 0
    assert change.max() < 2 / 255


def in_range(parameter):
    if parameter.kind == "bool":
        return st.booleans()
    if parameter.kind == "choice":
        return st.sampled_from(parameter.choices)
    return st.sampled_from([parameter.low, parameter.default, parameter.high])


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=25)
@given(data=st.data())
def test_any_small_image_and_any_setting_give_finite_layers(method, data):
    declaration = find_operator("tonemap", method).declaration
    shape = data.draw(st.tuples(*[st.sampled_from([1, 2, 3, 7, 40])] * 2))
    spread, scale = data.draw(st.sampled_from([(0, 0), (0, 1), (1e-6, 1), (1, 1), (8, 1)]))
    image = scale * np.random.default_rng(0).lognormal(0, spread, (*shape, 3))
    # Without stiffness the gain map may rightly refuse to converge.
    free = [p for p in declaration.parameters if p.name not in ("black_level", "background")]
    chosen = {p.name: data.draw(in_range(p)) for p in free if p.name != "stiffness"}
    result = hdr.tonemap(image, method, rgb=True, **chosen)
    assert 0 <= result.image.min() <= result.image.max() <= 1
    assert len(result.diagnostics) == len(declaration.diagnostics)
    for layer in result.diagnostics.values():
        assert np.isfinite(layer).all()
        assert layer.kind in ("points", "curve") or layer.shape == shape


@pytest.mark.parametrize("method", METHODS)
def test_a_run_can_be_cancelled_half_way(method):
    with pytest.raises(Cancelled):
        hdr.tonemap(room(), method, progress=lambda done, step: not 0.3 < done < 0.9)
