"""Join several grey files as the bands or channels of one picture."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.io import Channel, Geometry, Picture, split_name
from napari_hdrtone.io.metadata.geometry import UNKNOWN_AXIS
from napari_hdrtone.numerics.arrays import Array, to_numpy

_NEGLIGIBLE_SHIFT = 0.05  # pixels


def join_bands(
    pictures: Sequence[Picture], files: Sequence[Path], as_rgb: bool
) -> tuple[Picture, Array | None]:
    """Join grey pictures on the grid of the first. Return the picture and a mask of valid pixels.

    The bands become red, green and blue if `as_rgb`, and otherwise a leading channel axis, named
    after their `files`. The (H, W) mask is True where all bands have data. It is None if no band
    had to be moved.
    """
    first = pictures[0]
    bands = []
    covered = None
    for picture, file in zip(pictures, files, strict=True):
        if picture.rgb or (picture.geometry and picture.geometry.channel_axis is not None):
            raise ArgumentError(
                f"{file} has several channels; make a composite of it alone, or of grey files."
            )
        band, inside = _on_grid_of(first, picture)
        if band.shape != first.pixels.shape or picture.encoding != first.encoding:
            raise ArgumentError(
                f"{file} is {picture.encoding} with the shape {band.shape}, but {files[0]} is "
                f"{first.encoding} with {first.pixels.shape}; use bands of one size and type."
            )
        bands.append(band)
        if inside is not None:
            covered = inside if covered is None else covered & inside
    geometry = first.geometry or Geometry(UNKNOWN_AXIS * (first.pixels.ndim - 2) + "YX")
    if as_rgb:
        geometry = replace(geometry, channels=(), levels=())
    else:
        names = tuple(Channel(split_name(file)[0]) for file in files)
        geometry = replace(geometry.with_axis("C"), channels=names)
    pixels = np.stack(bands, axis=-1 if as_rgb else 0)
    return replace(first, pixels=pixels, rgb=as_rgb, geometry=geometry, channels=()), covered


def _on_grid_of(first: Picture, band: Picture) -> tuple[Array, Array | None]:
    """Resample a band to the sky coordinates of `first`. Return it, and where it has data.

    A survey's bands are exposed one after another, so each shows the sky at a different offset.
    """
    pixels = to_numpy(band.pixels[...])
    cards = [picture.geometry and picture.geometry.wcs for picture in (first, band)]
    if not all(cards) or pixels.ndim != 2 or first.pixels.ndim != 2 or cards[0] == cards[1]:
        return pixels, None
    from astropy.wcs import WCS
    from astropy.wcs.utils import pixel_to_pixel
    from scipy.ndimage import map_coordinates

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # astropy reports each outdated card that it repairs
        wanted, own = (WCS(dict(each or {})).celestial for each in cards)
    if not (wanted.has_celestial and own.has_celestial):
        return pixels, None
    grid = np.indices(first.pixels.shape)
    positions = np.array(pixel_to_pixel(wanted, own, grid[1], grid[0])[::-1])
    if pixels.shape == first.pixels.shape and np.abs(positions - grid).max() < _NEGLIGIBLE_SHIFT:
        return pixels, None
    limits = np.reshape(pixels.shape, (2, 1, 1)) - 0.5
    inside = ((positions >= -0.5) & (positions <= limits)).all(axis=0)
    if not inside.any():
        raise ArgumentError("The bands show different parts of the sky; choose bands of one field.")
    moved = map_coordinates(
        pixels.astype(np.float32), np.nan_to_num(positions), order=1, mode="nearest"
    )
    return moved, inside
