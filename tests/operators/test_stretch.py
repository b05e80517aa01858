"""`stretch`: its formulas, and what it finds by itself in each kind of data."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import napari_hdrtone as hdr
from napari_hdrtone.methods import stretch
from napari_hdrtone.operators.preview import Previewer
from napari_hdrtone.operators.registry import find_operator
from tests.stacks.scenes import cells, counts
from tests.synthetic import levels_apart

CELLS = cells(200)
EMPTY = CELLS < 1e-5
NOISE = np.random.default_rng(0).normal(size=CELLS.shape)
RAMP = np.linspace(-50, 450, 501)[None]
RADIUS = np.hypot(*(np.mgrid[:200, :200] - 100))


def level(values):
    return 255 * float(np.median(values))


def head():
    """Water, tissue, two layers of bone, air and padding, in Hounsfield units."""
    rings = [edge > RADIUS for edge in (30, 60, 65, 70, 100)]
    return (np.select(rings, [20, 60, 700, 1400, -1000], -3024) + 4 * NOISE * rings[-1]).astype(
        "i2"
    )


def emitters():
    photons = counts(0.7 + 300 * CELLS)
    return {
        "camera": counts(100 + 3000 * CELLS),
        "photomultiplier": np.random.default_rng(1).gamma(2 * photons + 1e-9, 12.5).astype("u2"),
        "rare photons": counts(0.02 + 40 * CELLS),
        "clipped at zero": np.maximum(300 * CELLS + 3 * NOISE - 2, 0).astype("f4"),
        "subtracted sky": 1e-20 * (200 * CELLS + NOISE),
        "uneven": counts(np.linspace(200, 300, 200) + 3000 * CELLS),
        "8 bits": counts(3 + 180 * CELLS).astype("u1"),
        "8 bits on black": counts(180 * CELLS).astype("u1"),
        "8-bit colour": np.dstack(
            [counts(3 + 180 * CELLS), 0 * EMPTY, counts(1 + 90 * CELLS, 1)]
        ).astype("u1"),
    }


@pytest.mark.parametrize(
    ("function", "formula"),
    [
        ("linear", lambda x: x / 410),
        ("gamma", lambda x: (x / 410) ** 0.6),
        ("log", lambda x: np.log(1 + x / 25) / np.log(1 + 410 / 25)),
        ("asinh", lambda x: np.arcsinh(x / 25) / np.arcsinh(410 / 25)),
    ],
)
def test_the_functions_run_between_levels_in_the_datas_units(function, formula):
    given = {"black_level": -10, "white_level": 400, "softening": 25, "gamma": 0.6}
    result = stretch(RAMP, function=function, **given)
    assert np.allclose(result.image, formula(np.clip(RAMP + 10, 0, 410)), atol=1e-4)
    assert np.array_equal(result.diagnostics["clipped"], (RAMP < -10) + 2 * (RAMP > 400))
    values, levels = result.diagnostics["tone_curve"].T
    assert np.allclose(levels, formula(values + 10), atol=1e-6)


def test_levels_of_eight_bit_data_are_its_own_numbers():
    image = np.random.default_rng(0).integers(0, 256, (40, 50, 3), np.uint8)
    picture = stretch(image, function="linear", black_level=0, white_level=255).image
    assert levels_apart(picture, image / 255) < 0.01


def test_levels_must_be_in_order_and_one_may_lie_beyond_the_data():
    with pytest.raises(hdr.ArgumentError, match="above black_level"):
        stretch(RAMP, black_level=5, white_level=5)
    assert not stretch(RAMP, black_level=1e4).image.any()
    assert stretch(RAMP, white_level=-1e4).image.min() == 1


def test_a_ct_window_is_linear_between_its_ends():
    assert levels_apart(stretch(head(), ct_window="brain").image, np.clip(head() / 80, 0, 1)) < 0.01


@pytest.mark.parametrize("offset", [0, 1024])
def test_ct_shows_soft_tissue_and_bone_together(offset):
    result = stretch(np.maximum(head() + offset, 0 if offset else -4000))
    water, tissue, soft, hard, air = (
        level(result.image[abs(RADIUS - middle) < 2]) for middle in (20, 45, 62.5, 67.5, 85)
    )
    assert result.recipe["parameters"]["kind"] == "ct"
    assert air < 5 and tissue - water > 25 and hard - soft > 15


@pytest.mark.parametrize("name", emitters())
def test_emission_has_a_dark_quiet_ground_and_keeps_its_bright_parts(name):
    image = emitters()[name]
    picture = 255 * stretch(image).image
    if image.ndim == 3:
        assert not picture[..., 1].any()
        image, picture = image[..., 0], picture[..., 0]
    low, high = np.percentile(image, [0.1, 99.9])
    usual = 255 * np.clip((image - low) / (high - low), 0, 1) ** 0.7
    bright, faint = image >= np.percentile(image, 99), abs(CELLS - 0.08) < 0.02
    assert np.median(picture[EMPTY]) <= 30
    assert picture[EMPTY].std() <= max(10, 1.3 * usual[EMPTY].std())
    assert picture[bright].std() >= usual[bright].std() / 2
    assert picture[faint].mean() > picture[EMPTY].mean() + 25


@pytest.mark.parametrize("brightness", [0.1, 0.5, 0.8])
def test_brightness_is_the_mean_level_of_the_signal(brightness):
    image = emitters()["camera"]
    picture = stretch(image, brightness=brightness).image
    assert picture[image > 130].mean() == pytest.approx(brightness, abs=0.04)


@pytest.mark.parametrize("name", ["camera", "photomultiplier", "clipped at zero", "8 bits"])
def test_a_zero_border_changes_nothing(name):
    image = emitters()[name]
    padded = hdr.tonemap(np.pad(image, 60)).image[60:-60, 60:-60]
    assert 255 * abs(padded - hdr.tonemap(image).image).mean() < 1


def test_an_empty_field_of_emission_stays_dark():
    assert level(stretch(counts(100 + 0 * CELLS), kind="emission").image) < 30


@pytest.mark.parametrize("peak", [30, 300])
def test_a_maximum_projection_has_a_dark_ground(peak):
    volume = counts((2 + peak * CELLS) * np.ones((30, 1, 1)))
    alone, together = (
        stretch(volume, projection_depth=depth).image.max(axis=0) for depth in (None, 30)
    )
    assert level(together[EMPTY]) < min(25, level(alone[EMPTY])) and together.max() > 0.95


def test_a_long_stack_is_as_bright_as_one_of_its_planes():
    film = counts((2 + 30 * CELLS) * np.ones((30, 1, 1)))
    alone = stretch(film[0]).image.mean()
    assert stretch(film).image[0].mean() == pytest.approx(alone, rel=0.1)


def test_a_galaxys_core_keeps_its_structure(real_data):
    path = real_data.parent / "field" / "science" / "m51.tif"
    if not path.exists():
        pytest.skip("needs the field data")
    galaxy = hdr.read(path)
    assert 255 * hdr.tonemap(galaxy).image[galaxy > np.percentile(galaxy, 99)].std() > 20


def test_transmitted_light_stays_bright():
    result = stretch(counts(20_000 * (1 - 0.7 * CELLS)))
    assert result.recipe["parameters"]["kind"] == "transmission"
    assert level(result.image[EMPTY]) > 200 and result.image[46, 54] < 0.1


def test_stars_keep_their_colours_on_a_neutral_sky():
    colour, skies = np.array([1, 0.6, 0.25]), np.array([50, 20, -5])
    bands = 1e4 * CELLS[..., None] * colour + skies + np.dstack([NOISE, NOISE.T, NOISE[::-1]])
    picture = stretch(bands, white_level=2000).image
    lit = picture[CELLS > 0.05]
    assert np.allclose(lit / lit[:, :1], colour, atol=0.02) and (lit[:, 0] == 1).mean() > 0.2
    assert np.ptp(255 * picture[EMPTY].mean(axis=0)) < 2


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.sampled_from([None, "asinh", "log", "gamma"]), st.floats(0.01, 1e4), st.floats(0, 300))
def test_brighter_is_never_shown_darker(function, peak, ground):
    image = counts(ground + peak * CELLS[::2, ::2])
    picture = stretch(image, function=function, ignore=[]).image
    assert np.diff(picture.ravel()[np.argsort(image, axis=None)]).min() > -1e-6


def test_a_preview_is_a_sample_of_the_result_and_follows_its_settings():
    image, operator = emitters()["camera"], find_operator("tonemap", "stretch")
    previewer = Previewer(image)
    for keywords in {}, {"white_level": 900}, {"function": "log"}:
        preview = previewer.render(operator, operator.declaration.parse(keywords), 4).image
        assert np.array_equal(preview, stretch(image, **keywords).image[2::4, 2::4])


def test_the_status_line_names_the_kind_the_curve_and_the_levels():
    counts = np.linspace(221.5, 34990, 4096).reshape(64, 64)
    notes = hdr.tonemap(counts, kind="plain").recipe["notes"]
    low, high = np.sort(counts, axis=None)[[4, -5]]  # without the extreme 0.1 % at each end
    assert notes["decision"] == (
        f"Shown as plain data, with a linear curve from {low:.1f} to {high:,.0f}. "
        "Change this under Kind."
    )
