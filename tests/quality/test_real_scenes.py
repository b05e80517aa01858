import pytest

import napari_hdrtone as hdr
from benchmarks.quality import measure


@pytest.fixture(scope="module")
def scenes(real_data):
    return [hdr.read(path) for path in sorted((real_data / "scenes").iterdir())]


@pytest.mark.parametrize("method", ["curve", "windowed", "retinex", "lne"])
def test_the_papers_operators_keep_their_score(scenes, method):
    scores = [hdr.tmqi(scene, hdr.tonemap(scene, method)).score for scene in scenes]
    assert sum(scores) / len(scores) >= 0.89


def test_auto_has_its_score_its_highlights_and_true_hues(scenes):
    found = measure(scenes, lambda scene: hdr.tonemap(scene).image)
    assert found.tmqi >= 0.925 and found.hue_error < 3
    assert found.highlight_detail >= 30 and found.least_highlight_detail >= 12
