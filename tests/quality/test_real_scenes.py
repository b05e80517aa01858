import pytest

import napari_hdrtone as hdr
from benchmarks.quality import measure


@pytest.fixture(scope="module")
def scenes(real_data):
    return [hdr.read(path) for path in sorted((real_data / "scenes").iterdir())]


@pytest.mark.parametrize(
    ("method", "fidelity", "highlight_detail"),
    [("curve", 0.88, 16), ("windowed", 0.884, 36), ("retinex", 0.862, 32), ("lne", 0.85, 32)],
)
def test_the_papers_operators_keep_their_highlights(scenes, method, fidelity, highlight_detail):
    found = measure(scenes, lambda scene: hdr.tonemap(scene, method).image)
    assert found.fidelity >= fidelity and found.highlight_detail >= highlight_detail
    assert found.false_shading < 9 and found.least_white > 225


def test_auto_has_a_white_a_black_even_surfaces_and_true_hues(scenes):
    found = measure(scenes, lambda scene: hdr.tonemap(scene).image)
    assert found.fidelity >= 0.88 and found.hue_error < 3
    assert found.highlight_detail >= 40 and found.least_highlight_detail >= 12
    assert found.least_white > 235 and found.black < 20 and found.false_shading < 6
