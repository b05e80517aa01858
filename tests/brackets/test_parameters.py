"""Every parameter of `align`, `fuse` and `merge` changes the result, or is reported."""

import warnings
from functools import cache

import numpy as np
import pytest

import napari_hdrtone as hdr
from benchmarks.brackets_camera import bracket, swing, view_through
from napari_hdrtone.brackets import DECLARATIONS
from tests.brackets.scenes import scene, with_disc

pytestmark = pytest.mark.filterwarnings("ignore:.*estimated")

# Numbers are otherwise halved.
OTHER_VALUES = {
    "reference": 0,
    "tripod": 10,
    "patch": 9,
    "gradient_floor": 10,
    "tremor": 10,
    "sample": 0.01,
    "black_level": 20,
    "white_level": 200,
    "encoding": "linear",
}
# What must be on for a parameter to count.
NEEDS = {
    "tripod": {"align": True},
    "flow": {"align": True},
    "perspective": {"align": True},
    "check_times": {"times": (1, 2, 3, 4)},
    "scale": {"times": (1, 4, 16, 64)},
}


@cache
def frames():
    """Hand-held, with a disc on the move, a wire, flare, a lamp and strong colours."""
    view = scene(96, 400)
    view[10:40, 230:330], view[60:90, 300:380], view[60:80, 150:170] = 3, (2, 0.1, 0.05), 200
    views = [with_disc(view, 15 + 20 * k, 220)[0] for k in range(4)]
    views[0][:, 120] *= 20
    views[1] = view_through(views[1], swing((96, 400), 260, (0.3, 0, 0)), (96, 400))
    views[3] = views[3] + 0.01 * np.exp(-(((np.arange(400)[:, None] - 50) / 40) ** 2))
    return bracket(views, (-4, -2, 0, 2))


@cache
def picture(task, **parameters):
    return getattr(hdr, task)(frames(), **parameters).image


def other_value(parameter):
    if parameter.name in OTHER_VALUES:
        return OTHER_VALUES[parameter.name]
    if parameter.kind == "choice":
        return next(choice for choice in parameter.choices if choice != parameter.default)
    if parameter.kind == "bool":
        return not parameter.default
    return max(type(parameter.default)(parameter.default / 2), parameter.low)


@pytest.mark.parametrize(
    ("task", "parameter"),
    [
        pytest.param(each.task, parameter, id=f"{each.task}-{parameter.name}")
        for each in DECLARATIONS
        for parameter in each.parameters
    ],
)
def test_a_parameter_changes_the_result(task, parameter):
    base = {} if task == "align" else NEEDS.get(parameter.name, {})
    if parameter.help.startswith("Gradient blend"):
        base = {"blend": "gradient"}
    changed = picture(task, **base, **{parameter.name: other_value(parameter)})
    assert np.abs(changed - picture(task, **base)).max() > 1 / 255


MODES = [
    ("fuse", {"blend": "pyramid", "deghost": False}),
    ("fuse", {"blend": "gradient", "deghost": False}),
    ("fuse", {"blend": "pyramid", "motion": "painted"}),
    ("merge", {"deghost": False}),
    ("merge", {"motion": "painted"}),
]
# Any frame is a valid reference; and with estimated times both scales are the reference's.
ALWAYS_HONOURED = {"reference", "scale"}


@pytest.mark.parametrize(("task", "mode"), MODES, ids=str)
def test_in_every_mode_a_parameter_acts_or_is_reported(task, mode):
    is_painted = "motion" in mode
    if is_painted:
        mode = {**mode, "motion": hdr.fuse(frames()).diagnostics["motion"]}

    def run(**parameters):
        with warnings.catch_warnings(record=True, action="always") as caught:
            image = getattr(hdr, task)(frames(), **mode, **parameters).image
        return image, [str(w.message).split()[0] for w in caught if "not used" in str(w.message)]

    plain, reported = run()
    assert not reported
    for parameter in next(each for each in DECLARATIONS if each.task == task).parameters:
        name = parameter.name
        if name in {*mode, *ALWAYS_HONOURED} or (is_painted and name == "deghost"):
            continue
        image, reported = run(**{name: other_value(parameter)})
        acts = not np.array_equal(image, plain)
        assert acts or reported == [name], name
        assert is_painted or not (acts and reported), name


@pytest.mark.filterwarnings("error::napari_hdrtone.HDRToneWarning")
@pytest.mark.parametrize("name", ["evenness", "equalise", "sum_share"])
def test_a_parameter_of_the_gradient_blend_chooses_it(name):
    result = hdr.fuse(frames(), **{name: 1})
    assert result.recipe["parameters"]["blend"] == "gradient"
    assert np.array_equal(result.image, picture("fuse", blend="gradient", **{name: 1}))


@pytest.mark.filterwarnings("error::napari_hdrtone.HDRToneWarning")
@pytest.mark.parametrize("preset", ["default", "paper"])
def test_a_recipe_repeats_without_a_report(preset):
    first = hdr.fuse(frames(), deghost=False, preset=preset)
    assert np.array_equal(hdr.fuse(frames(), **first.recipe["parameters"]).image, first.image)
