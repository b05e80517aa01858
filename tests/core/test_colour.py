import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import napari_hdrtone as hdr
from benchmarks.looks import CONES, OPPONENTS
from napari_hdrtone.core.pixels.encoding import srgb_decode, srgb_encode
from napari_hdrtone.core.rendering import colour as colour_step
from napari_hdrtone.core.white_balance import balance_gains, neutral_balance
from napari_hdrtone.operators.base import ToneMapper
from tests.synthetic import LUMA, levels_apart, room, texture

METHODS = ["auto", "curve", "windowed", "retinex", "lne", "mantiuk"]


FIXED = {"black_level": 0, "background": 0, "brightness": 0.4, "max_lift": 40, "full_range": True}
"""What would otherwise be judged differently for colour and for grey."""


def light_of(picture):
    return srgb_decode(picture.astype(float))


def hue(light):
    return np.angle(np.cbrt(light @ CONES.T) @ OPPONENTS, deg=True)


def test_srgb_has_its_published_values():
    assert srgb_encode(np.array([0, 0.002, 0.18, 1])) == pytest.approx(
        [0, 0.02584, 0.461356, 1], abs=1e-6
    )
    assert srgb_decode(np.array([0, 0.02, 0.5, 1])) == pytest.approx(
        [0, 0.02 / 12.92, 0.214041, 1], abs=1e-6
    )


@given(st.integers(0, 99), st.floats(0, 1.5))
def test_colour_that_fits_the_display_keeps_the_luminance(seed, saturation):
    scene = np.random.default_rng(seed).lognormal(0, 2, (16, 16, 3))
    colour = hdr.tonemap(scene, "curve", saturation=saturation, **FIXED).image
    assert colour.min() >= 0 and colour.max() <= 1
    change = (
        srgb_encode(light_of(colour) @ LUMA) - hdr.tonemap(scene @ LUMA, "curve", **FIXED).image
    )
    assert 255 * np.abs(change[colour.max(axis=2) < 0.87]).max(initial=0) < 0.1


def test_without_restraint_the_rule_is_schlicks():
    scene = room()
    picture = hdr.tonemap(scene, "curve", saturation=0.5, colour_restraint=0, **FIXED).image
    grey = hdr.tonemap(scene @ LUMA, "curve", **FIXED).image[..., None]
    assert (
        levels_apart(picture, (grey * (scene / (scene @ LUMA)[..., None]) ** 0.5).clip(0, 1)) < 0.1
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("colour", [(0.45, 0.22, 0.4), (0.3, 0.18, 0.42), (0.5, 0.04, 0.02)])
def test_a_colour_in_the_shade_is_shown_as_it_is(method, colour):
    scene = np.where(np.arange(150)[:, None, None] < 60, 3.0, colour) * np.ones((1, 200, 1))
    scene *= np.exp2(0.3 * texture(150, 200))[..., None]
    shown = light_of(hdr.tonemap(scene, method).image[85:]).mean(axis=(0, 1))
    assert shown / shown.max() == pytest.approx(np.divide(colour, max(colour)), abs=0.03)


def test_a_sodium_lamp_pales_without_turning_salmon():
    sodium = np.array([1, 0.3, 0.01])
    shown = light_of(hdr.tonemap((room() @ LUMA)[..., None] * sodium, "curve").image)
    paled = shown[(shown[..., 0] > 0.9) & (shown[..., 2] < 0.5)]
    towards_yellow = hue(paled) - hue(sodium)
    assert len(paled) > 100 and -2 < towards_yellow.min() <= towards_yellow.max() < 12


def test_shadows_lose_their_colour_only_if_it_is_noise():
    scene = np.ones((200, 300, 3))
    scene[80:] = np.array([0.5, 1, 0.25]) * np.exp2(0.6 * texture(120, 300) - 8)[..., None]
    leaves = light_of(hdr.tonemap(scene).image[100:]).mean(axis=(0, 1))
    assert leaves / leaves[1] == pytest.approx([0.5, 1, 0.25], abs=0.02)
    scene[80:] = np.random.default_rng(0).normal(1, 0.5, (120, 300, 3)) / 256
    plain, calmed = (hdr.tonemap(scene, colour_restraint=r).image[100:] for r in (0.01, 1))
    assert np.ptp(calmed, axis=2).mean() < 0.7 * np.ptp(plain, axis=2).mean()


def test_added_saturation_spares_strong_colours():
    def gained(colour):
        scene = np.exp2(0.2 * texture(40, 40))[..., None] * colour
        shown = light_of(hdr.tonemap(scene, saturation=0.9, brightness=0.2).image[20, 20])
        return np.log(shown[0] / shown[1]) / np.log(colour[0] / colour[1])

    assert gained([1.1, 1, 1]) == pytest.approx(2, abs=0.02) and 1 < gained([20, 1, 1]) < 1.3


@given(st.floats(2000, 20000), st.floats(-1, 1))
def test_a_picked_neutral_gives_back_the_light(temperature, tint):
    found = neutral_balance(7 / balance_gains(temperature, tint))
    assert found == pytest.approx((temperature, tint), rel=1e-3, abs=2e-3)


def test_white_balance_is_off_until_asked_and_knows_tungsten():
    tungsten = np.array([1.845, 0.826, 0.233])  # CIE illuminant A
    assert neutral_balance(tungsten) == pytest.approx((2856, 0), rel=0.01, abs=0.02)
    scene = (room() @ LUMA)[..., None] * tungsten
    assert np.ptp(hdr.tonemap(scene).image, axis=2).mean() > 0.2
    assert np.ptp(hdr.tonemap(scene, temperature=2856).image, axis=2).max() < 0.01
    with pytest.raises(hdr.ArgumentError, match="lighter spot"):
        neutral_balance([1, 0, 1])


@pytest.mark.parametrize("given", [{}, {"temperature": 3000, "max_lift": 40}, {"max_lift": 2}])
def test_the_compiled_colour_step_equals_numpys(monkeypatch, given):
    scene = room() * np.random.default_rng(0).normal(1, 0.8, (72, 96, 3)).astype(np.float32)
    plain = hdr.tonemap(scene, "curve", **given).image
    monkeypatch.setattr(ToneMapper, "compiles_from", 0)
    monkeypatch.setattr(colour_step, "run_strips", None)
    compiled = hdr.tonemap(scene, "curve", **given).image
    assert (plain > 0.98).any() and (plain == 0).any() and levels_apart(compiled, plain) < 0.02
