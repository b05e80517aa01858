import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.ndimage import gaussian_filter

import napari_hdrtone as hdr
from napari_hdrtone._jit import threads
from napari_hdrtone.core.errors import ConvergenceError
from napari_hdrtone.core.measuring.noise import Noise
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.numerics.solver import conjugate_gradients as solver
from napari_hdrtone.numerics.solver.wide_windows import WideWindowSystem
from napari_hdrtone.numerics.solver.windows import WindowSystem
from napari_hdrtone.operators.windowed.broad_tones import Balanced, texture_share
from napari_hdrtone.operators.windowed.problem import Problem
from napari_hdrtone.operators.windowed.settings import WindowSettings
from tests.operators.least_squares import activity, brute_force, direct, windows
from tests.synthetic import LUMA, room, texture

BETAS = (0.6, 0.2, 0.1)


def normalised(luminance):
    luminance = np.maximum(luminance, np.percentile(luminance[luminance > 0], 0.1))
    return (luminance / np.exp(np.log(luminance).mean())).astype(np.float32)


def papers_problem(plane, **settings):
    return Problem(plane, WindowSettings(**settings), Balanced(BETAS, 0.05, balance=0))


def levels_from(values, truth):
    """The largest error among the displayed pixels, up to the free constant."""
    low, high = np.percentile(truth, [0.5, 99.5])
    error = values - truth
    return 255 * np.abs(error - error.mean())[truth <= high].max() / (high - low)


@pytest.mark.parametrize(
    ("size", "shape"), [(3, (14, 17)), (5, (15, 18)), (9, (17, 19)), (15, (20, 21))]
)
def test_agrees_with_brute_force_minimisation_of_eq_3(size, shape):
    plane = normalised(room(*shape, seed=size) @ LUMA)
    slopes = 1 / (activity(plane.astype(float), size, BETAS) + 0.05)
    truth, p, q = brute_force(plane.astype(float), size, slopes, 0.1 / slopes**2)

    problem = papers_problem(plane, window=size, guidance_weight=0.1)
    solution = problem.solve(Progress())
    assert levels_from(solution, truth) < 0.5
    inside = (slice(size // 2, -(size // 2)),) * 2
    slope, offset = (each[inside].ravel() for each in problem.window_lines(truth))
    assert_allclose(problem.guidance()[inside].ravel(), slopes, rtol=1e-3)
    assert_allclose(slope, p, rtol=1e-3, atol=1e-5)
    assert_allclose(offset, q, atol=1e-3 * np.ptp(truth))


def test_the_papers_form_is_the_stretched_minimiser():
    plane = room(16, 18) @ LUMA
    ordered = np.sort(plane, axis=None)
    plane = np.clip(plane, ordered[1], ordered[-2])
    scaled = plane / np.exp(np.log(plane).mean())
    slopes = 1 / (activity(scaled, 3, BETAS) + 0.05)
    truth = brute_force(scaled, 3, slopes, 0.1 / slopes**2)[0]
    low, high = np.sort(truth, axis=None)[[1, -2]]
    expected = np.clip((truth - low) / (high - low), 0, 1)
    paper = {
        "balance": 0,
        "full_range": True,
        "roll_off": 0,
        "clip": 0,
        "brightness": expected.mean(),
    }
    assert 255 * np.abs(hdr.tonemap(plane, "windowed", **paper).image - expected).max() < 1


def test_lies_within_one_and_a_half_levels_of_a_direct_solve(real_data, monkeypatch):
    monkeypatch.setattr(threads, "_BAND_PIXELS", 1 << 15)  # so that the smoother has seams
    plane = normalised(hdr.read(real_data / "scenes/memorial.hdr")[::2, ::2] @ LUMA)
    slopes = 1 / (activity(plane.astype(float), 3, BETAS) + 0.05)
    truth = direct(plane.astype(float), slopes, 0.1 / slopes**2)
    assert levels_from(papers_problem(plane).solve(Progress()), truth) < 1.5


def test_a_smooth_sky_stays_brighter_than_textured_ground():
    rng = np.random.default_rng(1)
    sky = np.geomspace(3, 60, 60)[:, None] * np.ones(120)
    scene = np.vstack([sky, np.exp(rng.normal(0, 0.3, (60, 120)))])
    unlimited = {"max_lift": 40, "background": 0}
    paper, balanced = (
        hdr.tonemap(scene, "windowed", balance=b, **unlimited).image for b in (0, 0.7)
    )
    assert balanced[:10].mean() - balanced[-30:].mean() > paper[:10].mean() - paper[-30:].mean()


def test_a_solver_that_runs_out_of_steps_says_so(monkeypatch):
    monkeypatch.setattr(solver, "_MAX_ITERATIONS", 1)
    with pytest.raises(ConvergenceError, match=r"did not converge.*guidance_weight"):
        hdr.tonemap(room(), "windowed")


@pytest.mark.parametrize("window", [4, 17, 1])
def test_refuses_other_windows(window):
    with pytest.raises(
        ValueError, match="window must be a whole number from 3 to 15 in steps of 2"
    ):
        hdr.tonemap(room(), "windowed", window=window)


def test_it_warns_where_float32_cannot_hold_a_light():
    scene = room()
    scene[20:24, 20:24] = 1e7
    with pytest.warns(hdr.HDRToneWarning, match="raise compression"):
        picture = hdr.tonemap(scene, "windowed", compression=0).image
    assert picture[21, 21].min() > 0.9 > picture[60, 20].max()


@pytest.mark.parametrize("size", [3, 7])
def test_an_anchored_system_agrees_with_a_direct_solve(size):
    rng = np.random.default_rng(size)
    guide, ridge, anchor, rhs = rng.uniform(0.1, 1, (4, 16, 19)).astype(np.float32)
    matrix = np.diag(anchor.ravel().astype(float))
    inside = (slice(size // 2, -(size // 2)),) * 2
    members = windows(np.arange(guide.size).reshape(guide.shape), size)
    for pixels, weight in zip(members, ridge[inside].ravel(), strict=True):
        centred = guide.flat[pixels] - guide.flat[pixels].mean()
        fit = np.outer(centred, centred) / (centred @ centred + weight)
        matrix[np.ix_(pixels, pixels)] += np.eye(size**2) - 1 / size**2 - fit
    wide = WideWindowSystem(guide, size, ridge, anchor)
    system = wide if size > 3 else WindowSystem(guide, ridge, anchor=anchor)
    found = solver.solve(system, rhs, tolerance=1e-5).values
    assert_allclose(found.ravel(), np.linalg.solve(matrix, rhs.ravel()), atol=1e-3)


def test_stained_glass_stands_out_from_its_own_glare():
    y, x = np.mgrid[-100:100, -150:150]
    glass = (abs(y) < 40) & (abs(x) < 12)
    panes = glass * np.exp2(10 + 2 * np.sign(texture(200, 300, 1.2, seed=1)))
    scene = np.exp2(0.4 * texture(200, 300, 2)) + panes + 0.02 * gaussian_filter(panes, 15)
    shown = 255 * hdr.tonemap(scene, "windowed").image
    assert shown[glass].std() > 30
    assert shown[glass].mean() > shown[80:120, 166:170].mean() + 30


def test_a_small_bright_ball_has_no_pit_beside_its_shadow():
    y, x = np.mgrid[-150:150, -150:150]
    scene, ball = np.exp2(0.2 * texture(300, 300) - 2), np.hypot(y, x) < 14
    scene[ball] = (4 + 60 / (1 + np.exp((x + y) / 2)))[ball]
    shown = 255 * hdr.tonemap(scene, "windowed").image
    shade = shown.diagonal()[151:159]
    assert (shade - np.minimum.accumulate(shade)).max() < 3
    assert shade.min() > np.median(shown) + 40


def test_texture_is_told_from_ramps_edges_and_noise():
    columns = np.arange(200, dtype=np.float32) * np.ones((60, 1), np.float32)
    grain = (0.03 * np.random.default_rng(0).normal(size=columns.shape)).astype(np.float32)
    noise = Noise((1.0,), (0.02,))
    for stops in 0.3 * columns, 4 * (columns > 100).astype(np.float32), grain:
        assert np.median(texture_share(stops, noise)[10:50, 99:103]) < 0.4
    assert np.median(texture_share(10 * grain, noise)) > 0.85


def test_wide_windows_keep_the_exposure_of_the_papers_form():
    narrow, wide = (
        hdr.tonemap(room(120, 160), "windowed", preset="paper", window=side).image.mean()
        for side in (3, 15)
    )
    assert wide == pytest.approx(narrow, rel=0.2)
