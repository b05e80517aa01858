"""Find what moved between the reference and each other frame (sections 3.1 to 3.3).

The votes are shares of pixels, so they are taken on a sample of a large frame. The sample is not
averaged: the mean of a blown and a dark pixel would not follow the intensity mapping.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from napari_hdrtone.brackets.coarse import repeated
from napari_hdrtone.brackets.declarations import MotionSettings
from napari_hdrtone.brackets.frames import Frame, even_grid
from napari_hdrtone.brackets.mapping import (
    Mapping,
    count_pairs,
    fit_quartic,
    match_histograms,
    take_medians,
)
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.box import box_mean
from napari_hdrtone.numerics.superpixels import superpixels

_SPARSE_PIXELS = 200_000
_COMPACTNESS = 30.0  # levels in each plane
_PATCH_SHARE = 0.1  # of a patch's pixels, in moving superpixels, make it move
_FAINT_BAND = 1 / 3  # of the tolerance
_FAINT_SHARE = 0.3
_GLARING_BAND = 1.5
_GLARING_SHARE = 0.3
_BRIGHT, _BLOWN = 200, 250
_FRINGE = 9  # side of the square round a contradicting pixel that goes with it


@dataclass(frozen=True)
class SampledFrame:
    """A frame's uint8 (C, h, w) levels on the sample grid, and which of them can be relied on."""

    levels: Array
    known: Array

    @classmethod
    def of(cls, frame: Frame) -> "SampledFrame":
        levels = (frame.planes * np.float32(255) + np.float32(0.5)).astype(np.uint8)
        if frame.usable is None:
            return cls(levels, np.ones(levels.shape[1:], bool))
        return cls(levels * frame.usable, frame.usable)

    def without(self, doubtful: Array) -> "SampledFrame":
        return SampledFrame(self.levels, self.known & ~doubtful)

    @cached_property
    def sparse(self) -> "SampledFrame":
        """Fewer pixels, which are enough for curves and superpixels."""
        grid = even_grid(self.known.shape, _SPARSE_PIXELS)
        return SampledFrame(
            np.stack([grid.take(plane) for plane in self.levels]), grid.take(self.known)
        )

    @cached_property
    def is_bright(self) -> Array:
        bright: Array = self.levels.max(axis=0) >= _BRIGHT
        return bright

    @cached_property
    def local_range(self) -> tuple[Array, Array]:
        """The least and most of each pixel and its four neighbours.

        At a sharp edge, a tremor of half a pixel gives any level in between, and is no motion.
        """
        least, most = self.levels.copy(), self.levels.copy()
        for extreme, pick in ((least, np.minimum), (most, np.maximum)):
            for near, far in ((np.s_[1:], np.s_[:-1]), (np.s_[:-1], np.s_[1:])):
                pick(extreme[:, near], self.levels[:, far], out=extreme[:, near])
                pick(extreme[..., near], self.levels[..., far], out=extreme[..., near])
        return least, most


def weighted_variance(frames: Iterable[Frame]) -> Array:
    """Eq. 6, with the weights of eq. 7."""
    sums: Array = np.zeros(1, np.float32)
    for frame in frames:
        grey = frame.grey
        weight = np.exp(-np.square(grey - 0.5) / (2 * 0.2**2))
        if frame.usable is not None:
            weight *= frame.usable
        sums = sums + np.stack([weight, weight * grey, weight * grey * grey])
    ratio = np.divide(sums[2] * sums[0], sums[1] ** 2, np.ones_like(sums[0]), where=sums[1] > 1e-6)
    variance: Array = np.maximum(ratio - 1, 0)
    return variance


def fit_mapping(
    source: SampledFrame, target: SampledFrame, tolerance: float, calm: Array | None
) -> Mapping:
    """Fit the paper's quartic to the `calm` pixels; without them, match histograms robustly."""
    if calm is not None:
        calm = calm & source.known & target.known
        return fit_quartic(count_pairs(source.levels, target.levels, calm))
    source, target = source.sparse, target.sparse
    known = source.known & target.known

    def inside(mapping: Mapping, distance: float) -> Array:
        return ~mapping.outside(source.levels, source.levels, target.levels, distance)

    def refit(mapping: Mapping, still: Array) -> Mapping:
        pairs = count_pairs(source.levels, target.levels, still & known)
        return match_histograms(pairs) if pairs.any() else mapping

    # An object that comes or goes shifts the ranks, and one that fills a level sets its median.
    # Where both fits agree, neither has happened.
    pairs = count_pairs(source.levels, target.levels, known)
    mapping = match_histograms(pairs)
    mapping = refit(mapping, inside(mapping, tolerance) & inside(take_medians(pairs), tolerance))
    return refit(mapping, inside(mapping, tolerance * 2 / 3))


def segment(reference: SampledFrame, frame: SampledFrame, settings: MotionSettings) -> Array:
    """Superpixels that follow the edges of both frames: an object may be in either."""
    planes = np.concatenate([reference.sparse.levels, frame.sparse.levels])
    side = max(4.0, max(planes.shape[1:]) / settings.superpixels)
    labels = superpixels(planes, side, _COMPACTNESS * len(planes) ** 0.5)
    return repeated(labels, frame.known.shape)


def find_motion(
    frame: SampledFrame, guides: list[tuple[SampledFrame, Mapping]], settings: MotionSettings
) -> Array:
    """Where `frame` disagrees with any of the `guides`, of which the reference is the first."""
    outside = _outside(frame, guides, settings.tolerance)
    if not outside.any():
        return outside
    reference = guides[0][0]
    faint = _outside(frame, guides, _FAINT_BAND * settings.tolerance)
    voted = _vote(segment(reference, frame, settings), outside, faint, settings.still_share)
    mask = _share(voted, settings.patch) > _PATCH_SHARE

    # A wire or a distant bird is too small to carry a superpixel, but stands out far enough.
    glaring = _outside(frame, guides, _GLARING_BAND * settings.tolerance)
    mask |= _share(_share(glaring, 3) > _GLARING_SHARE, _FRINGE) > 0

    # A blown reference has nothing to give, so there only what contradicts it is given up.
    mask &= (_share(faint, _FRINGE) > 0) | (reference.levels.max(axis=0) < _BLOWN)
    return mask


def _vote(labels: Array, outside: Array, faint: Array, still_share: float) -> Array:
    """The superpixels that move, and those that differ faintly and are joined to them.

    The faint ones are the parts of an object that resemble what they hide.
    """
    sizes = np.maximum(np.bincount(labels.ravel()), 1)
    moving = np.bincount(labels[outside], minlength=sizes.size) / sizes > 1 - still_share
    if not moving.any():
        return np.zeros_like(outside)
    faint_shares = np.bincount(labels[faint], minlength=sizes.size) / sizes
    suspect = moving | (faint_shares > _FAINT_SHARE + np.median(faint_shares))
    regions, count = scipy.ndimage.label(suspect.take(labels))
    confirmed = np.zeros(count + 1, np.bool_)
    confirmed[regions[moving.take(labels)]] = True
    voted: Array = confirmed.take(regions)
    return voted


def _share(mask: Array, side: int) -> Array:
    """How much of the square round each pixel is set."""
    return box_mean(mask.astype(np.float32), side)


def _outside(
    frame: SampledFrame, guides: list[tuple[SampledFrame, Mapping]], tolerance: float
) -> Array:
    outside = np.zeros(frame.known.shape, bool)
    for guide, mapping in guides:
        outside |= mapping.outside(*guide.local_range, frame.levels, tolerance) & guide.known
    outside &= frame.known
    return outside
