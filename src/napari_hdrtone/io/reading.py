"""Read a file of any known format."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from napari_hdrtone.core.errors import ArgumentError, warn
from napari_hdrtone.core.parameters import suggest
from napari_hdrtone.core.recipe import parse_recipe
from napari_hdrtone.io.detection import RAW, TIFF, detect
from napari_hdrtone.io.formats.layers import LayersWithParts
from napari_hdrtone.io.guards import reading_errors
from napari_hdrtone.io.metadata.blocks import from_tiff_or_raw
from napari_hdrtone.io.picture import RECIPE_KEY, FilePath, Layers, Picture, as_path
from napari_hdrtone.io.planes import Planes
from napari_hdrtone.numerics.arrays import Array


def read(path: FilePath, layer: str | None = None, *, gain_map: bool = True) -> Array:
    """Read an image file; its format is found from its content.

    Parameters
    ----------
    path
        A Radiance, OpenEXR, PFM, TIFF, camera RAW or FITS file, a Zarr folder, or a photograph:
        PNG, JPEG, AVIF, HEIC, JPEG XL, WebP, BMP, GIF, TGA, QOI or Netpbm.
    layer
        The name of a layer, part or extension. By default, the main picture.
    gain_map
        False leaves a phone photo's gain map aside, and gives the picture that an ordinary screen
        shows. That is the one to enhance or to fuse.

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
    pixels = read_picture(path, layer, gain_map=gain_map).pixels
    return pixels if isinstance(pixels, np.ndarray) else np.asarray(pixels[...])


def read_picture(
    path: FilePath, layer: str | None = None, *, gain_map: bool = True, lazy: bool = False
) -> Picture:
    """Like `read`, with what the file says about its pixels.

    Those of Zarr stay on disk. With `lazy`, so does a large TIFF or instrument's stack.
    """
    file = as_path(path)
    layers = _open(file, gain_map)
    if layer is None and isinstance(layers, LayersWithParts) and len(layers.positions) > 1:
        first, second, *_ = layers.positions
        warn(
            f"{file} holds {len(layers.positions)} images, and only {first!r} is read; choose "
            f"another, such as {second!r}, with --layer (layer= in Python)."
        )
    return _decode(file, layers, next(iter(layers)) if layer is None else layer, lazy)


def read_layers(
    path: FilePath, names: Iterable[str] | None = None, *, lazy: bool = False
) -> list[Picture]:
    """The named layers of a file, or all of them with the main one first."""
    return list(iterate_layers(as_path(path), [names] if isinstance(names, str) else names, lazy))


def iterate_layers(
    path: Path, names: Iterable[str] | None = None, lazy: bool = False
) -> Iterator[Picture]:
    """Decode layers one at a time."""
    layers = _open(path)
    for name in layers if names is None else names:
        yield _decode(path, layers, name, lazy)


def _open(path: Path, gain_map: bool = True) -> Layers:
    with reading_errors(path):
        known = detect(path)
        layers = known.open_layers(path, gain_map)
    if known in (TIFF, RAW):
        layers.update({name: partial(_with_exif, path, decode) for name, decode in layers.items()})
    return layers


def _with_exif(path: Path, decode: Callable[[], Picture]) -> Picture:
    picture = decode()
    picture.metadata |= from_tiff_or_raw(path)
    return picture


def _decode(path: Path, layers: Layers, name: str, lazy: bool) -> Picture:
    if not isinstance(name, str) or name not in layers:
        raise ArgumentError(f"{path} has no layer {name!r}; {suggest(name, layers)}")
    with reading_errors(path):
        picture = layers[name]()
        if isinstance(picture.pixels, Planes) and not (lazy and picture.pixels.is_large):
            picture.pixels = picture.pixels.load()
    if RECIPE_KEY in picture.header:
        try:
            picture.recipe = parse_recipe(str(picture.header[RECIPE_KEY]), f"The recipe in {path}")
            del picture.header[RECIPE_KEY]
        except ArgumentError as error:  # the pixels are still good
            warn(str(error))
    return picture
