"""Settings and steps that no paper has do as much as they promise, and not merely something."""

import numpy as np
import pytest
from scipy.ndimage import uniform_filter

import napari_hdrtone as hdr
from napari_hdrtone.core.measuring.statistics import measure_radiance
from napari_hdrtone.core.pixels.scene import prepare_scene
from napari_hdrtone.operators.base import Job, Tones
from napari_hdrtone.operators.fattal import FattalSettings
from napari_hdrtone.operators.windowed.settings import WindowSettings
from napari_hdrtone.operators.wrapping import wrappable
from tests.synthetic import LUMA, room


@pytest.mark.parametrize(
    ("slider", "end", "factor"), [("shadows", 0, 0.5), ("highlights", -1, 2.0)]
)
def test_a_laplacian_slider_halves_or_doubles_the_contrast_of_its_end(slider, end, factor):
    scene = np.tile(np.geomspace(1, 4096, 64), (16, 1))
    plain, moved = (
        hdr.tonemap(scene, "laplacian", **{slider: value}).diagnostics["tone_curve"][end, 2]
        for value in (0, 1)
    )
    assert moved / plain == pytest.approx(factor, rel=0.01)


@pytest.mark.parametrize("brightness", [0.1, 0.6, 0.9])
def test_the_curves_brightness_is_the_level_of_the_log_average(brightness):
    plain = {"detail": 0, "full_range": True, "room_for_lights": 0}
    result = hdr.tonemap(room() @ LUMA, "curve", brightness=brightness, **plain)
    stops, _, levels = result.diagnostics["tone_curve"].T
    assert np.interp(0, stops, levels) == pytest.approx(brightness, abs=2e-3)


@pytest.mark.parametrize(("window", "epsilon"), [(3, 0.1), (9, 9.0)])
def test_the_guidance_weight_grows_with_the_windows_squared_deviations(window, epsilon):
    assert WindowSettings(window=window).epsilon == pytest.approx(epsilon)


def test_detail_that_a_reduced_solve_cannot_see_gets_the_full_solves_slope():
    board = (-1) ** np.indices((32, 256)).sum(axis=0)
    scene = np.exp2(np.linspace(0, 4, 256) + 0.05 * board)
    # Without beta 2 the guidance does not depend on the resolution.
    plain = {"detail": 0, "balance": 0, "black_level": 0, "background": 0}
    full, reduced = (
        (hdr.tonemap(scene, "windowed", solve_size=size, **plain).image * board)[
            8:24, 64:192
        ].mean()
        for size in (256, 128)
    )
    assert reduced == pytest.approx(full, rel=0.05)


def test_headroom_leaves_a_lift_far_under_it_alone():
    y, x = np.mgrid[-30:30, -30:30]
    photo = np.minimum(0.05 + 3 * np.exp(-(y**2 + x**2) / 150), 1) ** (1 / 2.2)
    low, high = (hdr.expand(photo, headroom=stops).diagnostics["lift"].max() for stops in (6, 12))
    assert 0.2 < low < 2 and low == pytest.approx(high, rel=0.03)


@pytest.mark.parametrize("width", [96, 97])
def test_wrapping_makes_a_filter_circular(width):
    @wrappable
    def blur(scene, settings, job):
        return Tones(uniform_filter(scene.luminance, (1, 5), mode="nearest"))

    plane = room(8, width)
    statistics, settings = measure_radiance(plane, FattalSettings(wrap=True))
    scene = prepare_scene(plane, statistics)
    expected = uniform_filter(scene.luminance, (1, 5), mode="wrap")
    assert np.allclose(blur(scene, settings, Job()).values, expected, rtol=1e-4)
