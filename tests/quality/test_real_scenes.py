import numpy as np
import pytest

import napari_hdrtone as hdr
from benchmarks.quality import measure


@pytest.fixture(scope="module")
def scenes(real_data):
    return [hdr.read(path) for path in sorted((real_data / "scenes").iterdir())]


@pytest.mark.parametrize(
    ("method", "fidelity"),
    [("curve", 0.886), ("windowed", 0.889), ("retinex", 0.862), ("lne", 0.85)],
)
def test_the_papers_operators_keep_their_score_and_fidelity(scenes, method, fidelity):
    found = [hdr.tmqi(scene, hdr.tonemap(scene, method)) for scene in scenes]
    assert np.mean([each.score for each in found]) >= 0.88
    assert np.mean([each.fidelity for each in found]) >= fidelity - 5e-4


def test_auto_has_its_score_its_highlights_and_true_hues(scenes):
    found = measure(scenes, lambda scene: hdr.tonemap(scene).image)
    assert found.tmqi >= 0.9 and found.fidelity >= 0.88 and found.hue_error < 3
    assert found.highlight_detail >= 40 and found.least_highlight_detail >= 12
