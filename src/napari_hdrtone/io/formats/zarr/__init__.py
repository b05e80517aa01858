"""Zarr and OME-Zarr folders, read and written block by block."""

from napari_hdrtone.io.formats.zarr.reading import SUFFIX, is_zarr, open_layers, zarr_arrays

__all__ = ["SUFFIX", "is_zarr", "open_layers", "zarr_arrays"]
