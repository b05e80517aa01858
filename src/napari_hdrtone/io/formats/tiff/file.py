"""TIFF: each series of pages is a picture, with leading axes if it has several planes."""

import math
import struct
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from napari_hdrtone.core.errors import FileError
from napari_hdrtone.io.colour.conversion import as_float32, grey_alpha_to_rgba, straighten_alpha
from napari_hdrtone.io.colour.icc import apply_profile, cmyk_to_srgb, standard_profile
from napari_hdrtone.io.formats.tiff.container import open_tiff
from napari_hdrtone.io.formats.tiff.logluv import read_log_page
from napari_hdrtone.io.guards import DEFLATE_RATIO, check_claim, check_pixel_count, damaged
from napari_hdrtone.io.metadata.exif import turn_upright
from napari_hdrtone.io.picture import (
    ONLY_LAYER,
    RECIPE_KEY,
    Encoding,
    Layers,
    Outgoing,
    Picture,
    plain,
    unused_name,
)
from napari_hdrtone.numerics.arrays import Array

_LOGARITHMIC = (PHOTOMETRIC.LOGL, PHOTOMETRIC.LOGLUV)
_ALPHA = (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA)
_BULKY_TAGS = ("Offsets", "ByteCounts", "ColorMap", "TransferFunction", "ExifTag")
# The most that a compression can shrink data; the others have no useful bound.
_BEST_RATIO = {
    COMPRESSION.NONE: 1,
    COMPRESSION.PACKBITS: 64,
    COMPRESSION.SGILOG: 128,
    COMPRESSION.SGILOG24: 2,
    COMPRESSION.DEFLATE: DEFLATE_RATIO,
    COMPRESSION.ADOBE_DEFLATE: DEFLATE_RATIO,
    COMPRESSION.LZW: 4096,
    COMPRESSION.JPEG: 4096,
    COMPRESSION.ZSTD: 2**16,
}


def read_tags(path: Path) -> dict[str, Any]:
    """The first page's tags and its EXIF tags, without decoding the pixels."""
    with open_tiff(path) as file:
        return _tags(file.pages.first)


def _tags(page: Any) -> dict[str, Any]:
    tags = {tag.name: tag.value for tag in page.tags if not tag.name.endswith(_BULKY_TAGS)}
    exif = page.tags.valueof("ExifTag")
    tags |= exif if isinstance(exif, dict) else {}
    for name in ("ExposureTime", "FNumber", "ShutterSpeedValue", "ApertureValue"):
        if isinstance(fraction := tags.get(name), tuple) and len(fraction) == 2:
            tags[name] = fraction[0] / fraction[1] if fraction[1] else None
    return dict(plain(tags))


def open_layers(path: Path) -> Layers:
    layers: Layers = {}
    with open_tiff(path) as file:
        _check_chain(path, file)
        # Thumbnails and masks can come before the picture itself.
        ranked = sorted(enumerate(file.series), key=lambda item: item[1].keyframe.subfiletype & 5)
        for index, series in ranked:
            name = unused_name(series.name or ONLY_LAYER, layers)
            layers[name] = partial(_read, path, index, name)
    return layers


def _check_chain(path: Path, file: Any) -> None:
    """tifffile stops quietly at a missing page, which would shorten a stack."""
    if len(file.pages) == 0:
        raise damaged(path, "it has no TIFF pages")
    check_pixel_count(path, file.pages.first.imagewidth * file.pages.first.imagelength)
    handle, layout = file.filehandle, file.tiff
    handle.seek(file.pages.next_page_offset)
    link = handle.read(layout.offsetsize)
    if len(link) < layout.offsetsize or struct.unpack(layout.offsetformat, link)[0] >= handle.size:
        raise damaged(path, "some of its pages are missing")
    if file.is_imagej:
        planes = sum(series.size // series.keyframe.size for series in file.series)
        if planes < file.imagej_metadata.get("images", 1) // file.pages.first.samplesperpixel:
            raise damaged(path, "some of its planes are missing")


def _check_series(path: Path, file: Any, series: Any) -> None:
    key = series.keyframe
    count = series.size // key.samplesperpixel
    check_pixel_count(path, count)
    is_sparse = False
    for page in series.pages:
        if page is None:
            raise damaged(path, "some of its pages are missing or lie in other files")
        pieces = list(zip(page.dataoffsets, page.databytecounts, strict=False))
        if any(offset + length > file.filehandle.size for offset, length in pieces):
            raise damaged(path, "its pixels reach beyond its end")
        if len(pieces) < math.prod(key.chunked) and not key.is_contiguous:
            raise damaged(path, "it has fewer strips or tiles than its size needs")
        is_sparse |= key.is_tiled and not all(page.databytecounts)  # empty tiles take no room
    ratio = math.inf if is_sparse else _BEST_RATIO.get(key.compression, math.inf)
    least_bytes = series.size * np.min(key.bitspersample) / 8 / ratio
    check_claim(path, count, least_bytes=least_bytes, memory=2 * series.nbytes)


def _read(path: Path, index: int, name: str) -> Picture:
    with open_tiff(path) as file:
        series = file.series[index]
        page = series.keyframe
        _check_series(path, file, series)
        header = _tags(page) | {"axes": series.axes}
        profile = page.tags.valueof("InterColorProfile")
        if page.photometric in _LOGARITHMIC:
            planes = [read_log_page(path, each.index) for each in series.pages]
            rgb = page.photometric == PHOTOMETRIC.LOGLUV
            pixels = planes[0] if len(planes) == 1 else np.stack(planes)
        else:
            pixels, rgb = _colours(path, series.asarray(), series.axes, page, profile)
        ours = file.shaped_metadata[index] if series.kind == "shaped" else {}
    if RECIPE_KEY in ours:
        header[RECIPE_KEY] = ours[RECIPE_KEY]
    pixels = turn_upright(pixels, page.tags.valueof("Orientation"), rgb)
    is_ordinary = pixels.dtype == np.uint8 or (rgb and pixels.dtype.kind == "u")
    encoding: Encoding = "srgb" if is_ordinary else "linear"
    if isinstance(profile, bytes) and page.photometric != PHOTOMETRIC.SEPARATED:
        encoding = apply_profile(path, pixels, rgb, profile) or encoding
    return Picture(name, pixels, rgb, encoding, header)


def _colours(path: Path, pixels: Array, axes: str, page: Any, profile: Any) -> tuple[Array, bool]:
    """Stored samples as grey, RGB or RGBA, and whether they are colour."""
    if pixels.dtype.kind == "c":
        raise FileError(f"{path} holds complex numbers; save their magnitude instead.")
    if pixels.dtype.kind == "f":
        pixels = as_float32(path, pixels)
    kind = page.photometric
    if kind == PHOTOMETRIC.PALETTE and not page.parent.is_imagej:  # ImageJ's is only a colormap
        palette = page.colormap.T
        return (palette >> 8 if palette.max() > 255 else palette).astype(np.uint8)[pixels * 1], True
    if pixels.dtype == bool:
        pixels = pixels.astype(np.uint8) * np.uint8(255)
    samples = np.moveaxis(pixels, axes.index("S"), -1) if "S" in axes else pixels[..., None]
    if samples.ndim < 3:  # a one-dimensional array is a single row
        samples = samples[None]
    alpha = page.extrasamples[0] if page.extrasamples else None

    if kind in (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.PALETTE):
        if kind == PHOTOMETRIC.MINISWHITE and "PhotometricInterpretation" in page.tags:
            grey = samples[..., :1]
            white = 255 if page.bitspersample == 1 else 2**page.bitspersample - 1
            grey[...] = {"u": white, "i": -1, "f": 1}[grey.dtype.kind] - grey
        if samples.shape[-1] == 1:
            return samples[..., 0], False
        if samples.shape[-1] > 2 or alpha not in _ALPHA:  # bands or channels, not colours
            return np.moveaxis(samples, -1, -3), False
        samples = grey_alpha_to_rgba(samples)
    elif kind == PHOTOMETRIC.SEPARATED and samples.ndim == 3 and samples.shape[-1] >= 4:
        return cmyk_to_srgb(samples[..., :4], profile), True
    elif kind != PHOTOMETRIC.RGB and not (kind == PHOTOMETRIC.YCBCR and page.compression in (6, 7)):
        raise FileError(f"{path} stores its colour as {plain(kind)}; export it as RGB.")

    if samples.shape[-1] < 3:
        raise damaged(path, "it claims colour but has fewer than three channels")
    has_alpha = alpha in _ALPHA or (alpha is None and samples.shape[-1] == 4)
    samples = samples[..., : 4 if has_alpha else 3]
    if samples.dtype == np.uint16 and page.bitspersample in range(9, 16):
        samples = np.rint(samples * (65535 / (2**page.bitspersample - 1))).astype(np.uint16)
    if alpha == EXTRASAMPLE.ASSOCALPHA:
        straighten_alpha(samples)
    return samples, True


def save(path: Path, image: Outgoing) -> None:
    """Write a picture or a stack without loss; a profile tells its encoding, if that is known."""
    pixels = image.pixels
    encoding = image.encoding or ("srgb" if image.rgb and pixels.dtype.kind == "u" else None)
    planes = np.ndindex(pixels.shape[: -3 if image.rgb else -2])
    tifffile.imwrite(
        path,
        (pixels[plane].tobytes() for plane in planes),  # NumPy's own writing overlooks a full disk
        shape=pixels.shape,
        dtype=pixels.dtype,
        photometric="rgb" if image.rgb else "minisblack",
        planarconfig="contig" if image.rgb else None,
        extrasamples=["unassalpha"] if image.rgb and pixels.shape[-1] == 4 else None,
        bigtiff=pixels.nbytes > 2**32 - 2**26,
        iccprofile=standard_profile(encoding, image.rgb) if encoding else None,
        metadata={RECIPE_KEY: image.recipe} if image.recipe else {},
        software="napari-hdrtone",
        ome=False,
    )
