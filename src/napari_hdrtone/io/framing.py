"""Frame a picture for viewing: upright, in its display window, with square pixels."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from napari_hdrtone.core.memory import require_memory
from napari_hdrtone.core.pixels.blocks import task_name
from napari_hdrtone.numerics.arrays import Array, LazyArray, NumpyOrDask

FRAMING_KEYS = ("displayWindow", "pixelAspectRatio", "PIXASPECT")

_WAY_OUT = "correct the display window and the pixel aspect of its source"
# Orientation -> whether to swap the axes, then the step along rows and along columns.
_TURNS = {
    2: (False, 1, -1),
    3: (False, -1, -1),
    4: (False, -1, 1),
    5: (True, 1, 1),
    6: (True, 1, -1),
    7: (True, -1, -1),
    8: (True, -1, 1),
}


def pixel_aspect(header: Mapping[str, Any]) -> float:
    """Return a pixel's width divided by its height. Radiance's PIXASPECT is the inverse."""
    width, height = header.get("pixelAspectRatio", 1.0), header.get("PIXASPECT", 1.0)
    is_usable = all(isinstance(side, float) and 0 < side < math.inf for side in (width, height))
    return width / height if is_usable else 1.0


def _windows(header: Mapping[str, Any], shape: tuple[int, ...]) -> tuple[Array, Array] | None:
    """Return the corners of the data and display windows, if they differ and fit this plane."""
    if not {"dataWindow", "displayWindow"} <= header.keys():
        return None
    data, display = (np.array(header[key])[:, ::-1] for key in ("dataWindow", "displayWindow"))
    if np.array_equal(data, display) or tuple(data[1] - data[0] + 1) != shape[:2]:
        return None
    return data, display


def in_display_window(plane: Array, header: Mapping[str, Any]) -> Array:
    """Pad an OpenEXR plane with zeros, or crop it, so that it fills its display window.

    `plane` is (H, W) or (H, W, C). It is returned as it is if `header` has no windows for it.
    """
    if (windows := _windows(header, plane.shape)) is None:
        return plane
    data, display = windows
    shape = (*(display[1] - display[0] + 1).tolist(), *plane.shape[2:])
    require_memory(math.prod(shape) * plane.itemsize, f"A frame of {shape[:2]}", _WAY_OUT)
    frame = np.zeros(shape, plane.dtype)
    start, stop = np.maximum(data[0], display[0]), np.minimum(data[1], display[1]) + 1
    if (start < stop).all():
        in_frame = tuple(map(slice, start - display[0], stop - display[0]))
        in_plane = tuple(map(slice, start - data[0], stop - data[0]))
        frame[in_frame] = plane[in_plane]
    return frame


def true_frames(pixels: NumpyOrDask, rgb: bool, header: Mapping[str, Any]) -> NumpyOrDask:
    """Apply `true_frame` to a plane, or to every plane of a stack. A Dask array stays lazy."""
    leading = pixels.shape[: -3 if rgb else -2]
    if pixel_aspect(header) == 1 and _windows(header, pixels.shape[len(leading) :]) is None:
        return pixels
    if not isinstance(pixels, np.ndarray):
        shape = true_frame(np.zeros(pixels.shape[len(leading) :], np.uint8), header).shape
        planes = pixels.rechunk((1,) * len(leading) + pixels.shape[len(leading) :])
        framed: LazyArray = planes.map_blocks(
            partial(true_frames, rgb=rgb, header=header),
            chunks=(1,) * len(leading) + shape,
            meta=planes,
            name=task_name("frame"),
        )
        return framed
    if not leading:
        return true_frame(pixels, header)
    frames = np.stack([true_frame(pixels[index], header) for index in np.ndindex(leading)])
    return frames.reshape(*leading, *frames.shape[1:])


def true_frame(plane: Array, header: Mapping[str, Any]) -> Array:
    """Return an (H, W) or (H, W, C) plane in the display window of `header`, with square pixels.

    Pixels are made square by scaling the width; the height is kept.
    """
    plane = in_display_window(plane, header)
    height, width = len(plane), max(round(plane.shape[1] * pixel_aspect(header)), 1)
    if width == plane.shape[1]:
        return plane
    from PIL import Image

    require_memory(48.0 * height * width, f"A frame of {(height, width)}", _WAY_OUT)
    channels = map(Image.fromarray, np.moveaxis(np.atleast_3d(plane), 2, 0).astype(np.float32))
    # This kernel is never negative, so the values stay in their range.
    resized = (each.resize((width, height), Image.Resampling.BILINEAR) for each in channels)
    scaled = np.dstack([np.asarray(each) for each in resized])
    scaled = scaled if plane.dtype.kind == "f" else np.rint(scaled)
    return scaled.astype(plane.dtype).reshape(height, width, *plane.shape[2:])


def turn_upright(pixels: Array, orientation: object, rgb: bool) -> Array:
    """Apply an EXIF or TIFF orientation (1 to 8), and return a contiguous array.

    `pixels` is (..., H, W), or (..., H, W, C) if `rgb`. Any other orientation leaves them unturned.
    """
    if isinstance(orientation, int) and orientation in _TURNS:
        swap, row_step, column_step = _TURNS[orientation]
        planes = pixels if rgb else pixels[..., None]
        planes = planes.swapaxes(-3, -2) if swap else planes
        planes = planes[..., ::row_step, ::column_step, :]
        pixels = planes if rgb else planes[..., 0]
    return np.ascontiguousarray(pixels)
