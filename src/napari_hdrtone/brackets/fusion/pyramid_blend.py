"""Blend the frames' Laplacian pyramids (Mertens, Kautz and Van Reeth).

Weights are found at one size whatever the picture's, so they do not depend on its pixel count.
All finer detail would get the same weights, so it is one level.
"""

from collections.abc import Sequence

import numpy as np

from napari_hdrtone._jit.threads import run_bands
from napari_hdrtone.brackets.declarations import FuseSettings
from napari_hdrtone.brackets.fusion.still_frames import PRESENT, StillFrame
from napari_hdrtone.brackets.fusion.weighting import WeightedSum, weigh_for_pyramid
from napari_hdrtone.brackets.pyramid import Pyramid
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.fastmath import f32

# Long sides of levels, in pixels.
_WEIGHED_SIDE = 724  # weights are found within this, where contrast is the scene's and not noise
_KEPT_SIDE = 128  # each frame is kept at this size, since coarser levels need all the weights
_TOP_SIDE = 4  # a larger top level leaves halos round bright areas
_TINY = f32(1e-30)


class PyramidBlend:
    """A blend of Laplacian pyramids, to which frames are added one at a time.

    Add every frame, call `mean` once, and then call `plane` for each channel. `lacks_frames` marks
    the pixels from which some frame was left out.

    Fine levels are summed as the frames are added, and coarse ones wait until all weights are
    known. A level holds a sum for each channel, and another for that channel enlarged from the next
    coarser level. The difference between the two is the level's detail.
    """

    def __init__(self, channels: int, shape: tuple[int, int], settings: FuseSettings) -> None:
        self._channels, self._settings = channels, settings
        self._pyramid = Pyramid(shape, _TOP_SIDE, _WEIGHED_SIDE, settings.wrap)
        self._weighed, self._kept = map(self._pyramid.level_within, (_WEIGHED_SIDE, _KEPT_SIDE))
        fine_shapes = self._pyramid.shapes[: max(self._kept, 1)]
        self._sums = [WeightedSum(2 * channels, fine) for fine in fine_shapes]
        self.full_size_sums = self._sums[0].planes
        self._small_frames: list[tuple[list[Array], Array]] = []
        self.lacks_frames = np.zeros(shape, np.bool_)

    def add(self, frame: StillFrame) -> None:
        """Add a frame to the sums of the fine levels, and keep a small copy for the coarse ones."""
        levels, weights = self._decompose(frame)
        self.lacks_frames |= frame.state != PRESENT

        def add_band(level: int, start: int, stop: int) -> None:
            planes = broad = [plane[start:stop] for plane in levels[level]]
            if level < self._kept:
                broad = list(self._pyramid.up[level].rows(levels[level + 1], start, stop))
            weight = self._weight_rows(frame, weights, level, start, stop)
            self._sums[level].add_rows(planes + broad, weight, start)

        for level, sums in enumerate(self._sums):
            run_bands(add_band, sums.planes.shape[1:], level)
        self._small_frames.append(([plane.copy() for plane in levels[-1]], weights[self._kept]))

    def weight(self, frame: StillFrame) -> Array:
        """Return the (H, W) weight of each pixel of a frame in the finest level."""
        return self._weight_rows(frame, self._decompose(frame)[1], 0, 0, len(frame.state))

    def mean(self) -> Array:
        """Close the sums, and return the weighted mean of the frames."""
        means = [sums.close() for sums in self._sums]
        return means[0][: self._channels]

    def plane(self, channel: int) -> Array:
        """Collapse one channel's pyramid. This overwrites its sums, so it works only once."""

        def collapse(level: int, coarse: Array, start: int, stop: int) -> None:
            mean, broad = self._sums[level].planes[channel : -1 : self._channels, start:stop]
            np.subtract(mean, broad, out=broad)
            broad += self._pyramid.up[level].rows([coarse], start, stop)[0]

        plane = self._broad_tones(channel)
        for level in reversed(range(self._kept)):
            run_bands(collapse, self._pyramid.shapes[level], level, plane)
            plane = self._sums[level].planes[self._channels + channel]
        return plane

    def _decompose(self, frame: StillFrame) -> tuple[list[Sequence[Array]], dict[int, Array]]:
        """Return a frame's channels and weights, by level, down to the level that is kept.

        The weights begin at the level on which they are measured.
        """
        pyramid, kept, weighed = self._pyramid, self._kept, self._weighed
        present = (frame.state == PRESENT).astype(f32) if frame.state.any() else None
        if present is None:
            blurred = [pyramid.blurred(plane, 0, kept)[1:] for plane in frame.planes]
        else:  # the mean of what is there, so that a gap leaves no edge
            covers = pyramid.blurred(present, 0, kept)
            blurred = [
                _means(pyramid.blurred(plane * present, 0, kept)[1:], covers[1:])
                for plane in frame.planes
            ]
        levels: list[Sequence[Array]] = [list(frame.planes), *zip(*blurred, strict=True)]
        small = np.stack(levels[weighed])
        gaps = np.zeros(small.shape[1:], np.bool_) if present is None else covers[weighed] == 0
        weight = weigh_for_pyramid(small, gaps, self._settings)
        if present is not None:
            weight = weight * covers[weighed]
        weights = pyramid.blurred(weight, weighed, kept)
        return levels, dict(enumerate(weights, weighed))

    def _weight_rows(
        self, frame: StillFrame, weights: dict[int, Array], level: int, start: int, stop: int
    ) -> Array:
        if level in weights:
            return weights[level][start:stop]
        weight: Array = self._pyramid.up[0].rows([weights[1]], start, stop)[0]
        if (state := frame.state[start:stop]).any():
            weight *= state == PRESENT
        return weight

    def _broad_tones(self, channel: int) -> Array:
        """Blend the small copies of the frames, and return one channel at their size."""
        pyramid, kept = self._pyramid, self._kept
        total = sum(weight for _, weight in self._small_frames) + _TINY
        sums = [np.zeros((2, *shape), f32) for shape in pyramid.shapes[kept:]]
        for planes, weight in self._small_frames:
            present = (weight > 0).astype(f32)
            covers = pyramid.blurred(present, kept)
            levels = _means(pyramid.blurred(planes[channel] * present, kept), covers)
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
