"""Read and write Zarr folders, block by block."""

import os
import shutil
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from napari_hdrtone.core.blocks import Region, as_dask, each_block
from napari_hdrtone.core.encoding import unit_range
from napari_hdrtone.core.errors import ArgumentError, FileError
from napari_hdrtone.core.layout import as_image, layout_of
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.recipe import dump_recipe
from napari_hdrtone.io.atomic import check_destination
from napari_hdrtone.io.guards import brief, reading_errors
from napari_hdrtone.io.picture import ONLY_LAYER, RECIPE_KEY, Encoding, Layers, Picture
from napari_hdrtone.io.samples import tone_map_first
from napari_hdrtone.numerics.arrays import Array

SUFFIX = ".zarr"
_MARKERS = ("zarr.json", ".zarray", ".zgroup")
_TYPES = {8: np.uint8, 16: np.uint16, 32: np.float32}
_CHUNK_SIDE = 2048


def is_zarr(path: Path) -> bool:
    """Whether `path` is a folder that holds a Zarr array or group."""
    return any(os.path.isfile(path / marker) for marker in _MARKERS)  # noqa: PTH113 - never raises


def names_zarr(path: Path) -> bool:
    return path.suffix.lower() == SUFFIX


def zarr_arrays(path: Path) -> dict[str, Any]:
    """The arrays by name, the largest first: for OME-Zarr that is the full resolution."""
    import zarr

    with reading_errors(path):
        root = zarr.open(path, mode="r")
        if isinstance(root, zarr.Array):
            return {ONLY_LAYER: root}
        members = root.members(max_depth=None)
        arrays = [(name, member) for name, member in members if isinstance(member, zarr.Array)]
    if not arrays:
        raise FileError(f"{path} is a Zarr group without arrays; choose another.")
    return dict(sorted(arrays, key=lambda item: (-item[1].size, item[0])))


def open_layers(path: Path) -> Layers:
    """The arrays of a Zarr folder, whose pixels stay on disk."""
    return {name: partial(_picture, path, name, array) for name, array in zarr_arrays(path).items()}


def _picture(path: Path, name: str, array: Any) -> Picture:
    pixels, header = as_image(_Guarded(path, array), str(path)), dict(array.attrs)
    rgb = layout_of(pixels.shape, False if header.get("rgb") is False else None, str(path))
    encoding: Encoding = "srgb" if pixels.dtype == np.uint8 else "linear"
    if header.get("encoding") in ("srgb", "linear"):
        encoding = header["encoding"]
    return Picture(name, pixels, rgb.is_colour, encoding, header)


def check_zarr_writable(path: Path, linear: bool | None, bits: int | None, overwrite: bool) -> None:
    """Raise now what `write_zarr` would raise later."""
    if bits is not None and bits not in _TYPES:
        raise ArgumentError(f"{path} cannot be saved in {bits} bits; Zarr takes 8 or 16 or 32.")
    if linear and bits in (8, 16):
        raise tone_map_first(path, f"linear HDR in {bits} bits")
    if not os.path.lexists(path):
        check_destination(path, overwrite)
    elif not _is_zarr_array(path):  # replacing deletes a whole tree, so be sure of what it is
        raise FileError(f"{path} exists and is not a single Zarr array; choose another name.")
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
    import zarr

    check_zarr_writable(path, linear, bits, overwrite)
    image, target = as_dask(image, rgb), path.resolve()
    image = image.rechunk([min(side, _CHUNK_SIDE) for side in image.chunksize], method="tasks")
    header: dict[str, Any] = {"rgb": rgb}
    if linear is not None:
        header["encoding"] = "linear" if linear else "srgb"
    if recipe is not None:
        header[RECIPE_KEY] = dump_recipe(recipe)
    staging = target.with_name(f".hdrtone-{os.urandom(6).hex()}.part")
    new, old = staging / "new", staging / "old"
    try:
        dtype = image.dtype if bits is None else _TYPES[bits]
        store = zarr.create_array(
            new, shape=image.shape, chunks=image.chunksize, dtype=dtype, attributes=header
        )
        for _ in each_block(image, partial(_store, store), progress, "Writing"):
            pass
        check_zarr_writable(path, linear, bits, overwrite)  # the name may have been taken since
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


def _is_zarr_array(path: Path) -> bool:
    try:
        return is_zarr(path) and [array.path for array in zarr_arrays(path).values()] == [""]
    except FileError:
        return False


class _Guarded:
    """A Zarr array whose damaged chunks raise an error that names it, whenever they are read."""

    def __init__(self, path: Path, array: Any) -> None:
        self._path, self._array = path, array
        self.shape, self.ndim, self.dtype = array.shape, array.ndim, array.dtype
        self.chunks = array.chunks

    def __getitem__(self, region: Any) -> Any:
        with reading_errors(self._path):
            return self._array[region]
