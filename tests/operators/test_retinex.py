import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter, zoom

import napari_hdrtone as hdr
from napari_hdrtone.numerics.cells import Cells
from napari_hdrtone.numerics.surround import surround_mean, surround_weights
from napari_hdrtone.operators.retinex import RetinexSettings, adaptive_filter
from napari_hdrtone.operators.retinex.colour import GREY_AXIS, principal_axis
from tests.operators.rooms import room, texture

AS_PRINTED = {
    "strength": 1,
    "highlight_strength": 0,
    "highlight_detail": 1,
    "sharpen_mask": False,
    "roll_off": 0,
    "clip": 1,
    "straight": True,
    "black_level": 0,
    "background": 0,
    "max_lift": 40,
}


def naive_weights(cover, edges, wide, narrow, row, column):
    """Eq. 8, walking from every other pixel back to the centre."""
    weights = np.zeros(cover.shape)
    for y, x in np.ndindex(cover.shape):
        dy, dx, crossed = y - row, x - column, False
        square = dy * dy + dx * dx
        if square > int(3 * wide) ** 2:
            continue
        while steps := max(abs(dy), abs(dx)):
            crossed |= edges[row + dy, column + dx]
            dy, dx = round(dy * (steps - 1) / steps), round(dx * (steps - 1) / steps)
        weights[y, x] = cover[y, x] * np.exp(-square / (narrow if crossed else wide) ** 2)
    return weights / weights.sum()


@given(st.integers(1, 9), st.integers(1, 12), st.floats(0.3, 4), st.integers(0, 99))
def test_the_mask_equals_a_naive_version(height, width, wide, seed):
    rng = np.random.default_rng(seed)
    plane, cover = rng.uniform(0.01, 1, (2, height, width)).astype(np.float32)
    edges = rng.random((height, width)) < 0.15
    mask = surround_mean(plane, cover, edges, wide, wide / 3)
    for pixel in np.ndindex(height, width):
        weights = naive_weights(cover, edges, wide, wide / 3, *pixel)
        assert mask[pixel] == pytest.approx((weights * plane).sum(), rel=1e-4)
    assert np.allclose(surround_weights(cover, edges, wide, wide / 3, *pixel), weights, atol=1e-6)


def test_without_edges_the_mask_is_a_gaussian_blur():
    workings = hdr.tonemap(np.exp2(0.4 * texture((120, 160), 4)), "retinex").diagnostics
    assert not workings["edges"].any()
    sigma = 160 / 16 / np.sqrt(2)  # eq. 8 has no 2 in its exponent
    blurred, reached = (
        gaussian_filter(plane, sigma, mode="constant", truncate=5)
        for plane in (np.asarray(workings["compressed"], float), np.ones((120, 160)))
    )
    assert np.allclose(workings["mask"], blurred / reached, rtol=1e-3)


@given(st.integers(1, 20), st.integers(1, 20), st.data())
def test_cells_hold_exact_area_means(height, width, data):
    counts = data.draw(st.integers(1, height)), data.draw(st.integers(1, width))
    plane = np.random.default_rng(height).random((height, width), np.float32)
    fine = plane.repeat(counts[0], 0).repeat(counts[1], 1).astype(float)
    expected = fine.reshape(counts[0], height, counts[1], width).mean(axis=(1, 3))
    cells = Cells(plane.shape, counts)
    assert np.allclose(cells.reduce(plane), expected, atol=1e-6)
    enlarged = zoom(
        expected, np.divide(plane.shape, counts), order=1, mode="nearest", grid_mode=True
    )
    assert np.allclose(cells.enlarge(expected.astype(np.float32)), enlarged, atol=1e-5)


def disc(scale=1):
    """A 100:1 disc of radius 100 in 800 x 600, and each pixel's distance from its rim."""
    y, x = np.ogrid[: 600 * scale, : 800 * scale]
    distance = np.hypot(y - 300 * scale, x - 400 * scale) / scale - 100
    return np.where(distance < 0, 100, 1).astype(np.float32), distance


def halo(scale=1, **settings):
    """The mask's excess on the dark side in stop-pixels, along a radius, and its peak in stops."""
    image, distance = disc(scale)
    mask = hdr.tonemap(image, "retinex", exponent=1, **settings).diagnostics["mask"]
    excess = np.log2(mask / mask[0, 0])[distance > 0]
    rings = (distance[distance > 0] * scale).astype(int)
    return (np.bincount(rings, excess) / np.bincount(rings)).sum() / scale, excess.max()


@pytest.mark.parametrize("scale", [1, 3])
def test_the_halo_is_under_a_tenth_of_the_circular_filters(scale):
    (adaptive, outline), (circular, _) = halo(scale), halo(scale, follow_edges=False)
    print(f"{adaptive=:.2f} {outline=:.2f} {circular=:.1f}")
    assert circular > 100
    assert abs(adaptive) < 0.01 * circular
    assert outline < 0.2


def test_the_plain_enlargement_is_what_leaves_an_outline():
    printed, outline = halo(sharpen_mask=False)
    print(f"{printed=:.1f} {outline=:.1f}")
    assert outline > 3


def test_the_picture_has_no_dark_outline():
    image, distance = disc()
    image[-60:, :100] = 0.1  # the disc's ground is then grey, so that an outline could show
    picture = hdr.tonemap(image, "retinex").image
    ground = picture[10, 400]
    assert ground > 0.05
    assert picture[(distance > 0) & (distance < 60)].min() > ground - 3 / 255


@pytest.mark.parametrize("name", ["MtTamWest.exr", "belgium.hdr", "Desk.exr"])
@pytest.mark.parametrize("enlarged", [False, True])
def test_real_edges_have_little_halo(real_data, name, enlarged):
    light = hdr.read(real_data / "scenes" / name)[..., 1].clip(1e-6).astype(np.float32)
    if enlarged:
        light = np.exp(zoom(np.log(light), np.sqrt(6e6 / light.size), order=1))
    excesses = []
    for settings in ({}, {"follow_edges": False}):
        workings = hdr.tonemap(light, "retinex", **settings).diagnostics
        own = workings["compressed"]
        if not settings:
            at_edge = workings["edges"] > 0
        excesses.append(np.log2(workings["mask"] / own)[at_edge].clip(0).mean())
    print(name, excesses)
    assert excesses[0] < 0.4 * excesses[1]


@pytest.mark.parametrize("strength", [0.65, 0.9])
def test_a_soft_edge_keeps_its_direction(strength):
    stops = np.tile(5 * np.tanh(np.linspace(-100, 100, 1600)), (40, 1))
    # A light puts the edge among the shadows, where the weight is large.
    stops[:, -100:] = 16 + 0.1 * texture((40, 100), 1)
    picture = hdr.tonemap(np.exp2(stops), "retinex", strength=strength, clip=0).image
    rising = picture[20, :1000]
    assert (np.maximum.accumulate(rising) - rising).max() < 3 / 255


def test_the_printed_equations_are_reachable():
    light = room()[..., 1]
    result = hdr.tonemap(light, "retinex", exponent=0.6, **AS_PRINTED)
    compressed, mask = (np.asarray(result.diagnostics[k], float) for k in ("compressed", "mask"))
    unclipped = (compressed < 1) & (compressed > compressed.min())
    assert np.ptp(np.log(compressed / light**0.6)[unclipped]) < 1e-4
    beta = 1 - 1 / (1 + np.exp(-7 * (compressed - 0.5)))
    assert np.allclose(result.diagnostics["weight"], beta, atol=1e-5)
    treated = (np.log(100 * compressed) - beta * np.log(100 * mask)) / np.log(100)
    low, high = np.percentile(treated, [1, 99])
    expected = np.clip((treated - low) / (high - low), 0, 1)
    again = hdr.tonemap(light, "retinex", exponent=0.6, brightness=expected.mean(), **AS_PRINTED)
    assert np.abs(again.image - expected)[unclipped].max() < 1.5 / 255


@pytest.mark.parametrize(("ground", "exponent"), [(0.5, 1.0), (0.01, 2 / 3), (1e-6, 1 / 3)])
def test_darker_scenes_are_compressed_more(ground, exponent):
    image = np.full((100, 100), ground)
    image[:5, :5] = 1
    found = hdr.tonemap(image, "retinex", black_level=0).recipe["parameters"]["exponent"]
    assert found == pytest.approx(exponent, abs=0.005)


def test_a_hole_stays_out_of_the_mask():
    image = np.exp2(0.05 * texture((150, 200), 2))
    whole = hdr.tonemap(image, "retinex", black_level=0).diagnostics["mask"]
    image[40:130, 50:160] = np.nan
    with pytest.warns(UserWarning, match="NaN"):
        holed = hdr.tonemap(image, "retinex", black_level=0).diagnostics["mask"]
    assert np.allclose(holed[np.isfinite(image)], whole[np.isfinite(image)], rtol=0.03)
    assert np.isfinite(holed).all()


def test_the_adaptive_filter_stops_at_an_edge():
    image, distance = disc()
    weights = adaptive_filter(image, RetinexSettings(), 300, 520)
    circular = adaptive_filter(image, RetinexSettings(follow_edges=False), 300, 520)
    assert weights.shape == image.shape
    assert weights[300, 520] > 0.98
    assert weights[300, 570] == pytest.approx(np.exp(-1), abs=0.05)  # sigma 0 is 50 pixels
    assert weights[distance < 0].sum() < 1e-3 * circular[distance < 0].sum()


def test_the_adaptive_filter_makes_the_mask():
    image = room()
    workings = hdr.tonemap(image, "retinex", sharpen_mask=False).diagnostics
    weights = adaptive_filter(image, None, 40, 72)
    mean = np.average(workings["compressed"], weights=weights)
    assert mean == pytest.approx(workings["mask"][40, 72], rel=1e-4)


@pytest.mark.parametrize(
    ("shape", "pixel"), [((9, 9), (9, 0)), ((9, 9), (0, -1)), ((5, 9, 9), (0, 0))]
)
def test_the_adaptive_filter_refuses_what_it_cannot_show(shape, pixel):
    with pytest.raises(hdr.HDRToneError):
        adaptive_filter(np.ones(shape), None, *pixel)


def colours_along(axis):
    rng = np.random.default_rng(0)
    return np.exp2(rng.normal(0, 4, (4000, 1)) * axis + rng.normal(0, 0.05, (4000, 3)))


def test_the_principal_axis_is_found():
    axis = np.array([1.1, 1.0, 0.9]) / np.linalg.norm([1.1, 1.0, 0.9])
    assert np.allclose(principal_axis(colours_along(axis), restraint=0), axis, atol=2e-3)
    restrained = principal_axis(colours_along(axis), restraint=1)
    assert axis @ GREY_AXIS < restrained @ GREY_AXIS < 1


@pytest.mark.parametrize(
    "colours", [None, np.ones((1, 3)), np.tile([2.0, 1, 0.1], (50, 1)), colours_along([1, 0.1, 0])]
)
def test_an_unsafe_axis_falls_back_to_grey(colours):
    assert np.array_equal(principal_axis(colours, restraint=0), GREY_AXIS)


def test_a_tint_that_follows_brightness_counts_as_luminance():
    stops = np.tile(np.linspace(-4, 4, 200), (50, 1))
    image = np.exp2(stops[..., None] * [1.08, 1, 0.92])
    pca, luma = (
        hdr.tonemap(image, "retinex", luminance_axis=axis, colour_restraint=0).image
        for axis in ("pca", "luma")
    )
    assert np.ptp(pca, axis=2).max() < 0.2 * np.ptp(luma, axis=2).max()


def test_grey_stays_grey():
    picture = hdr.tonemap(room()[..., :1].repeat(3, axis=2), "retinex").image
    assert np.ptp(picture, axis=2).max() < 1e-4


def test_the_papers_reach_behind_an_edge_leaves_a_halo():
    printed, _ = halo(reach_past_edges=0.5, sharpen_mask=False)
    print(f"halo {printed=:.1f}")
    assert printed > 3 * halo(sharpen_mask=False)[0]
