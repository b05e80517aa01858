import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import napari_hdrtone as hdr
from napari_hdrtone.operators.drago import Drago
from napari_hdrtone.operators.fattal import (
    FattalSettings,
    attenuated_divergence,
    attenuation,
    gradient_pyramid,
)
from tests.operators.rooms import room, texture

# Enough pixels lie at each end that the robust range is the true one.
WEDGE = np.tile(np.geomspace(0.01, 3000, 64), (16, 1))
NO_GROUND = {
    "black_level": 0,
    "background": 0,
    "max_lift": 40,
}  # a flat dark half would be left dark
RELATIVE = WEDGE / np.exp(np.log(WEDGE).mean())


@pytest.mark.parametrize(("key", "burn_out"), [(0.18, 0), (0.05, 3), (0.7, -20)])
def test_reinhard_is_its_formula(key, burn_out):
    scaled = key * RELATIVE
    light = scaled * (1 + scaled / (scaled.max() / 2**burn_out) ** 2) / (1 + scaled)
    result = hdr.tonemap(WEDGE, "reinhard", key=key, burn_out=burn_out)
    assert np.allclose(result.diagnostics["display_luminance"], light, rtol=1e-4)
    assert np.allclose(result.image, light.clip(0, 1) ** (1 / 2.2), atol=1e-3)


@pytest.mark.parametrize(("bias", "exposure"), [(0.85, 0), (0.7, 2), (1, -1)])
def test_drago_is_its_formula(bias, exposure):
    world = 2**exposure * RELATIVE * (1 + bias - 0.85) ** 5
    base = 2 + 8 * (world / world.max()) ** (np.log(bias) / np.log(0.5))
    light = np.log(world + 1) / np.log(base) / np.log10(world.max() + 1)
    result = hdr.tonemap(WEDGE, "drago", bias=bias, exposure=exposure)
    assert np.allclose(result.diagnostics["display_luminance"], light, rtol=1e-4)
    expected = 1.099 * light.clip(0, 1) ** (0.9 / 2.2) - 0.099
    assert np.allclose(result.image[light > 0.02], expected[light > 0.02], atol=1e-3)


def test_dragos_transfer_function_at_gamma_2_is_rec_709():
    light = np.linspace(0, 1, 2001)
    rec_709 = np.where(light < 0.018, 4.5 * light, 1.099 * light**0.45 - 0.099)
    assert np.allclose(Drago().encode(light, 2.0), rec_709, atol=1e-3)


@pytest.mark.parametrize("method", ["reinhard", "drago"])
def test_the_plotted_curve_is_the_one_applied(method):
    result = hdr.tonemap(WEDGE, method)
    stops, _, levels = result.diagnostics["tone_curve"].T
    assert np.allclose(np.interp(np.log2(RELATIVE), stops, levels), result.image, atol=1e-3)


@pytest.mark.parametrize("method", ["reinhard", "drago"])
def test_an_empty_background_stays_dark(method):
    y, x = np.ogrid[:200, :200]
    cell = 3000 * np.exp(-((y - 100) ** 2 + (x - 100) ** 2) / 20**2)
    picture = hdr.tonemap(np.random.default_rng(0).normal(500 + cell, 10), method).image
    assert picture[:40].mean() < 0.25 < 0.9 < picture[100, 100]


def test_durands_base_is_the_bilateral_filter():
    light = room(60, 80)[..., 1]
    workings = hdr.tonemap(light, "durand", filter_size=5, edge_doubt=0).diagnostics
    stops = np.asarray(workings["base"] + workings["detail"], float)
    y, x = np.indices(stops.shape)
    expected = np.empty(stops.shape)
    for row, column in np.ndindex(stops.shape):
        distances = ((y - row) ** 2 + (x - column) ** 2) / 4**2
        differences = ((stops - stops[row, column]) * np.log10(2) / 0.4) ** 2
        expected[row, column] = np.average(stops, weights=np.exp(-(distances + differences) / 2))
    error = np.abs(workings["base"] - expected)
    print(f"{error.mean()=:.3f} {error.max()=:.3f}")
    assert error.mean() < 0.008
    assert error.max() < 0.1


def test_durand_gives_the_base_its_contrast_and_keeps_the_detail():
    ripple = 1 + 0.02 * (-1) ** np.arange(100)[:, None]
    light = np.where(np.arange(200) < 100, 1, 1e4) * ripple
    shown = (
        hdr.tonemap(
            light, "durand", base_contrast=5, edge_doubt=0, stretch=False, **NO_GROUND
        ).image
        ** 2.2
    )
    assert shown[51, 103] / shown[51, 97] == pytest.approx(5, rel=0.02)
    assert shown[50, 97] / shown[51, 97] == pytest.approx(1.02 / 0.98, rel=2e-3)
    assert shown[51, 97] == pytest.approx(shown[51, 20], rel=1e-3)  # no halo


def test_durands_doubt_takes_the_outline_off_a_soft_edge():
    stops = np.tile(3 * np.tanh(np.linspace(-200, 200, 1000)), (50, 1))

    def dip(**settings):
        row = hdr.tonemap(np.exp2(stops), "durand", base_contrast=4, **settings).image[25, 490:510]
        return (np.maximum.accumulate(row) - row).max()

    assert dip() < 0.2 * dip(edge_doubt=0)


def test_fattals_factor_is_its_formula_at_each_level():
    stops = np.tile(np.arange(128, dtype=np.float32) / 8, (64, 1))
    settings = FattalSettings(gradient_exponent=0.8, threshold=0.1, amplify_weak=True)
    # Every gradient is the mean one, so each level gives (alpha / g) (g / alpha) ** beta.
    for levels, coarser in enumerate(([], [64], [64, 32]), start=1):
        pyramid = gradient_pyramid(stops, coarser)
        factor = attenuation(pyramid, [level.mean() for level in pyramid], settings)[32, 64]
        assert factor == pytest.approx((0.1 * 10**0.8) ** levels, rel=0.02)


def test_fattals_picture_has_the_least_squares_gradients():
    light = room(10, 14)[..., 1]
    result = hdr.tonemap(light, "fattal", anchor=0, clip=0, roll_off=0)
    stops, factors = (np.asarray(result.diagnostics[k]) for k in ("log_image", "attenuation"))
    pixels = np.eye(light.size).reshape(*light.shape, -1)
    steps = np.concatenate([np.diff(pixels, axis=axis).reshape(-1, light.size) for axis in (0, 1)])
    wanted = (steps @ stops.ravel()) * (np.abs(steps) @ factors.ravel() / 2)
    assert np.allclose(attenuated_divergence(stops, factors).ravel(), -steps.T @ wanted, atol=1e-4)
    solution = np.linalg.lstsq(steps, wanted)[0]
    assert np.diff(result.image.ravel()[np.argsort(solution)]).min() > -1e-4


@pytest.mark.parametrize("method", ["durand", "fattal"])
def test_texture_grows_against_a_large_step(method):
    stops = 10 * (np.arange(320) >= 160) + 0.2 * texture((240, 320), 1)
    picture = hdr.tonemap(np.exp2(stops), method, black_level=0, background=0).image

    def texture_over_step(plane):
        fine = (plane - gaussian_filter(plane, 3))[:, np.r_[40:120, 200:280]].std()
        return fine / (plane[:, 200:].mean() - plane[:, :120].mean())

    assert texture_over_step(picture) > 1.5 * texture_over_step(stops)
