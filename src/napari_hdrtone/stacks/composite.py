"""Add mapped channels up into one colour picture, as a viewer's additive layers do."""

import re
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.parameters import suggest
from napari_hdrtone.core.pixels.blocks import as_dask
from napari_hdrtone.core.pixels.encoding import unit_range
from napari_hdrtone.core.pixels.layout import as_image
from napari_hdrtone.core.result import Result
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.stacks.axes import Axes
from napari_hdrtone.stacks.stack import checked_channel_axis

_NAMED = {
    "cyan": "#00ffff",
    "yellow": "#ffff00",
    "magenta": "#ff00ff",
    "red": "#ff0000",
    "green": "#00ff00",
    "blue": "#0000ff",
    "grey": "#ffffff",
    "gray": "#ffffff",
    "white": "#ffffff",
}
_FEW_COLOURS = {1: ("grey",), 2: ("magenta", "green")}  # as napari colours its channels
_MANY_COLOURS = tuple(_NAMED)[:6]


def composite(
    channels: Any, colours: Sequence[Any] | None = None, *, channel_axis: int | None = None
) -> Any:
    """The colour picture of mapped channels.

    Parameters
    ----------
    channels
        A result or an array with a channel axis, or a list of grey results or arrays of one
        shape. Levels run from 0 to 1, or over an integer type's range.
    colours
        One for each channel: a name such as "green", "#rrggbb", (red, green, blue) in 0..1, or a
        colour table of shape (N, 3). By default magenta and green for two channels, and cyan,
        yellow, magenta, red, green and blue for more.
    channel_axis
        By default the one that the result was made with, or else 0.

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
    if colours is None:
        colours = _FEW_COLOURS.get(len(planes), (_MANY_COLOURS * len(planes))[: len(planes)])
    if isinstance(colours, str) or not hasattr(colours, "__len__") or len(colours) != len(planes):
        raise ArgumentError(f"colours must be a list of {len(planes)}, one for each channel.")
    add = partial(_add, [_table(colour) for colour in colours])
    if all(isinstance(plane, np.ndarray) for plane in planes):
        return add(*planes)
    import dask.array as da

    lazy = [as_dask(plane, False) for plane in planes]
    chunks = lazy[0].chunks
    return da.map_blocks(
        add,
        *(plane.rechunk(chunks) for plane in lazy),
        new_axis=len(chunks),
        chunks=(*chunks, (3,)),
        meta=np.empty((0,) * (len(chunks) + 1), np.float32),
    )


def _split(channels: Any, channel_axis: int | None) -> list[Any]:
    if isinstance(channels, list | tuple):
        images = (each.image if isinstance(each, Result) else each for each in channels)
        planes = [as_image(image, "A channel") for image in images]
        shapes = sorted({tuple(plane.shape) for plane in planes})
        if len(shapes) != 1 or len(shapes[0]) < 2:
            raise ArgumentError(f"channels must be images of one shape, not of shapes {shapes}.")
        return planes
    if isinstance(channels, Result):
        if channel_axis is None:
            channel_axis = channels.recipe["parameters"].get("channel_axis")
        channels = channels.image
    array = as_image(channels, "channels")
    array = array if isinstance(array, np.ndarray) else as_dask(array, False)
    axis = checked_channel_axis(array.shape, Axes(channel_axis=channel_axis or 0))
    return list(np.moveaxis(array, axis or 0, 0))


def _table(colour: Any) -> Array:
    """A colour as a table (N, 3) that runs from level 0 to level 1."""
    if isinstance(colour, str):
        code = _NAMED.get(colour.lower(), colour)
        if not re.fullmatch(r"#[0-9a-fA-F]{6}", code):
            raise ArgumentError(f'{colour!r} is no "#rrggbb" or name; {suggest(colour, _NAMED)}')
        colour = np.frombuffer(bytes.fromhex(code[1:]), np.uint8)
    given = as_image(colour, "A colour")
    table = unit_range(given) if given.dtype == np.uint8 else given.astype(np.float32)
    table = np.stack([np.zeros_like(table), table]) if table.ndim == 1 else table
    is_table = table.ndim == 2 and len(table) > 1 and table.shape[1] in (3, 4)
    if not is_table or not ((table >= 0) & (table <= 1)).all():
        raise ArgumentError(
            'A colour must be a name, "#rrggbb", three numbers from 0 to 1, or rows of them.'
        )
    return table[:, :3]


def _add(tables: list[Array], *planes: Array) -> Array:
    total = np.zeros((*planes[0].shape, 3), np.float32)
    for table, plane in zip(tables, planes, strict=True):
        levels, places = np.nan_to_num(unit_range(plane)), np.linspace(0, 1, len(table))
        for band in np.flatnonzero(table.any(axis=0)):
            total[..., band] += np.interp(levels, places, table[:, band])
    return np.minimum(total, 1, out=total)
