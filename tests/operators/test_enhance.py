import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import napari_hdrtone as hdr
from tests.synthetic import LUMA, levels_apart, photograph, room, texture

pytestmark = pytest.mark.parametrize("method", ["windowed", "lne"])


def check_opens_up(photo, method):
    before, picture = photo @ LUMA / 255, hdr.enhance(photo, method).image
    after, shade = picture @ LUMA, before <= np.percentile(before, 30)
    gradients = [np.hypot(*np.gradient(plane))[shade].mean() for plane in (before, after)]
    assert gradients[1] > 1.3 * gradients[0]
    black = before <= 1 / 255
    assert after[black].max(initial=0) < 8 / 255
    darkest = before <= np.percentile(before, 1)
    assert np.ptp(picture[darkest], axis=-1).mean() < 10 / 255  # no colour blotches


def test_opens_up_a_dark_photo_and_keeps_black(method):
    photo = photograph(room(120, 160), percentile=93)
    photo[90:110, 100:130] = np.random.default_rng(0).integers(0, 2, (20, 30, 3))
    check_opens_up(photo, method)


def test_opens_up_every_real_photo(method, real_data):
    paths = sorted((real_data / "ldr").iterdir())
    assert paths
    for path in paths:
        check_opens_up(hdr.read(path), method)


def test_strength_runs_from_the_photo_itself(method):
    photo = photograph(room())
    pictures = [hdr.enhance(photo, method, strength=s).image for s in (0, 0.5, 1)]
    assert levels_apart(pictures[0], photo / 255) < 0.01
    assert levels_apart(pictures[1], (pictures[0] + pictures[2]) / 2) < 0.01


def test_a_well_exposed_photo_stays_natural(method):
    from skimage.data import astronaut

    photo = astronaut()[::2, ::2]
    assert np.abs(255 * hdr.enhance(photo, method).image - photo).mean() < 12


def test_mist_is_not_stretched_to_black_and_white(method):
    mist = 0.6 + 0.05 * np.tanh(np.log(room() @ LUMA) - 2)
    picture = hdr.enhance(mist, method).image
    assert picture.min() > 0.35 and picture.max() < 0.85


def shade_contrast(photo, picture):
    """The relative local contrast in the darkest 40 % of a picture, over that of the photo."""
    before, after = photo @ LUMA, picture @ LUMA
    shade = gaussian_filter(before, 3) < np.percentile(before, 40)
    bases = [gaussian_filter(plane, 3) for plane in (before, after)]
    was, now = (
        np.abs(plane - base)[shade].mean() / base[shade].mean()
        for plane, base in zip((before, after), bases, strict=True)
    )
    return now / was


def test_lifted_shade_and_middle_tones_keep_their_contrast(method):
    levels = np.repeat([0.08, 0.33, 0.8], 160) * np.exp2(0.3 * texture(200, 480, 3))
    photo = levels.clip(0, 1)[..., None] * [1, 0.9, 0.8]
    picture = hdr.enhance(photo, method).image
    assert picture[:, :150].mean() > 2 * photo[:, :150].mean()
    assert shade_contrast(photo[:, :150], picture[:, :150]) > 0.85
    face = np.s_[20:-20, 180:300, 0]
    was, now = ((each[face] - gaussian_filter(each[face], 6)).std() for each in (photo, picture))
    assert now > 0.95 * was


def test_real_photos_keep_the_contrast_of_their_shade(method, real_data):
    for path in sorted((real_data / "ldr").iterdir()):
        photo = hdr.read(path)
        assert shade_contrast(photo / 255, hdr.enhance(photo, method).image) > 0.85


@pytest.mark.parametrize("brightness", [0.3, 0.45, 0.6])
def test_a_given_brightness_is_the_mean_level_at_full_strength(method, brightness):
    photo = 0.15 * np.exp2(0.4 * texture(90, 120, 6))
    picture = hdr.enhance(photo, method, brightness=brightness, strength=1).image
    assert picture.mean() == pytest.approx(brightness, abs=0.04)
