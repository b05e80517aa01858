import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import napari_hdrtone as hdr
from benchmarks.mef_ssim import mef_ssim
from napari_hdrtone._jit.threads import limit_threads
from napari_hdrtone.brackets import FUSE
from tests.brackets.scenes import levels, moving_bracket, scene, shoot, with_disc


@pytest.fixture(scope="module")
def bracket():
    return moving_bracket()


def test_matches_the_papers_equations_solved_densely():
    frames = shoot(scene(9, 12))[..., 1] / 255
    basis = np.eye(108).reshape(9, 12, 108)
    gains, weights = [], []
    for frame in frames:
        padded = np.pad(frame, 1, "edge")
        around = padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:]
        size = np.sqrt(sum((frame - other) ** 2 for other in around) / 2)
        patch_size, patch_mean = (
            ndimage.uniform_filter(a, 5, mode="nearest") for a in (size, frame)
        )
        gains.append(((patch_size + 1 / 255) / (size + 1 / 255)) ** (0.5 * (0.5 - patch_mean)))
        b = np.exp(-((frame - 0.5) ** 2) / 0.08)
        c = ndimage.uniform_filter(size * gains[-1], 3, mode="nearest")
        weights.append(0.5 * (b + c) + 0.5 * b * c)
    gains, weights = np.array(gains), np.array(weights)
    rows, wanted = [basis / 8], [np.average(frames, 0, weights) / 8]
    for axis in (1, 2):
        gain, weight = (np.delete(a, 0, axis) + np.delete(a, -1, axis) for a in (gains, weights))
        rows.append(np.diff(basis, axis=axis - 1))
        wanted.append(np.average(gain / 2 * np.diff(frames, axis=axis), 0, weight))
    system = np.vstack([part.reshape(-1, 108) for part in rows])
    expected = np.linalg.lstsq(system, np.concatenate([part.ravel() for part in wanted]))[0]
    fused = hdr.fuse(
        frames, deghost=False, blend="gradient", detail=0, evenness=48, fit_range=False
    ).image
    assert_allclose(fused.ravel(), expected.clip(0, 1), atol=2e-4)


@pytest.mark.parametrize("blend", ["pyramid", "gradient"])
def test_copies_of_one_picture_give_it_back(blend):
    picture = shoot(scene())[1]
    plain = {"equalise": 0} if blend == "gradient" else {}
    assert_allclose(hdr.fuse([picture] * 3, blend=blend, **plain).image, picture / 255, atol=1e-3)


def test_keeps_more_structure_than_any_frame_or_their_mean():
    frames = shoot(scene())
    score = mef_ssim(frames, hdr.fuse(frames).image)
    assert score > 0.9631  # OpenCV's Mertens on these frames
    assert score > max(mef_ssim(frames, other) for other in [*frames, frames.mean(0) / 255]) + 0.03


def test_ghosts_go(bracket):
    moving, still, discs = bracket
    truth, swept = hdr.fuse(still, 1).image, discs.any(axis=0)
    error = levels((hdr.fuse(moving, 1).image - truth)[swept])
    assert error < 7
    assert error < levels((hdr.fuse(moving, 1, deghost=False).image - truth)[swept]) / 5


@pytest.mark.parametrize("printed", [{"mapping": "quartic"}, {"moving": "drop"}])
def test_the_papers_forms_also_remove_ghosts(bracket, printed):
    moving, still, discs = bracket
    truth, swept = hdr.fuse(still, 1).image, discs.any(axis=0)
    image = hdr.fuse(moving, 1, **printed).image
    assert not np.array_equal(image, hdr.fuse(moving, 1).image)
    haunted = hdr.fuse(moving, 1, deghost=False).image
    assert levels((image - truth)[swept]) < levels((haunted - truth)[swept]) / 2


def test_the_reference_decides_where_the_object_stands(bracket):
    moving, _, discs = bracket
    for reference in range(3):
        image = hdr.fuse(moving, reference).image
        redness = [(image[disc][:, 0] - image[disc][:, 1]).mean() for disc in discs]
        assert np.argmax(redness) == reference
        assert sorted(redness)[1] < 0.1


def test_motion_is_found_where_it_is_and_not_in_a_still_bracket(bracket):
    moving, still, discs = bracket
    found = hdr.fuse(moving, 1).diagnostics["motion"] > 0
    assert not found[1].any()
    for index in (0, 2):
        truth = discs[index] | discs[1]
        assert found[index][truth].mean() > 0.95
        assert not found[index][~ndimage.binary_dilation(truth, iterations=14)].any()
    assert not hdr.fuse(still).diagnostics["motion"].any()


def test_a_sky_that_the_reference_blows_shows_no_patch_where_something_crossed_it():
    view = scene()
    view[:60] = (1.5, 2.5, 4.5)
    crossed, disc = with_disc(view, 25, 80)
    truth = hdr.fuse(shoot(view), 1).image
    assert levels((hdr.fuse(shoot([crossed, view, view]), 1).image - truth)[disc]) < 3


def test_motion_that_only_the_dark_frames_can_see_is_found():
    view = scene()
    view[:60] = 2
    crossed, disc = with_disc(view, 25, 80, colour=(7, 7, 7))
    result = hdr.fuse(shoot([crossed, view, view], (-4, -2, 0)), 2)
    assert result.diagnostics["motion"][0][disc].mean() > 0.9


def test_a_wire_too_thin_to_carry_a_superpixel_is_found():
    view = scene(240, 336)
    wired = view.copy()
    wired[:, 200] *= 0.1
    motion = hdr.fuse(shoot([view, wired], (0, 1)), 0, superpixels=8).diagnostics["motion"]
    assert motion[1, :, 200].mean() > 0.9


def test_an_unedited_mask_gives_the_same_pixels_and_paint_is_obeyed(bracket):
    moving, still, discs = bracket
    first = hdr.fuse(moving, 1)
    assert_array_equal(hdr.fuse(moving, 1, motion=first.diagnostics["motion"]).image, first.image)
    erased = hdr.fuse(moving, 1, motion=np.zeros(discs.shape, int))
    assert_array_equal(erased.image, hdr.fuse(moving, 1, deghost=False).image)
    assert erased.recipe["notes"]["motion"] == "painted"

    swept = ndimage.binary_dilation(discs.any(axis=0), iterations=3)  # a brush is not exact
    on_reference = np.zeros_like(discs)
    on_reference[1] = swept
    painted = hdr.fuse(moving, 1, deghost=False, motion=swept).image
    assert levels((painted - hdr.fuse(still, 1).image)[swept]) < 7
    assert_array_equal(hdr.fuse(moving, 1, motion=on_reference).image, painted)
    with pytest.raises(hdr.HDRToneError, match=r"motion has shape \(5, 5\).*\(3, 120, 168\)"):
        hdr.fuse(moving, motion=np.zeros((5, 5)))


@pytest.mark.parametrize("shape", [(120, 168), (301, 701)])
def test_a_half_turn_changes_little(shape):
    view = scene(*shape)
    frames = shoot([with_disc(view, shape[0] * k // 3, 70, 20)[0] for k in (1, 2)], (-2, 0))
    turned = hdr.fuse(frames[:, ::-1, ::-1]).image[::-1, ::-1]
    assert levels(turned - hdr.fuse(frames).image) < 0.5


def test_regions_clipped_in_every_frame_stay_clean():
    frames = shoot(scene())
    frames[:, 20:50, 20:60], frames[:, 70:100, 110:150] = 255, 0
    image = hdr.fuse(frames).image
    assert image[20:50, 20:60].min() > 0.999
    assert image[70:100, 110:150].max() < 0.001


def test_sixteen_bits_keep_their_precision():
    ramp = np.tile(np.linspace(0.4, 0.41, 300), (8, 1))
    frames = np.round(65535 * np.stack([0.7 * ramp, ramp])).astype(np.uint16)
    assert (np.diff(hdr.fuse(frames).image[4]) > 0).all()


def test_fitting_the_range_clips_less():
    frames = shoot(scene() ** 1.5)
    eased, plain = (
        hdr.fuse(frames, blend="gradient", evenness=3, fit_range=fit).image for fit in (True, False)
    )
    assert np.isin(eased, (0, 1)).mean() < 0.8 * np.isin(plain, (0, 1)).mean()


def test_diagnostics(bracket):
    moving, _, discs = bracket
    diagnostics = hdr.fuse(moving, 1).diagnostics
    assert list(diagnostics) == [
        s.name for s in FUSE.diagnostics if s.name not in ("flow", "residual")
    ]
    for name in ("motion", "superpixels", "weights"):
        assert diagnostics[name].shape == discs.shape
    assert len(np.unique(diagnostics["superpixels"][0])) > 500
    weights = diagnostics["weights"]
    assert_allclose(weights.sum(axis=0), 1, atol=1e-5)
    assert weights[2, :, :10].mean() > 0.6
    assert weights[0, :, -10:].mean() > 0.6

    grey = moving @ np.array([0.2126, 0.7152, 0.0722]) / 255
    bell = np.exp(-((grey - 0.5) ** 2) / 0.08)
    variance = np.average(grey**2, 0, bell) / np.average(grey, 0, bell) ** 2 - 1
    assert_allclose(diagnostics["variance"], variance, atol=1e-3)

    value, curve, low, high = diagnostics["mapping"][0, 1, 30:240].T
    three_stops_down = 1.055 * (((value + 0.055) / 1.055) ** 2.4 / 8) ** (1 / 2.4) - 0.055
    assert_allclose(curve, three_stops_down, atol=0.01)
    assert_allclose(high[:-10] - curve[:-10], 0.06 * np.hypot(1, 8 ** (-1 / 2.4)), atol=0.006)
    assert (low < curve).all()


def test_working_memory_does_not_grow_with_the_number_of_frames():
    view = scene(360, 480)
    views = [with_disc(view, 40 + 20 * k, 150)[0][..., 0] for k in range(12)]
    frames = shoot(views, np.linspace(-3, 3, 12), noise=0)

    def peak(stack):
        tracemalloc.start()
        with limit_threads(1):  # with more, the peak depends on how their work happens to overlap
            hdr.fuse(stack)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    hdr.fuse(frames[::3])
    each_further_frame = (peak(frames) - peak(frames[::3])) / 8
    assert each_further_frame < view[..., 0].size * 4 / 3  # a third of one float plane


@pytest.mark.parametrize(("name", "mertens"), [("house", 0.9672), ("memorial", 0.9669)])
def test_real_still_brackets_match_opencvs_mertens(real_data, name, mertens):
    paths = sorted((real_data / "brackets/static" / name).glob("*.*g"))
    frames = [hdr.read(path) for path in paths]
    assert mef_ssim(frames, hdr.fuse(frames).image) >= mertens
