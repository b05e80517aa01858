"""Start napari with the Tone mapping widget open."""

from __future__ import annotations

import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from napari_hdrtone.core.errors import HDRToneError
from napari_hdrtone.io import read_layers
from napari_hdrtone.plugin import samples
from napari_hdrtone.plugin.files.reader import LayerData, add_layers, file_layers

if TYPE_CHECKING:
    from napari import Viewer

    from napari_hdrtone.plugin.controls.dock import Dock

_SHARE_OF_SCREEN = 0.92
_PREFERRED_SIZE = 1500, 900


def has_display() -> bool:
    """Return whether a window can be opened. Without a display, Qt would end the process."""
    names = ("DISPLAY", "WAYLAND_DISPLAY")
    return not sys.platform.startswith("linux") or any(os.environ.get(name) for name in names)


def view(paths: Sequence[Path]) -> None:
    """Show the files until the window is closed. Without files, tone-map a sample scene."""
    if not has_display():
        raise HDRToneError("There is no display; write a picture with: hdrtone tonemap IN -o OUT")
    layers = [layer for path in paths for layer in file_layers(path, read_layers(path, lazy=True))]
    try:
        import qtpy.QtWidgets
    except ImportError as error:
        raise HDRToneError(
            f"Qt cannot be loaded ({error}); install it with: pip install PyQt6"
        ) from error
    import napari

    viewer = napari.Viewer()
    # napari's first window leaves little room for a picture beside a dock.
    screen = qtpy.QtWidgets.QApplication.primaryScreen().availableSize() * _SHARE_OF_SCREEN
    size = np.minimum((screen.width(), screen.height()), _PREFERRED_SIZE)
    viewer.window.resize(*np.maximum(size, viewer.window.geometry()[2:]).tolist())
    widget = furnish(viewer, layers or samples.courtyard())
    if not paths:
        widget.run()
    napari.run()


def furnish(viewer: Viewer, layers: Sequence[LayerData]) -> Dock:
    """Add layers to a viewer, then open the Tone mapping widget and return it."""
    from napari_hdrtone.plugin.controls.dock import TONE_MAPPING, open_dock

    add_layers(viewer, layers)
    return open_dock(viewer, TONE_MAPPING)
