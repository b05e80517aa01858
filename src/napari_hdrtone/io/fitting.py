"""Fit an array to the shape and the type that a format stores."""

from pathlib import Path
from typing import Any

import numpy as np

from napari_hdrtone.core.errors import ArgumentError, warn
from napari_hdrtone.core.memory import require_memory
from napari_hdrtone.core.pixels.layout import as_image, layout_of
from napari_hdrtone.io.picture import Encoding
from napari_hdrtone.io.samples import narrow_integers, to_floats, to_integers, tone_map_first
from napari_hdrtone.io.targets import (
    AVIF,
    RADIANCE,
    TIFF,
    Target,
)
from napari_hdrtone.numerics.arrays import Array


def fit_shape(path: Path, target: Target, image: Any, rgb: bool | None) -> tuple[Array, bool]:
    """The array in a shape that the format holds, and whether it is colour."""
    image = as_image(image, f"The image for {path}")
    layout = layout_of(image.shape, rgb, f"The image for {path}")
    if not target.keeps_arrays and any(length > 1 for length in layout.leading):
        raise ArgumentError(
            f"{path} can hold one picture and this is a stack of shape {tuple(image.shape)}; "
            "save it as .tif, or save one plane."
        )
    if max(layout.height, layout.width) > target.longest_side:
        raise ArgumentError(
            f"{path} can be at most {target.longest_side:,} pixels wide or high; save it as .tif."
        )
    need = np.prod(image.shape, dtype=float) * (8 + image.dtype.itemsize)
    require_memory(need, f"Saving {path}", "save it in parts")
    shape = (*(layout.leading if target.keeps_arrays else ()), layout.height, layout.width)
    pixels = np.asarray(image).reshape((*shape, -1) if layout.is_colour else shape)
    pixels = pixels.astype(pixels.dtype.newbyteorder("="), copy=False)
    if layout.channels == 4 and not target.has_alpha:
        alpha, pixels = pixels[..., 3], pixels[..., :3]
        if alpha.min() != alpha.max() or alpha.min() not in (1, 255, 65535):
            warn(f"{path} is saved without its transparency; .png, .tif and .exr would keep it.")
    return pixels, layout.is_colour


def fit_type(
    path: Path,
    target: Target,
    pixels: Array,
    rgb: bool,
    encoding: Encoding | None,
    bits: int | None,
) -> Array:
    """The pixels in the type that will be stored."""
    is_float = pixels.dtype.kind == "f"
    if target.keeps_arrays and bits is None:
        if pixels.dtype.kind in "iu":
            return pixels
        fits_integers = (
            target is TIFF and encoding == "srgb" and pixels.min() >= 0 and pixels.max() <= 1
        )
        bits = 8 if not is_float else 16 if fits_integers else 32
    if target is AVIF and bits != 8:
        if encoding == "linear" or (is_float and encoding is None):
            return to_floats(path, pixels, rgb, encoding, 32, as_light=True)
        bits = 8 if bits is None and pixels.itemsize == 1 else 16
        return to_integers(
            path, pixels if is_float else narrow_integers(path, pixels), encoding, bits
        )
    if not target.holds_light(bits):
        if encoding == "linear" and 16 not in target.integer_bits:
            raise tone_map_first(path, "linear data")
        pixels = pixels if is_float else narrow_integers(path, pixels)
        default = target.integer_bits[-1] if pixels.dtype == np.uint16 else 8
        return to_integers(path, pixels, encoding, bits or default)

    # TIFF and FITS can say that floats are display-encoded; the other formats are always linear.
    floats = to_floats(path, pixels, rgb, encoding, bits or 32, as_light=not target.keeps_arrays)
    if target is RADIANCE and (lost := np.count_nonzero(~((floats >= 0) & (floats < 2.0**127)))):
        warn(f"{lost:,} negative or non-finite values are clipped in {path}; .exr would keep them.")
    return floats
