"""The panels' model, without a window."""

import random
import subprocess
import sys
from collections import namedtuple

import pytest

import napari_hdrtone as hdr
from napari_hdrtone.core.recipes.recipe import make_recipe
from napari_hdrtone.plugin.model.state import PanelModel, tone_mappers
from tests.synthetic import room

Source = namedtuple("Source", "name")
FIRST, SECOND = Source("first"), Source("second")


@pytest.fixture
def model():
    model = PanelModel(*tone_mappers().values())
    model.set_sources([FIRST], wrap=False)
    return model


def deliver(model, revision=None):
    result = hdr.tonemap(room(24, 32), model.declaration.method, **model.values)
    model.take_results({FIRST: result}, model.revision if revision is None else revision, 0)
    return result


def test_the_model_loads_neither_qt_nor_napari():
    script = "import sys, napari_hdrtone.plugin.model.state, napari_hdrtone.plugin.model.mapper;"
    script += "assert not {'napari', 'qtpy', 'magicgui'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True)


def test_an_action_waits_for_a_result_that_nothing_has_overtaken(model):
    runs, done = [], []
    model.run_wanted.connect(lambda: runs.append(model.revision))
    model.with_result(lambda: done.append("overtaken"))
    model.set("saturation", 0.2)
    deliver(model, runs[0])
    assert model.result is None and not done
    model.with_result(lambda: done.append("fresh"))
    assert deliver(model, runs[1]) is model.result and done == ["fresh"]
    model.set_sources([SECOND])
    assert model.result is None


@pytest.mark.parametrize("seed", range(5))
def test_undo_and_redo_retrace_any_edits(model, seed):
    chance, strokes = random.Random(seed), []
    model.stroke_stepped.connect(lambda it, back: strokes.pop() if back else strokes.append(it))

    def state():
        return model.declaration.method, dict(model.values), list(strokes)

    states = [state()]
    for count in range(30):
        action = chance.choice(["choose", "set", "reset", "stroke"])
        if action == "choose":
            model.choose(chance.choice(["auto", "curve", "windowed"]))
        elif action == "set":
            model.update({"saturation": chance.random()})
        elif action == "reset":
            model.reset()
        else:
            strokes.append(count)
            model.add_stroke(count)
        states += [state()] * (state() != states[-1])
    for steps, expected in ((-1, states[-2::-1]), (1, states[1:])):
        for each in expected:
            model.step(steps)
            assert state() == each


def test_what_the_user_gave_is_told_from_what_the_image_suggests(model):
    model.set_sources([FIRST], wrap=True)
    model.load(make_recipe("tonemap", "retinex", {"preset": "paper"}))
    assert model.values["wrap"] is True and model.given() == {"preset": "paper"}
    name = next(k for k, v in model.declaration.settings.PAPER.items() if isinstance(v, float))
    default = next(it.default for it in model.declaration.parameters if it.name == name)
    model.update({name: default, "wrap": False})
    values, recipe = model.values, make_recipe("tonemap", "retinex", model.given())
    model.reset()
    model.load(recipe)
    assert model.values == values


def test_a_refused_recipe_changes_nothing(model):
    values = model.values
    for recipe in (("tonemap", "curv", {}), ("tonemap", "curve", {"detail": 9}), ("fuse", "x", {})):
        with pytest.raises(hdr.HDRToneError):
            model.load(make_recipe(*recipe))
    assert model.declaration.method == "auto" and model.values is values


def test_auto_offers_the_diagnostics_of_its_choice(model):
    chosen = tone_mappers()[deliver(model).recipe["method"]]
    assert {spec.name for spec in chosen.diagnostics} <= set(model.specs)


def test_a_map_stays_in_front_until_it_is_unticked(model):
    model.choose("windowed")
    for name in ("guidance", "local_mean"):
        model.tick(name)
        model.show(name)
    model.set("compression", 0.9)
    assert model.front == "local_mean"
    model.tick("local_mean", False)
    assert model.front == "guidance"
    model.choose("curve")
    assert (model.front, model.ticked) == ("result", [])
