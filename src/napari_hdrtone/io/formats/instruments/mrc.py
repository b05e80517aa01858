"""MRC and CCP4 maps, tomograms and image stacks, through mrcfile."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from napari_hdrtone.core.errors import FileError, warn
from napari_hdrtone.io.formats.instruments.stack import Acquisition, layers_of, planes_on_disk
from napari_hdrtone.io.formats.packing import packer_of
from napari_hdrtone.io.guards import check_claim, damaged, import_extra
from napari_hdrtone.io.picture import ONLY_LAYER, Layers
from napari_hdrtone.io.planes import PlaneReader
from napari_hdrtone.numerics.arrays import Array

if TYPE_CHECKING:
    from mrcfile.mrcfile import MrcFile


_REAL_MODES = (0, 1, 2, 6, 12)  # int8, int16, float32, uint16 and float16
_MRC2014 = 20140  # the first version number of the standard
_IMOD_STAMP, _IMOD_STAMP_OFFSET = 1146047817, 152
_SIGNED_BYTES, _STANDARD_ORIGIN = 1, 4  # IMOD's flags for following the MRC2014 standard


def open_layers(path: Path) -> Layers:
    """Open the file's one image. Only its header is read now."""
    with _open(path, header_only=True) as file:
        header = file.header
    return layers_of(path, [(ONLY_LAYER, partial(_describe, path, header))])


def _open(path: Path, header_only: bool = False) -> "MrcFile":
    mrcfile = import_extra("mrcfile", "mrc", path)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="mrcfile")  # few old headers keep every rule
        if header_only or packer_of(path):
            return mrcfile.open(path, permissive=True, header_only=header_only)
        return mrcfile.mmap(path, permissive=True)


def _describe(path: Path, header: np.recarray) -> Acquisition:
    from mrcfile import utils

    if header.mode not in _REAL_MODES:
        raise FileError(
            f"{path} has the MRC mode {header.mode}, which cannot be read; export it with real "
            "values of 8 to 32 bits."
        )
    shape = tuple(map(int, utils.data_shape_from_header(header)))
    if packer_of(path):
        count = shape[-1] * shape[-2] * int(header.nz)
        check_claim(path, count, least_bytes=0, memory=8 * count)
    if any(0 < angle < 180 and abs(angle - 90) > 0.5 for angle in header.cellb.item()):
        warn(f"{path} has an oblique unit cell, but its axes are shown at right angles.")
    # The cell is given along X, Y and Z, which a crystal's map may store in any order.
    order = [int(header.maps) - 1, int(header.mapr) - 1, int(header.mapc) - 1]
    if sorted(order) != [0, 1, 2]:
        order = [2, 1, 0]
    intervals = (header.mx, header.my, header.mz)
    sides = zip(header.cella.item(), intervals, strict=True)
    steps = [length / count if count else 0 for length, count in sides]
    voxel = np.array(steps, float)[order]
    is_volume = header.ispg != 0 or (header.mz > 1 and path.suffix.lower() != ".mrcs")
    return Acquisition(
        ("volume", "Z" if is_volume else "image", "Y", "X")[-len(shape) :],
        planes_on_disk(path, shape, partial(_open_planes, path)),
        {axis: (step, "angstrom") for axis, step in zip("ZYX", voxel, strict=True)},
        origin=dict(zip("ZYX", _first_voxel(header, order, voxel), strict=True)),
        recorded_axes="".join("XYZ"[axis] for axis in order),
    )


def _first_voxel(header: np.recarray, order: list[int], voxel: Array) -> Array:
    """Return the position in ångströms of the first section, row and column.

    Electron microscopy gives it as an origin along X, Y and Z, and crystallography as start
    indices in the stored order. A file with both repeats itself, so they are not added.
    """
    origin = np.nan_to_num(header.origin.item())[order] * (voxel != 0)
    if origin.any():
        # IMOD's own sign is the opposite. It gives that up if either of these is set.
        is_standard = _follows_standard(header, _STANDARD_ORIGIN) or header.nversion >= _MRC2014
        return np.asarray(origin if is_standard else -origin)
    return np.asarray(np.abs(voxel) * [header.nzstart, header.nystart, header.nxstart])


def _follows_standard(header: np.recarray, flag: int) -> bool:
    """Tell whether the file is not IMOD's, or IMOD has set `flag` to give up its own convention."""
    stamp, flags = np.frombuffer(header.tobytes(), header.mode.dtype, 2, _IMOD_STAMP_OFFSET)
    return bool(stamp != _IMOD_STAMP or flags & flag)


@contextmanager
def _open_planes(path: Path) -> Iterator[PlaneReader]:
    def mapped(index: tuple[int, ...]) -> Array:
        with _open(path) as file:  # a lasting map would keep every plane that was read in memory
            return _plane(path, file, index)

    if packer_of(path):
        with _open(path) as file:
            yield partial(_plane, path, file)
    else:
        yield mapped


def _plane(path: Path, file: "MrcFile", index: tuple[int, ...]) -> Array:
    if file.data is None:
        raise damaged(path, "its data reach beyond its end")
    plane = np.array(file.data[index], np.float32 if file.data.dtype.kind == "f" else None)
    is_unsigned = plane.dtype == np.int8 and not _follows_standard(file.header, _SIGNED_BYTES)
    return plane.view(np.uint8) if is_unsigned else plane
