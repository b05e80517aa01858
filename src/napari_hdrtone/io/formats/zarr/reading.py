"""The images of a Zarr folder, whose pixels stay on disk."""

import math
import os
import re
import warnings
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from napari_hdrtone.core.errors import FileError
from napari_hdrtone.core.pixels.blocks import as_dask
from napari_hdrtone.core.pixels.layout import as_image, layout_of
from napari_hdrtone.io.colour.spaces import Encoding
from napari_hdrtone.io.formats.zarr import multiscales
from napari_hdrtone.io.guards import (
    MAX_CHUNKS,
    MAX_PIXELS,
    MAX_PLANES,
    check_count,
    damaged,
    reading_errors,
)
from napari_hdrtone.io.metadata.geometry import WAVELENGTHS_KEY, Channel, Geometry, with_wavelengths
from napari_hdrtone.io.picture import ONLY_LAYER, Layers, LayersWithParts, Picture, unused_name
from napari_hdrtone.numerics.arrays import Array, ChunkedArray

if TYPE_CHECKING:
    import zarr
    from zarr.core.indexing import Selection
    from zarr.types import AnyArray

SUFFIX = ".zarr"
GEOMETRY_KEY = "hdrtone_geometry"
_MARKERS = ("zarr.json", ".zarray", ".zgroup")


def is_zarr(path: Path) -> bool:
    """Tell whether `path` is a folder that holds a Zarr array or group."""
    return any(os.path.isfile(path / marker) for marker in _MARKERS)  # noqa: PTH113 - never raises


def _members(path: Path) -> tuple[dict[str, "AnyArray"], dict[str, "zarr.Group"]]:
    """List the arrays, the largest first, and the groups, each by its path in the folder."""
    import zarr

    with reading_errors(path):
        root = zarr.open(path, mode="r")
        if isinstance(root, zarr.Array):
            return {ONLY_LAYER: root}, {}
        with warnings.catch_warnings():
            # A store may hold other files too, such as the OME-XML that bioformats2raw adds.
            warnings.filterwarnings("ignore", "Object at .* is not recognized")
            members = {"": root, **dict(root.members(max_depth=None))}
    arrays = [(name, each) for name, each in members.items() if isinstance(each, zarr.Array)]
    if not arrays:
        raise FileError(f"{path} is a Zarr group without arrays; choose another.")
    groups = {name: each for name, each in members.items() if isinstance(each, zarr.Group)}
    return dict(sorted(arrays, key=lambda item: (-item[1].size, item[0]))), _in_order(groups)


def _in_order(groups: dict[str, "zarr.Group"]) -> dict[str, "zarr.Group"]:
    """Sort groups as bioformats2raw lists its series, or else by name, with 2 before 10."""
    names = sorted(
        groups, key=lambda name: re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)
    )
    ome = multiscales.ome_attributes(groups["OME"].attrs) if "OME" in groups else {}
    first = [name for name in map(str, ome.get("series") or ()) if name in groups]
    return {name: groups[name] for name in (*first, *names)}


def zarr_arrays(path: Path) -> dict[str, "AnyArray"]:
    """Return all arrays by name, the largest first."""
    return _members(path)[0]


def open_layers(path: Path) -> Layers:
    """Open the images of OME-Zarr, with labels last, or the arrays of any other group."""
    arrays, groups = _members(path)
    single: Layers = {name: partial(_array, path, name, array) for name, array in arrays.items()}
    images = LayersWithParts(single)
    for location, group in sorted(groups.items(), key=lambda item: _is_labels(*item)):
        if paths := multiscales.level_paths(multiscales.ome_attributes(group.attrs)):
            name = unused_name(location or ONLY_LAYER, images)
            images[name] = partial(_image, path, name, location, group, paths)
            if not _is_labels(location, group):
                images.positions.append(name)
    return images or single


def _is_labels(location: str, group: "zarr.Group") -> bool:
    """Return whether the group at this path in the folder is a segmentation."""
    return "labels" in location.split("/") or "image-label" in multiscales.ome_attributes(
        group.attrs
    )


def _image(path: Path, name: str, location: str, group: "zarr.Group", paths: list[str]) -> Picture:
    """Open the OME-Zarr image in `group`, whose levels are at `paths`, the largest first."""
    if paths[0] not in group:
        raise damaged(path, f"its largest level, {paths[0]!r}, is missing")
    arrays = [cast("AnyArray", group[each]) for each in paths if each in group]
    levels = [as_image(_Guarded(path, array), str(path)) for array in arrays]
    header: dict[str, Any] = dict(group.attrs)
    geometry, order = multiscales.read_geometry(multiscales.ome_attributes(header), levels[0].shape)
    colour = geometry.channel_axis
    rgb = header.get("rgb") is True and colour is not None
    if colour is not None and rgb:
        order.append(order.pop(colour))
        geometry = replace(geometry.of_channel(0), channels=())
    if order != sorted(order):
        turned = [as_dask(level, rgb=False).transpose(order) for level in levels]
        levels = [level.rechunk({-1: -1}) if rgb else level for level in turned]
    header["rgb"] = rgb
    if _is_labels(location, group):
        header["labels"] = True
    channels = with_wavelengths(geometry.channels, header.pop(WAVELENGTHS_KEY, None))
    geometry = replace(geometry, channels=channels, nodata=_nodata(header), levels=(*levels[1:],))
    return Picture(name, levels[0], rgb, _encoding(levels[0], header), header, geometry=geometry)


def _array(path: Path, name: str, array: "AnyArray") -> Picture:
    """Open a plain Zarr array as a picture."""
    pixels = as_image(_Guarded(path, array), str(path))
    header: dict[str, Any] = dict(array.attrs)
    geometry = _array_geometry(array, header.pop(GEOMETRY_KEY, None), _nodata(header))
    is_grey = header.get("rgb") is False or (geometry and len(geometry.axes) == pixels.ndim)
    rgb = layout_of(pixels.shape, False if is_grey else None, str(path)).is_colour
    return Picture(name, pixels, rgb, _encoding(pixels, header), header, geometry=geometry)


def _array_geometry(
    array: "AnyArray", saved: dict[str, Any] | None, nodata: float | None
) -> Geometry | None:
    """Return the geometry that this package saved, or else the axis names of Zarr or xarray."""
    if saved:
        channels = tuple(Channel(**each) for each in saved["channels"])
        fields: dict[str, Any] = {**saved, "channels": channels, "nodata": nodata}
        return Geometry(**fields)
    from_xarray = cast("list[str] | None", array.attrs.get("_ARRAY_DIMENSIONS"))
    names = getattr(array.metadata, "dimension_names", None) or from_xarray
    if names and len(names) == array.ndim and [str(n).lower() for n in names[-2:]] == ["y", "x"]:
        return Geometry(multiscales.axis_letters({"name": name} for name in names))
    return None


def _nodata(header: Mapping[str, object]) -> float | None:
    value = header.get("nodata")
    return float(value) if isinstance(value, int | float) else None


def _encoding(pixels: Array | ChunkedArray, header: Mapping[str, Any]) -> Encoding:
    implied: Encoding = "srgb" if pixels.dtype == np.uint8 else "linear"
    return header["encoding"] if header.get("encoding") in ("srgb", "linear") else implied


def _check_size(path: Path, array: "AnyArray") -> None:
    if array.ndim < 2 or array.size == 0:
        return  # it is no image, which the caller will say
    check_count(path, math.prod(layout_of(array.shape).leading), "planes", MAX_PLANES)
    check_count(path, array.nchunks, "chunks", MAX_CHUNKS)
    check_count(path, math.prod(array.chunks), "values in each chunk", MAX_PIXELS)


class _Guarded:
    """A Zarr array whose damaged chunks raise an error that names it, whenever they are read."""

    def __init__(self, path: Path, array: "AnyArray") -> None:
        _check_size(path, array)
        self._path, self._array = path, array
        self.shape, self.ndim, self.dtype = array.shape, array.ndim, array.dtype
        self.size, self.nbytes, self.chunks = array.size, array.nbytes, array.chunks

    def __getitem__(self, region: "Selection") -> Array:
        with reading_errors(self._path):
            return np.asarray(self._array[region])
