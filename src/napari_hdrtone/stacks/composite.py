"""Add mapped channels up into one colour picture, as a viewer's additive layers do."""

from collections.abc import Sequence
from functools import partial
from typing import TypeAlias

import numpy as np

from napari_hdrtone.core.colours import Colour, blend, colour_tables, default_colours
from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.pixels.blocks import as_dask, move_axis, numpy_or_dask
from napari_hdrtone.core.result import Result
from napari_hdrtone.numerics.arrays import ImageLike, NumpyOrDask
from napari_hdrtone.stacks.options import Axes
from napari_hdrtone.stacks.stack import checked_channel_axis

GivenChannels: TypeAlias = Result | ImageLike | Sequence[Result | ImageLike]


def composite(
    channels: GivenChannels,
    colours: Sequence[Colour] | None = None,
    *,
    channel_axis: int | None = None,
) -> NumpyOrDask:
    """Blend mapped channels into one colour picture.

    Parameters
    ----------
    channels
        A result or an array with a channel axis, or a list of grey results or arrays of one
        shape. Levels run from 0 to 1, or over an integer type's range.
    colours
        One for each channel: a name such as "green", one of napari's colormaps such as "gray_r"
        or "viridis", "#rrggbb", (red, green, blue) in 0..1, or a colour table of shape (N, 3).
        The default is magenta and green for two channels. For more it is cyan, yellow, magenta,
        red, blue and bluish green.
    channel_axis
        The axis that holds the channels. By default it is the one that the result was made with,
        or else 0.

    Returns
    -------
    array
        float32 (..., H, W, 3) in 0..1; lazy if a channel is.

    Examples
    --------
    >>> composite([np.full((2, 2), 0.5), np.ones((2, 2))], ["red", "blue"])[0, 0].tolist()
    [0.5, 0.0, 1.0]
    """
    planes = _split(channels, channel_axis)
    colours = default_colours(len(planes)) if colours is None else colours
    add = partial(blend, colour_tables(colours, len(planes)))
    in_memory = [plane for plane in planes if isinstance(plane, np.ndarray)]
    if len(in_memory) == len(planes):
        return add(*in_memory)
    import dask.array as da

    lazy = [as_dask(plane, False) for plane in planes]
    chunks = lazy[0].chunks
    blended: NumpyOrDask = da.map_blocks(
        add,
        *(plane.rechunk(chunks) for plane in lazy),
        new_axis=len(chunks),
        chunks=(*chunks, (3,)),
        meta=np.empty((0,) * (len(chunks) + 1), np.float32),
    )
    return blended


def _split(channels: GivenChannels, channel_axis: int | None) -> list[NumpyOrDask]:
    if isinstance(channels, Sequence):
        images = (each.image if isinstance(each, Result) else each for each in channels)
        planes = [numpy_or_dask(image, False, "A channel") for image in images]
        shapes = sorted({tuple(plane.shape) for plane in planes})
        if len(shapes) != 1 or len(shapes[0]) < 2:
            raise ArgumentError(f"channels must be images of one shape, not of shapes {shapes}.")
        return planes
    if isinstance(channels, Result):
        if channel_axis is None:
            channel_axis = channels.recipe["parameters"].get("channel_axis")
        channels = channels.image
    array = numpy_or_dask(channels, False, "channels")
    axis = checked_channel_axis(array.shape, Axes(channel_axis=channel_axis or 0))
    return list(move_axis(array, axis or 0, 0))
