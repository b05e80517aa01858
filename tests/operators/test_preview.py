import numpy as np
import pytest

import napari_hdrtone as hdr
from napari_hdrtone.numerics.filters import shrink
from napari_hdrtone.operators.base import Job, Locality
from napari_hdrtone.operators.pipeline import process_plane
from napari_hdrtone.operators.preview import Previewer
from napari_hdrtone.operators.registry import all_operators, find_operator
from tests.synthetic import photograph, room


def error(previewer, operator, image, factor, **parameters):
    settings = operator.declaration.parse(parameters)
    full = process_plane(operator, image, settings).image
    return (
        255
        * np.abs(previewer.render(operator, settings, factor).image - shrink(full, factor)).mean()
    )


def taught(operator, image, factor):
    previewer, memo = Previewer(image), {}
    process_plane(operator, image, operator.declaration.parse({}), Job(memo=memo))
    previewer.learn(operator, memo, factor)
    return previewer


@pytest.mark.parametrize(
    "operator",
    [
        each
        for each in all_operators()
        if not (each.declaration.gives_linear_light or each.locality is Locality.FIXED)
    ],
    ids=lambda each: f"{each.declaration.task}-{each.declaration.method}",
)
def test_a_preview_is_the_shrunken_result(operator):
    scene = room(241, 322)
    image = scene if operator.declaration.task == "tonemap" else photograph(scene)
    assert error(Previewer(image), operator, image, 1) < 1
    assert error(taught(operator, image, 3), operator, image, 3, saturation=0.8) < 3


@pytest.mark.parametrize("change", [{"compression": 0.7}, {"detail": 0.3}, {"brightness": 0.3}])
def test_windowed_previews_follow_a_slider_on_a_real_scene(real_data, change):
    scene, operator = (
        hdr.read(real_data / "scenes/memorial.hdr"),
        find_operator("tonemap", "windowed"),
    )
    assert error(taught(operator, scene, 4), operator, scene, 4, **change) < 3


def test_a_correction_follows_the_contrast_that_a_slider_leaves():
    scene, operator = room(120, 160), find_operator("tonemap", "windowed")
    assert error(taught(operator, scene, 4), operator, scene, 4, compression=0.7) < 1.5


def test_bad_pixels_do_not_spread_into_their_blocks():
    scene, operator = room(), find_operator("tonemap", "curve")
    settings = operator.declaration.parse({})
    clean = Previewer(scene).render(operator, settings, 4).image
    scene[::8, ::8] = np.nan
    assert 255 * np.abs(Previewer(scene).render(operator, settings, 4).image - clean).mean() < 1
