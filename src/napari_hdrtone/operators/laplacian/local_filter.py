"""The local Laplacian filter, sampled at a few intensities."""

import math
from collections.abc import Callable
from functools import partial
from itertools import product

import numpy as np

from napari_hdrtone._jit.threads import parallel_map
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.fastmath import f32
from napari_hdrtone.numerics.pyramid import expand, expand_picked, gaussian_pyramid, reduce

_SPACING = 0.8  # of the edge contrast, between the sampled intensities
_BROADEST = 0.14  # of the long side: wider shapes get nothing, or a window would dim its wall
_FADING_OCTAVES = 4
_AT_ONCE = 64  # intensities; more would hold more pyramids in memory
_ONE_WAY = 8  # the power that tells a true step from texture on a slope
_LEAST_TEXTURE = 0.25  # of the finest level; with less, broader shapes are drawn, not textured


def detail_part(differences: Array) -> Array:
    """Return the part of `differences`, in units of the edge contrast, that counts as detail.

    It equals a small difference and falls back to 0 for a large one. If it levelled off instead,
    every edge would gain contrast at some scales only, and flat shapes would look melted.
    """
    return np.asarray(differences / (1 + differences * differences))


def level_weights(shape: tuple[int, ...]) -> list[float]:
    """Return how much each level of the pyramid counts, by its share of the picture's size."""
    octaves = math.log2(max(shape) * _BROADEST)
    return [min((octaves - k) / _FADING_OCTAVES, 1) for k in range(max(math.ceil(octaves), 0))]


def texture_share(plane: Array) -> Array:
    """Return a map that is near 1 where the plane goes up and down, and 0 at a plain step.

    More contrast at a step can only come back down beside it, which is a halo.
    """
    steps = [np.diff(plane, axis=axis, append=plane.take([-1], axis)) for axis in (0, 1)]
    steps = [each * np.abs(each) for each in steps]  # so that a strong edge outweighs the texture
    net = sum(np.abs(reduce(reduce(each))) for each in steps)
    total = reduce(reduce(np.abs(steps[0]) + np.abs(steps[1])))
    share = 1 - ((net + f32(1e-8)) / (total + f32(1e-8))) ** _ONE_WAY
    return expand(expand(share, tuple(-(-side // 2) for side in plane.shape)), plane.shape)


def added_detail(stops: Array, gain_at: Callable[[Array, int], Array], edge: float) -> Array:
    """Return what the filter adds to a plane, in stops.

    Each coefficient of the output's Laplacian pyramid is that of the plane remapped around the
    Gaussian pyramid's value g at its position. The remapping adds
    `gain_at(g, level) * edge * detail_part((x - g) / edge)` to each value x.

    Parameters
    ----------
    stops
        The float32 (H, W) log2 luminance.
    gain_at
        Returns the share of small differences to add, for some stops and a level of the pyramid.
    edge
        The difference, in stops, that gets the largest addition (sigma r).
    """
    weights = level_weights(stops.shape)
    spacing = _SPACING * edge
    if not weights:
        return np.zeros_like(stops)
    guides = gaussian_pyramid(stops, len(weights))
    # Fixed intensities keep the planes of a stack, and a preview, alike.
    half = guides[1]
    samples = np.arange(math.floor(half.min() / spacing), math.ceil(half.max() / spacing) + 1)
    scaled = half * f32(1 / edge)

    def remapped(sample: Array) -> Array:
        return detail_part(scaled - sample * f32(_SPACING))

    def coefficients(group: Array, pyramids: list[Array], part: tuple[int, bool]) -> Array:
        """Return a level's share from the sampled intensity just below or above its guide.

        Only the intensities in `group` count. Their `pyramids` begin at level 2.
        """
        level, above = part
        position = guides[level] * f32(1 / spacing)
        sample = np.floor(position) + above
        chosen = sample.clip(group[0], group[-1])
        index = (chosen - group[0]).astype(np.intp)
        if level == 1:
            fine = remapped(chosen)
        else:
            fine = np.take_along_axis(pyramids[level - 2], index[:, None], 1)[:, 0]
        fine -= expand_picked(pyramids[level - 1], index)
        gains = gain_at(group * f32(spacing), level) * f32(edge * weights[level])
        fine *= (1 - np.abs(position - sample)) * (chosen == sample) * gains.take(index)
        return fine

    def finest() -> Array:
        """Return the finest level, where one remapping serves for all the intensities."""
        band = detail_part((stops - expand(half, stops.shape)) * f32(1 / edge))
        band *= gain_at(stops, 0) * f32(edge * weights[0])
        return band

    jobs: list[Callable[[], Array]] = [finest, *(partial(texture_share, g) for g in guides[:-1])]
    fine_band, *shares = parallel_map(lambda job: job(), jobs)
    bands = [fine_band, *(np.zeros_like(guide) for guide in guides[1:])]
    parts = list(product(range(1, len(weights)), (False, True)))
    for first in range(0, len(samples) if parts else 0, _AT_ONCE):
        group = samples[first : first + _AT_ONCE].astype(f32)
        reduced = np.stack(parallel_map(lambda sample: reduce(remapped(sample)), group), axis=1)
        pyramids = gaussian_pyramid(reduced, len(weights) - 2)
        found = parallel_map(partial(coefficients, group, pyramids), parts)
        for (level, _), each in zip(parts, found, strict=True):
            bands[level] += each
    fine_shares = gaussian_pyramid(shares[0], len(weights) - 1)
    for band, share, fine in zip(bands, shares, fine_shares, strict=False):
        band *= share * np.minimum(fine * f32(1 / _LEAST_TEXTURE), 1)
    total = bands.pop()
    for band in reversed(bands):
        total = band + expand(total, band.shape)
    return total
