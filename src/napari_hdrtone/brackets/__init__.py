"""Brackets of exposures: alignment, motion detection, fusion and merging."""

from napari_hdrtone.brackets.alignment import align
from napari_hdrtone.brackets.declarations import ALIGN, DECLARATIONS, FUSE, MERGE, for_files
from napari_hdrtone.brackets.frames.bracket import check_frames
from napari_hdrtone.brackets.fusion.method import fuse
from napari_hdrtone.brackets.merging.method import merge

__all__ = [
    "ALIGN",
    "DECLARATIONS",
    "FUSE",
    "MERGE",
    "align",
    "check_frames",
    "for_files",
    "fuse",
    "merge",
]
