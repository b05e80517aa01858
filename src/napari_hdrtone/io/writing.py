"""Write an array or a result in the format that the suffix names."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from napari_hdrtone.core.errors import ArgumentError, FileError, HDRToneError, warn
from napari_hdrtone.core.layout import as_image, layout_of
from napari_hdrtone.core.memory import require_memory
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.result import Result
from napari_hdrtone.io import detection
from napari_hdrtone.io.atomic import atomic_path, check_destination
from napari_hdrtone.io.formats.zarr import check_zarr_writable, names_zarr, write_zarr
from napari_hdrtone.io.guards import brief
from napari_hdrtone.io.picture import Encoding, FilePath, Outgoing, Picture, as_path
from napari_hdrtone.io.recipes import checked_recipe, makes_linear
from napari_hdrtone.io.samples import narrow_integers, to_floats, to_integers, tone_map_first
from napari_hdrtone.numerics.arrays import Array


@dataclass(frozen=True)
class _Target:
    """What a format can store; its module has `save(path, image)`."""

    format: detection.Format
    integer_bits: tuple[int, ...] = ()
    float_bits: tuple[int, ...] = ()
    has_alpha: bool = True
    longest_side: int = 2**31 - 1


_TIFF = _Target(detection.TIFF, integer_bits=(8, 16), float_bits=(32,))
_JPEG = _Target(detection.JPEG, integer_bits=(8,), has_alpha=False, longest_side=65_500)
_RADIANCE = _Target(detection.RADIANCE, float_bits=(32,), has_alpha=False)
_TARGETS = {
    ".exr": _Target(detection.EXR, float_bits=(16, 32)),
    ".hdr": _RADIANCE,
    ".pic": _RADIANCE,
    ".rgbe": _RADIANCE,
    ".pfm": _Target(detection.PFM, float_bits=(32,), has_alpha=False),
    ".tif": _TIFF,
    ".tiff": _TIFF,
    ".png": _Target(detection.PNG, integer_bits=(8, 16), longest_side=1_000_000),
    ".jpg": _JPEG,
    ".jpeg": _JPEG,
}
WRITE_SUFFIXES = tuple(_TARGETS)


def write(
    path: FilePath,
    image: Any,
    *,
    recipe: Mapping[str, Any] | None = None,
    bits: int | None = None,
    linear: bool | None = None,
    rgb: bool | None = None,
    overwrite: bool = True,
    source: Picture | None = None,
) -> None:
    """Save an image. A failure leaves any old file as it was.

    Parameters
    ----------
    path
        Its suffix chooses the format: .exr, .hdr, .pfm, .tif, .png, .jpg or .zarr.
    image
        A grey, RGB or RGBA array, or a `Result`. Only TIFF and Zarr take stacks.
    recipe
        Settings to keep in the file; by default those of the `Result`.
    bits
        8 or 16 for PNG; 8, 16 or 32 (float) for TIFF; 16 (half) or 32 for OpenEXR.
    linear
        True for linear light, which is never squeezed into 8 or 16 bits. False for display-encoded
        values, which linear formats store as light, so that they look the same. By default the
        recipe tells; without one, 8-bit arrays are display-encoded and others go by value.
    rgb
        Whether the last axis is colour. By default it is if its length is 3 or 4.
    overwrite
        False refuses to replace a file.
    source
        The picture that `image` was made from. Its metadata goes along where there is room.
    """
    file = as_path(path)
    if isinstance(image, Result):
        linear = makes_linear(image.recipe) if linear is None else linear
        recipe = image.recipe if recipe is None else recipe
        image = image.image
    if recipe is not None:
        recipe = checked_recipe(recipe, file)
        linear = makes_linear(recipe) if linear is None else linear
    if names_zarr(file):
        keywords: dict[str, Any] = {"recipe": recipe, "bits": bits, "overwrite": overwrite}
        write_zarr(file, image, Progress(), rgb=rgb, linear=linear, **keywords)
        return
    target = _target(file, bits)
    check_destination(file, overwrite)

    pixels, is_colour = _arrange(file, target, image, rgb)
    if linear is None and pixels.dtype in (np.uint8, np.bool_):
        linear = False
    encoding: Encoding | None = None if linear is None else "linear" if linear else "srgb"
    stored = _convert(file, target, pixels, is_colour, encoding, bits)
    outgoing = Outgoing(stored, is_colour, encoding, json.dumps(recipe) if recipe else None, source)
    module = import_module(f"napari_hdrtone.io.formats.{target.format.module}")
    with atomic_path(file, overwrite=overwrite) as temporary:
        try:
            module.save(temporary, outgoing)
        except (HDRToneError, OSError, Warning):
            raise
        except Exception as error:  # encoders have error types of their own
            raise FileError(
                f"{file} cannot be written ({brief(error)}); check the free space, or choose "
                "another format."
            ) from error


def check_writable(
    path: FilePath, linear: bool | None = None, bits: int | None = None, overwrite: bool = True
) -> None:
    """Raise now what `write` would raise later for a result of this kind."""
    file = as_path(path)
    if names_zarr(file):
        check_zarr_writable(file, linear, bits, overwrite)
        return
    target = _target(file, bits)
    if linear and (bits in target.integer_bits or not target.float_bits):
        raise tone_map_first(file, "linear HDR")
    check_destination(file, overwrite)


def _target(path: Path, bits: int | None) -> _Target:
    target = _TARGETS.get(path.suffix.lower())
    if target is None:
        raise ArgumentError(
            f"{path} does not end in a format that can be written; use one of "
            f"{', '.join(WRITE_SUFFIXES)}."
        )
    allowed = target.integer_bits + target.float_bits
    if bits is not None and bits not in allowed:
        raise ArgumentError(
            f"{path} cannot be saved in {bits!r} bits; {target.format.name} takes "
            f"{' or '.join(map(str, allowed))}."
        )
    return target


def _arrange(path: Path, target: _Target, image: Any, rgb: bool | None) -> tuple[Array, bool]:
    """The array in a shape that the format holds, and whether it is colour."""
    image = as_image(image, f"The image for {path}")
    layout = layout_of(image.shape, rgb, f"The image for {path}")
    if target is not _TIFF and any(length > 1 for length in layout.leading):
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
    shape = (*(layout.leading if target is _TIFF else ()), layout.height, layout.width)
    pixels = np.asarray(image).reshape((*shape, -1) if layout.is_colour else shape)
    pixels = pixels.astype(pixels.dtype.newbyteorder("="), copy=False)
    if layout.channels == 4 and not target.has_alpha:
        alpha, pixels = pixels[..., 3], pixels[..., :3]
        if alpha.min() != alpha.max() or alpha.min() not in (1, 255, 65535):
            warn(f"{path} is saved without its transparency; .png, .tif and .exr would keep it.")
    return pixels, layout.is_colour


def _convert(
    path: Path,
    target: _Target,
    pixels: Array,
    rgb: bool,
    encoding: Encoding | None,
    bits: int | None,
) -> Array:
    """The pixels in the type that will be stored."""
    is_float = pixels.dtype.kind == "f"
    if target is _TIFF and bits is None:
        if pixels.dtype.kind in "iu":
            return pixels
        fits_integers = encoding == "srgb" and pixels.min() >= 0 and pixels.max() <= 1
        bits = 8 if not is_float else 16 if fits_integers else 32
    if bits in target.integer_bits or not target.float_bits:
        if target is _JPEG and encoding == "linear":
            raise tone_map_first(path, "linear data")
        pixels = pixels if is_float else narrow_integers(path, pixels)
        default = target.integer_bits[-1] if pixels.dtype == np.uint16 else 8
        return to_integers(path, pixels, encoding, bits or default)

    # TIFF can say that its floats are display-encoded; the other formats are always linear.
    floats = to_floats(path, pixels, rgb, encoding, bits or 32, as_light=target is not _TIFF)
    if target is _RADIANCE and (lost := np.count_nonzero(~((floats >= 0) & (floats < 2.0**127)))):
        warn(f"{lost:,} negative or non-finite values are clipped in {path}; .exr would keep them.")
    return floats
