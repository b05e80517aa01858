"""The numerical parts that only brackets use."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from napari_hdrtone.numerics.filters import box_mean
from napari_hdrtone.numerics.homography import Homography, resample
from napari_hdrtone.numerics.superpixels import superpixels


@pytest.mark.parametrize("side", [1, 3, 9])
@pytest.mark.parametrize("shape", [(1, 1), (2, 30), (17, 5)])
def test_box_mean_matches_scipy(shape, side):
    plane = np.random.default_rng(0).random(shape, np.float32)
    assert_allclose(
        box_mean(plane, side), ndimage.uniform_filter(plane, side, mode="nearest"), 1e-5
    )


def test_resampling_undoes_a_quarter_turn():
    plane = np.random.default_rng(0).random((9, 9), np.float32)
    turned = np.rot90(plane).copy()[None]
    back, covered = resample(turned, Homography.rigid(angle=np.pi / 2), np.arange(9), np.arange(9))
    assert_allclose(back[0], plane, atol=1e-5)
    assert covered.all()


def test_resampling_is_exact_for_a_quadratic():
    y, x = np.indices((12, 12), np.float32)
    shifted, covered = resample(
        (y * y + x * y)[None], Homography.rigid(0.3, -1.6), np.arange(12), np.arange(12)
    )
    assert_allclose(shifted[0, 3:9, 3:9], ((y + 0.3) * (y + x - 1.3))[3:9, 3:9], 1e-5)
    assert_array_equal(covered, x >= 2)


def test_homographies_compose_and_scale_like_their_points():
    first = Homography(np.array([[1, 0.1, 2], [-0.2, 0.9, 3], [1e-3, -2e-3, 1]]))
    second, points = Homography.rigid(-4, 5, -0.1), np.array([(7.0, 9.0), (-30, 2)])
    assert_allclose(first.then(second)(points), second(first(points)))
    assert_allclose(first.scaled(3)(3 * points), 3 * first(points))
    assert_allclose([*second.shift, second.angle], [-4, 5, -0.1])


def test_superpixels_follow_an_edge():
    y, x = np.indices((80, 100))
    disc = np.hypot(y - 37, x - 52) < 25
    labels = superpixels((200 * disc).astype(np.uint8)[None], 10, 30)
    inside = np.bincount(labels[disc], minlength=80)
    outside = np.bincount(labels[~disc], minlength=80)
    assert len(np.unique(labels)) > 70
    assert np.minimum(inside, outside).sum() < 0.005 * labels.size
