"""Write one Zarr array, or under the suffix .ome.zarr an image with a pyramid."""

import itertools
import math
import os
import re
from collections.abc import Iterator
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_hdrtone.core.errors import FileError
from napari_hdrtone.core.pixels.blocks import Region, store_blocks
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.io.formats.calibration import geometry_for
from napari_hdrtone.io.formats.zarr import multiscales, pyramid
from napari_hdrtone.io.formats.zarr.reading import GEOMETRY_KEY, is_zarr
from napari_hdrtone.io.guards import reading_errors
from napari_hdrtone.io.metadata.geometry import WAVELENGTHS_KEY, Geometry, wavelengths_of
from napari_hdrtone.io.picture import RECIPE_KEY, Outgoing
from napari_hdrtone.numerics.arrays import Array, LazyArray

if TYPE_CHECKING:
    import zarr
    from zarr.types import AnyArray

_CHUNK_SIDE = 2048
_SIGNATURE = {"software": "napari-hdrtone"}
_OUR_ATTRIBUTES = {
    *("rgb", "encoding", "nodata", "ome", *_SIGNATURE),
    *(RECIPE_KEY, GEOMETRY_KEY, WAVELENGTHS_KEY),
}
_LARGEST_LEVEL_SHARE = 0.8  # of the time that a pyramid takes
# The files of one array, in Zarr's formats 2 and 3, and what file managers leave in any folder.
_ARRAY_FILE = r"zarr\.json|\.zarray|\.zattrs|c([./]\d+)*|\d+([./]\d+)*"
_SYSTEM_FILES = re.compile(r"\.DS_Store|\._.*|Thumbs\.db|desktop\.ini|\.directory", re.DOTALL)


def save(folder: Path, image: Outgoing[LazyArray]) -> None:
    """Stream a Dask array into a new folder."""
    sides = [min(side, _CHUNK_SIDE) for side in image.pixels.chunksize]
    pixels = image.pixels.rechunk(sides, method="tasks")
    geometry = geometry_for(image.path, image.source, pixels.shape, image.rgb)
    header: dict[str, Any] = {"rgb": image.rgb}
    if image.encoding is not None:
        header["encoding"] = image.encoding
    if image.recipe is not None:
        header[RECIPE_KEY] = image.recipe
    elif geometry.nodata is not None and math.isfinite(geometry.nodata):
        header["nodata"] = geometry.nodata

    if image.path.name.lower().endswith(".ome.zarr"):
        pixels, geometry = pyramid.arrange(image.path, pixels, geometry, image.rgb)
        if wavelengths := wavelengths_of(geometry.channels):
            header[WAVELENGTHS_KEY] = wavelengths
        _write_pyramid(folder, pixels, geometry, header | _SIGNATURE, image.progress)
    else:
        if image.source and image.source.geometry:
            kept = ("axes", "scale", "translation", "units", "channels", "wcs")
            header[GEOMETRY_KEY] = {key: asdict(geometry)[key] for key in kept}
        _write_array(folder, pixels, header, image.progress)


def _write_array(
    folder: Path, image: LazyArray, header: dict[str, Any], progress: Progress
) -> None:
    import zarr

    chunks = tuple(map(int, image.chunksize))
    store = zarr.create_array(
        folder, shape=image.shape, chunks=chunks, dtype=image.dtype, attributes=header
    )
    store_blocks(image, partial(_store, store), progress, "Writing")


def _write_pyramid(
    folder: Path, image: LazyArray, geometry: Geometry, header: dict[str, Any], progress: Progress
) -> None:
    """Write the image as the largest level, then compute each smaller level from the last."""
    levels = pyramid.create_levels(folder, image, image.dtype, geometry, header)
    edges = [0, *np.linspace(_LARGEST_LEVEL_SHARE, 1, len(levels)).tolist()]
    first, *others = (progress.part(*span) for span in itertools.pairwise(edges))
    store_blocks(image, partial(_store, levels[0]), first, "Writing")
    for (larger, smaller), share in zip(itertools.pairwise(levels), others, strict=True):
        pyramid.fill_level(larger, smaller, share)
    if geometry.channels:
        pyramid.name_channels(folder, levels[-1], geometry, header.get("encoding") == "srgb")


def _store(store: "AnyArray", block: Array, region: Region) -> None:
    store[region] = block


def check_replaceable(path: Path) -> None:
    """Refuse to replace anything but one bare array, or a pyramid as `save` has left it.

    Replacing deletes the whole folder, in which users may also keep segmentations and notes.
    """
    root = _open_or_none(path)
    is_array = hasattr(root, "shape")
    if root is None or not (is_array or root.attrs.get("software") == _SIGNATURE["software"]):
        raise FileError(
            f"{path} exists and is not a single Zarr array, nor a pyramid as napari-hdrtone saved "
            "it; choose another name."
        )
    own_files = _ARRAY_FILE
    if not is_array:
        levels = multiscales.level_paths(multiscales.ome_attributes(root.attrs))
        own_files = rf"zarr\.json|({'|'.join(map(re.escape, levels))})/({_ARRAY_FILE})"
    added = (name for name in _files_in(path) if not re.fullmatch(own_files, name))
    notes = (f"the attribute {key!r}" for key in root.attrs if key not in _OUR_ATTRIBUTES)
    if (addition := next(itertools.chain(added, notes), None)) is not None:
        raise FileError(
            f"{path} holds {addition}, which would be lost if it were replaced; move that out of "
            "it, or choose another name."
        )


def _open_or_none(path: Path) -> "AnyArray | zarr.Group | None":
    import zarr

    try:
        with reading_errors(path):
            return zarr.open(path, mode="r") if is_zarr(path) else None
    except FileError:
        return None


def _files_in(root: Path) -> Iterator[str]:
    """Yield the relative name of every file and link under `root`, except file managers' own."""
    for folder, folders, files in os.walk(root):
        relative = Path(folder).relative_to(root)
        links = [name for name in folders if Path(folder, name).is_symlink()]
        names = (name for name in sorted(files + links) if not _SYSTEM_FILES.fullmatch(name))
        yield from ((relative / name).as_posix() for name in names)
