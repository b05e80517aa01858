import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import napari_hdrtone as hdr
from napari_hdrtone.core.measuring.statistics import RadianceSettings, measure_radiance
from napari_hdrtone.core.pixels.sampling import Grid, quantile
from tests.synthetic import LUMA, room

Y, X = np.mgrid[:200, :200]
SPOTS = sum(
    a * np.exp(-((Y - 100) ** 2 + (X - x) ** 2) / 120) for a, x in [(15, 40), (60, 100), (900, 160)]
)
EMPTY = abs(Y - 100) > 60


def measured(image):
    return measure_radiance(Grid.sample(*image.shape[:2]).take(image), RadianceSettings())


def instruments():
    rng = np.random.default_rng(0)
    noisy = SPOTS + rng.normal(size=SPOTS.shape)
    return {
        "camera offset": np.rint(650 + 3 * noisy).astype(np.uint16),
        "subtracted sky": (noisy * 1e-20).astype(np.float32),
        "photon counts": rng.poisson(SPOTS + 0.8).astype(np.uint16),
    }


@pytest.mark.parametrize("method", ["auto", "curve", "windowed", "retinex", "lne"])
@pytest.mark.parametrize("name", instruments())
def test_background_stays_dark_and_quiet_and_faint_signal_shows(method, name):
    picture = 255 * hdr.tonemap(instruments()[name], method).image
    noise = np.diff(picture[:40], axis=1).std() / np.sqrt(2)
    assert picture[EMPTY].mean() < 45 and noise < 6
    assert picture[98:103, 38:43].mean() > picture[EMPTY].mean() + 3 * noise
    assert picture[100, 160] > 200


@pytest.mark.parametrize("spread", [0.2, 0.5, 1, 2])
def test_scenes_and_pure_noise_keep_their_votes(spread):
    for image in (
        np.random.default_rng(0).lognormal(0, spread, (200, 200)),
        (room(200, 200) @ LUMA) ** spread,
    ):
        statistics = measured(image)[0]
        assert len(statistics.signal) > 0.8 * len(statistics.luminance)


def test_light_keeps_its_zero_and_counts_lose_their_offset():
    light = room(200, 200) @ LUMA
    assert measured(light)[1].black_level == 0
    for offset in 7000, -1000:
        counts = offset + 40 * light**0.2
        assert counts.min() - 10 < measured(counts)[1].black_level < np.percentile(counts, 0.1)


def test_real_fluorescence_has_a_background(real_data):
    statistics = measured(hdr.read(real_data / "science" / "fluorescence_foci.tif"))[0]
    assert len(statistics.signal) < 0.8 * len(statistics.luminance)


def test_a_lamp_is_a_real_light_and_a_hot_pixel_is_not():
    street = room(300, 400) @ LUMA
    lamp, hot = street.copy(), street.copy()
    lamp[20:26, 20:30] = hot[20, 20] = 1e5
    plain, with_lamp, with_hot = (measured(image)[0] for image in (street, lamp, hot))
    assert with_lamp.brightest * with_lamp.unit == pytest.approx(1e5)
    assert with_hot.brightest == pytest.approx(plain.brightest, rel=1e-3)


@given(st.integers(1, 50_000), st.integers(1, 50_000))
def test_the_sample_is_bounded_and_inside_the_plane(height, width):
    grid = Grid.sample(height, width)
    assert min(height * width, 100_000) <= len(grid.rows) * len(grid.columns) <= 170_000
    for indices, side in ((grid.rows, height), (grid.columns, width)):
        assert indices[0] >= 0 and indices[-1] < side and (np.diff(indices) > 0).all()
    assert (grid.columns[1::2] - grid.columns[:-1:2] == 1).all()


@given(st.integers(1, 50), st.floats(0, 1))
def test_a_quantile_is_numpys(count, share):
    values = np.random.default_rng(count).normal(size=count)
    assert quantile(values, share) == pytest.approx(np.quantile(values, share), abs=1e-12)
