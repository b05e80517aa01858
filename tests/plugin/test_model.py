"""The panels' model, without a window."""

import random
import subprocess
import sys
from dataclasses import dataclass, field

import numpy as np
import pytest

import napari_hdrtone as hdr
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.recipes.recipe import make_recipe
from napari_hdrtone.plugin.model.samples import Sample, pair_channels
from napari_hdrtone.plugin.model.sharing import channel_recipes
from napari_hdrtone.plugin.model.state import PanelModel, tone_mappers
from napari_hdrtone.plugin.model.survey import LevelSurvey
from napari_hdrtone.stacks.options import Axes
from napari_hdrtone.stacks.stack import Stack
from tests.plugin.helpers import cells
from tests.synthetic import room


@dataclass(eq=False)
class Layer:
    name: str
    data: np.ndarray = field(default_factory=lambda: room(24, 32))
    ndim: int = 2


FIRST, SECOND = Layer("first"), Layer("second")
PHOTOS = [Sample(it.name, (it,), (it.name,), is_colour=True) for it in (FIRST, SECOND)]


@pytest.fixture
def model():
    model = PanelModel(*tone_mappers().values())
    model.select(PHOTOS, [FIRST])
    return model


@pytest.fixture
def plate():
    """A model on a control and a treated sample, whose files list the channels in other orders."""
    model, samples = PanelModel(*tone_mappers().values()), []
    for name, peaks in (
        ("control", {"DAPI": 4000, "GFP": 900}),
        ("treated", {"GFP": 200, "DAPI": 3000}),
    ):
        layers = tuple(Layer(f"{it} in {name}", cells(peak)) for it, peak in peaks.items())
        samples.append(Sample(name, layers, tuple(peaks)))
    model.select(samples, samples[0].layers)
    for layer in model.layers:
        model.take_survey(layer, LevelSurvey.of(Stack(layer.data, Axes()), Progress()))
    return model


def deliver(model, stamp=None):
    result = hdr.tonemap(FIRST.data, model.declaration.method, **model.values)
    model.take_results({FIRST: (stamp or model.stamp_of(FIRST), result)}, 0)
    return result


def whites(model):
    return [model.settings_of(layer).values.get("white_level") for layer in model.layers]


def test_the_model_loads_neither_qt_nor_napari():
    script = "import sys, napari_hdrtone.plugin.model.state, napari_hdrtone.plugin.model.mapper;"
    script += "assert not {'napari', 'qtpy', 'magicgui'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True)


def test_an_action_waits_for_a_result_that_nothing_has_overtaken(model):
    runs, done = [], []
    model.start_run = lambda layers: runs.append(model.stamp_of(*layers))
    model.with_result(lambda: done.append("overtaken"))
    model.set("saturation", 0.2)
    deliver(model, runs[0])
    assert model.result is None and not done
    model.with_result(lambda: done.append("fresh"))
    result = deliver(model, runs[1])
    assert result is model.result and done == ["fresh"]
    model.select(PHOTOS, [SECOND])
    assert model.result is None
    model.set("saturation", 0.9)
    model.select(PHOTOS, [FIRST])
    assert model.result is result and model.values["saturation"] == 0.2


@pytest.mark.parametrize("seed", range(5))
def test_undo_and_redo_retrace_any_edits(plate, seed):
    chance, strokes, model = random.Random(seed), [], plate
    model.claim(model.layers)

    class Labels:
        def undo(self):
            strokes.pop()

        def redo(self):
            strokes.append(self)

    def state():
        return [model.settings_of(it) for it in model.layers], model.lock, list(strokes)

    states = [state()]
    for _ in range(40):
        layer = chance.choice(model.layers)
        model.select(model.samples, [layer])
        action = chance.choice(["choose", "set", "levels", "reset", "stroke", "share", "unlock"])
        if action == "choose":
            model.choose(chance.choice(["auto", "curve", "stretch"]))
        elif action == "set":
            model.update({"saturation": chance.random()})
        elif action == "levels":
            model.set_levels(layer, 100, chance.uniform(200, 900), is_held=False)
            model.history.end_gesture()
        elif action == "stroke":
            strokes.append(Labels())
            model.add_stroke(strokes[-1])
        else:
            getattr(model, action)()
        if state() != states[-1]:
            states.append(state())
    for steps, expected in ((-1, states[-2::-1]), (1, states[1:])):
        for each in expected:
            model.step(steps)
            assert state() == each


def test_what_the_user_gave_is_told_from_what_the_image_suggests():
    model = PanelModel(*tone_mappers().values())
    model.detect = lambda _: {"wrap": True}
    model.select(PHOTOS, [FIRST])
    model.load(make_recipe("tonemap", "retinex", {"preset": "paper"}))
    assert model.values["wrap"] is True and model.chosen.given() == {"preset": "paper"}
    name = next(k for k, v in model.declaration.settings.PAPER.items() if isinstance(v, float))
    default = next(it.default for it in model.declaration.parameters if it.name == name)
    model.update({name: default, "wrap": False})
    values, recipe = model.values, model.asked(FIRST)
    model.reset()
    model.load(recipe)
    assert model.values == values


def test_a_refused_recipe_changes_nothing(model):
    settings = model.chosen
    for recipe in (("tonemap", "curv", {}), ("tonemap", "curve", {"detail": 9}), ("fuse", "x", {})):
        with pytest.raises(hdr.HDRToneError):
            model.load(make_recipe(*recipe))
    with pytest.raises(hdr.HDRToneError, match="for 2 channels, but this image has 1"):
        model.load(make_recipe("tonemap", "stretch", {"white_level": [4000, 900]}))
    assert model.chosen == settings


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


@pytest.mark.parametrize(
    ("names", "others", "pairs"),
    [
        ("DAPI GFP", "GFP DAPI", {0: 1, 1: 0}),
        ("DAPI GFP", "RFP GFP DAPI", {0: 2, 1: 1}),
        ("a DAPI b", "DAPI c d", {0: 1, 1: 0, 2: 2}),
        ("C1 C2", "C1 C2", {0: 0, 1: 1}),
        ("C1 C2", "C1 C2 C3", {}),
    ],
)
def test_channels_are_paired_by_name_and_then_in_order(names, others, pairs):
    assert pair_channels(names.split(), others.split()) == pairs


def test_levels_belong_to_one_channel_until_the_samples_share_them(plate):
    gfp, outdated = plate.layers[1], []
    plate.set_levels(gfp, 100, 700, is_held=False)
    assert whites(plate) == [None, 700, None, None]  # not even the unmapped sample inherits them
    plate.share()
    assert whites(plate) == [None, 700, 700, None] and plate.sources == plate.layers
    plate.outdated.connect(outdated.append)
    plate.set_levels(gfp, 100, 500, is_held=False)
    assert whites(plate) == [None, 500, 500, None] and outdated == [plate.layers[1:3]]
    plate.unlock()
    assert whites(plate) == [None, 700, None, None]
    plate.reset_levels(gfp)
    assert plate.settings_of(gfp).given() == {}


def test_a_lower_white_keeps_the_curve_and_brightness_still_moves_it(plate):
    layer = plate.source

    def picture():
        return hdr.tonemap(layer.data, "stretch", **plate.values).image

    automatic = hdr.tonemap(layer.data).image
    black, white = (plate.stretch_of(layer)[name] for name in ("black_level", "white_level"))
    plate.set_levels(layer, black, white, is_held=False)
    assert np.array_equal(picture(), automatic)
    plate.set_levels(layer, black, white / 2, is_held=False)
    lowered = picture()
    assert np.all(lowered >= automatic) and lowered.mean() > 1.1 * automatic.mean()
    plate.set("brightness", 0.9)
    assert picture().mean() > lowered.mean() and plate.values["white_level"] == white / 2


def test_the_recipe_of_channels_comes_apart_into_one_for_each():
    stack = np.stack([[cells(peak, seed) for seed in range(3)] for peak in (4000, 500)])
    whole = hdr.tonemap(stack, "stretch", channel_axis=0, white_level=[3000, None])
    for channel, (name, recipe) in enumerate(channel_recipes(whole.recipe)):
        assert name == f"C{channel + 1}"
        assert np.array_equal(hdr.tonemap(stack[channel], like=recipe).image, whole.image[channel])


def test_the_histogram_of_counts_is_no_comb_and_leaves_out_missing_pixels():
    counts = np.tile(np.arange(100, 120, dtype=np.uint16), (20, 5))
    counts[:5] = 110
    counts[:, :20] = 7
    survey = LevelSurvey.of(Stack(counts, ignore=(7,)), Progress())
    histogram = survey.histogram(100, 119, 150)
    assert survey.values.min() == 100 and len(survey.values) == 1600
    assert np.ptp(histogram[:60]) == 0 < histogram.min() and histogram.max() == histogram[80]
