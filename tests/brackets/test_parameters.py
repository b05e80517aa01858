"""Every parameter of `align`, `fuse` and `merge` changes the result."""

from functools import cache

import numpy as np
import pytest

import napari_hdrtone as hdr
from benchmarks.brackets_camera import bracket
from napari_hdrtone.brackets import DECLARATIONS
from tests.brackets.scenes import moved, scene, with_disc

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
    views[1] = moved(views[1], 1.2, 0, 0)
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
