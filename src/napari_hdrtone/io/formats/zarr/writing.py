"""Write one Zarr array, or under the suffix .ome.zarr an image with a pyramid."""

import itertools
import math
import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from napari_hdrtone.core.errors import ArgumentError, FileError
from napari_hdrtone.core.pixels.blocks import Region, as_dask, store_blocks
from napari_hdrtone.core.pixels.encoding import unit_range
from napari_hdrtone.core.pixels.layout import layout_of
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.recipes.recipe import dump_recipe
from napari_hdrtone.io.atomic import check_destination
from napari_hdrtone.io.formats.calibration import geometry_for
from napari_hdrtone.io.formats.zarr import multiscales, pyramid
from napari_hdrtone.io.formats.zarr.reading import GEOMETRY_KEY, is_zarr
from napari_hdrtone.io.guards import brief, reading_errors
from napari_hdrtone.io.metadata.geometry import WAVELENGTHS_KEY, Geometry, wavelengths_of
from napari_hdrtone.io.picture import RECIPE_KEY, Picture
from napari_hdrtone.io.samples import tone_map_first
from napari_hdrtone.numerics.arrays import Array

_TYPES = {8: np.uint8, 16: np.uint16, 32: np.float32}
_CHUNK_SIDE = 2048
_SIGNATURE = {"software": "napari-hdrtone"}
_LARGEST_LEVEL_SHARE = 0.8  # of the time that a pyramid takes


def check_zarr_writable(path: Path, linear: bool | None, bits: int | None, overwrite: bool) -> None:
    """Raise now what `write_zarr` would raise later."""
    if bits is not None and bits not in _TYPES:
        raise ArgumentError(f"{path} cannot be saved in {bits} bits; Zarr takes 8 or 16 or 32.")
    if linear and bits in (8, 16):
        raise tone_map_first(path, f"linear HDR in {bits} bits")
    if not os.path.lexists(path):
        check_destination(path, overwrite)
    elif not _is_replaceable(path):  # replacing deletes a whole tree, so be sure of what it is
        raise FileError(
            f"{path} exists and is not a single Zarr array, nor a pyramid as napari-hdrtone saved "
            "it; choose another name."
        )
    elif not overwrite:
        raise FileError(f"{path} exists already; choose another name, or replace it with --force.")


def write_zarr(
    path: Path,
    image: Any,
    progress: Progress,
    *,
    rgb: bool | None,
    linear: bool | None,
    recipe: Mapping[str, Any] | None = None,
    bits: int | None = None,
    overwrite: bool = False,
    source: Picture | None = None,
) -> None:
    """Stream `image` into a temporary folder, which takes the name `path` once it is whole."""
    check_zarr_writable(path, linear, bits, overwrite)
    image = as_dask(image, rgb)
    image = image.rechunk([min(side, _CHUNK_SIDE) for side in image.chunksize], method="tasks")
    layout = layout_of(image.shape, rgb)
    planes = image[..., 0] if layout.channels == 1 else image
    geometry = geometry_for(path, source, planes.shape, layout.is_colour)
    header: dict[str, Any] = {"rgb": rgb}
    if linear is not None:
        header["encoding"] = "linear" if linear else "srgb"
    if recipe is not None:
        header[RECIPE_KEY] = dump_recipe(recipe)
    elif geometry.nodata is not None and math.isfinite(geometry.nodata):
        header["nodata"] = geometry.nodata
    dtype = image.dtype if bits is None else _TYPES[bits]

    with _staged(path) as folder:
        if path.name.lower().endswith(".ome.zarr"):
            planes, geometry = pyramid.arrange(path, planes, geometry, layout.is_colour)
            header |= _SIGNATURE | {"rgb": layout.is_colour}
            if wavelengths := wavelengths_of(geometry.channels):
                header[WAVELENGTHS_KEY] = wavelengths
            _write_pyramid(folder, planes, dtype, geometry, header, progress)
        else:
            if source and source.geometry:
                kept = ("axes", "scale", "translation", "units", "channels", "wcs")
                header[GEOMETRY_KEY] = {key: asdict(geometry)[key] for key in kept}
            _write_array(folder, image, dtype, header, progress)
        check_zarr_writable(path, linear, bits, overwrite)  # the name may have been taken since


def _write_array(
    folder: Path, image: Any, dtype: Any, header: dict[str, Any], progress: Progress
) -> None:
    import zarr

    store = zarr.create_array(
        folder, shape=image.shape, chunks=image.chunksize, dtype=dtype, attributes=header
    )
    store_blocks(image, partial(_store, store), progress, "Writing")


def _write_pyramid(
    folder: Path,
    image: Any,
    dtype: Any,
    geometry: Geometry,
    header: dict[str, Any],
    progress: Progress,
) -> None:
    levels = pyramid.create_levels(folder, image, dtype, geometry, header)
    edges = [0, *np.linspace(_LARGEST_LEVEL_SHARE, 1, len(levels)).tolist()]
    first, *others = (progress.part(*span) for span in itertools.pairwise(edges))
    store_blocks(image, partial(_store, levels[0]), first, "Writing")
    for (larger, smaller), share in zip(itertools.pairwise(levels), others, strict=True):
        pyramid.fill_level(larger, smaller, share)
    if geometry.channels:
        pyramid.name_channels(folder, levels[-1], geometry, header.get("encoding") == "srgb")


@contextmanager
def _staged(path: Path) -> Iterator[Path]:
    """Yield the name of a folder that replaces `path` if the block succeeds."""
    target = path.resolve()
    staging = target.with_name(f".hdrtone-{os.urandom(6).hex()}.part")
    new, old = staging / "new", staging / "old"
    try:
        yield new
        if target.exists():
            target.rename(old)
        new.rename(target)
    except OSError as error:
        raise FileError(
            f"{path} cannot be written ({error.strerror or brief(error)}); check the folder's "
            "permissions and the free space."
        ) from error
    finally:
        if old.exists() and not target.exists():
            old.rename(target)
        shutil.rmtree(staging, ignore_errors=True)


def _store(store: Any, block: Array, region: Region) -> None:
    if block.dtype.kind == "f" and store.dtype.kind == "u":
        block = np.rint(np.nan_to_num(block).clip(0, 1) * np.iinfo(store.dtype).max).astype(
            store.dtype
        )
    elif block.dtype != store.dtype and store.dtype.kind == "u":
        block = np.rint(unit_range(block).clip(0, 1) * np.iinfo(store.dtype).max)
    store[region] = block


def _is_replaceable(path: Path) -> bool:
    """Whether this is one array, or a pyramid of ours with nothing added, such as labels."""
    import zarr

    if not is_zarr(path):
        return False
    try:
        with reading_errors(path):
            root = zarr.open(path, mode="r")
            if isinstance(root, zarr.Array):
                return True
            ours = {"zarr.json", *multiscales.level_paths(multiscales.ome_attributes(root.attrs))}
            is_signed = root.attrs.get("software") == _SIGNATURE["software"]
            return is_signed and {each.name for each in path.iterdir()} <= ours
    except FileError:
        return False
