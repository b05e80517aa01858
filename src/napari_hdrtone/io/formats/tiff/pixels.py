"""A TIFF series' stored samples as grey, RGB or RGBA, with a letter for each axis."""

import re
from pathlib import Path

import imagecodecs
import numpy as np
from tifffile import (
    COMPRESSION,
    EXTRASAMPLE,
    PHOTOMETRIC,
    TIFF,
    TiffFrame,
    TiffPage,
    TiffPageSeries,
)

from napari_hdrtone.core.errors import FileError
from napari_hdrtone.core.pixels.encoding import type_range
from napari_hdrtone.io.colour.alpha import grey_alpha_to_rgba, mark_glow, straighten_alpha
from napari_hdrtone.io.colour.conversion import CIE_XYZ, as_float32, convert_primaries
from napari_hdrtone.io.colour.icc import cmyk_to_srgb
from napari_hdrtone.io.formats.tiff.checks import unreadable
from napari_hdrtone.io.framing import turn_upright
from napari_hdrtone.io.guards import brief, damaged
from napari_hdrtone.io.metadata.geometry import UNKNOWN_AXIS
from napari_hdrtone.io.picture import plain
from napari_hdrtone.numerics.arrays import Array

_LOGARITHMIC = (PHOTOMETRIC.LOGL, PHOTOMETRIC.LOGLUV)
_GREY = (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.PALETTE)
_ALPHA = (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA)
_JPEG = (COMPRESSION.OJPEG, COMPRESSION.JPEG)
# For each orientation, the mirroring that libtiff applies by itself, and that we must undo.
_LIBTIFF_MIRRORS = {2: 2, 3: 3, 4: 4, 6: 2, 7: 3, 8: 4}


def paged_axes(series: TiffPageSeries) -> int:
    """Return the number of leading axes that only count pages; 0 if none can be read alone."""
    page = series.keyframe
    count = series.ndim - page.ndim
    is_plain = page.photometric not in _LOGARITHMIC and not _is_plain_ycbcr(page)
    tail = series.axes[count:]
    is_whole = series.shape[count:] == page.shape and tail in (page.axes, "QQ")
    has_pages = series.dataoffset is not None or len(series.pages) * page.size == series.size
    return int(count) if count > 0 and is_plain and is_whole and has_pages else 0


def read_pixels(path: Path, series: TiffPageSeries, number: int | None = None) -> tuple[Array, str]:
    """Read the pixels and their axes, which end in "YX", or in "YXS" if they are colour.

    With a `number`, only that page is read, and the leading axes have the length 1.
    """
    page = series.keyframe
    samples, leading = _samples(path, series, number)
    if samples.dtype.kind == "c":
        raise FileError(f"{path} holds complex numbers; save their magnitude instead.")
    if samples.dtype.kind == "f":
        samples = as_float32(path, samples)
    if page.photometric not in _LOGARITHMIC:
        samples = _interpret(path, samples, page)
    if samples.shape[-1] == 1:
        return samples[..., 0], leading + "YX"
    if _has_bands(page):
        band_axis = UNKNOWN_AXIS if "C" in leading else "C"
        return np.moveaxis(samples, -1, -3), f"{leading}{band_axis}YX"
    return samples, leading + "YXS"


def _samples(path: Path, series: TiffPageSeries, number: int | None) -> tuple[Array, str]:
    """Read the series as (..., H, W, samples), and the letters of its leading axes."""
    page, axes = series.keyframe, series.axes
    if page.photometric in _LOGARITHMIC or _is_plain_ycbcr(page):
        read_page = _read_log_page if page.photometric in _LOGARITHMIC else _read_ycbcr_page
        planes = [np.atleast_3d(read_page(path, each)) for each in series.pages if each is not None]
        return (planes[0], "") if len(planes) == 1 else (np.stack(planes), UNKNOWN_AXIS)
    if page.compression not in TIFF.DECOMPRESSORS:
        raise unreadable(path, f"the compression {plain(page.compression)}")
    try:
        pixels = series.asarray() if number is None else _stored_page(series, number)
    except (NotImplementedError, imagecodecs.DelayedImportError) as error:
        raise unreadable(path, f"a rare coding ({brief(error)})") from error
    if "S" not in axes and page.samplesperpixel == 1:
        pixels, axes = pixels[..., None], axes + "S"
    elif "S" not in axes:  # a writer's own name for them, as in "YXC"
        at = len(axes) - (1 if page.axes.endswith("S") else 3)
        axes = f"{axes[:at]}S{axes[at + 1 :]}"
    if len(axes) < 3:  # a one-dimensional array is a single row
        pixels, axes = pixels[None], "YXS"
    is_named = axes.count("Y") == axes.count("X") == 1 and not axes.endswith("QS")
    last = "YXS" if is_named else "S"
    order = sorted(range(len(axes)), key=lambda axis: last.find(axes[axis]))
    leading = "".join(axes[axis] for axis in order[:-3])
    return pixels.transpose(order), re.sub("[^A-Z]|[IXY]", UNKNOWN_AXIS, leading)


def _stored_page(series: TiffPageSeries, number: int) -> Array:
    """Read one page of a series, with a length of 1 in each leading axis."""
    page = series.keyframe
    if series.dataoffset is None:
        member = series.pages[number]
        assert member is not None  # `check_series` has refused missing pages
        stored = _page_of_set(member)
    else:  # one block, of which ImageJ's largest files list only the first page
        file = page.parent
        file.filehandle.seek(series.dataoffset + number * page.nbytes)
        stored = file.filehandle.read_array(file.byteorder + series.dtype.char, page.size)
    return np.reshape(stored, (1,) * (series.ndim - page.ndim) + page.shape)


def _page_of_set(page: TiffPage | TiffFrame) -> Array:
    """Decode a page. The other files of an OME-TIFF set are open only while they are read."""
    handle = page.parent.filehandle
    was_closed = handle.closed
    handle.open()
    try:
        return np.asarray(page.asarray())
    finally:
        if was_closed:
            handle.close()


def _is_min_is_white(page: TiffPage) -> bool:
    """Tell whether the tag says so; tifffile also gives this value to a file without the tag."""
    return page.photometric == PHOTOMETRIC.MINISWHITE and "PhotometricInterpretation" in page.tags


def keeps_white_at_zero(page: TiffPage) -> bool:
    """Tell whether a min-is-white page holds counts, which are read as they are stored.

    Gel and blot imagers use the tag to have their counts shown dark on white, and ImageJ uses it
    for an inverting colour table. Other pages of up to 8 bits are documents and pictures, and are
    inverted on reading, so that they look right everywhere.
    """
    is_counts = _has_high_bit_depth(page) or page.parent.is_imagej
    return bool(_is_min_is_white(page) and is_counts and page.samplesperpixel == 1)


def _has_high_bit_depth(page: TiffPage) -> bool:
    return page.dtype is not None and page.dtype.itemsize > 1


def _is_plain_ycbcr(page: TiffPage) -> bool:
    """Tell whether a page is YCbCr that we must convert. JPEG's decoder gives RGB by itself."""
    return page.photometric == PHOTOMETRIC.YCBCR and page.compression not in _JPEG


def _read_ycbcr_page(path: Path, page: TiffPage | TiffFrame) -> Array:
    """Read YCbCr with libtiff, which knows the subsampling, the coefficients and the range."""
    key = page.keyframe
    assert key is not None  # every page of a series has one
    if key.bitspersample != 8 or key.samplesperpixel != 3:
        raise unreadable(path, f"YCbCr in {key.samplesperpixel} x {key.bitspersample} bits")
    rgba = imagecodecs.tiff_decode(path.read_bytes(), index=page.index, asrgb=True)
    return turn_upright(rgba[..., :3], _LIBTIFF_MIRRORS.get(key.tags.valueof("Orientation")), True)


def _has_bands(page: TiffPage) -> bool:
    """Tell whether a pixel's samples are measurements of their own, and not a colour."""
    if page.photometric == PHOTOMETRIC.RGB:  # ImageJ's colour has 8 bits; more is a composite
        return bool(page.parent.is_imagej and _has_high_bit_depth(page))
    has_alpha = page.samplesperpixel == 2 and any(each in _ALPHA for each in page.extrasamples)
    return page.photometric in _GREY and page.samplesperpixel > 1 and not has_alpha


def _interpret(path: Path, samples: Array, page: TiffPage) -> Array:
    """Convert (..., H, W, samples) by the page's photometric tag to grey, bands, RGB or RGBA."""
    kind, count = page.photometric, samples.shape[-1]
    alpha = page.extrasamples[0] if page.extrasamples else None
    # ImageJ's palette is only a colormap for showing the values.
    is_indexed = kind == PHOTOMETRIC.PALETTE and not page.parent.is_imagej
    if is_indexed and not _has_bands(page):
        palette = np.asarray(page.colormap).T
        palette = (palette >> 8 if palette.max() > 255 else palette).astype(np.uint8)
        opacity = _fill_range(samples[..., 1:], page.bitspersample).astype(np.uint8)
        indices = samples[..., 0]
        if indices.dtype == bool:  # one-bit samples would act as a mask
            indices = indices.astype(np.uint8)
        return np.concatenate([palette[indices], opacity], axis=-1)
    if _is_min_is_white(page) and not (keeps_white_at_zero(page) or _has_bands(page)):
        samples[..., 0] = _inverted(samples[..., 0], page.bitspersample)
    is_measured = _has_bands(page) or (kind in _GREY and count == 1)
    if samples.dtype.itemsize == 1 or not is_measured:  # a sensor's 12-bit counts stay counts
        samples = _fill_range(samples, page.bitspersample)
    if is_measured:
        return samples
    if kind in _GREY:
        samples = grey_alpha_to_rgba(samples)
    elif kind == PHOTOMETRIC.SEPARATED and samples.ndim == 3 and count >= 4:
        return cmyk_to_srgb(samples[..., :4], page.tags.valueof("InterColorProfile"))
    elif kind not in (PHOTOMETRIC.RGB, PHOTOMETRIC.YCBCR):
        raise FileError(f"{path} stores its colour as {plain(kind)}; export it as RGB.")
    elif count < 3:
        raise damaged(path, "it claims colour but has fewer than three channels")

    has_alpha = alpha in _ALPHA or (alpha is None and count == 4)
    samples = samples[..., : 4 if has_alpha else 3]
    if alpha == EXTRASAMPLE.ASSOCALPHA and samples.dtype.kind == "f":
        mark_glow(samples)
    elif alpha == EXTRASAMPLE.ASSOCALPHA:
        straighten_alpha(samples)
    return samples


def _inverted(grey: Array, bits: int) -> Array:
    if grey.dtype == bool:
        return ~grey
    black_plus_white = {"u": 2**bits - 1, "i": -1, "f": 1}[grey.dtype.kind]
    inverted: Array = black_plus_white - grey
    return inverted


def _fill_range(samples: Array, bits: int) -> Array:
    """Stretch unsigned samples of few bits, so that their white is their type's."""
    if samples.dtype == bool:
        return samples.astype(np.uint8) * np.uint8(255)
    if samples.dtype.kind != "u" or bits not in range(1, 8 * samples.dtype.itemsize):
        return samples
    stretched: Array = np.rint(samples * (type_range(samples.dtype) / (2**bits - 1)))
    return stretched.astype(samples.dtype)


def _read_log_page(path: Path, page: TiffPage | TiffFrame) -> Array:
    """Read a page of Greg Ward's LogLuv as linear Rec. 709, or one of LogL as luminance."""
    decoded: Array = imagecodecs.tiff_decode(path.read_bytes(), index=page.index)
    if decoded.dtype.kind == "f":
        if decoded.ndim == 3:
            convert_primaries(path, decoded, CIE_XYZ)
        return decoded
    # A sign bit, then fifteen bits of logarithm in 256 steps a stop; zero is black.
    codes = decoded.view(np.uint16)
    steps = codes & 0x7FFF
    magnitude = np.where(steps == 0, 0, np.exp2((steps + 0.5) / 256 - 64))
    return np.where(codes & 0x8000, -magnitude, magnitude).astype(np.float32)
