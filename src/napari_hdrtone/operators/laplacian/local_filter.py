"""The local Laplacian filter, sampled at a few intensities."""

import math
from collections.abc import Callable

import numpy as np

from napari_hdrtone._jit.threads import parallel_map
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.fastmath import f32
from napari_hdrtone.numerics.pyramid import expand, gaussian_pyramid

_SPACING = 0.8  # of the edge contrast, between the sampled intensities
_BROADEST = 0.2  # of the long side: shapes this wide get nothing, which keeps halos away
_FADING_OCTAVES = 4
_AT_ONCE = 4  # intensities; more would hold more pyramids in memory


def level_weights(shape: tuple[int, ...]) -> list[float]:
    """How much each level of the pyramid counts. It goes by its share of the picture's size."""
    octaves = math.log2(max(shape) * _BROADEST)
    return [min((octaves - k) / _FADING_OCTAVES, 1) for k in range(max(math.ceil(octaves), 0))]


def added_detail(stops: Array, gain_at: Callable[[Array], Array], edge: float) -> Array:
    """What the filter adds to a plane of `stops`.

    Around the intensity g, the remapping adds `gain_at(g) * edge * tanh((x - g) / edge)`: small
    differences are scaled and large ones only shifted. Each coefficient of the output's Laplacian
    pyramid is that of the plane remapped around the Gaussian pyramid's value at its place.
    """
    weights, spacing = level_weights(stops.shape), _SPACING * edge
    guides = gaussian_pyramid(stops, len(weights))
    # Fixed intensities keep the planes of a stack, and a preview, alike.
    samples = np.arange(math.floor(stops.min() / spacing), math.ceil(stops.max() / spacing) + 1)
    places = [guide * f32(1 / spacing) for guide in guides[:-1]]
    scaled = stops * f32(1 / edge)

    def contribution(sample: int) -> list[Array]:
        gain = edge * float(gain_at(np.array(sample * spacing)))
        if abs(gain) < 1e-4:
            return []
        remapped = gaussian_pyramid(np.tanh(scaled - f32(sample * _SPACING)), len(weights))
        for k, place in enumerate(places):
            nearness = np.abs(place - f32(sample))
            np.subtract(f32(1), nearness, out=nearness)
            nearness.clip(f32(0), f32(1), out=nearness)
            nearness *= f32(gain * weights[k])
            remapped[k] -= expand(remapped[k + 1], place.shape)
            remapped[k] *= nearness
        return remapped[:-1]

    bands = [np.zeros_like(guide) for guide in guides]
    for first in range(0, len(samples), _AT_ONCE):
        for parts in parallel_map(contribution, samples[first : first + _AT_ONCE].tolist()):
            for band, part in zip(bands, parts, strict=False):
                band += part
    total = bands.pop()
    for band in reversed(bands):
        total = band + expand(total, band.shape)
    return total
