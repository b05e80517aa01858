import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter, map_coordinates

import napari_hdrtone as hdr
from napari_hdrtone.numerics.block_lines import BlockLines, block_sums
from napari_hdrtone.numerics.pyramid import expand, expand_picked, gaussian_pyramid, reduce
from napari_hdrtone.operators.laplacian import local_filter
from napari_hdrtone.operators.laplacian.local_filter import added_detail, level_weights
from tests.synthetic import LUMA, room, texture


@given(st.integers(1, 9), st.integers(1, 9))
def test_the_pyramid_steps_are_their_matrices(height, width):
    def down(length):
        matrix = np.zeros((-(-length // 2), length))
        for row, tap in np.ndindex(len(matrix), 4):
            matrix[row, np.clip(2 * row + tap - 1, 0, length - 1)] += (1, 3, 3, 1)[tap] / 8
        return matrix

    def up(length):
        cells = np.arange(-(-length // 2))
        at = (np.arange(length) + 0.5) / 2 - 0.5
        return np.array([np.interp(at, cells, cells == cell) for cell in cells]).T

    plane = np.random.default_rng(0).random((height, width), np.float32)
    small = reduce(plane)
    assert np.allclose(small, down(height) @ plane @ down(width).T, atol=1e-6)
    assert np.allclose(expand(small, plane.shape), up(height) @ small @ up(width).T, atol=1e-6)
    both = np.stack([plane, 2 * plane], axis=1)
    index = (plane > 0.5).astype(np.intp)
    assert np.allclose(expand_picked(reduce(both), index), (1 + index) * expand(small, plane.shape))


@given(st.integers(0, 7), st.integers(0, 7), st.integers(1, 4))
def test_block_sums_follow_the_position_in_the_plane(top, left, side):
    strip = np.random.default_rng(0).random((5, 7))
    sums = np.zeros((16, 16))
    for (y, x), value in np.ndenumerate(strip):
        sums[(y + top) // side - top // side, (x + left) // side - left // side] += value
    found = block_sums(strip, top, left, side)
    assert np.allclose(found, sums[: found.shape[0], : found.shape[1]])
    assert found.sum() == pytest.approx(strip.sum())


@given(st.integers(1, 4), st.integers(0, 19), st.integers(1, 20), st.integers(0, 12))
def test_lines_are_interpolated_between_the_blocks_centres(side, top, count, left):
    rng = np.random.default_rng(0)
    lines = BlockLines(*rng.random((2, -(-20 // side), -(-13 // side)), np.float32))
    rows, columns = np.arange(20)[top : top + count], np.arange(left, 13)
    guide = rng.random((len(rows), len(columns)), np.float32)
    at = (np.array(np.meshgrid(rows, columns, indexing="ij")) + 0.5) / side - 0.5
    slope, offset = (
        map_coordinates(each, at, order=1, mode="nearest") for each in (lines.slope, lines.offset)
    )
    assert np.allclose(lines.at(rows, columns, side, guide), slope * guide + offset, atol=1e-6)


def test_sampling_is_close_to_remapping_for_every_coefficient(monkeypatch):
    monkeypatch.setattr(local_filter, "texture_share", np.ones_like)
    stops = (1.5 * texture(24, 32, 3) + 0.2 * texture(24, 32, 0.5, 1)).astype(np.float32)

    def addition(difference):
        return 0.7 * difference / (1 + (difference / 0.8) ** 2)

    weights = level_weights(stops.shape)
    guides = gaussian_pyramid(stops, len(weights))
    exact = np.zeros_like(guides[-1])
    for level in reversed(range(1, len(weights))):
        exact = expand(exact, guides[level].shape)
        for place, centre in np.ndenumerate(guides[level]):
            remapped = addition(guides[1] - centre)
            fine, coarse = gaussian_pyramid(remapped, level)[-2:]
            exact[place] += weights[level] * (fine - expand(coarse, fine.shape))[place]
    finest = stops - expand(guides[1], stops.shape)
    exact = expand(exact, stops.shape) + weights[0] * addition(finest)
    sampled = added_detail(stops, lambda at, level: np.full_like(at, 0.7), 0.8)
    assert np.abs(sampled - exact).mean() < 0.12 * np.abs(exact).mean()


def test_the_filter_is_the_same_when_its_intensities_come_in_groups(monkeypatch):
    stops = (3 * texture(60, 80, 3) + 0.2 * texture(60, 80, 0.5, 1)).astype(np.float32)
    whole = added_detail(stops, lambda at, level: 0.7 + 0.05 * at, 0.8)
    monkeypatch.setattr(local_filter, "_AT_ONCE", 3)
    assert np.allclose(added_detail(stops, lambda at, _: 0.7 + 0.05 * at, 0.8), whole, atol=1e-6)


@pytest.mark.parametrize("detail", [0.5, 1, 2])
def test_detail_is_the_factor_on_fine_contrast_in_light_and_shade(detail):
    grain = 0.05 * texture(300, 400, 0.6)
    scene = np.exp2(grain + np.linspace(0, 10, 400))
    result = hdr.tonemap(scene, "laplacian", detail=detail, highlights=-1)
    steps, levels, slopes = result.diagnostics["tone_curve"].T
    stops = np.interp(result.image, levels, np.cumsum(slopes) * (steps[1] - steps[0]))  # no toe
    fine = [each - gaussian_filter(each, 2) for each in (stops, grain)]
    for part in np.s_[:, 30:130], np.s_[:, 270:370]:
        assert fine[0][part].std() / fine[1][part].std() == pytest.approx(detail, rel=0.15)


def test_the_curve_rises_and_never_expands():
    curve = hdr.tonemap(room(), "laplacian").diagnostics["tone_curve"]
    assert np.diff(curve[:, 1]).min() >= 0 and 0 < curve[:, 2].min() < 0.5
    assert curve[:, 2].max() <= 1 + 1e-9


def test_the_sliders_move_their_own_end():
    scene = room(100, 130) @ LUMA
    dark, bright = scene < np.percentile(scene, 15), scene > np.percentile(scene, 92)
    plain = hdr.tonemap(scene).image
    opened, lowered = (
        hdr.tonemap(scene, **k).image - plain for k in ({"shadows": 1}, {"highlights": -1})
    )
    assert opened[dark].mean() > max(0.03, 2 * abs(opened[bright].mean()))
    assert lowered[bright].mean() < -max(0.03, 2 * abs(lowered[dark].mean()))


def test_the_looks_are_what_their_names_say():
    natural, vivid, detailed = (
        hdr.tonemap(room(), look=look).image for look in ("natural", "vivid", "detailed")
    )
    assert np.ptp(vivid, axis=2).mean() > 1.2 * np.ptp(natural, axis=2).mean()
    assert np.abs(np.diff(detailed, axis=1)).mean() > 1.15 * np.abs(np.diff(natural, axis=1)).mean()


@pytest.mark.parametrize("brightness", [0.25, 0.45, 0.65])
def test_brightness_is_the_mean_level(brightness):
    shown = hdr.tonemap(room() @ LUMA, brightness=brightness).image
    assert shown.mean() == pytest.approx(brightness, abs=0.015)
