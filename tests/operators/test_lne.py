import numpy as np
import pytest
import scipy.sparse as sparse
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter, uniform_filter
from scipy.sparse.linalg import spsolve

import napari_hdrtone as hdr
from napari_hdrtone.core.errors import ConvergenceError
from napari_hdrtone.numerics.filters import remove_spikes
from napari_hdrtone.numerics.solver import conjugate_gradients as solver
from napari_hdrtone.numerics.solver.stencil import as_dense
from napari_hdrtone.operators.lne import embedding
from napari_hdrtone.operators.lne.mapper import fit_lines
from napari_hdrtone.operators.lne.segmentation import mean_shift
from napari_hdrtone.operators.lne.settings import GainSettings
from tests.operators.rooms import reversed_share, room, texture

AS_PRINTED = {"preset": "paper", "detail": 0.3, "contrast_exponent": 0.7}
AS_PRINTED |= {"stiffness": 0, "smoothing": 1}


def direct_weights(image):
    """Eq. 3 as a sparse matrix, from each pixel's Lagrange system."""
    index = np.arange(image.size).reshape(image.shape)
    weights = sparse.lil_matrix((image.size, image.size))
    for y, x in np.ndindex(image.shape):
        near = index[max(y - 1, 0) : y + 2, max(x - 1, 0) : x + 2].ravel()
        near = near[near != index[y, x]]
        steps = image.ravel()[near].astype(float) - image[y, x]
        ridge = embedding.RELATIVE_RIDGE * steps @ steps + embedding.LEAST_RIDGE
        system = np.ones((len(near) + 1, len(near) + 1))
        system[:-1, :-1], system[-1, -1] = np.outer(steps, steps) + ridge * np.eye(len(near)), 0
        weights[index[y, x], near] = np.linalg.solve(system, np.eye(len(near) + 1)[-1])[:-1]
    return weights.tocsr()


def direct_matrix(image, stiffness):
    """Eq. 4, plus the residual of a ridge regression on the image in each 3 x 3 window."""
    residual = sparse.identity(image.size) - direct_weights(image)
    index = np.arange(image.size).reshape(image.shape)
    windows = np.lib.stride_tricks.sliding_window_view(index, (3, 3)).reshape(-1, 9)
    design = np.stack([image.ravel()[windows].astype(float), np.ones(windows.shape)], axis=2)
    normal = design.mT @ design + np.diag([embedding.WINDOW_RIDGE, 0])
    blocks = np.eye(9) - design @ np.linalg.solve(normal, design.mT)
    places = windows.repeat(9, axis=1).ravel(), np.tile(windows, 9).ravel()
    return (residual.T @ residual + stiffness * sparse.csr_matrix((blocks.ravel(), places))).tocsr()


@given(st.integers(3, 7), st.integers(3, 8), st.floats(-3, 1), st.integers(0, 99))
def test_the_weights_and_the_matrix_equal_direct_solves(height, width, decades, seed):
    image = np.random.default_rng(seed).normal(0, 10**decades, (height, width)).astype(np.float32)
    expected = direct_weights(image).toarray().reshape(height, width, height, width)
    weights = embedding.neighbourhood_weights(image, 0, height)
    for y, x in np.ndindex(height, width):
        window = np.pad(expected[y, x], 1)[y : y + 3, x : x + 3]
        assert np.allclose(weights[y, :, :, x + 2], window, rtol=2e-3, atol=2e-4)
    matrix = direct_matrix(image, 0.5).toarray()
    found = as_dense(embedding.embedding_matrix(image, 0.5))
    assert np.allclose(found, matrix, atol=1e-3 * np.abs(matrix).max())


def levels_from_direct_solve(light):
    """The largest difference of the gain map from a direct solve's, in levels of the picture."""
    settings = GainSettings()
    workings = hdr.tonemap(light, "lne", black_level=0).diagnostics
    own = np.log(2) * workings["log_image"]
    log_image = np.log(remove_spikes(np.exp(own)))
    rows, columns, stops = workings["constraints"].T
    fixed = np.ravel_multi_index((rows.astype(int), columns.astype(int)), light.shape)
    gain = np.zeros(light.size)
    gain[fixed] = stops * np.log(2)
    free = np.setdiff1d(np.arange(light.size), fixed)
    matrix = direct_matrix(log_image, settings.stiffness)[free]
    gain[free] = spsolve(matrix[:, free].tocsc(), -matrix @ gain)
    slope, offset = fit_lines(gain.reshape(light.shape), log_image, settings.smoothing)
    error = np.abs(workings["gain"] * np.log(2) - (slope * own + offset)).max()
    return 255 * error / np.ptp(np.percentile(log_image, [0.5, 99.5]))


def test_the_gain_map_lies_near_a_direct_solve():
    levels = levels_from_direct_solve(room(54, 72)[..., 1].copy())
    print(f"{levels=:.3f}")
    assert levels < 1.5


@pytest.mark.parametrize("name", ["memorial.hdr", "Desk.exr"])
def test_a_real_gain_map_lies_near_a_direct_solve(real_data, name):
    light = hdr.read(real_data / "scenes" / name)[::9, ::9, 1].clip(1e-4).astype(np.float32)
    levels = levels_from_direct_solve(light)
    print(f"{levels=:.3f}")
    assert levels < 1.5


def test_the_printed_constraints_and_embedding_are_reachable():
    light = np.exp(0.1 * texture((34, 51), 1.5)).astype(np.float32)
    workings = hdr.tonemap(light, "lne", region_contrast=100, **AS_PRINTED).diagnostics
    patches = np.log2(light).reshape(2, 17, 3, 17).transpose(0, 2, 1, 3).reshape(6, -1)
    contrasts = np.ptp(patches, axis=1)
    alpha = 0.3 * contrasts.mean()
    points = workings["constraints"]
    at = tuple(points[:, :2].astype(int).T)
    assert np.allclose(np.log2(light)[at], np.r_[patches.min(axis=1), patches.max(axis=1)])
    expected = np.r_[np.zeros(6), alpha * (contrasts / alpha) ** 0.7 - contrasts]
    assert np.allclose(points[:, 2], expected, atol=1e-5)
    assert np.allclose(workings["gain"][at], expected, atol=1e-5)


def local_detail(stops):
    """The mean distance from a 2 px blur, once the picture is stretched over the display."""
    low, high = np.percentile(stops, [0.5, 99.5])
    picture = np.clip((stops - low) / (high - low), 0, 1)
    return np.abs(picture - gaussian_filter(picture, 2)).mean()


def detail_and_reversals(image, **parameters):
    workings = hdr.tonemap(image, "lne", **parameters).diagnostics
    before = np.asarray(workings["log_image"])
    after = before + workings["gain"]
    return local_detail(after) / local_detail(before), reversed_share(before, after)


@pytest.mark.parametrize("height", [240, 720])
def test_detail_grows_and_gradients_keep_their_direction(height):
    detail, reversals = detail_and_reversals(room(height, height * 4 // 3))
    assert detail > 1.3
    assert reversals < 0.001


def test_real_scenes_gain_detail_without_reversals(real_data):
    paths = sorted((real_data / "scenes").iterdir())
    details, reversals = np.array([detail_and_reversals(hdr.read(path)) for path in paths]).T
    print(f"{details.mean()=:.2f} {np.sort(details).round(2)} {reversals.max()=:.5f}")
    assert details.mean() > 1.3
    assert details.min() > 1
    assert reversals.max() < 0.001


def test_the_papers_preset_raises_detail_and_reverses_no_edges_as_the_paper_reports():
    detail, reversals = detail_and_reversals(room(240, 320), preset="paper")
    assert detail > 1.1
    assert reversals < 0.002


def test_a_smooth_sky_gets_no_blotches_or_dimples():
    y, x = np.mgrid[:240, :320]
    stops = 6 * np.exp(-(np.hypot(y - 200, x - 160) ** 2) / 150**2)
    stops[200:] = 0.5 * texture((40, 320), 1) - 2
    gain = hdr.tonemap(np.exp2(stops), "lne").diagnostics["gain"][:180]
    level = np.ptp(stops) / 255
    print(f"{np.abs(gain).max() / level:.2f} levels")
    assert np.abs(gain).max() < 1.5 * level


def test_an_even_texture_gets_no_blotches_or_dimples():
    stops = 0.2 * texture((200, 260), 1)
    workings = hdr.tonemap(np.exp2(stops), "lne", black_level=0).diagnostics
    gain = np.asarray(workings["gain"])
    # A blotch is a broad change of level; a dimple is a gain that the image does not explain.
    assert gaussian_filter(gain, 8).std() < 0.1 * gain.std()
    fine_gain, fine_stops = (plane - uniform_filter(plane, 3) for plane in (gain, stops))
    unexplained = fine_gain - np.polyfit(fine_stops.ravel(), fine_gain.ravel(), 1)[0] * fine_stops
    at = tuple(workings["constraints"][:, :2].astype(int).T)
    assert np.abs(unexplained[at]).mean() < 0.25 * np.abs(fine_gain[at]).mean()


def test_constraints_keep_clear_of_the_regions_boundaries():
    workings = hdr.tonemap(room(600, 800), "lne").diagnostics
    labels = workings["segmentation"]
    assert labels[210, 520] != labels[210, 200]  # the window and the wall
    assert workings["boundaries"][210, 395:405].any()
    points = workings["constraints"]
    assert len(points) > 2000
    assert workings["boundaries"][tuple(points[:, :2].astype(int).T)].mean() < 0.005


def test_mean_shift_flattens_regions_and_keeps_their_step():
    steps = np.where(np.arange(60) < 30, 0.2, 0.8) * np.ones((40, 1))
    noisy = (steps + np.random.default_rng(0).normal(0, 0.04, steps.shape)).astype(np.float32)
    assert np.abs(mean_shift(noisy, 0.2) - steps).max() < 0.025


def test_holes_hold_no_constraints_and_background_gets_no_gain():
    light = np.exp2(0.2 * texture((90, 180), 1) + 3 * (np.arange(180) >= 90)).astype(np.float32)
    holes = np.zeros(light.shape, bool)
    holes[20:50, 120:150] = True
    workings = hdr.tonemap(light, "lne", mask=~holes, black_level=0, background=2).diagnostics
    assert not holes[tuple(workings["constraints"][:, :2].astype(int).T)].any()
    gain = workings["gain"]
    assert gain[:, :60].std() < 0.01 * gain[:, 120:].std()


def test_a_solve_that_does_not_converge_says_so(monkeypatch):
    monkeypatch.setattr(solver, "_MAX_ITERATIONS", 1)
    with pytest.raises(ConvergenceError, match="stiffness"):
        hdr.tonemap(room(), "lne")


def test_a_gain_that_falls_across_an_edge_never_reverses_it():
    log_image = np.tile(np.repeat(np.float32([0, 3]), 8), (12, 1))
    slope, _ = fit_lines(-1.5 * log_image, log_image, 5)
    assert -1 < slope.min() < -0.5  # the tones are the log image plus the gain
