"""Start napari with the plugin at work."""

import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from napari_hdrtone.core.errors import HDRToneError
from napari_hdrtone.io import read_layers
from napari_hdrtone.plugin import samples
from napari_hdrtone.plugin.files.reader import LayerData, add_layers, file_layers

_SHARE_OF_SCREEN = 0.92
_ROOMY_SIZE = 1500, 900


def has_display() -> bool:
    """False where a window cannot open; Qt would end the process there."""
    names = ("DISPLAY", "WAYLAND_DISPLAY")
    return not sys.platform.startswith("linux") or any(os.environ.get(name) for name in names)


def view(paths: Sequence[Path]) -> None:
    """Show the files, or the sample scene tone-mapped, until the window is closed."""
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
    room = qtpy.QtWidgets.QApplication.primaryScreen().availableSize() * _SHARE_OF_SCREEN
    roomy = np.minimum((room.width(), room.height()), _ROOMY_SIZE)
    viewer.window.resize(*np.maximum(roomy, viewer.window.geometry()[2:]).tolist())
    widget = furnish(viewer, layers or samples.courtyard())
    if not paths:
        widget.run()
    napari.run()


def furnish(viewer: Any, layers: Sequence[LayerData]) -> Any:
    """Add the layers, and dock and return the Tone mapping widget."""
    from napari_hdrtone.plugin.controls.dock import TONE_MAPPING, open_dock

    add_layers(viewer, layers)
    return open_dock(viewer, TONE_MAPPING)
