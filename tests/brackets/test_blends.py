"""Both blends at any size and round a panorama, and the pyramid against its definition."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

import napari_hdrtone as hdr
from benchmarks.brackets_camera import bracket
from napari_hdrtone.brackets.pyramid import Pyramid, Resampler
from tests.brackets.scenes import levels, scene, shoot, with_disc

BLENDS = pytest.mark.parametrize("blend", ["pyramid", "gradient"])


def test_resampling_is_by_quadratic_b_splines():
    point = np.zeros((1, 8), np.float32)
    point[0, 3] = 1
    spline = np.array([1, 9, 22, 22, 9, 1]) / 32
    assert_allclose(Resampler((1, 8), (1, 16), False)(point)[0, 4:10], spline)
    assert_allclose(
        Resampler((8, 1), (4, 1), False)(point.T.copy())[:, 0], [1 / 64, 22 / 64, 9 / 64, 0]
    )


def mertens_weights(frames):
    grey = frames @ [0.2126, 0.7152, 0.0722]
    padded = np.pad(grey, ((0, 0), (1, 1), (1, 1)), "edge")
    around = (np.roll(padded, step, axis)[:, 1:-1, 1:-1] for step in (1, -1) for axis in (1, 2))
    size = np.sqrt(sum((grey - other) ** 2 for other in around) / 2)
    contrast = ndimage.uniform_filter(size, (1, 3, 3), mode="nearest")
    return np.exp(-((frames - 0.5) ** 2).mean(axis=-1) / 0.08) * (contrast + 0.002) ** 2


def test_the_pyramid_blend_is_mertens_sum_over_levels():
    frames = shoot(scene(48, 64)) / 255
    weights = mertens_weights(frames)
    pyramid, expected = Pyramid((48, 64), 4, 64, False), 0
    assert [shape[1] for shape in pyramid.shapes] == [64, 32, 16, 8, 4]
    for frame, share in zip(frames[..., 0], weights / weights.sum(axis=0), strict=True):
        planes, shares = (pyramid.blurred(a.astype(np.float32), 0) for a in (frame, share))
        part = shares[-1] * planes[-1]
        for level, up in reversed(list(enumerate(pyramid.up))):
            part = up(part) + shares[level] * (planes[level] - up(planes[level + 1]))
        expected += part
    fused = hdr.fuse(frames, deghost=False, fit_range=False, keep_clipped=False).image
    assert_allclose(fused[..., 0], expected.clip(0, 1), atol=1e-4)


def test_a_large_picture_is_the_blend_of_a_small_copy_plus_the_weighted_detail():
    frames = (shoot(scene(192, 3072)) / 255).astype(np.float32)
    down, up = Resampler((192, 3072), (32, 512), False), Resampler((32, 512), (192, 3072), False)
    small = np.array([np.dstack([down(f[..., c].copy()) for c in range(3)]) for f in frames])
    plain = {"deghost": False, "fit_range": False, "keep_clipped": False}
    broad = hdr.fuse(small, **plain).image[..., 0].copy()
    weights = [up(weight.astype(np.float32)) for weight in mertens_weights(small)]
    details = [f[..., 0] - up(s[..., 0].copy()) for f, s in zip(frames, small, strict=True)]
    expected = (up(broad) + np.average(details, 0, weights)).clip(0, 1)
    unclipped = up(((broad <= 0) | (broad >= 1)).astype(np.float32)) == 0
    assert unclipped.mean() > 0.5
    assert_allclose(hdr.fuse(frames, **plain).image[unclipped, 0], expected[unclipped], atol=1e-4)


def fence(scale):
    """Dark bars before a lit wall, through a lens that is as soft at every size."""
    light = np.full((160 * scale, 240 * scale), 0.08)
    gaps = np.arange(80 * scale) // (5 * scale) % 2
    light[55 * scale : 105 * scale, 80 * scale : 160 * scale] += 6 * gaps
    light = ndimage.gaussian_filter(light, 0.4 * scale)
    return shoot(light + 0.03 * ndimage.uniform_filter(light, 15 * scale), (-6, -3, 0), noise=0)


@BLENDS
def test_the_picture_does_not_depend_on_the_pixel_count(blend):
    small, large = (hdr.fuse(fence(scale), deghost=False, blend=blend).image for scale in (2, 5))
    shrunken = large.reshape(160, 5, 240, 5).mean(axis=(1, 3))
    difference = shrunken - small.reshape(160, 2, 240, 2).mean(axis=(1, 3))
    assert levels(difference) < 3
    assert abs(255 * difference[70:90, 122].mean()) < 8  # the middle of a bar


def panorama():
    """A ring of light and shade, with a disc on the move, whose ends meet on a steep slope."""
    view = scene(96, 128)
    ring = np.concatenate([view, view[:, ::-1]], axis=1)
    views = [with_disc(ring, 20 + 28 * k, 70)[0] for k in range(3)]
    return np.roll(shoot(views), -64, axis=2)


@BLENDS
@pytest.mark.parametrize("deghost", [False, True])
def test_a_panorama_has_no_seam(blend, deghost):
    frames = panorama()

    def seam(wrap):
        """The step from the last column to the first, less that of a cut made elsewhere."""
        cut, whole = (
            np.roll(
                hdr.fuse(np.roll(frames, by, 2), 1, deghost, blend=blend, wrap=wrap).image, -by, 1
            )
            for by in (0, 128)
        )
        return levels(cut[:, 0] - cut[:, -1] - (whole[:, 0] - whole[:, -1])), levels(cut - whole)

    step, overall = seam(True)
    assert step < (1 if deghost else 0.01)
    assert overall < (1 if deghost else 0.01)
    assert seam(False)[0] > 4


@BLENDS
def test_the_border_that_a_frame_lacks_leaves_no_edge(blend):
    frames = bracket(scene(), (-2, 0, 2)) / np.float32(255)
    whole = hdr.fuse(frames, deghost=False, blend=blend).image
    alpha = np.ones((*frames.shape[:3], 1), np.float32)
    alpha[2, :6] = 0
    cut = hdr.fuse(np.concatenate([frames, alpha], -1), deghost=False, blend=blend).image[..., :3]
    assert np.abs(np.diff((cut - whole).mean(axis=(1, 2)))).max() < 4 / 255
