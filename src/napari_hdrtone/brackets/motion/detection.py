"""Find what moved between the reference and each other frame.

Sections and equations are those of Raman and Chaudhuri. This module covers sections 3.1 to 3.3.
"""

from collections.abc import Iterable
from functools import partial

import numpy as np

from napari_hdrtone._jit.kernels import kernel
from napari_hdrtone.brackets.coarse import repeated, with_wrapped_margin
from napari_hdrtone.brackets.declarations import MotionSettings
from napari_hdrtone.brackets.frames.bracket import Frame
from napari_hdrtone.brackets.motion.comparison import Comparison
from napari_hdrtone.brackets.motion.intensity_mapping import (
    IntensityMapping,
    count_pairs,
    fit_quartic,
    match_histograms,
    take_medians,
)
from napari_hdrtone.brackets.motion.samples import SampledFrame
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.filters import box_mean
from napari_hdrtone.numerics.superpixels import superpixels

_STATIC = 0.25  # of the greatest variance; the paper's threshold for its set psi
_COMPACTNESS = 30.0  # levels in each plane; a superpixel bends to edges of about this contrast
_PATCH_SHARE = 0.1  # a patch moves if this share of it does, which leaves a margin for blur
_FAINT_BAND = 1 / 3  # of the tolerance; just above a camera's noise
_FAINT_SHARE = 0.2  # of a superpixel, above the median share; fewer faint pixels are noise
_STRONG_BAND = 1.5  # of the tolerance; a difference that needs no vote must be beyond doubt
_STRONG_SHARE = 0.3  # of 3 x 3 pixels; a line one pixel wide has more, and hot pixels have less
_OVEREXPOSED = 250  # levels; JPEG leaves clipped areas a little under 255
_FRINGE = 9  # pixels; the side of the square round a differing pixel that its blur may reach


def weighted_variance(frames: Iterable[Frame]) -> Array:
    """Return each pixel's weighted variance across the frames (eq. 6, with weights from eq. 7)."""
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


def static_pixels(variance: Array) -> Array:
    """Mark the pixels whose weighted variance is low. They are the paper's static set, psi."""
    static: Array = variance <= _STATIC * variance.max()
    return static


def fit_mapping(
    source: SampledFrame, target: SampledFrame, tolerance: float, static: Array | None
) -> IntensityMapping:
    """Fit the intensity mapping from the levels of one frame to those of another.

    Parameters
    ----------
    source, target
        The frames that the mapping leads from and to.
    tolerance
        How far from the mapping a still pixel may lie, as a share of white.
    static : (h, w) bool
        The pixels to which the paper's quartic is fitted. If this is None, the histograms are
        matched instead, in a way that ignores what moved.
    """
    if static is not None:
        static = static & source.known & target.known
        return fit_quartic(count_pairs(source.levels, target.levels, static))
    source_levels, source_known = source.sparse
    target_levels, target_known = target.sparse
    levels = source_levels, target_levels
    known = source_known & target_known

    def refit(mapping: IntensityMapping, still: Array) -> IntensityMapping:
        pairs = count_pairs(*levels, still & known)
        return match_histograms(pairs) if pairs.any() else mapping

    # An object that comes or goes shifts the ranks, and one that fills a level sets its median.
    # Where both fits agree, neither has happened.
    pairs = count_pairs(*levels, known)
    ranks, medians = match_histograms(pairs), take_medians(pairs)
    mapping = refit(ranks, ranks.inside(*levels, tolerance) & medians.inside(*levels, tolerance))
    return refit(mapping, mapping.inside(*levels, tolerance * 2 / 3))


def segment(reference: SampledFrame, frame: SampledFrame, settings: MotionSettings) -> Array:
    """Divide a frame into superpixels, and return their (h, w) labels.

    By default they follow the edges of the reference too, because an object may be in either frame.
    """
    shown = (reference, frame) if settings.segment_both else (frame,)
    planes = np.concatenate([each.sparse[0] for each in shown])
    side = max(4.0, max(planes.shape[1:]) / settings.superpixels)
    labels = superpixels(planes, side, _COMPACTNESS * len(planes) ** 0.5)
    return repeated(labels, frame.known.shape)


def find_motion(
    comparisons: list[Comparison], inherited: Array | None, settings: MotionSettings, wrap: bool
) -> tuple[Array, Array]:
    """Find where a frame disagrees with any of its guides.

    Parameters
    ----------
    comparisons
        The frame's comparison with each guide. The first guide is the reference.
    inherited : (h, w) bool
        Pixels that are already known to have moved, or None.
    settings
        The parameters of motion detection.
    wrap
        Whether the left and right edges are joined.

    Returns
    -------
    mask : (h, w) bool
        The regions that moved, with their margins.
    evidence : (h, w) bool
        The pixels within them that clearly differ.
    """

    def either(masks: Iterable[Array]) -> Array:
        found: Array = np.logical_or.reduce(list(masks))
        return found

    def share(mask: Array, side: int) -> Array:
        """Return the share of the square round each pixel that is set."""
        margin = side // 2 if wrap else 0
        return with_wrapped_margin(
            partial(box_mean, side=side), margin, mask.astype(np.float32, "C")
        )

    clear = either(each.unexplained() for each in comparisons)
    if settings.tremor:  # lone pixels are noise, or JPEG's ringing
        clear &= share(clear, 3) > 1.5 / 9
    if inherited is not None:
        clear |= inherited
    if not clear.any():
        return clear, clear
    frame, reference = comparisons[0].frame, comparisons[0].guide
    labels = segment(reference, frame, settings)
    moving = _shares(labels, clear) > 1 - settings.still_share + 1e-9
    faint = either(each.differs(_FAINT_BAND) for each in comparisons)
    faint |= clear
    if settings.grow and moving.any():
        voted = _grown(labels, moving, _shares(labels, faint), wrap)
    else:
        voted = moving.take(labels)
    if settings.patches == "tiled":
        mask = tile_means(voted, settings.patch, overlap=1) >= _PATCH_SHARE
    else:
        mask = share(voted, settings.patch) > _PATCH_SHARE

    if settings.small_things:  # a wire is too thin to win a superpixel's vote
        strong = either(each.unexplained(_STRONG_BAND) for each in comparisons)
        mask |= share(share(strong, 3) > _STRONG_SHARE, _FRINGE) > 0
    if settings.grow and mask.any():  # gaps are where an object matches what it hides
        side = int(max(mask.shape) / settings.superpixels / 2) * 2 + 1
        mask |= share(share(mask, side) == 0, side) == 0
    if settings.keep_highlights:  # an overexposed reference has no detail to fill in
        mask &= (share(faint, _FRINGE) > 0) | (reference.top < _OVEREXPOSED)
    return mask, mask & clear


def _shares(labels: Array, mask: Array) -> Array:
    """Return the share of each superpixel that is set in `mask`."""
    sizes = np.maximum(np.bincount(labels.ravel()), 1)
    return np.bincount(labels[mask], minlength=sizes.size) / sizes


def _grown(labels: Array, moving: Array, faint_shares: Array, wrap: bool) -> Array:
    """Mark the superpixels that move, and those that differ faintly and are joined to them.

    The faint ones are the parts of an object that resemble what they hide.
    """
    suspect = moving | (faint_shares > _FAINT_SHARE + np.median(faint_shares))
    voted: Array = moving.take(labels)
    _flood(voted, suspect.take(labels), wrap)
    return voted


@kernel
def _flood(filled: Array, allowed: Array, wrap: bool) -> None:
    """Spread `filled` over the `allowed` pixels that are joined to it along rows and columns."""
    height, width = filled.shape
    stack, count = np.empty(filled.size, np.int64), 0
    for y in range(height):
        for x in range(width):
            stack[count] = y * width + x
            count += filled[y, x]
    while count:
        count -= 1
        y, x = divmod(stack[count], width)
        for row, beside in ((y - 1, x), (y + 1, x), (y, x - 1), (y, x + 1)):
            column = beside % width if wrap else beside
            is_inside = 0 <= row < height and 0 <= column < width
            if is_inside and allowed[row, column] and not filled[row, column]:
                filled[row, column], stack[count] = True, row * width + column
                count += 1


def tile_means(plane: Array, side: int, overlap: int = 0) -> Array:
    """Give each pixel of a plane the mean of its square tile, which is `side` pixels wide.

    The mean includes `overlap` further pixels below the tile and to its right. The paper's patches
    overlap by one pixel (section 3.3).
    """
    means = plane.astype(np.float64)
    for axis, length in enumerate(plane.shape):
        starts = np.arange(length) // side * side
        stops = np.minimum(starts + side + overlap, length)
        sums = np.insert(means.cumsum(axis), 0, 0, axis)
        counts = np.expand_dims(stops - starts, 1 - axis)
        means = (sums.take(stops, axis) - sums.take(starts, axis)) / counts
    return means.astype(np.float32)
