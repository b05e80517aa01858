"""Tell a whole TIFF from a damaged one, and both from one that is valid but unreadable."""

import math
import struct
from contextlib import suppress
from pathlib import Path

import numpy as np
from tifffile import COMPRESSION, TiffFile, TiffPageSeries

from napari_hdrtone.core.errors import FileError
from napari_hdrtone.io.guards import DEFLATE_RATIO, check_claim, check_pixel_count, damaged

# The most that a compression can shrink data; the others have no useful bound.
_BEST_RATIO: dict[int, float] = {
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


def check_no_loop(path: Path, file: TiffFile) -> None:
    """Refuse a page that links back to an earlier one, which tifffile would follow for ever."""
    handle, layout = file.filehandle, file.tiff
    seen = set()
    at = file.pages.first.offset if file.pages else 0
    with suppress(struct.error):  # a chain that breaks off has an end too
        while 0 < at < handle.size:
            if at in seen:
                raise damaged(path, "its pages form a loop")
            seen.add(at)
            handle.seek(at)
            (tags,) = struct.unpack(layout.tagnoformat, handle.read(layout.tagnosize))
            handle.seek(min(at + layout.tagnosize + tags * layout.tagsize, handle.size))
            (at,) = struct.unpack(layout.offsetformat, handle.read(layout.offsetsize))


def check_chain(path: Path, file: TiffFile) -> None:
    """Refuse a file with missing pages, at which tifffile would quietly end the stack."""
    check_no_loop(path, file)
    if len(file.pages) == 0:
        raise damaged(path, "it has no TIFF pages")
    check_pixel_count(path, file.pages.first.imagewidth * file.pages.first.imagelength)
    handle, layout = file.filehandle, file.tiff
    assert file.pages.next_page_offset is not None  # counting the pages has found the last one
    handle.seek(file.pages.next_page_offset)
    link = handle.read(layout.offsetsize)
    if len(link) < layout.offsetsize or struct.unpack(layout.offsetformat, link)[0] >= handle.size:
        raise damaged(path, "some of its pages are missing")
    if file.is_imagej:
        claimed = (file.imagej_metadata or {}).get("images", 1)
        planes = sum(series.size // series.keyframe.size for series in file.series)
        if planes < claimed // file.pages.first.samplesperpixel:
            raise damaged(path, "some of its planes are missing")


def unreadable(path: Path, feature: str) -> FileError:
    """Return the error for a valid TIFF that no decoder here covers."""
    return FileError(
        f"{path} is a TIFF with {feature}, which cannot be read; export it as RGB or grey of 8, 16 "
        "or 32 bits, with ZIP compression or none."
    )


def check_series(path: Path, file: TiffFile, series: TiffPageSeries, is_streamed: bool) -> None:
    """Refuse, before decoding, a series that is cut short, too large or in a rare coding.

    Parameters
    ----------
    path, file
        The file's name, and the open file.
    series
        The pages that make up one image.
    is_streamed
        Whether it will be read page by page, so that only one page needs to fit in memory.
    """
    key = series.keyframe
    if key.dtype is None:
        raise unreadable(path, f"{key.bitspersample}-bit samples of format {int(key.sampleformat)}")
    at_once = key if is_streamed else series
    count = at_once.size // key.samplesperpixel
    check_pixel_count(path, count)
    is_sparse = False
    sizes = {}  # of the files that hold the pages, in bytes
    for page in series.pages:
        if page is None:
            raise damaged(path, "some of its pages are missing")
        pieces = list(zip(page.dataoffsets, page.databytecounts, strict=False))
        handle = page.parent.filehandle  # an OME-TIFF's planes may lie in several files
        sizes[handle.name] = handle.size
        if any(offset + length > handle.size for offset, length in pieces):
            raise damaged(path.with_name(handle.name), "its pixels reach beyond its end")
        if len(pieces) < math.prod(key.chunked) and not key.is_contiguous:
            raise damaged(path, "it has fewer strips or tiles than its size needs")
        is_sparse |= key.is_tiled and not all(page.databytecounts)  # empty tiles take no room
    ratio = math.inf if is_sparse else _BEST_RATIO.get(key.compression, math.inf)
    least_bytes = series.size * np.min(key.bitspersample) / 8 / ratio
    least_bytes -= sum(sizes.values()) - file.filehandle.size  # what the other files hold
    check_claim(path, count, least_bytes=least_bytes, memory=2 * at_once.nbytes)
