"""Read a file of any known format: its pixels, or only its metadata."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from napari_hdrtone.core.errors import ArgumentError, warn
from napari_hdrtone.core.memory import require_memory
from napari_hdrtone.core.messages import Message, OptionName
from napari_hdrtone.core.parameters import suggest
from napari_hdrtone.core.recipes.recipe import parse_recipe
from napari_hdrtone.io.colour.declared import as_declared
from napari_hdrtone.io.colour.untagged import guess_encoding
from napari_hdrtone.io.detection import EXR, FITS, RADIANCE, RAW, TIFF, detect
from napari_hdrtone.io.guards import reading_errors
from napari_hdrtone.io.metadata.blocks import from_tiff_or_raw, to_exif
from napari_hdrtone.io.metadata.exif import parse_exif
from napari_hdrtone.io.metadata.photo import PhotoMetadata
from napari_hdrtone.io.numbered import find_frames, is_pattern
from napari_hdrtone.io.picture import (
    RECIPE_KEY,
    FilePath,
    Layers,
    LayersWithParts,
    Picture,
    as_path,
)
from napari_hdrtone.io.planes import Planes
from napari_hdrtone.io.shot import stack_shot
from napari_hdrtone.numerics.arrays import Array, to_numpy


def read(
    path: FilePath,
    layer: str | None = None,
    *,
    gain_map: bool = True,
    colour_space: str | None = None,
) -> Array:
    """Read an image file; its format is found from its content.

    Parameters
    ----------
    path
        A Radiance, OpenEXR, PFM, TIFF, camera RAW or FITS file, a Zarr folder, or a photograph:
        PNG, JPEG, AVIF, HEIC, JPEG XL, JPEG XR, WebP, BMP, GIF, TGA, QOI or Netpbm.
        A name such as shot.####.exr or shot.%04d.exr gives those frames as one stack.
    layer
        The name of a layer, part or extension. By default, the main picture.
    gain_map
        False ignores a phone photo's gain map, and gives the picture that an ordinary screen
        shows. That is the one to enhance or to fuse.
    colour_space
        What an untagged file holds: "ACEScg", "ACES2065-1", "Rec. 2020" or "P3".

    Returns
    -------
    ndarray
        (H, W) if grey, else (H, W, 3 or 4); stacks have leading axes. HDR formats give
        linear Rec. 709 float32, and ordinary files their own integer type.

    Raises
    ------
    HDRToneError
        If the file is missing, damaged, too large or of an unknown format.
    """
    pixels = read_picture(path, layer, gain_map=gain_map, colour_space=colour_space).pixels
    if is_pattern(as_path(path)):
        need = 2 * math.prod(pixels.shape) * pixels.dtype.itemsize
        require_memory(need, f"Reading {path}", "use read_picture, which is lazy")
    return pixels if isinstance(pixels, np.ndarray) else to_numpy(pixels[...])


def read_picture(
    path: FilePath,
    layer: str | None = None,
    *,
    gain_map: bool = True,
    lazy: bool = False,
    colour_space: str | None = None,
) -> Picture:
    """Read an image file like `read`, together with what the file says about its pixels.

    Parameters
    ----------
    path, layer, gain_map, colour_space
        As for `read`.
    lazy
        Whether a large stack in a TIFF or an instrument's file stays on disk. The pixels of Zarr
        and of a numbered sequence always do.
    """
    file = as_path(path)
    if is_pattern(file):
        return read_shot(list(find_frames(file).values()), layer, gain_map, colour_space)
    layers = _open(file, gain_map)
    if layer is None and isinstance(layers, LayersWithParts) and len(layers.positions) > 1:
        first, second, *_ = layers.positions
        warn(
            Message(
                f"{file} holds {len(layers.positions)} images, and only {first!r} is read; choose "
                f"another, such as {second!r}, with ",
                OptionName("layer"),
                ".",
            )
        )
    picture = _decode(file, layers, next(iter(layers)) if layer is None else layer, lazy)
    return as_declared(picture, colour_space, file)


def read_layers(
    path: FilePath,
    names: Iterable[str] | None = None,
    *,
    lazy: bool = False,
    colour_space: str | None = None,
) -> list[Picture]:
    """Read several layers of a file.

    Parameters
    ----------
    names
        The layers to read. By default all are read, with the main one first.
    path, lazy, colour_space
        As for `read_picture`.
    """
    names = [names] if isinstance(names, str) else names
    return list(iterate_layers(as_path(path), names, lazy, colour_space))


def iterate_layers(
    path: Path,
    names: Iterable[str] | None = None,
    lazy: bool = False,
    colour_space: str | None = None,
) -> Iterator[Picture]:
    """Yield the pictures of `read_layers` one at a time, so that they need not all be in memory.

    The arguments are those of `read_layers`.
    """
    frames = list(find_frames(path).values()) if is_pattern(path) else []
    layers = _open(frames[0] if frames else path)
    for name in layers if names is None else names:
        if frames:
            yield read_shot(frames, name, True, colour_space)
        else:
            yield as_declared(_decode(path, layers, name, lazy), colour_space, path)


def read_shot(
    files: Sequence[Path],
    layer: str | None = None,
    gain_map: bool = True,
    colour_space: str | None = None,
) -> Picture:
    """Return several files as one picture, with a lazy new first axis for the frames.

    The first file is read now. It gives the header, and the white balance of RAW frames. Each
    frame is padded or cropped to its display window.

    Parameters
    ----------
    files
        The frames, in order.
    layer, gain_map, colour_space
        As for `read`.
    """
    first = read_picture(files[0], layer, gain_map=gain_map)
    if first.is_untagged and first.encoding == "linear":  # a shot may fade in from black
        others = (read_picture(file, layer) for file in (files[len(files) // 2], files[-1]))
        first.encoding = guess_encoding(other.pixels for other in others if other.rgb)
    read_frame = partial(read_like, layer=layer, gain_map=gain_map)
    return stack_shot(files, first, read_frame, colour_space)


def read_like(
    path: Path, model: Picture, layer: str | None = None, gain_map: bool = True, lazy: bool = False
) -> Picture:
    """Read a further frame of a bracket or a shot, so that it can be compared with `model`.

    Parameters
    ----------
    model
        A frame that has been read. If both are RAW, its white balance and scale are used again.
    path, layer, gain_map, lazy
        As for `read_picture`.
    """
    with reading_errors(path):
        is_sensor_data = detect(path) is RAW
    if is_sensor_data and RAW.load().is_raw(model):
        developed: Picture = RAW.load().read_alike(path, model)
        return developed
    return read_picture(path, layer, gain_map=gain_map, lazy=lazy)


def _open(path: Path, gain_map: bool = True) -> Layers:
    with reading_errors(path):
        known = detect(path)
        layers = known.open_layers(path, gain_map)
    if known in (TIFF, RAW):
        for name, decode in list(layers.items()):
            layers[name] = partial(_with_exif, path, known is RAW, decode)
    return layers


def _with_exif(path: Path, is_raw: bool, decode: Callable[[], Picture]) -> Picture:
    """Decode a layer of a TIFF or RAW file, and add the file's EXIF metadata to it."""
    picture = decode()
    picture.metadata |= from_tiff_or_raw(path)
    if is_raw or "InterColorProfile" in picture.header:  # converted, but not by a known matrix
        picture.to_rec709 = np.full((3, 3), np.nan)
    return picture


def _decode(path: Path, layers: Layers, name: str, lazy: bool) -> Picture:
    """Decode the layer `name`, and move its recipe, if it has one, out of its header."""
    if not isinstance(name, str) or name not in layers:
        raise ArgumentError(f"{path} has no layer {name!r}; {suggest(name, layers)}")
    with reading_errors(path):
        picture = layers[name]()
        if isinstance(picture.pixels, Planes) and not (lazy and picture.pixels.is_large):
            picture.pixels = picture.pixels.load()
    if picture.is_untagged:
        picture.encoding = guess_encoding([picture.pixels])
    if RECIPE_KEY in picture.header:
        try:
            picture.recipe = parse_recipe(str(picture.header[RECIPE_KEY]), f"The recipe in {path}")
            del picture.header[RECIPE_KEY]
        except ArgumentError as error:  # the pixels are still good
            warn(str(error))
    return picture


def read_metadata(path: FilePath) -> PhotoMetadata:
    """Read a photograph's date, camera, lens, copyright, GPS position and resolution.

    Only formats without EXIF tags, such as OpenEXR, are decoded for this.
    """
    file = as_path(path)
    with reading_errors(file):
        known = detect(file)
        if known in (TIFF, RAW):
            return from_tiff_or_raw(file)
        if known.is_photo:
            metadata: PhotoMetadata = known.load().read_embedded(file).metadata()
            return metadata
    return read_picture(file).metadata if known in (EXR, RADIANCE, FITS) else PhotoMetadata()


def read_tags(path: FilePath) -> dict[str, Any]:
    """Read a photograph's EXIF tags by name. Formats that cannot hold them give an empty dict."""
    file = as_path(path)
    with reading_errors(file):
        known = detect(file)
        tags: dict[str, Any] = {}
        if known.is_photo:
            tags = known.load().read_embedded(file).tags()
        elif known in (TIFF, RAW):
            tags = parse_exif(to_exif(from_tiff_or_raw(file)))
            tags.pop("Orientation", None)
            tags |= known.load().read_tags(file)
    return tags
