"""`preset="paper"` against Raman and Chaudhuri's equations, written out plainly."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage, sparse

import napari_hdrtone as hdr
from napari_hdrtone.brackets import FUSE
from napari_hdrtone.brackets.fusion.still_frames import StillFrame
from napari_hdrtone.brackets.fusion.weighting import weigh
from napari_hdrtone.brackets.motion.detection import static_pixels
from napari_hdrtone.brackets.motion.intensity_mapping import LEVELS, count_pairs, fit_quartic
from napari_hdrtone.core.recipes.migration import migrated
from tests.brackets.scenes import scene, shoot, with_disc

LUMA = np.array([0.2126, 0.7152, 0.0722])
# The most literal reading of what the paper leaves open.
LITERAL = {"preset": "paper", "band": "vertical", "differences": "forward", "fit_range": False}


def bell(values):
    return np.exp(-((values - 0.5) ** 2) / (2 * 0.2**2))


def tiles(shape):
    """Each patch's 5 x 5 differences and its 6 x 6 pixels."""
    for y in range(0, shape[0], 5):
        for x in range(0, shape[1], 5):
            yield np.s_[y : y + 5, x : x + 5], np.s_[y : y + 6, x : x + 6]


def plain_motion(frames, reference, superpixels):
    grey = frames @ LUMA
    variance = np.average(grey**2, 0, bell(grey)) / np.average(grey, 0, bell(grey)) ** 2 - 1
    static = variance <= 0.25 * variance.max()
    moving = np.zeros(grey.shape, bool)
    for k in set(range(len(frames))) - {reference}:
        inside = np.ones(static.shape, bool)
        for source, target in zip(frames[reference].T, frames[k].T, strict=True):
            quartic = np.polyfit(source.T[static], target.T[static], 4)
            curve = np.maximum.accumulate(np.polyval(quartic, LEVELS / 255).clip(0, 1))
            inside &= np.abs(target - np.interp(source, LEVELS / 255, curve)).T <= 0.12 / 2
        still = np.zeros_like(inside)
        for label in np.unique(superpixels[k]):
            still[superpixels[k] == label] = inside[superpixels[k] == label].mean() >= 0.9
        for tile, patch in tiles(static.shape):
            moving[k][tile] = not still[patch].mean() > 0.9
    return moving


def forward(planes, axis):
    return np.diff(planes, axis=axis, append=planes.take([-1], axis))


def plain_composite(frames, moving):
    grey, (height, width) = frames @ LUMA, moving.shape[1:]
    size = np.hypot(forward(grey, 1), forward(grey, 2))
    gain = np.empty_like(size)
    for k in range(len(frames)):
        for tile, patch in tiles((height, width)):
            beta = 0.5 * (0.5 - grey[k][patch].mean())
            gain[k][tile] = ((size[k][tile].mean() + 1e-6) / (size[k][tile] + 1e-6)) ** beta
    b, c = bell(grey), ndimage.uniform_filter(gain * size, (1, 3, 3), mode="nearest")
    alpha = (0.5 * (b + c) + 0.5 * b * c) * ~moving
    alpha = (alpha / alpha.sum(axis=0))[..., None]
    down, across = ((alpha * gain[..., None] * forward(frames, axis)).sum(0) for axis in (1, 2))
    steps = [sparse.csr_array(forward(np.eye(length), 0)) for length in (height, width)]
    system = sparse.vstack(
        [sparse.kron(steps[0], np.eye(width)), sparse.kron(np.eye(height), steps[1])]
    ).tocsc()[:, 1:]
    wanted = np.concatenate([down, across]).reshape(-1, 3)
    solved = np.vstack([np.zeros(3), sparse.linalg.spsolve(system.T @ system, system.T @ wanted)])
    solved += (alpha * frames).sum(axis=0).mean(axis=(0, 1)) - solved.mean(axis=0)
    return solved.reshape(height, width, 3).clip(0, 1)


def test_the_literal_reading_matches_the_equations():
    shape = 48, 63
    view = scene(*shape) ** 0.6 / 2
    views = [with_disc(view, shape[0] * k // 4, 30, shape[0] // 7)[0] for k in (1, 2, 3)]
    frames = shoot(views, (-1, 0, 1))
    result = hdr.fuse(frames, 1, **LITERAL, superpixels=8)
    moving = plain_motion(frames / 255, 1, result.diagnostics["superpixels"])
    assert 0.02 < moving.mean() < 0.5
    assert_array_equal(result.diagnostics["motion"], moving)
    assert_allclose(result.image, plain_composite(frames / 255, moving), atol=1e-3)


def test_the_preset_finds_little_motion_in_a_still_bracket_with_wide_steps():
    frames = shoot(scene() ** 1.5, (-4, 0))
    frames = (frames + np.random.default_rng(0).normal(0, 2, frames.shape)).clip(0, 255) / 255
    ours, literal = hdr.fuse(frames, 0, preset="paper"), hdr.fuse(frames, 0, **LITERAL)
    assert ours.diagnostics["motion"].mean() < 0.1 < literal.diagnostics["motion"].mean() / 1.5


@pytest.mark.parametrize("deghost", [False, True])
def test_the_preset_shows_both_the_room_and_the_garden_of_figure_12(real_data, deghost):
    frames = [hdr.read(path) for path in sorted((real_data / "brackets/static/house").iterdir())]
    grey = 255 * hdr.fuse(frames, deghost=deghost, preset="paper").image @ LUMA
    assert grey[:, :250].mean() > 30
    assert ((grey < 2) | (grey > 253)).mean() < 0.1


def test_a_stored_paper_recipe_gets_the_corrected_preset_and_keeps_the_users_changes():
    parameters = {**LITERAL, "tolerance": 0.1}
    recipe = {"version": 3, "task": "fuse", "method": "fuse", "parameters": parameters}
    assert migrated(recipe, 4)["parameters"] == {"preset": "paper", "tolerance": 0.1}
    assert migrated({**recipe, "version": 4}, 4)["parameters"] == parameters


@pytest.mark.parametrize("preset", ["default", "paper"])
def test_a_band_of_rows_is_weighed_as_in_the_whole_frame(preset):
    frame = StillFrame(np.float32([shoot(scene())[1, ..., 0] / 255]), np.zeros((120, 168), "u1"))
    settings = FUSE.parse({"preset": preset})
    whole = np.array(weigh(frame, settings, 0, 120))
    assert_allclose(weigh(frame, settings, 34, 61), whole[:, 34:61], 1e-5)


def test_keywords_override_the_preset_and_its_recipe_repeats_it():
    frames = shoot(scene(40, 56))
    result = hdr.fuse(frames, preset="paper", evenness=16)
    parameters = result.recipe["parameters"]
    assert (parameters["evenness"], parameters["moving"]) == (16, "drop")
    assert_array_equal(hdr.fuse(frames, **parameters).image, result.image)


def test_equations_1_to_4_with_a_square_root_camera():
    """Four times the exposure doubles every value, and is two stops."""
    frames = shoot(scene(), (0, 2), np.vectorize(lambda light: min(max(light, 0), 1) ** 0.5), 0)
    value, curve = hdr.fuse(frames, 0).diagnostics["mapping"][1, 1, 30:120, :2].T
    assert_allclose(curve, 2 * value, atol=0.006)
    stops = hdr.merge(frames, [1, 4]).diagnostics["response"][:, 2]
    assert stops[160] - stops[80] == pytest.approx(2, abs=0.02)


def test_equation_5_is_a_polynomial_of_order_four():
    truth = 30 + 190 * (LEVELS / 255) ** 4
    source, target = (np.rint(a).astype(np.uint8)[None, None] for a in (LEVELS, truth))
    mapping = fit_quartic(count_pairs(source, target, np.ones((1, 256), bool)))
    assert_allclose(mapping.curve[0], truth, atol=0.3)


def test_equations_6_and_7_for_two_values():
    # The weights are 1 and e^-2, so the mean is 0.547681 and the mean square 0.316754.
    variance = hdr.fuse(np.array([[[0.5]], [[0.9]]]), rgb=False).diagnostics["variance"]
    assert variance.item() == pytest.approx(0.316754 / 0.547681**2 - 1, abs=1e-5)


def test_calm_pixels_have_up_to_a_quarter_of_the_greatest_variance():
    assert static_pixels(np.array([0, 0.49, 0.51, 2])).tolist() == [True, True, False, False]


def test_equations_8_9_11_and_12_on_one_patch():
    # Steps of 0.01, 0.04, 0.01, 0.02 and 0.02 have a mean of 0.02, and the six values of 0.15.
    row = np.float32([0.1, 0.11, 0.15, 0.16, 0.18, 0.2])
    frame = StillFrame(np.tile(row, (1, 6, 1)), np.zeros((6, 6), np.uint8))
    gain, weight = weigh(frame, FUSE.parse({**LITERAL, "sum_share": 0.25}), 0, 6)
    up = 2 ** (0.5 * (0.5 - 0.15))
    assert_allclose(gain[2, :5], [up, 1 / up, up, 1, 1], 1e-4)
    b, c = np.exp(-1.90125), (0.02 * up + 0.04 / up) / 3
    assert weight[2, 1] == pytest.approx(0.25 * (b + c) + 0.75 * b * c, rel=1e-4)


def test_equation_10_averages_the_gradients_by_their_weights():
    frames = np.array([[[0.5, 0.6]], [[0.9, 0.9]]])
    literal = {**LITERAL, "band": "perpendicular", "equalise": 0, "sum_share": 1}
    fused = hdr.fuse(frames, deghost=False, **literal).image[0]
    first, second = 1 + 0.2 / 3, np.exp(-2)
    assert fused[1] - fused[0] == pytest.approx(0.1 * first / (first + second), abs=1e-5)
