"""Recipes of earlier versions."""

import json

import numpy as np
import pytest

import napari_hdrtone as hdr
from napari_hdrtone.core.recipes.migration import with_former_balance
from napari_hdrtone.core.recipes.recipe import check_recipe, parse_recipe
from tests.synthetic import texture


def migrated(task, method, version=1, **parameters):
    recipe = {"version": version, "task": task, "method": method, "parameters": parameters}
    return parse_recipe(json.dumps(recipe), "old.json")["parameters"]


@pytest.mark.parametrize("method", ["curve", "durand", "fattal", "lne", "retinex", "windowed"])
def test_version_1_spreads_a_dull_scene_from_black_and_version_2_does_not(method):
    scene = np.exp2(0.2 * texture(40, 50))[..., None] * np.ones(3)
    old, new = (
        hdr.tonemap(scene, method, **migrated("tonemap", method, version)).image.min()
        for version in (1, 2)
    )
    assert old < 0.02 and new > 0.2


@pytest.mark.parametrize("task", ["tonemap", "enhance"])
def test_version_1_solves_windowed_at_full_size(task):
    image = 0.3 * np.exp2(0.3 * texture(8, 1300))
    old, full, reduced = (
        getattr(hdr, task)(image, "windowed", **{**migrated(task, "windowed"), **given}).image
        for given in ({}, {"solve_size": 1300}, {"solve_size": 1200})
    )
    assert np.array_equal(old, full) and not np.array_equal(old, reduced)


@pytest.mark.parametrize("version", [1, 2])
def test_an_earlier_recipe_lifts_what_its_release_lifted(version):
    scene = np.where(texture(60, 80, 6) > 1, 1.0, 1e-4)[..., None] * np.ones(3)
    stored = migrated("tonemap", "laplacian", version, background=0.0, brightness=0.45)
    assert hdr.tonemap(scene, "laplacian", **stored).image.mean() == pytest.approx(0.45, abs=0.02)
    assert hdr.tonemap(scene, "laplacian").image.mean() < 0.2
    assert migrated("enhance", "lne", version) == {"tones": "all"}


def test_what_a_recipe_says_is_kept_and_the_callers_copy_is_not_changed():
    parameters = {"detail": 0.25, "full_range": False, "max_lift": 3}
    old = {"version": 1, "task": "tonemap", "method": "curve", "parameters": parameters}
    old["notes"] = {"source": "room.exr"}
    before = json.dumps(old)
    assert check_recipe(old, "old.json") == {**json.loads(before), "version": 4}
    assert json.dumps(old) == before


@pytest.mark.parametrize(("task", "method"), [("tonemap", "stretch"), ("expand", "windowed")])
def test_a_method_without_the_later_parameters_gets_none(task, method):
    assert migrated(task, method, detail=0.3) == {"detail": 0.3}


@pytest.mark.parametrize(
    ("task", "more", "balance"),
    [("tonemap", {}, 0.06), ("enhance", {"tones": "all"}, 0.06), ("enhance", {}, 0.5)],
)
def test_windoweds_balance_is_rescaled_unless_it_lifts_shadows(task, more, balance):
    assert migrated(task, "windowed", 3, balance=0.5, **more)["balance"] == balance
    assert migrated(task, "windowed", 4, balance=0.5, **more)["balance"] == 0.5
    assert with_former_balance({"balance": balance, **more}, task, "windowed")["balance"] == 0.5


@pytest.mark.parametrize(
    ("method", "former"),
    [
        ("windowed", {"guidance_weight": 0.1}),
        ("lne", {"stiffness": 0.0}),
        ("retinex", {"highlight_detail": 1.0}),
    ],
)
def test_paper_presets_lose_the_values_that_were_corrected(method, former):
    assert not former.keys() & migrated("tonemap", method, 3, preset="paper", **former).keys()
    assert former.items() <= migrated("tonemap", method, 3, **former).items()
