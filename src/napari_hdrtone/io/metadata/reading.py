"""Read a photograph's metadata, without decoding its pixels where the format allows."""

from typing import Any

from napari_hdrtone.io.detection import EXR, FITS, RADIANCE, RAW, TIFF, detect
from napari_hdrtone.io.guards import reading_errors
from napari_hdrtone.io.metadata.blocks import from_tiff_or_raw, to_exif
from napari_hdrtone.io.metadata.exif import parse_exif
from napari_hdrtone.io.metadata.photo import PhotoMetadata
from napari_hdrtone.io.picture import FilePath, as_path
from napari_hdrtone.io.reading import read_picture


def read_metadata(path: FilePath) -> PhotoMetadata:
    """Read a photograph's date, camera, lens, copyright, GPS position and resolution.

    Only formats without EXIF tags, such as OpenEXR, are decoded for this.
    """
    file = as_path(path)
    with reading_errors(file):
        known = detect(file)
        if known in (TIFF, RAW):
            return from_tiff_or_raw(file)
        if known.is_photo:
            metadata: PhotoMetadata = known.load().read_embedded(file).metadata()
            return metadata
    return read_picture(file).metadata if known in (EXR, RADIANCE, FITS) else PhotoMetadata()


def read_tags(path: FilePath) -> dict[str, Any]:
    """Read a photograph's EXIF tags by name. Formats that cannot hold them give an empty dict."""
    file = as_path(path)
    with reading_errors(file):
        known = detect(file)
        tags: dict[str, Any] = {}
        if known.is_photo:
            tags = known.load().read_embedded(file).tags()
        elif known in (TIFF, RAW):
            tags = parse_exif(to_exif(from_tiff_or_raw(file)))
            tags.pop("Orientation", None)
            tags |= known.load().read_tags(file)
    return tags
