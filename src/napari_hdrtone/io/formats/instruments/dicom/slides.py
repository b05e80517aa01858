"""Join the tiles of a whole-slide image (DICOM PS3.3, section C.7.6.17.3)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_hdrtone.core.pixels.blocks import task_name, tile_side
from napari_hdrtone.core.pixels.encoding import type_range
from napari_hdrtone.io import planes
from napari_hdrtone.io.formats.instruments.dicom.files import frame_tag
from napari_hdrtone.io.formats.instruments.dicom.frames import DicomFrame
from napari_hdrtone.io.guards import damaged
from napari_hdrtone.numerics.arrays import Array, LazyArray, NumpyOrDask

if TYPE_CHECKING:
    from pydicom import Dataset

_MOST_BLOCKS = 1 << 20  # some four terapixels; a sparse slide's header can claim any size


def join_tiles(
    path: Path, datasets: Sequence["Dataset"], frames: Sequence[DicomFrame], tiles: planes.Planes
) -> tuple[list[str], NumpyOrDask]:
    """Return the names of a slide's axes, and its pixels, as a Dask array if there are many.

    Optical paths become the axis C, and focal planes the axis Z, if there are several.

    Parameters
    ----------
    path
        The file or folder, which an error names.
    datasets
        The tags of the slide's files.
    frames, tiles
        The frames of those files, and a lazy (N, H, W) or (N, H, W, 3) array with a plane for each.
    """
    first = datasets[0]
    size = int(first.TotalPixelMatrixRows), int(first.TotalPixelMatrixColumns)
    per_frame = first.get("PerFrameFunctionalGroupsSequence")
    if per_frame and "PlanePositionSlideSequence" in per_frame[0]:
        corners = _listed_corners(datasets, frames)
    else:
        corners = _implied_corners(path, first, size, len(frames))
    leading = tuple(map(int, corners[:, :2].max(axis=0) + 1))
    shape = (*leading, *size, *tiles.shape[3:])
    slide = _Slide(tiles, corners)
    pixels: NumpyOrDask
    if math.prod(shape) <= planes.LARGEST_LOADED_STACK:
        pixels = slide.paste([(0, length) for length in shape])
    else:
        pixels = _lazily(path, slide, shape)
    axes = [axis for axis, length in zip("CZ", leading, strict=True) if length > 1]
    return [*axes, "Y", "X"], pixels[tuple(slice(None) if n > 1 else 0 for n in leading)]


def _implied_corners(path: Path, dataset: "Dataset", size: tuple[int, int], count: int) -> Array:
    """Place tiles that fill the slide row by row, then plane by plane, then path by path."""
    tile = dataset.Rows, dataset.Columns
    rows, columns = (math.ceil(whole / part) for whole, part in zip(size, tile, strict=True))
    depth = int(dataset.get("TotalPixelMatrixFocalPlanes") or 1)
    paths, rest = divmod(count, depth * rows * columns)
    if rest or not paths:
        raise damaged(path, f"its {count} tiles do not fill the slide")
    corners: Array = np.indices((paths, depth, rows, columns)).reshape(4, -1).T * (1, 1, *tile)
    return corners


def _listed_corners(datasets: Sequence["Dataset"], frames: Sequence[DicomFrame]) -> Array:
    """Place tiles that each give their own position, and may leave out empty glass."""
    by_file = {Path(dataset.filename): dataset for dataset in datasets}

    def listed(group: str, name: str) -> list[Any]:
        return [frame_tag(by_file[frame.file], frame.index, group, name) or 0 for frame in frames]

    identifiers = listed("OpticalPathIdentification", "OpticalPathIdentifier")
    paths = list(dict.fromkeys(identifiers))
    depths = np.array(listed("PlanePositionSlide", "ZOffsetInSlideCoordinateSystem"), float)
    rows, columns = (
        np.array(listed("PlanePositionSlide", f"{name}PositionInTotalImagePixelMatrix")) - 1
        for name in ("Row", "Column")
    )
    # Each tile may have been focused by itself, so planes are counted at each position.
    corners = np.column_stack([list(map(paths.index, identifiers)), 0 * rows, rows, columns])
    seen: dict[tuple[int, ...], int] = {}
    for number in np.argsort(depths, kind="stable"):
        position = tuple(corners[number])
        seen[position] = seen.get(position, -1) + 1
        corners[number, 1] = seen[position]
    return corners


@dataclass(frozen=True)
class _Slide:
    """Tiles, and for each its optical path, focal plane, top row and left column."""

    tiles: planes.Planes
    corners: Array

    def paste(self, bounds: Sequence[tuple[int, int]]) -> Array:
        """Assemble the region with this start and stop along each axis."""
        start, stop = np.array(bounds[:4]).T
        is_colour = self.tiles.ndim == 4
        empty = type_range(self.tiles.dtype) if is_colour else 0  # empty glass is white
        region = np.full([end - begin for begin, end in bounds], empty, self.tiles.dtype)
        low = np.maximum(self.corners, start)
        high = np.minimum(self.corners + np.array([1, 1, *self.tiles.shape[1:3]]), stop)
        for number in np.flatnonzero((low < high).all(axis=1)).tolist():
            corner = self.corners[number]
            part = tuple(map(slice, low[number] - corner, high[number] - corner))
            target = tuple(map(slice, low[number] - start, high[number] - start))
            region[target] = self.tiles[number][part[2:]]
        return region

    def block(self, block_info: dict[None, dict[str, Any]]) -> Array:
        """Assemble the block that Dask asks for."""
        return self.paste(block_info[None]["array-location"])


def _lazily(path: Path, slide: _Slide, shape: tuple[int, ...]) -> LazyArray:
    """Return the slide as a Dask array, whose blocks are assembled when they are needed."""
    import dask.array as da

    block = (1, 1, *map(tile_side, slide.tiles.shape[1:3]), *shape[4:])
    if math.prod(shape) > _MOST_BLOCKS * math.prod(block):
        raise damaged(path, f"it claims a slide of {shape[3]:,} x {shape[2]:,} pixels")
    chunks = da.core.normalize_chunks(block, shape)
    meta = np.empty((0,) * len(shape), slide.tiles.dtype)
    name = task_name("slide")  # without a name, Dask would pickle every frame to make one
    pixels: LazyArray = da.map_blocks(slide.block, chunks=chunks, meta=meta, name=name)
    return pixels
