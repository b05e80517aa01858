"""Check that an input is an image, and tell its stack axes, rows, columns and colour apart."""

from dataclasses import dataclass
from typing import TypeGuard

import numpy as np

from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.numerics.arrays import Array, ChunkedArray


@dataclass(frozen=True)
class Layout:
    """An array's shape as leading axes, height, width and a channel axis (0 if it has none)."""

    leading: tuple[int, ...]
    height: int
    width: int
    channels: int

    @property
    def is_colour(self) -> bool:
        return self.channels >= 3


def as_image(image: object, name: str = "image") -> Array | ChunkedArray:
    """Return `image` as an array of real numbers, or refuse it under this `name`.

    Dask and Zarr arrays are not loaded. The masked pixels of a masked array become NaN.
    """
    array = image if is_chunked(image) else _in_memory(image, name)
    if np.dtype(array.dtype).kind not in "biuf":
        raise ArgumentError(f"{name} must hold real numbers, not {array.dtype}; convert it first.")
    return array


def is_chunked(image: object) -> TypeGuard[ChunkedArray]:
    """Return whether an image is read chunk by chunk, and so gives a lazy result."""
    return not isinstance(image, np.ndarray) and getattr(image, "chunks", None) is not None


def _in_memory(image: object, name: str) -> Array:
    given = type(image).__name__
    # The first test spares plain arrays the slow import of `np.ma`.
    if type(image) is not np.ndarray and isinstance(image, np.ma.MaskedArray):
        has_gaps = image.dtype.kind in "iuf" and image.mask.any()
        image = np.where(image.mask, np.float32(np.nan), image.data) if has_gaps else image.data
    try:
        array = np.asarray(image)
    except (ValueError, TypeError) as error:
        raise ArgumentError(f"{name} must be an array, and this {given} is not one.") from error
    if array.dtype.kind in "OSU":
        raise ArgumentError(
            f"{name} must be an array of numbers, not a {given}; open files with hdr.read, "
            "and take a result's picture from its .image."
        )
    return array


def layout_of(shape: tuple[int, ...], rgb: bool | None = None, name: str = "image") -> Layout:
    """Split an array's `shape` into leading axes, height, width and colour.

    A last axis of length 3 or 4 is taken for colour, and one of length 1 for grey, unless `rgb`
    says otherwise. `name` is what errors call the array.
    """
    shape = tuple(shape)
    if rgb not in (None, True, False):
        raise ArgumentError(f"rgb must be True, False or None, not {rgb!r}.")
    if len(shape) < 2 or 0 in shape:
        raise ArgumentError(f"{name} has shape {shape}; it needs at least one row and one column.")
    if rgb and (len(shape) < 3 or shape[-1] not in (3, 4)):
        raise ArgumentError(
            f"rgb=True needs a last axis of 3 or 4 after height and width, but {name} has shape "
            f"{shape}; leave rgb out."
        )
    if len(shape) > 2 and shape[-1] in (1, 3, 4) and (rgb is None or rgb):
        return Layout(shape[:-3], shape[-3], shape[-2], shape[-1])
    return Layout(shape[:-2], shape[-2], shape[-1], 0)
