"""The planes of a stack share the averages that a method takes over a whole plane."""

import json

import numpy as np
import pytest

import napari_hdrtone as hdr
from tests.operators.rooms import room, texture

METHODS = [("fattal", {}), ("lne", {}), ("mantiuk", {"mode": "equalisation"})]


@pytest.mark.parametrize(("method", "parameters"), METHODS)
def test_a_frozen_mapping_keeps_the_tones_far_from_a_change(method, parameters):
    scene = room(90, 240)
    changed = scene.copy()
    changed[:, 200:] *= np.exp2(2 + 1.5 * texture((90, 40), 1, seed=5))[..., None]
    first = hdr.tonemap(scene, method, **parameters)
    frozen = json.loads(json.dumps(first.recipe))
    assert hdr.tonemap(scene, like=frozen).image == pytest.approx(first.image, abs=1e-3)
    moved = np.abs(hdr.tonemap(changed, like=frozen).image - first.image)[:, :100]
    assert 255 * moved.mean() < 0.3


@pytest.mark.parametrize(("method", "parameters"), METHODS)
def test_a_blank_plane_does_not_set_the_norms(method, parameters):
    scene = room(60, 80)
    flash = np.full_like(scene, scene.max())
    alone, after_flash = (
        hdr.tonemap(image, method, **parameters).recipe["mapping"][0]["statistics"]["norms"]
        for image in (scene, np.stack([flash, scene]))
    )
    assert after_flash == pytest.approx(alone, rel=0.1, abs=0.01)


@pytest.mark.parametrize("method", ["fattal", "lne"])
def test_a_panorama_is_repeated_by_its_frozen_mapping(method):
    """The copy that is turned to hide the seam has a new edge, which must not change the norms."""
    scene = room(60, 160)
    first = hdr.tonemap(scene, method, wrap=True)
    assert hdr.tonemap(scene, like=first).image == pytest.approx(first.image, abs=1e-4)


def test_the_brightest_ordinary_plane_sets_the_norms():
    scene = room(60, 80)
    empty = 1e-3 * np.exp2(0.02 * texture(scene.shape, 0.5))
    alone, in_stack = (
        hdr.tonemap(image, "fattal").recipe["mapping"][0]["statistics"]["norms"]
        for image in (scene, np.stack([empty, scene, empty, empty]))
    )
    assert in_stack == pytest.approx(alone, rel=0.1)
