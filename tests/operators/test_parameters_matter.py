"""No declared parameter is ignored."""

import warnings

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import napari_hdrtone as hdr
from napari_hdrtone.operators.registry import all_operators
from napari_hdrtone.quality.auto import AUTO
from tests.stacks.scenes import cells, counts
from tests.synthetic import levels_apart, photograph, room

DECLARATIONS = [AUTO, *(operator.declaration for operator in all_operators())]
STROKES = np.zeros((132, 176), np.uint8)
STROKES[100:104, 20:50], STROKES[10:14, 20:50] = 1, 3
# What else must be given for a parameter to have a say.
CONTEXT = {
    "stroke_strength": {"strokes": STROKES},
    "stroke_rule": {"strokes": STROKES},
    "chroma_factor": {"colour_step": "components"},
    "full_range": {"brightness": 0.6, "image": room(132, 176) ** 0.25},  # a scene of few stops
    "projection_depth": {"image": counts(100 + 3000 * cells())},
}


def scene_for(declaration):
    """A room with a lamp, a hot pixel and noise in its darkest corner."""
    rng = np.random.default_rng(0)
    scene = room(132, 176)
    scene[:, :30] = np.abs(scene[:, :30] / 8 + rng.normal(0, 0.06, (132, 30, 3)))
    scene[20:23, 60:64], scene[70, 40] = 3e5, 3e3
    if declaration.task == "tonemap":
        return scene
    photo = photograph(gaussian_filter(scene, (0.7, 0.7, 0)), percentile=88)
    photo[70, 20] = 255
    return photo


def other_values(parameter, image):
    if parameter.kind == "bool":
        return [not parameter.default]
    if parameter.choices:
        return parameter.choices
    if np.isinf(parameter.high - parameter.low):
        return np.percentile(image, [60, 90]).tolist()
    return [parameter.low, parameter.high]


@pytest.mark.filterwarnings("ignore::napari_hdrtone.HDRToneWarning")
@pytest.mark.parametrize("declaration", DECLARATIONS, ids=lambda each: f"{each.task}-{each.method}")
def test_every_parameter_changes_the_result(declaration):
    image = scene_for(declaration)

    def picture(image=image, **parameters):
        return getattr(hdr, declaration.task)(image, declaration.method, **parameters).image

    def matters(parameter):
        context = CONTEXT.get(parameter.name, {})
        usual = picture(**context) if context else plain
        changed = (
            picture(**context, **{parameter.name: value})
            for value in other_values(parameter, image)
        )
        return any(levels_apart(other, usual) > 0.5 for other in changed)

    plain = picture()
    tried = [each for each in declaration.parameters if each.choices or not each.is_text]
    assert not [parameter.name for parameter in tried if not matters(parameter)]


# These act on some data only, or through the other parameters.
CONDITIONAL = {*CONTEXT, "preset", "solve_size", "pyramid_size", "background"} - {"chroma_factor"}
MODES = [
    pytest.param(each, {mode.name: value}, id=f"{each.task}-{each.method}-{mode.name}-{value}")
    for each in DECLARATIONS[1:]
    for mode in each.parameters
    if mode.kind in ("bool", "choice")
    and mode.name not in ("wrap", "encoding", "luminance_weights", "preset", "kind", "stroke_rule")
    if mode.name not in ("full_range", "straight") or each.method == "fattal"  # shared, so once
    for value in [v for v in other_values(mode, None) if v != mode.default][:4]
]


def run(declaration, image, **parameters):
    """The result, and the warnings about unused parameters."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = getattr(hdr, declaration.task)(image, declaration.method, **parameters)
    return result, " ".join(str(w.message) for w in caught if "not used" in str(w.message))


@pytest.mark.parametrize(("declaration", "mode"), MODES)
def test_in_every_mode_a_parameter_acts_or_is_reported(declaration, mode):
    image = scene_for(declaration)[::2, ::2]
    usual, said = run(declaration, image, **mode)
    assert not said
    assert not run(declaration, image, **usual.recipe["parameters"])[1]

    def is_heeded(name, value):
        try:
            result, said = run(declaration, image, **mode, **{name: value})
        except hdr.HDRToneError:
            return True
        return name in said or not np.array_equal(result.image, usual.image)

    assert not [
        each.name
        for each in declaration.parameters
        if each.name not in {*mode, *CONDITIONAL} and not each.is_text
        if not any(is_heeded(each.name, value) for value in other_values(each, image)[::-1])
    ]


def test_a_brush_setting_without_strokes_is_reported():
    with pytest.warns(hdr.HDRToneWarning, match="stroke_strength is not used without strokes"):
        hdr.tonemap(room(20, 30), "windowed", stroke_strength=1)
