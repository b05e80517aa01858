"""Scale bars and time stamps in the pixels of pictures and films."""

import dask.array as da
import numpy as np
import pytest

import napari_hdrtone as hdr
from napari_hdrtone.figures.stamps import Stamps
from napari_hdrtone.io import Geometry

FILM = Geometry("TYX", (30, 0.3, 0.3), (), ("s", "um", "um"))
BOTH = Stamps(scale_bar=True, time_stamp=True)


def test_the_bar_has_its_length_to_a_fraction_of_a_pixel():
    stamped = Stamps(scale_bar=True).paint(np.zeros((1, 120, 200), np.float32), False, FILM)
    assert stamped[0].sum(axis=1).max() == pytest.approx(10 / 0.3, abs=0.01)
    assert not stamped[0, :90].any()


@pytest.mark.parametrize("colour", [(), (3,), (4,)])
def test_a_lazy_film_gets_the_same_stamps_in_any_blocks(colour):
    film = np.full((4, 60, 90, *colour), 0.5, np.float32)
    film.flags.writeable = False
    stamped = BOTH.paint(film, bool(colour), FILM)
    lazy = BOTH.paint(da.from_array(film, (3, 11, 17, *colour)), bool(colour), FILM)
    assert np.array_equal(lazy.compute(), stamped)
    assert len({frame[:30].tobytes() for frame in stamped}) == 4
    assert len({frame[30:].tobytes() for frame in stamped}) == 1
    assert np.array_equal(BOTH.paint(film[:1], bool(colour), FILM, first_frame=2)[0], stamped[2])


@pytest.mark.parametrize("level", [0, 1])
def test_stamps_show_on_black_and_on_white(level):
    stamped = BOTH.paint(np.full((2, 100, 100), level, np.float32), False, FILM)
    assert np.ptp(stamped[:, :50]) > 0.7 and np.ptp(stamped[:, 50:]) == 1


def test_without_a_calibration_a_notice_says_how_to_give_one():
    film = np.zeros((2, 60, 90), np.float32)
    with pytest.warns(hdr.HDRToneWarning, match="pixel_size="):
        assert not Stamps(scale_bar=True).paint(film, False, None).any()
    with pytest.warns(hdr.HDRToneWarning, match="time_step="):
        assert Stamps(time_stamp=True).paint(film, False, None).any()
    with pytest.warns(hdr.HDRToneWarning, match="no time axis"):
        assert not Stamps(time_stamp=True).paint(film, False, Geometry("ZYX")).any()
    given = Stamps(True, True, pixel_size="300 nm", time_step="0.5 min")
    assert np.allclose(given.paint(film, False, None), BOTH.paint(film, False, FILM), atol=1e-5)
