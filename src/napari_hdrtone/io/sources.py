"""Open the source that a picture being saved was made from."""

from os import PathLike
from pathlib import Path
from typing import TypeAlias

import numpy as np

from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.pixels.layout import as_image, layout_of
from napari_hdrtone.core.result import Result
from napari_hdrtone.io.colour.spaces import ColourSpace, to_light
from napari_hdrtone.io.detection import RAW, detect
from napari_hdrtone.io.guards import reading_errors
from napari_hdrtone.io.metadata.photo import PhotoMetadata
from napari_hdrtone.io.picture import FilePath, Picture, as_path
from napari_hdrtone.io.reading import read_metadata, read_picture
from napari_hdrtone.io.recipes import makes_linear
from napari_hdrtone.numerics.arrays import Array, ImageLike, to_numpy

SourceLike: TypeAlias = Picture | PhotoMetadata | FilePath
SceneLike: TypeAlias = Picture | Result | FilePath | ImageLike


def open_source(
    source: SourceLike | None, is_enhanced: bool = False
) -> tuple[Picture | None, PhotoMetadata]:
    """Return the source's picture, if it is needed, and its metadata.

    A photograph's pixels are decoded only if `is_enhanced`, because only an enhanced photo inherits
    its gamut and gain map.
    """
    if source is None:
        return None, PhotoMetadata()
    if isinstance(source, PhotoMetadata):
        return None, source
    if not isinstance(source, Picture):
        if not isinstance(source, str | PathLike):
            raise ArgumentError(f"source must be a file or a Picture, not {type(source).__name__}.")
        file = as_path(source)
        with reading_errors(file):
            known = detect(file)
        if (known.is_photo and not is_enhanced) or known is RAW:
            return None, read_metadata(file)
        source = read_picture(file, gain_map=False, lazy=True)
    return source, source.metadata


def scene_light(path: Path, scene: SceneLike, size: tuple[int, ...]) -> Array:
    """Return the linear light from which the gain map of the file `path` is made.

    `size` is the (H, W) of the picture, which the scene must have too. The result is (H, W) or
    (H, W, C).
    """
    name = f"gain_map for {path}"
    if isinstance(scene, bool):
        raise ArgumentError(f"{name} must be the scene that was tone-mapped; pass that image.")
    if isinstance(scene, str | PathLike):
        scene = read_picture(scene)
    rgb, is_encoded = None, None
    if isinstance(scene, Picture):
        rgb = scene.rgb_keyword
        is_encoded = scene.encoding == "srgb"
        scene = scene.pixels
    elif isinstance(scene, Result):
        is_encoded = makes_linear(scene.recipe) is False
        scene = scene.image
    pixels = as_image(scene, name)
    layout = layout_of(pixels.shape, False if pixels.shape == size else rgb, name)
    if (layout.height, layout.width) != size or any(length > 1 for length in layout.leading):
        raise ArgumentError(
            f"{name} has the shape {tuple(pixels.shape)}, but the picture is "
            f"{size[1]} x {size[0]}; pass the scene that the picture was made from."
        )
    plane = to_numpy(pixels).reshape((*size, -1) if layout.is_colour else size)
    if is_encoded or (is_encoded is None and plane.dtype == np.uint8):
        return to_light(plane, layout.is_colour, ColourSpace())
    return plane
