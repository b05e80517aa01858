import pickle

import numpy as np
import pytest

import napari_hdrtone as hdr
from napari_hdrtone.core.recipes.recipe import dump_recipe, parse_recipe
from tests.synthetic import room

RECIPE = {"version": 4, "task": "tonemap", "method": "curve", "parameters": {"detail": 0.25}}


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"detail": 2}, "detail must be a number from 0 to 1, not 2"),
        ({"detail": np.nan}, "detail must be"),
        ({"detail": "0.5"}, "detail must be"),
        ({"detail": True}, "detail must be"),
        ({"detail": None}, "detail must be"),
        ({"detail": 10**400}, "detail must be"),
        ({"detial": 0.5}, "no parameter 'detial'; did you mean 'detail'"),
        ({"encoding": "rgb"}, "one of linear, srgb"),
        ({"method": "curv"}, "did you mean 'curve'"),
    ],
)
def test_a_bad_argument_is_named_with_the_way_out(keywords, message):
    with pytest.raises(ValueError, match=message):
        hdr.tonemap(room(), **{"method": "curve", **keywords})


def test_numpy_numbers_become_plain_ones():
    recipe = hdr.tonemap(room(), "curve", detail=np.float32(0.25), brightness="auto").recipe
    assert type(recipe["parameters"]["detail"]) is float


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_recipe_survives_other_editors(encoding):
    assert parse_recipe(dump_recipe(RECIPE).replace("\n", "\r\n").encode(encoding), "r") == RECIPE


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (dump_recipe({**RECIPE, "version": 99}), "version 99 recipe.*upgrade"),
        (dump_recipe({**RECIPE, "methd": 1}), "unknown key 'methd'; did you mean 'method'"),
        (dump_recipe({**RECIPE, "parameters": []}), "needs the key 'parameters'"),
        ('{"version": 1, "version": 1}', "twice"),
        ("[]", "not a recipe"),
        ("{", "not valid JSON"),
    ],
)
def test_a_bad_recipe_is_refused_by_name(text, message):
    with pytest.raises(hdr.HDRToneError, match=f"^mine.json .*{message}"):
        parse_recipe(text, "mine.json")


def test_a_result_can_cross_to_another_process():
    result = hdr.tonemap(room(), "curve")
    copy = pickle.loads(pickle.dumps(result))
    assert np.array_equal(copy.diagnostics["log_mapped"], result.diagnostics["log_mapped"])
    assert copy.diagnostics["tone_curve"].kind == "curve"
    assert type(copy.diagnostics["log_mapped"].mean()) is np.float32
