"""TIFF: each series of pages is a picture, with leading axes if it has several planes."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from tifffile import EXTRASAMPLE, PHOTOMETRIC, SAMPLEFORMAT, TiffFile, TiffPage, TiffPageSeries

from napari_hdrtone.core.errors import warn
from napari_hdrtone.io import planes
from napari_hdrtone.io.colour.icc import follow_profile
from napari_hdrtone.io.colour.spaces import Encoding
from napari_hdrtone.io.colour.untagged import may_be_counts
from napari_hdrtone.io.formats.tiff import imagej, ome
from napari_hdrtone.io.formats.tiff.checks import check_chain, check_series
from napari_hdrtone.io.formats.tiff.container import open_image, open_tiff
from napari_hdrtone.io.formats.tiff.pixels import keeps_white_at_zero, paged_axes, read_pixels
from napari_hdrtone.io.framing import turn_upright
from napari_hdrtone.io.guards import brief, muted
from napari_hdrtone.io.metadata.geometry import UNKNOWN_AXIS, Geometry
from napari_hdrtone.io.picture import (
    ONLY_LAYER,
    RECIPE_KEY,
    Layers,
    LayersWithParts,
    Picture,
    plain,
    unused_name,
)
from napari_hdrtone.io.planes import PlaneReader, Planes
from napari_hdrtone.numerics.arrays import Array

_THUMBNAIL_OR_MASK = 0b101  # bits of the tag NewSubfileType
_BULKY_TAGS = ("Offsets", "ByteCounts", "ColorMap", "TransferFunction", "ExifTag", "IJMetadata")


def read_tags(path: Path) -> dict[str, Any]:
    """Read the first page's tags and its EXIF tags, without decoding the pixels."""
    with open_tiff(path) as file:
        return _tags(file.pages.first)


def _tags(page: TiffPage) -> dict[str, Any]:
    tags = {tag.name: tag.value for tag in page.tags if not tag.name.endswith(_BULKY_TAGS)}
    exif = page.tags.valueof("ExifTag")
    if isinstance(exif, dict):
        tags |= exif
    for name in ("ExposureTime", "FNumber", "ShutterSpeedValue", "ApertureValue"):
        if isinstance(fraction := tags.get(name), tuple) and len(fraction) == 2:
            tags[name] = fraction[0] / fraction[1] if fraction[1] else None
    return dict(plain(tags))


def open_layers(path: Path) -> Layers:
    """Open a layer for each series of pages, without reading its pixels."""
    layers = LayersWithParts({})
    with open_image(path) as file:
        check_chain(path, file)
        # Thumbnails and masks can come before the picture itself.
        kinds = [series.keyframe.subfiletype & _THUMBNAIL_OR_MASK for series in file.series]
        for index in sorted(range(len(kinds)), key=kinds.__getitem__):
            name = unused_name(file.series[index].name or ONLY_LAYER, layers)
            layers[name] = partial(_read, path, index, name)
            if not kinds[index]:
                layers.positions.append(name)
    return layers


def _read(path: Path, index: int, name: str) -> Picture:
    """Read the series with this index as the layer `name`. A large stack stays on disk."""
    with open_image(path) as file:
        series = file.series[index]
        page = series.keyframe
        leading = series.shape[: _streamed_axes(series)]
        check_series(path, file, series, bool(leading))
        header = _tags(page)
        if series.kind == "ome":
            header |= ome.exposure_times(file, index)
        pixels: Array | Planes
        pixels, axes, encoding = _decode(path, series, 0 if leading else None)
        if leading:
            pixels = Planes(path, leading, partial(_open_pages, path, index, leading))
        min_is_white = keeps_white_at_zero(page)
        geometry, recipe = _describe(path, file, index, pixels.shape, axes)
    rgb = axes.endswith("S")
    header["axes"] = axes
    if recipe:
        header[RECIPE_KEY] = recipe
    geometry = _with_nodata(geometry, header.get("GDAL_NODATA"), pixels.dtype)
    if page.tags.valueof("Orientation") in (5, 6, 7, 8):  # rows and columns are swapped
        geometry = geometry.transposed()
    is_light = (
        rgb and pixels.dtype.kind == "f" and page.extrasamples[:1] == (EXTRASAMPLE.ASSOCALPHA,)
    )
    says_nothing = geometry == Geometry(UNKNOWN_AXIS * (len(geometry.axes) - 2) + "YX")
    known = None if says_nothing else geometry
    # Colour of fewer bits has been scaled to fill the 16.
    says_no_more = page.bitspersample == 16 and "InterColorProfile" not in header
    return Picture(
        name,
        pixels,
        rgb,
        encoding,
        header,
        geometry=known,
        premultiplied=is_light,
        min_is_white=min_is_white,
        is_untagged=says_no_more and may_be_counts(pixels, rgb, header),
    )


def _streamed_axes(series: TiffPageSeries) -> int:
    """Return the number of axes along which a large stack is read page by page; 0 if small."""
    page = series.keyframe
    if series.size <= planes.LARGEST_LOADED_STACK:
        return 0
    # Whether floats obey their profile is judged from all of them.
    has_profile = page.sampleformat == SAMPLEFORMAT.IEEEFP and "InterColorProfile" in page.tags
    return 0 if has_profile else paged_axes(series)


def _decode(path: Path, series: TiffPageSeries, number: int | None) -> tuple[Array, str, Encoding]:
    """Decode a series or one of its pages, upright and in standard colours."""
    page = series.keyframe
    pixels, axes = read_pixels(path, series, number)
    rgb, profile = axes.endswith("S"), page.tags.valueof("InterColorProfile")
    pixels = turn_upright(pixels, page.tags.valueof("Orientation"), rgb)
    is_ordinary = pixels.dtype == np.uint8 or (rgb and pixels.dtype.kind == "u")
    encoding: Encoding = "srgb" if is_ordinary else "linear"
    if isinstance(profile, bytes) and page.photometric != PHOTOMETRIC.SEPARATED:
        pixels, encoding = follow_profile(path, pixels, rgb, profile, encoding)
    return pixels, axes, encoding


@contextmanager
def _open_pages(path: Path, index: int, leading: tuple[int, ...]) -> Iterator[PlaneReader]:
    def read(at: tuple[int, ...]) -> Array:
        with muted("tifffile"):
            page = _decode(path, file.series[index], int(np.ravel_multi_index(at, leading)))[0]
        return page.reshape(page.shape[len(leading) :])

    with open_image(path) as file:
        yield read


def _describe(
    path: Path, file: TiffFile, index: int, shape: tuple[int, ...], axes: str
) -> tuple[Geometry, str | None]:
    """Read the geometry and the recipe of a series from the file's kind of description."""
    series = file.series[index]
    bare = Geometry(axes.removesuffix("S"))
    channel_count = shape[axes.index("C")] if "C" in axes else 1
    if axes.endswith("S"):  # red, green and blue have no names or colours of their own
        channel_count = 0
    try:
        if series.kind == "ome":
            return ome.describe(file, index, bare, channel_count)
        if file.is_imagej:
            return imagej.describe(file, bare, shape, channel_count)
    except (ArithmeticError, LookupError, SyntaxError, TypeError, ValueError) as error:
        warn(f"The calibration in {path} cannot be used ({brief(error)}).")
    if series.kind == "shaped" and file.shaped_metadata:
        return bare, file.shaped_metadata[index].get(RECIPE_KEY)
    return bare, None


def _with_nodata(geometry: Geometry, text: object, dtype: np.dtype) -> Geometry:
    """Add GDAL's value for missing data to the geometry, rounded as the pixels are."""
    try:
        value = float(str(text).replace(",", "."))
    except ValueError:
        return geometry
    with np.errstate(over="ignore"):
        return replace(geometry, nodata=float(dtype.type(value)) if dtype.kind == "f" else value)
