"""Known answers for the papers' equations, on scenes whose mean, median and extremes differ."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.ndimage import map_coordinates

import napari_hdrtone as hdr
from tests.operators.test_papers import scaled
from tests.operators.test_retinex import naive_weights
from tests.synthetic import levels_apart, texture

AS_GIVEN = {"black_level": 0, "background": 0, "outliers": 0, "max_lift": 40}
STOPS = 0.5 * texture(24, 40) + 4 * (np.arange(40) >= 30)
LIGHT = np.exp2(STOPS)
RELATIVE = LIGHT / np.exp(np.log(LIGHT).mean())


def test_reinhard_exposes_for_the_log_average():
    exposed = 0.18 * RELATIVE  # eqs. 1 and 2
    found = hdr.tonemap(LIGHT, "reinhard", burn_out=-20, gamma=1, **AS_GIVEN).image
    assert levels_apart(found, exposed / (1 + exposed)) < 0.1  # eq. 3


def test_drago_scales_to_the_displays_peak():
    bias = (RELATIVE / RELATIVE.max()) ** (np.log(0.85) / np.log(0.5))  # eq. 3
    expected = 0.6 / np.log10(RELATIVE.max() + 1) * np.log(RELATIVE + 1) / np.log(2 + 8 * bias)
    found = hdr.tonemap(LIGHT, "drago", display_peak=60, **AS_GIVEN).diagnostics
    assert np.allclose(found["display_luminance"], expected, rtol=1e-4)  # eq. 4


def test_durand_puts_the_top_of_the_base_at_white():
    light = np.tile(np.where(np.arange(100) < 70, 1, 1e4), (20, 1))
    shown = hdr.tonemap(light, "durand", base_contrast=5, stretch=False, **AS_GIVEN).image
    assert shown[10, [20, 90]] ** 2.2 == pytest.approx([1 / 5, 1], rel=0.01)


@pytest.mark.parametrize(
    ("amplify_weak", "exponentiate", "anchor"), [(True, True, 0), (False, False, 10)]
)
def test_fattal_on_a_pyramid_of_one_level(amplify_weak, exponentiate, anchor):
    size = np.hypot(*np.gradient(np.pad(STOPS, 1, mode="edge")))[1:-1, 1:-1]
    alpha = 0.8 * size.mean()
    factors = alpha / size * (size / alpha) ** 0.7
    factors = factors if amplify_weak else np.minimum(factors, 1)

    pixels = np.eye(STOPS.size).reshape(*STOPS.shape, -1)
    steps = np.concatenate([np.diff(pixels, axis=axis).reshape(-1, STOPS.size) for axis in (0, 1)])
    wanted = (steps @ STOPS.ravel()) * (np.abs(steps) @ factors.ravel() / 2)
    pull = (anchor / 40) ** 2 + 1e-9
    held = np.average(factors, weights=size**2) * STOPS.ravel()
    matrix = steps.T @ steps + pull * np.eye(STOPS.size)
    stops = np.linalg.solve(matrix, steps.T @ wanted + pull * held).reshape(STOPS.shape)

    given = {"amplify_weak": amplify_weak, "exponentiate": exponentiate, "anchor": anchor}
    plain = {"clip": 1, "roll_off": 0, "straight": True, "full_range": True, **AS_GIVEN}
    result = hdr.tonemap(LIGHT, "fattal", threshold=0.8, gradient_exponent=0.7, **given, **plain)
    assert np.allclose(result.diagnostics["attenuation"], factors, rtol=2e-3)
    assert levels_apart(result.image, scaled(np.exp2(stops) if exponentiate else stops)) < 0.2


def test_mantiuk_scales_the_count_of_visible_steps():
    def response(contrast):
        def per_step(g):
            return 1 / (0.0405 * g**0.6628 + 0.00042435 * g**-0.38072)

        return 1 + quad(per_step, np.log10(1.01), contrast)[0]

    board = 1.0 + np.indices((16, 16)).sum(axis=0) % 2
    result = hdr.tonemap(board, "mantiuk", contrast_scale=0.3, **AS_GIVEN)
    shown = result.diagnostics["contrast_gain"][8, 8] * np.log10(2)
    assert response(shown) == pytest.approx(0.3 * response(np.log10(2)), rel=1e-3)


@pytest.mark.parametrize(("strength", "share"), [(1, 1), (0.6, 0.5)], ids=["eq. 4", "eq. 9"])
def test_meylans_mask_is_made_small_and_enlarged(strength, share):
    light = LIGHT[:, 8:].repeat(2, axis=0).repeat(2, axis=1) * np.exp2(0.2 * texture(48, 64, 0.5))
    compressed = (light / light.max()) ** 0.5
    small = compressed.reshape(24, 2, 32, 2).mean(axis=(1, 3))
    cover, mask = np.ones(small.shape), np.empty(small.shape)
    for cell in np.ndindex(small.shape):  # eq. 10
        mask[cell] = (naive_weights(cover, cover == 0, 2, 2, *cell) * small).sum()
    places = (np.indices(light.shape) - 0.5) / 2
    enlarged = map_coordinates(np.log(100 * mask), places, order=1, mode="nearest")
    encoded = np.log(100 * compressed) / np.log(100)
    beta = strength * (1 - (1 - share) / (1 + np.exp(-7 * (encoded - 0.5))))

    given = {"strength": strength, "highlight_strength": share, "follow_edges": False, **AS_GIVEN}
    found = hdr.tonemap(light, "retinex", preset="paper", exponent=0.5, mask_size=32, **given)
    assert levels_apart(found.image, scaled(np.log(100 * compressed) - beta * enlarged)) < 0.5
