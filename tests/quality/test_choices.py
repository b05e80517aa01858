import numpy as np
import pytest

import napari_hdrtone as hdr
from napari_hdrtone.operators.registry import operators_for
from napari_hdrtone.quality.compare import Sheet, compare, defects
from napari_hdrtone.quality.inspection import inspect, line_pixels, measured_curve
from tests.synthetic import LUMA, levels_apart, room


def test_auto_passes_its_settings_on_and_says_what_it_chose():
    asked = {"look": "vivid", "shadows": 0.5, "brightness": 0.3}
    result = hdr.tonemap(room(), **asked)
    assert (result.recipe["method"], result.recipe["notes"]["chosen_by"]) == ("laplacian", "auto")
    assert np.array_equal(result.image, hdr.tonemap(room(), "laplacian", **asked).image)


def test_compare_scores_every_method_and_lays_them_out():
    scene = room()
    entries = compare(scene)
    assert {entry.method for entry in entries} == {"auto", *operators_for("tonemap")}
    sheet = Sheet(entries)
    pictures = sheet.pictures()
    assert sheet.fidelity().shape == sheet.defects().shape == pictures.shape[:2]
    for index, entry in enumerate(entries):
        own = hdr.tonemap(scene, entry.method)
        assert entry.quality.score == pytest.approx(hdr.tmqi(scene, own).score, abs=1e-4)
        top, left = sheet.corner(index)
        assert levels_apart(pictures[top : top + 72, left : left + 96] / 255, own.image) < 0.51
        assert pictures[top - 20 : top, left : left + 200].max() > 200  # its caption


def test_defects_mark_clipping_and_reversal_only():
    stops = np.linspace(0, 20, 100) * np.ones((20, 1))
    picture = np.interp(stops, [0, 2, 8, 12, 18, 20], [0, 0, 0.7, 0.4, 1, 1])
    assert defects(2**stops, picture)[10, [4, 25, 50, 75, 95]].tolist() == [1, 0, 3, 0, 2]


def test_inspection_counts_and_measures():
    plane = np.geomspace(1, 1024, 10_000).reshape(100, 100, 1) * np.ones(3)
    plane[50, :6, 0] = [np.nan, np.nan, np.inf, -1, -1, -1]
    facts = inspect(plane, "linear")
    assert (facts.nan, facts.infinite, facts.negative, facts.zero) == (2, 1, 3, 0)
    assert np.ptp(facts.stops_span) == pytest.approx(10, abs=0.05)
    assert facts.histogram[:, 1].sum() == pytest.approx(1)
    assert inspect(np.full((4, 4), 188, np.uint8), "srgb").median == pytest.approx(0.5, abs=0.01)


def test_the_measured_curve_recovers_a_known_one():
    facts = inspect(room() @ LUMA, "linear")
    curve = measured_curve(facts, facts.stops(facts.light) / 20 + 0.2)
    assert np.abs(curve[:, 1:] - (curve[:, :1] / 20 + 0.2)).max() < 0.01


def test_a_line_keeps_only_its_pixels_inside():
    along, rows, columns = line_pixels(np.array([2.0, -3]), np.array([2.0, 9]), (5, 6))
    assert along == pytest.approx([3, 4, 5, 6, 7, 8])
    assert (columns.tolist(), set(rows)) == ([0, 1, 2, 3, 4, 5], {2})
