"""A detector's exposures as planes, volumes or time-lapses, read one plane at a time."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from napari_hdrtone.brackets.frames.bracket import Frames, painted_masks
from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.pixels.blocks import numpy_or_dask
from napari_hdrtone.core.pixels.encoding import unit_range
from napari_hdrtone.core.pixels.layout import Layout, as_image, layout_of
from napari_hdrtone.numerics.arrays import Array, ChunkedArray, ImageLike, to_numpy
from napari_hdrtone.numerics.homography import Warp

Index = tuple[int, ...]
"""The position of a plane along the leading axes."""

_SAMPLED_PLANES = 16
_SAMPLED_PIXELS = 1 << 24  # in all the sampled planes of a frame, unless that leaves under three


@dataclass(frozen=True)
class PlaneReadings:
    """One plane of every exposure, in the reference's view.

    Attributes
    ----------
    counts : (K, C, H, W) float32
        The values less the dark frame, and 0 where there are none.
    readings : (K, H, W) float32
        The highest of the detector's own numbers that went into each pixel, which says whether it
        is saturated. It is infinite where a frame has no data.
    alpha
        The highest opacity of the frames, if any of them has one.
    non_finite
        The number of pixels that were NaN or infinite.
    """

    counts: Array
    readings: Array
    alpha: Array | None
    non_finite: int


@dataclass(frozen=True)
class Exposures:
    """Frames of one shape, each with its dark frame and its painted mask if there are any.

    The frames may be lazy. Each dark frame has their shape, and `painted` is a stack of masks that
    have it without colour.
    """

    frames: Sequence[Array | ChunkedArray]
    rgb: bool | None
    darks: list[Array] | None = None
    painted: Array | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one frame, with alpha if any of them has it."""
        return max(tuple(frame.shape) for frame in self.frames)

    @property
    def layout(self) -> Layout:
        return layout_of(self.shape, self.rgb)

    @property
    def grey_shape(self) -> tuple[int, ...]:
        """The shape of one frame without its colour axis."""
        return *self.layout.leading, self.layout.height, self.layout.width

    def with_dark(self, dark: Frames | None) -> "Exposures":
        """Attach one dark frame for all exposures, or a list with one for each."""
        if dark is None:
            return self
        if isinstance(dark, list | tuple) and all(hasattr(each, "shape") for each in dark):
            darks = [to_numpy(as_image(each, "dark")) for each in dark]
        else:
            array = to_numpy(as_image(dark, "dark"))
            darks = list(array) if array.ndim > len(self.shape) else [array]
        if len(darks) not in (1, len(self.frames)):
            raise ArgumentError(
                f"There are {len(darks)} dark frames for {len(self.frames)} exposures; give one "
                "for all of them, or one for each."
            )
        darks = [self._spread(each) for each in darks]
        return replace(self, darks=darks * (len(self.frames) // len(darks)))

    def _spread(self, dark: Array) -> Array:
        """Broadcast a dark frame to the shape of a frame, or refuse it if it does not fit."""
        plane = self.shape[len(self.layout.leading) :]
        has_all_axes = dark.ndim == len(self.shape) and dark.shape[-len(plane) :] == plane
        fits = has_all_axes and all(
            a in (1, b) for a, b in zip(dark.shape, self.shape, strict=True)
        )
        if dark.shape != plane and not fits:
            raise ArgumentError(
                f"The dark frame has shape {dark.shape} and the frames have {self.shape}; give a "
                "dark frame of the shape of one plane, or of a whole frame."
            )
        return np.broadcast_to(dark, self.shape)

    def with_painted(self, motion: ImageLike | None) -> "Exposures":
        """Attach a mask of motion: one for each frame, one for all frames, or one plane for all."""
        return replace(self, painted=painted_masks(motion, (len(self.frames), *self.grey_shape)))

    def channel(self, axis: int, index: int) -> "Exposures":
        """Return the exposures of one entry of an axis."""
        where = (slice(None),) * axis + (index,)
        darks = None if self.darks is None else [dark[where] for dark in self.darks]
        painted = None if self.painted is None else self.painted[:, *where]
        frames = [numpy_or_dask(frame) for frame in self.frames]  # so that slices stay lazy
        return Exposures([frame[where] for frame in frames], self.layout.is_colour, darks, painted)

    def without_pixels(self) -> "Exposures":
        """Return a copy whose frames have only a shape, for tasks that are handed their pixels."""
        import dask.array as da

        return replace(self, frames=[da.empty(self.shape, chunks=-1)] * len(self.frames))

    def sampled_planes(self) -> Iterator[Index]:
        """Yield the positions of a few planes that are spread evenly over the stack."""
        leading, area = self.layout.leading, self.layout.height * self.layout.width
        total = math.prod(leading)
        count = min(total, _SAMPLED_PLANES, max(_SAMPLED_PIXELS // area, 3))
        for step in range(count):
            yield tuple(map(int, np.unravel_index((2 * step + 1) * total // (2 * count), leading)))

    def pixels(self, index: Index) -> list[Array]:
        """Read one plane of each frame."""
        return [to_numpy(frame[index] if index else frame) for frame in self.frames]

    def plane(self, pixels: list[Array], index: Index, warps: list[Warp]) -> PlaneReadings:
        """Subtract the dark frames from one plane of each frame, and undo each frame's warp.

        `pixels` is what the method of that name returns for the plane at `index`.
        """
        layout = self.layout
        channels = 3 if layout.is_colour else 1
        shape = layout.height, layout.width
        counts = np.empty((len(pixels), channels, *shape), np.float32)
        readings = np.empty((len(pixels), *shape), np.float32)
        alpha = None
        non_finite = 0
        for k, (frame, warp) in enumerate(zip(map(np.atleast_3d, pixels), warps, strict=True)):
            with np.errstate(over="ignore", invalid="ignore"):
                counts[k] = np.moveaxis(frame[..., :channels], -1, 0)
                counts[k].max(axis=0, out=readings[k])
                if self.darks is not None:
                    dark = np.atleast_3d(self.darks[k][index])[..., :channels]
                    counts[k] -= np.moveaxis(dark, -1, 0)
            missing = ~np.isfinite(counts[k]).all(axis=0)
            non_finite += int(np.count_nonzero(missing))
            if layout.channels == 4:
                opacity = np.ones(shape, np.float32)
                if frame.shape[2] == 4:
                    opacity = np.nan_to_num(unit_range(frame[..., 3])).clip(0, 1)
                alpha = opacity if alpha is None else np.maximum(alpha, opacity)
                missing |= opacity == 0
            if missing.any():
                counts[k][:, missing], readings[k][missing] = 0, np.inf
            if warp.moves:
                counts[k], readings[k] = _moved_back(counts[k], readings[k], warp)
        return PlaneReadings(counts, readings, alpha, non_finite)


def _moved_back(counts: Array, readings: Array, warp: Warp) -> tuple[Array, Array]:
    """Resample the counts, and give each pixel the highest reading near its source position."""
    positions = np.indices(readings.shape, np.float32)
    stack = np.concatenate([counts, positions])
    moved, covered = warp.undo(stack, *map(np.arange, readings.shape))
    highest = np.pad(readings, 1, "edge")
    for axis in (0, 1):
        highest = np.maximum.reduce(np.moveaxis(sliding_window_view(highest, 3, axis), -1, 0))
    rows, columns = (
        np.rint(position).astype(np.intp).clip(0, length - 1)
        for position, length in zip(moved[-2:], readings.shape, strict=True)
    )
    return moved[:-2], np.where(covered, highest[rows, columns], np.float32(np.inf))
