"""An array of any shape, in memory or lazy, seen as planes."""

import copy
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property, partial
from typing import Any, TypeAlias, cast

import numpy as np

from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.pixels.blocks import (
    Region,
    as_dask,
    each_block,
    load,
    move_axis,
    numpy_or_dask,
    tile_side,
)
from napari_hdrtone.core.pixels.encoding import type_range
from napari_hdrtone.core.pixels.layout import as_image, layout_of
from napari_hdrtone.core.pixels.no_data import NoData
from napari_hdrtone.core.pixels.sampling import Grid
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.result import Result
from napari_hdrtone.numerics.arrays import Array, ImageLike, LazyArray, NumpyOrDask
from napari_hdrtone.stacks.even.settings import Evening
from napari_hdrtone.stacks.options import Axes, StackOptions

Index: TypeAlias = tuple[int, ...]

LARGEST_WHOLE_PLANE = 1 << 24
"""A lazy plane with more pixels than this is read in tiles."""


class Stack:
    """An image, arranged as planes along its leading axes.

    Parameters
    ----------
    image
        An array in memory, or a lazy one, of which nothing is read here.
    axes
        Which of its axes are colour and channels, and whether its planes share a mapping.
    mask
        True where there is data: (H, W), or the image's shape.
    ignore
        The values that stand for no data, or None if they are to be found.
    """

    def __init__(
        self,
        image: ImageLike,
        axes: Axes | None = None,
        mask: ImageLike | None = None,
        ignore: tuple[float, ...] | None = None,
    ) -> None:
        self.axes = axes or Axes()
        self.ignore = ignore
        self.evening = Evening()  # what its file asks for, or in an evened stack what was done
        self.reads_all = False  # set by a caller who will read every plane; see `Context`
        given = as_image(image)
        self.is_lazy = not isinstance(given, np.ndarray)
        self.shape: tuple[int, ...] = tuple(given.shape)
        self.channel_axis = checked_channel_axis(self.shape, self.axes)
        array = numpy_or_dask(given, self.axes.rgb)
        if self.channel_axis is None:
            layout = layout_of(self.shape, self.axes.rgb)
            self.leading = layout.leading
        else:
            layout_of(self.shape)  # refuses an empty axis
            array = move_axis(array, self.channel_axis, 0)
            is_last = self.channel_axis == len(self.shape) - 1
            layout = layout_of(array.shape[1:], False if is_last else self.axes.rgb)
            self.leading = (array.shape[0], *layout.leading)
        self.height, self.width = layout.height, layout.width
        self.is_colour = layout.is_colour
        self._has_grey_axis = layout.channels == 1
        self._source = array[..., 0] if self._has_grey_axis else array
        self.is_tiled = self.is_lazy and self.pixels > LARGEST_WHOLE_PLANE
        self.samples: dict[object, Any] = {}  # kept by `stacks.sample`
        self.gains: dict[Any, Any] = {}  # kept by `even.picture`
        self.full_scale = type_range(array.dtype)
        self.no_data = NoData(self.ignore, None if mask is None else self._arranged(mask))

    def masked(self, mask: ImageLike) -> "Stack":
        """Return the same image under another mask."""
        other = copy.copy(self)
        other.samples, other.gains = {}, {}
        other.no_data = NoData(self.ignore, self._arranged(mask))
        return other

    def _arranged(self, given: ImageLike) -> NumpyOrDask:
        """Return a mask for all planes, or for each with its axes in the order of `array`."""
        checked = as_image(given, "mask")
        plane = self.height, self.width
        each = *self.leading, *plane
        own = self.shape[: len(each)]
        axis = self.channel_axis
        shape = tuple(checked.shape)
        if len(shape) >= 2 and 0 not in shape:
            mask: NumpyOrDask = numpy_or_dask(checked, rgb=False) != 0
            if shape == plane:
                return mask
            if shape == self.shape and shape != own:
                mask = mask[..., :3].min(axis=-1)
            elif axis is not None and shape == each[1:]:
                mask = np.expand_dims(mask, axis)
            with suppress(ValueError):
                mask = np.broadcast_to(mask, own)
                return mask if axis is None else move_axis(mask, axis, 0)
        wanted = plane if own == plane else f"{plane} or {own}"
        raise ArgumentError(f"mask has shape {shape}, but this image needs {wanted}.")

    @cached_property
    def array(self) -> NumpyOrDask:
        """The pixels, with any channel axis first, then the other leading axes, then the plane.

        If it is lazy, each of its blocks is one plane, or one tile of a large plane.
        """
        return self.in_blocks(self.is_tiled) if self.is_lazy else self._source

    @property
    def pixels(self) -> int:
        """The number of pixels in one plane."""
        return self.height * self.width

    @property
    def count(self) -> int:
        """The number of planes."""
        return math.prod(self.leading)

    @property
    def is_read_anyway(self) -> bool:
        """Whether looking at every plane adds little to what any run reads."""
        return not self.is_lazy

    @property
    def channels(self) -> int | None:
        """The length of the channel axis, if there is one."""
        return None if self.channel_axis is None else self.leading[0]

    def indices(self) -> Iterator[Index]:
        """Yield the index of each plane along the leading axes."""
        return np.ndindex(self.leading)

    def group_of(self, index: Index) -> Index:
        """Return the first part of `index`, which the planes of one mapping have in common."""
        if self.axes.per_plane:
            return index
        return () if self.channel_axis is None else index[:1]

    def shared_groups(self) -> list[Index]:
        """Return the whole stack, or each channel; nothing if each plane has its own mapping."""
        if self.axes.per_plane and self.count > 1:
            return []
        return list(np.ndindex(self.leading[: len(self.group_of(self.leading))]))

    def given_axes(self) -> dict[str, Any]:
        """Return the keywords that make another run read the axes in the same way."""
        keywords = StackOptions(self.axes, self.ignore, self.evening).as_parameters()
        if self.channel_axis is None and layout_of(self.shape).leading == self.leading:
            keywords.pop("rgb", None)  # it changed nothing, and would tie a recipe to one shape
        return keywords

    def index_at(self, position: Sequence[int]) -> Index:
        """Return the plane that holds `position`, which is given along the image's own axes."""
        padded = [*position, *[0] * len(self.shape)]
        if self.channel_axis is not None:
            padded.insert(0, padded.pop(self.channel_axis))
        index = tuple(int(at) for at in padded[: len(self.leading)])
        if not all(0 <= at < size for at, size in zip(index, self.leading, strict=True)):
            raise ArgumentError(f"{tuple(position)} lies outside an image of shape {self.shape}.")
        return index

    def plane(self, index: Index, progress: Progress, stride: int = 1) -> Array:
        """Load one plane, or every `stride`th row and column of it."""
        return load(self.array[index][::stride, ::stride], progress)

    def no_data_at(self, index: Index, stride: int = 1) -> NoData:
        """Return the mask and the no-data values that the user has given for a plane."""
        return self.no_data.of_plane(index, slice(None, None, stride), slice(None, None, stride))

    def take(self, indices: Sequence[Index], grid: Grid, progress: Progress) -> tuple[Array, int]:
        """Return these planes' pixels at `grid`, and if lazy, their count of NaN and infinity."""
        if not self.is_lazy:
            return np.stack([grid.take(self.array[index]) for index in indices]), 0
        planes = cast(LazyArray, np.stack([self.array[index] for index in indices]))
        shape = (len(indices), len(grid.rows), len(grid.columns), *planes.shape[3:])
        taken = np.empty(shape, planes.dtype)
        non_finite = 0
        for region, pixels, count in each_block(planes, partial(_take, grid), progress, "Sampling"):
            taken[region] = pixels
            non_finite += count
        return taken, non_finite

    def in_blocks(self, tiled: bool) -> LazyArray:
        """Return the lazy array with a tile or a whole plane in each block."""
        source = as_dask(self._source)
        rows = len(self.leading)
        chunks = [1] * rows
        sides = source.chunksize[rows : rows + 2]
        chunks += [tile_side(int(side)) if tiled else -1 for side in sides]
        if self.is_colour:
            chunks.append(-1)
        blocks: LazyArray = source.rechunk(tuple(chunks), method="tasks")
        return blocks

    def described(self, result: Result) -> Result:
        """Return `result` with any diagnostics of the stack's own."""
        return result

    def restore(self, image: NumpyOrDask) -> NumpyOrDask:
        """Give an array that is shaped like `array` the axes that the input had."""
        return self.restore_channel(image[..., None] if self._has_grey_axis else image)

    def restore_channel(self, array: NumpyOrDask, among: int | None = None) -> NumpyOrDask:
        """Move the channel axis from the front back to where the input has it.

        With `among`, it goes no further than the last of that many first axes.
        """
        if self.channel_axis is None:
            return array
        return move_axis(array, 0, min(self.channel_axis, (among or array.ndim) - 1))


def as_stack(
    image: ImageLike | Stack, options: StackOptions, mask: ImageLike | None = None
) -> Stack:
    """Open an array as a stack. A stack keeps its own options, and its mask unless one is given."""
    if isinstance(image, Stack):
        return image if mask is None else image.masked(mask)
    stack = Stack(image, options.axes, mask, options.ignore)
    stack.evening = options.evening
    return stack


def checked_channel_axis(shape: tuple[int, ...], axes: Axes) -> int | None:
    """Return the channel axis counted from 0, or refuse one that `shape` cannot have."""
    axis, count = axes.channel_axis, len(shape)
    if axis is None:
        return None
    if count < 3 or not -count <= axis < count:
        raise ArgumentError(
            f"channel_axis={axis} is no axis beside height and width in an image of shape "
            f"{shape}; count from 0, or leave it out."
        )
    if axes.rgb and axis % count == count - 1:
        raise ArgumentError("The last axis cannot be both rgb and channel_axis; leave one out.")
    return axis % count


def _take(grid: Grid, block: Array, region: Region) -> tuple[Region, Array, int]:
    """Return where a block's share of the sample belongs, that share, and its non-finite count."""
    planes, rows, columns = region[:3]
    row_span = slice(*np.searchsorted(grid.rows, (rows.start, rows.stop)))
    column_span = slice(*np.searchsorted(grid.columns, (columns.start, columns.stop)))
    inside = np.ix_(grid.rows[row_span] - rows.start, grid.columns[column_span] - columns.start)
    non_finite = 0
    if block.dtype.kind == "f":
        finite = np.isfinite(block)
        if not finite.all():
            is_usable = finite[..., :3].all(axis=-1) if block.ndim == 4 else finite
            non_finite = int(np.sum(~is_usable))
    return (planes, row_span, column_span), block[0][inside], non_finite
