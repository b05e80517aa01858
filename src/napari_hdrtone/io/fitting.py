"""Decide the shape and the number type in which a format stores an image."""

import math
from pathlib import Path

import numpy as np

from napari_hdrtone.core.errors import ArgumentError, warn
from napari_hdrtone.core.memory import require_memory
from napari_hdrtone.core.messages import Message, OptionName
from napari_hdrtone.core.pixels.blocks import as_dask, load, numpy_or_dask, task_name
from napari_hdrtone.core.pixels.layout import Layout, layout_of
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.io.colour.spaces import Encoding
from napari_hdrtone.io.samples import Conversion, are_counts, narrowest_type, tone_map_first
from napari_hdrtone.io.targets import AVIF, RADIANCE, TIFF, ZARR, Target
from napari_hdrtone.numerics.arrays import Array, ChunkedArray, NumpyOrDask

_WORKING_BYTES = 8  # for each value, besides the image: the copies that an encoder makes
# The smallest value that a format stores, where that is more than the type of its pixels allows.
_FAINTEST = {RADIANCE: 1e-32}


def check_shape(
    path: Path, target: Target, shape: tuple[int, ...], rgb: bool | None, itemsize: int = 4
) -> Layout:
    """Return an image's layout, or refuse an image that the format or the memory cannot hold.

    Parameters
    ----------
    path, target
        The file to be written, and its format.
    shape, rgb
        The image's shape, and whether its last axis is colour. None decides by that axis's length.
    itemsize
        The number of bytes in each of the image's values.
    """
    layout = layout_of(shape, rgb, f"The image for {path}")
    if target.holds == "frames":
        check_frames(path, layout)
    elif target.holds == "plane" and (planes := math.prod(layout.leading)) > 1:
        raise ArgumentError(
            f"{path} can hold one picture and this is a stack of {planes} planes; save it as "
            ".tif, .zarr or .mp4, or save one plane or a maximum projection."
        )
    if max(layout.height, layout.width) > target.longest_side:
        raise ArgumentError(
            f"{path} can be at most {target.longest_side:,} pixels wide or high; save it as .tif."
        )
    if not target.streams:
        need = math.prod(shape) * (_WORKING_BYTES + itemsize)
        require_memory(need, f"Saving {path}", "save it as .zarr, which is streamed")
    return layout


def check_frames(path: Path, layout: Layout) -> None:
    """Refuse an image that is not a stack of frames along one axis."""
    if not layout.leading:
        raise ArgumentError(
            f"{path} needs a stack or a sequence such as shot.####.exr, and this is one picture; "
            "save it as .png."
        )
    if len(long_axes := [length for length in layout.leading if length > 1]) > 1:
        raise ArgumentError(
            Message(
                f"{path} takes frames along one axis, and this stack has {len(long_axes)} "
                f"({' x '.join(map(str, long_axes))}); project its depth (",
                OptionName("max_projection", True),
                "), or save it as .tif or .zarr.",
            )
        )


def fit_shape(
    path: Path, target: Target, image: Array | ChunkedArray, layout: Layout, progress: Progress
) -> NumpyOrDask:
    """Return the image with the axes that the format stores, in native byte order.

    A format that streams gets a Dask array, and nothing is computed yet.

    Parameters
    ----------
    path, target
        The file to be written, and its format.
    image, layout
        A NumPy or lazy array, and its layout from `check_shape`.
    progress
        Hears how much of a lazy image has been computed.
    """
    rgb = None if layout.channels else False
    pixels: NumpyOrDask
    if target.streams:
        pixels = as_dask(image, rgb)
    else:
        pixels = load(numpy_or_dask(image, rgb), progress, "Mapping")
    if layout.channels == 1:
        pixels = pixels[..., 0]
    if target.holds == "plane":
        pixels = pixels[(0,) * len(layout.leading)]
    pixels = pixels.astype(pixels.dtype.newbyteorder("="), copy=False)
    if layout.channels == 4 and not target.has_alpha:
        alpha, pixels = pixels[..., 3], pixels[..., :3]
        if alpha.min() != alpha.max() or alpha.min() not in (1, 255, 65535):
            warn(f"{path} is saved without its transparency; .png, .tif and .exr would keep it.")
    return pixels


def fit_type(
    path: Path,
    target: Target,
    pixels: NumpyOrDask,
    rgb: bool,
    encoding: Encoding | None,
    bits: int | None,
) -> tuple[NumpyOrDask, Conversion]:
    """Return the pixels in the type that the format stores, and the conversion that made them.

    A Dask array stays lazy, so its losses are known only once it has been computed.

    Parameters
    ----------
    path, target
        The file to be written, and its format.
    pixels, rgb
        The array from `fit_shape`, and whether its last axis is colour.
    encoding
        Whether the values are linear or display-encoded, or None if that is unknown.
    bits
        The bit depth that the user asked for. None chooses one that suits the pixels.
    """
    is_integer = pixels.dtype.kind in "iu"
    if bits is None and (target is ZARR or (target.holds == "stack" and is_integer)):
        return pixels, Conversion(path, pixels.dtype, rgb, encoding)
    if is_integer and encoding == "srgb" and pixels.dtype not in (np.uint8, np.uint16):
        pixels = pixels.astype(narrowest_type(path, pixels))  # so that white is known
    dtype = _stored_type(path, target, pixels, encoding, bits)
    # Formats for stacks can say that floats are display values; all others hold linear light.
    as_light = target.holds != "stack"
    convert = Conversion(path, dtype, rgb, encoding, as_light, _FAINTEST.get(target))
    if not isinstance(pixels, np.ndarray):
        whole_pixels = pixels.rechunk({-1: -1}) if rgb else pixels
        meta = np.empty((0,) * pixels.ndim, dtype)
        return whole_pixels.map_blocks(convert, meta=meta, name=task_name("convert")), convert
    stored = convert(pixels)
    if target is RADIANCE:
        _warn_of_radiance_clipping(path, stored)
    return stored, convert


def _warn_of_radiance_clipping(path: Path, values: Array) -> None:
    is_storable = (values >= 0) & (values < 2.0**127)
    if lost := np.count_nonzero(~is_storable):
        warn(f"{lost:,} negative or non-finite values are clipped in {path}; .exr would keep them.")


def _stored_type(
    path: Path, target: Target, pixels: NumpyOrDask, encoding: Encoding | None, bits: int | None
) -> np.dtype:
    """Return the number type to store, or refuse linear data that the format would clip."""
    is_float = pixels.dtype.kind == "f"
    if target.holds_light(bits) and not _prefers_levels(target, pixels, encoding, bits):
        return np.dtype(np.float16 if bits == 16 else np.float32)
    holds_16_bits = 16 in target.integer_bits
    if encoding == "linear" and (is_float or not holds_16_bits):
        raise tone_map_first(path, "linear HDR" if is_float else "linear data")
    if are_counts(pixels.dtype, encoding) and pixels.dtype != np.uint16:
        if bits is None and holds_16_bits:
            return narrowest_type(path, pixels)
        return np.dtype(np.uint16 if bits == 16 else np.uint8)
    if bits is None:
        needs_high_depth = pixels.dtype == np.uint16 or (is_float and target.holds_light(None))
        bits = target.integer_bits[-1] if needs_high_depth else 8
    return np.dtype(np.uint8 if bits == 8 else np.uint16)


def _prefers_levels(
    target: Target, pixels: NumpyOrDask, encoding: Encoding | None, bits: int | None
) -> bool:
    """Return whether a format that could store floats gets integers, as they suit a picture."""
    is_float = pixels.dtype.kind == "f"
    if target is AVIF:
        return encoding == "srgb" or not (is_float or encoding == "linear")
    if bits is not None or not target.integer_bits:
        return False
    if not is_float:
        return True
    return bool(target is TIFF and encoding == "srgb" and pixels.min() >= 0 and pixels.max() <= 1)
