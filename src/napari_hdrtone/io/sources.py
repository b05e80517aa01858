"""What a picture that is being saved was made from."""

from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.pixels.layout import as_image, layout_of
from napari_hdrtone.core.result import Result
from napari_hdrtone.io.colour.spaces import ColourSpace, to_light
from napari_hdrtone.io.detection import RAW, detect
from napari_hdrtone.io.guards import reading_errors
from napari_hdrtone.io.metadata.photo import PhotoMetadata
from napari_hdrtone.io.metadata.reading import read_metadata
from napari_hdrtone.io.picture import FilePath, Picture, as_path
from napari_hdrtone.io.reading import read_picture
from napari_hdrtone.io.recipes import makes_linear
from napari_hdrtone.numerics.arrays import Array

SourceLike: TypeAlias = Picture | PhotoMetadata | FilePath


def open_source(
    source: SourceLike | None, is_enhanced: bool = False
) -> tuple[Picture | None, PhotoMetadata]:
    """The source's picture and its metadata. A photograph is decoded only if it `is_enhanced`."""
    if source is None or isinstance(source, PhotoMetadata):
        return None, PhotoMetadata() if source is None else source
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


def scene_light(path: Path, scene: Any, size: tuple[int, ...]) -> Array:
    """The linear plane, of the picture's `size`, from which the gain map of `path` is made."""
    if isinstance(scene, str | PathLike):
        scene = read_picture(scene)
    rgb, is_encoded = None, None
    if isinstance(scene, Picture):
        scene, rgb, is_encoded = scene.pixels, scene.rgb_keyword, scene.encoding == "srgb"
    elif isinstance(scene, Result):
        scene, is_encoded = scene.image, makes_linear(scene.recipe) is False
    if isinstance(scene, bool):
        raise ArgumentError(f"gain_map for {path} must be the scene that was tone-mapped; pass it.")
    name = f"gain_map for {path}"
    scene = as_image(scene, name)
    layout = layout_of(scene.shape, False if scene.shape == size else rgb, name)
    if (layout.height, layout.width) != size or any(length > 1 for length in layout.leading):
        raise ArgumentError(
            f"{name} has the shape {tuple(scene.shape)}, but the picture is {size[1]} x {size[0]}; "
            "pass the scene that the picture was made from."
        )
    plane = np.asarray(scene).reshape((*size, -1) if layout.is_colour else size)
    if is_encoded or (is_encoded is None and plane.dtype == np.uint8):
        return to_light(plane, layout.is_colour, ColourSpace())
    return plane
