"""What counts as motion. Both frames have one exposure, so differences are in plain levels.

The default band is 22 levels high; faint differences begin at 7, and strong ones at 32.
"""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage

from napari_hdrtone.brackets import FUSE
from napari_hdrtone.brackets.analysis import BracketAnalysis
from napari_hdrtone.brackets.frames.bracket import Frame
from napari_hdrtone.brackets.frames.ordering import prepare_bracket
from napari_hdrtone.brackets.motion.intensity_mapping import (
    LEVELS,
    IntensityMapping,
    match_histograms,
)
from napari_hdrtone.brackets.motion.samples import Sampler
from napari_hdrtone.brackets.poses import Alignment
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.numerics.homography import IN_PLACE

Y, X = np.indices((200, 300))
GROUND = np.dstack([np.minimum(Y, 60) * 2 + (Y < 60) * X * 0.4] * 3)  # 120 under a ramp
SLOPE = np.dstack([50 + 0.3 * X + 0.05 * Y] * 3)  # no level is mostly under a thing
THING = np.s_[110:150, 60:100]
RED = (200, 60, 60)
IN_LINE = Alignment([IN_PLACE] * 2)


def analyse(frame, reference=GROUND, **parameters):
    settings = FUSE.parse({"reference": 0, "allow_drift": False, **parameters})
    frames = [np.uint8(np.rint(each).clip(0, 255)) for each in (reference, frame)]
    analysis = BracketAnalysis(*prepare_bracket(frames, None, settings), IN_LINE)
    analysis.compare(Progress())
    return analysis.diagnostics()


def motion(*frames, **parameters):
    return analyse(*frames, **parameters)["motion"]()[1] > 0


def painted(where, value, ground=GROUND):
    frame = ground.copy()
    frame[where] = value
    return frame


@pytest.mark.parametrize(
    ("levels", "share", "is_joined"),
    [(11, 1, True), (4, 1, False), (11, 0.45, True), (11, 0.06, False)],
)
def test_a_faint_part_goes_with_an_object_unless_it_could_be_noise(levels, share, is_joined):
    frame = painted(THING, 190, SLOPE)
    frame[110:150, 100:170] += levels * (np.random.default_rng(0).random((40, 70, 1)) < share)
    frame[110:150, 220:260] += levels
    mask = motion(frame, SLOPE)
    assert mask[115:145, 110:165].mean() == pytest.approx(int(is_joined), abs=0.05)
    assert not mask[:, 200:].any()


def test_faint_parts_are_joined_across_the_seam_of_a_panorama():
    frame = painted(THING, 190, SLOPE)
    frame[110:150, 100:170] += 11
    frames, settings = np.roll(np.uint8([SLOPE, frame]), -100, 2), FUSE.parse({"reference": 0})
    for wrap in False, True:
        analysis = BracketAnalysis(*prepare_bracket(frames, None, settings), IN_LINE, wrap=wrap)
        analysis.compare(Progress())
        assert analysis.moving(1)[130, 30] == wrap


@pytest.mark.parametrize(
    ("where", "level", "is_found"),
    [
        (np.s_[100:, 150], 160, True),
        (np.s_[100:, 150], 147, False),
        (np.s_[130:132, 150], 255, False),
    ],
    ids=["wire", "faint wire", "hot pixels"],
)
def test_a_wire_needs_no_vote_if_it_stands_out(where, level, is_found):
    columns = motion(painted(where, level), superpixels=5)[130].sum()
    assert 7 <= columns <= 15 if is_found else columns == 0  # with room for its blur


def test_the_mask_hugs_an_object_with_a_margin():
    distance = np.hypot(Y - 130, X - 150)
    mask = motion(painted(distance < 30, 200), small_things=False, superpixels=20)
    assert mask[distance < 31.5].all()
    assert not mask[distance > 34].any()


def test_noise_does_not_scatter_superpixels():
    noisy = GROUND + np.random.default_rng(0).normal(0, 5, GROUND.shape)
    labels = analyse(noisy, superpixels=20)["superpixels"]()[1, 80:]
    assert (labels[:, 1:] != labels[:, :-1]).mean() < 0.1


def test_before_a_blown_reference_only_what_contradicts_it_is_motion():
    reference = painted(np.s_[80:], 252, 2 * GROUND)
    frame = painted(np.s_[133:147, 143:157], 60, painted(np.s_[80:], 150))
    mask = motion(frame, reference, superpixels=5, still_share=0.99)
    assert mask[133:147, 143:157].all()
    assert mask.sum() < 26 * 26


@pytest.mark.parametrize(
    ("before", "after", "moves"),
    [
        (RED, (200, 105, 60), False),
        (RED, (200, 140, 60), True),
        (RED, (174, 60, 60), False),
        (RED, (155, 60, 60), True),
        (120, (120, 75, 120), True),
    ],
)
def test_a_camera_shifts_the_weaker_channels_of_a_colour(before, after, moves):
    ground = painted(np.s_[165:], 200)  # or the mapping would learn from the thing alone
    assert motion(painted(THING, after, ground), painted(THING, before, ground))[130, 80] == moves


@pytest.mark.parametrize(("red", "moves"), [(165, False), (115, True)])
def test_a_colour_fades_only_as_far_as_it_overflows(red, moves):
    """The reference has twice the levels, and shows the thing nearly white."""
    frame, reference = painted(THING, (red, 10, 10)), painted(THING, (255, 230, 230), 2 * GROUND)
    assert motion(frame, reference)[130, 80] == moves


@pytest.mark.parametrize(
    ("change", "moves"),
    [
        (41 * np.exp(-(np.hypot(Y - 130, X - 150) ** 2) / 2 / 22**2), False),
        (60 * np.exp(-(np.hypot(Y - 130, X - 150) ** 2) / 2 / 22**2), True),
        (38 * (np.hypot(Y - 130, X - 150) < 7), True),
    ],
    ids=["flare", "too much for flare", "an edge"],
)
def test_a_smooth_and_small_change_of_light_is_no_motion(change, moves):
    assert motion(GROUND + change[..., None], allow_drift=True)[130, 150] == moves


def test_glare_may_swallow_a_twig_but_not_a_branch():
    reference, frame = painted(np.s_[80:], 255, 2 * GROUND), painted(np.s_[80:], 200)
    frame[100:, 100:104] = frame[100:, 200:212] = 30
    mask = motion(frame, reference)
    assert (mask[150, 102], mask[150, 206]) == (False, True)


def test_a_thin_thing_between_the_samples_that_trembles_is_no_motion():
    reference, frame = (painted(np.s_[80:, start::11], 220) for start in (0, 1))
    assert not motion(frame, reference, sample=0.016).any()


def test_blown_pixels_do_not_bend_the_mapping():
    pairs = np.zeros((1, 256, 256), int)
    pairs[0, np.arange(256), np.arange(256) // 2] = 10
    pairs[0, 254, 20] = 2000  # something dark passed before a blown sky
    assert match_histograms(pairs).curve[0, 100] == pytest.approx(50, abs=1)


def test_the_table_follows_the_curve_but_not_its_leap_into_clipped_values():
    curve = np.where(LEVELS < 245, LEVELS / 2, 250)[None]
    table = 255 * IntensityMapping(curve, np.ones_like(curve)).table[0]
    assert table[240] == pytest.approx(120)
    assert table[255] < 130


@pytest.mark.parametrize("wrap", [False, True])
@pytest.mark.parametrize("shape", [(1, 400), (400, 1), (90, 400)])
def test_a_samples_ranges_are_the_extremes_within_the_tremor(shape, wrap):
    levels = np.random.default_rng(0).integers(0, 256, (3, *shape), np.uint8)
    sampler = Sampler(shape, FUSE.parse({"tremor": 7, "sample": 0.01}), wrap)  # 3 pixels
    sample = sampler(Frame(levels / np.float32(255)))

    def extreme(pick, reach):
        padded = np.pad(levels, ((0, 0), (0, 0), (9, 9)), "wrap" if wrap else "edge")
        diamond = np.abs(np.mgrid[-reach : reach + 1, -reach : reach + 1]).sum(axis=0) <= reach
        found = pick(padded, footprint=diamond[None], mode="nearest")[..., 9:-9]
        return found[:, sampler.kept.rows][..., sampler.kept.columns]

    low, high = ndimage.minimum_filter, ndimage.maximum_filter
    assert_array_equal(sample.levels, extreme(high, 0))
    assert_array_equal(sample.near_range, [extreme(low, 1), extreme(high, 1)])
    assert_array_equal([sample.least, sample.most], [extreme(low, 3), extreme(high, 3)])
    assert_array_equal(sample.glare, extreme(high, 6))
