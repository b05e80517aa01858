import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import rankdata

import napari_hdrtone as hdr
from napari_hdrtone.operators.curve import adaptive_cuts
from tests.synthetic import LUMA, levels_apart, room

WHOLE_DISPLAY = {"max_lift": 40, "full_range": True, "room_for_lights": 0}


@given(st.integers(0, 99), st.floats(0, 1), st.none() | st.floats(0.02, 0.98), st.floats(0.1, 4))
def test_is_monotonic(seed, detail, brightness, spread):
    scene = np.random.default_rng(seed).lognormal(0, spread, (30, 40))
    picture = hdr.tonemap(scene, "curve", detail=detail, brightness=brightness).image
    assert np.diff(picture.ravel()[np.argsort(scene, axis=None)]).min() >= -1e-6


@pytest.mark.parametrize("alpha", [0, 1e-3, 0.01])
def test_detail_0_is_the_log_mapping(alpha):
    scene = room(200, 250) @ LUMA
    low, high = np.sort(scene, axis=None)[[50, -51]]
    tau = alpha * (high - low)

    def eq_1(light):
        return (np.log(light + tau) - np.log(low + tau)) / (np.log(high + tau) - np.log(low + tau))

    clipped = np.clip(scene, low, high)
    key = eq_1(np.exp(np.log(clipped).mean()))
    result = hdr.tonemap(scene, "curve", detail=0, brightness=key, **WHOLE_DISPLAY)
    assert levels_apart(result.image, eq_1(clipped)) < 0.2
    assert levels_apart(result.diagnostics["log_mapped"], result.image) < 0.05


@pytest.mark.parametrize(
    "scene", [room(200, 250) @ LUMA, np.random.default_rng(0).lognormal(0, 2, (300, 300))]
)
def test_detail_1_is_histogram_equalisation(scene):
    ranks = rankdata(scene).reshape(scene.shape) / scene.size
    assert levels_apart(hdr.tonemap(scene, "curve", detail=1, **WHOLE_DISPLAY).image, ranks) < 1


def test_each_interval_is_cut_at_its_own_median():
    levels = np.sort(np.random.default_rng(0).beta(2, 5, 200_000))

    def cut(low, high, depth):
        if depth == 0:
            return [low]
        middle = (low + high) / 2
        at = middle + 0.5 * (np.median(levels[(levels >= low) & (levels < high)]) - middle)
        return cut(low, at, depth - 1) + cut(at, high, depth - 1)

    assert np.abs(adaptive_cuts(levels, 0.5)[:-1:16] - cut(0, 1, 4)).max() < 1e-3


def test_brightness_works_over_its_whole_range():
    means = [
        hdr.tonemap(room(), "curve", brightness=b).image.mean() for b in np.linspace(0.05, 0.95, 7)
    ]
    assert np.diff(means).min() > 0.02


def test_its_plots_describe_the_result():
    scene = room() @ LUMA
    result = hdr.tonemap(scene, "curve")
    curve, histograms = result.diagnostics["tone_curve"], result.diagnostics["histograms"]
    stops = np.log2(scene) - np.log2(scene).mean()
    assert levels_apart(np.interp(stops, curve[:, 0], curve[:, 2]), result.image) < 2
    shares = np.histogram(result.image, 64, (0, 1))[0] / scene.size
    assert np.abs(histograms[:, 2] - shares).max() < 1e-3
    assert (curve.kind, result.diagnostics["log_mapped"].kind) == ("curve", "image")
