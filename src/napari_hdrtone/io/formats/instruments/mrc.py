"""MRC and CCP4 maps, tomograms and image stacks, through mrcfile."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from napari_hdrtone.core.errors import FileError
from napari_hdrtone.io.formats.instruments.stack import Acquisition, layers_of
from napari_hdrtone.io.formats.packing import packer_of
from napari_hdrtone.io.guards import check_claim, damaged, import_extra
from napari_hdrtone.io.picture import ONLY_LAYER, Layers
from napari_hdrtone.io.planes import PlaneReader
from napari_hdrtone.numerics.arrays import Array

_IMOD_STAMP = 1146047817


def open_layers(path: Path) -> Layers:
    with _open(path, header_only=True) as file:
        header = file.header
    return layers_of(path, [(ONLY_LAYER, partial(_describe, path, header))])


def _open(path: Path, header_only: bool = False) -> Any:
    mrcfile = import_extra("mrcfile", "mrc", path)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="mrcfile")  # few old headers keep every rule
        if header_only or packer_of(path):
            return mrcfile.open(path, permissive=True, header_only=header_only)
        return mrcfile.mmap(path, permissive=True)


def _describe(path: Path, header: Any) -> Acquisition:
    from mrcfile import utils

    if header.mode not in (0, 1, 2, 6, 12):
        raise FileError(
            f"{path} has the MRC mode {header.mode}, which cannot be read; export it with real "
            "values of 8 to 32 bits."
        )
    shape = tuple(map(int, utils.data_shape_from_header(header)))
    if packer_of(path):
        count = shape[-1] * shape[-2] * int(header.nz)
        check_claim(path, count, least_bytes=0, memory=8 * count)
    # The cell is given along X, Y and Z, which a crystal's map may store in any order.
    intervals = (header.mx, header.my, header.mz)
    cell = [a / n if n else 0 for a, n in zip(header.cella.item(), intervals, strict=True)]
    order = [int(header.mapc), int(header.mapr), int(header.maps)]
    order = order if sorted(order) == [1, 2, 3] else [1, 2, 3]
    steps = {axis: (cell[at - 1], "angstrom") for axis, at in zip("XYZ", order, strict=True)}
    is_volume = header.ispg != 0 or (header.mz > 1 and path.suffix.lower() != ".mrcs")
    axes = ("volume", "Z" if is_volume else "image", "Y", "X")[-len(shape) :]
    return Acquisition(dict(zip(axes, shape, strict=True)), partial(_open_planes, path), steps)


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


def _plane(path: Path, file: Any, index: tuple[int, ...]) -> Array:
    if file.data is None:
        raise damaged(path, "its data reach beyond its end")
    plane = np.array(file.data[index], np.float32 if file.data.dtype.kind == "f" else None)
    # IMOD's bytes are unsigned unless a flag says otherwise; the standard's are signed.
    stamp, flags = np.frombuffer(file.header.tobytes(), file.header.mode.dtype, 2, offset=152)
    is_unsigned = plane.dtype == np.int8 and stamp == _IMOD_STAMP and not flags & 1
    return plane.view(np.uint8) if is_unsigned else plane
