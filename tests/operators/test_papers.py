"""`preset="paper"` against plain versions that are written from the papers' equations."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.sparse.linalg import spsolve

import napari_hdrtone as hdr
from napari_hdrtone.core.pixels.sampling import SAMPLE_PIXELS
from napari_hdrtone.operators.edits import Brush
from tests.operators.least_squares import activity, brute_force, direct
from tests.operators.test_lne import AS_PRINTED, direct_matrix
from tests.operators.test_retinex import naive_weights
from tests.synthetic import LUMA, levels_apart, photograph, room, texture


def ends_of(values):
    """The values that leave out 1 % at each end."""
    ordered = np.sort(values, axis=None)
    return ordered[len(ordered) // 100], ordered[-1 - len(ordered) // 100]


def scaled(values, like=None):
    low, high = ends_of(values if like is None else like)
    return np.clip((values - low) / (high - low), 0, 1)


def by_ratios(scene, light, levels, exponent):
    return np.clip((scene / light[..., None]) ** exponent * levels[..., None], 0, 1)


@pytest.mark.parametrize("alpha", [0, 0.01])
def test_duan(alpha):
    scene = room(300, 400).astype(float)
    light = scene @ [0.299, 0.587, 0.114]
    tau = alpha * np.ptp(light)
    mapped = np.log((light + tau) / (light.min() + tau))  # eq. 1
    mapped /= mapped.max()
    ordered, cuts = np.sort(mapped, axis=None), [0.0, 1.0]
    for _ in range(8):
        finer = []
        for low, high in pairwise(cuts):
            inside = ordered[np.searchsorted(ordered, low) : np.searchsorted(ordered, high)]
            middle = (low + high) / 2
            median = np.median(inside) if len(inside) else middle
            finer += [low, middle + 0.5 * (median - middle)]  # eq. 4
        cuts = [*finer, 1.0]
    levels = (np.searchsorted(cuts, mapped, side="right") - 0.5) / 256
    found = hdr.tonemap(scene, "curve", preset="paper", log_offset=alpha).image
    assert levels_apart(found, by_ratios(scene, light, levels, 0.5)) < 1.5  # eq. 5


def test_duans_range_ends_at_the_one_brightest_pixel():
    light = np.exp(texture(600, 3 * SAMPLE_PIXELS // 600))
    light[301, 403] = 1e6
    found = hdr.tonemap(light, "curve", preset="paper", log_offset=0, detail=0).image
    assert levels_apart(found, np.log(light / light.min()) / np.log(1e6 / light.min())) < 0.2


def shan(light, betas):
    slopes = 1 / (activity(light, 3, betas) + 0.05)  # eq. 6
    return direct(light, slopes, 0.1 / slopes**2)  # eqs. 3, 17 and 18


def test_shan():
    scene = room(40, 48).astype(float)
    light = scene @ LUMA
    levels = scaled(shan(light / np.exp(np.log(light).mean()), (0.6, 0.2, 0.1)))
    found = hdr.tonemap(scene, "windowed", preset="paper").image
    assert levels_apart(found, by_ratios(scene, light, levels, 0.5)) < 1.5


def test_shans_strokes_are_values_fixed_in_the_solve():
    light = room(14, 16) @ LUMA
    light /= np.exp(np.log(light).mean())
    strokes = np.zeros(light.shape, np.uint8)
    strokes[10, 2:5], strokes[1, 12:15] = Brush.BRIGHTEN, Brush.HOLD
    result = hdr.tonemap(light, "windowed", preset="paper", strokes=strokes)
    edit = np.asarray(result.diagnostics["edit"])
    assert np.abs(edit[strokes == Brush.HOLD]).max() < 1e-6 < 0.03 < edit[10, 3]
    # With those values fixed, no other pixel can lower eq. 3.
    slopes = 1 / (activity(light, 3, (0.6, 0.2, 0.1)) + 0.05)
    index = np.lib.stride_tricks.sliding_window_view(np.arange(224).reshape(14, 16), (3, 3))
    matrix = np.zeros((224, 224))
    for pixels, slope in zip(index.reshape(-1, 9), slopes, strict=True):
        centred = light.flat[pixels] - light.flat[pixels].mean()
        fit = np.outer(centred, centred) / (centred @ centred + 0.1 / slope**2)
        matrix[np.ix_(pixels, pixels)] += np.eye(9) - 1 / 9 - fit
    free, given = strokes.ravel() == 0, edit.ravel()[strokes.ravel() > 0]
    expected = np.linalg.solve(matrix[free][:, free], -matrix[free][:, ~free] @ given)
    assert edit.ravel()[free] == pytest.approx(expected, abs=2e-3)


def test_shans_enhancement():
    photo = np.maximum(photograph(room(40, 48)), 1) / 255
    light = photo @ LUMA
    expected = by_ratios(photo, light, scaled(shan(light, (0.4, 0.2, 0.05))), 0.6)
    assert levels_apart(hdr.enhance(photo, preset="paper").image, expected) < 1.5


def test_shans_synthesis():
    levels = np.maximum(photograph(room(14, 16))[..., 1], 1)
    slopes = activity(levels.astype(float), 3, (0.6, 0.2, 0.1)) + 1
    weights = np.full(len(slopes), 0.1 * 255**2)
    light = brute_force(levels.astype(float), 3, slopes, weights, slopes**-2)[0]  # eq. 10
    light -= np.median((light - levels)[levels <= np.percentile(levels, 1)])
    found = 255 * hdr.expand(levels, preset="paper").image
    assert found == pytest.approx(light.clip(0), rel=5e-3, abs=2)


def guan(log_image):
    """For an image of whole patches without a boundary."""
    rows, columns = (side // 17 for side in log_image.shape)
    index = np.arange(log_image.size).reshape(rows, 17, columns, 17)
    patches = index.transpose(0, 2, 1, 3).reshape(-1, 17 * 17)
    values = log_image.ravel()[patches]
    darkest, brightest = (
        patches[np.arange(len(patches)), pick(values, axis=1)] for pick in (np.argmin, np.argmax)
    )
    contrast = np.ptp(values, axis=1)  # eq. 5
    alpha, gain = 0.3 * contrast.mean(), np.zeros(log_image.size)
    gain[brightest] = alpha * (contrast / alpha) ** 0.7 - contrast  # eq. 6
    free = np.setdiff1d(index, [darkest, brightest])
    matrix = direct_matrix(log_image, 0)[free]  # eqs. 3 and 4
    gain[free] = spsolve(matrix[:, free].tocsc(), -matrix @ gain)
    return scaled(log_image + gain.reshape(log_image.shape))  # eq. 2


@pytest.mark.parametrize("task", ["tonemap", "enhance"])
def test_guan(task):
    light = 0.4 * np.exp(0.1 * texture(34, 51, 1.5))
    found = getattr(hdr, task)(light, "lne", region_contrast=100, **AS_PRINTED).image
    assert levels_apart(found, guan(np.log(light))) < 2


def first_component(colours):
    axis = np.linalg.eigh(np.cov(colours.reshape(-1, 3).T))[1][:, -1]
    return axis * np.sign(axis.sum())


def test_meylan():
    scene = room(32, 40).astype(float) ** 0.8
    axis = first_component(scene)
    light = scene @ (axis / axis.sum())
    scene, light = scene / light.max(), light / light.max()
    exponent = min(1, np.log(100 * light).mean() / 6 + 2 / 3)  # eqs. 2 and 3
    compressed = light**exponent  # eq. 1

    def log(values):  # eq. 6
        return np.log(np.maximum(100 * values, 0.01)) / np.log(100)

    result = hdr.tonemap(scene, "retinex", preset="paper")
    edges, cover = np.asarray(result.diagnostics["edges"]) > 0, np.ones(light.shape)
    mask = np.empty(light.shape)
    for pixel in np.ndindex(light.shape):  # eq. 8
        mask[pixel] = (naive_weights(cover, edges, 40 / 16, 40 / 32, *pixel) * compressed).sum()
    beta = 1 - 1 / (1 + np.exp(-7 * (log(compressed) - 0.5)))  # eq. 7, on the result of eq. 6
    levels = scaled(log(compressed) - beta * log(mask))  # eq. 5, section III-D

    encoded = log(scene**exponent)
    axis = first_component(encoded)
    chrominance = encoded - (encoded @ axis)[..., None] * axis
    expected = levels[..., None] * axis * axis.sum() + 1.6 * chrominance  # section IV
    assert edges.any() and 1 / 3 < exponent < 1
    assert result.recipe["parameters"]["exponent"] == pytest.approx(exponent, abs=1e-4)
    assert levels_apart(result.image[levels > 0], expected.clip(0, 1)[levels > 0]) < 1


@pytest.mark.parametrize(("method", "name"), [("windowed", "balance"), ("retinex", "strength")])
def test_a_keyword_overrides_the_preset_even_with_the_default_value(method, name):
    default = hdr.tonemap(room(), method).recipe["parameters"][name]
    printed, mixed = (
        hdr.tonemap(room(), method, preset="paper", **given).recipe["parameters"]
        for given in ({}, {name: default})
    )
    assert printed[name] != default == mixed[name] and mixed["straight"]


@pytest.mark.parametrize("preset", ["default", "paper"])
@pytest.mark.parametrize("shape", [(1, 340), (340, 1), (2, 170)])
def test_guans_one_dimensional_signal_gets_a_gain(shape, preset):
    light = np.exp2(0.3 * texture(1, 340)).reshape(shape)
    gain = hdr.tonemap(light, "lne", preset=preset, region_contrast=100).diagnostics["gain"]
    assert 0.05 < np.abs(gain).max() < 5


BETAS = {"compression": (0, 0.9), "detail": (0, 0.75), "pixel_compression": (0, 0.1)}
PRINTED_VALUES = {
    ("tonemap", "windowed"): {**BETAS, "window": (3, 7, 15), "saturation": (0.4, 0.6)},
    ("enhance", "windowed"): {"compression": (0.2, 0.5), "detail": (0.1, 0.2)},
    ("expand", "windowed"): {"expansion": (0.4, 0.9), "detail": (0.1, 0.4)},
    ("tonemap", "lne"): {"contrast_exponent": (0.6, 0.8), "detail": (0.3,)},
    ("tonemap", "curve"): {"detail": (0, 1), "log_offset": (0, 0.5), "saturation": (0.4, 0.6)},
    ("tonemap", "retinex"): {"reach_past_edges": (0.5,), "mask_size": (200,)},
}


@pytest.mark.parametrize(("task", "method"), PRINTED_VALUES)
def test_the_values_that_a_paper_uses_can_be_asked_for(task, method):
    light = 0.2 * np.exp2(0.5 * texture(34, 51))
    for name, values in PRINTED_VALUES[task, method].items():
        for value in values:
            result = getattr(hdr, task)(light, method, preset="paper", **{name: value})
            assert result.recipe["parameters"][name] == value
            assert result.image.std() > 0.01
