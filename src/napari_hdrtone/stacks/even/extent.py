"""Decide along which axes of a stack the gain varies."""

from collections.abc import Sequence
from dataclasses import dataclass

from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.messages import Message, OptionName
from napari_hdrtone.core.recipes.migration import ALL_AXES_UNLESS_FILM
from napari_hdrtone.stacks.even.settings import ALL_AXES, REACH, Evening, VoxelSize
from napari_hdrtone.stacks.stack import Stack


@dataclass(frozen=True)
class Extent:
    """The geometry of one channel, and where its gain varies.

    Attributes
    ----------
    shape
        The channel's shape, without colour.
    voxel_size
        The size of a voxel along each of those axes; None marks time.
    axes
        The evened axes, as indices into `shape`.
    image_axes
        The same axes as the user counts them, in the image with its channel axis.
    reach
        The smoothing distance, as a fraction of the longest evened axis.
    """

    shape: tuple[int, ...]
    voxel_size: VoxelSize
    axes: tuple[int, ...]
    image_axes: tuple[int, ...]
    reach: float

    @property
    def varies_within_planes(self) -> bool:
        return max(self.axes) >= len(self.shape) - 2

    @property
    def first_long_axis(self) -> int:
        """The first evened axis that is longer than 1. Curves are plotted along it."""
        return max(self.axes, key=lambda axis: self.shape[axis] > 1)


def extent_of(stack: Stack, evening: Evening, keyword: str = "even_axes") -> Extent:
    """Apply the keywords of evening to a stack. Errors call the choice of axes `keyword`."""
    leading = stack.leading if stack.channel_axis is None else stack.leading[1:]
    shape = (*leading, stack.height, stack.width)
    image_axes = [axis for axis in range(len(shape) + 1) if axis != stack.channel_axis]
    image_axes = image_axes[: len(shape)]
    sizes = _complete_sizes(evening.voxel_size, len(shape), stack.is_colour)
    stacked = [axis for axis, length in enumerate(leading) if length > 1]
    times = [axis for axis in stacked if sizes[axis] is None]

    given = evening.even_axes
    if given is None:
        depth, plane = stacked[-1:], [len(shape) - 2, len(shape) - 1]
        axes = times[:1] or depth or plane
    elif given == ALL_AXES_UNLESS_FILM and stack.is_colour and times:
        axes = times
    elif given in (ALL_AXES, ALL_AXES_UNLESS_FILM):
        axes = list(range(len(shape)))
    else:
        axes = _named_axes(given, image_axes, len(stack.shape), keyword)
    reach = evening.even_reach or REACH.default
    return Extent(shape, sizes, tuple(axes), tuple(image_axes[axis] for axis in axes), reach)


def _complete_sizes(
    voxel_size: Sequence[float | None] | None, count: int, is_colour: bool
) -> VoxelSize:
    """Return the voxel size along `count` axes. Those that come before the given sizes are time.

    Without given sizes, grey planes form a volume of cubes, and colour planes form a film.
    """
    sizes = voxel_size or (1.0,) * min(count, 2 if is_colour else 3)
    if len(sizes) > count:
        raise ArgumentError(
            f"voxel_size has {len(sizes)} entries, and this image {count} axes besides "
            "channels and colour; give one for each, or for the last ones."
        )
    return (*[None] * (count - len(sizes)), *sizes)


def _named_axes(
    given: int | Sequence[int] | str, image_axes: list[int], ndim: int, keyword: str
) -> list[int]:
    """Return the indices into `image_axes` of the axes that the user named."""
    if isinstance(given, str):
        raise ArgumentError(
            Message(
                f"The axes {given!r} can only be found in a file that names its axes; give "
                "numbers to ",
                OptionName(keyword),
                ", such as 0 for the first axis.",
            )
        )
    numbers = [given] if isinstance(given, int) else given
    for axis in numbers:
        if not -ndim <= axis < ndim or axis % ndim not in image_axes:
            raise ArgumentError(
                Message(
                    f"Axis {axis} cannot be evened; for ",
                    OptionName(keyword),
                    f" choose from {', '.join(map(str, image_axes))}, the axes of this image "
                    "that are neither channels nor colour.",
                )
            )
    return sorted({image_axes.index(axis % ndim) for axis in numbers})
