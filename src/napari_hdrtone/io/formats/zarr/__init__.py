"""Zarr and OME-Zarr folders, read and written block by block."""

from napari_hdrtone.io.formats.zarr.reading import (
    SUFFIX,
    is_zarr,
    names_zarr,
    open_layers,
    zarr_arrays,
)
from napari_hdrtone.io.formats.zarr.writing import check_zarr_writable, write_zarr

__all__ = [
    "SUFFIX",
    "check_zarr_writable",
    "is_zarr",
    "names_zarr",
    "open_layers",
    "write_zarr",
    "zarr_arrays",
]
