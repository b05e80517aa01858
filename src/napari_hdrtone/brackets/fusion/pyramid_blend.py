"""Blend the frames' Laplacian pyramids (Mertens, Kautz and Van Reeth).

Weights are found at one size whatever the picture's, so they do not depend on its pixel count.
"""

import numpy as np

from napari_hdrtone.brackets.declarations import FuseSettings
from napari_hdrtone.brackets.fusion.still_frames import PRESENT, StillFrame
from napari_hdrtone.brackets.fusion.sums import WeightedSum
from napari_hdrtone.brackets.fusion.weighting import weigh_for_pyramid
from napari_hdrtone.brackets.planes.pyramid import Pyramid
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.fastmath import f32

# Long sides of levels, in pixels.
_WEIGHED_SIDE = 724  # weights are found within this, where contrast is the scene's and not noise
_KEPT_SIDE = 128  # from here down weights become shares, for which each frame is kept this small
_TOP_SIDE = 4  # a larger top level leaves halos round bright areas
_TINY = f32(1e-30)


class PyramidBlend:
    """Fine levels are summed as the frames pass. Coarse ones wait until all weights are known."""

    def __init__(self, channels: int, shape: tuple[int, int], settings: FuseSettings) -> None:
        self._settings = settings
        self._pyramid = Pyramid(shape, _TOP_SIDE, settings.wrap)
        self._weighed, self._kept = map(self._pyramid.level_within, (_WEIGHED_SIDE, _KEPT_SIDE))
        self._values = WeightedSum(channels, shape)
        self._details = [WeightedSum(channels, s) for s in self._pyramid.shapes[: self._kept]]
        self._small_frames: list[tuple[list[Array], Array]] = []
        self.lacks_frames = np.zeros(shape, np.bool_)

    def add(self, frame: StillFrame) -> None:
        levels, weights = self._decompose(frame)
        self.lacks_frames |= frame.state != PRESENT
        self._values.add(frame.planes, weights[0])
        for level, details in enumerate(self._details):
            for channel, planes in enumerate(levels):
                coarse, total = planes[level + 1], details.planes[channel]
                self._pyramid.up[level].add_detail(coarse, planes[level], weights[level], total)
            details.add_weight(weights[level])
        self._small_frames.append(([planes[-1].copy() for planes in levels], weights[-1]))

    def weight(self, frame: StillFrame) -> Array:
        """How much each pixel of a frame counts in the finest detail."""
        return self._decompose(frame)[1][0]

    def mean(self) -> Array:
        """Close the sums, and return the weighted mean of the frames."""
        for details in self._details:
            details.close()
        return self._values.close()

    def plane(self, channel: int) -> Array:
        """One channel of the blend."""
        plane = self._broad_tones(channel)
        for level in reversed(range(self._kept)):
            plane = self._pyramid.up[level](plane)
            plane += self._details[level].planes[channel]
        return plane

    def _decompose(self, frame: StillFrame) -> tuple[list[list[Array]], list[Array]]:
        """Each channel's Gaussian pyramid, and that of the weights, down to the kept level."""
        pyramid, kept, weighed = self._pyramid, self._kept, self._weighed
        present = (frame.state == PRESENT).astype(f32) if frame.state.any() else None
        if present is None:
            levels = [pyramid.blurred(plane, 0, kept) for plane in frame.planes]
        else:  # the mean of what is there, so that a gap leaves no edge
            covers = pyramid.blurred(present, 0, kept)
            levels = [_means(pyramid.blurred(a * present, 0, kept), covers) for a in frame.planes]
        small = np.stack([planes[weighed] for planes in levels])
        gaps = np.zeros(small.shape[1:], np.bool_) if present is None else covers[weighed] == 0
        weight = weigh_for_pyramid(small, gaps, self._settings)
        weights = pyramid.blurred(
            weight if present is None else weight * covers[weighed], weighed, kept
        )
        for level in reversed(range(weighed)):
            weights.insert(0, pyramid.up[level](weights[0]))
            if present is not None:
                weights[0] *= covers[level]
        return levels, weights

    def _broad_tones(self, channel: int) -> Array:
        """The blend on the kept level."""
        pyramid, kept = self._pyramid, self._kept
        total = sum(weight for _, weight in self._small_frames) + _TINY
        sums = [np.zeros((2, *shape), f32) for shape in pyramid.shapes[kept:]]
        for planes, weight in self._small_frames:
            present = (weight > 0).astype(f32)
            levels = _means(
                *(pyramid.blurred(a, kept) for a in (planes[channel] * present, present))
            )
            for step, share in enumerate(pyramid.blurred(weight / total, kept)):
                broad = pyramid.up[kept + step](levels[step + 1]) if step + 1 < len(sums) else 0
                sums[step] += share * (levels[step] - broad), share
        blended: list[Array] = [details / (shares + _TINY) for details, shares in sums]
        plane = blended.pop()
        for step in reversed(range(len(blended))):
            plane = pyramid.up[kept + step](plane) + blended[step]
        return plane


def _means(sums: list[Array], covers: list[Array]) -> list[Array]:
    return [total / np.maximum(cover, _TINY) for total, cover in zip(sums, covers, strict=True)]
