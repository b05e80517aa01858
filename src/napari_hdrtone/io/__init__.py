"""Read and write image files. Each format imports its library only when a file needs it."""

from napari_hdrtone.io.atomic import atomic_path
from napari_hdrtone.io.detection import READ_SUFFIXES, split_name
from napari_hdrtone.io.highlights import DEFAULT_HEADROOM, MAX_HEADROOM
from napari_hdrtone.io.metadata.exif import turn_like
from napari_hdrtone.io.metadata.exposure import Exposure, exposure_of, read_exposure
from napari_hdrtone.io.metadata.geometry import Channel, Geometry
from napari_hdrtone.io.metadata.photo import PhotoMetadata
from napari_hdrtone.io.metadata.reading import read_metadata, read_tags
from napari_hdrtone.io.picture import DEFAULT_QUALITY, Picture
from napari_hdrtone.io.reading import read, read_layers, read_picture
from napari_hdrtone.io.recipes import read_recipe, write_recipe
from napari_hdrtone.io.sequence import read_sequence
from napari_hdrtone.io.summary import FileSummary, LayerSummary, describe
from napari_hdrtone.io.targets import WRITE_SUFFIXES
from napari_hdrtone.io.writing import check_writable, write

__all__ = [
    "DEFAULT_HEADROOM",
    "DEFAULT_QUALITY",
    "MAX_HEADROOM",
    "READ_SUFFIXES",
    "WRITE_SUFFIXES",
    "Channel",
    "Exposure",
    "FileSummary",
    "Geometry",
    "LayerSummary",
    "PhotoMetadata",
    "Picture",
    "atomic_path",
    "check_writable",
    "describe",
    "exposure_of",
    "read",
    "read_exposure",
    "read_layers",
    "read_metadata",
    "read_picture",
    "read_recipe",
    "read_sequence",
    "read_tags",
    "split_name",
    "turn_like",
    "write",
    "write_recipe",
]
