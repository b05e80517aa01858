import shutil
import subprocess
from functools import partial

import numpy as np
import pytest
from scipy.stats import spearmanr

import napari_hdrtone as hdr
from napari_hdrtone.core.recipes.recipe import check_recipe
from napari_hdrtone.numerics.contrast_pyramid import contrasts_of, plane_with
from napari_hdrtone.operators.mantiuk import (
    contrast_for,
    contrast_quantiles,
    equalising_gain,
    mapping_gain,
    response_to,
    weight_of,
)
from tests.synthetic import LUMA, room, texture


def test_the_transducer_counts_visible_steps():
    assert response_to(np.array([0, np.log10(1.01)])) == pytest.approx([0, 1])
    strong = np.array([0.2, 0.5, 1])
    assert response_to(strong) == pytest.approx(
        54.09288 * strong**0.4185, rel=0.15
    )  # its power fit
    contrasts = np.geomspace(1e-4, 5, 30)
    assert contrast_for(response_to(contrasts)) == pytest.approx(contrasts, rel=1e-4)
    assert weight_of(np.array([1, -0.01, 0])) == pytest.approx([25.815, 307.18, 1059.6], rel=1e-3)


@pytest.mark.parametrize("by_area", [False, True])
def test_the_plane_is_the_weighted_least_squares_one(by_area):
    shape, rng = (13, 14), np.random.default_rng(0)

    def flat(levels):
        return np.concatenate([level.ravel() for level in levels])

    matrix = np.array([flat(contrasts_of(unit.reshape(shape))) for unit in np.eye(13 * 14)]).T
    wanted = [level * rng.random(level.shape) for level in contrasts_of(rng.normal(size=shape))]
    weights = [1 + 20 * rng.random(level.shape) for level in wanted]
    root = np.sqrt(flat([weight * 4 ** (k * by_area) for k, weight in enumerate(weights)]))
    truth = np.linalg.lstsq(matrix * root[:, None], flat(wanted) * root)[0]
    assert len(wanted) == 3
    assert plane_with(wanted, weights, 1e-9, by_area).values.ravel() == pytest.approx(
        truth, abs=1e-6
    )


def test_a_scale_of_one_keeps_the_order_of_tones_and_a_lower_one_favours_texture():
    scene = room() @ LUMA
    kept = hdr.tonemap(scene, "mantiuk", contrast_scale=1)
    assert np.asarray(kept.diagnostics["contrast_gain"]) == pytest.approx(1, abs=1e-3)
    assert np.diff(kept.image.ravel()[np.argsort(scene, axis=None)]).min() > -2 / 255
    step = np.exp2(0.05 * texture(64, 96) + 5 * (np.arange(96) > 47))
    plain, sharp = (hdr.tonemap(step, "mantiuk", contrast_scale=s).image for s in (1, 0.1))
    assert sharp[:, 60:].std() > 2 * plain[:, 60:].std()


def test_equalisation_spreads_the_responses_evenly():
    contrasts = contrasts_of(texture(80, 80).astype(np.float32))
    gain_of = partial(equalising_gain, scale=0.1, quantiles=contrast_quantiles(contrasts))
    sizes = np.concatenate([np.hypot(*level * gain_of(level)).ravel() for level in contrasts])
    responses = response_to(np.quantile(sizes, [0.25, 0.5, 0.75, 1]))
    assert responses / responses[-1] == pytest.approx([0.25, 0.5, 0.75, 1], abs=0.01)


@pytest.mark.parametrize("shape", [(1, 900), (7, 700), (125, 187)])
def test_weighing_by_area_takes_few_steps_at_any_shape(shape):
    contrasts = contrasts_of(texture(*shape).astype(np.float32))
    wanted = [level * mapping_gain(level, 0.1) for level in contrasts]
    assert plane_with(wanted, [weight_of(level) for level in wanted], 5e-3, True).iterations < 30


@pytest.mark.skipif(not shutil.which("pfstmo_mantiuk06"), reason="needs pfstmo")
def test_tones_have_the_order_that_the_authors_program_gives(tmp_path):
    scene = np.exp2(2 * texture(150, 210, 12) + 0.3 * texture(150, 210, 1)).astype(np.float32)
    hdr.write(tmp_path / "in.pfm", np.dstack([scene] * 3))
    line = "pfsinpfm in.pfm | pfstmo_mantiuk06 -f 0.1 | pfsoutpfm out.pfm"
    subprocess.run(line, shell=True, cwd=tmp_path, check=True, capture_output=True)
    theirs = hdr.read(tmp_path / "out.pfm")[..., 1]
    for anchor, least in (0, 0.995), (20, 0.99):
        ours = hdr.tonemap(scene, "mantiuk", anchor=anchor).image
        assert spearmanr(ours.ravel(), theirs.ravel())[0] > least


@pytest.mark.parametrize(("version", "implied"), [(2, False), (3, None)])
def test_an_older_recipe_keeps_its_weights(version, implied):
    recipe = {"version": version, "task": "tonemap", "method": "mantiuk", "parameters": {}}
    assert check_recipe(recipe, "It")["parameters"].get("weigh_by_area") is implied
    assert check_recipe(recipe, "It")["parameters"]["anchor"] == 0
