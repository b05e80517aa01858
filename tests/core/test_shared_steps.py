"""What defines the display, exposure and white balance steps that all tone mappers share."""

import numpy as np
import pytest

import napari_hdrtone as hdr
from napari_hdrtone.core.rendering.display import shoulder, with_lights
from napari_hdrtone.core.white_balance import balance_gains
from tests.synthetic import LUMA, room


@pytest.mark.parametrize(("knee", "top"), [(0.5, 1.2), (0.8, 4), (0.92, 1.1)])
def test_the_shoulder_leaves_the_line_smoothly_and_reaches_white_only_at_its_top(knee, top):
    values = np.array([0.1, knee, knee + 1e-6, top - 1e-3, top])
    levels = shoulder(values, knee, top)
    assert levels[:3] == pytest.approx(values[:3], abs=1e-8)
    assert levels[3] < levels[4] == pytest.approx(1)


def test_the_curve_gives_up_the_room_that_lights_get():
    curve = with_lights(lambda stops: stops / 10, ceiling=10, brightest=18, headroom=0.08)
    assert curve(np.array([0, 1, 10, 14, 18])) == pytest.approx([0, 0.1, 0.92, 0.96, 1], abs=1e-3)


def test_only_a_strong_colour_changes_the_automatic_brightness():
    light = room() @ LUMA

    def brightness(image):
        return hdr.tonemap(image, "laplacian").recipe["parameters"]["brightness"]

    grey, warm, red = (
        brightness(light[..., None] * colour) for colour in ([1, 1, 1], [1, 0.7, 0.4], [1, 0.05, 0])
    )
    assert red + 0.05 < grey == pytest.approx(warm, rel=0.05)


@pytest.mark.parametrize(("temperature", "tint"), [(2000, 0), (6500, 1), (12000, -0.5)])
def test_white_balance_keeps_the_luminance_of_the_light_that_it_turns_white(temperature, tint):
    light = 1 / balance_gains(temperature, tint)  # becomes (1, 1, 1)
    assert light @ LUMA == pytest.approx(1, rel=1e-5)
