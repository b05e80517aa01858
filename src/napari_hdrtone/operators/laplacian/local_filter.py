"""The local Laplacian filter, sampled at a few intensities."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from napari_hdrtone._jit.threads import parallel_map
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.fastmath import f32
from napari_hdrtone.numerics.pyramid import expand, gaussian_pyramid, reduce

_SPACING = 0.8  # of the edge contrast, between the sampled intensities
_BROADEST = 0.14  # of the long side: wider shapes get nothing, or a window would dim its wall
_FADING_OCTAVES = 4
_GROUP_PIXELS = 1 << 19  # of intensities filtered together; on fewer, threads wait for the GIL
_AT_ONCE = 16  # groups; more would hold more pyramids in memory
_ONE_WAY = 8  # the power that parts a true step from texture on a slope
_LEAST_TEXTURE = 0.25  # of the finest level; with less, broader shapes are drawn, not textured


def level_weights(shape: tuple[int, ...]) -> list[float]:
    """How much each level of the pyramid counts. It goes by its share of the picture's size."""
    octaves = math.log2(max(shape) * _BROADEST)
    return [min((octaves - k) / _FADING_OCTAVES, 1) for k in range(max(math.ceil(octaves), 0))]


def texture_share(plane: Array) -> Array:
    """Near 1 where the plane goes up and down, and 0 where it only rises, as at a step.

    More contrast at a step can only come back down beside it, which is a halo.
    """
    steps = [np.diff(plane, axis=axis, append=plane.take([-1], axis)) for axis in (0, 1)]
    steps = [each * np.abs(each) for each in steps]  # so that a strong edge outweighs the texture
    net = sum(np.abs(reduce(reduce(each))) for each in steps)
    total = reduce(reduce(np.abs(steps[0]) + np.abs(steps[1])))
    share = 1 - ((net + f32(1e-8)) / (total + f32(1e-8))) ** _ONE_WAY
    return expand(expand(share, tuple(-(-side // 2) for side in plane.shape)), plane.shape)


def added_detail(stops: Array, gain_at: Callable[[Array, int], Array], edge: float) -> Array:
    """What the filter adds to a plane of `stops`.

    Each coefficient of the output's Laplacian pyramid is that of the plane remapped around the
    Gaussian pyramid's value g at its place. That adds `gain_at(g, level) * edge * tanh((x - g) /
    edge)`: small differences are scaled and large ones only shifted.
    """
    weights, spacing = level_weights(stops.shape), _SPACING * edge
    if not weights:
        return np.zeros_like(stops)
    guides = gaussian_pyramid(stops, len(weights))
    # Fixed intensities keep the planes of a stack, and a preview, alike.
    half = guides[1]
    samples = np.arange(math.floor(half.min() / spacing), math.ceil(half.max() / spacing) + 1)
    places = [guide[:, None] * f32(1 / spacing) for guide in guides[1:-1]]
    scaled = half[:, None] * f32(1 / edge)

    def contribution(group: Array) -> list[Array]:
        """Of a column of intensities. Their pyramids lie along the middle axis."""
        remapped = scaled - group * f32(_SPACING)
        pyramid = gaussian_pyramid(np.tanh(remapped, out=remapped), len(places))
        for k, place in enumerate(places):
            nearness = place - group
            np.subtract(f32(1), np.abs(nearness, out=nearness), out=nearness)
            nearness.clip(f32(0), f32(1), out=nearness)
            nearness *= gain_at(group * f32(spacing), k + 1) * f32(edge * weights[k + 1])
            pyramid[k] -= expand(pyramid[k + 1], nearness.shape)
            pyramid[k] = np.einsum("ynx,ynx->yx", pyramid[k], nearness)
        return pyramid[:-1]

    def finest() -> Array:
        """Its own pixel is its guide, so one remapping serves for all the intensities."""
        band: Array = np.tanh((stops - expand(half, stops.shape)) * f32(1 / edge))
        band *= gain_at(stops, 0) * f32(edge * weights[0])
        return band

    jobs: list[Callable[[], Array]] = [finest, *(partial(texture_share, g) for g in guides[:-1])]
    fine_band, *shares = parallel_map(lambda job: job(), jobs)
    bands = [fine_band, *(np.zeros_like(guide) for guide in guides[1:])]
    count = min(math.ceil(len(samples) * half.size / _GROUP_PIXELS), len(samples))
    groups = np.array_split(samples.astype(f32)[:, None], count)
    for first in range(0, len(groups), _AT_ONCE):
        for parts in parallel_map(contribution, groups[first : first + _AT_ONCE]):
            for band, part in zip(bands[1:], parts, strict=False):
                band += part
    for band, share, fine in zip(
        bands, shares, gaussian_pyramid(shares[0], len(places)), strict=False
    ):
        band *= share * np.minimum(fine * f32(1 / _LEAST_TEXTURE), 1)
    total = bands.pop()
    for band in reversed(bands):
        total = band + expand(total, band.shape)
    return total
