"""Read and write image files. Each format imports its library only when a file needs it."""

from napari_hdrtone.io.atomic import atomic_path
from napari_hdrtone.io.detection import READ_SUFFIXES
from napari_hdrtone.io.metadata.exposure import Exposure, read_exposure
from napari_hdrtone.io.picture import Picture
from napari_hdrtone.io.reading import read, read_layers, read_picture
from napari_hdrtone.io.recipes import read_recipe, write_recipe
from napari_hdrtone.io.sequence import read_sequence
from napari_hdrtone.io.summary import FileSummary, LayerSummary, describe
from napari_hdrtone.io.writing import WRITE_SUFFIXES, check_writable, write

__all__ = [
    "READ_SUFFIXES",
    "WRITE_SUFFIXES",
    "Exposure",
    "FileSummary",
    "LayerSummary",
    "Picture",
    "atomic_path",
    "check_writable",
    "describe",
    "read",
    "read_exposure",
    "read_layers",
    "read_picture",
    "read_recipe",
    "read_sequence",
    "write",
    "write_recipe",
]
