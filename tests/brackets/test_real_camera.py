"""What a camera does to still things is no motion, and a false alarm does no harm."""

import numpy as np
import pytest

import napari_hdrtone as hdr
from benchmarks.brackets_camera import bracket
from benchmarks.looks import stain
from tests.brackets.scenes import levels, moved, scene, shoot, texture, with_disc

STOPS = (-2, 0, 2)


def signs():
    """Lit red, green and blue boards on a grey wall."""
    view = scene(192, 256).mean(axis=-1, keepdims=True) * np.ones(3) / 2
    colours = (2.5, 0.12, 0.08), (0.1, 2.5, 0.8), (0.1, 0.2, 0.9)
    for row, colour in zip((16, 80, 144), colours, strict=True):
        view[row : row + 32, 48:144] = np.exp2(0.15 * texture((32, 96, 1), 2, row)) * colour
    return view


def test_still_strong_colours_are_no_motion():
    frames = bracket(signs(), STOPS)
    assert not hdr.fuse(frames).diagnostics["motion"].any()
    assert hdr.fuse(frames, colour_slack=0).diagnostics["motion"].mean() > 0.03


def test_a_false_alarm_leaves_the_colours_that_the_frames_show():
    frames, alarm = bracket(signs(), STOPS), np.zeros((192, 256), bool)
    alarm[8:184, 90:170] = True
    assert stain(hdr.fuse(frames, 1, motion=alarm).image, hdr.fuse(frames, 1, False).image) < 6


def test_a_smooth_change_of_light_is_no_motion():
    y, x = np.indices((120, 168, 1))[:2]
    light = 1 + 0.7 * np.exp(-((y - 60) ** 2 + (x - 100) ** 2) / (2 * 20**2))
    frames = shoot([scene(), scene() * light], (-1, 0))
    assert not hdr.fuse(frames, 0).diagnostics["motion"].any()
    assert hdr.fuse(frames, 0, allow_drift=False).diagnostics["motion"].any()


def test_a_plain_object_on_a_plain_ground_is_motion():
    view = scene()
    view[10:110, 20:120] = 0.1
    crossed = view.copy()
    crossed[30:90, 40:100] = 0.04
    motion = hdr.fuse(shoot([view, crossed], (0, 2)), 0).diagnostics["motion"]
    assert motion[1, 30:90, 40:100].all()


def test_a_tremor_is_no_motion():
    view = scene(120, 900)
    view[:, ::30] *= 0.05
    frames = shoot([view, moved(view, 0, 2, 0)], (-1, 0))
    assert not hdr.fuse(frames, 0).diagnostics["motion"].any()
    assert hdr.fuse(frames, 0, tremor=1).diagnostics["motion"].any()


def test_twigs_that_glare_swallows_in_the_reference_are_kept():
    view = scene()
    view[:50] = 3
    sharp = view.copy()
    sharp[5:45, 20:150:12] = 0.02
    frames = shoot([sharp, view], (-3, 0))
    assert not hdr.fuse(frames, 1).diagnostics["motion"].any()


def test_an_object_of_the_same_brightness_and_another_colour_is_motion():
    view = scene()
    view[30:90, 40:120] = 0.03, 0.3, 0.03
    crossed, disc = with_disc(view, 60, 80, colour=(0.3, 0.03, 0.03))
    motion = hdr.fuse(bracket([crossed, view], (-1, 0)), 1).diagnostics["motion"]
    assert motion[0][disc].all()


def test_a_darker_frame_shows_what_the_reference_blows_behind_an_object():
    view = scene()
    view[:60] = 2 * np.exp2(0.3 * texture((60, 168, 1), 2, 5))
    crossed, disc = with_disc(view, 30, 80)
    truth = hdr.fuse(shoot(view, (-4, -2, 0)), 2).image
    frames = shoot([view, crossed, view], (-4, -2, 0))
    assert levels((hdr.fuse(frames, 2).image - truth)[disc]) < 3
    assert levels((hdr.fuse(frames, 2, neighbours=False).image - truth)[disc]) > 6


def test_a_frame_that_matches_a_neighbour_that_moved_has_moved():
    """The brightest frame is blown there, as it would nearly be by the reference's account."""
    view = scene()
    view[30:90, 20:80] = 0.1
    posed, disc = with_disc(view, 60, 50, colour=(0.02, 0.02, 0.02))
    frames = shoot([posed, view, view], (0, 2, 5))
    assert hdr.fuse(frames, 0).diagnostics["motion"][1:, disc].all()
    assert not hdr.fuse(frames, 0, neighbours=False).diagnostics["motion"][2, disc].any()


def test_ghosts_go_from_a_real_cameras_bracket():
    views, discs = zip(*(with_disc(scene(), row, 70) for row in (30, 60, 90)), strict=True)
    truth, swept = hdr.fuse(bracket(views[1], STOPS), 1).image, np.any(discs, axis=0)
    clean, haunted = (
        hdr.fuse(bracket(list(views), STOPS), 1, each).image for each in (True, False)
    )
    assert levels((clean - truth)[swept]) < levels((haunted - truth)[swept]) / 5


@pytest.mark.parametrize("name", ["candle_jar", "cafe", "seq_10", "sunlit_wall"])
def test_real_still_brackets_get_no_stain(real_data, name):
    folder = real_data.parent / "field/brackets" / name
    if not folder.exists():
        pytest.skip("no camera brackets")
    frames = [hdr.read(path) for path in sorted(folder.iterdir())]
    assert stain(hdr.fuse(frames).image, hdr.fuse(frames, deghost=False).image) < 8
